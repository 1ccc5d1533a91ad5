"""The values of a surface with their errors: at points, or along lines. Callers silence NumPy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._models import Coordinates, Promise, Sum, Surface

Estimate: TypeAlias = tuple[FloatArray, FloatArray]  # values and their errors; columns come last
Estimator: TypeAlias = Callable[[Coordinates], Estimate]

_BETWEEN_WITNESSES = 2.0  # the error may be so many times the largest that was seen
_STILL_RELATIVE = 100.0  # tolerances: a fit whose witnesses are all so good has no floor


class WithErrors:
    """Gives s with an estimate of each value's error.

    The default promise says little of small values, but a fit with an envelope is about as good
    there as anywhere, and its witnesses show how good. `surface` then has the S of a relative fit.
    """

    def __init__(self, surface: Surface) -> None:
        # The guard of the sign makes faint kinks, and a result will have its own.
        self._given = self.surface = replace(surface, signs=0 * surface.signs)
        self.error, rtol = max(surface.error, EPSILON), surface.promise.rtol
        if surface.q and not surface.promise.relative and len(surface.witnesses):
            self.surface = replace(self.surface, promise=Promise(rtol, True, 1.0))
            points, truth = np.split(surface.witnesses, [surface.ndim], axis=1)
            values, scale = self.surface.with_scale(points.T)
            missed = np.abs(values - truth)
            relative = np.fmax.reduce(missed / scale) < _STILL_RELATIVE * rtol
            self._least = np.where(relative & (surface.mirror == 0), 0, surface.floors)
            seen = np.fmax.reduce(missed / np.maximum(scale, self._least), initial=self.error)
            self._share = _BETWEEN_WITNESSES * seen

    def errors(self, values: FloatArray, scale: FloatArray) -> FloatArray:
        """Return the errors of these values, given the S of `surface`."""
        if self.surface is self._given:
            return self.error * scale
        seen = self._share * np.maximum(scale, self._least)
        return np.asarray(np.fmin(seen, self.error * self._given.scale(values, scale)))

    def at(self, points: Coordinates) -> Estimate:
        values, scale = self.surface.with_scale(points)
        return values, self.errors(values, scale)

    def on_grid(self, vectors: Coordinates) -> Estimate:
        """With bands, the vectors are those of x and u."""
        values, scale = replace(self.surface, bands=None).with_scale(vectors, outer=True)
        return values, self.errors(values, scale)


def least_scale(surface: Surface) -> float:
    """Return the least S of a promise that is not relative."""
    return min(surface.promise.size, surface.floors.min() / math.sqrt(surface.promise.rtol))


def inserted(others: Sequence[Any] | FloatArray, axis: int, own: Any) -> list[Any]:
    """Return something for each axis, from that of one axis and those of the others."""
    return [*others[:axis], own, *others[axis:]]


def without(each: Sequence[Any], axis: int) -> list[Any]:
    return [*each[:axis], *each[axis + 1 :]]


def _weights(part: Sum, axis: int, others: FloatArray) -> FloatArray:
    """Return, for each line of s, what multiplies the `lines` of this axis in each column."""
    first, *rest = (
        factor.terms(factor.inside(t))
        for factor, t in zip(without(part.factors, axis), others, strict=True)
    )
    total = np.tensordot(first, np.moveaxis(part.core, axis, -2), 1)
    for terms in rest:
        total = np.einsum("ij,ij...->i...", terms, total)
    return np.asarray(part.factors[axis].mix @ total)


def basis(surface: Surface, axis: int, t: FloatArray) -> list[FloatArray]:
    """Return the `lines` of each sum on an axis, at t of any shape."""
    factors = [part.factors[axis] for part in surface.sums]
    return [f.lines.columns(f.inside(t.ravel())).reshape(*t.shape, len(f.mix)) for f in factors]


class OnLines:
    """s along an axis of its sums, on lines whose share of each term is computed once.

    `others` has a row for each other axis, and a column for each line. The methods take the `basis`
    at one vector of t, or at one for each line, and give arrays by line, t and column.
    """

    def __init__(self, surface: Surface, axis: int, others: FloatArray) -> None:
        self._surface = surface
        self._weights = [_weights(part, axis, others) for part in surface.sums]

    def parts(self, own: list[FloatArray], rows: Any = slice(None)) -> tuple[FloatArray, Any]:
        """Return s and its envelope."""
        surface = self._surface
        sums = [
            np.tensordot(weights[rows], columns, (1, 1)).swapaxes(1, 2)
            if columns.ndim == 2
            else np.einsum("ijk,ikl->ijl", columns, weights[rows])
            for columns, weights in zip(own, self._weights, strict=True)
        ]
        envelope = surface.envelope(sums[-1]) if surface.q else 1.0
        return (sums[0] if surface.p else surface.units) * envelope, envelope

    def with_scale(self, own: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        values, envelope = self.parts(own)
        return values, self._surface.scale(values, envelope)
