"""What the fitting, the calculus and the judge share. None of it calls g.

Floats as an ordered set; the *body* of a function; a *goal*, which is the accuracy aimed at; and
the two kinds of piece, a Chebyshev series and a tabulated rule, fitted to given samples.
"""

from nodelib._runtime._base import (
    EPSILON,
    OUTWARD,
    TINIEST,
    at_ranks,
    bisect,
    floats_between,
    halfway,
    ranks,
)
from nodelib._runtime._models import (
    Body,
    body_of,
    heights,
    knots,
    model_body,
    model_variation,
    probes,
    variation,
)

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
from ._goal import LAST_DECADES, LOG_RANGE, Goal, without_dead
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
    "EPSILON",
    "LAST_DECADES",
    "LOG_RANGE",
    "NOISE_STEPS",
    "OUTWARD",
    "STEP",
    "TINIEST",
    "Body",
    "Data",
    "Fit",
    "Goal",
    "InU",
    "Placement",
    "Trial",
    "are_double_zeros",
    "at_positions",
    "at_ranks",
    "bisect",
    "body_of",
    "differences",
    "dips",
    "envelope_of",
    "fit",
    "fit_series",
    "floats_between",
    "gaps_to_fill",
    "halfway",
    "heights",
    "is_one_signed",
    "is_resolved",
    "is_stalled",
    "knots",
    "least_squares",
    "logarithmic_form",
    "minima",
    "model_body",
    "model_variation",
    "nearest_to_slots",
    "needed_size",
    "noise_level",
    "polynomial_form",
    "positions",
    "power_between",
    "probes",
    "ranks",
    "reachable",
    "reachable_span",
    "scatter",
    "side_by_side",
    "sign_changes",
    "supported_size",
    "turns",
    "untested",
    "variation",
    "with_dead",
    "without_dead",
    "x_slope",
]
