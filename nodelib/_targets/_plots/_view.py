"""What part of a function to show, and on what scales. Callers silence NumPy.

An axis is linear unless the curve would then be an L. The thresholds come from looking at pictures.
"""

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST, Model, model_body, model_variation, variation

from ._axis import LARGEST_DRAWN, PlotAxis, logarithmic

_LEFT_OUT = 0.004  # of the variation, on each side of the picture
_STRIPS = 100  # into which the width is cut to see how much of it is used
_CRAMPED = 0.12  # of the width: a curve that does its varying in less is an L
_GAIN = 1.8  # times as much of the width, for which a logarithmic axis is worth its reading
_DEPTH = 1e12  # how far below and above its size a relative approximation is followed
_SPAN = 1e12  # how far from its busiest decade a slow tail is followed
_FLAT = 0.02  # of the height: a curve below this seems to be 0
_MANY = 1e3  # a factor that counts as many decades
_POLE_MARGIN = 0.015  # of the width, in which the values beside a pole may leave the picture
_TINY = 1e-290  # variation at a smaller t is a jump at 0, which says nothing of the scale


def used_width(axis: PlotAxis, t: FloatArray, shares: FloatArray) -> float:
    """Return the least part of the width that holds most of the `shares`, which are at t."""
    strips = np.histogram(axis.place(t), _STRIPS, (0, 1), weights=shares)[0]
    total = np.cumsum(np.sort(strips)[::-1])
    return float(np.searchsorted(total, 0.8 * total[-1]) + 1) / _STRIPS


def sign_changes(values: FloatArray) -> int:
    """Return the most changes of sign in any column."""
    signs = np.sign(np.nan_to_num(values))
    return max(int(np.count_nonzero(np.diff(column[column != 0]))) for column in signs.T)


def _of_interest(
    model: Model, t: FloatArray, values: FloatArray
) -> tuple[FloatArray, float, float]:
    """Return each step's share in what is worth showing, and the stretch that has it."""
    shares, body = model_variation(model, values), model_body(model, _LEFT_OUT)
    low, high = np.clip([body.center - body.width, body.center + body.width], *model.domain)
    if (model.promise.relative or model.has_floor) and not sign_changes(values):
        sizes = np.nan_to_num(np.abs(values) / max(model.promise.size, SMALLEST))
        # A finite domain is shown whole, so all that f does away from its very ends counts.
        a, b = model.domain
        shown = sizes[(a + (b - a) / _STRIPS < t) & (t < b - (b - a) / _STRIPS)]
        limits = shown.min(initial=1 / _DEPTH), shown.max(initial=_DEPTH)
        decades = np.log10(sizes.clip(*limits).clip(SMALLEST))
        deep = variation(decades) * (np.abs(decades[1:]) > np.log10(_MANY)).any(axis=1)
        if deep.any():
            low, high = min(low, t[:-1][deep > 0][0]), max(high, t[1:][deep > 0][-1])
            shares = 0.2 * shares + 0.8 * variation(decades)
    return shares, low, high


def _busiest(sizes: FloatArray, shares: FloatArray) -> float:
    """Return the decade of |t| with most variation; among near equals, the nearest to 1."""
    decades, index = np.unique(np.floor(np.log10(sizes)), return_inverse=True)
    totals = np.bincount(index, shares)
    busy = decades[totals > 0.7 * totals.max()]
    return float(10 ** busy[np.argmin(np.abs(busy))])


