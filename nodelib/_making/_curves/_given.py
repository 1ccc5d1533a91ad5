"""Functions of x that the user gives: limits of y, and hints. Callers silence NumPy."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, InputError, real
from nodelib._runtime._models import MAX_CURVES


@dataclass(frozen=True)
class Given:
    """It is called with one x at a time, which any function takes."""

    name: str
    function: Callable[[Any], Any]

    def __call__(self, x: FloatArray) -> FloatArray:
        """Return its values, which are NaN where it has no real one."""
        distinct, places = np.unique(x, return_inverse=True)
        return np.array([self._at(t) for t in distinct], np.float64)[places]

    def _at(self, x: np.float64) -> float:
        try:
            value = self.function(x)
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:
            raise InputError(f"{self.name} raised {error!r} at x={float(x)!r}") from error
        if isinstance(value, float):
            return value
        if isinstance(value, np.ndarray | np.number | complex) and np.size(value) == 1:
            value = np.asarray(value).item()
            if isinstance(value, float | complex):
                return math.nan if value.imag else value.real
        try:
            return real(self.name, value)
        except InputError:
            raise InputError(
                f"{self.name} must give a real number, but gave {reprlib.repr(value)} "
                f"at x={float(x)!r}"
            ) from None


def hints_of(curves: Any) -> list[Given]:
    """Check the argument `curves`."""
    if curves is None or callable(curves):
        curves = [] if curves is None else [curves]
    if not isinstance(curves, list | tuple):
        raise InputError(f"curves must be a list of functions of x, not {reprlib.repr(curves)}")
    if len(curves) > MAX_CURVES:
        raise InputError(f"curves may hold at most {MAX_CURVES} functions, not {len(curves)}")
    hints = []
    for i, curve in enumerate(curves):
        name = f"curves[{i}]"
        level = 0.0 if callable(curve) else real(f"{name}, if not a function of x,", curve)
        hints.append(Given(name, curve if callable(curve) else partial(lambda y, _: y, level)))
    return hints
