"""A surface at arrays of any shape, stride and real dtype, in bounded memory."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._models import NAMES, CompiledSurface, Surface

from ._fitted import OR_NAN

_BLOCK = 2**16  # numbers at a time, which stay in the processor's cache
_GRID_BLOCK = 2**20  # the same on a grid, where each block evaluates the terms of its sides anew


def common_shape(names: Iterable[str], arrays: Sequence[Array]) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays).shape
    except ValueError:
        shapes = (f"{name} of shape {a.shape}" for name, a in zip(names, arrays, strict=True))
        raise InputError(f"{' and '.join(shapes)} do not broadcast together") from None


def check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == dtype):
        found = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(f"out must be a {dtype} array of shape {shape}, not {found}")
    if not out.flags.writeable:
        raise InputError("out is read-only")
    if getattr(out, "hardmask", False) and np.any(getattr(out, "mask", False)):
        raise InputError("out has a hard mask, which would hide results; call its soften_mask")


def flat(array: Array, shape: tuple[int, ...]) -> FloatArray:
    """Return the array, broadcast to `shape`, as a new vector of floats."""
    vector = np.empty(shape)
    if array.itemsize > vector.itemsize:
        with np.errstate(over="ignore", under="ignore"):  # a long double may be out of range
            array = array.astype(float)
    vector[...] = array
    return vector.ravel()


def refuse_outside(surface: Surface, points: dict[int, FloatArray], advice: str = "") -> None:
    """Raise if a vector, given by its axis, leaves the box; or if whole points leave the region."""
    for axis, t in points.items():
        low, high = surface.domain[axis]
        if (wrong := t[(t < low) | (t > high)]).size:
            raise InputError(
                f"{NAMES[axis]}={float(wrong[0])!r} is outside the domain [{low!r}, {high!r}]"
                + advice
            )
    if surface.bands and len(points) == surface.ndim:
        x, y = points.values()
        with np.errstate(all="ignore"):
            for i in np.flatnonzero(np.isnan(surface.bands.u(x, y)) & (x == x) & (y == y))[:1]:
                limits = surface.bands.at(x[i : i + 1])[[0, -1], 0] + 0.0
                low, high = np.where(np.isinf(surface.domain[1]), surface.domain[1], limits)
                raise InputError(
                    f"y={float(y[i])!r} is outside the region: at x={float(x[i])!r} its limits are "
                    f"[{low:.15g}, {high:.15g}]{advice}"
                )


def fill_from_table(
    surface: CompiledSurface, arrays: list[Array], shape: tuple[int, ...], out: Array, raises: bool
) -> None:
    """Write the values into `out`, which is C-contiguous and overlaps none of the arrays."""
    columns = out.reshape(-1).view(float).reshape(*shape, surface.width) if surface.complex else out
    plain = all(_is_plain(t, shape) for t in arrays)
    if plain and not (surface.kernel.many(*arrays, columns) and raises):
        return
    for parts, own, block in _blocks(arrays, shape, columns, _BLOCK, squarish=False):
        points = [flat(t, own) for t in parts]
        if surface.kernel.many(*points, block) and raises:
            refuse_outside(surface, dict(enumerate(points)), OR_NAN)


def fill_from_sums(
    surface: Surface, arrays: list[Array], shape: tuple[int, ...], out: Array, raises: bool
) -> None:
    """Do the same for a surface that is not compiled."""
    sizes = [t.size for t in arrays]
    on_grid = not surface.bands and math.prod(shape) == math.prod(sizes) > max(sizes)
    most = (_GRID_BLOCK if on_grid else _BLOCK) // surface.width + 1
    for parts, own, block in _blocks(arrays, shape, out, most, squarish=on_grid):
        points = [flat(t, t.shape if on_grid else own) for t in parts]
        columns = surface.grid(points) if on_grid else surface.at(points)
        if raises and np.isnan(columns).any():
            refuse_outside(surface, dict(enumerate(points)), OR_NAN)
        if on_grid:
            columns = columns[tuple(np.arange(t.size).reshape(t.shape) for t in parts)]
        block[...] = np.ascontiguousarray(columns).view(surface.dtype).reshape(block.shape)


def _is_plain(array: Array, shape: tuple[int, ...]) -> bool:
    flags = array.flags
    return array.shape == shape and array.dtype == float and flags.c_contiguous and flags.aligned


def _blocks(
    arrays: list[Array], shape: tuple[int, ...], out: Array, most: int, squarish: bool
) -> Iterator[tuple[list[Array], tuple[int, ...], Array]]:
    """Halve the arrays, their common shape and `out`, until they make at most so many points.

    Unless they are to be `squarish`, the blocks of `out` stay contiguous.
    """
    if math.prod(shape) <= most:
        yield arrays, shape, out
        return
    axis = int(np.argmax(shape if squarish else np.greater(shape, 1)))
    arrays = [t.reshape((1,) * (len(shape) - t.ndim) + t.shape) for t in arrays]
    for half in slice(shape[axis] // 2), slice(shape[axis] // 2, None):
        index = (slice(None),) * axis + (half,)
        parts, block = [t[index] if t.shape[axis] > 1 else t for t in arrays], out[index]
        yield from _blocks(parts, block.shape[: len(shape)], block, most, squarish)
