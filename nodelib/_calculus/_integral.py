"""Integrals of an approximation, by Gauss-Legendre panels in u."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .._approximations import Model
from .._base import AccuracyWarning, FloatArray, InputError
from .._evaluation import softplus
from .._fitting import OUTWARD, InU, Placement, fit

Integrand = Callable[[FloatArray], FloatArray]

_ABSCISSAS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TAIL = 2.0  # |u| from which an algebraic tail is integrated by a fit of its own
# Panels of unit length while the blend bends, and growing ones for tails that decay slowly.
_EDGES = np.concatenate([np.arange(40.0), 40 * 1.2 ** np.arange(90)])


def _quadrature(integrand: Integrand, a: float, b: float, nodes: FloatArray) -> FloatArray:
    """Return the integral over the u between `a` and `b`, which may come in either order."""
    low, high = sorted((a, b))
    edges = np.concatenate([[low, high], nodes, _EDGES, -_EDGES])
    edges = np.unique(np.clip(edges, max(low, -_EDGES[-1]), min(high, _EDGES[-1])))
    halves = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + halves * (1 + _ABSCISSAS)).reshape(-1)
    return np.asarray((halves * _WEIGHTS).reshape(-1) @ integrand(u))


def _log_factor(model: Model, u: FloatArray, growth: tuple[float, float]) -> FloatArray:
    """Return the log of the blow-ups' factor times dt/du, in units of the scale."""
    factor = (
        model.pieces.parts[0].domain.chart.log_slope(u)
        - growth[0] * softplus(-u)
        - growth[1] * softplus(u)
    )
    return np.asarray(factor[:, None])


def _times_exp(values: FloatArray, log: FloatArray) -> FloatArray:
    return np.where(values == 0, 0, values * np.exp(log))


def _fitted_tails(model: Model, sides: list[int]) -> tuple[Integrand, float] | None:
    """Return g dt/du for the algebraic tails, with an estimate of its error; None if it grows.

    The stand-in has a small absolute error, which is of no use over a tail 1e12 long. The samples
    themselves are accurate relative to their size, so g dt/du is interpolated from them anew,
    less the power law that carries it on beyond the nodes.
    """
    samples, frame, growth = (
        model.view,
        model.pieces.parts[0].domain.frame,
        model.pieces.parts[0].domain.trend.growth,
    )
    # A blow-up at a finite end stays divided out, so that the integrand decays there too.
    own = (growth[0] * (0 in sides), growth[1] * (1 in sides))
    rest = (growth[0] - own[0], growth[1] - own[1])
    values = _times_exp(samples.values, _log_factor(model, samples.u, own))
    slack, laws = model.error_estimate / 30, []
    for side in sides:
        v, tail = (samples.u * OUTWARD[side])[:: 2 * side - 1], values[:: 2 * side - 1]
        inner = int(np.searchsorted(v, 0.75 * v[-1])) - 1
        rate = np.log(tail[inner] / tail[-1]) / (v[-1] - v[inner])
        matters = np.abs(tail[-1]) > slack
        if np.any(matters & ~(rate > 1e-4)):
            return None
        size = tail[-1] * np.exp(rate * v[-1])
        # A fast decay needs no help, and is likely no power law at all.
        useful = (rate > 1e-4) & (rate < 2.5) & np.isfinite(size)
        laws.append((OUTWARD[side], np.where(useful, size, 0), np.where(useful, rate, 1)))

    def law(u: FloatArray) -> FloatArray:
        total = np.zeros((len(u), values.shape[1]))
        for sign, size, rate in laws:
            v = sign * u[:, None]
            total += size * np.exp(-rate * softplus(v) - 2 * softplus(-v))
        return total

    remainder = values - law(samples.u)
    fitted = fit(Placement(frame, model.pieces.parts[0].x, samples.u), samples.u, remainder, slack)

    def integrand(u: FloatArray) -> FloatArray:
        blow_up = np.exp(-rest[0] * softplus(-u) - rest[1] * softplus(u))[:, None]
        return np.asarray((fitted.interpolate(fitted.values, u) + law(u)) * blow_up)

    return integrand, float(fitted.errors(samples.u, remainder).max())


