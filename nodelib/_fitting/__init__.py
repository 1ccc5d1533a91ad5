"""From a function g to its approximation."""

from ._approximate import approximate, fit_formula
from ._placement import InU, Placement, fit
from ._plan import Plan, plan
from ._rays import OUTWARD
from ._request import DECAYS, Request, make_request

__all__ = [
    "DECAYS",
    "OUTWARD",
    "InU",
    "Placement",
    "Plan",
    "Request",
    "approximate",
    "fit",
    "fit_formula",
    "make_request",
    "plan",
]
