"""The samples of g in any number of variables, each taken once, and within the budget."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from nodelib._runtime._base import Array, FloatArray, ranks
from nodelib._runtime._evaluation import as_columns
from nodelib._runtime._models import NAMES, Coordinates

_SLICE = 200  # entries that can be copied in the time that it takes to make a slice


class Source(Protocol):
    """What is needed of a `Caller`."""

    @property
    def errors(self) -> Mapping[Any, Exception]: ...

    def at(self, *arguments: FloatArray) -> Array: ...

    def report(self, pieces: int, error: float, noun: str = ...) -> None: ...


class OutOfCalls(Exception):
    """The budget does not allow what was asked for."""


def place(point: Sequence[float] | FloatArray) -> str:
    """Return a point as a message names it."""
    names = NAMES if len(point) > 1 else "t"
    return ", ".join(f"{name}={float(t)!r}" for name, t in zip(names, point, strict=False))


def deed(source: Source, point: Sequence[float] | FloatArray, row: FloatArray) -> str:
    """Say what g did at a point, where it gave this row."""
    key = tuple(map(float, point))
    error, shown = source.errors.get(key if key[1:] else key[0]), row[np.argmin(np.isfinite(row))]
    return f"{f'raised {error!r}' if error else f'gave {shown:.6g}'} at {place(key)}"


def _keys(points: Coordinates) -> Array:
    """Return each point as one item. They sort by the first coordinate, and then by the next."""
    if len(points) == 1:
        return np.asarray(points[0])
    unsigned = ranks(np.transpose(points)).view(np.uint64) ^ np.uint64(1 << 63)
    return np.ascontiguousarray(unsigned, ">u8").view(f"S{8 * len(points)}")[:, 0]


def _inserted(old: Array, places: Array, new: Array, axis: int = 0) -> Array:
    """Do as `np.insert`, which is slow for a few entries among many."""
    if len(places) * _SLICE > old.shape[axis]:
        return np.insert(old, places, new, axis=axis)
    parts, before = [], (slice(None),) * axis
    for i, (start, stop) in enumerate(pairwise([0, *places.tolist(), None])):
        parts += [old[(*before, slice(start, stop))], new[(*before, slice(i, i + 1))]]
    return np.concatenate(parts, axis=axis)


class Samples:
    """Values of g as rows of real columns, at sorted points. Where g failed they are NaN.

    The first complex value doubles the columns.
    """

    def __init__(self, source: Source, ndim: int, max_calls: int) -> None:
        self.source, self.max_calls = source, max_calls
        self.reserve = 0  # calls that are kept for a later stage
        self.shape: tuple[int, ...] = ()  # of a value
        self.complex = False
        self.points: FloatArray = np.empty((ndim, 0))
        self.values: FloatArray = np.empty((0, 1))
        self._keys = _keys(self.points)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def calls_left(self) -> int:
        return max(self.max_calls - self.reserve - len(self), 0)

    def has(self, points: Coordinates) -> Array:
        """Return which of the points have been sampled."""
        keys = _keys(points)
        if not len(self._keys):
            return np.zeros(len(keys), bool)
        rows = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.asarray(self._keys[rows] == keys)

    def take(self, *vectors: Any) -> FloatArray:
        """Return g at points that broadcast, with one batch of calls for those that are new."""
        grid = np.array(np.broadcast_arrays(*vectors), np.float64) + 0.0
        points = grid.reshape(len(grid), -1)
        new = points[:, ~self.has(points)]
        new = new[:, np.unique(_keys(new), return_index=True)[1]]
        if new.shape[1] > self.calls_left:
            raise OutOfCalls
        if new.shape[1]:
            self.insert(new, self.rows_of(self.source.at(*np.ascontiguousarray(new))))
        rows = self.values[np.searchsorted(self._keys, _keys(points))]
        return rows.reshape(*grid.shape[1:], self.width)

    def rows_of(self, values: Array) -> FloatArray:
        """Return what g gave as real columns, and give the older samples the same ones."""
        if values.dtype.kind == "c" and not self.complex:
            self.complex, self.values = True, self.values.astype(complex).view(np.float64)
        rows = as_columns(values.astype(complex if self.complex else float))
        if not len(self.values):
            self.shape, self.values = values.shape[1:], rows[:0]
        return rows

    def insert(self, points: FloatArray, rows: FloatArray) -> None:
        """Keep the samples at these new points."""
        keys = _keys(points)
        order = np.argsort(keys)
        places = np.searchsorted(self._keys, keys[order])
        self._keys = _inserted(self._keys, places, keys[order])
        self.points = _inserted(self.points, places, points[:, order], axis=1)
        self.values = _inserted(self.values, places, rows[order])

    def deed(self, point: Sequence[float] | FloatArray) -> str:
        """Say what g did at a point that was sampled."""
        return deed(self.source, point, self.take(*point))
