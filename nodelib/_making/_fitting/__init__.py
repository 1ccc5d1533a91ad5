"""From a function g to its model: by a search that a judge checks, or by a plan.

docs/architecture.md tells how a function goes through the search.
"""

from nodelib._runtime._base import OUTWARD

from ._function import fit_function
from ._plans._fit import fit_plan
from ._plans._points import lay_out
from ._state._menus import Menus
from ._state._request import DECAYS, Request, for_search, make_request
from ._warning import rtol_for

__all__ = [
    "DECAYS",
    "OUTWARD",
    "Menus",
    "Request",
    "fit_function",
    "fit_plan",
    "for_search",
    "lay_out",
    "make_request",
    "rtol_for",
]
