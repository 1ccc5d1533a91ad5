"""From a function of two or three variables to its surface.

A few *scouts*, lines along each axis, show where g is busy. Each round then chooses terms by
elimination on the grid of the lines' samples, fits the terms' lines with the search for one
variable, and has the judge test the sum. Its misses join the next round's grid. The lines along an
axis are fitted as one array-valued function, a *side*.
"""

from ._attempt import Attempt
from ._check import check
from ._fit import Fit, finish, fit_surface
from ._formulas import Refused, fit_formula
from ._order import Order, make_order
from ._samples import Formula, keeping, with_samples
from ._sides import body, length
from ._verdict import Valueless
from ._warning import region

__all__ = [
    "Attempt",
    "Fit",
    "Formula",
    "Order",
    "Refused",
    "Valueless",
    "body",
    "check",
    "finish",
    "fit_formula",
    "fit_surface",
    "keeping",
    "length",
    "make_order",
    "region",
    "with_samples",
]
