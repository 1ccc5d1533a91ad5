"""Keeping a function that never changes sign from doing so by its error. C has csrc/signs.h.

A *sign guard* has two rows, and a column for each real component. A value strictly between its two
entries becomes 0. So (-1e-12, 0) keeps a component from going just negative, and (0, 0) is idle.
"""

from nodelib._runtime._base import FloatArray


def keep_signs(rows: FloatArray, guard: FloatArray | None) -> None:
    """Apply a guard in place."""
    if guard is not None:
        rows[(guard[0] < rows) & (rows < guard[1])] = 0
