"""The first few samples: what g does at its ends, and where and on what scale it varies."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ._chart import Chart
from ._checks import FloatArray
from ._ends import RUNGS, End, ladder, last_reach, read_end, trend_of
from ._errors import InputError
from ._request import Request
from ._sampler import Sampler
from ._samples import OUTWARD, Samples, View
from ._trend import Trend

# Irregular, so that a symmetric function shows more, and no later node falls on them.
_MIDDLE = (0.23, -1.7, 1.9)
_OVERFLOW = 600.0  # from this |u| on, any formula may leave the range of float64
_MOST_MOVES, _MOST_CALLS = 5, 300
_OUTWARD = (9.0, 19.0, 40.0, 80.0, 160.0, 320.0, 640.0)


@dataclass(frozen=True, eq=False)
class Survey:
    """A chart, and the ends of g in it."""

    chart: Chart
    growth: tuple[float, float]
    ends: list[End]
    undeclared: tuple[float, float] = (0.0, 0.0)  # blow-ups that `exponents` did not announce

    @property
    def trend(self) -> Trend:
        return trend_of(self.growth, self.ends)

    def view(self, samples: Samples) -> View:
        return samples.view(self.chart, self.growth)

    def remainder(self, view: View) -> FloatArray:
        return view.values - self.trend.blend(view.u)

    def size(self, view: View) -> float:
        """Return the max|g| to which tolerances refer."""
        trend = self.trend
        return max(view.size(), float(np.abs(np.where(trend.logs == 0, trend.limits, 0)).max()))

    def check(self, samples: Samples, errors: dict[float, Exception]) -> None:
        """Refuse values that are not finite, but for those in a tail where g has settled."""
        for u, t in zip(*(part.tolist() for part in samples.failures(self.chart)), strict=True):
            side = int(u > 0)
            tail = 2.0 if math.isinf((self.chart.low, self.chart.high)[side]) else 5.5
            needed = min(max(self.ends[side].settled_from, tail), _OVERFLOW)
            if abs(u) < needed and not self.ends[side].growth:
                raise_failure(t, errors)


def raise_failure(t: float, errors: dict[float, Exception]) -> None:
    what = f"raised {errors[t]!r}" if t in errors else "is not finite"
    raise InputError(
        f"g {what} at t={t!r}, inside the domain; that is allowed only at an end, or so far into "
        "a tail that g has reached its limit"
    ) from errors.get(t)


def _approach(
    sampler: Sampler, chart: Chart, growth: tuple[float, float], side: int, rtol: float
) -> End:
    """Sample towards an end until the samples show what g does there."""
    sign, distances = OUTWARD[side], sampler.distances

    def read() -> End:
        return read_end(sampler.samples.view(chart, growth), chart, side, distances, rtol)

    def agrees(end: End) -> bool:
        """Say whether g's own value at the end, if it has one, confirms the limit."""
        exact = None if growth[side] or end.log.any() else sampler.end_value(chart, side)
        view = sampler.samples.view(chart, growth)
        return exact is None or bool(np.abs(exact - end.limit).max() <= rtol * view.size() / 10)

    def first_failure() -> float:
        v = sampler.samples.failures(chart)[0] * sign
        return float(v[v > 0].min(initial=math.inf))

    end, reach = read(), last_reach(chart, side, distances)
    steps = [v for v in _OUTWARD if v < reach - 5]
    for v in steps:
        if (end.found and agrees(end) and v > steps[0]) or end.growth or first_failure() < v:
            break
        if v > sampler.samples.view(chart, growth).outward(side)[0].max(initial=0):
            sampler.at(chart, sign * v)
            end = read()
    if first_failure() < math.inf:  # g overflows out there: does it settle before?
        for _ in range(12):
            if end.found or end.growth:
                break
            seen = sampler.samples.view(chart, growth).outward(side)[0]
            good = seen[seen < first_failure()].max(initial=0)
            near = first_failure() < 1.1 * good
            sampler.at(chart, sign * (0.74 * good if near else (good + first_failure()) / 2))
            end = read()
    elif not ((end.found and agrees(end)) or end.growth or chart.is_exponential(side)):
        rungs = ladder(chart, side, distances)
        for count in (2, 3, RUNGS):
            sampler.at(chart, rungs[:count])
            end = read()
            confirmed = _confirmed(sampler, chart, growth, side, end)
            if end.growth or end.log.any() or confirmed or end.doubt == 0:
                return confirmed or end
    return (end.found and _confirmed(sampler, chart, growth, side, end, rtol)) or end


