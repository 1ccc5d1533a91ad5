"""How g behaves at an end of a chart, read from the fixed samples of a plan."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._making._extrapolation import (
    GEOMETRIC_SAMPLES,
    Ray,
    RaySamples,
    departures,
    geometric_limit,
    read_law,
    slow_limit,
)
from nodelib._making._tools import Goal, reachable, reachable_span
from nodelib._runtime._base import EPSILON, OUTWARD, FloatArray
from nodelib._runtime._evaluation import Chart, softplus
from nodelib._runtime._models import View

_STEP = math.log(16)
_LEAST_DEPTH = 1.5  # in |u|: samples nearer to the middle say nothing of an end


class _Spent(Ray):
    """A ray along which no deeper sample can be had."""

    last = 0.0


# In s, the part of the chart that is left before the end, every end is like a finite one at 0.
_RAY = _Spent(end=0.0, side=0, origin=0.0, unit=1.0, start=1.0)


@dataclass(frozen=True, eq=False)
class Limit:
    """Towards this end, g behaves like ``limit + log * log(s)``, with s the distance to it."""

    limit: FloatArray
    log: FloatArray
    doubt: float = 0.0  # estimate of the limit's error; infinite if none was found
    growth: float = 0.0  # the negative rate in u of a blow-up that is still in the samples
    settled_from: float = math.inf  # |u| beyond which g is not needed
    slow: bool = False  # whether g blows up, but not like a power

    @property
    def found(self) -> bool:
        return self.doubt < math.inf


def geometric_points(chart: Chart, side: int, distances: bool) -> FloatArray:
    """Return the u of points whose distances from the end grow geometrically from the last one."""
    deepest = float(reachable_span(chart, distances)[side]) * OUTWARD[side]
    step = _STEP / chart.exponent_factor(side)
    while step * GEOMETRIC_SAMPLES > deepest > 0 and step > 1:
        step /= 2
    u = OUTWARD[side] * (deepest - step * np.arange(GEOMETRIC_SAMPLES))
    end = (chart.low, chart.high)[side]
    if math.isinf(end):
        return u
    # Whole multiples of the last distance are floats, so that the ratio is exact.
    nearest = reachable(chart, u[:1], distances)[1 + side]
    lengths = nearest * np.round(math.exp(step)) ** np.arange(GEOMETRIC_SAMPLES)
    points = chart.at(end - OUTWARD[side] * lengths)
    return chart.u(points._replace(**{("left", "right")[side]: lengths}))


def _geometric_rows(v: FloatArray, chart: Chart, side: int, distances: bool) -> np.ndarray:
    """Return the rows of the last `geometric_points` that were sampled, outward."""
    if chart.is_exponential(side):
        return np.empty(0, int)
    wanted = geometric_points(chart, side, distances) * OUTWARD[side]
    rows = np.abs(v - wanted[:, None]).argmin(axis=1)
    return np.asarray(rows[np.logical_and.accumulate(np.abs(v[rows] - wanted) < 1e-9)][::-1])


def read_limit(view: View, chart: Chart, side: int, distances: bool, rtol: float) -> Limit:
    """Return what the samples show of one end. It is not `found` if they show no limit."""
    u, values = view.outward(side)
    u, values = u[u > _LEAST_DEPTH], values[u > _LEAST_DEPTH]
    goal = Goal(rtol, relative=False, complex=False, size=view.size())
    nothing = np.zeros(values.shape[1])
    if len(u) < 2:
        return Limit(nothing, nothing, math.inf)
    v, s = softplus(u), np.exp(-softplus(u))
    along = RaySamples(
        s, s, v, values, ulps=0 * s, dead=nothing + math.nan, lost=None, goal=goal, ray=_RAY
    )
    law = read_law(along)
    if law and law.power.min() < 0:
        return Limit(nothing, nothing, math.inf, growth=float(law.power.min()))
    if law and law.power.any():
        return Limit(nothing, nothing)
    if law and law.exact:
        away, floor = departures(along, law)
        settled = u[np.flatnonzero(away > floor).max(initial=-1) + 1 :]
        return Limit(law.limit, 0.0 - law.log, settled_from=settled.min(initial=math.inf))
    log, rows = law.log if law else nothing, _geometric_rows(u, chart, side, distances)
    if len(rows) < 3:
        return Limit(nothing, nothing, math.inf)
    rest = values - log * v[:, None]
    if np.isinf(slow_limit(v, rest)).any():
        return Limit(nothing, nothing, math.inf, slow=True)
    limit, doubt = geometric_limit(rest[rows])
    # What is left of a power that has cancelled in the extrapolation is rounding.
    vanishes = np.abs(limit) <= doubt + 1e4 * EPSILON * np.abs(rest[-1])
    return Limit(np.where(vanishes, 0, limit), 0.0 - log, float(doubt.max()))
