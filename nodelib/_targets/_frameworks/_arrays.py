"""What an operation needs of an array library."""

from typing import Any, Protocol

from nodelib._runtime._base import Array


class Arrays(Protocol):
    """Floats are float64 and integers int64. Operators do the rest."""

    xp: Any  # the module with where, reshape, log2, exp2 and exp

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


def strong_product(xp: Any, a: Any, b: Any) -> Any:
    """Return a * b, where zero times anything is zero.

    The chain rule needs it: a branch that was not taken hands back a zero, and the slope there
    may be infinite or NaN.
    """
    return xp.where((a == 0) | (b == 0), 0, a * b)
