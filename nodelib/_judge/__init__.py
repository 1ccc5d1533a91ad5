"""Auditing an approximation against its function, on points that it has not seen.

A *miss* is |f - g| over the scale S of the promise, so the promise holds where it is at most rtol.
The *body* is the stretch in which f does its varying. *Far out* lies so deep in a tail that a
formula may well overflow there. The plots draw the same misses, over the same body.
"""

from ._check import Check, check
from ._misses import misses

__all__ = ["Check", "check", "misses"]
