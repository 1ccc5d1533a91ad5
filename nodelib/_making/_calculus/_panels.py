"""Gauss-Legendre panels: in t, or in the logarithm of a distance that spans a wide range."""

from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST

from ._readers import Reader

_ABSCISSAS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_SHARES = (1 + _ABSCISSAS) / 2
_WIDE = 1.5  # the ratio of distances from which a panel is laid out in their logarithm
_STEEPEST = 10.0  # the change of log|f| that 16 points integrate to rounding, with room to spare
_IN_RANGE = (-770.0, 730.0)  # a logarithm outside this adds 0 or inf, however it varies
_MOST_ROUNDS = 12
_CELLS = 2**19  # values that are held at a time


class Panels(NamedTuple):
    """Each runs from ``base + first`` to ``base + last``."""

    base: FloatArray
    first: FloatArray
    last: FloatArray

    def steps(self, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the steps at these shares of each panel, and the log of a wide one's ratio."""
        first, last = self.first[:, None], self.last[:, None]
        span = np.log(last / first)
        wide = np.clip(first * np.exp(span * shares), -LARGEST, LARGEST)
        return np.where(first != 0, wide, last * shares), np.where(first != 0, span, 1.0)


def between(reader: Reader, a: FloatArray, b: FloatArray) -> Panels:
    """Return the panels from each a to its b."""
    origins = reader.origins(a / 2 + b / 2)
    first, last = a - origins, np.clip(b - origins, -LARGEST, LARGEST)
    ratio = last / first
    wide = ((ratio > _WIDE) | (ratio < 1 / _WIDE)) & (ratio > 0) & np.isfinite(ratio)
    wide &= np.minimum(np.abs(first), np.abs(last)) >= reader.core
    return Panels(np.where(wide, origins, a), np.where(wide, first, 0), np.where(wide, last, b - a))


def integrals(reader: Reader, panels: Panels) -> tuple[FloatArray, FloatArray]:
    """Return a row of integrals for each panel, and a bound on their rounding."""
    totals, roundings = np.zeros((2, len(panels.base), reader.width))
    block = max(1, _CELLS // (len(_SHARES) * reader.width))
    for start in range(0, len(totals), block):
        rows = slice(start, start + block)
        part = Panels(*(array[rows] for array in panels))
        steps, spans = part.steps(_SHARES)
        at = reader.at(np.repeat(part.base, len(_SHARES)), steps.reshape(-1))
        lengths = np.where(part.first[:, None] != 0, steps, part.last[:, None]).reshape(-1, 1)
        weights = (spans * _WEIGHTS / 2).reshape(-1, 1)
        for result, values in (totals, at.times(lengths)), (roundings, at.rounding(lengths)):
            result[rows] = (values * weights).reshape(len(steps), len(_SHARES), -1).sum(axis=1)
    return np.where(panels.first[:, None] == panels.last[:, None], 0, totals), np.abs(roundings)


def _cuts(reader: Reader, panels: Panels) -> tuple[FloatArray, FloatArray]:
    """Return the base and step of points that would divide the panels that are too steep."""
    steps = panels.steps(np.array([0, 0.5, 1]))[0]
    at = reader.at(np.repeat(panels.base, 3), steps.reshape(-1))
    lengths = np.abs(np.where(panels.first[:, None] != 0, steps, panels.last[:, None]))
    logs = at.log + at.twos * np.log(2) + np.log(at.spread) + np.log(lengths).reshape(-1, 1)
    changes = np.abs(np.diff(np.clip(logs, *_IN_RANGE).reshape(len(steps), 3, -1), axis=1))
    counts = np.ceil(2 * np.nan_to_num(changes).max(axis=(1, 2)) / _STEEPEST).astype(int)
    rows = np.repeat(np.arange(len(counts)), np.maximum(counts - 1, 0))
    shares = (1 + np.arange(len(rows)) - np.searchsorted(rows, rows)) / counts[rows]
    chosen = Panels(*(array[rows] for array in panels))
    return chosen.base, chosen.steps(shares[:, None])[0][:, 0]


def mesh(reader: Reader, low: float, high: float) -> FloatArray:
    """Return floats from `low` to `high`, between which one panel is enough."""
    t = reader.knots(0.5)
    t = np.unique(np.append(t[(low < t) & (t < high)], [low, high]))
    for _ in range(_MOST_ROUNDS if low < high else 0):
        more = np.setdiff1d(
            np.clip(np.add(*_cuts(reader, between(reader, t[:-1], t[1:]))), low, high), t
        )
        if not len(more):
            break
        t = np.union1d(t, more)
    return t
