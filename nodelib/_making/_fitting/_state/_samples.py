"""The samples taken so far, and the way to ask for more.

A step of the search that needs samples is a generator, a `Task`. It yields what it lacks, and is
resumed once that has been sampled. So all the steps under way share each batch of calls.
"""

import math
from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import Points, as_columns

_Result = TypeVar("_Result")
Task: TypeAlias = Generator[list[Points], None, _Result]


class OutOfCalls(Exception):
    """The budget does not allow what a task asked for."""


def together(*tasks: Task[_Result]) -> Task[list[_Result]]:
    """Run tasks side by side, and return their results."""
    results: dict[int, _Result] = {}
    while len(results) < len(tasks):
        wishes: list[Points] = []
        for i, task in enumerate(tasks):
            try:
                wishes += [] if i in results else next(task)
            except StopIteration as stop:
                results[i] = stop.value
        if wishes:
            yield wishes
    return [results[i] for i in range(len(tasks))]


class Samples:
    """Values of g as real columns, by rising t. Where g failed they are NaN.

    With ``distances=True``, g can also be sampled between the last floats before an end. Those
    samples are kept apart, in `between_floats`, by their distances from the two ends.
    """

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.shape: tuple[int, ...] = ()
        self.complex = False
        self.t: FloatArray = np.empty(0)
        self.values: FloatArray = np.empty((0, 1))
        self.between_floats: dict[tuple[float, float], FloatArray] = {}
        self.void: list[tuple[float, float]] = []  # open intervals whose samples are not believed

    def __len__(self) -> int:
        return len(self.t) + len(self.between_floats)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def at(self, t: FloatArray) -> Points:
        return Points(t, t - self.low, self.high - t)

    def _is_float(self, points: Points) -> Array:
        own = self.at(points.t)
        return np.asarray((own.left == points.left) & (own.right == points.right))

    def _has(self, t: FloatArray) -> Array:
        if not len(self.t):
            return np.zeros(len(t), bool)
        return np.asarray(self.t[np.minimum(np.searchsorted(self.t, t), len(self.t) - 1)] == t)

    def missing(self, points: Points) -> Points:
        """Return those of `points` that have no sample yet, each once and in their order."""
        is_float = self._is_float(points)
        new = ~(is_float & self._has(points.t))
        for i in np.flatnonzero(~is_float):
            new[i] = (points.left[i], points.right[i]) not in self.between_floats
        rows = dict.fromkeys(zip(*(part[new].tolist() for part in points), strict=True))
        return Points(*np.array(list(rows)).reshape(-1, 3).T.copy())

    def ask(self, wish: Any) -> Task[None]:
        """Have g sampled at `Points`, or at floats."""
        points = wish if isinstance(wish, Points) else self.at(np.ravel(wish) + 0.0)
        if len(points.t) and len((lacking := self.missing(points)).t):
            yield [lacking]
            if len(self.missing(lacking).t):
                raise OutOfCalls

    def add(self, points: Points, values: Array) -> None:
        if values.dtype.kind == "c" and not self.complex:
            self.complex, self.values = True, self.values.astype(complex).view(np.float64)
            for key, row in self.between_floats.items():
                self.between_floats[key] = row.astype(complex).view(np.float64)
        rows = as_columns(values.astype(complex if self.complex else float))
        if not len(self.t):
            self.shape, self.values = values.shape[1:], rows[:0]
        is_float = self._is_float(points)
        for i in np.flatnonzero(~is_float):
            self.between_floats[points.left[i], points.right[i]] = rows[i]
        order = np.flatnonzero(is_float)[np.argsort(points.t[is_float])]
        places = np.searchsorted(self.t, points.t[order])
        self.t = np.insert(self.t, places, points.t[order])
        self.values = np.insert(self.values, places, rows[order], axis=0)

    def within(self, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """Return t and the values from `low` to `high`, both included."""
        part = slice(np.searchsorted(self.t, low), np.searchsorted(self.t, high, "right"))
        t, values = self.t[part], self.values[part]
        for start, stop in self.void:
            if low < stop and start < high:
                kept = (t <= start) | (stop <= t)
                t, values = t[kept], values[kept]
        return t, values

    def inside(self, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """Return the same, strictly between them and only where g is finite."""
        t, values = self.within(low, high)
        kept = (low < t) & (t < high) & np.isfinite(values).all(axis=1)
        return t[kept], values[kept]

    def largest(self) -> float:
        """Return the largest finite value inside the domain, or 0."""
        return float(np.abs(self.inside(self.low, self.high)[1]).max(initial=0))

    def heeds_distance(self, side: int) -> bool:
        """Say whether g may be using its distance from this end, where t rounds onto it."""
        keys = sorted(
            (key for key in self.between_floats if key[side] <= key[1 - side]),
            key=lambda key: -key[side],
        )
        end = (self.low, self.high)[side]
        values = np.array(
            [self.between_floats[key] for key in keys if key[side] < math.ulp(end) / 4]
        )
        if not len(values):
            return True
        return bool(
            np.isfinite(values[0]).all() and (len(values) < 2 or (values != values[0]).any())
        )

    def value(self, t: float) -> FloatArray:
        """Return the sample at t, or NaN if there is none."""
        i = int(np.searchsorted(self.t, t))
        found = i < len(self.t) and self.t[i] == t
        return np.asarray(self.values[i]) if found else np.full(self.width, np.nan)
