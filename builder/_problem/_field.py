"""Derivatives of a weight's field Q, taken exactly from its one formula by dual numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib import Weight
from nodelib._runtime._base import Array
from nodelib._runtime._store import FLOATS, Arithmetic, Function, arithmetic


class Dual:
    """A value with its derivative."""

    __slots__ = ("slope", "value")
    __array_ufunc__ = None  # makes `array * dual` come here, and `np.exp(dual)` an error

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __pos__(self) -> "Dual":
        return self

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __sub__(self, other: Any) -> "Dual":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Dual":
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            slope = self.slope * other.value + self.value * other.slope
            return Dual(self.value * other.value, slope)
        return Dual(self.value * other, self.slope * other)

    def __truediv__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            ratio = self.value / other.value
            return Dual(ratio, (self.slope - ratio * other.slope) / other.value)
        return Dual(self.value / other, self.slope / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        ratio = other / self.value
        return Dual(ratio, -ratio * self.slope / self.value)

    def __pow__(self, power: float) -> "Dual":
        if power == int(power) >= 1:
            return self if power == 1 else self * self ** (int(power) - 1)
        value = self.value**power
        return Dual(value, value / self.value * self.slope * power)

    __radd__ = __add__
    __rmul__ = __mul__


def differentiating(m: Arithmetic) -> Arithmetic:
    """Return the arithmetic of dual numbers whose parts belong to `m`."""
    # Each derivative is given the argument and the function's value there.
    derivatives: dict[str, Callable[[Any, Any], Any]] = {
        "exp": lambda x, y: y,
        "log": lambda x, y: 1 / x,
        "log1p": lambda x, y: 1 / (1 + x),
        "sqrt": lambda x, y: 1 / (2 * y),
        "sinh": lambda x, y: m.cosh(x),
        "cosh": lambda x, y: m.sinh(x),
        "tanh": lambda x, y: 1 - y * y,
        "softplus": lambda x, y: m.exp(x - y),
    }

    def lift(name: str) -> Function:
        plain, derivative = getattr(m, name), derivatives[name]

        def lifted(x: Any) -> Any:
            if not isinstance(x, Dual):
                return plain(x)
            value = plain(x.value)
            return Dual(value, derivative(x.value, value) * x.slope)

        return lifted

    return arithmetic(m.pi, lift, lift("softplus"))


_ONCE = differentiating(FLOATS)
_TWICE = differentiating(_ONCE)


def field_and_slope(weight: Weight, points: list[Any], m: Arithmetic) -> tuple[Array, Array]:
    """Return Q and Q' at high-precision points, as arrays of objects."""
    lifted = differentiating(m)
    duals = [weight._field(Dual(x, type(x)(1)), lifted) for x in points]
    return np.array([q.value for q in duals], object), np.array([q.slope for q in duals], object)


def field_slope(weight: Weight, x: Array) -> Array:
    """Return Q' at real or complex floats."""
    return np.asarray(weight._field(Dual(x, np.ones_like(x)), _ONCE).slope)


def field_curvature(weight: Weight, x: Array) -> Array:
    """Return Q'' at floats."""
    one, zero = np.ones_like(x), np.zeros_like(x)
    return np.asarray(weight._field(Dual(Dual(x, one), Dual(one, zero)), _TWICE).slope.slope)
