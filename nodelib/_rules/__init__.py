"""Looking a rule up, and interpolating samples at its nodes."""

from typing import TYPE_CHECKING

from ._lookup import Offer, lookup, offers
from ._rule import Rule, float_lambdas, make_rule

if TYPE_CHECKING:
    from ._interpolant import Interpolant
else:
    # It brings in the evaluation, which a program that wants only nodes should not wait for.
    def __getattr__(name):
        if name != "Interpolant":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._interpolant import Interpolant

        return Interpolant


__all__ = ["Interpolant", "Offer", "Rule", "float_lambdas", "lookup", "make_rule", "offers"]
