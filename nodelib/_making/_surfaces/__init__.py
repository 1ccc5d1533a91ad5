"""From a function of two variables to its surface.

line      g with one variable held. The lines along an axis are fitted as one array-valued function.
side      Those lines' model, where it stands for all that is known of that variable.
pivot     A point through which a line is taken each way. Each adds a term to the sum.
height    What is fitted: g, or for a relative promise, log|g|.
scouts    Three lines each way, which show where g is busy before any pivot is chosen.
round     Pivots are chosen on the grid of the sides' samples, their lines are fitted, and the
          judge tests the sum. Its misses join the next round's grid.
"""

from ._check import check
from ._complaint import region
from ._fit import fit_surface
from ._formulas import Refused, fit_formula
from ._order import Order, make_order
from ._samples import Formula
from ._sides import body, length, remoteness

__all__ = [
    "Formula",
    "Order",
    "Refused",
    "body",
    "check",
    "fit_formula",
    "fit_surface",
    "length",
    "make_order",
    "region",
    "remoteness",
]
