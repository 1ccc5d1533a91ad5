"""One side of a mosaic: the strips that its cells are made of, and the axis that finds them.

A *strip* is a range of v in one zone of a factor's lines, and a cell is where two strips cross.
Strips are halved at round values of v, so the axis tells them apart by a few bits.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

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
from nodelib._runtime._models import SMALLEST, Factor

from ._cell_fit import least_squares
from ._compile import LOOSEST, SLIVER
from ._octaves import Octaves, axis_of, octaves_of
from ._zoning import Zone

# Where a strip is sampled, from 0 to 1. The error of a smooth fit peaks at every second place.
_PLACES = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS + 1)))[:, None] / 2
_TESTED = np.array([[0.03], [0.41], [0.78]])  # other places, for the test of the finished mosaic
_PROBE = 2.0**-24  # of the gap between samples: over such a step, curvature is below rounding
_LAST_FLOATS = 256  # of a zone, which may end at a singular point; so few can be fitted exactly
_BEYOND = 750  # an exponent past which every result is 0 or infinite
_SPARSE = 4, 32  # a zone is parted if it has over so many columns for each strip, and so many more


@dataclass(frozen=True)
class Allowance:
    """The error allowed is `tolerance` times the scale."""

    tolerance: float
    size: float | None  # None for an exponent, whose error counts as it is
    converged: bool  # whether the sum has

    def scale(self, f: FloatArray, slack: FloatArray) -> FloatArray:
        sizes = np.fmin(np.abs(f), LARGEST)
        if self.size is None:
            return np.asarray(np.clip((sizes - _BEYOND) / (2 * self.tolerance), 1, LARGEST))
        return np.asarray(np.maximum(sizes, np.clip(self.size * slack, SMALLEST, LARGEST)))


@dataclass(eq=False)
class Strip:
    """Its arrays have a row for each sample."""

    zone: int
    low: int  # the bits of its least v
    high: int  # and of its greatest
    map: FloatArray  # the middle of v, and the factor that takes the rest to x
    is_open: bool  # whether it is an edge on which the lines are infinite
    t: FloatArray
    terms: FloatArray  # of the factor
    noise: FloatArray  # what their own rounding does to them
    blur: FloatArray  # and what that of v does
    slack: FloatArray  # see `Side.slack`
    powers: FloatArray  # of x
    weights: FloatArray  # of the sample in each coefficient of a fit
    halves: tuple["Strip", ...] = ()


def round_cut(low: int, high: int) -> int:
    """Return the roundest float in the middle quarter from low to high. All three are bits."""
    a, b = np.array([low, high], np.int64).view(np.float64)
    first, last = (a + (b - a) * np.array([3 / 8, 5 / 8])).view(np.int64).tolist()
    zeros = max((first ^ last).bit_length() - 1, 0)
    return int(max(last >> zeros << zeros, low + 1))


def _weights(x: FloatArray) -> FloatArray:
    """Return, for each column of samples, the matrix that takes values there to coefficients."""
    count, strips = x.shape
    units = np.tile(np.eye(count), strips)
    c = least_squares(
        np.repeat(x, count, axis=1), units, np.full(units.shape, 1e-30), TERMS, frugal=False
    )
    return c.reshape(TERMS, strips, count).T


def _blur(v: FloatArray, terms: FloatArray) -> FloatArray:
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


def term_sizes(factor: Factor) -> FloatArray:
    """Return the largest value of each term, leaving out where the lines blow up."""
    values = factor.lines.columns(factor.lines.sample_t)
    moderate = values[np.abs(values).max(axis=1) <= 2 * factor.lines.promise.size]
    return np.asarray(np.abs(moderate @ factor.mix).max(axis=0, initial=0))


class Side:
    """A factor, and the strips that have been made of its zones. Callers silence NumPy."""

    def __init__(self, factor: Factor, zones: list[Zone], allowance: Allowance) -> None:
        self.factor, self._zones, self._goal, self._sizes = (
            factor,
            zones,
            allowance,
            term_sizes(factor),
        )
        octaves, owner = octaves_of(self._zones)
        starts = np.searchsorted(owner, np.arange(len(self._zones) + 1))
        self._whole = replace(octaves.take(starts[:-1]), high=octaves.high[starts[1:] - 1])
        low, high = factor.lines.domain
        self._poles = np.r_[low, high, factor.open_edges]
        self._length = high - low if math.isfinite(high - low) else 1.0
        inside = np.array([low <= zone.start <= high for zone in self._zones])
        whole = np.c_[np.arange(len(inside)), self._whole.low, self._whole.high]
        self.halvings = 0
        self.roots = self._strips(whole[inside])

    def _points(self, ranges: Array, places: FloatArray) -> tuple[Octaves, FloatArray, FloatArray]:
        """Return the zones of rows (zone, low, high), and a column of t and of v for each."""
        zones, (low, high) = self._whole.take(ranges[:, 0]), ranges[:, 1:].T.copy().view(np.float64)
        constant = np.array([self._zones[i].kind == CONSTANT for i in ranges[:, 0]])
        t = np.where(constant, zones.first, zones.points(low + (high - low) * places))
        return zones, t, np.where(constant, 0.0, zones.variable(t)[0])

    def _terms(self, t: FloatArray) -> FloatArray:
        return self.factor.terms(self.factor.inside(t.ravel())).reshape(*t.shape, -1)

    def slack(self, t: FloatArray) -> FloatArray:
        """Return how many times the usual error a cell may have at t, if the sum did not converge.

        Where the lines blow up, as those of a derivative do at a singular edge, what the sum left
        out grows like the fastest of its terms, but no faster than 1/distance. To follow it closely
        would take a vast table.
        """
        if self._goal.converged:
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
        noise[1:-1] = self._terms(inner - step) / 2 - terms[1:-1] + self._terms(inner + step) / 2
        return np.asarray(np.nan_to_num(noise, posinf=0, neginf=0))

    def _strips(self, ranges: Array) -> list[Strip]:
        zones, t, v = self._points(ranges, _PLACES)
        low, high = ranges[:, 1:].T.copy().view(np.float64)
        maps = np.c_[low / 2 + high / 2, np.minimum(2 / (high - low), LARGEST) * (high > low)]
        x, terms = (v - maps[:, 0]) * maps[:, 1], self._terms(t)
        arrays = {
            "t": t,
            "terms": terms,
            "noise": self._noise(t, zones, terms),
            "blur": _blur(v, terms) * (zones.logarithmic | (zones.anchor != 0))[:, None],
            "slack": self.slack(t)[:, :, None],
            "powers": x[:, :, None] ** np.arange(TERMS),
            "weights": _weights(x),
        }
        is_open = np.isin(t[0], self.factor.open_edges).tolist()
        return [
            Strip(
                z, a, b, maps[i], is_open[i], **{k: own[:, i].copy() for k, own in arrays.items()}
            )
            for i, (z, a, b) in enumerate(ranges.tolist())
        ]

    def halve(self, strips: Iterable[Strip]) -> None:
        """Give these strips their `halves`, unless they have them or are a single v."""
        new = [s for s in dict.fromkeys(strips) if not s.halves and s.low < s.high]
        self.halvings += len(new)
        if new:
            cuts = [(s, round_cut(s.low, s.high)) for s in new]
            ranges = [((s.zone, s.low, cut - 1), (s.zone, cut, s.high)) for s, cut in cuts]
            halves = self._strips(np.array(ranges, np.int64).reshape(-1, 3))
            for i, strip in enumerate(new):
                strip.halves = tuple(halves[2 * i : 2 * i + 2])

    def axis(self, strips: list[Strip]) -> tuple[Axis, list[slice], Array]:
        """Return the axis for these strips, where each lies, and where each column does.

        Places are counted among the narrowest parts into which the strips cut the zones.
        """
        whole = enumerate(self._whole.low.tolist())
        starts = sorted({*whole, *((strip.zone, strip.low) for strip in strips)})
        places = [
            slice(bisect_right(starts, (s.zone, s.low)) - 1, bisect_right(starts, (s.zone, s.high)))
            for s in strips
        ]
        owner, lows = np.array(starts, np.int64).T
        parts = [
            part
            for i, zone in enumerate(self._zones)
            for part in _parted(zone, lows[owner == i], int(np.searchsorted(owner, i)))
        ]
        zones, bits, columns = zip(*parts, strict=True)
        axis = axis_of(list(zones), np.concatenate(bits), self.factor.lines.domain)
        return axis, places, np.concatenate(columns)

    def test_points(self, strips: list[Strip], most: int) -> FloatArray:
        """Return about so many new points in the strips, and the ends of the zones."""
        ranges = np.array([(s.zone, s.low, s.high) for s in dict.fromkeys(strips)], np.int64)
        t = np.unique(self._points(ranges, _TESTED)[1])
        ends = [
            t
            for root in self.roots
            for t in (self._zones[root.zone].start, self._zones[root.zone].end)
        ]
        return np.append(t[:: 1 + len(t) // most], ends)
