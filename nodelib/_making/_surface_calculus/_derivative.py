"""Partial derivatives. Each is a sum p, times an envelope if s has one."""

from dataclasses import replace

import numpy as np

from nodelib._making import _calculus
from nodelib._making._surfaces import length
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import SMALLEST, Bands, Coordinates, Factor, Model, Sum, Surface

from ._factors import Caution, Operated
from ._grids import (
    band_of,
    edges_of,
    evenly,
    grid_of,
    in_body,
    is_typical,
    largest,
    midpoints,
    models_along,
)
from ._promises import Tested, promised, warning_for, worst_places
from ._reading import Estimate, WithErrors
from ._tabulated import tabulated_sum

_BOUNDED = 100.0  # times its size at even points: a derivative that gets larger blows up
_MIDDLE = 0.4  # of a band, to each side of its middle: that leaves out a root on a curve
_FINEST = 1e-14  # of a sum's size: no smaller error is aimed at
_IN_A_BAND = (1 - np.cos(np.pi * (np.arange(24) + 0.5) / 24)) / 2  # points that every band gets


def _width(surface: Surface) -> float:
    """Return the usual length in y of a unit of the last axis of the sums."""
    if not surface.bands:
        return 1.0
    widths = np.diff(surface.bands.at(evenly(surface)[0]), axis=0)
    return float(np.median(widths.mean(axis=0))) or 1.0


def _shares(bands: Bands, u: FloatArray) -> FloatArray:
    """Return how far each u is across its band."""
    return np.asarray(u - bands.origin - band_of(bands, u))


class _Slope:
    """The derivative of one sum of s by one of the user's variables, on grids of the sum's axes."""

    def __init__(self, part: Sum, axis: int, surface: Surface) -> None:
        self._axis, self._bands = axis, surface.bands
        self._thinnest = min(surface.error, surface.promise.rtol) * _width(surface)
        self.operated = {
            each: Operated(part, each, _calculus.derivative(part.factors[each].lines)[0])
            for each in ({axis, 1} if surface.bands else {axis})
        }
        # A curve is what its model says, so its own slope is the true one.
        curves = surface.bands.curves if surface.bands and axis == 0 else ()
        self._tilts = [Factor(_calculus.derivative(c, tamed=False)[0], np.eye(1)) for c in curves]

    def models(self, axis: int) -> list[Model]:
        own = [self.operated[axis].lines] if axis in self.operated else []
        return own + [tilt.lines for tilt in self._tilts if axis == 0]

    def __call__(
        self, vectors: Coordinates, errors: FloatArray | float, caution: Caution
    ) -> Estimate:
        if not (bands := self._bands):
            return self.operated[self._axis].on_grid(vectors, errors, caution)
        (x, u), (by_u, errors_u) = vectors, self.operated[1].on_grid(vectors, errors, caution)
        curves = bands.at(x).T[:, :, None]
        band = band_of(bands, u)
        low, high = curves[:, band], curves[:, band + 1]
        # 1 / width, but it goes to 0 where the error of s is all that changes across a band.
        blur = bands.shift(np.maximum(np.abs(low), np.abs(high)))
        width = np.hypot(high - low, blur + self._thinnest)
        by_y = by_u * ((high - low) / width / width)
        errors_y = (errors_u + np.abs(by_u) * (blur + self._thinnest**2 / width) / width) / width
        if caution != "least":  # no point is in such a band
            errors_y = np.where(high - low > blur, errors_y, 0)
        if self._axis == 1:
            return by_y, errors_y
        # Along x at a fixed y, u moves against the tilt of the line of constant u.
        tilts = np.stack([tilt.terms(tilt.inside(x)) for tilt in self._tilts], axis=1)
        share = _shares(bands, u)[:, None]
        tilt = tilts[:, band] + share * (tilts[:, band + 1] - tilts[:, band])
        by_x, errors_x = self.operated[0].on_grid(vectors, errors, caution)
        return by_x - tilt * by_y, errors_x + np.abs(tilt) * errors_y


