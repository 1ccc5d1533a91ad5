"""Maps and kernels: all that runs when a result is called.

A kernel evaluates a rule's interpolant, a function in pieces or a cell table, in C (csrc/) or in
NumPy. It has the method ``many(*coordinates, out)``, and in one variable ``one(t)``.
"""

from typing import TYPE_CHECKING

from ._arrays import NUMPY, Arrays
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
from ._cell_function import CURVE_SLACK, MOST_CURVES, CellBands, CellFunction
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
from ._evaluator import Evaluator, cores, pieces_kernel, surface_native, table_kernel
from ._pieces import Piece, Pieces, RulePiece
from ._program import Domain, Program, as_columns, chart_basis, line_basis
from ._rule_kernel import make_kernel
from ._series import VARIABLES, Series, Variable, constant
from ._table import DEGREES, TERMS, CellTable, cell_values, horner, powers_of
from ._trend import Trend, envelope

if TYPE_CHECKING:
    from ._native import Native2D as Native2D
    from ._native import Native3D as Native3D

__all__ = [
    "CONSTANT",
    "CURVE_SLACK",
    "DEGREES",
    "DISTANCE",
    "FAR",
    "FRACTION",
    "FRACTION_BITS",
    "LARGEST",
    "LEAST_SCALE",
    "LOGARITHM",
    "MAPS",
    "MOST_CURVES",
    "MOST_SCALE",
    "MOST_SHIFT",
    "NUMPY",
    "OCTAVE",
    "SKEW",
    "TERMS",
    "VARIABLES",
    "ZONE",
    "Arrays",
    "Axis",
    "Basis",
    "Caller",
    "CellBands",
    "CellFunction",
    "CellTable",
    "Chart",
    "Domain",
    "Evaluator",
    "Frame",
    "Piece",
    "Pieces",
    "Points",
    "Program",
    "RulePiece",
    "Series",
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
    "horner",
    "line_basis",
    "log_ratio",
    "make_kernel",
    "pieces_kernel",
    "powers_of",
    "ragged",
    "scaled_exp",
    "softplus",
    "straight_to_c",
    "surface_native",
    "table_kernel",
    "times_exp",
    "zone_reach",
    "zone_variable",
]
