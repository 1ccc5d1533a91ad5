"""Calling the user's function, whatever its conventions and however slow it is.

`Caller` gives g at a batch of points. It takes what it can from the cache, and has workers make the
other calls. `Samples` remembers what g gave, and holds a fit to its budget.
"""

from ._caller import Caller
from ._samples import OutOfCalls, Samples, Source, deed, place
from ._signature import refuse_misfit

__all__ = ["Caller", "OutOfCalls", "Samples", "Source", "deed", "place", "refuse_misfit"]
