"""The numbers that define an approximation of a function of several variables."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray

from ._bands import Bands
from ._model import RELATIVE_FLOOR, SMALLEST, Model, Promise, magnitudes
from ._sum import Coordinates, Sum

NAMES = "xyz"  # of the variables, and so the most that there may be


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface:
    """Each real column of s is ``p * envelope``, with ``envelope = exp(q) + mirror * exp(-q)``.

    p and q are sums, and one may be missing. A plain fit has only p. A fit of log|g| has only q,
    and `units` stands for p; so has one of asinh(g / m), whose `mirror` is -1. Their derivatives
    have both. With `bands`, the sums take x and u where the user gives x and y.
    """

    p: Sum | None
    q: Sum | None
    signs: FloatArray  # for each column: the one that all the samples of g had, or 0
    units: FloatArray  # for each column
    mirror: FloatArray  # for each column: 0, -1 or 1
    floors: FloatArray  # for each column: the m of `scale`, which is inf if there is no floor
    promise: Promise
    error: float  # an estimate of the largest, over the promise's S
    converged: bool
    calls: int
    shape: tuple[int, ...] = ()  # of a value
    complex: bool = False  # if so, real and imaginary parts are columns side by side
    bands: Bands | None = None
    # The judge's samples, as rows of the user's coordinates and then g's columns.
    witnesses: FloatArray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def sums(self) -> list[Sum]:
        return [part for part in (self.p, self.q) if part]

    @property
    def ndim(self) -> int:
        return len(self.sums[0].factors)

    @property
    def width(self) -> int:
        return len(self.signs)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex128 if self.complex else np.float64)

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The box of the user's variables. Curved limits leave out a part of it."""
        box = self.sums[0].domain
        return (box[0], self.bands.y_range) if self.bands else box

    @property
    def error_estimate(self) -> float:
        """The error in the units of g, or if the promise is relative, over S."""
        in_units = not self.promise.relative and math.isfinite(self.error)
        return self.error * self.promise.size if in_units else self.error

    @property
    def sign_guard(self) -> FloatArray:
        """For each column, two rows: a value strictly between them is given as 0.

        It acts on p, or if there is none, on s. A sign that no sample has is put down to the error,
        as far as that can reach.
        """
        reach = min(max(self.promise.rtol, self.error), 1.0) * self.promise.size
        return np.where([self.signs > 0, self.signs < 0], [[-reach], [reach]], 0.0)

    @property
    def sides(self) -> list[Model]:
        """For each axis, the lines that show where g is busy."""
        return [factor.lines for factor in self.sums[0].factors]

    def lines(self, axis: int) -> list[Model]:
        """Return the functions of one variable that it is made of. Their edges are its own."""
        return [part.factors[axis].lines for part in self.sums]

    def at(self, points: Coordinates) -> FloatArray:
        """Return a row of real columns for each point. It is NaN outside the domain."""
        return self._parts(points, outer=False)[0]

    def grid(self, vectors: Coordinates) -> FloatArray:
        """Return s on the grid of a vector for each axis, which is far cheaper than `at`."""
        return self._parts(vectors, outer=True)[0]

    def with_scale(
        self, points: Coordinates, outer: bool = False, truth: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return s, at points or on a grid, and the promise's S for it or for the `truth`."""
        values, envelope = self._parts(points, outer)
        with np.errstate(all="ignore"):
            return values, self.scale(values if truth is None else truth, envelope)

    def scale(self, values: FloatArray, envelope: FloatArray | float = 1.0) -> FloatArray:
        """Return the promise's S for these values of s: the error is at most `rtol` times S.

        A relative promise has |s|, or with a p, ``max(|p|, size) * envelope``. Any other has the
        largest of the size and the entries of s, but no more than ``max(|s|, m) / sqrt(rtol)``;
        or near a zero of p, than the envelope.
        """
        promise = self.promise
        sizes = magnitudes(values.reshape(-1, self.width), self.complex).reshape(values.shape)
        if promise.relative:
            least = promise.size * np.abs(envelope) if self.p else 0.0
            return np.maximum(np.maximum(sizes, least), RELATIVE_FLOOR)
        largest = np.maximum(sizes.max(axis=-1, keepdims=True), promise.size)
        half = np.maximum(sizes, self.floors) / math.sqrt(promise.rtol)
        half = np.maximum(half, np.abs(envelope)) if self.p and self.q else half
        return np.asarray(np.maximum(np.minimum(largest, half), SMALLEST))

    def envelope(self, q: FloatArray) -> FloatArray:
        """Return it for these values of q. Callers silence NumPy."""
        if not self.mirror.any():
            return np.exp(q)
        return np.where(
            self.mirror, 2 * np.where(self.mirror < 0, np.sinh(q), np.cosh(q)), np.exp(q)
        )

    def _parts(self, points: Coordinates, outer: bool) -> tuple[FloatArray, FloatArray | float]:
        """Return s and its envelope."""
        with np.errstate(all="ignore"):
            if self.bands and outer:
                mesh = np.meshgrid(*points, indexing="ij")
                values, flat = self._parts([t.ravel() for t in mesh], outer=False)
                values = values.reshape(*mesh[0].shape, self.width)
                return values, np.reshape(flat, values.shape) if self.q else flat
            if self.bands:
                points = [points[0], self.bands.u(*points)]
            envelope = self.envelope(self.q.values(points, outer)) if self.q else 1.0
            values = self.p.values(points, outer) if self.p else self.units * envelope
            if self.signs.any():
                low, high = self.sign_guard
                values[(low < values) & (values < high)] = 0
            return values * envelope if self.p and self.q else values, envelope
