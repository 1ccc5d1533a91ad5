"""The simple law that g follows towards an end, read from the samples along its ray."""

import math
from dataclasses import dataclass

import numpy as np

from .._approximations import ROUGHNESS
from .._base import FloatArray
from ._floats import tidy
from ._goal import EPSILON, Goal
from ._rays import Ray, Walk

_APART = 0.3  # in v: two equal samples nearer than this do not show that g has settled
_STRIDE = 2.0  # in v: the least over which a slope is measured
_STEADY = 1e-4  # slopes must agree to this; t**-0.5 * log(t) does so to no better than 1e-3
_SLOWEST = 0.05  # a slower approach than exp(-0.05 v) may as well be a power of v


@dataclass(frozen=True, eq=False)
class Law:
    """g tends to ``r**power * (limit + log * v)``, where r is the distance in the ray's unit."""

    power: FloatArray
    limit: FloatArray
    log: FloatArray
    exact: bool = True  # False if the limit had to be extrapolated past the last float

    def at_end(self, ray: Ray) -> FloatArray:
        """Return the limit of g itself."""
        leading = np.where(self.log != 0, self.log, self.limit)
        growth = self.power * ray.sign
        unbounded = (leading != 0) & ((growth > 0) | ((growth == 0) & (self.log != 0)))
        return np.where(unbounded, np.copysign(np.inf, leading), np.where(growth, 0.0, self.limit))


def constant_law(limit: FloatArray, exact: bool = True) -> Law:
    return Law(power=np.zeros(len(limit)), limit=limit, log=np.zeros(len(limit)), exact=exact)


def divided(walk: Walk, ray: Ray, power: FloatArray) -> FloatArray:
    """Return the values over r**power."""
    if not power.any():
        return walk.values
    r = (walk.distance / ray.unit)[:, None]
    # pow keeps all the digits, where exp(power * log r) would lose three of them.
    in_range = (r > 1e-305) & (r < 1e305)
    root = np.where(in_range, r ** (-power / 2), np.exp(-power / 2 * ray.sign * walk.v[:, None]))
    return np.asarray(walk.values * root * root)


def spaced(v: FloatArray, apart: float, count: int) -> list[int]:
    """Return up to `count` rows, ending with the last, whose depths are at least `apart` apart."""
    rows = [len(v) - 1] if len(v) else []
    while 0 < len(rows) < count and (row := np.searchsorted(v, v[rows[0]] - apart, "right")):
        rows.insert(0, int(row) - 1)
    return rows


