"""The judge: it compares f with g, and knows nothing of how f was found.

A *miss* is |f - g| over the scale S of the promise, so the promise holds where it is at most rtol.
*Witnesses* are the points at which the judge has g called. *Far out* lies so deep in a tail that a
formula may well overflow there, and f is not blamed for that.
"""

from ._check import Check, Forgiving, check
from ._misses import misses
from ._verdict import ROUNDING, counted_misses, runs, verdict
from ._witnesses import traces, witnesses

__all__ = [
    "ROUNDING",
    "Check",
    "Forgiving",
    "check",
    "counted_misses",
    "misses",
    "runs",
    "traces",
    "verdict",
    "witnesses",
]
