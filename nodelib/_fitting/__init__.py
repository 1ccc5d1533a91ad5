"""From a function g to its approximation."""

from ._approximate import approximate
from ._plan import Plan, plan
from ._rule_fits._placement import InU, Placement, fit
from ._state._rays import OUTWARD
from ._state._request import DECAYS, Request, make_request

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
