"""The samples along a ray, and whether the range of floats is why they end."""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._extrapolation import LAST_FEW, SPARSE, Ray, RaySamples
from nodelib._making._tools import LOG_RANGE, Goal, without_dead
from nodelib._runtime._base import OUTWARD, Array
from nodelib._runtime._evaluation import LARGEST

from ._samples import LineSamples

# From this depth on, or with log|g| past this share of its range, a formula may leave the floats on
# the way to an ordinary result: t**4 does at a depth of 177, and exp(t)**4 at a share of 1/4.
_EXTREME_DEPTH, _EXTREME_SHARE = 60.0, 0.18
FEW_DIGITS = 12.0  # in v, before the last float: the distance has under five digits left
_NEARLY_GONE, _GONE = 1e3, 150.0  # times the underflow: it explains a loss; no closer look pays


def samples_along(samples: LineSamples, ray: Ray, goal: Goal) -> RaySamples:
    t, values = samples.within(*sorted((ray.start, ray.last_float)))
    distance, ulps = np.abs(t - ray.origin), np.abs(t - np.nextafter(t, 0))
    if ray.exact and samples.between_floats:
        more = np.array([key[ray.side] for key in samples.between_floats])
        own = more < 2 * SPARSE * math.ulp(ray.end)
        t = np.append(t, ray.end - OUTWARD[ray.side] * more[own])
        values = np.vstack([values, np.array(list(samples.between_floats.values()))[own]])
        distance, ulps = np.append(distance, more[own]), np.append(ulps, more[own])
    v = ray.depth(distance)
    order = np.flatnonzero(np.isfinite(v))
    order = order[np.argsort(ray.sign * distance[order], kind="stable")]
    dead = goal.dead(values[order])
    ulps = 0 * ulps if ray.exact else ulps / distance
    whole = RaySamples(
        t, distance, v, without_dead(values, dead), ulps, dead, None, goal, ray
    ).only(order)
    lost = goal.lost(whole.values).any(axis=1) | _false_zeros(whole)
    after = int(np.flatnonzero(~lost).max(initial=-1)) + 1
    first_lost = float(whole.t[after]) if after < len(whole) else None
    return replace(whole.only(~lost), lost=first_lost)


def _false_zeros(along: RaySamples) -> Array:
    """Return which samples are 0 only because a formula such as t/sqrt(1 + t*t) overflowed."""
    nonzero = np.flatnonzero(
        (np.abs(along.values) > 0).any(axis=1) & np.isfinite(along.values).all(axis=1)
    )
    false, goal = np.zeros(len(along), bool), along.goal
    if nonzero.size and along.v[nonzero[-1]] > _EXTREME_DEPTH / 2:
        last = slice(nonzero[-1], nonzero[-1] + 1)
        t, values = along.t[last], along.values[last]
        if np.any(goal.sizes(values) > goal.slack * goal.floor(t, values)):
            false[last.stop :] = along.v[last.stop :] > _EXTREME_DEPTH
    return false


def is_lost_late(along: RaySamples) -> bool:
    """Say whether g is lost only so near a finite end that more samples may yet show a law."""
    ray = along.ray
    return not ray.infinite and along.lost_depth > min(_EXTREME_DEPTH, ray.last - LAST_FEW)


def is_extreme(along: RaySamples) -> bool:
    """Say whether the range of floats can be what makes g fail after the last sample."""
    last, goal = along.ray.last, along.goal
    reached = along.v[-1] > min(_EXTREME_DEPTH / 2, last - 1.5 * FEW_DIGITS)
    if reached and along.lost_depth > min(_EXTREME_DEPTH, last - FEW_DIGITS):
        return True
    sizes = np.abs(along.values[-1])
    if goal.relative and sizes.min() < _NEARLY_GONE * goal.underflow:
        return True
    logs = np.log(sizes[sizes > 0])[:, None] - np.log([1.0, goal.size or 1.0])
    return bool(np.any(np.abs(logs) > _EXTREME_SHARE * LOG_RANGE))


def is_at_range_end(samples: LineSamples, along: RaySamples) -> bool:
    """Say whether each component that is lost next is at the end of the range of floats."""
    assert along.lost is not None
    goal = along.goal
    dying = goal.lost(samples.value(along.lost)[None])[0] & np.isnan(along.dead)
    sizes = np.broadcast_to(goal.sizes(along.values[-1:])[0], dying.shape)[dying]
    tiny = (sizes < _GONE * goal.underflow) & goal.relative
    return bool(dying.any() and np.all(tiny | (sizes > LARGEST / 2)))
