"""The first few samples: a walk towards each end, until it is clear what g does there."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from .._approximations import View
from .._base import FloatArray, InputError
from .._evaluation import Chart, Trend
from ._ends import RUNGS, End, ladder, last_reach, read_end, trend_of
from ._request import Request
from ._sampler import Sampler
from ._samples import OUTWARD, Samples

_OVERFLOW = 600.0  # from this |u| on, any formula may leave the range of float64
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

    def doubts(self) -> list[float]:
        """Return the error of the value at each end. That of a blow-up is infinite regardless."""
        pairs = zip(self.ends, self.growth, strict=True)
        return [0.0 if growth and end.found else end.doubt for end, growth in pairs]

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
        "a tail that g has reached its limit. If a difference cancels there, try expm1 or log1p"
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


def survey_ends(sampler: Sampler, request: Request, chart: Chart) -> Survey:
    """Return both ends in `chart`, with the blow-ups that are really there divided out."""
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
            growth[side], end = (0.0, milder) if milder.doubt == 0 else (declared, end)
        ends.append(end)
    survey = Survey(chart, (growth[0], growth[1]), ends, (undeclared[0], undeclared[1]))
    survey.check(sampler.samples, sampler.errors)
    return survey


def is_level(survey: Survey) -> bool:
    """Say whether the blend is constant, so that it keeps a Gaussian decay Gaussian."""
    left, right = survey.trend.limits
    return bool(np.all(np.abs(left - right) <= 4e-16 * np.abs(left)))
