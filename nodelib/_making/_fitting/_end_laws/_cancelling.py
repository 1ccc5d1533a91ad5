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
from nodelib._making._tools import NOISE_STEPS, Goal, noise_level, without_dead

from .._state._job import Job
from .._state._outcomes import Outcome
from .._state._rays import FEW_DIGITS, is_extreme, samples_along
from .._state._samples import LineSamples, Task
from .._state._spans import Cancellation, End, Focus

_SPACING = 2e-4  # of the length on which g varies: a smooth g then leaves under 1e-15
_GARBAGE = 1e-3  # noise above this part of the scale may no longer be random, nor measured right
_AUDIBLE = 1e-10  # fainter noise still grows into garbage, however loose the goal
_LOUD = 1e-5  # noise of this size is still random, and so cannot be overlooked
_DEPTHS = (9.0, 14.0, 19.0, 24.0)  # where cancellation is looked for
_STEP = 4.0  # in v, between the two depths from which its growth is found
_LEAST_RATE = 0.35  # noise that grows more slowly is the same as everywhere, give or take chance
_CLOSER = 8.0  # a probe closer still might see one step of the rounding, and no noise
_SAFETY = 8.0  # three differences may understate the noise by so much
_SETTLING = 6.5  # the depth from which g should be nearing its law
_USABLE = 3e-7  # noisier samples would add nothing, and their noise may no longer be random
_MOST_GAIN = 1.5  # of the local power from one sample to the next, as in t**-0.3 / log(t)
_CLEAN = 1e-3  # of |g|: with more noise, a sample cannot show the power


def probe(samples: LineSamples, goal: Goal, at: float, length: float) -> Task[float]:
    """Return the noise beside `at`, over the goal's scale. `length` may be negative."""
    t = np.unique(at + _SPACING * length * NOISE_STEPS)
    if not samples.low < t[0] <= t[-1] < samples.high:
        return 0.0
    yield from samples.ask(t)
    values = np.array([samples.value(point) for point in t])
    values = without_dead(values, goal.dead(values))
    return noise_level(t, values / goal.scale(t, values).max(axis=0))


def growing_noise(levels: dict[float, float]) -> Cancellation | None:
    """Return the law of noise that was measured at two depths, if it grows towards the end."""
    (inner, near), (outer, far) = sorted(levels.items())
    if not (0 < near < math.inf and 0 < far < math.inf):
        return None
    rate = math.log(far / near) / (outer - inner)
    if rate < _LEAST_RATE:
        return None
    rate = max(1, round(rate))  # formulas mostly cancel to a whole power of the distance
    level = max(noise * float(np.exp(-rate * v)) for v, noise in levels.items())
    return Cancellation(_SAFETY * level, rate)


def find_cancellation(samples: LineSamples, ray: Ray, goal: Goal) -> Task[Cancellation | None]:
    """Return the noise that grows towards an end, if some does."""
    # A probe needs floats before a finite end, and room before a remote one.
    deepest = min(ray.last - FEW_DIGITS, ray.depth_of(abs(ray.end - ray.origin)) - 1)

    def measure(v: float, closer: float = 1.0) -> Task[float]:
        at = float(ray.t(np.array([min(v, deepest) if ray.remote else v]))[0])
        return probe(samples, goal, at, 4 * (at - ray.origin) / closer)

    for v in (v for v in _DEPTHS if v < deepest):
        if (level := (yield from measure(v))) > min(goal.tolerance, _AUDIBLE) / _SAFETY:
            break
    else:
        return None
    while level > _GARBAGE and v > _STEP:
        v -= _STEP
        level = yield from measure(v)
    if not 0 < level <= _GARBAGE:
        return None
    # Deeper, the noise is clearer, until a formula starts to come out exact.
    for other in (v + _STEP, v - _STEP)[level > _GARBAGE**3 :]:
        levels = {v: level, other: (yield from measure(other))}
        if not (found := growing_noise(levels)):
            continue
        # An oscillation that is a little too fast for the probe fades on a closer look.
        if not (yield from measure(min(levels), _CLOSER)) > levels[min(levels)] / _CLOSER**2:
            continue
        # On a domain such as (1e-3, 1e4), noise that grows towards 0 stops growing at the end.
        loud = math.log(_LOUD / found.level) / found.rate
        may_stop = ray.origin and not ray.infinite and max(levels) < loud < ray.last - FEW_DIGITS
        return None if may_stop and 0 < (yield from measure(loud)) < _LOUD / 1e3 else found
    return None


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
