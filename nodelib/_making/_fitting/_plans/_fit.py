"""A plan's values as one rule, judged against the promise, with the cause where it falls short."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._extrapolation import (
    tidy,
)
from nodelib._making._judge import verdict
from nodelib._making._tools import Fit, Placement, fit, positions
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._evaluation import (
    FAR,
    Chart,
    Domain,
    Frame,
    Points,
    RulePiece,
    Trend,
    as_columns,
    envelope,
    softplus,
)
from nodelib._runtime._models import MAX_COMPONENTS, Model, View, single_rule
from nodelib._runtime._store import Gaussian, SingleExp

from .._state._request import Request
from ._ends import Limit, read_limit

_OVERFLOW = 600.0  # from this |u| on, any formula may leave the range of float64
_TAIL_FROM = (5.5, 2.0)  # in |u|, towards a finite end and towards an infinite one
_SIDES = ("left", "right")
_RATE_DOUBT = 1e-6  # of a measured growth
_LEVEL_OF_ROUNDING = 5e-14
_NEAR_AN_END = 12.0  # in |u|
_CAUTION = 0.7  # of the d that the error shows: by experiment, enough for the tests' functions
_TO_DOUBLE = 4.0  # a d below π/2 means u = π sinh x, in which a strip is over π times narrower
_NARROWEST = {False: 0.125, True: 0.181}  # the least d for twelve digits, by whether it is Gaussian


@dataclass(frozen=True, eq=False)
class _Reading:
    """The values, with blow-ups of the given growth divided out, and the ends that they show."""

    view: View
    growth: tuple[float, float]
    ends: list[Limit]

    @property
    def trend(self) -> Trend:
        return Trend(
            self.growth,
            np.array([e.limit for e in self.ends]),
            np.array([e.log for e in self.ends]),
        )

    def overstates(self, side: int) -> bool:
        """Say whether g grows more slowly than was said, which would blow its error up."""
        end = self.ends[side]
        return bool(
            self.growth[side] and not (end.growth or end.slow or end.limit.any() or end.log.any())
        )


def _read(
    request: Request, chart: Chart, points: Points, values: FloatArray, growth: tuple[float, float]
) -> _Reading:
    u = chart.u(points)
    factor = envelope(growth, u)
    good = np.flatnonzero(np.isfinite(values).all(axis=1) & np.isfinite(factor[:, 0]))
    good = good[np.unique(u[good], return_index=True)[1]]
    view = View(u[good], points.t[good], values[good] / factor[good])
    return _Reading(
        view,
        growth,
        [read_limit(view, chart, side, request.distances, request.rtol) for side in (0, 1)],
    )


def _true_growth(request: Request, chart: Chart, points: Points, values: FloatArray) -> _Reading:
    """Return the reading with the declared blow-ups, or with milder ones that the values show."""
    reading = _read(request, chart, points, values, request.growth(chart))
    for side in (side for side in (0, 1) if reading.overstates(side)):
        rate = 0.0
        for _ in range(2):  # with no blow-up, and then with the one that this shows
            growth = (reading.growth[0], rate) if side else (rate, reading.growth[1])
            milder = _read(request, chart, points, values, growth)
            if milder.ends[side].found and not milder.overstates(side):
                reading = milder
                break
            rate = tidy(milder.ends[side].growth, _RATE_DOUBT)
    return reading


def _with_tails(reading: _Reading, chart: Chart, points: Points) -> tuple[FloatArray, FloatArray]:
    """Return u and the remainder, with an end's law for g where it failed after it had settled."""
    u, view = chart.u(points), reading.view
    failed = np.flatnonzero(~np.isin(u, view.u))
    for i in failed[np.argsort(np.abs(u[failed]))].tolist():
        side = int(u[i] > 0)
        tail = _TAIL_FROM[math.isinf((chart.low, chart.high)[side])]
        if (
            abs(u[i]) < min(max(reading.ends[side].settled_from, tail), _OVERFLOW)
            and not (reading.ends[side].growth or reading.ends[side].slow)
            and not reading.growth[side] * u[i] * (2 * side - 1) < -_OVERFLOW
        ):
            raise InputError(
                f"g is not finite at t={float(points.t[i])!r}, inside the domain; that is allowed "
                "only so far into a tail that g has reached its limit"
            )
    trend, sides = reading.trend, (u[failed] > 0).astype(int)
    laws = trend.limits[sides] - trend.logs[sides] * softplus(np.abs(u[failed]))[:, None]
    u, order = np.unique(np.append(view.u, u[failed]), return_index=True)
    return u, np.vstack([view.values, laws])[order] - trend.blend(u)


