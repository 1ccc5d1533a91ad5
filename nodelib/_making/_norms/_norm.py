"""Calling g on the strip, and saying why it has no norm."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._rules import RuleData, tail
from nodelib._runtime._store import FLOATS

from ._growth import log_limit
from ._tiles import Flaw, Side, analytic_sides

_FAINT = 1e-280  # a g or w below this is near underflow, and has no digits to test
_MOST_LOG = -math.log(_FAINT)
_MARGIN = 0.94  # of the extent: exp(-x) has lost digits from 708 on, and is 0 only at 745
_DIED_OUT = 1e-30  # of its peak: from here on, a formula may fail because a part of it overflows
_PROBES = 2.0 ** np.arange(-40, 1 / 64, 1 / 32)  # shares of the way to where w has vanished
# In units of d. Halving never puts a side on the real line, where formulas cancel or divide 0 by 0.
_ROWS = (-1.0, 0.5, 1.0)
_COLUMNS = 2.0 ** np.arange(-5, 1)  # shares of the extent
_NEEDS_COMPLEX = (
    "g must keep the imaginary part of its argument: write it with NumPy, SciPy or cmath, and "
    "without abs, real, float, comparisons or the math module"
)


def _at_one(g: Callable[..., Any], z: complex) -> Any:
    try:
        return g(z)
    except ArithmeticError:
        return math.nan
    except (TypeError, ValueError, RuntimeWarning) as error:  # the last, a cast to real
        raise InputError(f"g({z}) failed ({error}). {_NEEDS_COMPLEX}") from error


def _sampled(g: Callable[..., Any], z: Array) -> Array:
    """Return a row of components for each z. g gets them all at once, if it can take that."""
    try:
        values = np.asarray(g(z.copy()), complex)
        if values.shape[:1] == z.shape and len(z) not in values.shape[1:]:
            return values.reshape(len(z), -1)
    except Exception:  # one point at a time, it will either work or fail in its own words
        pass
    rows = [np.asarray(_at_one(g, point), complex).reshape(-1) for point in z.tolist()]
    return np.array(np.broadcast_arrays(*rows))


def _extent(rule: RuleData, g: Callable[[Array], Array], middle: float, outward: int) -> float:
    """Return how far from the middle both g and w have digits."""
    distances = abs(tail(rule, outward)[-1] - middle) * _PROBES
    x = middle + outward * distances
    x = x[rule.weight(x) > _FAINT * rule.weight(middle)]
    sizes = np.abs(g(x + 0j))
    good = np.flatnonzero((sizes > _FAINT) & np.isfinite(sizes))
    if not good.size and sizes.any() and np.isfinite(sizes).all():
        raise InputError(f"g is below {_FAINT:g}, too near underflow to be tested; scale it up")
    ended = good.size and sizes[good[-1]] < _DIED_OUT * sizes[good].max()
    return _MARGIN * float(distances[good[-1] if ended else len(x) - 1])


def _cause(flaw: Flaw, d: float, middle: float) -> str:
    low, high = middle + d * flaw.low, middle + d * flaw.high
    if flaw.kind == "inside":
        return (
            f"g is not analytic between z={low:.3g} and z={high:.3g}. If it has a singularity "
            f"there, choose a smaller d than {d:g}. Otherwise, {_NEEDS_COMPLEX}"
        )
    if flaw.kind == "rough":
        return (
            f"g has a singularity, a branch cut or too few digits at z={low:.6g}, in the strip "
            f"|Im z| <= {d:g}. Choose a smaller d, or mend the formula if the cut is only that of "
            f"its sqrt, log or power. Also, {_NEEDS_COMPLEX}"
        )
    return f"g/w is too noisy near z={low:.3g}, or varies too fast, to be followed; try a smaller d"


def _log_sup(rule: RuleData, sides: list[Side], middle: float) -> float:
    """Return the largest log|g/w| on these sides, or beyond them."""
    best = max((side.logs.max() for side in sides), default=-math.inf)
    for y in _ROWS:
        line = sorted((side for side in sides if side.y == y), key=lambda side: side.x[0])
        x = np.concatenate([[], *(side.x for side in line)])
        logs = np.concatenate([[], *(side.logs for side in line)])
        for outward in (-1, 1):
            distances, heights = outward * x[::outward], logs[::outward]
            ahead = distances > 0
            limit = log_limit(distances[ahead], heights[ahead]) if ahead.any() else -math.inf
            if limit == math.inf:
                z = middle + rule.d * complex(outward * distances[-1], y)
                raise InputError(
                    f"g seems to decay more slowly than {rule.weight}: |g/w| still grows at "
                    f"z={z:.3g}, as far as floats can follow it. Choose a weight that falls more "
                    "slowly, or a smaller d."
                )
            best = max(best, limit)
    return float(best)


def _log_norm(rule: RuleData, g: Callable[[Array], Array]) -> float:
    d, middle = rule.d, float(rule.nodes[np.argmax(rule.weight(rule.nodes))])

    def log_h(scaled: Array) -> tuple[Array, FloatArray, Array]:
        z = middle + d * scaled
        values = g(z.reshape(-1)).reshape(z.shape)
        for bad in z[~np.isfinite(values)]:
            raise InputError(
                f"g is not finite at z={bad:.6g}, in the strip |Im z| <= {d:g}; choose a smaller "
                "d, or a formula that does not overflow there"
            )
        values, field = np.where(values == 0, math.ulp(0), values), rule.weight._field(z, FLOATS)
        # The sum of two large logarithms has fewer digits, so it serves only past the floats.
        logs = np.log(values * np.exp(field))
        in_range = (np.abs(logs.real) < _MOST_LOG) & (field.real > -_MOST_LOG)
        logs = np.where(in_range, logs, np.log(values) + field)
        return logs, 2 * np.spacing(np.abs(logs) + np.abs(field)), np.abs(values) < _FAINT

    left, right = (_extent(rule, g, middle, outward) / d * _COLUMNS for outward in (-1, 1))
    edges: FloatArray = np.r_[-left[::-1], right[1:]]  # lopsided, to keep sides off the middle
    tiles = [
        [complex(a, bottom), complex(b, top)]
        for a, b in sorted(pairwise(edges), key=lambda span: -abs(sum(span)))
        for bottom, top in pairwise(_ROWS)
    ]
    try:
        return _log_sup(rule, list(analytic_sides(log_h, tiles)), middle)
    except Flaw as flaw:
        raise InputError(_cause(flaw, d, middle)) from None


def estimate_norm(rule: RuleData, g: Any) -> float:
    """Return sup|g/w| over the strip and g's components. An `InputError` says why there is none."""
    if not callable(g):
        raise InputError(f"g must be a function of a complex number, not {type(g).__name__}")

    def component(k: int) -> Callable[[Array], Array]:
        return lambda z: _sampled(g, z)[:, k]

    with np.errstate(all="ignore"):
        width = _sampled(g, rule.d * _PROBES[-63:] + 0j).shape[1]
        logs = [_log_norm(rule, component(k)) for k in range(width)]
        return float(np.exp(max(logs, default=-math.inf)))
