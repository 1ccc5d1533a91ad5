"""A compiled function of any number of variables: its cell tables, and what is made of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property

from . import _backend
from ._arrays import NUMPY, Arrays
from ._packing import numbers, record
from ._python_kernel import PythonKernel
from ._table import CellTable

# Of the larger of |y| and the height: so far past its curve, a point is still in a region. It is
# 64 floats or more, and so covers both what a fit allows and what the curve's table adds.
CURVE_SLACK = 2.0**-46
MOST_CURVES = 16  # with the two limits; csrc/kernel.h has the same
_CHUNK = 2**13  # numbers at a time in NumPy's partial sums, which then stay in the second cache


@dataclass(frozen=True, eq=False)
class CellBands:
    """The map from x and y to u, as `Bands` describes it, with the curves in one table."""

    curves: CellTable  # of x, with a column for each curve
    y_range: tuple[float, float]
    height: float
    origin: float

    @cached_property
    def limits(self) -> FloatArray:
        """The least and the greatest u of each band. An inner curve's own is in neither."""
        edges = self.origin + np.arange(self.curves.width)
        limits = np.column_stack(
            [np.nextafter(edges[:-1], np.inf), np.nextafter(edges[1:], -np.inf)]
        )
        limits[[0, -1], [0, 1]] = np.where(np.isinf(self.y_range), self.y_range, edges[[0, -1]])
        return limits

    def _slack(self, where: Any, y: Any) -> Any:
        return CURVE_SLACK * where(abs(y) > self.height, abs(y), self.height)

    def u(self, arrays: Arrays, x: Any, y: Any) -> tuple[Any, Any]:
        """Return u, and which points lie outside the region: there it is NaN."""
        where, curves = arrays.xp.where, self.curves.columns(arrays, x)
        low, high, band = curves[..., 0], curves[..., 1], arrays.bits(y) * 0
        top = curves[..., -1]
        below_top = top - self._slack(where, top) / 2  # a curve on the limit has no band above it
        for j in range(1, self.curves.width - 1):
            past = (y >= curves[..., j]) & (curves[..., j] < below_top)
            low, high = where(past, curves[..., j], low), where(past, curves[..., j + 1], high)
            band = where(past, j, band)
        u = self.origin + arrays.floats(band) + where(y == low, 0.0, (y - low) / (high - low))
        limits = arrays.take(self.limits, band)
        u = where(u < limits[..., 0], limits[..., 0], where(u > limits[..., 1], limits[..., 1], u))
        slack = self._slack(where, y)
        outside = (y < self.y_range[0]) | (y > self.y_range[1])
        if math.isfinite(self.y_range[0]):
            outside = outside | (y < curves[..., 0] - slack)
        if math.isfinite(self.y_range[1]):
            outside = outside | (y > top + slack)
        return where(outside, math.nan, u), outside


@dataclass(frozen=True, eq=False)
class CellFunction:
    """Each real column is ``p * (exp(q) + mirror * exp(-q))``, as in a `Surface`.

    One of p and q may be missing, and `units` stands for p. A function of one variable has only p.
    """

    p: CellTable | None
    q: CellTable | None
    guard: FloatArray  # a sign guard, which acts on p, or if there is none, on the value
    units: FloatArray
    mirror: FloatArray
    bands: CellBands | None = None

    @classmethod
    def of(cls, table: CellTable, guard: FloatArray | None = None) -> "CellFunction":
        """Return the function that is one table, under any sign guard."""
        idle = np.zeros((2, table.width))
        return cls(table, None, idle if guard is None else guard, idle[0] + 1, idle[0])

    @property
    def tables(self) -> dict[str, CellTable]:
        return {name: table for name, table in (("p", self.p), ("q", self.q)) if table}

    @property
    def ndim(self) -> int:
        return len(self.domain)

    @property
    def width(self) -> int:
        return len(self.units)

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The box of the user's variables."""
        box = tuple(axis.domain for axis in next(iter(self.tables.values())).axes)
        return (box[0], self.bands.y_range) if self.bands else box

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        curves = self.bands.curves.nbytes if self.bands else 0
        return curves + sum(table.nbytes for table in self.tables.values())

    def columns(self, arrays: Arrays, *coordinates: Any) -> Any:
        """Return the values at float64 arrays of one shape, with a last axis of `width`.

        They are NaN outside the domain. Callers silence NumPy.
        """
        if self.bands:
            coordinates = coordinates[0], self.bands.u(arrays, *coordinates)[0]
        return self._straight(arrays, *coordinates)

    def _straight(self, arrays: Arrays, *coordinates: Any) -> Any:
        """Return the same, in the variables of the tables."""
        where, envelope = arrays.xp.where, 1.0
        if self.q:
            envelope = arrays.xp.exp(self.q.columns(arrays, *coordinates))
            if self.mirror.any():
                mirror = arrays.constant(self.mirror)
                envelope = where(mirror == 0, envelope, envelope + mirror / envelope)
        if self.p:
            values = self.p.columns(arrays, *coordinates)
        else:
            values = arrays.constant(self.units) * envelope
        if self.guard.any():
            low, high = arrays.constant(self.guard)
            values = where((low < values) & (values < high), 0.0, values)
        return values * envelope if self.p and self.q else values

    def new_kernel(self) -> Any:
        """Return an object with ``many(*coordinates, out)``, on the current back end."""
        backend = _backend.backend()
        if backend == "numpy":
            return NumpyCells(self)
        return _backend.compiled().Kernel(backend, self.packed(), self.ndim)

    def packed(self) -> bytes:
        """Return the numbers that csrc/reading.c expects of a table or of a surface."""
        if self.ndim == 1:
            parts, tables = [np.frombuffer(numbers("table", self.width, self.guard))], [self.p]
        else:
            parts = [np.r_[self.width, self.guard.ravel(), self.units, self.mirror]]
            tables = [self.p, self.q, self.bands.curves if self.bands else None]
        for table in tables:
            parts += table.packed(sum(map(len, parts))) if table else [np.zeros(1)]
        if bands := self.bands:
            (low, high), own = bands.y_range, {"height": bands.height, "origin": bands.origin}
            parts += record("REGION", low=low, high=high, slack=CURVE_SLACK, **own), bands.limits
        return b"".join(np.ascontiguousarray(part, np.float64).data for part in parts)


class NumpyCells(PythonKernel):
    """The same as the compiled ``Kernel``, in NumPy."""

    def __init__(self, function: CellFunction) -> None:
        self._function = function

    def many(self, *buffers: Array) -> bool:
        function, outside = self._function, False
        *vectors, out = (np.asarray(array).reshape(-1) for array in buffers)
        rows = out.view(np.float64).reshape(len(vectors[0]), function.width)
        step = _CHUNK // function.width // function.ndim + 1
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), step):
                points = [t[start : start + step] for t in vectors]
                for t, (low, high) in zip(points, function.domain, strict=True):
                    outside |= bool(np.any((t < low) | (t > high)))
                if function.bands:
                    points[1], beyond = function.bands.u(NUMPY, *points)
                    outside |= bool(beyond.any())
                rows[start : start + step] = function._straight(NUMPY, *points)
        return outside