def horizontal(model: Model, t: FloatArray, values: FloatArray, trouble: FloatArray) -> PlotAxis:
    """Return the axis for t, given f at probes. It shows some of the stretches in `trouble`."""
    shares, low, high = _of_interest(model, t, values)
    middles = t[1:] / 2 + t[:-1] / 2
    order = np.argsort(np.abs(middles))
    sizes, weights = np.abs(middles)[order], shares[order]
    sizes, weights = sizes[sizes > _TINY], weights[sizes > _TINY]
    # Where a logarithmic axis would begin, and where a symmetric one would turn linear.
    least = knee = 0.0
    if weights.sum() > 0.01:
        busiest = _busiest(sizes, weights)
        found = sizes[np.searchsorted(np.cumsum(weights), np.array([0.004, 0.3]) * weights.sum())]
        least, knee = np.maximum(found, busiest / _SPAN)
        low, high = np.clip([low, high], -busiest * _SPAN, busiest * _SPAN)
    if model.has_floor:  # its largest values lie far from the ordinary ones, which count too
        ordinary = t[(np.abs(t) < _MANY) & (np.abs(values).max(axis=1) > 1 / _MANY)]
        low, high = ordinary.min(initial=low), ordinary.max(initial=high)
    if len(trouble):
        nearest = trouble[np.argmin(np.maximum(trouble[:, 0] - high, low - trouble[:, 1]))]
        if np.abs(nearest).min() < _SPAN * max(abs(low), abs(high)):
            low, high = min(low, nearest[1]), max(high, nearest[0])
        least = min(least, nearest[1] / 3) if nearest[1] > least / _SPAN else least

    def limits(low: float, high: float) -> tuple[float, float]:
        low, high = np.where(np.isinf(model.domain), [low, high], model.domain).clip(
            -LARGEST_DRAWN, LARGEST_DRAWN
        )
        return low, high

    linear = PlotAxis(*limits(low - 0.15 * (high - low), high + 0.15 * (high - low)))
    low, high = limits(low - abs(low) / 2, high + abs(high) / 2)
    ratio = max(high / low, low / high) if low * high > 0 else np.inf
    if not least or ratio < _MANY / 10:
        return linear
    log = logarithmic(low, high, low if low > 0 else knee if low < 0 else least)
    used, used_by_log = (used_width(axis, middles, shares) for axis in (linear, log))
    # Who gives a domain such as (1e-5, 1e3) thinks in decades.
    if _MANY < ratio < np.inf and np.isfinite(model.domain).all() and used_by_log > _CRAMPED:
        return log
    return log if used < _CRAMPED and used_by_log >= _GAIN * used else linear


def beside_poles(axis: PlotAxis, t: FloatArray, poles: FloatArray) -> Array:
    """Return which points are so near to a pole that their values should not set the limits."""
    walls = np.concatenate([[-np.inf], axis.place(poles), [np.inf]])
    places = axis.place(t)
    after = np.searchsorted(walls, places)
    return np.asarray(np.minimum(places - walls[after - 1], walls[after] - places) < _POLE_MARGIN)


def vertical(model: Model, values: FloatArray, even: FloatArray, unit: float) -> PlotAxis:
    """Return the axis that holds `values`. The rows of `even` are evenly spaced across the picture.

    Both are in multiples of `unit`.
    """
    promise = model.promise
    values, sizes = (
        v[np.isfinite(v)].clip(-LARGEST_DRAWN, LARGEST_DRAWN) for v in (values, np.abs(even))
    )
    if not len(values):
        return PlotAxis(-1.0, 1.0)
    low, high = float(values.min()), float(values.max())
    top = max(-low, high)
    if high - low <= 1e-9 * top:  # a constant, whose rounding is not to be magnified
        return PlotAxis(low - (top or 1) / 2, high + (top or 1) / 2)
    # Below this the values have no digits.
    floor = max(100 * model.error_estimate, 1e-13 * promise.size) / unit
    floor = 1 / LARGEST_DRAWN if promise.relative else floor
    if model.has_floor:
        least = model.scale(model.sample_t, model.sample_values).min(initial=promise.size)
        floor = max(100 * promise.rtol * least / unit, 1 / LARGEST_DRAWN)
    known, changes = sizes[sizes > floor], sign_changes(even * (np.abs(even) > floor))
    # The logarithm of an oscillation is a comb.
    if (changes > 2 and not model.has_floor) or len(known) <= 0.03 * len(sizes):
        return PlotAxis(low, high)
    if (promise.relative and not changes) or model.has_floor:
        worthwhile = np.quantile(known, 0.1) < top / _MANY
    else:  # a tail that dies away towards infinity is best seen to do so
        steep = top > 10 * promise.size / unit or np.isfinite(model.domain).all()
        hidden = np.mean(known < _FLAT * top) > 0.65
        worthwhile = steep and hidden and np.quantile(known, 0.25) < top / _MANY
    if not worthwhile:
        return PlotAxis(low, high)
    if low >= -floor:
        return logarithmic(0.0, high, max(known.min(), np.quantile(known, 0.05) / _MANY))
    return logarithmic(low, min(high, 0) if high <= floor else high, np.quantile(known, 0.1))
