"""Pieces evaluated in NumPy."""

import numpy as np

from .._base import Array, FloatArray
from ._pieces import Pieces


class NumpyPieces:
    """An object with ``one(t)`` and ``many(t, out)``, like the compiled ``Kernel``."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces

    def one(self, t: float) -> float:
        out = np.empty(1)
        self.many(np.array([t]), out)
        return float(out[0])

    def many(self, t: FloatArray, out: Array) -> bool:
        """Fill the contiguous `out`, and say whether any point was outside the domain."""
        pieces, t = self._pieces, t.reshape(-1).copy()
        rows = out.reshape(-1).view(np.float64).reshape(len(t), pieces.width)
        rows[:] = np.nan
        with np.errstate(all="ignore"):
            for i, part in enumerate(pieces.parts):
                inside = (pieces.edges[i] < t) & (t < pieces.edges[i + 1])
                if inside.any():
                    rows[inside] = part.values(t[inside])
        for edge, values in zip(pieces.edges, pieces.edge_values, strict=True):
            rows[t == edge] = values
        return bool(np.any((t < pieces.edges[0]) | (t > pieces.edges[-1])))
