"""The simple law that g follows towards an end, read from the samples along its ray."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import EPSILON, Goal
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import ROUGHNESS, Law

from ._floats import is_simple, tidy
from ._rays import Ray, RaySamples

_APART = 0.3  # in v: two equal samples nearer than this do not show that g has settled
_STRIDE = 2.0  # in v: the least over which a slope is measured
_SLOPES_AGREE = 1e-4  # slopes must agree to this; t**-0.5 * log(t) does so to no better than 1e-3
_RATES = np.geomspace(0.05, 20, 200)  # a slower approach may as well be a power of v
_LITTLE_LEFT = 600.0  # a depth from which the floats that are left can add little
_FAR_ENOUGH = 100.0  # a depth from which a measured power may be carried to the last float
_ROUGH = (1e-10, 1e-3)  # what rounding t may do to g before it is allowed for, and before g is void
_LAST_FLOAT = 45.0  # a depth that no sample towards an end other than 0 has
_AS_STEADY = 10.0  # a deeper slope is preferred, unless it changes so much more
_CAUTION = 30.0  # on a doubt that is extrapolated from two earlier ones
_GUESSED_TO = 0.3  # of itself: how well the rest of an approach is guessed
_UNNEEDED = 1e-3  # of what rounding t may do: a g that departs by less does not round t
_SPOILT = 1e-14  # rounding t by this part of the distance shows in a slope


def constant_law(limit: FloatArray, exact: bool = True) -> Law:
    return Law(power=np.zeros(len(limit)), limit=limit, log=np.zeros(len(limit)), exact=exact)


def divided(along: RaySamples, ray: Ray, power: FloatArray) -> FloatArray:
    """Return the values over r**power."""
    if not power.any():
        return along.values
    r = (along.distance / ray.unit)[:, None]
    # pow keeps all the digits, where exp(power * log r) would lose three of them.
    in_range = (r > 1e-305) & (r < 1e305)
    root = np.where(in_range, r ** (-power / 2), np.exp(-power / 2 * ray.sign * along.v[:, None]))
    return np.asarray(along.values * root * root)


def spaced(v: FloatArray, apart: float, count: int) -> list[int]:
    """Return up to `count` rows, ending with the last, whose depths are at least `apart` apart."""
    rows = [len(v) - 1] if len(v) else []
    while 0 < len(rows) < count and (row := np.searchsorted(v, v[rows[0]] - apart, "right")):
        rows.insert(0, int(row) - 1)
    return rows


def stride(v: FloatArray) -> float:
    """Return the least step in v over which a slope tells a power from one with a logarithm."""
    return _STRIDE if v[-1] < _LAST_FLOAT else v[-1] / 8


def settled_value(
    v: FloatArray, z: FloatArray, slack: FloatArray, apart: float
) -> FloatArray | None:
    """Return the value that z keeps over its last samples, to within `slack`, if it keeps one."""
    pair = spaced(v, apart, 2)
    if len(pair) < 2 or not np.all(np.abs(z[pair[0] :] - z[-1]) <= slack[pair[0] :] + slack[-1]):
        return None
    surer_inside = slack[-1].max() > 2 * slack[pair[0]].max()
    return np.asarray(z[pair[0] if surer_inside else -1])


def rest_of(v: FloatArray, z: FloatArray) -> FloatArray | None:
    """Return how much further z will move, if its last two steps are those of a decay in v."""
    rows = spaced(v, stride(v), 3)
    if len(rows) < 3 or v[rows[0]] <= 0:  # the body, or the far side of it, says nothing
        return None
    steps, (first, second) = np.diff(z[rows], axis=0), np.diff(v[rows])
    # The steps are as exp(rate * first) - 1 to 1 - exp(-rate * second). Solve that for the rate.
    ratio = np.log(np.abs(steps[0]).max() / np.abs(steps[1]).max())
    ratios = np.log(np.expm1(np.minimum(_RATES * first, 700)) / -np.expm1(-_RATES * second))
    if not ratio > ratios[0]:
        return None
    return np.asarray(steps[1] / math.expm1(min(np.interp(ratio, ratios, _RATES) * second, 700)))


class SteadySlope(NamedTuple):
    value: FloatArray
    doubt: float
    drift: float  # what the doubt, less that of rounding, comes to over the last step


def steady_slope(v: FloatArray, w: FloatArray, rough: Array) -> SteadySlope | None:
    """Return the slope that w settles on; None if it settles on none.

    `rough` samples may be spoilt by the rounding of t. Among those the slope is taken wherever it
    changes least, and otherwise at the last.
    """
    rows = [row for row in spaced(v, stride(v), 7) if v[row] > 0] if len(v) else []
    if len(rows) < 3:
        return None
    gaps = np.diff(v[rows])
    slopes = np.diff(w[rows], axis=0) / gaps[:, None]
    rounding = 4 * EPSILON * (1 + np.abs(w[rows[2:]]).max(axis=1)) / gaps[1:]
    changes = np.maximum(np.abs(np.diff(slopes, axis=0)).max(axis=1), rounding)
    open_ = np.append(rough[rows[3:]], True)  # a slope may be passed over only for a rough sample
    if not np.isfinite(changes).all():
        return None
    best = int(np.flatnonzero(open_ & (changes <= _AS_STEADY * changes[open_].min()))[-1])
    slope, doubt = slopes[best + 1], float(changes[best])
    if not doubt < _SLOPES_AGREE * np.abs(slope).max():
        return None
    if best == len(changes) - 1 > 0:  # still improving, so the next change would be smaller again
        doubt = max(doubt * min(1.0, _CAUTION * doubt / changes[best - 1]), float(rounding[best]))
    return SteadySlope(slope, doubt, float(max(doubt - 2 * rounding[best], 0) * gaps[best + 1]))


def unit_errors(along: RaySamples, law: Law, goal: Goal) -> tuple[FloatArray, FloatArray]:
    """Return the scale of g over r**power, and the part of it that says nothing about the law."""
    v, ulps = along.v[:, None], along.ulps[:, None]
    expected = np.broadcast_to(law.limit + law.log * v, along.values.shape)
    if law.power.any():
        scale = goal.sizes(expected)
        # Formulas reach a far power by way of exp and log, and round t on the way.
        rounding = np.abs(law.power) * (4 * EPSILON * np.abs(v) + 2 * ROUGHNESS * ulps)
    else:
        scale = np.maximum(goal.sizes(expected), goal.floor(along.t, along.values))
        rounding = np.abs(law.log) / scale * 2 * ROUGHNESS * ulps + 4 * EPSILON
    return scale, goal.slack + rounding


def departures(along: RaySamples, ray: Ray, law: Law, goal: Goal) -> tuple[FloatArray, FloatArray]:
    """Return how far each sample is from the law, relatively, and how far it may be unnoticed."""
    scale, floor = unit_errors(along, law, goal)
    away = np.abs(divided(along, ray, law.power) - law.limit - law.log * along.v[:, None]) / scale
    strict = unit_errors(replace(along, ulps=0 * along.ulps), law, goal)[1]
    # The allowance for the rounding of t is not spent on a g that has no need of it.
    exact = np.all(away[-2:] <= np.maximum(strict, _UNNEEDED * floor)[-2:])
    return away.max(axis=1), (strict if exact else floor).max(axis=1)


def _settle(
    along: RaySamples, ray: Ray, goal: Goal, power: FloatArray, log: FloatArray
) -> Law | None:
    """Return the law with this power and logarithm, if what they leave has a limit."""
    z = divided(along, ray, power) - log * along.v[:, None]
    sound = np.flatnonzero(along.ulps < _ROUGH[1])
    guess = Law(power, z[sound[-1] if sound.size else -1], log)
    scale, floor = unit_errors(along, guess, goal)
    # A g that rounds t has the same value at a few floats in a row, however steep it is.
    near = math.log(max(2 * ROUGHNESS * along.ulps[-1], 1))
    slack, apart = scale * goal.slack, max(_APART, near) if guess.constant else stride(along.v)
    rough = bool(floor[-1].max() > max(_ROUGH[0], 10 * goal.slack))
    limit = settled_value(along.v, z, slack if rough else scale * floor, apart)
    rest = np.zeros(len(power))
    if limit is None:  # only at the last float is there any need to guess
        further = (
            rest_of(along.v, z) if along.v[-1] > min(ray.last - _STRIDE, _LITTLE_LEFT) else None
        )
        # Steps that are still as large as what is left may be those of a decay to 0.
        step = np.abs(z[spaced(along.v, stride(along.v), 2)[0]] - z[-1])
        if further is not None and np.all(step < scale[-1]):
            limit, rest = z[-1] + further, further
        elif rough and (limit := settled_value(along.v, z, scale * floor, apart)) is not None:
            limit, rest = guess.limit, guess.limit * _ROUGH[1]
    if limit is None or not np.isfinite(limit).all():
        return None
    unsure = np.abs(rest) > slack[-1]
    vanishes = np.abs(limit) <= np.where(unsure, _GUESSED_TO * np.abs(rest), slack[-1])
    gone = (vanishes & (log == 0)).reshape(-1, 1 + goal.complex).all(axis=1)
    if (goal.relative and gone.any()) or (power.any() and gone.all()):
        return None
    return Law(power, np.where(vanishes, 0.0, limit), log, exact=not np.any(unsure & ~vanishes))


def power_law(along: RaySamples, ray: Ray, goal: Goal, hint: float | None = None) -> Law | None:
    """Return g's law if it is a power of the distance. `hint` is what the user said it is."""
    along = along.normal()
    found = steady_slope(along.v, np.log(goal.sizes(along.values)), along.ulps > _SPOILT)
    if not found:
        return None
    slopes, doubt = (found.value * ray.sign).tolist(), found.doubt
    powers = [hint if hint and abs(hint - s) <= doubt else tidy(s, doubt) for s in slopes]
    width = along.values.shape[1]
    law = _settle(along, ray, goal, np.broadcast_to(powers, width), np.zeros(width))
    # A power that was merely measured fits the last two samples by itself, which confirms nothing.
    simple = all(power == hint or is_simple(power) for power in powers)
    far = along.v[-1] > _FAR_ENOUGH or along.is_complete(ray)
    return (
        law if simple or (far and found.drift <= goal.slack) else law and replace(law, exact=False)
    )


def log_law(along: RaySamples, ray: Ray, goal: Goal) -> Law | None:
    """Return g's law if it is linear in the logarithm of the distance."""
    found = steady_slope(along.v, along.values, along.ulps > _SPOILT)
    if not found:
        return None
    log = np.where(np.abs(found.value) > 10 * found.doubt, found.value, 0.0)
    law = _settle(along, ray, goal, 0 * log, log)
    sure = found.drift <= goal.slack * goal.scale(along.t[-1:], along.values[-1:]).min()
    return law if sure else law and replace(law, exact=False)


def read_law(along: RaySamples, ray: Ray, goal: Goal, hint: float | None = None) -> Law | None:
    """Return the simplest law that the outermost samples confirm, or None."""
    if len(along) < 2:
        return None
    zeros = np.zeros(along.values.shape[1])
    level = _settle(along, ray, goal, zeros, zeros)
    if level and level.exact:
        return level
    laws = [level, power_law(along, ray, goal, hint), log_law(along, ray, goal)]
    return min(filter(None, laws), key=lambda law: not law.exact, default=None)
