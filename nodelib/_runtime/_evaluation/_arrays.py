"""What the evaluation of a cell table needs of an array library, and NumPy as one."""

from typing import Any, Protocol

import numpy as np

from nodelib._runtime._base import Array


class Arrays(Protocol):
    """Floats are float64 and integers int64. Operators do the rest."""

    xp: Any  # the module with where, log2, exp2 and exp
    flushes: bool  # whether it may take subnormal floats for zero, as XLA does

    def bits(self, floats: Any) -> Any:
        """Return the same bits, as integers."""

    def from_bits(self, integers: Any) -> Any:
        """Return the same bits, as floats."""

    def floats(self, integers: Any) -> Any:
        """Return the same numbers, as floats."""

    def take(self, rows: Array, index: Any) -> Any:
        """Return rows of a NumPy array. The index is cut to the array."""

    def count(self, rising: Array, keys: Any) -> Any:
        """Return, for each key, how many entries of a NumPy array are not above it."""

    def constant(self, array: Array) -> Any:
        """Return a NumPy array as one of the library's."""

    def any(self, mask: Any) -> bool:
        """Say whether some entry may be true. A library that traces cannot look, and says so."""


class _NumPy:
    xp: Any = np
    flushes = False

    def bits(self, floats: Any) -> Any:
        return floats.view(np.int64)

    def from_bits(self, integers: Any) -> Any:
        return integers.view(np.float64)

    def floats(self, integers: Any) -> Any:
        return integers.astype(np.float64)

    def take(self, rows: Array, index: Any) -> Any:
        return rows.take(index, axis=0, mode="clip")

    def count(self, rising: Array, keys: Any) -> Any:
        return rising.searchsorted(keys, "right")

    def constant(self, array: Array) -> Any:
        return array

    def any(self, mask: Any) -> bool:
        return bool(mask.any())


NUMPY: Arrays = _NumPy()
