"""One side of a cell table of several axes: its strips, and the axis that finds them.

A *strip* is a range of v in one zone of a factor's lines, and a cell is where strips of all the
axes cross. Strips are halved at round values of v, so the axis tells them apart by a few bits.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import (
    CONSTANT,
    FRACTION,
    FRACTION_BITS,
    LARGEST,
    TERMS,
    Axis,
    ragged,
)
from nodelib._runtime._models import MAX_TABLE, Factor

from ._allowance import Allowance
from ._compile import LOOSEST, SLIVER
from ._octaves import Octaves, axis_of, octaves_of
from ._original import own_nodes
from ._zoning import Zone

# For each number of axes, the samples of a strip beyond its terms. The error of a smooth fit peaks
# at every second of 17, and in three axes mostly at the corners.
_MORE_SAMPLES = {2: TERMS + 1, 3: 3}
_TESTED = np.array([[0.03], [0.41], [0.78]])  # other places, for the test of the finished table
_PROBE = 2.0**-24  # of the gap between samples: over such a step, curvature is below rounding
_LAST_FLOATS = 256  # of a zone, which may end at a singular point; so few can be fitted exactly
_DEGENERATE = 1e-6  # a new polynomial whose norm falls by this is rounding alone
_SPARSE = 4, 32  # a zone is parted if it has over so many columns for each strip, and so many more
_MOST_ACROSS = 10_000  # halvings on a side: each strip holds its samples while the table is made


class TooLarge(Exception):
    """A table would pass a limit, which is the message."""

    def __init__(self, limit: str = f"{MAX_TABLE * 8 >> 20} MiB") -> None:
        super().__init__(limit)


class Strips(NamedTuple):
    """Each array has an entry for each strip. From `t` to `basis`, with a row for each sample."""

    ranges: Array  # its zone, and the bits of its least and its greatest v
    halves: Array  # the number of the first of the two, or 0 if they have not been made
    map: FloatArray  # the middle of v, and the factor that takes the rest to x
    is_open: Array  # whether it is an edge on which the lines are infinite
    t: FloatArray
    terms: FloatArray  # of the factor
    other_terms: FloatArray  # of the other sum's, if the allowance depends on that
    scatter: FloatArray  # what their own rounding, and that of v, does to the terms
    slack: FloatArray  # see `Side.slack`
    powers: FloatArray  # of x
    basis: FloatArray  # polynomials that are orthonormal on the samples
    to_powers: FloatArray  # their coefficients, a column for each
    peaks: FloatArray  # the largest size of each term; and a row of the same with its scatter


def round_cut(low: int, high: int) -> int:
    """Return the roundest float in the middle quarter from low to high. All three are bits."""
    a, b = np.array([low, high], np.int64).view(np.float64)
    first, last = (a + (b - a) * np.array([3 / 8, 5 / 8])).view(np.int64).tolist()
    zeros = max((first ^ last).bit_length() - 1, 0)
    return int(max(last >> zeros << zeros, low + 1))


def orthonormal(powers: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return `Strips.basis` and `Strips.to_powers`.

    Where few samples are distinct, as among the last floats, the higher polynomials are 0.
    """
    basis, triangle = np.linalg.qr(powers)
    norms = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    falls = np.pad(norms[:, 1:] <= _DEGENERATE * norms[:, :-1], [(0, 0), (1, 0)])
    real = ~np.logical_or.accumulate(falls, axis=1)[:, None]
    return basis * real, np.linalg.inv(np.where(real, triangle, np.eye(len(norms[0])))) * real


def blur(v: FloatArray, terms: FloatArray) -> FloatArray:
    """Return what half an ulp of v does to the terms."""
    changes = np.diff(terms, axis=0) * (np.spacing(v[1:]) / 2 / np.diff(v, axis=0))[:, :, None]
    return np.asarray(np.nan_to_num(np.concatenate([changes[:1], changes]), posinf=0, neginf=0))


def _column_bits(octaves: Octaves, cuts: Array) -> Array:
    """Return, for each octave of one zone, how many bits tell the two sides of every cut apart."""
    fractions, bits = cuts & FRACTION, np.zeros(len(octaves.low), np.int64)
    needed = np.where(fractions, FRACTION_BITS + 1 - np.frexp(fractions & -fractions)[1], 0)
    octave = (cuts >> FRACTION_BITS) - (octaves.low[0] >> FRACTION_BITS)
    np.maximum.at(bits, octave.clip(0, len(bits) - 1), needed)
    return bits


