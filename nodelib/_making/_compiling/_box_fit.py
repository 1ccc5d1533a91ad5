"""Fitting many cells of several axes at once. Callers silence NumPy.

A cell is a row with the number of a strip for each axis. Arrays of samples have an axis for the
cells, one for the columns, and then those of the variables.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._evaluation import powers_of
from nodelib._runtime._models import SMALLEST

from ._allowance import Allowance
from ._strips import Side

MISS = 1.5  # times the tolerance: between its samples a cell may be a little worse
_NOISE_TAIL = 3  # times the noise that was measured: other points and back ends may have so much
_QUIET = 1 / 64  # of the error allowed: noise that is sure to be less is not measured
_BATCH = 2**15  # numbers in an array of samples: they then stay in the second cache
_MOST_PARTIAL = 2**21  # numbers in a partial sum, which bounds the memory


class Fits(NamedTuple):
    """Each array has a row for each cell."""

    cells: Array
    coefficients: FloatArray
    error: FloatArray  # over the scale, and without what is excused
    excused: FloatArray  # the most of that in each column, in the units of the sum
    doubtful: Array  # whether it misses the tolerance, if the noise is no more than was measured
    along: FloatArray  # how much of the error each axis is to blame for, if it is doubtful
    brinks: Array  # how many lines along each axis pass from finite values, inf or NaN to another

    def take(self, rows: Array) -> "Fits":
        return Fits(*(array[rows] for array in self))


def joined(parts: Sequence[Fits]) -> Fits:
    return Fits(*map(np.concatenate, zip(*parts, strict=True)))


def _applied(samples: FloatArray, matrices: Sequence[FloatArray]) -> FloatArray:
    """Return the samples with each cell's own matrix applied along each axis."""
    head = samples.shape[:2]
    for matrix in matrices:  # it takes the first axis, and puts its own last
        rows = samples.reshape(*head, matrix.shape[2], -1).swapaxes(2, 3)
        samples = rows @ matrix.swapaxes(1, 2)[:, None]
    return samples.reshape(*head, *(matrix.shape[1] for matrix in matrices))


def _summed(core: FloatArray, terms: Sequence[FloatArray], cells: Array) -> FloatArray:
    """Return a core's sum on the grid of each cell, from the terms of all the strips.

    Cells in a row that begin with the same strips share the work on those.
    """
    total, owner = core.reshape(1, -1), np.zeros(len(cells), int)
    is_new = np.zeros(len(cells), bool)
    for own, strips in zip(terms, cells.T, strict=True):
        is_new[0], is_new[1:] = True, is_new[1:] | (strips[1:] != strips[:-1])
        before = total if len(total) == 1 else total[owner[is_new]]
        rows = before.reshape(len(before), own.shape[2], -1).swapaxes(1, 2)
        total, owner = rows @ own[strips[is_new]].swapaxes(1, 2), np.cumsum(is_new) - 1
    return total[owner].reshape(len(cells), core.shape[-1], *(own.shape[1] for own in terms))


def _flat(samples: FloatArray) -> FloatArray:
    return samples.reshape(*samples.shape[:2], -1)


def _most(samples: FloatArray) -> FloatArray:
    """Return the largest in each cell and column."""
    return np.asarray(samples.max(axis=tuple(range(2, samples.ndim)), keepdims=True))


def _least(samples: FloatArray) -> FloatArray:
    return np.asarray(samples.min(axis=tuple(range(2, samples.ndim)), keepdims=True))


def _worst(errors: FloatArray) -> FloatArray:
    worst = errors.reshape(len(errors), -1).max(axis=1)
    return np.where(np.isnan(worst), np.inf, worst)


def around_zeros(f: FloatArray) -> FloatArray:
    """Return how far f gets on both sides of 0, along some line through each sample."""
    reaches = [
        np.minimum(f.max(axis=axis, keepdims=True), -f.min(axis=axis, keepdims=True))
        for axis in range(2, f.ndim)
    ]
    return np.asarray(reduce(np.maximum, reaches))


def _brinks(f: FloatArray) -> Array:
    """Return `Fits.brinks` for each column."""
    kinds = np.where(np.isfinite(f), 0, np.nan_to_num(np.sign(f), nan=2))
    crossed = [np.diff(kinds, axis=axis).any(axis=axis) for axis in range(2, f.ndim)]
    return np.stack([lines.reshape(*f.shape[:2], -1).sum(axis=2) for lines in crossed], axis=2)


