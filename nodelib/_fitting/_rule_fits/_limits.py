"""How g behaves at an end of a chart, read from the fixed samples of a plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base import FloatArray
from ..._evaluation import FAR, Chart, softplus
from ..._models import View
from ..._tools import EPSILON, OUTWARD
from ..._tools import reachable as reachable

RUNGS = 7  # of the ladder from which a limit is extrapolated
_STEP = math.log(16)
_LEAST_DEPTHS = (1.5, 10.0, 70.0)  # in |u|, at which a constant, a logarithm and a power can show
_CLEAN = 1e-3  # how well three samples must agree on a law; t**-0.5 * log(t) does less well
_EVEN_STEPS = 1e-4  # steps of a ladder that agree so well are those of a logarithm


@dataclass(frozen=True, eq=False)
class Limit:
    """Towards this end, g behaves like ``limit + log * log(s)``, with s the distance to it."""

    limit: FloatArray
    log: FloatArray
    doubt: float = 0.0  # estimate of the limit's error; infinite if none was found
    growth: float = 0.0  # the negative rate in u of a blow-up that is still in the samples
    settled_from: float = math.inf  # |u| beyond which g is not needed
    slow: bool = False  # whether the blow-up is that of a power of a logarithm

    @property
    def found(self) -> bool:
        return self.doubt < math.inf


def last_reach(chart: Chart, side: int, distances: bool) -> float:
    """Return the largest |u| at which g can be sampled."""
    u = chart.u(reachable(chart, np.array([OUTWARD[side] * FAR]), distances))
    return float(u[0]) * OUTWARD[side]


def reachable_span(chart: Chart, distances: bool) -> FloatArray:
    """Return the least and the greatest u at which g can be sampled."""
    return np.array([OUTWARD[side] * last_reach(chart, side, distances) for side in (0, 1)])


def ladder(chart: Chart, side: int, distances: bool) -> FloatArray:
    """Return the u of points whose distances from the end grow geometrically from the last one."""
    reach = last_reach(chart, side, distances)
    step = _STEP / chart.exponent_factor(side)
    while step * RUNGS > reach > 0 and step > 1:
        step /= 2
    u = OUTWARD[side] * (reach - step * np.arange(RUNGS))
    end = (chart.low, chart.high)[side]
    if math.isinf(end):
        return u
    # Whole multiples of the last distance are floats, so that the ratio is exact.
    nearest = reachable(chart, u[:1], distances)[1 + side]
    lengths = nearest * np.round(math.exp(step)) ** np.arange(RUNGS)
    points = chart.at(end - OUTWARD[side] * lengths)
    return chart.u(points._replace(**{("left", "right")[side]: lengths}))


def extrapolate(sequence: FloatArray) -> tuple[float, float]:
    """Return the limit of a sum of geometric sequences, and its doubt: Wynn's epsilon algorithm.

    On a geometric ladder, powers of the distance and their products with its logarithm are such.
    """
    best = float(sequence[-1]), abs(float(sequence[-1] - sequence[-2])) * 100
    before, column = np.zeros(len(sequence) + 1), sequence
    while len(column) >= 3:
        latest = column[-1]
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / np.diff(column)
        doubt = abs(column[-1] - (column[-2] if len(column) > 1 else latest))
        if doubt <= best[1]:
            best = float(column[-1]), float(doubt)
    return best


def _inward(v: FloatArray, start: int) -> int:
    """Return the nearest sample that is well inside sample `start`, or -1."""
    return int(np.searchsorted(v, v[start] - min(0.97 * _STEP, v[start] / 4), "right")) - 1


def _settled(v: FloatArray, values: FloatArray, slack: float) -> Limit | None:
    """Return the end if the outermost samples are constant, or linear in log(s)."""
    second = _inward(v, -1)
    if second < 0 or v[second] < _LEAST_DEPTHS[0]:
        return None
    noise = slack + 8 * EPSILON * np.abs(values[-1])
    moving = np.abs(values[-1] - values[second]) > noise
    if not moving.any():
        return Limit(values[-1], np.zeros(len(moving)), settled_from=v[second])
    third = _inward(v, second)
    if third < 0 or v[third] < _LEAST_DEPTHS[1]:
        return None
    log_s = -softplus(v)
    slope = (values[-1] - values[second]) / (log_s[-1] - log_s[second])
    miss = np.abs(values[second] + slope * (log_s[third] - log_s[second]) - values[third])
    # Only a straight line, and no slow decay, misses by so little of its own rise.
    if np.any(
        moving & (miss > np.minimum(4 * noise, _CLEAN * np.abs(values[-1] - values[second])))
    ):
        return None
    log = np.where(moving, slope, 0)
    return Limit(values[-1] - log * log_s[-1], log, settled_from=v[third])


def _power_growth(v: FloatArray, values: FloatArray) -> float:
    """Return the negative rate of a clean power law in the outermost samples, or 0."""
    second = _inward(v, -1)
    if second < 0 or v[-1] < _LEAST_DEPTHS[2] or (third := _inward(v, second)) < 0:
        return 0.0
    rows = [third, second, -1]
    rates = -np.diff(np.log(np.abs(values[rows]).max(axis=1))) / np.diff(v[rows])
    return float(rates[1]) if rates[1] < -_CLEAN and abs(rates[0] / rates[1] - 1) < _CLEAN else 0.0


def _is_power_of_log(v: FloatArray, steps: FloatArray) -> bool:
    """Say whether the steps go like a power of v that does not sum, as those of sqrt(-log t) do."""
    if len(steps) < RUNGS - 1:
        return False
    log_v = np.log(v[1:] + v[:-1])
    powers = np.diff(np.log(steps / steps[0])) / np.diff(log_v)
    # For a power of the distance, these would grow in proportion to v.
    return bool(powers.min() > -0.9 and np.ptp(powers) < 0.3 * abs(powers[-1]) * np.ptp(log_v[1:]))


def _from_ladder(v: FloatArray, values: FloatArray, slack: float) -> Limit:
    """Return the end from samples on the ladder, where g is still moving at the last float."""
    limit, log = values[-1].copy(), np.zeros(values.shape[1])
    doubt = growth = 0.0
    slow = False
    steps = np.diff(values, axis=0)
    for i in np.flatnonzero(np.abs(steps[-1]) > slack):
        ratio = steps[-1, i] / steps[-2, i]
        if abs(ratio - 1) < _EVEN_STEPS:
            log[i] = steps[-1, i] / (softplus(v[-2]) - softplus(v[-1]))
            limit[i] += log[i] * softplus(v[-1])
        elif _is_power_of_log(v, steps[:, i]):
            doubt, growth, slow = math.inf, min(growth, -0.25), True
        elif 0 < ratio < 1:
            limit[i], own = extrapolate(values[:, i])
            doubt = max(doubt, own)
            limit[i] = 0 if abs(limit[i]) <= own + 1e4 * EPSILON * abs(values[-1, i]) else limit[i]
        elif len(steps) > 2 and ratio > 1 and abs(steps[-2, i] / steps[-3, i] / ratio - 1) < 1e-2:
            doubt, growth = math.inf, min(growth, -math.log(ratio) / (v[-1] - v[-2]))
        else:  # noise, or an oscillation without end
            doubt = max(doubt, float(np.ptp(values[:, i])))
    return Limit(limit, log, doubt, growth, slow=slow)


def read_limit(view: View, chart: Chart, side: int, distances: bool, rtol: float) -> Limit:
    """Return what the samples show of one end. It is not `found` if they show no limit."""
    v, values = view.outward(side)
    size, nothing = view.size(), np.zeros(view.values.shape[1])
    if not len(v):
        return Limit(nothing, nothing, math.inf)
    slack = max(rtol / 30, 2 * EPSILON) * size
    exponential = chart.is_exponential(side)
    end = _settled(v, values, slack)
    growth = 0.0 if end else _power_growth(v, values)
    if not end and not growth and not exponential:
        rungs = ladder(chart, side, distances)[::-1] * OUTWARD[side]
        rows = np.abs(v - rungs[:, None]).argmin(axis=1)
        count = int(np.argmin(np.append((np.abs(v[rows] - rungs) < 1e-9)[::-1], False)))
        if count >= 3:
            end = _from_ladder(v[rows[-count:]], values[rows[-count:]], slack)
    if not end:
        return Limit(nothing, nothing, math.inf, growth)
    return replace(end, limit=np.where(np.abs(end.limit) <= slack / 10, 0, end.limit))
