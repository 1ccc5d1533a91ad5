"""The judge: it compares f with g, and knows nothing of how f was found.

A *miss* is |f - g| over the scale S of the promise, so the promise holds where it is at most rtol.
"""

from ._check import Check, Forgiving, check
from ._misses import ROUNDING, misses
from ._size import largest_size
from ._verdict import counted_misses, decide, runs, verdict
from ._witnesses import traces, witnesses

__all__ = [
    "ROUNDING",
    "Check",
    "Forgiving",
    "check",
    "counted_misses",
    "decide",
    "largest_size",
    "misses",
    "runs",
    "traces",
    "verdict",
    "witnesses",
]