def _diverges(model: Model, side: int) -> bool:
    """Say whether the trend alone makes the integral up to one end diverge."""
    chart, trend = model.pieces.parts[0].domain.chart, model.pieces.parts[0].domain.trend
    far = OUTWARD[side] * np.array([1e3, 2e3])
    decays = np.diff(_log_factor(model, far, trend.growth)[:, 0])[0] < -1e-3
    unbounded = math.isinf((chart.low, chart.high)[side])
    present = trend.limits[side].any() or trend.logs[side].any()
    return not decays and bool(present or (trend.growth[side] and not unbounded))


def integrate(model: Model, low: float, high: float) -> FloatArray:
    """Return the integral of each column from `low` to `high`."""
    if low > high:
        return -integrate(model, high, low)
    if low == high:
        return np.zeros(model.pieces.parts[0].remainders.shape[1])
    with np.errstate(all="ignore"):
        total, doubt = _integrate(model, low, high)
        total, doubt = (
            total * model.pieces.parts[0].domain.chart.scale,
            doubt * model.pieces.parts[0].domain.chart.scale,
        )
    expected = model.error_estimate * model.pieces.parts[0].domain.chart.scale
    if doubt > max(1e3 * expected, 1e-10 * np.abs(total).max()):
        warnings.warn(
            f"the integral's error may be {doubt:.1e}: much of it lies where the samples of g "
            "are too few, or have too few digits",
            AccuracyWarning,
            stacklevel=3,
        )
    return total


def _integrate(model: Model, low: float, high: float) -> tuple[FloatArray, float]:
    chart, frame, trend = (
        model.pieces.parts[0].domain.chart,
        model.pieces.parts[0].domain.frame,
        model.pieces.parts[0].domain.trend,
    )
    ends, nodes, in_u = (
        (chart.low, chart.high),
        frame.u(model.pieces.parts[0].x),
        InU(frame, model.pieces.parts[0].x),
    )
    limits = chart.u(chart.at(np.array([low, high]))).tolist()
    long = [s for s in (0, 1) if math.isinf(ends[s]) and not chart.is_exponential(s)]
    reached = [s for s in long if limits[s] * OUTWARD[s] > _TAIL]
    tails = _fitted_tails(model, long) if reached else None
    for side in (0, 1):
        if (low, high)[side] == ends[side]:
            limits[side] = OUTWARD[side] * math.inf
            if _diverges(model, side) or (side in long and not tails):
                raise InputError(f"the integral diverges at t={ends[side]}; give finite limits")

    def remainder(u: FloatArray) -> FloatArray:
        return _times_exp(
            in_u(model.pieces.parts[0].remainders, u), _log_factor(model, u, trend.growth)
        )

    def direct(u: FloatArray) -> FloatArray:
        return remainder(u) + _times_exp(trend.blend(u), _log_factor(model, u, trend.growth))

    total, doubt = np.zeros(model.pieces.parts[0].remainders.shape[1]), 0.0
    for side in reached if tails else []:
        assert tails
        cut = float(np.clip(OUTWARD[side] * _TAIL, *limits))
        total += _quadrature(tails[0], cut, limits[side], nodes)
        limits[side], doubt = cut, doubt + 5 * tails[1]
    if limits[0] < limits[1]:
        total += _quadrature(direct, limits[0], limits[1], nodes)
    for side in (0, 1):
        # Beyond the last float, the remainder is a guess. Only a blow-up gives that any weight.
        last = float(model.view.u[-side])
        if math.isinf(limits[side]) and trend.growth[side]:
            guess = _quadrature(remainder, last, limits[side], nodes)
            doubt += float(np.abs(guess).max())
    return total, doubt
