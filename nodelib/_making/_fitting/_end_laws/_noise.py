"""Probing g for noise, and for noise that grows towards an end."""

import math

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
)
from nodelib._making._tools import NOISE_STEPS, Goal, noise_level, without_dead

from .._state._rays import FEW_DIGITS
from .._state._samples import LineSamples, Task
from .._state._spans import Cancellation

_SPACING = 2e-4  # of the length on which g varies: a smooth g then leaves under 1e-15
_GARBAGE = 1e-3  # noise above this part of the scale may no longer be random, nor measured right
_AUDIBLE = 1e-10  # fainter noise still grows into garbage, however loose the goal
_LOUD = 1e-5  # noise of this size is still random, and so cannot be overlooked
_DEPTHS = (9.0, 14.0, 19.0, 24.0)  # where cancellation is looked for
_STEP = 4.0  # in v, between the two depths from which its growth is found
_LEAST_RATE = 0.35  # noise that grows more slowly is the same as everywhere, give or take chance
_CLOSER = 8.0  # a probe closer still might see one step of the rounding, and no noise
_SAFETY = 8.0  # three differences may understate the noise by so much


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
