"""A piece that is a Chebyshev series, perhaps under an envelope.

    value = p(x) * exp(q(x)) * (|t - origin| / unit)**power

A plain polynomial has neither q nor a power. A function that spans many decades has its logarithm
in q, and its sign in p. With no more than a power and a constant, the piece is a tail's law.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._base import FloatArray
from ._chart import LARGEST, log_ratio, scaled_exp

VARIABLES = ("linear", "log", "sinh")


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

    def log_distance(self, t: FloatArray) -> FloatArray:
        """Return log|r|, even where r is past the range of float64."""
        return log_ratio(np.minimum(np.abs(t - self.origin), LARGEST), self.unit)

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
        if len(self.p) == 1:
            p = np.repeat(self.p, len(t), axis=0)
        else:
            p = np.asarray(chebval(self.variable.x(t), self.p).T, np.float64)
        if not (len(self.q) or self.power.any()):
            return np.asarray(p)
        # In two halves, since the envelope alone may leave the range where the value does not.
        root = np.exp(self.log_envelope(t) / 2)
        return np.where(p == 0, 0.0, p * root * root)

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
