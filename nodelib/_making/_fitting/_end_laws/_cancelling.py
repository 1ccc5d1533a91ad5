"""Ends at which a formula cancels, as t/(exp(t) - 1) does at 0.

The noise of each sample is then known, and a weighted fit carries the good ones through to the
end. That takes g to be a power times a smooth function there; the fit tests it where it can.
"""

import math

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
    leading_power,
)

from .._state._job import Job
from .._state._outcomes import Outcome
from .._state._rays import is_extreme, samples_along
from .._state._samples import Task
from .._state._spans import End, Focus
from ._noise import find_cancellation

_SETTLING = 6.5  # the depth from which g should be nearing its law
_USABLE = 3e-7  # noisier samples would add nothing, and their noise may no longer be random
_MOST_GAIN = 1.5  # of the local power from one sample to the next, as in t**-0.3 / log(t)
_CLEAN = 1e-3  # of |g|: with more noise, a sample cannot show the power


def is_erratic(job: Job, ray: Ray) -> bool:
    """Say whether the samples stray, or fail, after they had begun to settle."""
    goal, along = job.goal, samples_along(job.samples, ray, job.goal)
    deep = along.only(along.v > _SETTLING)
    if not len(deep):
        return False
    if along.lost is not None and not is_extreme(along) and not along.is_complete:
        return True
    deep = (
        deep if ray.infinite else along.only(along.v > _SETTLING / 2)
    )  # garbage may set in at once
    sizes, gaps = np.abs(deep.values).max(axis=1), np.diff(deep.v)
    speeds = np.abs(np.diff(deep.values, axis=0)).max(axis=1, initial=0) / gaps
    speeds_up = np.any(speeds[1:] > speeds[:-1] + goal.slack * max(sizes[0], goal.size))
    # On the way to any law, the local power of the distance settles or falls.
    powers = np.abs(np.diff(np.log(sizes)) / gaps)
    orderly = np.all(powers[1:] <= _MOST_GAIN * powers[:-1] + 10 * goal.slack) and sizes.all()
    return bool((speeds_up or goal.relative) and not orderly)


def suspect(job: Job, ray: Ray) -> Task[Outcome | None]:
    """Begin again if g proves to cancel at an end that had looked sound.

    Its garbage has gone into the size of g, and maybe into other pieces.
    """
    key, beliefs = (ray.end, ray.side), job.beliefs
    searched = job.cancelling.get(key) or (key in job.cancelling and not ray.remote)
    if searched or ray in beliefs.suspects or not (yield from cancelling_end(job, ray)):
        return None
    if ray.infinite and job.goal.fading and not job.goal.relative:
        return job.restart("a tail is a difference", fading=False)
    return job.restart(
        f"g cancels towards {ray.end!r}",
        suspects=(*beliefs.suspects, ray),
        cuts=beliefs.cuts | {ray.end} - {*job.request.ends},
    )


def cancelling_end(job: Job, ray: Ray) -> Task[End | None]:
    """Return the end, if noise grows towards it."""
    goal = job.goal
    found = None if job.free else (yield from find_cancellation(job.samples, ray, goal))
    if not found:
        return None
    along = samples_along(job.samples, ray, goal)
    along = along.only(found.noise(along.v) <= max(_USABLE, 1e3 * goal.tolerance))
    if len(along) < 2:
        return None
    sizes = goal.sizes(along.values)
    noise = found.noise(along.v)[:, None] * goal.scale(along.t, along.values)
    clean = np.flatnonzero((noise < _CLEAN * sizes).all(axis=1))[-1:].sum() + 1
    growth = np.broadcast_to(leading_power(along.v[:clean], sizes[:clean]), along.values.shape[1:])
    power = growth * ray.sign + 0.0
    # A smooth zero needs no power, unless it is to keep its relative accuracy.
    plain = not power.any() or not (goal.relative or ray.infinite or power[0] < 0 or power[0] % 1)
    limit = np.where(growth > 0, np.copysign(math.inf, along.values[-1]), 0.0)
    return End(
        at=ray.end,
        reach=float(along.t[-1]),
        ray=ray,
        limit=np.where((growth == 0) | ray.remote, math.nan, limit),
        power=None if plain else power,
        focus=Focus(ray.origin, 1.5 * ray.unit, "regular") if ray.infinite else None,
        cancellation=found,
    )
