"""Proofs of a rule's two bounds. docs/mathematics.md gives the arguments.

Float64 only suggests where to look. Whatever it suggests, the result is a bound.
"""

import math
from typing import Any, NamedTuple

from flint import arb

from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from .._problem import Problem, find_peaks, peak_brackets
from ._balls import Enclosure

# Bounds are rounded outward to this many bits, so that they do not depend on the last bits of
# the float64 peaks, which differ between machines.
_BITS = 28
LEAST_BOUND = 1e-290  # leaves room above float64's underflow; 1 / LEAST_BOUND is the greatest


class Certificate(NamedTuple):
    """For each gap, U + Q at a point of it, and a number that U + Q stays above on all of it."""

    peaks: FloatArray
    levels: list[Any]
    floors: list[Any]

    def error_bound(self) -> float:
        return max(_outward((-floor).exp(), upward=True) for floor in self.floors)

    def lower_bound(self) -> float:
        return min(_outward((-level).exp(), upward=False) for level in self.levels)

    def proves_upper(self, bound: float) -> bool:
        return all((-floor).exp() <= bound for floor in self.floors)

    def proves_lower(self, bound: float) -> bool:
        return all((-level).exp() >= bound for level in self.levels)


def _outward(ball: Any, upward: bool) -> float:
    if not (ball.is_finite() and ball > LEAST_BOUND and ball < 1 / LEAST_BOUND):
        raise BuildError(f"a bound of {ball.str(5)} is outside the range of float64; lower n")
    mantissa, exponent = map(int, (ball.upper() if upward else ball.lower()).man_exp())
    dropped = max(0, mantissa.bit_length() - _BITS)
    kept = -(-mantissa >> dropped) if upward else mantissa >> dropped
    return math.ldexp(kept, exponent + dropped)


def certify(problem: Problem, rule: Enclosure, nodes: FloatArray, digits: int = 20) -> Certificate:
    """Return the certificate of a rule with the float64 `nodes`; its levels have about `digits`."""
    located = find_peaks(problem, nodes)
    peaks, curvature = [arb(x) for x in located.tolist()], problem.derivatives(nodes, located)[1]
    # Each step gains twelve digits of a peak's place, and so twice as many of its level.
    for _ in range(math.ceil(digits / 24)):
        steps = zip(peaks, rule.potential(peaks)[1], curvature.tolist(), strict=True)
        peaks = [(x - slope / bend).mid() for x, slope, bend in steps]
    outer = [arb(x) for x in peak_brackets(problem, nodes)[[0, -1]].tolist()]
    edges = [outer[0], *rule.nodes, outer[1]]
    # By convexity, U + Q only rises beyond two points where it is seen to rise outward.
    left_slope, right_slope = rule.potential(outer)[1]
    gaps = list(zip(edges[:-1], peaks, edges[1:], strict=True))
    if not (left_slope < 0 < right_slope and all(low < x < high for low, x, high in gaps)):
        raise BuildError("the peaks of |B w| could not be enclosed")
    levels, slopes = rule.potential(peaks)
    # On its gap, the convex U + Q lies above its tangent.
    floors = [
        level - abs(slope) * (high - low)
        for level, slope, (low, _, high) in zip(levels, slopes, gaps, strict=True)
    ]
    return Certificate(located, levels, floors)
