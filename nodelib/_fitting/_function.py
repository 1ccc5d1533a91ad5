"""From a function that can be called to its model."""

import numpy as np

from .._models import Model
from .._sampling import Caller
from ._rule_fits._choice import Menus
from ._search import Search, nodes
from ._state._request import Request
from ._verdict import complaint, judge


def fit_function(request: Request, caller: Caller, menus: Menus) -> tuple[Model, str | None]:
    """Return the model of the function behind an open `caller`, and any warning for it."""
    with np.errstate(all="ignore"):
        search = Search(request, caller, menus)
        result = search.run(request.rtol)
        limited = request.n is not None and nodes(result.pieces) > request.n
        result = search.within(result, request.n) if request.n and limited else result
        model, errors = judge(result, caller.calls)
    return model, complaint(result, model, errors, limited)
