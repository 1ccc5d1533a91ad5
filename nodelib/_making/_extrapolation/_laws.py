"""The simple law that g follows towards an end, read from the samples along its ray."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._models import ROUGHNESS, Law

from ._limits import last_power, rest_of, spaced
from ._rays import RaySamples

_APART = 0.3  # in v: two equal samples nearer than this do not show that g has settled
_STRIDE = 2.0  # in v: the least over which a slope is measured
_SLOPES_AGREE = 1e-4  # slopes must agree to this; t**-0.5 * log(t) does so to no better than 1e-3
_LITTLE_LEFT = 600.0  # a depth from which the floats that are left can add little
_FAR_ENOUGH = 100.0  # a depth from which a measured power may be carried to the last float
_ROUGH = (1e-10, 1e-3)  # what rounding t may do to g before it is allowed for, and before g is void
_LAST_FLOAT = 45.0  # a depth that no sample towards an end other than 0 has
_AS_STEADY = 10.0  # a deeper slope is preferred, unless it changes so much more
_CAUTION = 30.0  # on a doubt that is extrapolated from two earlier ones
_GUESSED_TO = 0.3  # of itself: how well the rest of an approach is guessed
_UNNEEDED = 1e-3  # of what rounding t may do: a g that departs by less does not round t
_SPOILT = 1e-14  # rounding t by this part of the distance shows in a slope
_BY_CHANCE = 0.02  # how often a measured exponent may be rounded to a simple one that it is not
_FRACTIONS = 12  # the power of a noisy g is taken to be a multiple of one over this


def tidy(value: float, doubt: float) -> float:
    """Return the fraction or short decimal that a measured exponent is likely to be.

    Among denominators up to q, a chance match has a probability near q² times the doubt.
    """
    doubt = max(doubt, math.ulp(value))
    fraction = float(
        Fraction(value).limit_denominator(max(1, min(1000, int((_BY_CHANCE / doubt) ** 0.5))))
    )
    decimal = round(value, max(0, int(math.log10(_BY_CHANCE / doubt))))
    return next((guess for guess in (fraction, decimal) if abs(guess - value) <= doubt), value)


def is_simple(value: float) -> bool:
    """Say whether a number is a small fraction or a short decimal, as no measured one is."""
    return value in (float(Fraction(value).limit_denominator(100)), round(value, 4))


def leading_power(v: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return the simple power of exp(v) that the last of these noisy sizes follow."""
    powers = np.round(last_power(v, sizes, 1) * _FRACTIONS) / _FRACTIONS
    return np.asarray(np.nan_to_num(powers, posinf=0, neginf=0))


def constant_law(limit: FloatArray, exact: bool = True) -> Law:
    return Law(power=np.zeros(len(limit)), limit=limit, log=np.zeros(len(limit)), exact=exact)


def divided(along: RaySamples, power: FloatArray) -> FloatArray:
    """Return the values over r**power."""
    if not power.any():
        return along.values
    r = (along.distance / along.ray.unit)[:, None]
    # pow keeps all the digits, where exp(power * log r) would lose three of them.
    in_range = (r > 1e-305) & (r < 1e305)
    root = np.where(
        in_range, r ** (-power / 2), np.exp(-power / 2 * along.ray.sign * along.v[:, None])
    )
    return np.asarray(along.values * root * root)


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


def unit_errors(along: RaySamples, law: Law) -> tuple[FloatArray, FloatArray]:
    """Return the scale of g over r**power, and the part of it that says nothing about the law."""
    v, ulps = along.v[:, None], along.ulps[:, None]
    expected = np.broadcast_to(law.limit + law.log * v, along.values.shape)
    if law.power.any():
        scale = along.goal.sizes(expected)
        # Formulas reach a far power by way of exp and log, and round t on the way.
        rounding = np.abs(law.power) * (4 * EPSILON * np.abs(v) + 2 * ROUGHNESS * ulps)
    else:
        scale = np.maximum(along.goal.sizes(expected), along.goal.floor(along.t, along.values))
        rounding = np.abs(law.log) / scale * 2 * ROUGHNESS * ulps + 4 * EPSILON
    return scale, along.goal.slack + rounding


def departures(along: RaySamples, law: Law) -> tuple[FloatArray, FloatArray]:
    """Return how far each sample is from the law, relatively, and how far it may be unnoticed."""
    scale, floor = unit_errors(along, law)
    away = np.abs(divided(along, law.power) - law.limit - law.log * along.v[:, None]) / scale
    strict = unit_errors(replace(along, ulps=0 * along.ulps), law)[1]
    # The allowance for the rounding of t is not spent on a g that has no need of it.
    exact = np.all(away[-2:] <= np.maximum(strict, _UNNEEDED * floor)[-2:])
    return away.max(axis=1), (strict if exact else floor).max(axis=1)


