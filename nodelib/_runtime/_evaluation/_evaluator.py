"""Calling a program on any kind of input: shapes, dtypes, `out=` and threads."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError, integer, real_array

from . import _backend
from ._caller import Caller
from ._cell_function import CellFunction
from ._pieces import Pieces, RulePiece
from ._rule_kernel import make_kernel
from ._table import CellTable

if TYPE_CHECKING:
    from ._native import Native, Native2D, Native3D

_FLOAT = np.dtype(np.float64)
_BUFFER = 8192  # points converted at a time
_SHARE = 32768  # a thread is worth starting for this many points


def pieces_kernel(pieces: Pieces, guard: FloatArray | None = None) -> Any:
    """Return an object with ``one(t)`` and ``many(t, out)``, under any sign guard."""
    first, backend = pieces.parts[0], _backend.backend()
    if isinstance(first, RulePiece) and len(pieces.parts) == 1 and guard is None:
        program = first.program()
        same_ends = np.array_equal(program.end_values, pieces.edge_values, equal_nan=True)
        if same_ends and [program.low, program.high] == pieces.edges.tolist():
            return make_kernel(program)  # a rule looks after the ends of its own chart
    if backend == "numpy":
        from ._numpy_pieces import NumpyPieces

        return NumpyPieces(pieces, guard)
    return _backend.compiled().Kernel(backend, pieces.packed(guard))


def table_kernel(table: CellTable, guard: FloatArray | None = None) -> Any:
    """Return the same for a compiled approximation."""
    return CellFunction.of(table, guard).new_kernel()


def surface_native(kernel: Any, ndim: int, real_scalar: bool) -> "Native2D | Native3D":
    """Return C function pointers to the kernel of a surface. Only this loads ctypes."""
    from ._native import make_surface_native

    return make_surface_native(kernel, ndim, real_scalar)


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _thread_count(workers: Any) -> int:
    return cores() if integer("workers", workers, -1) == -1 else integer("workers", workers, 1)


def _has_mask(out: Array) -> bool:
    return type(out) is not np.ndarray and bool(np.any(getattr(out, "_mask", False)))


class Evaluator(Caller):
    """Base of the callables. It holds the kernel, which is rebuilt and never pickled."""

    def _start(self, kernel: Any, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
        self._kernel, self._dtype, self._shape = kernel, dtype, shape
        real_scalar = dtype == _FLOAT and not shape
        self._one: Callable[[float], float] | None = self._kernel.one if real_scalar else None
        self._bind(kernel if real_scalar else None)

    def native(self) -> "Native":
        """Return C function pointers that evaluate this with no Python in the loop."""
        from ._native import make_native

        return make_native(self._kernel, self._one is not None)

    def _evaluate(
        self,
        name: str,
        points: Any,
        out: Array | None,
        workers: int,
        check: Callable[[Array], None] | None,
    ) -> Any:
        """Evaluate at `points`. `check` is to raise if one of them is outside the domain."""
        t = (
            points
            if type(points) is np.ndarray and points.dtype is _FLOAT
            else real_array(name, points)
        )
        if out is None:
            result = np.empty(t.shape + self._shape, self._dtype)
        else:
            result, t = out, self._apart(t, out)
            if check and np.may_share_memory(t, out):  # afterwards the points would be gone
                check(t)
        direct = t.dtype == _FLOAT and t.flags.c_contiguous and result.flags.c_contiguous
        if type(workers) is not int or workers != 1:
            outside = self._in_threads(t, result, direct, _thread_count(workers))
        elif direct:
            outside = self._kernel.many(t, result)
        else:
            outside = self._fill(t, result, False, 0, t.size)
        if outside and check:
            check(t)
        if out is not None and _has_mask(out):
            out.mask = False  # type: ignore[attr-defined]
        return result if result.ndim or out is not None else result.item()

    def _apart(self, t: Array, out: Any) -> Array:
        """Check `out`, and return the points where writing to it cannot spoil them."""
        shape = t.shape + self._shape
        if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == self._dtype):
            found = (
                f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
            )
            raise InputError(f"out must be a {self._dtype} array of shape {shape}, not {found}")
        if not out.flags.writeable:
            raise InputError("out is read-only")
        if _has_mask(out) and getattr(out, "hardmask", False):
            raise InputError("out has a hard mask, which would hide results; call its soften_mask")
        if not np.may_share_memory(t, out) or t.__array_interface__ == out.__array_interface__:
            return t
        return t.copy()

    def _fill(self, t: Array, out: Array, direct: bool, start: int, stop: int) -> bool:
        """Evaluate the points from `start` to `stop`, counted in C order."""
        if start == stop:
            return False
        width, outside = out.size // t.size, False
        flat = np.asarray(out).reshape(-1) if out.flags.c_contiguous else None
        if direct and flat is not None:
            return bool(
                self._kernel.many(t.reshape(-1)[start:stop], flat[start * width : stop * width])
            )
        source = t.reshape(-1) if t.ndim <= 1 or t.flags.c_contiguous else t.flat
        for first in range(start, stop, _BUFFER):
            with np.errstate(over="ignore", under="ignore"):  # a long double may be out of range
                piece = np.array(source[first : min(first + _BUFFER, stop)], _FLOAT)
            part = slice(first * width, (first + len(piece)) * width)
            values = np.empty(len(piece) * width, self._dtype) if flat is None else flat[part]
            outside |= self._kernel.many(piece, values)
            if flat is None:
                out.flat[part] = values
        return outside

    def _in_threads(self, t: Array, out: Array, direct: bool, workers: int) -> bool:
        workers = min(workers, t.size // _SHARE)
        if workers <= 1:
            return self._fill(t, out, direct, 0, t.size)
        from concurrent.futures import ThreadPoolExecutor

        # Shares are handed out as threads come free, so a slow core holds nobody up.
        share = max(_SHARE, t.size // (8 * workers))
        starts = list(range(0, t.size, share))[::-1]

        def work() -> bool:
            outside = False
            while True:
                try:
                    start = starts.pop()
                except IndexError:
                    return outside
                outside |= self._fill(t, out, direct, start, min(start + share, t.size))

        # The threads end with the call, so none is left to be lost in a fork.
        with ThreadPoolExecutor(workers - 1) as pool:
            helpers = [pool.submit(work) for _ in range(workers - 1)]
            return any([work(), *(helper.result() for helper in helpers)])