def _confirmed(
    sampler: Sampler,
    chart: Chart,
    growth: tuple[float, float],
    side: int,
    end: End,
    rtol: float = 0,
) -> End | None:
    """Return the end with g's own value there as its limit, if the samples are heading for it."""
    if not end.found or growth[side] or end.log.any():
        return None
    exact, view = sampler.end_value(chart, side), sampler.samples.view(chart, growth)
    if exact is None:
        return None
    allowed = np.abs(view.outward(side)[1][-1] - exact) / 5 + max(rtol / 10, 1e-15) * view.size()
    return (
        replace(end, limit=exact, doubt=0) if np.all(np.abs(exact - end.limit) <= allowed) else None
    )


def _tidy(rate: float, factor: float) -> float:
    """Return a measured rate, or the one of a simple exponent next to it."""
    simple = float(Fraction(rate / factor).limit_denominator(24)) * factor
    return simple if abs(simple - rate) < 1e-5 else rate


def _both_ends(sampler: Sampler, request: Request, chart: Chart) -> Survey:
    growth, undeclared, ends = list(request.growth(chart)), [0.0, 0.0], []

    def approach(side: int) -> End:
        return _approach(sampler, chart, (growth[0], growth[1]), side, request.rtol)

    for side in (0, 1):
        end, declared = approach(side), growth[side]
        if end.growth:
            rate = _tidy(declared + end.growth, chart.exponent_factor(side))
            growth[side] = undeclared[side] = rate
            end = approach(side)
        elif declared and end.found and not (end.limit.any() or end.log.any()):
            # The blow-up is milder than was said. If it is only a logarithm, that is better known.
            growth[side] = 0.0
            milder = approach(side)
            growth[side], end = (0.0, milder) if milder.found else (declared, end)
        ends.append(end)
    survey = Survey(chart, (growth[0], growth[1]), ends, (undeclared[0], undeclared[1]))
    survey.check(sampler.samples, sampler.errors)
    return survey


def _quartiles(sampler: Sampler, survey: Survey) -> FloatArray | None:
    """Return the u that split the total variation of g in four, or None if g seems constant."""
    logs = replace(survey.trend, limits=0 * survey.trend.limits)
    confirmed = 0.0
    for _ in range(40):
        view = survey.view(sampler.samples)
        steps = np.abs(np.diff(view.values - logs.blend(view.u), axis=0)).max(axis=1)
        total, worst = steps.sum(), int(np.argmax(steps))
        if not 1e-12 * np.abs(view.values).max(initial=0) < total < math.inf:
            return None
        quartiles = np.interp([0.25, 0.5, 0.75], np.append(0, np.cumsum(steps / total)), view.u)
        before = len(sampler.samples)
        if steps[worst] > 0.35 * total:
            sampler.at(survey.chart, view.u[worst : worst + 2].mean())
        elif total > 1.05 * confirmed:  # a peak may hide between two samples of equal height
            top = int(np.argmax(np.abs(view.values - survey.trend.blend(view.u)).max(axis=1)))
            sides = np.clip([top - 1, top + 1], 0, len(view.u) - 1)
            sampler.at(survey.chart, (view.u[sides] + view.u[top]) / 2)
            confirmed = total
        survey.check(sampler.samples, sampler.errors)
        if len(sampler.samples) == before:
            break
    return np.asarray(quartiles)


def _tail_length(sampler: Sampler, survey: Survey, center: float, rtol: float) -> float:
    """Return how far from `center` g stays apart from its limits at infinity."""
    chart, lengths = survey.chart, []
    for side in (side for side in (0, 1) if math.isinf((chart.low, chart.high)[side])):
        for _ in range(12):
            view = survey.view(sampler.samples)
            away = (view.t - center) * OUTWARD[side]
            order = np.argsort(away)
            apart = np.abs(view.values - survey.ends[side].limit).max(axis=1)[order]
            above = np.flatnonzero((apart > max(rtol, 1e-14) * view.size()) & (away[order] > 0))
            last = above[-1] if above.size else np.sum(away <= 0) - 1
            if not 0 <= last < len(order) - 1:
                break
            inner, outer = away[order[last : last + 2]]
            if outer < 1.5 * inner:
                lengths.append(math.sqrt(inner * outer))
                break
            sampler.at(chart, view.u[order[last : last + 2]].mean())
            survey.check(sampler.samples, sampler.errors)
    return max(lengths, default=0.0)


