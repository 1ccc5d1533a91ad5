"""The part of an integral that lies past the last float before an edge."""

import math
from typing import NamedTuple

import numpy as np

from .._approximations import SMALLEST, Model
from .._base import FloatArray
from .._evaluation import LARGEST
from .._fitting import OUTWARD
from ._accuracy import body, relative_error
from ._curves import Curve, RuleCurve, SeriesCurve
from ._extrapolation import extrapolate
from ._panels import Panels, integrals, over

_PANEL = 3.0  # in log distance, between an edge's last float and the least distance of all
_STEADY = 1e3  # a slope within this many errors of the piece's power confirms it
_DENOMINATORS = 360360  # a multiple of all those up to 15
_SLOW = 0.25  # a plan's tail that falls faster than this, in log distance, is left to its law
_LEAST_DEPTH = 20.0  # of the last sample; any less, and 1 is not the unit of distance


class Beyond(NamedTuple):
    """A column's total is ±inf if its integral diverges."""

    total: FloatArray
    doubt: FloatArray


def last_float(curve: Curve, side: int) -> float:
    """Return where the panels stop, at edge 0 or 1."""
    edge = (curve.low, curve.high)[side]
    if not curve.is_open(side):
        return edge
    if math.isinf(edge):
        return math.copysign(LARGEST, edge)
    inner = math.nextafter(edge, -OUTWARD[side] * math.inf)
    return inner if abs(inner - edge) > SMALLEST else edge - OUTWARD[side] * SMALLEST


def _by_formula(curve: Curve, side: int) -> FloatArray:
    edge, total = (curve.low, curve.high)[side], curve.rest(side)
    gap = abs(last_float(curve, side) - edge)
    if math.isinf(edge) or gap <= SMALLEST:
        return total
    count = math.ceil((math.log(gap) - math.log(SMALLEST)) / _PANEL)
    steps = -OUTWARD[side] * np.geomspace(SMALLEST, gap, count + 1)
    between = integrals(curve, Panels(np.full(count, edge), steps[:-1], steps[1:]))[0]
    return np.where(np.isinf(total), total, total - OUTWARD[side] * between.sum(axis=0))


def _series_drifts(model: Model, curve: SeriesCurve, side: int) -> np.ndarray:
    """Say for each column whether the series still bends away from its power where it ends."""
    reach, power = curve.reach(side), curve.piece.power
    if not reach:
        return np.zeros(curve.width, bool)
    outward = 1 if math.isinf((curve.low, curve.high)[side]) else -1
    steps = outward * OUTWARD[side] * reach * np.exp([0, -outward])
    at = curve.split(curve.origins(steps), steps)
    bend = np.log(at.factor[0] / at.factor[1]) + at.log[0] - at.log[1] - outward * power
    # A slope that was merely measured is not as round a number as a power that was recognised.
    scaled = power * _DENOMINATORS
    recognised = (power != 0) & (np.abs(scaled - np.round(scaled, 5)) <= np.abs(np.spacing(scaled)))
    return np.asarray((np.abs(bend) > _STEADY * relative_error(model)) & ~recognised)


def _approach(model: Model, curve: Curve, side: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return t, the distance and g for the samples that lead to an edge, ending with the nearest."""
    edge, t = (curve.low, curve.high)[side], model.sample_t
    origin = float(curve.origins(np.array([last_float(curve, side)]))[0])
    distance = (t - origin) * OUTWARD[side] * (1 if math.isinf(edge) else -1)
    rows = np.flatnonzero(distance >= SMALLEST)[:: 2 * side - 1]
    return t[rows], distance[rows], model.sample_values[rows]


def _view_drifts(curve: RuleCurve, side: int, distance: FloatArray, g: FloatArray) -> np.ndarray:
    """Say for each column whether a plan's samples tell more of the end than its trend does."""
    trend = curve.trend
    if math.isfinite((curve.low, curve.high)[side]):
        lawful = (trend.limits[side] != 0) | (trend.logs[side] != 0)
        return np.asarray((trend.growth[side] < 0) & ~lawful)
    if curve.chart.is_exponential(side) or len(g) < 2:
        return np.zeros(curve.width, bool)
    slope = np.log(g[-1] / g[-2]) / np.log(distance[-1] / distance[-2])
    return np.asarray(np.abs(slope + 1) < _SLOW)


def _unsampled(curve: RuleCurve, side: int, last: float) -> FloatArray:
    """Return what the remainder adds past the u of the last sample, where it is a guess."""
    u = last + OUTWARD[side] * np.arange(0.5, 700)
    log = curve.log_envelope(u) + curve.chart.log_slope(u)[:, None]
    return np.asarray(
        np.nansum(np.abs(curve.remainder(u)) * np.exp(log), axis=0) * curve.chart.scale
    )


def beyond(model: Model, curve: Curve, side: int) -> Beyond:
    """Return the integral between `last_float` and the edge, taken from left to right."""
    total, doubt = np.zeros((2, curve.width))
    if not curve.is_open(side):
        return Beyond(total, doubt)
    total, (t, distance, g) = _by_formula(curve, side), _approach(model, curve, side)
    if isinstance(curve, SeriesCurve):
        drifts = _series_drifts(model, curve, side)
    elif model.view:
        drifts = _view_drifts(curve, side, distance, g)
        if curve.trend.growth[side] < 0:
            doubt = _unsampled(curve, side, float(model.view.u[-side]))
    else:
        return Beyond(total, doubt)
    if not drifts.any() or not len(t):
        return Beyond(total, doubt)
    edge, last = (curve.low, curve.high)[side], last_float(curve, side)
    v = np.log(distance) * (1 if math.isinf(edge) else -1)
    v += max(_LEAST_DEPTH - v[-1], 0)
    # What is below the error of f all along a tail says nothing of g.
    faint = (
        relative_error(model) * model.promise.size * body(model)[1] * (not model.promise.relative)
    )
    for column in np.flatnonzero(drifts):
        values = g[:, column]
        kept = np.flatnonzero(np.abs(values) >= SMALLEST)
        if not len(kept):
            continue
        kept = kept[kept > np.flatnonzero(values * np.sign(values[kept[-1]]) < 0).max(initial=-1)]
        height = values[kept[-1]] * distance[kept[-1]]
        rest = extrapolate(v[kept], np.log(np.abs(values[kept])) + np.log(distance[kept]))
        if abs(height) < faint and not (rest and math.isfinite(rest.total)):
            total[column] = doubt[column] = 0
        elif not rest:
            doubt[column] = abs(total[column])
        elif math.isinf(rest.total):
            total[column] = math.copysign(math.inf, values[kept[-1]])
        else:
            covered = over(curve, *sorted((float(t[kept[-1]]), last)))[0][column]
            left = height * rest.total - covered
            if abs(left) > 1e-6 * abs(covered):  # else it is lost in rounding, and of no weight
                total[column], doubt[column] = left, abs(height) * rest.doubt
            elif not abs(total[column]) <= abs(covered):
                total[column] = 0
    return Beyond(total, doubt)
