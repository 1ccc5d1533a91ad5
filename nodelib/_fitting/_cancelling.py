"""Ends at which a formula cancels, as t/(exp(t) - 1) does at 0.

The noise of each sample is then known, and a weighted fit carries the good ones through to the
end. That takes g to be a power times a smooth function there; the fit tests it where it can.
"""

import math

import numpy as np

from .._base import FloatArray
from ._goal import Goal
from ._job import Job
from ._noise import find_cancellation
from ._rays import Ray, Walk, walk_along
from ._samples import Task
from ._spans import End, Focus

_DEEP = 6.5  # the depth from which g should be nearing its law
_USABLE = 3e-7  # noisier samples would add nothing, and their noise may no longer be random
_FRACTIONS = 12  # a power is taken to be a multiple of one over this


def strays(v: FloatArray, data: FloatArray, floor: float) -> bool:
    """Say whether the slope in v changes more and more. On the way to any law, it settles."""
    slopes = np.diff(data, axis=0) / np.diff(v)[:, None]
    sizes = np.abs(slopes).max(axis=1, initial=0)
    changes = np.abs(np.diff(slopes, axis=0)).max(axis=1, initial=0)
    speeds_up = np.any(~(sizes[1:] <= sizes[:-1] + floor))
    return bool(speeds_up and (len(changes) < 2 or np.any(~(changes[1:] <= changes[:-1] + floor))))


def is_erratic(walk: Walk, ray: Ray, goal: Goal) -> bool:
    """Say whether the samples stray, or fail, after they had begun to settle."""
    deep = walk.only(walk.v > _DEEP)
    if not len(deep):
        return False
    if walk.lost is not None and not walk.is_extreme(ray) and not walk.is_complete(ray):
        return bool(abs(np.log(np.abs(walk.values[-1]).max())) < 50)
    sizes = np.abs(deep.values).max(axis=1)
    if (
        not strays(deep.v, deep.values, goal.slack * max(sizes.max(), goal.size))
        and not goal.relative
    ):
        return False
    return strays(deep.v, np.log(sizes)[:, None], 1e3 * goal.slack) or not sizes.all()


def leading_power(v: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return the simple power of exp(v) that the last of these sizes follow."""
    inner = max(int(np.searchsorted(v, v[-1] - 1)) - 1, 0)
    slopes = np.log(sizes[-1] / sizes[inner]) / (v[-1] - v[inner])
    return np.asarray(np.nan_to_num(np.round(slopes * _FRACTIONS) / _FRACTIONS, posinf=0, neginf=0))


def cancelling_end(job: Job, ray: Ray, suspected: bool = False) -> Task[End | None]:
    """Return the end if g cancels there. Unless that is `suspected`, the samples must suggest it."""
    key, known = (ray.end, ray.side), job.notes.cancelling
    if key not in known and (
        suspected or is_erratic(walk_along(job.samples, ray, job.goal), ray, job.goal)
    ):
        known[key] = yield from _search(job, ray)
    return known.get(key)


def _search(job: Job, ray: Ray) -> Task[End | None]:
    goal = job.goal
    found = None if job.free else (yield from find_cancellation(job.samples, ray, goal))
    if not found:
        return None
    walk = walk_along(job.samples, ray, goal)
    walk = walk.only(found.noise(walk.v) <= max(_USABLE, 1e3 * goal.tolerance))
    if len(walk) < 2:
        return None
    growth = np.broadcast_to(leading_power(walk.v, goal.sizes(walk.values)), walk.values.shape[1:])
    power = growth * ray.sign + 0.0
    # A smooth zero needs no power, unless it is to keep its relative accuracy.
    plain = not power.any() or not (goal.relative or ray.infinite or power[0] < 0 or power[0] % 1)
    limit = np.where(growth > 0, np.copysign(math.inf, walk.values[-1]), 0.0)
    job.notes.limits[ray.end, ray.side] = np.where(growth == 0, math.nan, limit)
    low, high = sorted((ray.end, float(walk.t[-1])))
    job.samples.void.append((low, high))
    return End(
        at=ray.end,
        reach=float(walk.t[-1]),
        ray=ray,
        power=None if plain else power,
        focus=Focus(ray.origin, 1.5 * ray.unit, "regular") if ray.infinite else None,
        cancellation=found,
    )
