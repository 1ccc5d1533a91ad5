"""The map that straightens the curves of a function of two variables. Callers silence NumPy."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray

from ._model import Model

MAX_CURVES = 4  # inside the region
CURVE_FLOATS = 64  # of y, by which a curve may lie off: a float's error in each of several steps


@dataclass(frozen=True, eq=False)
class Bands:
    """Curves c_j(x) cut the region into *bands*, and each band becomes one unit of a variable u:

        u = origin + j + (y - c_j) / (c_{j+1} - c_j)

    The first and the last curve are the limits of y. Where a limit is infinite, its curve only sets
    a scale, and u goes on past it. Curves may touch, which leaves a band of no width.
    """

    curves: tuple[Model, ...]  # real functions of x, from low y to high
    y_range: tuple[float, float]  # the least and the greatest y of the region
    height: float  # no y is resolved more finely than the floats of this size
    origin: float = 0.0  # a large one makes the floats of u as coarse as the curves are

    @property
    def u_range(self) -> tuple[float, float]:
        finite = self.origin, self.origin + len(self.curves) - 1
        low, high = np.where(np.isinf(self.y_range), self.y_range, finite).tolist()
        return low, high

    @property
    def inner_u(self) -> FloatArray:
        return self.origin + np.arange(1.0, len(self.curves) - 1)

    def at(self, x: FloatArray) -> FloatArray:
        """Return a row for each curve."""
        return np.array([curve.columns(x)[:, 0] for curve in self.curves])

    def shift(self, y: FloatArray) -> FloatArray:
        """Return the move of y whose effect on g the promise allows for."""
        return CURVE_FLOATS * np.spacing(np.maximum(np.abs(y), self.height))

    def u(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return u, which is NaN outside the region, and never exactly that of an inner curve."""
        curves, each, (first, last) = self.at(x), np.arange(len(x)), self.u_range
        inner, slack = curves[1:-1], self.shift(y)
        # A curve that lies on the upper limit has no band above it.
        band = ((y >= inner) & (inner < curves[-1] - self.shift(curves[-1]))).sum(axis=0)
        low, high, start = curves[band, each], curves[band + 1, each], self.origin + band
        share = np.where(y == low, 0.0, (y - low) / (high - low))
        least = np.where(band == 0, first, np.nextafter(start, np.inf))
        most = np.where(band == len(curves) - 2, last, np.nextafter(start + 1, -np.inf))
        below = (y < curves[0] - slack) & np.isfinite(first) | (y < self.y_range[0])
        above = (y > curves[-1] + slack) & np.isfinite(last) | (y > self.y_range[1])
        return np.where(below | above, np.nan, (start + share).clip(least, most))

    def y(self, x: FloatArray, u: FloatArray) -> FloatArray:
        """Return the inverse of `u`."""
        curves, each = self.at(x), np.arange(len(x))
        band = np.nan_to_num(np.floor(u - self.origin)).clip(0, len(curves) - 2).astype(int)
        low, high, share = curves[band, each], curves[band + 1, each], u - self.origin - band
        # From the nearer curve, so that each is met exactly.
        y = np.where(share < 0.5, low + share * (high - low), high - (1 - share) * (high - low))
        return np.where(np.isinf(u), u, y.clip(*np.nan_to_num(self.y_range)))

    def sample_y(self, x: FloatArray, u: FloatArray) -> FloatArray:
        """Return the same, but clear of any curve that is known only to rounding."""
        curves, each, y = self.at(x), np.arange(len(x)), self.y(x, u)
        band = np.nan_to_num(np.floor(u - self.origin)).clip(0, len(self.curves) - 2).astype(int)
        low, high = curves[band, each], curves[band + 1, each]
        margins = np.ones((len(curves), 1)) * np.minimum(self.shift(y), high - low) / 2
        for end in 0, -1:  # a level limit is exact, and an infinite one is no limit
            if math.isinf(self.y_range[end]):
                margins[end] = -np.inf
            elif (self.curves[end].pieces.edge_values == self.y_range[end]).all():
                margins[end, curves[end] == self.y_range[end]] = 0
        y = y.clip(low + margins[band, each], high - margins[band + 1, each])
        return y.clip(*self.y_range)