def _is_straight(chart: Chart, reading: _Reading, side: int) -> bool:
    """Say whether g grows like t in an exponential chart, whose u ends at `FAR`."""
    return chart.is_exponential(side) and bool(reading.ends[side].log.any())


def _doubt(chart: Chart, reading: _Reading, side: int) -> float:
    """Return the error that may lie beyond the last sample on this side."""
    end = reading.ends[side]
    if reading.overstates(side) or _is_straight(chart, reading, side):
        return math.inf
    return 0.0 if reading.growth[side] and end.found else end.doubt


def _judged(draft: Model, points: Points, given: Array) -> Model:
    """Return the verdict on a plan's rule, whose estimate is the error that it admits."""
    (low, high), error = draft.domain, draft.error_estimate
    t, rows = np.unique(points.t, return_index=True)
    inside, admitted = (low < t) & (t < high), error and np.divide(error, draft.promise.size)
    values = as_columns(given)[rows[inside]]
    with np.errstate(all="ignore"):
        return verdict(draft, t[inside], values, np.array([admitted]), np.ones(1, bool)).model


def fit_plan(
    request: Request, chart: Chart, frame: Frame, nodes: FloatArray, points: Points, given: Array
) -> tuple[Model, str | None]:
    """Return the model, and the warning that it calls for."""
    if given[0].size > MAX_COMPONENTS:
        raise InputError(f"a value of g may have {MAX_COMPONENTS} entries, not {given[0].size}")
    reading = _true_growth(request, chart, points, as_columns(given))
    u, remainder = _with_tails(reading, chart, points)
    trend = reading.trend
    size = max(reading.view.size(), float(np.abs(np.where(trend.logs == 0, trend.limits, 0)).max()))
    fitted = fit(Placement(frame, nodes, u), u, remainder, request.slack * size)
    # The promise's scale, with the blow-ups divided out of it too.
    sizes = np.abs(remainder + trend.blend(u)).max(axis=1)
    scale = np.maximum(sizes, size / envelope(reading.growth, u)[:, 0])
    errors = np.where(scale > 0, fitted.errors(u, remainder) / scale, 0)
    doubts = [_doubt(chart, reading, side) for side in (0, 1)]
    error = float(np.nan_to_num(np.max([errors.max() * size, *doubts]), nan=np.inf, posinf=np.inf))
    model = single_rule(
        RulePiece(Domain(chart, frame, trend), fitted.nodes, fitted.values),
        reading.view,
        shape=given.shape[1:],
        is_complex=given.dtype.kind == "c",
        rtol=request.rtol,
        error_estimate=error,
        converged=False,
        calls=len(points.t),
    )
    model = _judged(replace(model, promise=replace(model.promise, size=size)), points, given)
    error, size = model.error_estimate, model.promise.size
    if model.converged:
        return model, None
    cause = _end_cause(request, chart, reading, [d > errors.max() * size for d in doubts])
    cause = cause or _cause(request, chart, reading, fitted, u, errors)
    return model, (
        f"rtol={request.rtol:g} was not met: the error is about {error:.1e} where max|g| is "
        f"{size:.3g}, after {model.calls} calls. {cause}"
    )


