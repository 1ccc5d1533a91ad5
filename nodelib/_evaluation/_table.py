"""The compiled form: a table of short polynomials, found from the bits of a float.

The floats are cut into *zones*. A zone turns t into a positive v: the distance to its anchor, or,
far out in a tail, the logarithm of that. The exponent of v picks an *octave*, and the first bits of
its fraction one of the octave's *cells*. The other bits are the cell's variable, x in [-1, 1).

    r = c[1] + c[2] x + ... + c[7] x**6
    value = c[0] + x r,  or c[0] * 2**r in an exponential octave

So a power law is a straight line in a few cells, and eight numbers fill one cache line. An edge
with a value of its own is a zone of one float, and all that is outside the domain is a zone of NaN.
"""

from dataclasses import dataclass

import numpy as np

from .._base import Array, FloatArray
from ._packing import numbers
from ._python_kernel import PythonKernel
from ._signs import guard_or_idle, keep_signs

TERMS = 8
FRACTION_BITS = 52
FRACTION = (1 << FRACTION_BITS) - 1
CONSTANT, DISTANCE, LOGARITHM = range(3)  # the kinds of zone
# A logarithm is log2(distance) - shift - SKEW. Zones tend to end at powers of two, and without the
# skew a rounding error would decide there between a cell and one that is not stored.
SKEW = 1 / 3
MOST_SHIFT = 2**11

# The octave is number `offset` plus the exponent field of v, or for a constant just `offset`.
ZONE = np.dtype(
    [("start", "<f8"), ("anchor", "<f8"), ("offset", "<i4"), ("shift", "<i2"), ("kind", "u1")]
)
# The cell is number `offset` plus the first `bits` bits of the fraction of v.
OCTAVE = np.dtype([("offset", "<i8"), ("bits", "u1"), ("exponential", "u1")])

_CHUNK = 2**13  # values at a time in NumPy: their cells stay in the second cache


def zone_variable(
    t: FloatArray, anchor: FloatArray, logarithmic: Array, shift: Array
) -> tuple[FloatArray, FloatArray]:
    """Return v, and what rounding took from a logarithm. The arguments broadcast."""
    distance = np.abs(t - anchor)
    if not logarithmic.any():
        return distance, np.zeros(distance.shape)
    mantissa, exponent = np.frexp(distance)
    whole, rest = exponent - 1.0 - shift, np.log2(2 * mantissa) - SKEW
    log = whole + rest
    lost = np.sign(log) * ((whole - log) + rest)
    return np.where(logarithmic, np.abs(log), distance), np.where(logarithmic, lost, 0.0)


def ragged(counts: Array) -> tuple[Array, Array]:
    """Return, for groups of these sizes in a row, each member's group and its place there."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def zone_reach(zones: Array, ends: FloatArray, ulps: int) -> tuple[Array, Array]:
    """Return the bits of the least and the greatest v of each zone, or 0 for a constant.

    `ends` are their last floats, and their logarithms may be off by so many `ulps`.
    """
    logarithmic = zones["kind"] == LOGARITHM
    t = np.array([zones["start"], ends])
    v = zone_variable(t, zones["anchor"], logarithmic, zones["shift"])[0]
    low, high = np.where(zones["kind"] == CONSTANT, 0.0, np.sort(v, axis=0)).view(np.int64)
    return low - ulps * logarithmic, high + ulps * logarithmic


def by_octave(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Cut ranges of bits where the exponent changes. Return each part's range, low and high."""
    owner, place = ragged((high >> FRACTION_BITS) - (low >> FRACTION_BITS) + 1)
    begin = ((low[owner] >> FRACTION_BITS) + place) << FRACTION_BITS
    return owner, np.maximum(low[owner], begin), np.minimum(high[owner], begin + FRACTION)


def cell_values(c: FloatArray, x: FloatArray, exponential: Array) -> FloatArray:
    """Return the values at x, of cells whose coefficients lie along the first axis of `c`."""
    r = c[-1] * x
    for term in c[-2:1:-1]:
        r += term
        r *= x
    r += c[1]
    plain: FloatArray = c[0] + x * r
    return np.where(exponential, c[0] * np.exp2(r), plain) if exponential.any() else plain


def _in_a_row(first: Array, last: Array, count: int) -> bool:
    """Say whether these ranges of indices rise without overlap, and stay below `count`."""
    return bool(np.all(np.r_[-1, last] < np.r_[first, count]) and np.all(first <= last))


