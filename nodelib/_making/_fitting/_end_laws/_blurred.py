"""Singular points that lie between two floats, as the pole of tan(t + 0.5) does.

Over the last floats, such a g is a staircase that follows no law: it has rounded t, or a sum that
holds t. But further out it shows its power, and the rounding is then noise of a known size.
"""

import math

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
    RaySamples,
    divided,
    leading_power,
    spaced,
)
from nodelib._making._tools import Goal
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import ROUGHNESS, Law

from .._state._spans import Cancellation, End

_SOUND = 1e-4  # rounding t by less of the distance leaves a power its digits
_APART = 3.0  # in v, between the two samples that show the power
_ON_THE_POWER = 0.01  # in log|g|: they agree so well with it, or g has no simple one
_MOST_BLUR = 1e3  # ulps: a g that leaves its power further out has a narrow peak, and no pole
_FAIR = 0.8 * ROUGHNESS  # ulps: with no more, the fit is sure to keep the promise's allowance


def blur_of(ulps: FloatArray, ratios: FloatArray, power: float) -> float:
    """Return by how many ulps t would have to move, to put samples on a power of the distance.

    `ulps` is one ulp over each distance, and `ratios` are the samples over that power.
    """
    moved = np.where(ratios > 0, np.abs(ratios) ** (1 / power), -(np.abs(ratios) ** (1 / power)))
    return float(np.max(np.abs(moved - 1) / ulps, initial=0))


def blurred_end(along: RaySamples, ray: Ray, goal: Goal) -> End | None:
    """Return the end, if g goes like a simple power up to where rounding t takes over."""
    sound, last = along.only(along.ulps < _SOUND), along.ulps > _SOUND * 10
    rows = spaced(sound.v, _APART, 2)
    if len(rows) < 2 or not last.any() or goal.sizes(along.values).shape[1] > 1:
        return None
    sizes = goal.sizes(sound.values)[rows]
    power = np.repeat(-leading_power(sound.v[rows], sizes), along.values.shape[1])
    if not power[0] or (power[0] > 0 and not goal.relative):
        return None
    rest = divided(along, power)
    inner, outer = rest[: len(sound)][rows]
    if not np.abs(outer - inner).max() < _ON_THE_POWER * np.abs(inner).max():
        return None
    column = int(np.argmax(np.abs(inner)))
    blur = blur_of(along.ulps[last], rest[last, column] / outer[column], float(power[0]))
    if not blur < _MOST_BLUR:
        return None
    law = Law(power, outer, 0 * power, exact=False)
    level = 2 * abs(power[0]) * max(blur, ROUGHNESS) * math.ulp(ray.end) / ray.unit
    return End(
        at=ray.end,
        reach=float(sound.t[-1]),
        ray=ray,
        law=law,
        limit=law.at_end(infinite=False),
        settled=float(sound.v[-1]),
        power=power,
        cancellation=Cancellation(level, 1.0, cause="" if blur <= _FAIR else "blurred"),
    )
