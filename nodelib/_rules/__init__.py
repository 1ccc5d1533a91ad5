"""Looking a rule up, and interpolating samples at its nodes.

A plain lookup rounds to a tabulated space. An *exact* one serves the very space, with nodes that
are interpolated between tabulated rules.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._data import RuleData, carried_rule, float_lambdas, interpolated_rule
from ._lookup import Offer, find_rule, offers
from ._rule import Rule, lookup, make_rule

if TYPE_CHECKING:
    from ._interpolant import Interpolant
    from ._precise import PreciseInterpolant, PreciseRule
else:
    # A program that wants tabulated nodes should not wait for these, the kernel or mpmath.
    _LAZY = {
        "Interpolant": "_interpolant",
        "PreciseInterpolant": "_precise",
        "PreciseRule": "_precise",
    }

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_LAZY[name]}", __name__), name)


__all__ = [
    "Interpolant",
    "Offer",
    "PreciseInterpolant",
    "PreciseRule",
    "Rule",
    "RuleData",
    "carried_rule",
    "find_rule",
    "float_lambdas",
    "interpolated_rule",
    "lookup",
    "make_rule",
    "offers",
]