def limit_of(
    v: FloatArray, z: FloatArray, slack: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """Return the limit of z, and what lies beyond the last sample; None if it shows no limit.

    That rest is 0 if z has settled to within `slack`, which has a row for each sample.
    Otherwise the last two steps are taken for parts of an exponential decay in v.
    """
    pair = spaced(v, _APART, 2)
    if len(pair) == 2 and np.all(np.abs(z[pair[0] :] - z[-1]) <= slack[pair[0] :] + slack[-1]):
        surest = -1 if slack[-1].max() <= 2 * slack[pair[0]].max() else pair[0]
        return z[surest], np.zeros(z.shape[1])
    rows = spaced(v, _STRIDE, 3)
    if len(rows) < 3:
        return None
    steps, gaps = np.diff(z[rows], axis=0), np.diff(v[rows])
    first, second = (np.abs(steps) / slack[rows[1]]).max(axis=1)
    # steps[0]/steps[1] = (exp(rate gaps[0]) - 1)/(1 - exp(-rate gaps[1])): solve for the rate.
    rates = np.geomspace(_SLOWEST, 20, 200)
    ratios = np.log(np.expm1(np.minimum(rates * gaps[0], 700)) / -np.expm1(-rates * gaps[1]))
    if not np.log(first / second) > ratios[0]:
        return None
    rate = float(np.interp(np.log(first / second), ratios, rates))
    rest = steps[1] / math.expm1(min(rate * gaps[1], 700))
    return z[-1] + rest, rest


def steady_slope(v: FloatArray, w: FloatArray) -> tuple[FloatArray, float] | None:
    """Return the slope that w settles on, with its doubt; None if it settles on none.

    The last samples before an end that is not 0 may be spoilt by the rounding of t, so the slope
    is taken wherever it changes least.
    """
    rows = spaced(v, _STRIDE, 7)
    slopes = np.diff(w[rows], axis=0) / np.diff(v[rows])[:, None]
    if len(slopes) < 2:
        return None
    changes = np.abs(np.diff(slopes, axis=0)).max(axis=1)
    rounding = 4 * EPSILON * (1 + np.abs(w[rows[2:]]).max(axis=1)) / np.diff(v[rows])[1:]
    changes = np.maximum(changes, rounding)
    best = (
        int(np.flatnonzero(changes <= 10 * changes.min())[-1]) if np.isfinite(changes).all() else 0
    )
    slope, doubt = slopes[best + 1], float(changes[best])
    if not doubt < _STEADY * np.abs(slope).max():
        return None
    if best == len(changes) - 1 > 0:  # still improving, so the next change would be smaller again
        doubt = max(doubt * min(1.0, 30 * doubt / changes[best - 1]), float(rounding[best]))
    return slope, doubt


def unit_errors(walk: Walk, law: Law, goal: Goal) -> tuple[FloatArray, FloatArray]:
    """Return the scale of g over r**power, and the part of it that says nothing about the law."""
    v, ulps = walk.v[:, None], walk.ulps[:, None]
    expected = np.broadcast_to(law.limit + law.log * v, walk.values.shape)
    if law.power.any():
        scale = goal.sizes(expected)
        # Formulas reach a far power by way of exp and log, and round t on the way.
        rounding = np.abs(law.power) * (4 * EPSILON * np.abs(v) + 2 * ROUGHNESS * ulps)
    else:
        scale = np.maximum(goal.sizes(expected), goal.floor(walk.t, walk.values))
        rounding = np.abs(law.log) / scale * 2 * ROUGHNESS * ulps + 4 * EPSILON
    return scale, goal.slack + rounding


def departures(walk: Walk, ray: Ray, law: Law, goal: Goal) -> tuple[FloatArray, FloatArray]:
    """Return how far each sample is from the law, relatively, and how far it may be unnoticed."""
    scale, floor = unit_errors(walk, law, goal)
    away = np.abs(divided(walk, ray, law.power) - law.limit - law.log * walk.v[:, None]) / scale
    return away.max(axis=1), floor.max(axis=1)


def _settle(walk: Walk, ray: Ray, goal: Goal, power: FloatArray, log: FloatArray) -> Law | None:
    """Return the law with this power and logarithm, if what they leave has a limit."""
    z = divided(walk, ray, power) - log * walk.v[:, None]
    sound = np.flatnonzero(walk.ulps < 1e-3)  # where the rounding of t cannot have spoilt g
    rough_guess = z[sound[-1] if sound.size else -1]
    scale, floor = unit_errors(walk, Law(power, rough_guess, log), goal)
    found = limit_of(walk.v, z, scale * goal.slack) if np.isfinite(z).all() else None
    if not found or np.any(np.abs(found[1]) > (scale * goal.slack)[-1]):
        lenient = limit_of(walk.v, z, scale * floor)
        found = (
            lenient
            if lenient and not lenient[1].any() and np.any(floor[-1] < 1e-10)
            else found or lenient
        )
    if not found:
        return None
    limit, rest = found
    # Short of the last float, there is no need to guess.
    if rest.any() and walk.v[-1] < min(ray.last - _STRIDE, 600):
        return None
    unsure = np.abs(rest) > (scale * goal.slack)[-1]
    vanishes = np.abs(limit) <= np.where(unsure, 0.3 * np.abs(rest), (scale * goal.slack)[-1])
    if (vanishes.any() and goal.relative) or (vanishes.all() and power.any()):
        return None
    return Law(power, np.where(vanishes, 0.0, limit), log, exact=not np.any(unsure & ~vanishes))


def power_law(walk: Walk, ray: Ray, goal: Goal, hint: float | None = None) -> Law | None:
    """Return g's law if it is a power of the distance. `hint` is what the user said it is."""
    walk = walk.normal(goal)
    found = steady_slope(walk.v, np.log(goal.sizes(walk.values)))
    if not found:
        return None
    slopes, doubt = found[0] * ray.sign, found[1]
    powers = [hint if hint and abs(hint - s) <= doubt else tidy(s, doubt) for s in slopes.tolist()]
    width = walk.values.shape[1]
    return _settle(walk, ray, goal, np.broadcast_to(powers, width), np.zeros(width))


def read_law(walk: Walk, ray: Ray, goal: Goal, hint: float | None = None) -> Law | None:
    """Return the simplest law that the outermost samples confirm, or None."""
    if len(walk) < 2:
        return None
    zeros = np.zeros(walk.values.shape[1])
    level = _settle(walk, ray, goal, zeros, zeros)
    if level and level.exact:
        return level
    laws = [level, power_law(walk, ray, goal, hint)]
    if found := steady_slope(walk.v, walk.values):
        log = np.where(np.abs(found[0]) > 10 * found[1], found[0], 0.0)
        laws.append(_settle(walk, ray, goal, zeros, log))
    return min(filter(None, laws), key=lambda law: not law.exact, default=None)
