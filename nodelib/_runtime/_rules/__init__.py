"""Finding the rule that serves a request, as plain data.

A plain lookup rounds to a tabulated space. An *exact* one serves the very space, with nodes that
are interpolated between tabulated rules.
"""

from ._data import RuleData, carried_rule, float_lambdas, interpolated_rule, tail
from ._lookup import Offer, find_rule, offers

__all__ = [
    "Offer",
    "RuleData",
    "carried_rule",
    "find_rule",
    "float_lambdas",
    "interpolated_rule",
    "offers",
    "tail",
]
