"""A table as a function that Numba compiles. It follows "The table" in docs/formats.md."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, require
from nodelib._runtime._evaluation import (
    CONSTANT,
    FRACTION,
    FRACTION_BITS,
    LOGARITHM,
    SKEW,
    TERMS,
    CellTable,
    Mosaic,
    SurfaceTable,
)
from nodelib._runtime._models import Model

from ._axis import BIAS, ONE

numba, extending = require("numba", "numba"), require("numba.extending", "numba")
# A callee inherits what it does not set, and fastmath would lose the NaNs.
_jit: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(
    fastmath=False, error_model="numpy", nogil=True
)
_COUNTED = 16  # zones: so few are faster to count than to bisect, which mispredicts branches
# Compiled callers hold the addresses of these. Numba never frees their code, so these stay too.
_KEPT: list[Any] = []


@_jit
def _bits(x: float) -> Any:
    return np.float64(x).view(np.int64)


@_jit
def _from_bits(bits: int) -> Any:
    return np.int64(bits).view(np.float64)


def _locator(zones: Array, octaves: Array, cells: int) -> Callable[..., Any]:
    """Return the function from t to its cell, its x, whether it is exponential, and its v."""
    starts, anchors = zones["start"].copy(), zones["anchor"].copy()
    kinds, shifts, first_octaves = (zones[n].astype(np.int64) for n in ("kind", "shift", "offset"))
    first_cells, cell_bits, exponential = (
        octaves[name].astype(np.int64) for name in ("offset", "bits", "exponential")
    )

    @_jit
    def locate(t: float) -> tuple[int, float, bool, float]:
        zone, left = 0, len(starts)
        while left > _COUNTED:
            half = left >> 1
            zone += half * (starts[zone + half] <= t)
            left -= half
        first = zone
        for k in range(1, left):
            zone += starts[first + k] <= t
        v, lost = 0.0 if kinds[zone] == CONSTANT else abs(t - anchors[zone]), 0.0
        if kinds[zone] == LOGARITHM:
            mantissa, exponent = math.frexp(v)
            whole, rest = exponent - 1.0 - shifts[zone], np.log2(2 * mantissa) - SKEW
            log = whole + rest
            v, lost = abs(log), ((whole - log) + rest) / _from_bits(_bits(log) & ~FRACTION)
        octave = min(max(first_octaves[zone] + (_bits(v) >> FRACTION_BITS), 0), len(cell_bits) - 1)
        bits, fraction = cell_bits[octave], _bits(v) & FRACTION
        cell = min(max(first_cells[octave] + (fraction >> (FRACTION_BITS - bits)), 0), cells - 1)
        x = 2 * _from_bits(fraction << bits & FRACTION | ONE) - 3
        x += lost * _from_bits((bits + BIAS + 1) << FRACTION_BITS)
        return cell, x if t == t else t, exponential[octave] != 0, v if t == t else t

    return locate


def _by_address(array: Array) -> Array:
    """Return a strided copy. Numba takes it by its address, and does not cache code that holds one.

    That is wanted: a cached caller would go on with an old table after f has changed.
    """
    return np.stack([array, array], axis=-1)[..., 0]


def _components(table: CellTable, guard: Array | None, is_complex: bool) -> Callable[..., Any]:
    """Return the function from the number of a component and a place to the value there."""
    cells = table.cells.copy()
    limits = _by_address(np.zeros((2, table.width)) if guard is None else guard)

    @_jit
    def column(k: int, cell: int, x: float, exponential: bool) -> Any:
        r = cells[cell, k, TERMS - 1]
        for term in range(TERMS - 2, 0, -1):
            r = r * x + cells[cell, k, term]
        value = cells[cell, k, 0] * np.exp2(r) if exponential else cells[cell, k, 0] + x * r
        return 0.0 if (limits[0, k] < value) & (value < limits[1, k]) else value

    @_jit
    def pair(k: int, cell: int, x: float, exponential: bool) -> complex:
        return complex(column(2 * k, cell, x, exponential), column(2 * k + 1, cell, x, exponential))

    return pair if is_complex else column


def _either(t: Any, one: Any, many: Any) -> Any:
    """Call the function that suits the type of t. This body runs only under NUMBA_DISABLE_JIT."""
    return many(t) if isinstance(t, np.ndarray) else one(t)


def _either_pair(x: Any, y: Any, one: Any, many: Any) -> Any:
    return (many if isinstance(x, np.ndarray) or isinstance(y, np.ndarray) else one)(x, y)


def _is_array(name: str, t: Any) -> bool:
    types = numba.types
    is_array = isinstance(t, types.Array)
    if not isinstance(t.dtype if is_array else t, types.Float | types.Integer | types.Boolean):
        raise numba.TypingError(f"{name} must be a real number or array, not {t}")
    return is_array


def _choose(t: Any, one: Any, many: Any) -> Callable[..., Any]:
    return (lambda t, one, many: many(t)) if _is_array("t", t) else (lambda t, one, many: one(t))


def _choose_for_pair(x: Any, y: Any, one: Any, many: Any) -> Callable[..., Any]:
    if _is_array("x", x) | _is_array("y", y):
        return lambda x, y, one, many: many(x, y)
    return lambda x, y, one, many: one(x, y)


extending.overload(_either, strict=False, jit_options={"fastmath": False})(_choose)
extending.overload(_either_pair, strict=False, jit_options={"fastmath": False})(_choose_for_pair)


def function(model: Model) -> Callable[..., Any]:
    assert model.compiled
    table, shape, size = model.compiled.table, model.shape, math.prod(model.shape)
    locate = _locator(table.zones, table.octaves, len(table.cells))
    component, dtype = _components(table, model.sign_guard, model.complex), model.dtype.type
    _KEPT.append((locate, component))

    @_jit
    def number(t: Any) -> Any:
        cell, x, exponential, _ = locate(np.float64(t))
        return component(0, cell, x, exponential)

    @_jit
    def array(t: Any) -> Any:
        points = np.asarray(t)
        values = np.empty((points.size, size), dtype)
        for i, point in enumerate(points.flat):
            cell, x, exponential, _ = locate(np.float64(point))
            for k in range(size):
                values[i, k] = component(k, cell, x, exponential)
        return values.reshape(points.shape + shape)

    one = array if shape else number

    @_jit
    def approximation(t: Any) -> Any:
        """Evaluate at a real number or array. It is NaN outside the domain."""
        return _either(t, one, array)

    return approximation


def _mosaic_function(mosaic: Mosaic | None, otherwise: float) -> Callable[..., Any]:
    if not mosaic:
        return _jit(lambda x, y: otherwise)
    first, second = (_locator(a.zones, a.octaves, a.cell_count) for a in mosaic.axes)
    index, maps, cells = mosaic.index.copy(), mosaic.maps.copy(), mosaic.cells.copy()

    @_jit
    def value(x: float, y: float) -> float:
        (i, _, _, v), (j, _, _, w) = first(x), second(y)
        cell, total = index[i, j], 0.0
        v, w = (v - maps[cell, 0, 0]) * maps[cell, 0, 1], (w - maps[cell, 1, 0]) * maps[cell, 1, 1]
        for k in range(TERMS - 1, -1, -1):
            row = cells[cell, k, TERMS - 1]
            for term in range(TERMS - 2, -1, -1):
                row = row * w + cells[cell, k, term]
            total = total * v + row
        return total

    return value


def surface_function(table: SurfaceTable) -> Callable[..., Any]:
    p, q = _mosaic_function(table.p, float(table.sign)), _mosaic_function(table.q, 0.0)
    guard, has_q = _by_address(np.array(table.guard)), bool(table.q)
    _KEPT.append((p, q, guard))

    @_jit
    def number(x: Any, y: Any) -> Any:
        value = p(np.float64(x), np.float64(y))
        value = 0.0 if (guard[0] < value) & (value < guard[1]) else value
        return value * np.exp(q(np.float64(x), np.float64(y))) if has_q else value

    @_jit
    def array(x: Any, y: Any) -> Any:
        first, second = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        values = np.empty(first.shape)
        for place in np.ndindex(first.shape):
            values[place] = number(first[place], second[place])
        return values

    @_jit
    def approximation(x: Any, y: Any) -> Any:
        """Evaluate at real numbers or arrays, which broadcast. It is NaN outside the rectangle."""
        return _either_pair(x, y, number, array)

    return approximation
