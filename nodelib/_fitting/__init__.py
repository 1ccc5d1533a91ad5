"""From a function g to its approximation."""

from ._approximate import approximate
from ._fit import InU, Placement, fit
from ._plan import Plan, plan
from ._request import DECAYS, Request, make_request
from ._samples import OUTWARD

__all__ = [
    "DECAYS",
    "OUTWARD",
    "InU",
    "Placement",
    "Plan",
    "Request",
    "approximate",
    "fit",
    "make_request",
    "plan",
]
