"""Ends at which a formula cancels, as t/(exp(t) - 1) does at 0.

The noise of each sample is then known, and a weighted fit carries the good ones through to the
end. That takes g to be a power times a smooth function there; the fit tests it where it can.
"""

import math

import numpy as np

from ._goal import Goal
from ._job import Job
from ._noise import find_cancellation
from ._rays import EXTREME_DEPTH, Ray, Walk, walk_along
from ._samples import Task
from ._spans import End, Focus

_DEEP = 6.5  # the depth from which g should be nearing its law
_FRACTIONS = 12  # a power is taken to be a multiple of one over this


def is_erratic(walk: Walk, ray: Ray, goal: Goal) -> bool:
    """Say whether the samples stray, or fail, after they had begun to settle."""
    deep = walk.v > _DEEP
    if not deep.any():
        return False
    if walk.lost is not None and not ray.infinite:
        depth = ray.depth(np.array([abs(walk.lost - ray.origin)]))[0]
        if (
            depth < min(2 * EXTREME_DEPTH, ray.last + 1)
            and abs(np.log(np.abs(walk.values[-1]).max())) < 50
        ):
            return True
    values, v = walk.values[deep], walk.v[deep]
    signed = goal.relative or np.abs(values[1:2]).max(initial=0) > 50 * np.abs(values[0]).max()
    for data in [values, np.log(np.abs(values))][: 1 + signed]:
        steps = np.diff(data, axis=0) / np.diff(v)[:, None]
        # Those of a law's logarithm, or of a law, change less and less.
        changes = np.abs(np.diff(steps, axis=0)).max(axis=1, initial=0)
        sizes = np.abs(steps).max(axis=1, initial=0)
        floor = goal.slack * np.abs(data).max()
        if not np.any(sizes[1:] > sizes[:-1] + floor) or (
            not np.any(~(changes[1:] <= changes[:-1] + floor)) and len(changes) > 1
        ):
            return False
    return True


def cancelling_end(job: Job, ray: Ray) -> Task[End | None]:
    """Return the end if g cancels there."""
    found = None if job.free else (yield from find_cancellation(job.samples, ray, job.goal))
    if not found:
        return None
    cancellation, usable = found
    walk = walk_along(job.samples, ray, job.goal)
    walk = walk.only(walk.v <= usable)
    if len(walk) < 2:
        return None
    sizes = job.goal.sizes(walk.values)
    clean = np.flatnonzero(cancellation.noise(walk.v) < 1e-5 * sizes.min(axis=1))
    outer = clean[-1] if clean.size else 0
    inner = max(int(np.searchsorted(walk.v, walk.v[outer] - 1)) - 1, 0)
    slopes = np.log(sizes[outer] / sizes[inner]) / (walk.v[outer] - walk.v[inner]) * ray.sign
    power = np.broadcast_to(
        np.nan_to_num(np.round(slopes * _FRACTIONS) / _FRACTIONS), walk.values.shape[1:]
    )
    if not job.goal.relative and not ray.infinite and power[0] > 0 and power[0] % 1 == 0:
        power = 0 * power
    reach = float(ray.t(np.array([min(usable, max(walk.v[-1], usable - 3))]))[0])
    job.notes.cancelling[ray.end] = reach
    growth = np.sign(np.round(slopes * _FRACTIONS)) * ray.sign
    limit = np.where(
        growth > 0, np.copysign(math.inf, walk.values[outer]), np.where(growth < 0, 0.0, math.nan)
    )
    job.notes.limits[ray.end, ray.side] = limit
    return End(
        at=ray.end,
        reach=reach,
        ray=ray,
        power=power if power.any() else None,
        focus=Focus(ray.origin, ray.unit, "regular") if ray.infinite else None,
        cancellation=cancellation,
    )
