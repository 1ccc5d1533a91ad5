"""Where the body of g lies on a side, as its lines show. Callers silence NumPy."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Body, Model, model_body

DEEP = 1e17  # in remoteness
_LEFT_OUT = 0.004  # of the variation on each side, by the body in its widest sense
_COARSE = 1e-3  # at this tolerance, only lines that move by a hundredth of the size have a body
_BODIES: WeakKeyDictionary[Model, dict[float, Body]] = WeakKeyDictionary()  # each takes a while


def coarse(side: Model) -> Model:
    """Return the lines so that the faint ones, far out in a tail, have no say in the body."""
    return replace(side, promise=replace(side.promise, rtol=_COARSE))


def body(side: Model, left_out: float = _LEFT_OUT) -> Body:
    known = _BODIES.setdefault(side, {})
    if left_out not in known:
        known[left_out] = model_body(coarse(side), left_out)
    return known[left_out]


def length(side: Model) -> float:
    """Return the length of a finite side, or else of the body."""
    low, high = side.domain
    return high - low if math.isfinite(high - low) else 2 * body(side, 0.25).width


def is_deep(side: Model, t: FloatArray) -> Array:
    """Return which points lie beyond the thinnest layer that is looked for, but on no edge."""
    return np.asarray((remoteness(side, t) > DEEP) & ~np.isin(t, side.domain))


def remoteness(side: Model, t: FloatArray) -> FloatArray:
    """Return how many times t is farther out than the side is long, or nearer to an end or to 0."""
    (low, high), own = side.domain, length(side)
    ratios = [own / np.abs(t - end) for end in [low, high, *[0.0] * (low < 0 < high)]]
    if math.isinf(high - low):
        ratios.append(np.abs(t - body(side, 0.25).center) / own)
    return np.asarray(np.max(ratios, axis=0))


def farthest(sides: list[Model], points: FloatArray) -> FloatArray:
    """Return the largest remoteness of each point's coordinates."""
    return np.asarray(np.max(list(map(remoteness, sides, points)), axis=0))


def pulled_in(side: Model, t: float, most: float) -> float:
    """Return t, moved towards the body until it is no more remote than `most`."""
    times, (low, high) = float(remoteness(side, np.array(t))) / most, side.domain
    if times <= 1:
        return t
    near = min([low, high, *[0.0] * (low < 0 < high)], key=lambda end: abs(t - end))
    if abs(t - near) < length(side):
        return near + math.copysign(length(side) / most, t - near)
    return body(side, 0.25).center + math.copysign(length(side) * most, t)
