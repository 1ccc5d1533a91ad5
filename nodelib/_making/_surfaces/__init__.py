"""From a function of two variables to its surface, and the calculus of surfaces.

line      g with one variable held. The lines along an axis are fitted as one array-valued function.
side      Those lines' model, where it stands for all that is known of that variable.
pivot     A point through which a line is taken each way. Each adds a term to the sum.
height    What is fitted: g, or for a relative promise, log|g|.
scouts    Three lines each way, which show where g is busy before any pivot is chosen.
round     Pivots are chosen on the grid of the sides' samples, their lines are fitted, and the
          judge tests the sum. Its misses join the next round's grid.
"""

from ._check import check
from ._derived import antiderivative, derivative, integral, integral_along
from ._fit import fit_surface
from ._order import Order, make_order
from ._slices import fix
from ._solve import solve

__all__ = [
    "Order",
    "antiderivative",
    "check",
    "derivative",
    "fit_surface",
    "fix",
    "integral",
    "integral_along",
    "make_order",
    "solve",
]
