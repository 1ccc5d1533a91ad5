"""Where g can be sampled, and the samples taken so far."""

from typing import Any

import numpy as np

from .._approximations import MAX_COMPONENTS, View
from .._base import Array, FloatArray, InputError
from .._evaluation import Chart, Points, as_columns, envelope

_FARTHEST = 1e300
_NEAREST = 5e-324
OUTWARD = (-1.0, 1.0)  # the sign of u towards each end


def reachable(chart: Chart, u: FloatArray, distances: bool) -> Points:
    """Return the points nearest to u at which g can be told from its value at an end."""
    t, left, right = chart.points(u)
    if distances:
        t = np.clip(t, max(chart.low, -_FARTHEST), min(chart.high, _FARTHEST))
        left, right = (
            np.clip(length, _NEAREST, _FARTHEST) if np.isfinite(end) else length
            for length, end in ((left, chart.low), (right, chart.high))
        )
        return Points(t, left, right)
    first, last = np.nextafter([chart.low, chart.high], [chart.high, chart.low])
    return chart.at(np.clip(t, max(first, -_FARTHEST), min(last, _FARTHEST)))


class Samples:
    """Values of g at points inside the domain. A failure is kept as NaN."""

    def __init__(self) -> None:
        self.shape: tuple[int, ...] = ()
        self.complex = False
        self._values: dict[tuple[float, float, float], Array] = {}

    def __len__(self) -> int:
        return len(self._values)

    def missing(self, points: Points) -> Points:
        """Return those of `points` that have no sample yet, each once."""
        rows = dict.fromkeys(map(tuple, np.column_stack(points).tolist()))
        return Points(*np.array([row for row in rows if row not in self._values]).reshape(-1, 3).T)

    def add(self, points: Points, values: Array) -> None:
        if values[0].size > MAX_COMPONENTS:
            raise InputError(
                f"a value of g may have {MAX_COMPONENTS} entries, not {values[0].size}"
            )
        self.shape, self.complex = values.shape[1:], self.complex or values.dtype.kind == "c"
        rows: Any = map(tuple, np.column_stack(points).tolist())
        self._values.update(zip(rows, columns(values), strict=True))

    def _arrays(self) -> tuple[Points, FloatArray]:
        return Points(*np.array(list(self._values)).T), np.array(list(self._values.values()))

    def view(self, chart: Chart, growth: tuple[float, float]) -> View:
        points, values = self._arrays()
        u = chart.u(points)
        factor = envelope(growth, u)
        good = np.flatnonzero(np.isfinite(values).all(axis=1) & np.isfinite(factor[:, 0]))
        good = good[np.unique(u[good], return_index=True)[1]]
        return View(u[good], points.t[good], values[good] / factor[good])

    def failures(self, chart: Chart) -> tuple[FloatArray, FloatArray]:
        """Return u and t where g was not finite, from the middle outward."""
        points, values = self._arrays()
        u = chart.u(points)
        bad = np.flatnonzero(~np.isfinite(values).all(axis=1))
        bad = bad[np.argsort(np.abs(u[bad]))]
        return u[bad], points.t[bad]


def columns(values: Array) -> FloatArray:
    """Return real and imaginary columns. Both are always kept: g may turn complex at any sample."""
    return as_columns(values.astype(np.complex128))
