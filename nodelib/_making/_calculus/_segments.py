"""Stretches that are still to be fitted: their variables, their points, and where to cut."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import LARGEST, Variable
from nodelib._runtime._models import SMALLEST

from ._readers import Reader

_X = -np.cos(np.linspace(0, np.pi, 44))  # those beyond the terms of a series are its test
_NODES_A_SEGMENT = 40  # of f; so no feature of f can fall between the points of a segment
_DECADES = 24  # points more, evenly spread in the logarithm of the distance from the origin
_WIDE = 4.0  # the ratio of distances from which their logarithm is tried as the variable
_LONGEST_STRIDE = 400.0  # its exponential must be a float


@dataclass(frozen=True)
class Segment:
    """A formula is smooth inside it, and may be singular at `origin` or at infinity."""

    low: float
    high: float
    origin: float  # finite, and not inside
    stride: float = math.log(4)  # in log distance: what the next cut takes off a wide segment
    before: float = math.inf  # the excess of the segment that it was cut from

    @property
    def reach(self) -> FloatArray:
        """The outermost floats inside. Subnormal ones are left to the series' power."""
        inner = np.nextafter([self.low, self.high], [self.high, self.low])
        if self.low == 0 == self.origin and self.high > 4 * SMALLEST:
            inner[0] = SMALLEST
        if self.high == 0 == self.origin and self.low < -4 * SMALLEST:
            inner[1] = -SMALLEST
        return np.sort(inner)

    @property
    def distances(self) -> tuple[float, float]:
        near, far = np.sort(np.minimum(np.abs(self.reach - self.origin), LARGEST)).tolist()
        return near, far

    @property
    def open_end(self) -> int | None:
        """The end, 0 or -1, from which a power is to carry a series on: infinity, or the origin."""
        if math.isfinite(self.low) and self.high in (math.inf, self.origin):
            return -1
        return 0 if self.low in (-math.inf, self.origin) else None

    def t(self, distance: FloatArray | float) -> FloatArray:
        sign = 1 if self.origin <= self.low else -1
        return np.asarray(np.clip(self.origin + sign * distance, *self.reach))

    def variables(self) -> list[Variable]:
        """Return the variables to try, the cheapest first."""
        (near, far), sign = self.distances, 1 if self.origin <= self.low else -1
        found = []
        if math.isfinite(self.high - self.low):
            origin = self.high if sign < 0 else self.low
            found.append(Variable("linear", origin, self.high - self.low, sign / 2, 0.5))
        if near and (far > _WIDE * near or not found):
            half = max((math.log(far) - math.log(near)) / 2, EPSILON)
            found.append(Variable("log", self.origin, math.sqrt(near) * math.sqrt(far), 0.0, half))
        return found

    def points(self, variable: Variable) -> FloatArray:
        offsets = variable.offset(_X)
        t = self.t(offsets) if variable.kind == "log" else variable.origin + offsets
        near, far = self.distances
        if near and variable.kind == "linear":  # its own points would leave many decades untested
            t = np.append(t, self.t(far * np.geomspace(max(near / far, SMALLEST), 1, _DECADES)))
        return np.unique(np.clip(np.append(t, self.reach), *self.reach))

    def cut(self, at: float | None = None) -> list["Segment"]:
        """Return two parts. Towards the origin or infinity, ever longer stretches are taken off."""
        (near, far), stride = self.distances, self.stride
        if at is None and near and far > _WIDE * near:
            step = min(stride, (math.log(far) - math.log(near)) / 2)
            outward = math.isinf(self.high - self.low)
            ends = outward or self.origin in (self.low, self.high)
            middle = near * math.exp(step) if outward else far * math.exp(-step)
            at = float(self.t(middle if ends else math.sqrt(near) * math.sqrt(far)))
            stride = min(2 * stride, _LONGEST_STRIDE)
        at = float(np.sum(self.reach / 2)) if at is None else at
        return [replace(self, high=at, stride=stride), replace(self, low=at, stride=stride)]


def segments_between(knots: FloatArray, singular: FloatArray) -> list[Segment]:
    """Return segments from knot to knot, each with the nearest of the finite singular points."""
    segments = []
    for low, high in zip(knots[:-1].tolist(), knots[1:].tolist(), strict=True):
        left = float(singular[singular <= low].max(initial=-math.inf))
        right = float(singular[singular >= high].min(initial=math.inf))
        middle = left / 2 + right / 2
        if low - left < (high - low) / 4 > right - high and low < middle < high < math.inf:
            segments += [Segment(low, middle, left), Segment(middle, high, right)]
        elif math.isinf(left) and math.isinf(right):
            finite = high if math.isinf(low) else low
            segments.append(Segment(low, high, finite))
        else:
            nearer_left = math.isinf(right) or (math.isfinite(left) and low - left <= right - high)
            segments.append(Segment(low, high, left if nearer_left else right))
    return segments


def segments_of(
    reader: Reader, low: float, high: float, length: float, zero: float = math.inf
) -> list[Segment]:
    """Return segments for a formula that is as smooth as a piece, and may vanish at `zero`.

    `length` is that of the body.
    """
    origins = reader.origins(np.clip([low, high], -LARGEST, LARGEST))
    singular = np.append(origins, [zero] * (math.isfinite(zero) and zero in (low, high)))
    half = _NODES_A_SEGMENT // 2
    cuts = reader.piece.nodes(low, high)[half:-half:_NODES_A_SEGMENT]
    finite = np.concatenate([[t for t in (low, high) if math.isfinite(t)], singular, cuts])
    for outward, end in (-1, low), (1, high):
        last = float(outward * np.max(outward * finite))
        if math.isinf(end) and np.abs(singular - last).min() < length / 4:
            # A segment out to infinity is laid out in log distance, which must not start at 0.
            cuts = np.append(cuts, last + outward * max(length, abs(last) / 1024))
    return segments_between(np.unique([low, high, *cuts[(low < cuts) & (cuts < high)]]), singular)