def _limit_of(along: RaySamples, z: FloatArray, guess: Law) -> tuple[FloatArray, FloatArray] | None:
    """Return the limit of z, and the part of that which is guessed; None if z shows none."""
    v, goal, (scale, floor) = along.v, along.goal, unit_errors(along, guess)
    # A g that rounds t has the same value at a few floats in a row, however steep it is.
    near = math.log(max(2 * ROUGHNESS * along.ulps[-1], 1))
    apart = max(_APART, near) if guess.constant else stride(v)
    rough = bool(floor[-1].max() > max(_ROUGH[0], 10 * goal.slack))
    # 1. It has arrived.
    if (limit := settled_value(v, z, scale * (goal.slack if rough else floor), apart)) is not None:
        return limit, np.zeros(len(limit))
    # 2. It is still on its way at the last float. Large steps may be those of a decay to 0.
    if v[-1] > min(along.ray.last - _STRIDE, _LITTLE_LEFT):
        rest, step = rest_of(v, z, stride(v)), np.abs(z[spaced(v, stride(v), 2)[0]] - z[-1])
        if rest is not None and np.all(step < scale[-1]):
            return z[-1] + rest, rest
    # 3. It has arrived as far as the rounding of t lets one see.
    if rough and settled_value(v, z, scale * floor, apart) is not None:
        return guess.limit, guess.limit * _ROUGH[1]
    return None


def _settle(along: RaySamples, power: FloatArray, log: FloatArray) -> Law | None:
    """Return the law with this power and logarithm, if what they leave has a limit."""
    z, goal = divided(along, power) - log * along.v[:, None], along.goal
    sound = np.flatnonzero(along.ulps < _ROUGH[1])
    guess = Law(power, z[sound[-1] if sound.size else -1], log)
    found = _limit_of(along, z, guess)
    if found is None or not np.isfinite(found[0]).all():
        return None
    (limit, rest), slack = found, unit_errors(along, guess)[0][-1] * goal.slack
    unsure = np.abs(rest) > slack
    vanishes = np.abs(limit) <= np.where(unsure, _GUESSED_TO * np.abs(rest), slack)
    gone = (vanishes & (log == 0)).reshape(-1, 1 + goal.complex).all(axis=1)
    if (goal.relative and gone.any()) or (power.any() and gone.all()):
        return None
    return Law(power, np.where(vanishes, 0.0, limit), log, exact=not np.any(unsure & ~vanishes))


def power_law(along: RaySamples, hint: float | None = None) -> Law | None:
    """Return g's law if it is a power of the distance. `hint` is what the user said it is."""
    along = along.normal()
    found = steady_slope(along.v, np.log(along.goal.sizes(along.values)), along.ulps > _SPOILT)
    if not found:
        return None
    slopes, doubt = (found.value * along.ray.sign).tolist(), found.doubt
    powers = [hint if hint and abs(hint - s) <= doubt else tidy(s, doubt) for s in slopes]
    width = along.values.shape[1]
    law = _settle(along, np.broadcast_to(powers, width), np.zeros(width))
    # A power that was merely measured fits the last two samples by itself, which confirms nothing.
    simple = all(power == hint or is_simple(power) for power in powers)
    far = along.v[-1] > _FAR_ENOUGH or along.is_complete
    sure = simple or (far and found.drift <= along.goal.slack)
    return law if sure else law and replace(law, exact=False)


def log_law(along: RaySamples) -> Law | None:
    """Return g's law if it is linear in the logarithm of the distance."""
    found = steady_slope(along.v, along.values, along.ulps > _SPOILT)
    if not found:
        return None
    log = np.where(np.abs(found.value) > 10 * found.doubt, found.value, 0.0)
    law = _settle(along, 0 * log, log)
    sure = found.drift <= along.goal.slack * along.goal.scale(along.t[-1:], along.values[-1:]).min()
    return law if sure else law and replace(law, exact=False)


def read_law(along: RaySamples, hint: float | None = None) -> Law | None:
    """Return the simplest law that the outermost samples confirm, or None."""
    if len(along) < 2:
        return None
    zeros = np.zeros(along.values.shape[1])
    level = _settle(along, zeros, zeros)
    if level and level.exact:
        return level
    laws = [level, power_law(along, hint), log_law(along)]
    return min(filter(None, laws), key=lambda law: not law.exact, default=None)