@dataclass(frozen=True, eq=False)
class CellTable:
    """Every evaluator cuts its two indices to the arrays, so no content can lead it astray."""

    domain: tuple[float, float]
    zones: Array  # of ZONE; the first starts at -inf, and each ends where the next starts
    octaves: Array  # of OCTAVE
    cells: FloatArray  # for each cell, a row of TERMS for each real component

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        return 8 * (3 * len(self.zones) + len(self.octaves) + self.cells.size)

    def is_whole(self) -> bool:
        """Say whether every zone has octaves of its own, and every octave cells of its own."""
        with np.errstate(all="ignore"):
            ends = np.r_[np.nextafter(self.zones["start"][1:], -np.inf), np.inf]
            low, high = zone_reach(self.zones, ends, ulps=0)
        first, last = (self.zones["offset"] + (v >> FRACTION_BITS) for v in (low, high))
        if not _in_a_row(first, last, len(self.octaves)):
            return False
        zone, *reach = by_octave(low, high)
        octaves = self.octaves[self.zones["offset"][zone] + (reach[0] >> FRACTION_BITS)]
        rest = FRACTION_BITS - octaves["bits"].astype(np.int64)
        first, last = (octaves["offset"] + ((v & FRACTION) >> rest) for v in reach)
        return _in_a_row(first, last, len(self.cells))

    def packed(self, guard: FloatArray | None = None) -> bytes:
        """Return the numbers that ``read_table`` in csrc/reading.c expects."""
        zones, octaves = self.zones, self.octaves
        shifts = zones["shift"].astype(np.int64) + MOST_SHIFT
        flags = np.array([0, 0x7FF, 0xFFF])[zones["kind"]]
        zone_words = zones["offset"].astype(np.int64) << 32 | shifts << 16 | flags
        octave_words = octaves["offset"] << 32 | octaves["exponential"] << 6 | octaves["bits"]
        spare = 0, 15  # a vector load may begin at the last entry
        return numbers(
            "table",
            self.width,
            [len(zones), len(octaves), len(self.cells), *self.domain],
            0,  # with this, the cells begin a cache line
            self.cells,
            np.pad(zones["start"], spare, constant_values=np.nan),
            np.pad(zones["anchor"], spare),
            np.pad(zone_words, spare).view(np.float64),
            np.pad(octave_words, spare).view(np.float64),
            guard_or_idle(guard, self.width),
        )


class NumpyTable(PythonKernel):
    """The twin of csrc/table.h."""

    def __init__(self, table: CellTable, guard: FloatArray | None = None) -> None:
        self._table, self._guard = table, guard
        self._zones = {name: table.zones[name].copy() for name in ZONE.names or ()}
        self._octaves = {name: table.octaves[name].astype(np.int64) for name in OCTAVE.names or ()}

    def many(self, t: FloatArray, out: Array) -> bool:
        t, (low, high) = t.reshape(-1), self._table.domain
        rows = out.reshape(-1).view(np.float64).reshape(len(t), self._table.width)
        step, outside = _CHUNK // self._table.width + 1, False
        with np.errstate(all="ignore"):
            for start in range(0, len(t), step):
                points = t[start : start + step]
                outside |= bool(np.any((points < low) | (points > high)))
                rows[start : start + step] = self._values(points)
        return outside

    def _values(self, t: FloatArray) -> FloatArray:
        zone = self._zones["start"][1:].searchsorted(t, "right")
        anchor, kind, shift, first = (
            self._zones[name].take(zone) for name in ("anchor", "kind", "shift", "offset")
        )
        v, lost = zone_variable(t, anchor, kind == LOGARITHM, shift)
        exponent, fraction = v.view(np.int64) >> FRACTION_BITS, v.view(np.int64) & FRACTION
        octave = first + exponent * (kind != CONSTANT)
        offset, bits, exponential = (
            self._octaves[name].take(octave, mode="clip")
            for name in ("offset", "bits", "exponential")
        )
        cell = offset + (fraction >> (FRACTION_BITS - bits))
        x = (fraction << bits & FRACTION) * 2.0 ** (1 - FRACTION_BITS) - 1
        if lost.any():
            x += np.ldexp(lost, (bits + 1024 - exponent).astype(np.int32))
        x[np.isnan(t)] = np.nan
        c = np.moveaxis(self._table.cells.take(cell, axis=0, mode="clip"), 2, 0)
        values = cell_values(c, x[:, None], exponential[:, None] != 0)
        keep_signs(values, self._guard)
        return values