def _parted(zone: Zone, lows: Array, first: int) -> Iterator[tuple[Zone, Array, Array]]:
    """Yield a zone in parts, with the bits of their octaves and the strip of each column.

    The strips begin at `lows`, and are counted from `first`. All columns of an octave are as
    narrow as its narrowest strip, so strips that crowd in one spot get a zone of their own.
    """
    octaves = octaves_of([zone])[0]
    bits, half = _column_bits(octaves, lows[1:]), len(lows) // 2
    if octaves.counts(bits).sum() > _SPARSE[0] * len(lows) + _SPARSE[1] and half:
        t = octaves.take(slice(1)).points(lows[half : half + 1].view(np.float64)).item()
        if zone.first < t <= zone.last:
            before = float(np.nextafter(t, -np.inf))
            parts = replace(zone, end=before, last=before), replace(zone, start=t, first=t)
            shares = [(lows[:half], first), (lows[half:], first + half)]
            rising = octaves.take(slice(1)).variable(np.array([zone.first, zone.last]))[0]
            for part, share in zip(
                parts, shares[:: 1 if rising[0] < rising[1] else -1], strict=True
            ):
                yield from _parted(part, *share)
            return
    octave, place = ragged(octaves.counts(bits))
    rest = FRACTION_BITS - bits[octave]
    begins = np.maximum(((octaves.low[octave] >> rest) + place) << rest, octaves.low[octave])
    yield zone, bits, first + np.searchsorted(lows[1:], begins, "right")


def _term_sizes(factor: Factor) -> FloatArray:
    """Return the largest value of each term, leaving out where the lines blow up."""
    values = factor.lines.columns(factor.lines.sample_t)
    moderate = values[np.abs(values).max(axis=1) <= 2 * factor.lines.promise.size]
    return np.asarray(np.abs(moderate @ factor.mix).max(axis=0, initial=0))


def _terms(factor: Factor, t: FloatArray) -> FloatArray:
    return factor.terms(factor.inside(t.ravel())).reshape(*t.shape, -1)


