"""Where, and on what scale, a function on an infinite domain varies."""

import math
from dataclasses import replace

import numpy as np

from .._base import FloatArray
from .._evaluation import LEAST_SCALE, MOST_SCALE, Chart
from ._request import Request
from ._sampler import Sampler
from ._samples import OUTWARD
from ._survey import Survey, is_level, raise_failure, survey_ends

# Irregular, so that a symmetric function shows more, and no later node falls on them.
_MIDDLE = (0.23, -1.7, 1.9)
_MOST_MOVES, _MOST_CALLS = 5, 300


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


def _rescaled(
    request: Request, chart: Chart, center: float, width: float, leeway: tuple[float, float]
) -> Chart:
    # Formulas tend to have their singularities at a natural scale, which it pays to keep.
    if request.scale or leeway[0] < width / chart.scale < leeway[1]:
        return replace(chart, center=center)
    width = min(max(width, abs(center) * 2.0**-30, LEAST_SCALE), MOST_SCALE)
    return replace(chart, center=center, scale=2.0 ** round(math.log2(width)))


def _recentred(sampler: Sampler, request: Request, survey: Survey) -> Chart:
    """Return the algebraic chart that puts the variation of g in its middle."""
    chart, quartiles = survey.chart, _quartiles(sampler, survey)
    if quartiles is None:  # look harder before calling g constant
        sampler.at(chart, np.arange(-24.1, 24, 0.4))
        if request.whole_line:  # there, small scales lie near u = 0
            sampler.at(chart, np.outer([-1, 1], np.geomspace(1e-9, 0.1, 30)).ravel())
        survey.check(sampler.samples, sampler.errors)
        quartiles = _quartiles(sampler, survey)
    if quartiles is None:
        return chart
    lower, middle, upper = chart.points(quartiles).t.tolist()
    if not request.whole_line:
        return _rescaled(request, chart, chart.center, abs(middle - chart.center), (1 / 12, 12))
    center, width = chart.center, max((upper - lower) / 2, abs(middle) * 2.0**-40, LEAST_SCALE)
    if request.center is None and abs(middle - center) > width:
        unit = 2.0 ** math.floor(math.log2(width / 2))
        center = round(middle / unit) * unit
    # Slow tails inflate the width, so a small one is trusted sooner than a large one.
    leeway = (1 / 3, 6) if center == chart.center == 0 else (1 / 2, 2)
    return _rescaled(request, chart, center, width, leeway)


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
    return _rescaled(request, chart, center, length / depth * rate, (2 / 3, 1.5))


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
    survey = survey_ends(sampler, request, chart)
    if not search or not all(end.found for end in survey.ends):
        return survey

    def moved(chart: Chart) -> Survey:
        if chart == survey.chart:
            return survey
        sampler.at(chart, _MIDDLE)
        return survey_ends(sampler, request, chart)

    for _ in range(_MOST_MOVES):
        before, survey = survey, moved(_recentred(sampler, request, survey))
        if survey is before or sampler.calls > _MOST_CALLS:
            break
    if request.decay == "algebraic":
        return survey
    return moved(_fitted_to_tails(sampler, request, survey))
