"""Looking a rule up, and interpolating samples at its nodes."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._lookup import Offer, lookup, offers
from ._rule import Rule, float_lambdas, make_rule

if TYPE_CHECKING:
    from ._interpolant import Interpolant
    from ._precise import PreciseInterpolant, PreciseRule
else:
    # These bring in the kernel or mpmath, for which a program that wants nodes should not wait.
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
    "float_lambdas",
    "lookup",
    "make_rule",
    "offers",
]
