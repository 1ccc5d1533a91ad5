"""The samples of g, each taken once, and within the budget."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import NAMES

_Result = TypeVar("_Result")


class Source(Protocol):
    """What is needed of a `Caller`."""

    @property
    def errors(self) -> Mapping[Any, Exception]: ...

    def at(self, *arguments: FloatArray) -> Array: ...

    def report(self, pieces: int, error: float, noun: str = ...) -> None: ...


@dataclass(frozen=True, eq=False)
class Formula:
    """A source that costs nothing."""

    function: Callable[..., Array]
    errors: Mapping[Any, Exception] = field(default_factory=dict)

    def at(self, *arguments: FloatArray) -> Array:
        return self.function(*(np.ascontiguousarray(part) for part in arguments))

    def report(self, pieces: int, error: float, noun: str = "") -> None:
        pass


class OutOfCalls(Exception):
    """The budget does not allow a batch."""


class _TurnedComplex(Exception):
    """g has given its first complex value, so all that was made of its columns is out of date."""


def evenly(t: FloatArray, count: int) -> FloatArray:
    """Return so many entries along the last axis, from the first to the last."""
    return t[..., np.linspace(0, t.shape[-1] - 1, count).round().astype(int)]


class Samples:
    """Values of g as rows of real columns. Where g failed they are NaN."""

    def __init__(self, source: Source, max_calls: int) -> None:
        self.source, self.max_calls = source, max_calls
        self.reserve = 0  # calls that are kept for a later stage
        self.shape: tuple[int, ...] = ()
        self.complex = False
        self._rows: dict[bytes, int] = {}  # by the bytes of a point
        self._points: list[FloatArray] = []
        self._values: Array = np.empty((0, 1))  # with room to spare

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def calls_left(self) -> int:
        return max(self.max_calls - self.reserve - len(self), 0)

    @property
    def points(self) -> FloatArray:
        """A row for each axis."""
        self._points = [np.concatenate(self._points)]
        return self._points[0].T

    @property
    def values(self) -> FloatArray:
        return self._values[: len(self)].view(np.float64)

    def take(self, points: Sequence[Any] | FloatArray) -> FloatArray:
        """Return g at coordinates that broadcast, with one batch of calls for the new points."""
        wanted = np.stack(np.broadcast_arrays(*points), axis=-1) + 0.0  # which has no -0.0
        keys = np.ascontiguousarray(wanted).view(f"V{8 * len(points)}").ravel().tolist()
        new = [key for key in dict.fromkeys(keys) if key not in self._rows]
        if len(new) > self.calls_left:
            raise OutOfCalls
        if new:
            self._add(new)
        values = self.values[[*map(self._rows.__getitem__, keys)]]
        return values.reshape(*wanted.shape[:-1], values.shape[1])

    def afford(self, points: FloatArray) -> FloatArray:
        """Sample as many of the points as the budget allows, evenly chosen, and return those."""
        points = evenly(points, min(points.shape[1], self.calls_left))
        self.take(points)
        return points

    def _add(self, keys: list[bytes]) -> None:
        points = np.frombuffer(b"".join(keys)).reshape(len(keys), -1)
        values, start = self.source.at(*points.T.copy()), len(self)
        turned = not self.complex and bool(np.nan_to_num(values.imag).any())
        self.complex, self.shape = self.complex or turned, values.shape[1:]
        rows, stop = values.reshape(len(keys), -1), start + len(keys)
        if turned or stop > len(self._values):
            kept = self._values[:start]
            self._values = np.empty((2 * stop, rows.shape[1]), complex if self.complex else float)
            self._values[:start] = kept
        self._values[start:stop] = rows if self.complex else rows.real
        self._rows.update(zip(keys, range(start, stop), strict=True))
        self._points.append(points)
        if turned and start:
            raise _TurnedComplex

    def deed(self, point: FloatArray) -> str:
        """Say what g did at a point that was sampled."""
        error, row = self.source.errors.get(tuple(point.tolist())), self.take(point)
        entries = [f"{entry:.6g}" for entry in row.view(self._values.dtype)]
        value = f"[{', '.join(entries[:6] + ['...'] * (len(entries) > 6))}]"
        did = f"raised {error!r}" if error else f"gave {value if self.shape else entries[0]}"
        place = ", ".join(f"{name}={t!r}" for name, t in zip(NAMES, point.tolist(), strict=False))
        return f"{did} at {place}"


def with_samples(source: Source, max_calls: int, job: Callable[[Samples], _Result]) -> _Result:
    """Return what the job makes of g's samples. It begins again, once, if g turns out complex."""
    samples = Samples(source, max_calls)
    with np.errstate(all="ignore"):
        try:
            return job(samples)
        except _TurnedComplex:
            samples.reserve = 0
            return job(samples)
