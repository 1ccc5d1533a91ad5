"""From a function g to its approximation."""

from ._approximate import approximate
from ._fit import InU, Placement, fit
from ._plan import Plan, plan
from ._request import DECAYS, make_request

__all__ = ["DECAYS", "InU", "Placement", "Plan", "approximate", "fit", "make_request", "plan"]
