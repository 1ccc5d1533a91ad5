"""A real function at points between which it only rises or only falls."""

from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray, InputError, bisect
from nodelib._runtime._models import SMALLEST, Model

from ._accuracy import local_errors
from ._readers import PieceReader, evaluator, readers_of

_DENSITY = 5  # points to a node
_MOST_ZOOMS = 8  # of about 4 each: turns any nearer together than that differ by rounding alone
_MARGIN = 3.0  # f's error is an estimate, so a value must be this many times larger to count


class Profile(NamedTuple):
    """The points rise, and include each edge with the floats on either side."""

    t: FloatArray
    values: FloatArray
    rounding: FloatArray  # of the values, as f computes them
    turns: FloatArray  # the t of the maxima and minima inside pieces


class RealFunction:
    """A model with one real value, less a `level`, as a function of arrays."""

    def __init__(self, model: Model, method: str, level: float = 0.0) -> None:
        if model.complex or model.shape:
            kind = "complex values" if model.complex else f"values of shape {model.shape}"
            raise InputError(
                f"{method} needs a function with one real value, but this has {kind}; "
                "approximate the part that you want by itself"
            )
        self.model, self.level, self._columns = model, level, evaluator(model.pieces)

    def __call__(self, t: FloatArray) -> FloatArray:
        return self._columns(t)[:, 0] - self.level

    def errors(self, t: FloatArray, values: FloatArray) -> FloatArray:
        """Return the estimate of the error of each value."""
        finite = np.where(np.isfinite(values), values + self.level, 0)[:, None]
        errors = local_errors(self.model, t) * self.model.scale(t, finite)[:, 0]
        return np.where(np.isfinite(errors), errors, 0)

    def noise(self, t: FloatArray, values: FloatArray) -> FloatArray:
        """Return the least that a value, or a change of it, must be to say anything of g."""
        return np.asarray(np.maximum(_MARGIN * self.errors(t, values), SMALLEST))

    def profile(self) -> Profile:
        pieces = self.model.pieces
        found = [_of_piece(reader) for reader in readers_of(pieces)]
        t, rounding, turns = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        t, rounding = np.append(t, pieces.edges), np.append(rounding, np.zeros(len(pieces.edges)))
        t, rows = np.unique(t, return_index=True)
        values = self(t)
        known = ~np.isnan(values)
        return Profile(t[known], values[known], rounding[rows][known], turns)


def _slopes(reader: PieceReader) -> tuple[FloatArray, FloatArray]:
    """Return points and slopes, closer together where the slope dips and may hide two turns."""
    t = reader.inner_knots(_DENSITY)
    slopes = reader.slope(t)[:, 0]
    for _ in range(_MOST_ZOOMS):
        sides = np.array([slopes[:-2], slopes[2:]]) / slopes[1:-1]
        dips = 1 + np.flatnonzero((sides.min(axis=0) >= 1) & (sides.max(axis=0) > 2))
        if not len(dips):
            break
        more = np.setdiff1d(np.linspace(t[dips - 1], t[dips + 1], 10), t)
        t, rows = np.unique(np.append(t, more), return_index=True)
        slopes = np.append(slopes, reader.slope(more)[:, 0])[rows]
    return t, slopes


def _of_piece(reader: PieceReader) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the points, the rounding at each, and those that are turns."""
    t, slopes = _slopes(reader)
    signs = np.sign(slopes)
    moving, signs = t[np.abs(signs) == 1], signs[np.abs(signs) == 1]
    gaps = np.flatnonzero(signs[1:] != signs[:-1])
    turns = bisect(
        lambda s: reader.slope(s)[:, 0] * signs[gaps] <= 0, moving[gaps], moving[gaps + 1]
    )[1]
    t = np.append(t, turns)
    rounding = (reader.at(t).rounding() + np.nan_to_num(reader.jitter(t), posinf=0))[:, 0]
    return t, np.where(np.isfinite(rounding), rounding, 0), turns
