"""Calling the user's function: as rarely as can be, and whatever its conventions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import Array, FloatArray, InputError, value_array
from .._evaluation import Chart, Points
from ._samples import Samples, columns, reachable


class Sampler:
    """Takes samples of g into `samples`, and counts them.

    Unless told otherwise it passes one point at a time. That costs a costly function nothing,
    and cannot be misread by one that takes an array without treating it point by point.
    """

    def __init__(self, g: Callable[..., Any], distances: bool, vectorized: bool | None) -> None:
        self._g, self.distances, self._vectorized = g, distances, vectorized
        self._points_last = False
        self._end_values: dict[int, FloatArray | None] = {}
        self.samples, self.calls = Samples(), 0
        self.errors: dict[float, Exception] = {}

    def at(self, chart: Chart, u: Any) -> None:
        """Sample as near to each u as floats allow."""
        self.take(reachable(chart, np.atleast_1d(np.asarray(u, np.float64)), self.distances))

    def take(self, points: Points) -> None:
        points = self.samples.missing(points)
        if len(points.t) and not len(self.samples):
            first = Points(*(part[:1] for part in points))
            self.samples.add(first, self._first(first))
            points = self.samples.missing(points)
        if len(points.t):
            self.samples.add(points, self._values(points))

    def end_value(self, chart: Chart, side: int) -> FloatArray | None:
        """Return g exactly at a finite end, or None if it has no finite value there."""
        end = (chart.low, chart.high)[side]
        if side not in self._end_values and np.isfinite(end):
            try:
                value = columns(self._values(chart.at(np.array([end]))))[0]
                self._end_values[side] = value if np.isfinite(value).all() else None
            except Exception:  # g is free to refuse its ends in any way
                self._end_values[side] = None
        return self._end_values.get(side)

    def _call(self, points: Points, index: int | slice) -> Any:
        arguments = [part[index].copy() for part in points[: 3 if self.distances else 1]]
        self.calls += np.size(arguments[0])
        return self._g(*arguments)

    def _first(self, point: Points) -> Array:
        """Learn g's conventions from one point in the middle of the domain."""
        try:
            if not self._vectorized:
                try:
                    return _without_leading_one(_checked(self._call(point, 0)))[None]
                except (TypeError, IndexError, AttributeError, ValueError) as error:
                    if self._vectorized is False or isinstance(error, InputError):
                        raise
            self._vectorized = True
            value = _checked(self._call(point, slice(None)))
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"g raised {error!r} at t={float(point.t[0])!r}") from error
        self._points_last = value.ndim > 1 and value.shape[0] != 1
        return self._by_rows(value, 1)

    def _by_rows(self, values: Array, count: int) -> Array:
        if not values.ndim and count == 1:
            return values[None]
        values = np.moveaxis(values, -1, 0) if self._points_last else values
        if values.shape[:1] != (count,):
            raise InputError(
                f"g returned the shape {values.shape} for {count} points; if it takes one point "
                "at a time, pass vectorized=False"
            )
        return values

    def _values(self, points: Points) -> Array:
        count = len(points.t)
        if self._vectorized and count > 1:
            try:
                returned = self._call(points, slice(None))
            except (ArithmeticError, ValueError):
                pass  # find out below which points it refuses
            else:
                values = self._by_rows(_checked(returned), count)
                self._check_shape(values[0], points.t[0])
                return values
        return np.array([self._one(points, i) for i in range(count)])

    def _one(self, points: Points, i: int) -> Array:
        try:
            returned = self._call(points, slice(i, i + 1) if self._vectorized else i)
        except (ArithmeticError, ValueError) as error:
            self.errors[float(points.t[i])] = error
            return np.full(self.samples.shape, np.nan)
        value = _checked(returned)
        value = self._by_rows(value, 1)[0] if self._vectorized else _without_leading_one(value)
        if not value.ndim and not np.isfinite(value):
            return np.full(self.samples.shape, np.nan)
        self._check_shape(value, points.t[i])
        return value

    def _check_shape(self, value: Array, t: float) -> None:
        if value.shape != self.samples.shape:
            raise InputError(
                f"g returned the shape {value.shape} at t={float(t)!r}, "
                f"and {self.samples.shape} before"
            )


def _checked(returned: Any) -> Array:
    value = value_array("the value of g", returned)
    if not value.size:
        raise InputError("g returned an empty array")
    return value


def _without_leading_one(value: Array) -> Array:
    """Drop the axis that a function written for arrays gives to a single point."""
    return np.asarray(value[0]) if value.shape[:1] == (1,) else value
