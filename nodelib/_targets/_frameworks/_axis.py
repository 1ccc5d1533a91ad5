"""Finding the cell of a coordinate, in array operations that never depend on the data.

It follows "The table" in docs/formats.md. XLA takes subnormal floats for zero, so whatever may be
subnormal is compared and scaled as an integer.
"""

from typing import Any, NamedTuple

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._evaluation import CONSTANT, FRACTION, FRACTION_BITS, LOGARITHM, SKEW

from ._arrays import Arrays

BIAS = 1023
ONE = BIAS << FRACTION_BITS  # the bits of 1.0
MAGNITUDE = 2**63 - 1  # all bits but the sign
INFINITY = 0x7FF << FRACTION_BITS
_LEAST = 1074  # the least float is 2**-1074, and the bits of a subnormal count such units
_LIFT = _LEAST << FRACTION_BITS  # added to the bits of a normal float, it gives it in those units
_TINY = (BIAS - 900) << FRACTION_BITS  # above 2**-900, subnormals are far below an ulp


class Place(NamedTuple):
    octave: Any
    cell: Any
    x: Any  # from -1 to 1 across the cell; NaN for NaN
    v: Any  # the variable of the zone, which a mosaic takes instead; NaN for NaN


def _tiny_distance(arrays: Arrays, a: Any, b: Any) -> Any:
    """Return the bits of |a - b| from those of two tiny floats, with no subnormal on the way."""
    where = arrays.xp.where
    x, y = (
        where(size > FRACTION, arrays.from_bits(size + _LIFT), arrays.floats(size))
        for size in (a & MAGNITUDE, b & MAGNITUDE)
    )
    lifted = abs(where((a ^ b) < 0, x + y, x - y))
    subnormal = arrays.bits(lifted + 2.0**FRACTION_BITS) & FRACTION
    return where(lifted > FRACTION, arrays.bits(lifted) - _LIFT, subnormal)


def _keys(xp: Any, bits: Any) -> Any:
    """Return integers in the order of the floats that have these bits. Both zeros give 0."""
    return xp.where(bits < 0, -(bits & MAGNITUDE), bits)


class Axis:
    """The zones and octaves of a table."""

    def __init__(self, zones: Array, octaves: Array) -> None:
        self._starts = _keys(np, zones["start"][1:].copy().view(np.int64))
        self._anchors = zones["anchor"].copy().view(np.int64)
        self._kinds, self._shifts, self._first_octaves = (
            zones[name].astype(np.int64) for name in ("kind", "shift", "offset")
        )
        self._first_cells, self._bits = (
            octaves[name].astype(np.int64) for name in ("offset", "bits")
        )
        sizes = self._anchors & MAGNITUDE
        self._has_tiny_anchor = bool(np.any((sizes > 0) & (sizes < _TINY)))
        self._has_logarithm = bool(np.any(self._kinds == LOGARITHM))

    def locate(self, arrays: Arrays, t: Any) -> Place:
        where, take, bits = arrays.xp.where, arrays.take, arrays.bits(t)
        zone = arrays.count(self._starts, _keys(arrays.xp, bits))
        kind = take(self._kinds, zone)
        v, lost = self._distance(arrays, bits, take(self._anchors, zone)), 0.0
        if self._has_logarithm:
            log, rounding = self._logarithm(arrays, v, take(self._shifts, zone))
            v, lost = where(kind == LOGARITHM, log, v), where(kind == LOGARITHM, rounding, 0.0)
        v = where(kind == CONSTANT, 0, v)
        octave = take(self._first_octaves, zone) + (v >> FRACTION_BITS)
        cell_bits, fraction = take(self._bits, octave), v & FRACTION
        cell = take(self._first_cells, octave) + (fraction >> (FRACTION_BITS - cell_bits))
        x = 2 * arrays.from_bits(fraction << cell_bits & FRACTION | ONE) - 3
        if self._has_logarithm:
            x = x + lost * arrays.from_bits((cell_bits + BIAS + 1) << FRACTION_BITS)
        nan = bits & MAGNITUDE > INFINITY
        return Place(octave, cell, where(nan, np.nan, x), where(nan, np.nan, arrays.from_bits(v)))

    def _distance(self, arrays: Arrays, t: Any, anchor: Any) -> Any:
        """Return |t - anchor|. All three are bits."""
        where = arrays.xp.where
        distance = arrays.bits(arrays.from_bits(t) - arrays.from_bits(anchor))
        if self._has_tiny_anchor:
            tiny = (t & MAGNITUDE < 2 * _TINY) & (anchor & MAGNITUDE < _TINY)
            distance = where(tiny, _tiny_distance(arrays, t, anchor), distance)
        return where(anchor == 0, t, distance) & MAGNITUDE

    @staticmethod
    def _logarithm(arrays: Arrays, distance: Any, shift: Any) -> tuple[Any, Any]:
        """Return the bits of v, and what rounding took from it, over the start of its octave."""
        where, field = arrays.xp.where, distance >> FRACTION_BITS
        mantissa = arrays.floats(distance & FRACTION) * 2.0**-FRACTION_BITS
        # A subnormal has no leading 1, and the exponent of field 1.
        whole = arrays.floats(where(field == 0, 1, field) - BIAS - shift)
        rest = arrays.xp.log2(where(field == 0, mantissa, mantissa + 1)) - SKEW
        log = whole + rest
        bits = arrays.bits(log)
        signed_start = arrays.from_bits(bits & ~FRACTION)
        return bits & MAGNITUDE, ((whole - log) + rest) / signed_start
