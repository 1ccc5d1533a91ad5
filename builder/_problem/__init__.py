"""The problem of one space: its potential, and the equations that its nodes satisfy.

The *field* is Q = -log w, and the *potential* U + Q = -log|B w|, where B is the Blaschke product
that vanishes at the nodes. A *peak* is the maximum of |B w| in a gap between nodes, and its *level*
is U + Q there. Nothing here moves a node, so the solver and the audit may share all of it.
"""

from ._equations import energy, energy_derivatives, peak_jacobian
from ._field import field_and_slope, field_curvature, field_slope
from ._potential import Problem, find_peaks, first_true, peak_brackets
from ._precision import GUARD_DIGITS, spare_bits, working_precision
from ._shape import level_set, summit

__all__ = [
    "GUARD_DIGITS",
    "Problem",
    "energy",
    "energy_derivatives",
    "field_and_slope",
    "field_curvature",
    "field_slope",
    "find_peaks",
    "first_true",
    "level_set",
    "peak_brackets",
    "peak_jacobian",
    "spare_bits",
    "summit",
    "working_precision",
]
