"""The numbers that a compiled kernel is read from.

csrc/kernel.h alone says in which order fields and codes stand. Here they go by their names.
"""

from functools import cache
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray

from ._loading import untested


@cache
def _names(listing: str) -> tuple[str, ...]:
    return tuple(getattr(untested(), listing).split())


def code(listing: str, name: str) -> int:
    """Return the number that C gives to `name`, in one of the header's lists."""
    return _names(listing).index(name)


def record(listing: str, /, **fields: Any) -> FloatArray:
    """Return a C struct of doubles. If the fields are arrays, return a row of such structs."""
    unmatched = fields.keys() ^ set(_names(listing))
    if unmatched:
        raise TypeError(f"Python and C differ on the fields {sorted(unmatched)} of {listing}")
    return np.array([fields[name] for name in _names(listing)], np.float64).T


def pieces_head(edges: FloatArray, edge_values: FloatArray, guard: FloatArray | None) -> bytes:
    """Return what ``read_pieces`` in csrc/reading.c expects before the parts."""
    width = edge_values.shape[1]
    idle = np.zeros((2, width))
    return numbers(
        "pieces", width, len(edges) - 1, edges, edge_values, idle if guard is None else guard
    )


def numbers(kind: str, width: int, *parts: Any) -> bytes:
    """Return a kernel of `width` real components, whose kind reads `parts` in this order."""
    head = code("KINDS", kind), width
    return b"".join(np.asarray(part, np.float64).tobytes() for part in (head, *parts))
