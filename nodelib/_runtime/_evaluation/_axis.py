"""Finding a float's cell from its bits. csrc/axis.h is the twin in C.

The floats are cut into *zones*. A zone turns t into a positive v: the distance to its anchor, or,
far out in a tail, the logarithm of that. The exponent of v picks an *octave*, and the first bits of
its fraction one of the octave's *cells*. The other bits are the cell's variable, x in [-1, 1).

An edge with a value of its own is a zone of one float, and what lies outside the domain is a zone
on either side.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property

from ._arrays import Arrays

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
_BIAS = 1023
_ONE = _BIAS << FRACTION_BITS  # the bits of 1.0
_MAGNITUDE = 2**63 - 1  # all bits but the sign
_LIFT = 1074 << FRACTION_BITS  # added to a normal float's bits, it gives it in units of the least
_TINY = (_BIAS - 900) << FRACTION_BITS  # above 2**-900, subnormals are far below an ulp


class Place(NamedTuple):
    octave: Any
    cell: Any
    v: Any  # as bits; 0 in a constant zone
    bits: Any  # how many of them pick the cell
    lost: Any  # what rounding took from a logarithm, over the start of its octave; or None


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


def _keys(xp: Any, bits: Any) -> Any:
    """Return integers in the order of the floats that have these bits. Both zeros give 0."""
    return xp.where(bits < 0, -(bits & _MAGNITUDE), bits)


def _tiny_distance(arrays: Arrays, a: Any, b: Any) -> Any:
    """Return the bits of |a - b| from those of two tiny floats, with no subnormal on the way."""
    where = arrays.xp.where
    x, y = (
        where(size > FRACTION, arrays.from_bits(size + _LIFT), arrays.floats(size))
        for size in (a & _MAGNITUDE, b & _MAGNITUDE)
    )
    lifted = abs(where((a ^ b) < 0, x + y, x - y))
    subnormal = arrays.bits(lifted + 2.0**FRACTION_BITS) & FRACTION
    return where(lifted > FRACTION, arrays.bits(lifted) - _LIFT, subnormal)


def _logarithm(arrays: Arrays, distance: Any, shift: Any) -> tuple[Any, Any]:
    """Return the `v` and the `lost` of a `Place`, for the bits of a distance."""
    where, field = arrays.xp.where, distance >> FRACTION_BITS
    mantissa = arrays.floats(distance & FRACTION) * 2.0**-FRACTION_BITS
    # A subnormal has no leading 1, and the exponent of field 1.
    whole = arrays.floats(where(field == 0, 1, field) - _BIAS - shift)
    rest = arrays.xp.log2(where(field == 0, mantissa, mantissa + 1)) - SKEW
    log = whole + rest
    bits = arrays.bits(log)
    return bits & _MAGNITUDE, ((whole - log) + rest) / arrays.from_bits(bits & ~FRACTION)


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
        shifts, octaves = zones["shift"].astype(np.int64) + MOST_SHIFT, self._fields
        zone_words = shifts << 48 | (zones["kind"] == LOGARITHM) * 2**32 | offsets % 2**32
        octave_words = (
            octaves["bits"] << 58 | octaves["exponential"] << 32 | octaves["first_cell"] % 2**32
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
    def _fields(self) -> dict[str, Array]:
        """The fields of the zones and of the octaves, as arrays that any library can take."""
        starts = self.zones["start"][1:].copy()
        return {
            "starts": starts,
            "keys": _keys(np, starts.view(np.int64)),
            "anchor": self.zones["anchor"].copy(),
            "first_octave": self.zones["offset"].astype(np.int64),
            "first_cell": self.octaves["offset"].astype(np.int64),
            **{name: self.zones[name].astype(np.int64) for name in ("kind", "shift")},
            **{name: self.octaves[name].astype(np.int64) for name in ("bits", "exponential")},
        }

    def locate(self, arrays: Arrays, t: Any) -> Place:
        """Return where the points lie. Callers silence NumPy."""
        fields, take, where = self._fields, arrays.take, arrays.xp.where
        if arrays.flushes:
            zone = arrays.count(fields["keys"], _keys(arrays.xp, arrays.bits(t)))
        else:
            zone = arrays.count(fields["starts"], t)
        kind, lost = take(fields["kind"], zone), None
        v = self._distance(arrays, t, take(fields["anchor"], zone))
        if LOGARITHM in fields["kind"] and arrays.any(logarithmic := kind == LOGARITHM):
            log, rounding = _logarithm(arrays, v, take(fields["shift"], zone))
            v, lost = where(logarithmic, log, v), where(logarithmic, rounding, 0.0)
        v = where(kind == CONSTANT, 0, v)
        octave = take(fields["first_octave"], zone) + (v >> FRACTION_BITS)
        bits = take(fields["bits"], octave)
        cell = take(fields["first_cell"], octave) + ((v & FRACTION) >> (FRACTION_BITS - bits))
        return Place(octave, cell, v, bits, lost)

    def spots(self, arrays: Arrays, t: Any) -> tuple[Any, Any, Any]:
        """Return each point's cell, its x there, and whether its octave is exponential.

        x is NaN for NaN. The last is None if no octave can be.
        """
        octave, cell, v, bits, lost = self.locate(arrays, t)
        x = 2 * arrays.from_bits(v << bits & FRACTION | _ONE) - 3
        if lost is not None:
            x = x + lost * arrays.from_bits((bits + _BIAS + 1) << FRACTION_BITS)
        flags, exponential = self._fields["exponential"], None
        if flags.any() and arrays.any(own := arrays.take(flags, octave) != 0):
            exponential = own
        return cell, arrays.xp.where(t != t, t, x), exponential

    def columns(self, arrays: Arrays, t: Any) -> tuple[Any, Any]:
        """Return each point's column, in a table of several axes, and its v: NaN for NaN."""
        place = self.locate(arrays, t)
        return place.cell, arrays.xp.where(t != t, t, arrays.from_bits(place.v))

    def _distance(self, arrays: Arrays, t: Any, anchor: Any) -> Any:
        """Return the bits of |t - anchor|. What may be flushed is worked out in integers."""
        where, distance = arrays.xp.where, arrays.bits(t - anchor)
        if arrays.flushes:
            t, anchor = arrays.bits(t), arrays.bits(anchor)
            sizes = self._fields["anchor"].view(np.int64) & _MAGNITUDE
            if np.any((sizes > 0) & (sizes < _TINY)):
                tiny = (t & _MAGNITUDE < 2 * _TINY) & (anchor & _MAGNITUDE < _TINY)
                distance = where(tiny, _tiny_distance(arrays, t, anchor), distance)
            distance = where(anchor == 0, t, distance)
        return distance & _MAGNITUDE