def _end_cause(request: Request, chart: Chart, reading: _Reading, doubted: list[bool]) -> str:
    exponents, blown = list(request.exponents), []
    for side, end in enumerate(reading.ends):
        if _is_straight(chart, reading, side):
            return (
                f"On the {_SIDES[side]}, g grows like t, which this plan follows only as far as "
                f"{FAR * chart.scale / 2:.0e}. approximate serves all of the domain."
            )
        if reading.overstates(side) or end.slow:
            return (
                f"On the {_SIDES[side]}, g does not grow like a power that is known. Give its "
                "exact exponent, or use approximate, which serves any growth."
            )
        if end.growth:
            rate = tidy(end.growth + reading.growth[side], _RATE_DOUBT)
            exponents[side] = float(f"{rate / chart.exponent_factor(side):.15g}")
            blown.append(_SIDES[side])
    if blown:
        return (
            f"g seems to blow up on the {' and '.join(blown)}; pass exponents={tuple(exponents)}."
        )
    for side in (side for side in (0, 1) if doubted[side]):
        advice = "Check decay and exponents."
        if math.isfinite(request.ends[side]) and request.ends[side] and not request.distances:
            advice = "Floats are too sparse there to show it; try distances=True."
        return f"The limit of g at its {_SIDES[side]} end is in doubt. {advice}"
    return ""


def sufficient_d(frame: Frame, nodes: FloatArray, error: float) -> float:
    """Return a d, in units of x, that should do for a g which left this relative error.

    Nodes at a spacing h err by about exp(-πd/h), where d is how smooth g really is.
    """
    d = _CAUTION * min(-np.log(error) * np.diff(nodes).min() * frame.stretch / math.pi, frame.d)
    if isinstance(frame.weight, SingleExp):
        d /= _TO_DOUBLE
    return float(f"{d:.2g}") if d > 0 else 0.0


def _remedy(request: Request, chart: Chart, fitted: Fit, error: float) -> str:
    gaussian = isinstance(fitted.frame.weight, Gaussian)
    d, least = sufficient_d(fitted.frame, fitted.nodes, error), _NARROWEST[gaussian]
    named = f"d={max(d, least) * (chart.scale if gaussian else 1):.3g}"
    named += ", and leave out n" * bool(request.n)
    if d >= least:
        return f"If they are right and g is smooth, plan again with {named}."
    advice = "They show no d that is sure to do. Use approximate, which adapts to g"
    if not request.bounded:
        return f"{advice}; or give scale, the length on which g varies, and a smaller d."
    finest = fitted.frame.d <= least and not request.n
    return f"{advice}." if finest else f"{advice}; or try the finest plan, with {named}."


def _cause(
    request: Request,
    chart: Chart,
    reading: _Reading,
    fitted: Fit,
    u: FloatArray,
    errors: FloatArray,
) -> str:
    worst, n = int(np.argmax(errors)), len(fitted.nodes)
    where = f"t={chart.points(u[[worst]]).t[0]:.6g}"
    if errors[worst] < _LEVEL_OF_ROUNDING:
        return "That is the level of rounding in float64; raise rtol."
    left, right = reading.trend.limits
    if isinstance(fitted.frame.weight, Gaussian) and np.any(
        np.abs(left - right) > 4e-16 * np.abs(left)
    ):
        return "g has two different limits; plan it with decay='exponential'."
    remedy = _remedy(request, chart, fitted, float(errors[worst]))
    place = positions(fitted.frame, fitted.nodes, u)[worst]
    if n > 15 and (not 1 < place < n - 2 or abs(u[worst]) > _NEAR_AN_END):
        return (
            f"The error is largest near the {_SIDES[int(u[worst] > 0)]} end, at {where}. The "
            "exponents may be too large, decay or scale may be wrong, or g may lose digits there "
            f"(distances=True can help). Check the values. {remedy}"
        )
    return f"The error is largest near {where}. Check the values. {remedy}"
