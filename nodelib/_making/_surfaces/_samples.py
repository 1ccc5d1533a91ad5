"""The samples of g, as a fit of several variables needs them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from nodelib._making._sampling import Samples, Source
from nodelib._runtime._base import Array, FloatArray

from ._order import Order

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Formula:
    """A source that costs nothing."""

    function: Callable[..., Array]
    errors: Mapping[Any, Exception] = field(default_factory=dict)

    def at(self, *arguments: FloatArray) -> Array:
        return self.function(*(np.ascontiguousarray(part) for part in arguments))

    def report(self, pieces: int, error: float, noun: str = "") -> None:
        pass


class _TurnedComplex(Exception):
    """g has given its first complex value, so all that was made of its columns is out of date."""


class _SteadySamples(Samples):
    """Their columns never change under a job's feet. A complex type alone does not add any."""

    def rows_of(self, values: Array) -> FloatArray:
        turns = not self.complex and bool(np.nan_to_num(values.imag).any())
        self._turned = turns and bool(len(self))
        return super().rows_of(values if turns or self.complex else values.real)

    def insert(self, points: FloatArray, rows: FloatArray) -> None:
        super().insert(points, rows)
        if self._turned:
            raise _TurnedComplex


def with_samples(order: Order, source: Source, job: Callable[[Samples], _Result]) -> _Result:
    """Return what the job makes of g's samples. It begins again, once, if g turns out complex."""
    samples = _SteadySamples(source, len(order.domain), order.max_calls)
    with np.errstate(all="ignore"):
        try:
            return job(samples)
        except _TurnedComplex:
            samples.reserve = 0
            return job(samples)


@contextmanager
def keeping(samples: Samples, calls: int) -> Iterator[None]:
    """Keep so many more calls back for later, while the block runs."""
    before, samples.reserve = samples.reserve, samples.reserve + calls
    try:
        yield
    finally:
        samples.reserve = before


def evenly(t: FloatArray, count: int) -> FloatArray:
    """Return so many entries along the last axis, from the first to the last."""
    return t[..., np.linspace(0, t.shape[-1] - 1, count).round().astype(int)]


def afforded(samples: Samples, points: FloatArray) -> FloatArray:
    """Sample as many of the points as the budget allows, evenly chosen, and return those."""
    points = evenly(points, min(points.shape[1], samples.calls_left))
    samples.take(*points)
    return points
