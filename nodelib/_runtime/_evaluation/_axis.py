"""Finding a float's cell from its bits. csrc/axis.h is the twin in C.

The floats are cut into *zones*. A zone turns t into a positive v: the distance to its anchor, or,
far out in a tail, the logarithm of that. The exponent of v picks an *octave*, and the first bits of
its fraction one of the octave's *cells*. The other bits are the cell's variable, x in [-1, 1).

An edge with a value of its own is a zone of one float, and what lies outside the domain is a zone
on either side.
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property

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

_SPARE = 0, 15  # entries around each list: a vector load may begin at its last
_NAN_EXPONENT = 2047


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


def _in_a_row(first: Array, last: Array, count: int) -> bool:
    """Say whether these ranges of indices rise without overlap, and stay below `count`."""
    return bool(np.all(np.r_[-1, last] < np.r_[first, count]) and np.all(first <= last))


@dataclass(frozen=True, eq=False)
class Axis:
    """Every evaluator cuts its two indices to the arrays, so no content can lead it astray."""

    domain: tuple[float, float]
    zones: Array  # of ZONE; the first starts at -inf, and each ends where the next starts
    octaves: Array  # of OCTAVE
    cell_count: int

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        return 8 * (3 * len(self.zones) + len(self.octaves))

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
        return _in_a_row(first, last, self.cell_count)

    def anchors_and_offsets(self) -> tuple[FloatArray, Array]:
        """Return those of the zones, as compiled code has them.

        A constant zone gets NaN for an anchor. All its points then have the same exponent, so it
        is no special case.
        """
        zones, constant = self.zones, self.zones["kind"] == CONSTANT
        offsets = zones["offset"].astype(np.int64) - _NAN_EXPONENT * constant
        return np.where(constant, np.nan, zones["anchor"]), offsets

    def packed(self) -> FloatArray:
        """Return the numbers that ``read_axis`` in csrc/reading.c expects."""
        zones, (anchors, offsets) = self.zones, self.anchors_and_offsets()
        shifts, octaves = zones["shift"].astype(np.int64) + MOST_SHIFT, self._fields[1]
        zone_words = shifts << 48 | (zones["kind"] == LOGARITHM) * 2**32 | offsets % 2**32
        octave_words = (
            octaves["bits"] << 58 | octaves["exponential"] << 32 | octaves["offset"] % 2**32
        )
        return np.concatenate(
            [
                [len(zones), len(self.octaves), self.cell_count, *self.domain],
                np.pad(zones["start"], _SPARE, constant_values=np.nan),
                np.pad(anchors, _SPARE),
                np.pad(zone_words, _SPARE).view(np.float64),
                np.pad(octave_words, _SPARE).view(np.float64),
            ]
        )

    @cached_property
    def _fields(self) -> tuple[dict[str, Array], dict[str, Array]]:
        return (
            {name: self.zones[name].copy() for name in ZONE.names or ()},
            {name: self.octaves[name].astype(np.int64) for name in OCTAVE.names or ()},
        )

    def _locate(self, t: FloatArray) -> tuple[Array, Array, FloatArray, FloatArray]:
        """Return each point's octave and cell, its v or for a constant 0, and what v has lost."""
        zones, octaves = self._fields
        zone = zones["start"][1:].searchsorted(t, "right")
        anchor, kind, shift, first = (
            zones[name].take(zone) for name in ("anchor", "kind", "shift", "offset")
        )
        v, lost = zone_variable(t, anchor, kind == LOGARITHM, shift)
        v[kind == CONSTANT] = 0
        octave = (first + (v.view(np.int64) >> FRACTION_BITS)).clip(0, len(self.octaves) - 1)
        rest = FRACTION_BITS - octaves["bits"].take(octave)
        cell = octaves["offset"].take(octave) + ((v.view(np.int64) & FRACTION) >> rest)
        return octave, cell.clip(0, self.cell_count - 1), v, lost

    def spots(self, t: FloatArray) -> tuple[Array, FloatArray, Array]:
        """Return each point's cell, its x there, and whether its octave is exponential.

        x is NaN for NaN. Callers silence NumPy.
        """
        octave, cell, v, lost = self._locate(t)
        bits, exponential = (self._fields[1][name].take(octave) for name in ("bits", "exponential"))
        x = (v.view(np.int64) << bits & FRACTION) * 2.0 ** (1 - FRACTION_BITS) - 1
        if lost.any():
            x += np.ldexp(
                lost, (bits + 1024 - (v.view(np.int64) >> FRACTION_BITS)).astype(np.int32)
            )
        x[np.isnan(t)] = np.nan
        return cell, x, exponential != 0

    def columns(self, t: FloatArray) -> tuple[Array, FloatArray]:
        """Return each point's cell, as a mosaic's column, and its v. That is NaN for NaN."""
        _, cell, v, _ = self._locate(t)
        v[np.isnan(t)] = np.nan
        return cell, v
