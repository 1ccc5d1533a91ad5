"""A fit judged against the tolerance, and the likely cause where it falls short."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from .._approximations import Approximation, View, single_rule
from .._base import AccuracyWarning, FloatArray
from .._evaluation import Domain, RulePiece, Trend
from .._store import Gaussian
from ._ends import EPSILON
from ._fit import Fit, positions
from ._request import Request
from ._samples import Samples
from ._survey import Survey, is_level

ROUNDING = 32 * EPSILON  # of max|g|: no estimate is lower
_SIDES = ("left", "right")


def conclude(
    request: Request,
    survey: Survey,
    samples: Samples,
    fit: Fit,
    calls: int,
    history: Sequence[tuple[int, float]] = (),
) -> Approximation:
    """Return the result, with a warning if it misses. `history` has each try's n and error."""
    with np.errstate(all="ignore"):
        view = survey.view(samples)
        size, errors = survey.size(view), fit.errors(view.u, survey.remainder(view))
        error = max(float(errors.max()), ROUNDING * size, *survey.doubts())
        if any(survey.undeclared) or math.isnan(error):
            error = math.inf
        converged = error <= request.rtol * size
        kept = slice(None, None, 1 if samples.complex else 2)
        trend = Trend(survey.growth, survey.trend.limits[:, kept], survey.trend.logs[:, kept])
        model = single_rule(
            RulePiece(Domain(survey.chart, fit.frame, trend), fit.nodes, fit.values[:, kept]),
            View(view.u, view.t, view.values[:, kept]),
            shape=samples.shape,
            is_complex=samples.complex,
            rtol=request.rtol,
            error_estimate=error,
            converged=converged,
            calls=calls,
        )
        cause = "" if converged else _cause(request, survey, view, fit, errors / size, history)
    if not converged:
        warnings.warn(
            f"rtol={request.rtol:g} was not met: the error is about {error:.1e} where max|g| is "
            f"{size:.3g}, after {calls} calls. {cause}",
            AccuracyWarning,
            stacklevel=3,
        )
    return Approximation(model)


def _end_cause(request: Request, survey: Survey, error: float) -> str:
    exponents, blown = list(request.exponents), []
    for side, end in enumerate(survey.ends):
        if rate := survey.undeclared[side] or (end.growth and end.growth + survey.growth[side]):
            exponents[side] = float(f"{rate / survey.chart.exponent_factor(side):.15g}")
            blown.append(_SIDES[side])
    if blown:
        return (
            f"g seems to blow up on the {' and '.join(blown)}; pass exponents={tuple(exponents)}."
        )
    for side, doubt in enumerate(survey.doubts()):
        if doubt > error:
            advice = "Check decay and exponents."
            if math.isfinite(request.ends[side]) and request.ends[side] and not request.distances:
                advice = "Floats are too sparse there to show it; try distances=True."
            return f"The limit of g at its {_SIDES[side]} end is in doubt. {advice}"
    return ""


def _cause(
    request: Request,
    survey: Survey,
    view: View,
    fit: Fit,
    errors: FloatArray,
    history: Sequence[tuple[int, float]],
) -> str:
    worst, n = int(np.argmax(errors)), len(fit.nodes)
    error, where = float(errors[worst]), f"t={view.t[worst]:.6g}"
    if cause := _end_cause(request, survey, error * survey.size(view)):
        return cause
    if error < 5e-14:
        return "That is the level of rounding in float64; raise rtol."
    place = positions(fit.frame, fit.nodes, view.u)
    # A local fault leaves errors that fall off with the distance from it; noise is everywhere.
    inner = (errors > 0) & (np.abs(view.u) < 5) & (np.abs(place - place[worst]) > 8)
    widespread = len(history) > 1 and inner.any() and np.percentile(errors[inner], 75) > error / 12
    if widespread and error > 0.1 and n > 200:
        return "g may oscillate too fast, or be very noisy; split the domain."
    if widespread and n > 200 and error > min(e for _, e in history[:-1]) / 30:
        return "g seems to carry noise of that size; raise rtol."
    if history and request.n and request.n < 300:
        return f"The error is largest near {where}. Allow more nodes (n)."
    if isinstance(fit.frame.weight, Gaussian) and not is_level(survey):
        return "g has two different limits; plan it with decay='exponential'."
    if n > 15 and (not 1 < place[worst] < n - 2 or abs(view.u[worst]) > 12):
        return (
            f"The error is largest near the {_SIDES[int(view.u[worst] > 0)]} end, at {where}. The "
            "exponents may be too large, decay or scale may be wrong, or g may lose digits there "
            "(distances=True can help)."
        )
    if not history:
        return f"The error is largest near {where}. Check the values, or plan with a smaller d."
    return (
        f"There may be a kink, a jump, a nearby pole or fast oscillation near {where}; split the "
        "domain there."
    ) + ("" if request.bounded else " Or decay, scale or center may be wrong.")