def _rescaled(request: Request, chart: Chart, center: float, width: float, leeway: float) -> Chart:
    # Formulas tend to have their singularities at a natural scale, which it pays to keep.
    if request.scale or 1 / leeway < width / chart.scale < leeway:
        return replace(chart, center=center)
    width = min(max(width, abs(center) * 2.0**-30, 1e-200), 1e200)
    return replace(chart, center=center, scale=2.0 ** round(math.log2(width)))


def _recentred(sampler: Sampler, request: Request, survey: Survey) -> Chart:
    """Return the algebraic chart that puts the variation of g in its middle."""
    chart, quartiles = survey.chart, _quartiles(sampler, survey)
    if quartiles is None:  # look harder before calling g constant
        sampler.at(chart, np.arange(-24.1, 24, 0.4))
        survey.check(sampler.samples, sampler.errors)
        quartiles = _quartiles(sampler, survey)
    if quartiles is None:
        return chart
    lower, middle, upper = chart.points(quartiles).t.tolist()
    if not request.whole_line:
        return _rescaled(request, chart, chart.center, abs(middle - chart.center), 12)
    center, width = chart.center, max((upper - lower) / 2, abs(middle) * 2.0**-40, 1e-200)
    if request.center is None and abs(middle - center) > width:
        unit = 2.0 ** math.floor(math.log2(width / 2))
        center = round(middle / unit) * unit
    return _rescaled(request, chart, center, width, 6 if center == chart.center == 0 else 2)


def _fitted_to_tails(sampler: Sampler, request: Request, survey: Survey) -> Chart:
    """Return the chart for exponential or Gaussian decay, given a survey in an algebraic one."""
    chart, center = request.chart(), survey.chart.center
    depth = -math.log(max(request.rtol, 1e-14))
    length = _tail_length(sampler, survey, center, request.rtol)
    if not length:
        return replace(chart, center=center)
    if request.whole_line and request.decay == "gaussian" and is_level(survey):
        return replace(chart, center=center, scale=request.scale or 1.1 * length / math.sqrt(depth))
    # The mean rate of decay in u that took the fewest nodes, measured on special functions.
    rate = (2.5 if request.decay == "gaussian" else 0.6) if request.whole_line else 1.5
    return _rescaled(request, chart, center, length / depth * rate, 1.5)


def is_level(survey: Survey) -> bool:
    """Say whether the blend is constant, so that it keeps a Gaussian decay Gaussian."""
    left, right = survey.trend.limits
    return bool(np.all(np.abs(left - right) <= 4e-16 * np.abs(left)))


def take_survey(sampler: Sampler, request: Request) -> Survey:
    """Return the chart and the ends, from as few samples as will show them."""
    grows = any(
        e and e < 0 and math.isinf(end)
        for e, end in zip(request.exponents, request.ends, strict=True)
    )
    settled = request.scale is not None and (request.center is not None or not request.whole_line)
    # A given d belongs to the chart that the arguments imply.
    search = not (request.bounded or request.d or grows or settled)
    chart = request.chart("algebraic" if search else "")
    sampler.at(chart, _MIDDLE)
    for t in sampler.samples.failures(chart)[1][:1].tolist():
        raise_failure(t, sampler.errors)
    survey = _both_ends(sampler, request, chart)
    if not search or not all(end.found for end in survey.ends):
        return survey

    def moved(chart: Chart) -> Survey:
        if chart == survey.chart:
            return survey
        sampler.at(chart, _MIDDLE)
        return _both_ends(sampler, request, chart)

    for _ in range(_MOST_MOVES):
        before, survey = survey, moved(_recentred(sampler, request, survey))
        if survey is before or sampler.calls > _MOST_CALLS:
            break
    if request.decay == "algebraic":
        return survey
    return moved(_fitted_to_tails(sampler, request, survey))
