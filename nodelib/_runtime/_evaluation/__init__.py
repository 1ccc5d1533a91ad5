"""Maps and kernels: all that runs when a result is called.

A *chart* maps the user's t to a variable u on the whole line, and a *frame* lays a rule's x over u.
A *trend* is what does not decay at the ends. A *program* is an interpolant as a kernel runs it.
A function in *pieces* is a row of rules and Chebyshev *series*, and compiling turns it into a
*table* of cells along an *axis*. A *kernel* evaluates any of these, in C (csrc/) or in NumPy, and
has the methods ``one(t)`` and ``many(t, out)``. In two variables, a table is made of *mosaics*.
"""

from typing import TYPE_CHECKING

from ._axis import (
    CONSTANT,
    DISTANCE,
    FRACTION,
    FRACTION_BITS,
    LOGARITHM,
    MOST_SHIFT,
    OCTAVE,
    SKEW,
    ZONE,
    Axis,
    by_octave,
    ragged,
    zone_reach,
    zone_variable,
)
from ._backend import backend
from ._basis import Basis
from ._caller import Caller, straight_to_c
from ._chart import (
    FAR,
    LARGEST,
    LEAST_SCALE,
    MAPS,
    MOST_SCALE,
    Chart,
    Frame,
    Points,
    log_ratio,
    scaled_exp,
    softplus,
    times_exp,
)
from ._evaluator import Evaluator, cores, make_kernel, pieces_kernel, surface_native, table_kernel
from ._mosaic import Mosaic, NumpySurface, SurfaceTable, surface_kernel
from ._pieces import Piece, Pieces, RulePiece
from ._program import Domain, Program, as_columns, chart_basis, line_basis
from ._series import VARIABLES, Series, Variable, constant
from ._table import TERMS, CellTable, NumpyTable, cell_values
from ._trend import Trend, envelope

if TYPE_CHECKING:
    from ._native import Native2D as Native2D

__all__ = [
    "CONSTANT",
    "DISTANCE",
    "FAR",
    "FRACTION",
    "FRACTION_BITS",
    "LARGEST",
    "LEAST_SCALE",
    "LOGARITHM",
    "MAPS",
    "MOST_SCALE",
    "MOST_SHIFT",
    "OCTAVE",
    "SKEW",
    "TERMS",
    "VARIABLES",
    "ZONE",
    "Axis",
    "Basis",
    "Caller",
    "CellTable",
    "Chart",
    "Domain",
    "Evaluator",
    "Frame",
    "Mosaic",
    "NumpySurface",
    "NumpyTable",
    "Piece",
    "Pieces",
    "Points",
    "Program",
    "RulePiece",
    "Series",
    "SurfaceTable",
    "Trend",
    "Variable",
    "as_columns",
    "backend",
    "by_octave",
    "cell_values",
    "chart_basis",
    "constant",
    "cores",
    "envelope",
    "line_basis",
    "log_ratio",
    "make_kernel",
    "pieces_kernel",
    "ragged",
    "scaled_exp",
    "softplus",
    "straight_to_c",
    "surface_kernel",
    "surface_native",
    "table_kernel",
    "times_exp",
    "zone_reach",
    "zone_variable",
]
