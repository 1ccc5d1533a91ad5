"""Measuring the noise in g, from a few samples close together.

Moré and Wild (Estimating computational noise, SIAM J. Sci. Comput. 33, 2011) read noise from a
table of differences. Here the spacing is irregular, so that rounding to a grid looks random too.
"""

import math

import numpy as np

from .._approximations import ROUGHNESS
from .._base import FloatArray
from ._differences import differences
from ._goal import EPSILON, Goal
from ._rays import Ray
from ._samples import Samples, Task
from ._spans import Cancellation

_OFFSETS = np.array([0, 1.07, 1.93, 3.11, 3.97, 5.18, 6.02])
_ORDER = 4
_SPACING = 2e-4  # of the length on which g varies: a smooth g then leaves under 1e-15
_GARBAGE = 1e-3  # noise above this part of the scale may no longer be random, nor measured right
_DEPTHS = (9.0, 14.0, 19.0, 24.0)  # where cancellation is looked for
_SAFETY = 8.0  # three differences may understate the noise by so much


def noise_level(t: FloatArray, values: FloatArray) -> float:
    """Return the noise in close samples, beyond what rounding their t explains."""
    if len(t) <= _ORDER or not np.isfinite(values).all():
        return math.inf if len(t) > _ORDER else 0.0
    level = float(np.sqrt(np.mean(differences(t, values, _ORDER)[0] ** 2)))
    slope = float(np.abs(values[-1] - values[0]).max() / (t[-1] - t[0]))
    explained = ROUGHNESS / 2 * slope * math.ulp(t[0]) + 2 * EPSILON * np.abs(values).max()
    return level if level > explained else 0.0


def probe(samples: Samples, goal: Goal, at: float, length: float) -> Task[tuple[float, float]]:
    """Return the noise beside `at`, and the goal's scale there. `length` may be negative."""
    t = np.unique(at + _SPACING * length * _OFFSETS)
    yield from samples.ask(t)
    values = np.array([samples.value(point) for point in t])
    scales = np.nan_to_num(goal.scale(t, values), nan=np.inf).max(axis=0)
    return noise_level(t, values / scales) * float(scales.max()), float(scales.max())


def find_cancellation(
    samples: Samples, ray: Ray, goal: Goal
) -> Task[tuple[Cancellation, float] | None]:
    """Return the noise that grows towards an end, if some does, with the last depth worth using."""
    levels: dict[float, tuple[float, float]] = {}

    def measure(v: float) -> Task[float]:
        at = float(ray.t(np.array([v]))[0])
        noise, scale = levels[v] = yield from probe(samples, goal, at, 4 * (at - ray.origin))
        return noise / scale if noise < math.inf else math.inf

    for v in (v for v in _DEPTHS if v < ray.last - 12):
        level = yield from measure(v)
        if level > goal.tolerance / _SAFETY:
            break
    else:
        return None
    while level > _GARBAGE and v > 3:
        v -= 3
        level = yield from measure(v)
    other = v + 3 if level < 1e-10 else v - 3
    if level > _GARBAGE or not 0 < (yield from measure(other)) < math.inf or not level:
        return None
    (inner, (inner_noise, inner_scale)), (outer, (noise, scale)) = sorted(
        (k, levels[k]) for k in (v, other)
    )
    rate = math.log(noise / inner_noise) / (outer - inner)
    relative_rate = rate - math.log(scale / inner_scale) / (outer - inner)
    if relative_rate < 0.3:  # the same noise as everywhere
        return None
    # Formulas cancel to a whole or a half power of the distance.
    rate = round(2 * rate) / 2
    log_level = max(math.log(noise) - rate * outer, math.log(inner_noise) - rate * inner)
    usable = outer + math.log(1e-6 * scale / noise) / max(relative_rate, 1)
    return Cancellation(log_level + math.log(_SAFETY), rate), usable
