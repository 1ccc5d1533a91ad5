"""Functions of x that the user gives: limits of y, and hints. Callers silence NumPy."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, InputError, real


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