class BoxFitter:
    """It fits by least squares, in products of each strip's orthogonal polynomials."""

    def __init__(self, sides: list[Side], allowance: Allowance, degree: int) -> None:
        self._sides, self._allowance = sides, allowance
        self._kept = np.zeros([side.term_count for side in sides], bool)
        self._order = np.ravel_multi_index(tuple(powers_of(len(sides), degree).T), self._kept.shape)
        self._kept.flat[self._order] = True
        self._absolute_core = np.abs(allowance.part.core)

    def fit(self, cells: Array) -> Fits:
        """Return the fits, in the order of the cells. They are quickest if those are sorted."""
        part, count = self._allowance.part, self._sides[0].sample_count
        samples, partial = part.width * count ** len(self._sides), part.core[0].size * count
        step = max(min(_BATCH // samples, _MOST_PARTIAL // partial), 1)
        return joined([self._fit(cells[i : i + step]) for i in range(0, len(cells), step)])

    def _of_strips(self, name: str, cells: Array) -> list[FloatArray]:
        pairs = zip(self._sides, cells.T, strict=True)
        return [getattr(side.strips, name)[strips] for side, strips in pairs]

    def _sampled(self, cells: Array) -> list[FloatArray]:
        """Return the samples of each of the allowance's sums."""
        found, is_open = [], np.any(self._of_strips("is_open", cells), axis=0)
        for k, part in enumerate(self._allowance.sums):
            name = "other_terms" if k else "terms"
            f = _summed(part.core, [getattr(side.strips, name) for side in self._sides], cells)
            for i in np.flatnonzero(is_open):
                grid = part.values(self._of_strips("t", cells[i]), outer=True)
                f[i] = np.moveaxis(grid, -1, 0)
            found.append(f)
        return found

    def _scales(self, cells: Array, values: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return the scale of the error at each sample, and how far it may be less between them.

        A line that crosses 0 has the scale of 0. But beside a zero in a blow-up, the sum has the
        error of the values around it, and so may a cell.
        """
        allowance, f, slack = self._allowance, values[0], np.ones(1)
        last, dip = [np.moveaxis(own, 1, -1) for own in values], np.zeros(f.shape[:2])
        if not allowance.surface.converged:
            slacks = [own[:, :, None] for own in self._of_strips("slack", cells)]
            slack = _applied(np.ones((len(f), 1)), slacks)[:, 0, ..., None]
        if not allowance.is_exponent and np.any((_least(f) < 0) & (_most(f) > 0)):
            around = np.moveaxis(around_zeros(f), 1, -1)
            blown = np.where(around > allowance.size(last), around, 0)
            last[0] = np.where(around > 0, blown, last[0])
            dip = blown.reshape(len(f), -1, f.shape[1]).max(axis=1)
        return np.moveaxis(allowance.scale(last, slack), -1, 1), dip

    def _noise(self, cells: Array, f: FloatArray, scale: FloatArray) -> FloatArray:
        """Return the noise that a fit spreads to each sample, if that may matter in some cell.

        That of huge values is no excuse for small ones.
        """
        strips, allowed = (
            [side.strips for side in self._sides],
            self._allowance.tolerance * _least(scale),
        )
        calm = _summed(self._absolute_core, [own.peaks[:, :1] for own in strips], cells)
        noisy = _summed(self._absolute_core, [own.peaks[:, 1:] for own in strips], cells)
        if np.all(noisy - calm + EPSILON * calm <= _QUIET * allowed):
            return np.zeros(allowed.shape)
        noise = EPSILON * np.abs(f)
        for own in strips:
            terms = [other.scatter if other is own else other.terms for other in strips]
            noise += np.nan_to_num(
                np.abs(_summed(self._allowance.part.core, terms, cells)), posinf=0
            )
        return np.asarray(np.minimum(_most(noise), _most(noise / scale) * scale))

    def _blame(
        self,
        cells: Array,
        change: FloatArray,
        shares: FloatArray,
        noise: FloatArray,
        scale: FloatArray,
    ) -> FloatArray:
        """Return `Fits.along`: what no polynomial along an axis holds, and its dropped terms."""
        dropped = _flat(np.abs(shares) * ~self._kept / _least(scale)) / math.sqrt(change[0, 0].size)
        blame = np.zeros(cells.shape)
        for axis, basis in enumerate(self._of_strips("basis", cells)):
            lines = np.moveaxis(change, axis + 2, -1)
            rest = np.eye(basis.shape[1]) - basis @ basis.swapaxes(1, 2)
            beyond = (lines.reshape(len(cells), -1, len(rest[0])) @ rest).reshape(lines.shape)
            beyond = np.abs(np.moveaxis(beyond, -1, axis + 2))
            # Halving an axis takes a term down by 2 for each power of its variable.
            gains = 1 - 0.5 ** np.indices(self._kept.shape)[axis].ravel()
            blame[:, axis] = _worst((beyond - noise) / scale) + _worst(dropped @ gains)
        return blame

    def _fit(self, cells: Array) -> Fits:
        values, tolerance = self._sampled(cells), self._allowance.tolerance
        f, brinks = values[0], np.zeros(cells.shape, int)
        constants, unit = _flat(f)[:, :, f[0, 0].size // 2].copy(), _most(np.abs(f))
        # A column that is not finite is a constant: its infinity, or if it has a brink, NaN.
        if (lost := ~np.isfinite(unit.reshape(constants.shape))).any():
            own = _brinks(f)
            constants[own.any(axis=2)], brinks, f[lost], unit[lost] = np.nan, own.sum(axis=1), 0, 0
        # Only the change across a cell is fitted, so that rounding is in proportion to that.
        unit, middle = np.maximum(unit, SMALLEST), np.where(lost, 0, constants)
        change = f / unit - middle.reshape(unit.shape) / unit
        shares = _applied(change, [own.swapaxes(1, 2) for own in self._of_strips("basis", cells)])
        c = _flat(_applied(shares * self._kept, self._of_strips("to_powers", cells)) * unit)
        c[:, :, 0] += middle
        misses = np.abs(_applied(c, self._of_strips("powers", cells)) - f)
        c[lost, 0] = constants[lost]

        scale, dip = self._scales(cells, values)
        noise, along = self._noise(cells, f, scale), np.zeros(cells.shape)
        doubtful = _worst((misses - noise) / scale) > tolerance
        if doubtful.any():
            along = self._blame(cells, change, shares, noise / unit, scale / unit)
        return Fits(
            cells=cells,
            coefficients=c[:, :, self._order],
            error=_worst((misses - _NOISE_TAIL * noise) / scale).clip(0),
            excused=MISS * tolerance * dip + _NOISE_TAIL * _most(noise).reshape(dip.shape),
            doubtful=doubtful,
            along=along,
            brinks=brinks,
        )