class Side:
    """A factor, and the strips that have been made of its zones. Callers silence NumPy.

    The first `root_count` strips are the zones inside the domain.
    """

    def __init__(self, allowance: Allowance, axis: int, zones: list[Zone], terms: int) -> None:
        self.factor, *self._others = (part.factors[axis] for part in allowance.sums)
        self._zones, self._goal, self._sizes = zones, allowance, _term_sizes(self.factor)
        more = _MORE_SAMPLES[allowance.surface.ndim] if terms == TERMS else 1
        self.term_count, self.sample_count = terms, terms + more
        octaves, owner = octaves_of(zones)
        starts = np.searchsorted(owner, np.arange(len(zones) + 1))
        self._whole = replace(octaves.take(starts[:-1]), high=octaves.high[starts[1:] - 1])
        self._constant = np.array([zone.kind == CONSTANT for zone in zones])
        low, high = self.factor.lines.domain
        self._poles = np.r_[low, high, self.factor.open_edges]
        self._length = high - low if math.isfinite(high - low) else 1.0
        inside = np.array([low <= zone.start <= high for zone in zones])
        whole = np.c_[np.arange(len(inside)), self._whole.low, self._whole.high]
        self.strips, self.root_count = self._strips(whole[inside]), int(inside.sum())

    def _points(self, ranges: Array, places: FloatArray) -> tuple[Octaves, FloatArray, FloatArray]:
        """Return the zones of rows (zone, low, high), and a column of t and of v for each."""
        zones, (low, high) = self._whole.take(ranges[:, 0]), ranges[:, 1:].T.copy().view(np.float64)
        constant = self._constant[ranges[:, 0]]
        t = np.where(constant, zones.first, zones.points(low + (high - low) * places))
        return zones, t, np.where(constant, 0.0, zones.variable(t)[0])

    def slack(self, t: FloatArray) -> FloatArray:
        """Return how many times the usual error a cell may have at t, if the sum did not converge.

        Where the lines blow up, as those of a derivative do at a singular edge, what the sum left
        out grows like the fastest of its terms, but no faster than 1/distance. To follow it closely
        would take a vast table.
        """
        if self._goal.surface.converged:
            return np.ones(t.shape)
        lines = self.factor.lines
        values = lines.columns(self.factor.inside(t.ravel()))
        growth = np.fmax.reduce(np.abs(values @ self.factor.mix) / self._sizes, axis=1)
        most = np.abs(values).max(axis=1) / lines.promise.size * LOOSEST / self._goal.tolerance
        growth = np.fmin(growth, self._length / np.abs(t.reshape(-1, 1) - self._poles).min(axis=1))
        return np.reshape(np.fmax(np.fmin(SLIVER * growth, most), 1), t.shape)

    def _noise(self, t: FloatArray, zones: Octaves, terms: FloatArray) -> FloatArray:
        """Return how the terms scatter between points that lie close together."""
        inner, distances, noise = t[1:-1], np.abs(t - zones.anchor), np.zeros(terms.shape)
        gaps = np.abs([inner - t[:-2], inner - t[2:], distances[1:-1]]).min(axis=0)
        step = (np.abs(inner) + _PROBE * gaps) - np.abs(inner)
        # Where floats are coarser than that, the step is one float. Curvature then passes for
        # noise, which is harmless if it is far below what a float does anywhere in the strip.
        ulps = np.spacing(np.abs(inner))
        ulps[np.minimum(inner - zones.first, zones.last - inner) < _LAST_FLOATS * ulps] = 0
        narrow = distances.max(axis=0) <= 2 * distances.min(axis=0)
        step = np.nan_to_num(np.maximum(step, narrow * ulps))
        before, after = (_terms(self.factor, inner + own) for own in (-step, step))
        noise[1:-1] = before / 2 - terms[1:-1] + after / 2
        return np.asarray(np.nan_to_num(noise, posinf=0, neginf=0))

    def _strips(self, ranges: Array) -> Strips:
        places = (1 - np.cos(np.linspace(0, np.pi, self.sample_count)))[:, None] / 2
        zones, t, v = self._points(ranges, places)
        low, high = ranges[:, 1:].T.copy().view(np.float64)
        maps = np.c_[low / 2 + high / 2, np.minimum(2 / (high - low), LARGEST) * (high > low)]
        powers = ((v - maps[:, 0]) * maps[:, 1]).T[:, :, None] ** np.arange(self.term_count)
        terms, rounded = _terms(self.factor, t), zones.logarithmic | (zones.anchor != 0)
        scatter = self._noise(t, zones, terms) + blur(v, terms) * rounded[:, None]
        peaks = np.abs(terms).max(axis=0)
        edges = np.concatenate([factor.open_edges for factor in (self.factor, *self._others)])
        basis, to_powers = orthonormal(powers)
        return Strips(
            ranges=ranges,
            halves=np.zeros(len(ranges), int),
            map=maps,
            is_open=np.isin(t[0], edges),
            t=t.T,
            terms=terms.swapaxes(0, 1).copy(),
            other_terms=_terms(self._others[0], t.T)
            if self._others
            else np.empty((len(ranges), 0)),
            scatter=scatter.swapaxes(0, 1).copy(),
            slack=self.slack(t.T),
            powers=powers,
            basis=basis,
            to_powers=to_powers,
            peaks=np.stack([peaks, peaks + np.abs(scatter).max(axis=0)], axis=1),
        )

    def halves(self, numbers: Array) -> Array:
        """Return the numbers of the two halves of these strips, none of which is a single v."""
        new, count = np.unique(numbers[self.strips.halves[numbers] == 0]), len(self.strips.t)
        most = min(2 * _MOST_ACROSS, MAX_TABLE // sum(own[0].size for own in self.strips))
        if len(new):
            if count + 2 * len(new) > self.root_count + most:
                raise TooLarge(f"{most // 2} cells along a side")
            ranges = self.strips.ranges[new].repeat(2, axis=0)
            ranges[1::2, 1] = [round_cut(low, high) for _, low, high in ranges[::2].tolist()]
            ranges[::2, 2] = ranges[1::2, 1] - 1
            self.strips = Strips(
                *map(np.concatenate, zip(self.strips, self._strips(ranges), strict=True))
            )
            self.strips.halves[new] = count + 2 * np.arange(len(new))
        return np.asarray(self.strips.halves[numbers, None] + np.arange(2))

    def axis(self, numbers: Array) -> tuple[Axis, Array, Array]:
        """Return the axis for these strips, and the `spans` and `columns` that `index_of` needs.

        Places are counted among the narrowest parts into which the strips cut the zones.
        """
        distinct, inverse = np.unique(numbers, return_inverse=True)
        ranges = self.strips.ranges[distinct].tolist()
        starts = sorted({*enumerate(self._whole.low.tolist()), *((z, low) for z, low, _ in ranges)})
        spans = [
            (bisect_right(starts, (zone, low)) - 1, bisect_right(starts, (zone, high)))
            for zone, low, high in ranges
        ]
        owner, lows = np.array(starts, np.int64).T
        parts = [
            part
            for i, zone in enumerate(self._zones)
            for part in _parted(zone, lows[owner == i], int(np.searchsorted(owner, i)))
        ]
        zones, bits, columns = zip(*parts, strict=True)
        axis = axis_of(list(zones), np.concatenate(bits), self.factor.lines.domain)
        return axis, np.array(spans)[inverse], np.concatenate(columns)

    def test_points(self, numbers: Array, most: int) -> FloatArray:
        """Return about so many new points in these strips, the zones' ends, and the lines' nodes.

        No feature of the sum can lie between those.
        """
        t = np.unique(self._points(self.strips.ranges[np.unique(numbers)], _TESTED)[1])
        zones = self._whole.take(self.strips.ranges[: self.root_count, 0])
        nodes = own_nodes(self.factor.lines)
        return np.unique(np.r_[t[:: 1 + len(t) // most], zones.first, zones.last, nodes])

    def few_of(self, t: FloatArray, count: int) -> FloatArray:
        """Return so many of these points, evenly, and those at which as many terms peak."""
        peaks = np.nan_to_num(np.abs(_terms(self.factor, t))).argmax(axis=0)[:count]
        return np.union1d(t[peaks], t[np.linspace(0, len(t) - 1, count).astype(int)])
