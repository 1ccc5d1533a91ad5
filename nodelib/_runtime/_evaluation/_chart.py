"""Maps between the user's variable t and the rule's variable x, by way of u.

u rises with t from -inf to inf, and is ``stretch * x`` or ``stretch * π * sinh(x)``.
"""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import FLOATS, DoubleExp, Gaussian, SingleExp, Weight

MAPS = ("finite", "half-algebraic", "half-exponential", "line-algebraic", "line-linear")
LARGEST = sys.float_info.max
LEAST_SCALE, MOST_SCALE = 1e-200, 1e200
FAR = 1e100  # in u: far enough for any weight to vanish, near enough to be squared

softplus = FLOATS.softplus


class Points(NamedTuple):
    """Points of the domain, with their distances from its two ends."""

    t: FloatArray
    left: FloatArray
    right: FloatArray


def log_ratio(length: FloatArray, scale: float) -> FloatArray:
    """Return log(length/scale), where the quotient itself might leave the range of float64."""
    (top, top_exponent), (bottom, bottom_exponent) = np.frexp(length), math.frexp(scale)
    return np.asarray(np.log(top / bottom) + (top_exponent - bottom_exponent) * math.log(2))


def scaled_exp(u: FloatArray, scale: float) -> FloatArray:
    """Return scale * exp(u), where exp(u) itself might leave the range of float64."""
    return np.asarray(np.where(np.abs(u) < 700, scale * np.exp(u), np.exp(u + math.log(scale))))


def times_exp(x: FloatArray, log: FloatArray) -> FloatArray:
    """Return x * exp(log), which overflows or underflows only as the product itself does."""
    far = np.abs(log) > 700
    if not far.any():
        return np.asarray(x * np.exp(log))
    # No float times exp(±1500) is a float, and a quarter of that is well within the range.
    root = np.exp(np.clip(log, -1500, 1500) / 4)
    return np.where(far, x * root * root * root * root, x * np.exp(log))


@dataclass(frozen=True)
class Chart:
    """The map t ↔ u of a domain. Callers silence NumPy: the ends go to ±inf by design."""

    kind: str
    low: float
    high: float
    center: float  # of the whole line; the finite end of a half-line
    scale: float  # the length of a finite interval

    def __post_init__(self) -> None:
        # The kernel measures a half-line from `center`, and the methods below from its end.
        if self.kind.startswith("half"):
            object.__setattr__(self, "center", self.low if self.direction > 0 else self.high)

    @property
    def direction(self) -> float:
        """-1 for (-inf, b), which is the mirror image of a half-line (a, inf)."""
        return -1.0 if self.kind.startswith("half") and self.low == -math.inf else 1.0

    def at(self, t: FloatArray) -> Points:
        """Return floats t as points."""
        return Points(t, t - self.low, self.high - t)

    def u(self, points: Points) -> FloatArray:
        if self.kind == "finite":
            return log_ratio(points.left, self.scale) - log_ratio(points.right, self.scale)
        if self.kind.startswith("half"):
            length = np.minimum(points.left if self.direction > 0 else points.right, LARGEST)
            u = log_ratio(length, self.scale)
            if self.kind == "half-exponential":
                r = np.minimum(length / self.scale, FAR)
                u = np.where(r < 1e-20, u, r + np.log(-np.expm1(-r)))
            return u * self.direction
        offset = np.clip(points.t - self.center, -LARGEST, LARGEST)
        r = offset / self.scale
        if self.kind == "line-linear":
            return np.asarray(np.clip(r, -FAR, FAR))
        far = np.copysign(log_ratio(np.abs(offset), self.scale) + math.log(2), r)
        return np.asarray(2 * np.where(np.abs(r) > 1e20, far, np.arcsinh(r)))

    def points(self, u: FloatArray) -> Points:
        """Return the points at u: t is rounded, and the distances from finite ends are not."""
        unbounded = np.full(u.shape, np.inf)
        if self.kind == "finite":
            left, right = (scaled_exp(-softplus(v), self.scale) for v in (-u, u))
            return Points(np.where(u <= 0, self.low + left, self.high - right), left, right)
        if self.kind.startswith("half"):
            v = u * self.direction
            length = scaled_exp(v, self.scale)
            if self.kind == "half-exponential":
                length = np.where(v < -40, length, self.scale * softplus(v))
            if self.direction > 0:
                return Points(self.low + length, length, unbounded)
            return Points(self.high - length, unbounded, length)
        r = u if self.kind == "line-linear" else np.sinh(u / 2)
        return Points(self.center + self.scale * r, unbounded, unbounded)

    def log_slope(self, u: FloatArray) -> FloatArray:
        """Return log(dt/du / scale)."""
        if self.kind == "finite":
            return np.asarray(-softplus(u) - softplus(-u))
        if self.kind == "half-algebraic":
            return u * self.direction
        if self.kind == "half-exponential":
            return np.asarray(-softplus(-u * self.direction))
        if self.kind == "line-algebraic":
            return np.asarray(np.abs(u) / 2 + softplus(-np.abs(u)) - math.log(4))
        return np.zeros(u.shape)

    def is_exponential(self, side: int) -> bool:
        """Say whether u grows like t, not like its logarithm, towards end 0 (left) or 1."""
        linear = self.kind in ("half-exponential", "line-linear")
        return linear and math.isinf((self.low, self.high)[side])

    def exponent_factor(self, side: int) -> float:
        """Return what turns an exponent in t, at one end, into a rate of decay in u."""
        if self.is_exponential(side):
            return self.scale
        return 0.5 if self.kind == "line-algebraic" else 1.0


@dataclass(frozen=True)
class Frame:
    """A space of scale 1 laid over u. A stretch above 1 serves exponents below the tables' own."""

    weight: SingleExp | DoubleExp | Gaussian
    d: float
    stretch: float = 1.0

    def u(self, x: FloatArray) -> FloatArray:
        return self.stretch * (np.pi * np.sinh(x) if isinstance(self.weight, DoubleExp) else x)

    def x(self, u: FloatArray) -> FloatArray:
        v = u / self.stretch
        return np.arcsinh(v / np.pi) if isinstance(self.weight, DoubleExp) else v

    def slope(self, u: FloatArray) -> FloatArray:
        """Return du/dx."""
        if isinstance(self.weight, DoubleExp):
            return np.hypot(u, np.pi * self.stretch)
        return np.full(u.shape, self.stretch)

    @property
    def decay(self) -> Weight:
        """The weight as a function of u."""
        if isinstance(self.weight, Gaussian):
            return self.weight
        return SingleExp(self.weight.left / self.stretch, self.weight.right / self.stretch)
