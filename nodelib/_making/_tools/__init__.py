"""What the fitting and the calculus share. None of it calls g.

The accuracy that is aimed at; the noise in close samples; and the two kinds of piece, a Chebyshev
series and a tabulated rule, fitted to given samples.
"""

from ._chebyshev import (
    gaps_to_fill,
    is_resolved,
    is_stalled,
    least_squares,
    nearest_to_slots,
    needed_size,
    supported_size,
)
from ._forms import (
    envelope_of,
    logarithmic_form,
    polynomial_form,
    power_between,
    side_by_side,
    with_dead,
    x_slope,
)
from ._goal import LAST_DECADES, LOG_RANGE, Goal, SmallGoal, without_dead
from ._noise import NOISE_STEPS, differences, noise_level, scatter, turns
from ._placement import (
    Fit,
    InU,
    Placement,
    at_positions,
    fit,
    positions,
    reachable,
    reachable_span,
    untested,
)
from ._series_choice import Data, Trial, fit_series, sign_changes
from ._touching import STEP, are_double_zeros, dips, is_one_signed, minima

__all__ = [
    "LAST_DECADES",
    "LOG_RANGE",
    "NOISE_STEPS",
    "STEP",
    "Data",
    "Fit",
    "Goal",
    "InU",
    "Placement",
    "SmallGoal",
    "Trial",
    "are_double_zeros",
    "at_positions",
    "differences",
    "dips",
    "envelope_of",
    "fit",
    "fit_series",
    "gaps_to_fill",
    "is_one_signed",
    "is_resolved",
    "is_stalled",
    "least_squares",
    "logarithmic_form",
    "minima",
    "nearest_to_slots",
    "needed_size",
    "noise_level",
    "polynomial_form",
    "positions",
    "power_between",
    "reachable",
    "reachable_span",
    "scatter",
    "side_by_side",
    "sign_changes",
    "supported_size",
    "turns",
    "untested",
    "with_dead",
    "without_dead",
    "x_slope",
]
