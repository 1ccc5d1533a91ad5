"""From a function g to its model: by a search that a judge checks, or by a plan.

docs/architecture.md tells how a function goes through the search. Its words are these.

span      A stretch that is still to be fitted. It becomes a *piece*, or smaller spans.
goal      The accuracy aimed at. A *pass* that finds it out of reach begins again with another.
ray       The way towards an end. *Depth* v along it is the logarithm of the distance.
rung      A depth at which a ray is sampled. The samples along a ray are its *walk*.
law       The constant, power or logarithm that g follows in the end; it leaves that at the *knee*.
reach     The outermost t whose sample a piece is fitted to. Beyond, the law holds.
lost      Said of a sample that failed or overflowed, or for a relative goal, underflowed.
focus     A point about which g varies on many scales, and from which a map measures distances.
stand-in  A cheap formula that samples of g have confirmed, and that pieces are then fitted to.
ghost     A node of a rule that lies beyond the last float, and so cannot be sampled.
"""

from nodelib._making._tools import OUTWARD

from ._complaint import rtol_for
from ._function import fit_function
from ._plans._fit import fit_plan
from ._plans._points import lay_out
from ._rule_fits._choice import Menus
from ._state._request import DECAYS, Request, for_search, make_request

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
