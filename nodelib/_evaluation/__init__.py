"""Maps and kernels: all that runs when a result is called.

A *chart* maps the user's t to a variable u on the whole line, and a *frame* lays a rule's x over u.
A *trend* is what does not decay at the ends. A *program* is an interpolant as a kernel runs it.
"""

from ._backend import backend
from ._basis import Basis
from ._chart import FAR, LEAST_SCALE, MAPS, MOST_SCALE, Chart, Frame, Points, softplus
from ._evaluator import Evaluator, cores, make_kernel
from ._program import Domain, Program, as_columns, chart_basis, line_basis
from ._trend import Trend, envelope

__all__ = [
    "FAR",
    "LEAST_SCALE",
    "MAPS",
    "MOST_SCALE",
    "Basis",
    "Chart",
    "Domain",
    "Evaluator",
    "Frame",
    "Points",
    "Program",
    "Trend",
    "as_columns",
    "backend",
    "chart_basis",
    "cores",
    "envelope",
    "line_basis",
    "make_kernel",
    "softplus",
]
