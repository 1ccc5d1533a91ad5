"""Calling the user's function, whatever its conventions and however slow it is.

`Caller` gives g at a batch of points. It takes what it can from the cache, and cuts the rest into
*tasks*, one for each call of g, which workers turn into *outcomes*. A *sample* is what g gave at
one point: an array, or the exception with which it failed there.
"""

from ._caller import Caller
from ._samples import OutOfCalls, Samples, Source, deed, place

__all__ = ["Caller", "OutOfCalls", "Samples", "Source", "deed", "place"]
