"""The slope of f at any point, straight from its piece, and the error that f's own gives it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property
from nodelib._runtime._models import ROUGHNESS, Model, knots, magnitudes

from ._accuracy import body, length, local_errors
from ._readers import PieceReader, RuleReader, SeriesReader, evaluator, readers_of

TRUSTED = 1e-4  # the largest relative error that passes without a warning
_AGREE = 30.0  # errors by which the two sides of a breakpoint may differ, if g is smooth there


class Reading(NamedTuple):
    """Each has a row for each point."""

    values: FloatArray
    slopes: FloatArray
    scale: FloatArray  # the promise's S
    errors: FloatArray  # of the slopes


def _has_slope_at_edge(reader: PieceReader, side: int) -> bool:
    """Say whether the piece is a polynomial, or one times a power from 1 up, at a finite edge."""
    if not reader.is_open(side):
        return True
    if not isinstance(reader, SeriesReader) or reader.reach(side):
        return False
    return bool(np.all((reader.piece.power == 0) | (reader.piece.power >= 1)))


class Slopes:
    """It is slow, and serves to make what is quick. Callers silence NumPy."""

    def __init__(self, model: Model) -> None:
        self.model, self.readers = model, readers_of(model.pieces)

    @cached_property
    def values(self) -> Callable[[FloatArray], FloatArray]:
        return evaluator(self.model.pieces)

    @cached_property
    def knots(self) -> FloatArray:
        return knots(self.model)

    def read(self, t: FloatArray, index: Array | None = None) -> Reading:
        """Read each t by the piece of its `index`, which by default holds it."""
        model = self.model
        index = model.pieces.index(t) if index is None else index
        values, slopes, least, sharpness = np.zeros((4, len(t), model.pieces.width))
        for i in np.unique(index):
            reader, rows = self.readers[i], np.flatnonzero(index == i)
            values[rows] = reader.at(t[rows]).times()
            slopes[rows], sharpness[rows] = (
                reader.slope(t[rows]),
                reader.sharpness(t[rows])[:, None],
            )
            if isinstance(reader, RuleReader) and not model.promise.relative:
                # Its blow-ups multiply its error.
                least[rows] = model.promise.size * np.exp(
                    reader.trend.log_envelope(reader.u(t[rows]))
                )
            for side, edge in enumerate(reader.edges):
                if not _has_slope_at_edge(reader, side):
                    slopes[rows[t[rows] == edge]] = np.nan
        slopes[np.isinf(values) & (slopes == 0)] = np.nan
        scale = np.maximum(model.scale(t, values), least)
        return Reading(values, slopes, scale, local_errors(model, t)[:, None] * scale * sharpness)

    def beside_edges(self) -> tuple[Reading, Reading]:
        """Read each edge by the piece on its left, and by that on its right."""
        t = self.model.pieces.edges
        index = np.clip(np.arange(len(t)) - [[1], [0]], 0, len(self.readers) - 1)
        left, right = np.split(np.array(self.read(np.tile(t, 2), index.ravel())), 2, axis=1)
        return Reading(*left), Reading(*right)

    def at_edges(self) -> Reading:
        """Read each edge from its better side. The slope is NaN unless the two sides agree."""
        t, (left, right) = self.model.pieces.edges, self.beside_edges()
        error = local_errors(self.model, t)[:, None]
        rough = ROUGHNESS * np.spacing(np.abs(t[:, None])) * np.abs(left.slopes)
        joined = np.abs(left.values - right.values) <= _AGREE * error * right.scale + rough
        allowed = left.errors + right.errors + error * np.abs(left.slopes)
        smooth = joined & (np.abs(left.slopes - right.slopes) <= _AGREE * allowed)
        smooth[[0, -1]] = True
        better = Reading(*np.where(left.errors < right.errors, left, right))
        return better._replace(slopes=np.where(smooth, better.slopes, np.nan))

    def typical(self, t: FloatArray, scale: FloatArray) -> FloatArray:
        """Return the slope beside which an error is harmless even where g is level."""
        model = self.model
        if not model.promise.relative:
            return np.full(scale.shape, model.promise.size / length(model))
        far = np.maximum(np.abs(t - body(model).center) / length(model), 1)
        return np.asarray(scale / length(model) / far[:, None] ** 2)

    def sizes(self, slopes: FloatArray) -> FloatArray:
        """Return what an error of each slope is compared with: itself, or the largest of a row."""
        sizes = magnitudes(slopes, self.model.complex)
        return sizes if self.model.promise.relative else sizes.max(axis=1, keepdims=True)

    def doubtful(self, t: FloatArray, at: Reading) -> Array:
        """Say at which points some slope has few digits, or is NaN."""
        few = at.errors > TRUSTED * np.maximum(self.sizes(at.slopes), self.typical(t, at.scale))
        underflowed = self.model.promise.relative & (at.values == 0) & (at.slopes == 0)
        return np.asarray(((few & ~underflowed) | np.isnan(at.slopes)).any(axis=1))
