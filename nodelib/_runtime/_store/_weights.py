"""Weights w, each written once as its external field Q = -log w."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, InputError, positive, real_array, value_array

from ._arithmetic import FLOATS, Arithmetic, multiprecision

CUSTOM_REACH = 1e30
_NAME_PATTERN = r"[A-Za-z][A-Za-z0-9_.-]{0,47}"


class Weight(ABC):
    """Base of the weights. ``weight(x)`` is w(x), for floats, arrays or an mpmath number.

    A complex x gives w on the strip, so that a g for `Rule.norm` can be written with it.
    """

    @abstractmethod
    def _field(self, x: Any, m: Arithmetic) -> Any:
        """Return Q(x) = -log w(x) in the arithmetic `m`."""

    def _check_strip(self, d: float) -> None:  # noqa: B027  (most weights have no limit)
        """Refuse a d for which w is no weight on the strip |Im z| < d."""

    def _float_field(self, x: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.where(np.isinf(x), np.inf, self._field(x, FLOATS))

    def __call__(self, x: Any) -> Any:
        if hasattr(x, "_mpf_"):
            m = multiprecision()
            return m.exp(-self._field(x, m))
        with np.errstate(all="ignore"):
            if isinstance(x, complex | np.ndarray | np.generic) and np.iscomplexobj(x):
                return np.exp(-self._field(value_array("x", x), FLOATS))[()]
            return np.exp(-self._float_field(real_array("x", x).astype(np.float64)))[()]


@dataclass(frozen=True, repr=False)
class _Logistic(Weight):
    """A product of powers of two logistic functions of u, of which one rises and one falls."""

    left: float
    right: float
    scale: float = 1.0
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        for name in ("left", "right", "scale", "amplitude"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))

    @abstractmethod
    def _u(self, x: Any, m: Arithmetic) -> Any:
        """Return the argument of the logistic factors."""

    def _field(self, x: Any, m: Arithmetic) -> Any:
        u = self._u(x, m)
        field = m.softplus(-u) * self.left + m.softplus(u) * self.right
        return field if self.amplitude == 1 else field - m.log(self.amplitude)

    def _refuse_from(self, limit: float, formula: str, reason: str, d: float) -> None:
        if d * self.scale >= limit:
            raise InputError(
                f"{self} needs d < {formula} = {limit / self.scale:.12g}, not d={d!r}: {reason}"
            )

    def __repr__(self) -> str:
        extras = [(name, getattr(self, name)) for name in ("scale", "amplitude")]
        rest = "".join(f", {name}={value!r}" for name, value in extras if value != 1)
        return f"{type(self).__name__}({self.left!r}, {self.right!r}{rest})"


class SingleExp(_Logistic):
    """The weight ``amplitude * (1 + exp(-u))**-left * (1 + exp(u))**-right``, u = scale*x.

    It needs d < π/scale.

    Examples
    --------
    >>> float(SingleExp(0.5, 0.5)(0))
    0.5
    """

    def _u(self, x: Any, m: Arithmetic) -> Any:
        return x * self.scale

    def _check_strip(self, d: float) -> None:
        self._refuse_from(math.pi, "pi/scale", "it is singular at x = ±i*pi/scale", d)


class DoubleExp(_Logistic):
    """The weight of `SingleExp` with u = π sinh(scale*x). It needs d < π/(2*scale)."""

    def _u(self, x: Any, m: Arithmetic) -> Any:
        return m.sinh(x * self.scale) * m.pi

    def _check_strip(self, d: float) -> None:
        reason = "it is singular at x = ±i*pi/(2*scale), and does not decay beyond"
        self._refuse_from(math.pi / 2, "pi/(2*scale)", reason, d)


@dataclass(frozen=True)
class Gaussian(Weight):
    """The weight ``exp(-(scale*x)**2)``. Any d > 0 will do."""

    scale: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", positive("scale", self.scale))

    def _field(self, x: Any, m: Arithmetic) -> Any:
        u = x * self.scale
        return u * u


@dataclass(frozen=True, repr=False)
class CustomWeight(Weight):
    """A log-concave weight of your own.

    Parameters
    ----------
    name
        What tables call it: a letter, then up to 47 letters, digits, ``_``, ``.`` or ``-``.
    log_weight
        ``log_weight(x, m)`` returns log w(x). It may use arithmetic operators and ``m.pi``,
        ``m.exp``, ``m.log``, ``m.log1p``, ``m.sqrt``, ``m.sinh``, ``m.cosh``, ``m.tanh`` and
        ``m.softplus``, so that it serves arrays, multiple precision and derivatives alike.

    Examples
    --------
    >>> bessel = CustomWeight("bessel", lambda x, m: 1 - m.cosh(x))
    >>> float(bessel(0))
    1.0
    """

    name: str
    log_weight: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(_NAME_PATTERN, self.name):
            raise InputError(
                "a weight's name is a letter, then up to 47 letters, digits, '_', '.' or '-'; "
                f"not {self.name!r}"
            )
        if not callable(self.log_weight):
            raise InputError("log_weight must be a function of (x, m) that returns log w(x)")

    def _field(self, x: Any, m: Arithmetic) -> Any:
        return -self.log_weight(x, m)

    def _float_field(self, x: FloatArray) -> FloatArray:
        # The builder has seen the formula hold out this far, and w vanish long before.
        return super()._float_field(np.clip(x, -CUSTOM_REACH, CUSTOM_REACH))

    def __repr__(self) -> str:
        return f"CustomWeight({self.name!r})"
