"""The samples taken so far, and the way to ask for more.

A step of the search that needs samples is a generator, a `Task`. It yields what it lacks, and is
resumed once that has been sampled. So all the steps under way share each batch of calls.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from nodelib._making._sampling import OutOfCalls, Samples, Source
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import Points

_Result = TypeVar("_Result")
Task: TypeAlias = Generator[list[Points], None, _Result]
MOST_IDLE_ASKS = 2000  # in a row, for samples that exist; a zoom over all floats has far fewer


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


class LineSamples(Samples):
    """The samples of a g of one variable, by rising t.

    With ``distances=True``, g can also be sampled between the last floats before an end. Those
    samples are kept apart, in `between_floats`, by their distances from the two ends.
    """

    def __init__(
        self, low: float, high: float, call: Callable[[Points], Array], max_calls: int
    ) -> None:
        super().__init__(cast(Source, call), 1, max_calls)
        self.low, self.high, self._call = low, high, call
        self.between_floats: dict[tuple[float, float], FloatArray] = {}
        self.void: list[tuple[float, float]] = []  # open intervals that the search does not believe
        self.idle_asks = 0  # by the step that is running

    def __len__(self) -> int:
        return len(self.values) + len(self.between_floats)

    @property
    def t(self) -> FloatArray:
        return self._keys

    def at(self, t: FloatArray) -> Points:
        return Points(t, t - self.low, self.high - t)

    def _is_float(self, points: Points) -> Array:
        own = self.at(points.t)
        return np.asarray((own.left == points.left) & (own.right == points.right))

    def missing(self, points: Points) -> Points:
        """Return those of `points` that have no sample yet, each once and in their order."""
        is_float = self._is_float(points)
        new = ~(is_float & self.has([points.t]))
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
        else:  # a step that goes round in circles never yields, so it has to be stopped here
            self.idle_asks += 1
            if self.idle_asks > MOST_IDLE_ASKS:
                raise OutOfCalls

    def run(self, task: Task[_Result]) -> _Result | None:
        """Return what the task does; None if a first complex value gave the samples new columns."""
        while True:
            was_real, self.idle_asks = len(self) and not self.complex, 0
            try:
                self.grant(next(task))
            except StopIteration as stop:
                result: _Result = stop.value
                return result
            if was_real and self.complex:
                return None

    def grant(self, wishes: list[Points]) -> None:
        """Sample the wishes that fit, in order. Of the very first, a part is better than none."""
        granted, room = [], self.calls_left
        for wish in wishes:
            if len(wish.t) <= room or not len(self):
                granted.append(Points(*(part[:room] for part in wish)))
                room -= len(granted[-1].t)
        if granted:
            self._add(self.missing(Points(*map(np.concatenate, zip(*granted, strict=True)))))

    def _add(self, points: Points) -> None:
        if not len(points.t):
            return
        was_complex, rows = self.complex, self.rows_of(self._call(points))
        if self.complex != was_complex:
            for key, row in self.between_floats.items():
                self.between_floats[key] = row.astype(complex).view(np.float64)
        is_float = self._is_float(points)
        for i in np.flatnonzero(~is_float):
            self.between_floats[points.left[i], points.right[i]] = rows[i]
        self.insert(points.t[None, is_float], rows[is_float])

    def raw(self) -> tuple[FloatArray, FloatArray]:
        """Return t and the values strictly inside the domain, believed or not."""
        inside = (self.low < self.t) & (self.t < self.high)
        return self.t[inside], self.values[inside]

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
