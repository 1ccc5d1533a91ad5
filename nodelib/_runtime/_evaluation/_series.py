"""A piece that is a Chebyshev series, perhaps under an envelope.

    value = p(x) * exp(q(x)) * (|t - origin| / unit)**power

A plain polynomial has neither q nor a power. A function that spans many decades has its logarithm
in q, and its sign in p. With no more than a power and a constant, the piece is a tail's law.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebval

from nodelib._runtime._base import Array, FloatArray

from ._chart import LARGEST, scaled_exp, times_exp
from ._packing import code, numbers, record

VARIABLES = ("linear", "log", "sinh")
_SAFE_EXPONENT = 500  # coefficients within 2**±this are summed as they are


@dataclass(frozen=True)
class Variable:
    """The map from t to the x of a series. Callers silence NumPy.

    With r = (t - origin)/unit, y is r, log|r| or asinh(r), by `kind`. A positive `bend` then turns
    y into asinh(y/bend). Last, x = (y - middle)/half, cut to [-1, 1]: no series runs on freely.
    """

    kind: str
    origin: float
    unit: float  # positive
    middle: float = 0.0
    half: float = 1.0  # positive
    bend: float = 0.0

    def split_log(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return log|r| as `whole` times log 2, plus a `rest` below half of that."""
        top, exponent = np.frexp(np.minimum(np.abs(t - self.origin), LARGEST))
        bottom, unit_exponent = math.frexp(self.unit)
        step = (top > bottom * math.sqrt(2)).astype(np.int32) - (top < bottom / math.sqrt(2))
        rest = np.log1p((np.ldexp(top, -step) - bottom) / bottom)
        return (exponent - unit_exponent + step).astype(np.float64), rest

    def log_distance(self, t: FloatArray) -> FloatArray:
        """Return log|r|, even where r is past the range of float64."""
        whole, rest = self.split_log(t)
        return whole * math.log(2) + rest

    def y(self, t: FloatArray) -> FloatArray:
        r = np.clip((t - self.origin) / self.unit, -LARGEST, LARGEST)
        y = self.log_distance(t) if self.kind == "log" else r
        y = np.arcsinh(y) if self.kind == "sinh" else y
        return np.arcsinh(y / self.bend) if self.bend else y

    def x(self, t: FloatArray) -> FloatArray:
        return np.asarray(np.clip((self.y(t) - self.middle) / self.half, -1, 1))

    def offset(self, x: FloatArray) -> FloatArray:
        """Return t - origin at x. For the kind "log", it is the distance, without a sign."""
        y = self.middle + self.half * x
        y = self.bend * np.sinh(y) if self.bend else y
        if self.kind == "log":
            return scaled_exp(y, self.unit)
        return self.unit * (np.sinh(y) if self.kind == "sinh" else y)


@dataclass(frozen=True, eq=False)
class Series:
    """Arrays have a column for each real component, and coefficients rise in degree.

    Where the kind is "log" or there is a power, the origin is not inside the piece. Only a
    constant p may be infinite, which is how an overflow is kept.
    """

    variable: Variable
    p: FloatArray  # one row or more
    q: FloatArray  # it may have no rows
    power: FloatArray
    floor: FloatArray  # the least |p| that a relative error refers to; 0 if p has no zeros

    @property
    def n(self) -> int:
        return max(len(self.p), len(self.q))

    def log_envelope(self, t: FloatArray) -> FloatArray:
        """Return the logarithm of all that multiplies p."""
        total = np.zeros((len(t), len(self.power)))
        if len(self.q):
            total += chebval(self.variable.x(t), self.q).T
        if self.power.any():
            total += self.variable.log_distance(t)[:, None] * self.power
        return total

    def values(self, t: FloatArray) -> FloatArray:
        """Return a row for each t. The kernels give the same, to rounding."""
        p, exponents = self.scaled_p()
        sums = chebval(self.variable.x(t), p).T if len(p) > 1 else np.repeat(p, len(t), axis=0)
        values = np.asarray(np.ldexp(sums, exponents), np.float64)
        enveloped = len(self.q) or self.power.any()
        return times_exp(values, self.log_envelope(t)) if enveloped else values

    def scaled_p(self) -> tuple[FloatArray, Array]:
        """Return p in units of 2**exponents, in which no partial sum leaves the normal floats."""
        exponents = np.frexp(np.abs(self.p).max(axis=0))[1]
        exponents[(np.abs(exponents) < _SAFE_EXPONENT) | np.isinf(self.p[0])] = 0
        return np.ldexp(self.p, -exponents), exponents

    def split_power(self) -> tuple[FloatArray, FloatArray]:
        """Return the power's first 26 bits, which multiply an exponent exactly, and the rest."""
        high = (np.array(self.power, np.float64).view(np.int64) >> 27 << 27).view(np.float64)
        return high, self.power - high

    def packed(self) -> bytes:
        """Return the numbers that ``read_series`` in csrc/reading.c expects."""
        variable, (p, exponents), (high, low) = self.variable, self.scaled_p(), self.split_power()
        fraction, whole = math.frexp(variable.unit)
        settings = record(
            "SERIES_SETTINGS",
            p_count=len(p),
            q_count=len(self.q),
            has_power=self.power.any(),
            variable=code("VARIABLES", variable.kind.upper()),
            origin=variable.origin,
            unit=variable.unit,
            middle=variable.middle,
            half=variable.half,
            bend=variable.bend,
            unit_mantissa=2 * fraction,
            unit_exponent=whole - 1,
        )
        components = record("SERIES_COMPONENT", exponent=exponents, power_high=high, power_low=low)
        return numbers("series", len(self.power), settings, components, p.T, self.q.T)

    def nodes(self, low: float, high: float) -> FloatArray:
        """Return the t of its Chebyshev points, for the piece from `low` to `high`."""
        offset = self.variable.offset(np.cos(np.pi * (np.arange(self.n) + 0.5) / self.n))
        mirrored = self.variable.kind == "log" and high <= self.variable.origin
        return np.sort(np.clip(self.variable.origin + (-offset if mirrored else offset), low, high))


def constant(values: FloatArray) -> Series:
    """Return the piece that has these values everywhere."""
    zeros = np.zeros(len(values))
    return Series(
        Variable("linear", origin=0.0, unit=1.0),
        p=np.array([values], np.float64),
        q=np.empty((0, len(values))),
        power=zeros,
        floor=zeros,
    )
