"""A model as array operations on its table, with a table of its own for each derivative."""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._base import AccuracyWarning
from .._compiling import compile_model
from .._evaluation import TERMS
from .._models import Model
from ._arrays import Arrays
from ._axis import Axis


class Operation(Protocol):
    """A function of one or more coordinates, taken point by point. It holds only NumPy data."""

    arity: int  # the number of coordinates
    shape: tuple[int, ...]  # of one value
    complex: bool
    width: int  # the real numbers in one value

    def columns(self, arrays: Arrays, *coordinates: Any) -> Any:
        """Return the values at float64 coordinates of one shape, with a last axis of `width`."""

    def partial(self, axis: int) -> "Operation":
        """Return the derivative by one coordinate: the same object each time."""


def require_arity(operation: Operation, coordinates: tuple[Any, ...]) -> None:
    if len(coordinates) != operation.arity:
        raise TypeError(
            f"this function takes {operation.arity} argument(s), not {len(coordinates)}"
        )


def _warn(complaint: str | None) -> None:
    if complaint:
        # A gradient is taken deep inside the framework, with no line of the user's to point at.
        warnings.warn(complaint, AccuracyWarning, stacklevel=2)


def compiled(model: Model) -> Model:
    """Return the model with a table, and give any warning."""
    model, complaint = compile_model(model, None)
    _warn(complaint)
    return model


class TableOperation:
    """A function of one variable. `derive` gives a model's derivative, and its warning."""

    arity = 1

    def __init__(self, model: Model, derive: Callable[[Model], tuple[Model, str | None]]) -> None:
        self._model, self._derive = model, derive
        self._derivative: TableOperation | None = None
        model = compiled(model)
        assert model.compiled
        table = model.compiled.table
        self.shape, self.complex, self.width = model.shape, model.complex, table.width
        self._axis = Axis(table.zones, table.octaves)
        self._terms = [table.cells[:, :, k].copy() for k in range(TERMS)]
        self._exponential = table.octaves["exponential"].astype(np.int64)
        self._guard = model.sign_guard

    def columns(self, arrays: Arrays, *coordinates: Any) -> Any:
        xp, (octave, cell, x) = arrays.xp, self._axis.locate(arrays, *coordinates)
        x, r = x[..., None], arrays.take(self._terms[-1], cell)
        for term in self._terms[-2:0:-1]:
            r = r * x + arrays.take(term, cell)
        first = arrays.take(self._terms[0], cell)
        values = first + x * r
        if self._exponential.any():
            exponential = arrays.take(self._exponential, octave)[..., None] != 0
            values = xp.where(exponential, first * xp.exp2(r), values)
        if self._guard is not None:
            low, high = arrays.constant(self._guard)
            values = xp.where((low < values) & (values < high), 0.0, values)
        return values

    def partial(self, axis: int) -> "TableOperation":
        if self._derivative is None:
            model, complaint = self._derive(self._model)
            _warn(complaint)
            self._derivative = TableOperation(model, self._derive)
        return self._derivative
