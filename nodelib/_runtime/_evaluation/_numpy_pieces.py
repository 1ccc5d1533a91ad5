"""Pieces evaluated in NumPy: the twin of csrc/pieces.h."""

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from ._numpy_kernel import NumpyKernel
from ._numpy_series import NumpySeries
from ._pieces import Pieces, RulePiece
from ._python_kernel import PythonKernel
from ._signs import keep_signs

_POINTS_A_PIECE = 8192  # in a chunk: enough to hide NumPy's cost for each call
_MOST_CELLS = 2**19  # values in a chunk, which bounds the memory
_FEW = 32  # pieces, up to which comparing with every edge is quicker than bisection


class NumpyPieces(PythonKernel):
    def __init__(self, pieces: Pieces, guard: FloatArray | None = None) -> None:
        self._pieces, self._guard = pieces, guard
        self._kernels = [
            NumpyKernel(part.program()) if isinstance(part, RulePiece) else NumpySeries(part)
            for part in pieces.parts
        ]

    def many(self, t: FloatArray, out: Array) -> bool:
        t, width, outside = t.reshape(-1), self._pieces.width, False
        rows = out.reshape(-1).view(np.float64).reshape(len(t), width)
        step = min(_POINTS_A_PIECE * (len(self._kernels) + 1), _MOST_CELLS // width + 64)
        with np.errstate(all="ignore"):
            for start in range(0, len(t), step):
                outside |= self._chunk(t[start : start + step], rows[start : start + step])
                keep_signs(rows[start : start + step], self._guard)
        return outside

    def _chunk(self, t: FloatArray, rows: FloatArray) -> bool:
        edges, count = self._pieces.edges, len(self._kernels)
        first = int(edges.searchsorted(t.min())) - 1
        if 0 <= first < count and t.max() < edges[first + 1]:
            return self._kernels[first].many(t, rows)
        index = self._index(t)
        order = np.argsort(index, kind="stable")  # for small integers, a radix sort
        starts = index[order].searchsorted(np.arange(count + 1, dtype=index.dtype))
        points, values = t[order], np.empty_like(rows)
        for i in np.flatnonzero(np.diff(starts)):
            part = slice(starts[i], starts[i + 1])
            self._kernels[i].many(points[part], values[part])
        strays = points[starts[-1] :]
        edge = np.minimum(edges.searchsorted(strays), count)
        on_edge = (edges[edge] == strays)[:, None]
        values[starts[-1] :] = np.where(on_edge, self._pieces.edge_values[edge], np.nan)
        rows[order] = values
        return bool(np.any((strays < edges[0]) | (strays > edges[-1])))

    def _index(self, t: FloatArray) -> Array:
        """Return the piece that holds each point strictly inside, or else the number of pieces."""
        edges, count = self._pieces.edges, len(self._kernels)
        if count <= _FEW:
            index = (edges[1:-1, None] <= t).sum(axis=0, dtype=np.uint8)
        else:
            index = self._pieces.index(t).astype(np.min_scalar_type(count))
        index[~((edges.take(index) < t) & (t < edges[-1]))] = count
        return np.asarray(index)
