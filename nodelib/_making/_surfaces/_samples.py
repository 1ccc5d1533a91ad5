"""The samples of g, each taken once, and within the budget."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._models import SMALLEST


class Source(Protocol):
    """What is needed of a `Caller`."""

    @property
    def errors(self) -> Mapping[Any, Exception]: ...

    def at(self, *arguments: FloatArray) -> Array: ...

    def report(self, pieces: int, error: float, noun: str = ...) -> None: ...


@dataclass(frozen=True, eq=False)
class Formula:
    """A source that costs nothing."""

    function: Callable[[FloatArray, FloatArray], FloatArray]
    errors: Mapping[Any, Exception] = field(default_factory=dict)

    def at(self, *arguments: FloatArray) -> Array:
        return self.function(*(np.ascontiguousarray(part) for part in arguments))

    def report(self, pieces: int, error: float, noun: str = "") -> None:
        pass


class OutOfCalls(Exception):
    """The budget does not allow a batch."""


def place(x: float, y: float) -> str:
    return f"x={float(x)!r}, y={float(y)!r}"


def pairs(x: FloatArray, y: FloatArray) -> Array:
    """Return each pair as one number, so that pairs can be sorted and searched."""
    x, y = np.broadcast_arrays(x, y)
    return np.stack([x, y], axis=-1).view(np.complex128)[..., 0]


def real_scalars(values: Array, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return what g gave at these pairs, which must be a real number for each."""
    if values.ndim > 1:
        raise InputError(
            f"g must return one real number, not an array of shape {values.shape[1:]}; "
            "approximate each component by itself"
        )
    for i in np.flatnonzero(np.nan_to_num(values.imag))[:1]:
        raise InputError(
            f"g must return a real number, but gave {values[i]} at {place(x[i], y[i])}; "
            "approximate its real and imaginary parts apart"
        )
    return np.asarray(values.real, np.float64)


class Samples:
    """Values of g by `pairs`. Its *heights* are what is fitted: g, or if `relative`, log|g|."""

    def __init__(self, source: Source, max_calls: int, relative: bool) -> None:
        self.source, self.max_calls, self.relative = source, max_calls, relative
        self.pairs: Array = np.empty(0, np.complex128)  # sorted
        self.values: FloatArray = np.empty(0)
        self.reserve = 0  # calls that are kept for a later stage

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def calls_left(self) -> int:
        return max(self.max_calls - self.reserve - len(self), 0)

    @property
    def points(self) -> FloatArray:
        """A row of x and one of y."""
        return np.array([self.pairs.real, self.pairs.imag])

    def take(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return g at pairs that broadcast, with one batch of calls for those that are new."""
        wanted = pairs(x, y)
        new = np.unique(wanted)
        places = np.searchsorted(self.pairs, new)
        if len(self):
            lacking = self.pairs[places.clip(max=len(self) - 1)] != new
            new, places = new[lacking], places[lacking]
        if len(new) > self.calls_left:
            raise OutOfCalls
        if len(new):
            values = real_scalars(self.source.at(new.real, new.imag), new.real, new.imag)
            self.pairs = np.insert(self.pairs, places, new)
            self.values = np.insert(self.values, places, values)
            if self.relative:
                self._refuse_both_signs()
        return self.values[np.searchsorted(self.pairs, wanted)]

    def heights(self, values: FloatArray) -> FloatArray:
        """Return NaN for those that failed, or have left the floats."""
        if self.relative:
            values = np.log(np.where(np.abs(values) < SMALLEST, np.nan, np.abs(values)))
        return np.where(np.isfinite(values), values, np.nan)

    def sign(self) -> int:
        """Return the one sign that g has shown, or 0."""
        return int((self.values >= SMALLEST).any()) - int((self.values <= -SMALLEST).any())

    def deed(self, x: float, y: float) -> str:
        """Say what g did at a pair that was sampled."""
        error = self.source.errors.get((x, y))
        value = self.values[np.searchsorted(self.pairs, complex(x, y))]
        return f"{f'raised {error!r}' if error else f'gave {value:.6g}'} at {place(x, y)}"

    def _refuse_both_signs(self) -> None:
        if not self.sign() and (np.abs(self.values) >= SMALLEST).any():
            ends = self.pairs[[np.nanargmin(self.values), np.nanargmax(self.values)]]
            first, second = (self.deed(pair.real, pair.imag) for pair in ends.tolist())
            raise InputError(
                f"relative=True needs a g of one sign, but it {first}, and {second}; "
                "leave relative out, or narrow the rectangle"
            )
