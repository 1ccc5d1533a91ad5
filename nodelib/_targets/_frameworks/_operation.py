"""A model as array operations on its table, with a table of its own for each derivative."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from nodelib._making._compiling import compile_model, compile_surface
from nodelib._runtime._base import AccuracyWarning
from nodelib._runtime._evaluation import TERMS, Mosaic
from nodelib._runtime._models import (
    CompiledSurface,
    Model,
    Surface,
    surface_data,
    surface_from_data,
)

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


def compiled_surface(surface: Surface) -> CompiledSurface:
    result, complaint = compile_surface(surface, None)
    _warn(complaint)
    return result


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
        xp, (octave, cell, x, _) = arrays.xp, self._axis.locate(arrays, *coordinates)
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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_model": replace(self._model)}  # without any kernel that it has made


class _MosaicOperation:
    def __init__(self, mosaic: Mosaic) -> None:
        self._axes = [Axis(axis.zones, axis.octaves) for axis in mosaic.axes]
        self._index, self._stride = mosaic.index.ravel().astype(np.int64), mosaic.index.shape[1]
        self._maps = mosaic.maps.copy()
        self._rows = [mosaic.cells[:, i].copy() for i in range(TERMS)]

    def values(self, arrays: Arrays, *coordinates: Any) -> Any:
        first, second = (a.locate(arrays, t) for a, t in zip(self._axes, coordinates, strict=True))
        cell = arrays.take(self._index, first.cell * self._stride + second.cell)
        maps = arrays.take(self._maps, cell)
        x, y = ((v - maps[..., k, 0]) * maps[..., k, 1] for k, v in enumerate((first.v, second.v)))
        row = arrays.take(self._rows[-1], cell)
        for terms in self._rows[-2::-1]:
            row = row * x[..., None] + arrays.take(terms, cell)
        total = row[..., -1]
        for j in range(TERMS - 2, -1, -1):
            total = total * y + row[..., j]
        return total


class SurfaceOperation:
    """A function of two variables. `derive` gives a partial derivative, and its warning."""

    arity, complex, width = 2, False, 1
    shape: tuple[int, ...] = ()

    def __init__(
        self, surface: Surface, derive: Callable[[Surface, int], tuple[Surface, str | None]]
    ) -> None:
        self._surface = own = compiled_surface(surface)
        self._derive = derive
        self._derivatives: dict[int, SurfaceOperation] = {}
        self._sign, self._guard = own.table.sign, own.table.guard
        self._p, self._q = (m and _MosaicOperation(m) for m in (own.table.p, own.table.q))

    def columns(self, arrays: Arrays, *coordinates: Any) -> Any:
        values, (low, high) = self._sign, self._guard
        if self._p:
            p = self._p.values(arrays, *coordinates)
            values = arrays.xp.where((low < p) & (p < high), 0.0, p)
        if self._q:
            values = values * arrays.xp.exp(self._q.values(arrays, *coordinates))
        return arrays.xp.reshape(values, (*coordinates[0].shape, 1))

    def partial(self, axis: int) -> "SurfaceOperation":
        if axis not in self._derivatives:
            surface, complaint = self._derive(self._surface.source, axis)
            _warn(complaint)
            self._derivatives[axis] = SurfaceOperation(surface, self._derive)
        return self._derivatives[axis]

    def __reduce__(self) -> tuple[Any, ...]:
        return _surface_operation, (surface_data(self._surface), self._derive)  # with no kernel


def _surface_operation(data: Any, derive: Any) -> SurfaceOperation:
    return SurfaceOperation(surface_from_data(data), derive)
