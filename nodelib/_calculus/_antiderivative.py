"""The antiderivative: running sums of panels, outward from the start, fitted anew."""

import numpy as np

from .._base import FloatArray, InputError
from .._models import SMALLEST, Model, magnitudes
from .._tools import EPSILON, OUTWARD
from ._accuracy import body, least_scale, relative_error
from ._curves import Curve
from ._derived import Derived, derived, edges_of, fit_error, with_warning
from ._integral import (
    FAR_OUT,
    adds_up,
    diverges,
    expected_error,
    is_divergent,
    is_doubtful,
    overflows,
)
from ._integrands import beyond, integrands, last_float
from ._outskirts import mended
from ._panels import between, integrals, mesh
from ._spans import spans_of
from ._tabulation import tabulate

_TOTAL, _ROUNDING, _MASS, _DOUBT = range(4)  # the running sums; mass is the integral of |f|


def _running(terms: FloatArray) -> FloatArray:
    """Return cumulative sums, with the rounding of each addition carried along (Neumaier's way)."""
    sums = np.cumsum(terms, axis=0)
    share = sums[1:] - sums[:-1]
    lost = (sums[:-1] - (sums[1:] - share)) + (terms[1:] - share)
    sums[1:] += np.cumsum(np.where(np.isfinite(lost), lost, 0), axis=0)
    return sums