class _Derivative:
    """The p of the derivative, whose envelope is that of `draft`.

    With s = p e(q), it is p' + p q' e'/e. Without a p it is q' times the units, and the envelope is
    e', which is e with the opposite mirror.
    """

    def __init__(self, surface: Surface, axis: int) -> None:
        self._surface, self._source = surface, WithErrors(surface)
        self._slopes = [_Slope(part, axis, surface) for part in surface.sums]
        self.draft = replace(
            surface,
            signs=0 * surface.signs,
            units=np.ones(surface.width),
            mirror=surface.mirror if surface.p else 0 - surface.mirror,
        )
        models = [
            models_along(surface, each) + [m for slope in self._slopes for m in slope.models(each)]
            for each in range(surface.ndim)
        ]
        self.vectors = [grid_of(each, surface.ndim) for each in models]
        self.edges = [edges_of(models_along(surface, each)) for each in range(surface.ndim)]
        if bands := surface.bands:
            starts = bands.origin + np.arange(len(bands.curves) - 1)
            self.vectors[1] = np.union1d(self.vectors[1], starts[:, None] + _IN_A_BAND)
            self.edges[1] = np.union1d(self.edges[1], bands.inner_u)
        # The error of the first sum is about level. Only where s is large does its promise show it.
        rtol = surface.promise.rtol
        self._usual = max(min(surface.error, rtol), rtol / 10, _FINEST)
        self._size = surface.promise.size if surface.p else 1.0
        if not surface.promise.relative:
            scale = replace(surface, bands=None).with_scale(self.vectors, outer=True)[1]
            least = _FINEST / self._usual * np.abs(surface.sums[0].values(self.vectors, outer=True))
            scale = np.fmin.reduce(scale / self._unit(self.vectors), axis=None)
            self._size = max(scale, largest(least[in_body(surface.sides, self.vectors)]))

    def _unit(self, vectors: Coordinates) -> FloatArray:
        """Return how s changes with its first sum."""
        units = 1 if self._surface.p else np.abs(self._surface.units)
        return np.fmax(self.envelope(vectors) * units, SMALLEST)

    def envelope(self, vectors: Coordinates) -> FloatArray | float:
        q = self._surface.q
        return self.draft.envelope(q.values(vectors, outer=True)) if q else 1.0

    def on_grid(self, vectors: Coordinates, caution: Caution = "least") -> Estimate:
        """Return p with its errors. The worst are those that the promise of s allows."""
        worst = caution == "worst"
        surface, (first, *second) = self._surface, self._slopes
        p, q, usual = surface.p, surface.q, self._usual
        errors: FloatArray | float = (self._source.error if worst else usual) * self._size
        if worst and not surface.promise.relative:
            errors = np.fmax(errors, self._source.on_grid(vectors)[1] / self._unit(vectors))
        slope, slope_errors = first(vectors, errors, caution)
        if not p:
            return surface.units * slope, np.abs(surface.units) * slope_errors
        if not q:
            return slope, slope_errors
        own, (rate, rate_errors) = p.values(vectors, outer=True), second[0](vectors, usual, caution)
        if surface.mirror.any():
            rate = rate * np.where(surface.mirror, np.tanh(q.values(vectors, outer=True)), 1)
        return slope + own * rate, slope_errors + np.abs(own) * rate_errors + np.abs(rate) * errors

    def sum(self, axis: int) -> tuple[Sum, list[FloatArray]]:
        """Return p, and a grid to test it on."""
        surface, bands = self._surface, self._surface.bands
        if not bands and len(self._slopes) == 1:
            exact = self._slopes[0].operated[axis].sum
            units = 1 if surface.p else surface.units
            return replace(exact, core=exact.core * units), self.vectors
        typical = list(map(is_typical, surface.sides, self.vectors))
        if bands:
            typical[1] = np.abs(_shares(bands, self.vectors[1]) - 0.5) < _MIDDLE
        cuts = bands.inner_u if bands else np.empty(0)
        p = tabulated_sum(self.on_grid, self.vectors, typical, self.edges, cuts)
        return p, list(map(np.setdiff1d, map(midpoints, self.vectors), self.edges))


def _differentiated(surface: Surface, axis: int) -> tuple[Surface, str]:
    """Return the derivative, and where it is at its worst."""
    rule, relative = _Derivative(surface, axis), surface.promise.relative
    p, vectors = rule.sum(axis)
    values, body = p.values(vectors, outer=True), in_body(surface.sides, vectors)
    unit = 1.0 if relative else rule.envelope(vectors)

    def tested(caution: Caution) -> Tested:
        truth, errors = rule.on_grid(vectors, caution)
        errors = np.where(errors > 0, errors + np.abs(values - truth), 0)
        return Tested(vectors, values * unit, errors * unit)

    worst, usual = tested("worst"), tested("usual")
    least = surface.promise.size / length(surface.sides[axis]) / (_width(surface) if axis else 1)
    # Samples crowd at a blow-up inside the body, as along a curve. Even points seldom meet it.
    even = evenly(surface)
    on_even = largest(p.values(even, outer=True) * (1.0 if relative else rule.envelope(even)))
    size = largest(worst.values[body])
    result = promised(
        surface,
        replace(rule.draft, p=p),
        worst,
        relative=relative,
        size=max(size if size < _BOUNDED * on_even else on_even, least),
        usual=usual._replace(errors=np.where(body[..., None], usual.errors, 0)),
    )
    return result, "" if result.converged else worst_places(result, usual)


def derivative(surface: Surface, axis: int) -> tuple[Surface, str | None]:
    """Return the partial derivative along an axis, and any warning for it."""
    with np.errstate(all="ignore"):
        result, where = _differentiated(surface, axis)
    loss = (
        f"the derivative has few or no correct digits in places with {where}: s changes too "
        "little there, beside its own error"
    )
    if surface.bands:
        loss += ", as it does at a root on a curve, and where two curves or limits meet"
    return result, warning_for(surface, result, "derivative", loss)
