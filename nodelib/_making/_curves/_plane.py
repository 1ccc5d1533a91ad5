"""g as the search for curves sees it. Callers silence NumPy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._making._sampling import Samples
from nodelib._making._surfaces import Order
from nodelib._runtime._base import Array, FloatArray, cached_property
from nodelib._runtime._models import SMALLEST, magnitudes

from ._locate import locate
from ._region import Region

_OF_RTOL = 0.01  # what a misplaced curve may do to g, so that the fit does not see it
_ZERO = -800.0  # the logarithm that stands for 0, as in the fit
_SECOND_LOOK = 4  # times as wide as the first
_SHARES = np.array([0.09, 0.31, 0.53, 0.72, 0.93])  # of a side, and off the round numbers


def oriented(axis: int, along: Any, across: Any) -> tuple[Any, Any]:
    """Return x and y, given the coordinate of this axis and the other."""
    return (across, along) if axis else (along, across)


@dataclass(frozen=True, eq=False)
class Plane:
    """A *mark* is a point of a curve, as a row of x, y, and the uncertainty of each."""

    order: Order
    samples: Samples
    region: Region
    units: tuple[float, float] = (1.0, 1.0)  # the length on which g varies, if a side is infinite

    @cached_property
    def lengths(self) -> FloatArray:
        return np.diff(self.region.box)[:, 0]

    @cached_property
    def corners(self) -> FloatArray:
        """Those of the region, as marks."""
        x = np.array(self.region.box[0])
        x, y = np.tile(x, 2), np.concatenate(self.region.ends(x))
        marks = np.column_stack([x, y, self.floats(0, x), self.floats(1, y)])
        return np.asarray(marks[np.isfinite(marks).all(axis=1)])

    def scales(self, points: FloatArray) -> FloatArray:
        """Return what counts as far in x and in y. On a long side, that is less near 0."""
        least = np.where(np.isinf(self.lengths), self.units, np.maximum(self.lengths / 1000, 1))
        return np.asarray(np.minimum(self.lengths, 3 * np.abs(points[..., :2]) + least))

    def floats(self, axis: int, t: FloatArray) -> FloatArray:
        """Return the rounding that a formula for g is likely to make in a coordinate."""
        length = self.lengths[axis] / 2 if math.isfinite(self.lengths[axis]) else self.units[axis]
        return np.asarray(np.spacing(np.maximum(np.abs(t), length)))

    def spread(self, axis: int, ends: Sequence[float], shares: FloatArray) -> FloatArray:
        """Return places at these shares from the first end to the last, which may be infinite."""
        low, high = ends[0], ends[-1]
        if math.isfinite(high - low):
            return low + (high - low) * shares
        if math.isinf(low) and math.isinf(high):
            return np.asarray(self.units[axis] * np.tan(np.pi * (shares - 0.5)))
        far = self.units[axis] * np.tan(np.pi / 2 * (shares if math.isinf(high) else shares - 1))
        return np.asarray((low if math.isinf(high) else high) + far)

    @cached_property
    def _usual_size(self) -> float:
        x = self.spread(0, self.region.box[0], _SHARES)
        y = [self.spread(1, ends, _SHARES) for ends in zip(*self.region.ends(x), strict=True)]
        sizes = np.abs(self.samples.take(x[:, None], np.array(y))).max(axis=-1)
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(np.median(sizes)) if len(sizes) else 0.0

    def fitted_values(self, x: FloatArray | float, y: FloatArray) -> FloatArray:
        """Return a row for each point: g, or for a relative promise its logarithm and its sign."""
        values = self.samples.take(x, y)
        if not self.order.relative:
            return values
        sizes = magnitudes(values, self.samples.complex)
        logs = np.where(sizes < SMALLEST, _ZERO, np.log(sizes))
        return np.hstack([logs, np.where(sizes < SMALLEST, 0, values / sizes)])

    def heights(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return g along rows of points, in units of what matters. It is NaN outside the region."""
        x, y = np.broadcast_arrays(x, y)
        inside = self.region.holds(x.ravel(), y.ravel()).reshape(x.shape)
        taken = np.nan_to_num(self.fitted_values(x[inside], y[inside]), posinf=0, neginf=0)
        values = np.full((*x.shape, taken.shape[1]), np.nan)
        values[inside] = taken
        if not self.order.relative:
            least = max(self._usual_size, SMALLEST)
            values /= np.fmax.reduce(np.abs(values), axis=(1, 2), keepdims=True, initial=least)
        return values / (_OF_RTOL * self.order.rtol)

    def marks(
        self, axis: int, held: FloatArray, guess: FloatArray, step: FloatArray, looks: int = 3
    ) -> FloatArray:
        """Return a mark on each line along `axis`, within a few steps of the guess, or NaN."""
        at, width = np.full((2, len(held)), np.nan)
        finest = self.floats(axis, guess)

        def lines(rows: Array, t: FloatArray) -> FloatArray:
            return self.heights(*oriented(axis, t, held[rows, None]))

        for look in range(looks):
            lacking = np.isnan(at)
            wide = np.maximum(step, finest) * _SECOND_LOOK**look
            found = locate(lines, np.where(lacking, guess, np.nan), wide, finest)
            at[lacking], width[lacking] = found.at[lacking], found.width[lacking]
        blurs = oriented(axis, width + 2 * finest, 2 * self.floats(1 - axis, held))
        return np.column_stack([*oriented(axis, at, held), *blurs])