class _Leg:
    """A piece, or the part of it on one side of the start. `side` is 1 to the right of that."""

    def __init__(self, curve: Curve, ends: tuple[float, float], side: int) -> None:
        self.curve, self.ends, self.side = curve, ends, side
        past, inner = np.zeros((2, 4, curve.width)), list(ends)
        for end in (0, 1):
            if ends[end] == (curve.low, curve.high)[end]:
                total, doubt = beyond(curve, end), curve.doubt(end)
                past[end] = total, 8 * EPSILON * np.abs(total), np.abs(total), doubt
                inner[end] = last_float(curve, end)
        self.knots = mesh(curve, min(inner), max(inner))
        totals, roundings = integrals(curve, between(curve, self.knots[:-1], self.knots[1:]))
        panels = np.stack([totals, roundings, np.abs(totals), np.zeros(totals.shape)], axis=1)
        panels[:, _DOUBT] = curve.blur * np.abs(totals) / np.abs(totals).sum(axis=0).clip(SMALLEST)
        self._terms = np.concatenate([past[:1], panels, past[1:]])[:: 2 * side - 1]
        self._terms[:, _TOTAL] *= OUTWARD[side]

    def carry(self, before: FloatArray) -> FloatArray:
        """Take the sums at the edge nearer to the start, and return those at the other."""
        sums = _running(np.concatenate([before[None], self._terms]))
        self.sums = sums[1:-1][:: 2 * self.side - 1]  # at the knots
        return np.asarray(sums[-1])

    def at(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the antiderivative and its rounding, from the last knot on the way to t."""
        place = np.searchsorted(self.knots, t, "right" if self.side else "left") - self.side
        rows = np.clip(place, 0, len(self.knots) - 1)
        more, rounding = integrals(self.curve, between(self.curve, self.knots[rows], t))
        return self.sums[rows, _TOTAL] + more, self.sums[rows, _ROUNDING] + rounding


def _check(model: Model, leg: _Leg, start: float) -> None:
    """Refuse a leg that the integral cannot get into or across."""
    curve, advice = leg.curve, "choose another start for the antiderivative"
    for side, t in enumerate(leg.ends):
        if t == (curve.low, curve.high)[side] and is_divergent(curve, side):
            if t not in model.domain:
                raise diverges(model, t, "approximate each side of that point by itself")
            if t == start:
                raise diverges(model, t, advice)
        elif t == start and overflows(curve.piece) and not curve.is_open(side):
            raise InputError(f"f overflows at t={start!r}; {advice}")


class _Primitive:
    """The integral of a model from `start` to any t."""

    def __init__(self, model: Model, start: float) -> None:
        self.edges = np.union1d(model.pieces.edges, [start])
        self.legs = [
            _Leg(curve, (low, high), int(low >= start))
            for curve in integrands(model, *model.domain)
            for low, high in (
                (curve.low, min(start, curve.high)),
                (max(start, curve.low), curve.high),
            )
            if low < high
        ]
        for leg in self.legs:
            _check(model, leg, start)
        self.at_edges = np.zeros((len(self.edges), 4, model.pieces.width))
        first = int(np.searchsorted(self.edges, start))
        for i in range(first, len(self.legs)):
            self.at_edges[i + 1] = self.legs[i].carry(self.at_edges[i])
        for i in reversed(range(first)):
            self.at_edges[i] = self.legs[i].carry(self.at_edges[i + 1])

    def __call__(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, rounding = np.empty((2, len(t), self.at_edges.shape[2]))
        place = np.searchsorted(self.edges, t)
        on_edge = self.edges[place] == t
        values[on_edge], rounding[on_edge] = self.at_edges[place[on_edge], :2].swapaxes(0, 1)
        for i in np.unique(place[~on_edge]):
            rows = (place == i) & ~on_edge
            values[rows], rounding[rows] = self.legs[i - 1].at(t[rows])
        return values, 2 * rounding


def _keeps_sign(model: Model, sums: FloatArray, start: float) -> bool:
    """Say whether nothing cancels in the integral, so that it has the relative accuracy of f."""
    for rows in model.sample_t < start, model.sample_t > start:
        g = model.sample_values[rows]
        if not model.complex and np.any((g > 0).any(axis=0) & (g < 0).any(axis=0)):
            return False
    totals = magnitudes(sums[:, _TOTAL], model.complex)
    return not np.any(sums[:, _MASS] > (1 + 1e-9) * totals + SMALLEST)


def _size(model: Model, primitive: _Primitive, sums: FloatArray) -> float:
    """Return the largest value of the antiderivative; if it has none, the largest in the body."""
    sizes = magnitudes(sums[:, _TOTAL], model.complex)
    if not np.isfinite(sizes).all():
        middle, length = body(model)
        t = np.clip(middle + length * np.array([-0.4, 0, 0.4]), *model.domain)
        sizes = magnitudes(primitive(t)[0], model.complex)
    return float(sizes[np.isfinite(sizes)].max(initial=0))


def _errors(
    model: Model, t: FloatArray, sums: FloatArray, start: float, size: float
) -> tuple[float, float]:
    """Return what f's error adds up to, and the doubt, over the larger of `size` and the value."""
    sizes = magnitudes(sums[:, _TOTAL], model.complex)
    scale = np.maximum(sizes.max(axis=1, keepdims=True) if size else sizes, least_scale(size))
    expected = expected_error(model, sums[:, _MASS], np.nan_to_num(np.abs(t - start))[:, None])
    # The doubt is that of the whole extrapolation, and so says nothing of the values inside it.
    least = np.minimum(np.abs(model.sample_t), np.abs(model.sample_values).max(axis=1))
    used = model.sample_t[least >= SMALLEST]
    sampled = (used.min(initial=np.inf) <= t) & (t <= used.max(initial=-np.inf))
    doubt = np.where((sampled | np.isin(t, model.domain))[:, None], sums[:, _DOUBT], 0)
    shares = np.where(np.isfinite(scale), [expected, doubt] / scale, 0)
    first, second = np.nanmax(shares, axis=(1, 2), initial=0).tolist()
    return first, second


def antiderivative(model: Model, start: float | None) -> Derived:
    """Return the model of the integral from `start`, which defaults to the left end."""
    start = model.domain[0] if start is None else start
    with np.errstate(all="ignore"):
        outskirts = mended(model)
        primitive, length = _Primitive(outskirts.model, start), body(model)[1]
        spans = [
            span for leg in primitive.legs for span in spans_of(leg.curve, *leg.ends, length, start)
        ]
        parts = tabulate(primitive, spans, model.complex)
        edge_values = primitive(edges_of(parts))[0] + 0.0
        t = np.concatenate([primitive.edges, *(leg.knots for leg in primitive.legs)])
        sums = np.concatenate([primitive.at_edges, *(leg.sums for leg in primitive.legs)])
        relative = model.promise.relative and _keeps_sign(model, sums, start)
        size = _size(model, primitive, sums)
        floor = 0.0 if relative else size
        expected, doubt = _errors(model, t, sums, start, floor)
        far = outskirts.share(least_scale(size))
        error = expected + doubt + far + fit_error(parts, floor, model.complex)
    strays = adds_up(far, outskirts.usual / least_scale(size) + relative_error(model), 1.0)
    doubtful = strays or is_doubtful(doubt, expected, 1.0)
    result = derived(
        model, parts, edge_values, relative=relative, size=size, error=error, sound=not doubtful
    )
    few = "some of the integral lies where the samples of g are too few, or have too few digits"
    cause = FAR_OUT if strays else few if doubtful else "approximate g with a smaller rtol"
    loss = f"the antiderivative's error may be {error:.1e} of its size: {cause}"
    return with_warning(model, result, "antiderivative", loss)
