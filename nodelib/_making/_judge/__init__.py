"""The judge: it compares f with g, and knows nothing of how f was found.

A *miss* is |f - g| over the scale S of the promise, so the promise holds where it is at most rtol.
"""

from ._check import Check, check
from ._floor import entries, floor_sizes, lost_digits, neighbourhood, stretches, valleys
from ._lines import line, with_lines
from ._misses import misses
from ._size import largest_size
from ._verdict import Verdict, counted_misses, decide, runs, verdict
from ._witnesses import traces, witnesses

__all__ = [
    "Check",
    "Verdict",
    "check",
    "counted_misses",
    "decide",
    "entries",
    "floor_sizes",
    "largest_size",
    "line",
    "lost_digits",
    "misses",
    "neighbourhood",
    "runs",
    "stretches",
    "traces",
    "valleys",
    "verdict",
    "with_lines",
    "witnesses",
]
