"""What any header for C99 and C++ is made of: its opening, an axis, and the test of the mode."""

import math
from collections.abc import Iterable

import numpy as np

from nodelib._runtime._base import Array, ranks
from nodelib._runtime._evaluation import FRACTION_BITS, LOGARITHM, Axis

from ._search import axis_features, octave_mask, run_of, steps
from ._text import filled, lines_of

OPENING = """\
#ifndef NODELIB_EXPORT_$name
#define NODELIB_EXPORT_$name

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \\
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "$name needs IEEE arithmetic: include it in a file that is compiled without -ffast-math"
#endif
#ifdef __GNUC__
#define NODELIB_FUNCTION static inline __attribute__((unused))
#define NODELIB_INLINE static inline __attribute__((unused, always_inline))
#define NODELIB_ALIGNED __attribute__((aligned(64)))
#else
#define NODELIB_FUNCTION static inline
#define NODELIB_INLINE static inline
#define NODELIB_ALIGNED
#endif
#define NODELIB_FRACTION ((UINT64_C(1) << 52) - 1)

NODELIB_FUNCTION uint64_t ${name}_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

NODELIB_FUNCTION double ${name}_double(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}
"""

CLOSING = """\
#undef NODELIB_FUNCTION
#undef NODELIB_INLINE
#undef NODELIB_ALIGNED
#undef NODELIB_FRACTION
#endif
"""

# It needs the feature `subnormals`.
MODE_TEST = """\
/* Return the number of ways in which this thread's floating-point mode breaks the promise. */
NODELIB_FUNCTION int ${name}_wrong_mode(void)
{
    volatile double one = 1, ulp = 2.220446049250313e-16;
    volatile double up = one + ulp / 4, down = one - ulp / 8, next = one + ulp;
    int wrong = up > 1 || down < 1; /* it does not round to the nearest */
    wrong += next <= 1;             /* it has fewer bits than a double */
    volatile double least = 2.2250738585072014e-308, half = least / 2, again = half * 2; @subnormals
    wrong += again < least;         /* it flushes subnormal numbers to zero */ @subnormals
    return wrong;
}
"""

_AXIS = """\
/* The floats are cut into zones. Each begins at a float of this rank. */
static const int64_t ${axis}_starts[$zones] = {
$start_rows
};

/* A zone turns t into v: the distance from its anchor, or in a far tail the logarithm of that.
 * Where the function is constant the anchor is NaN, so that v is the same for every t. */
static const struct ${axis}_zone {
    double anchor;
    int32_t offset;
    int16_t logarithm, shift;
} ${axis}_zones[$zones] = {
$zone_rows
};

/* The exponent of v picks an octave. Its fraction, without so many last bits, picks a cell. Those
 * bits, times a factor, are the cell's variable x. The arrays are filled up with zeros. */
static const struct {
    int64_t last_bits[$mask + 1], factors[$mask + 1], offsets[$mask + 1];
    uint8_t exponential[$mask + 1]; @exponential
} ${axis}_octaves = {
$octave_rows
};

/* Return the cell of v, and set its octave and its x. Both indices are kept inside their arrays. */
NODELIB_INLINE size_t ${axis}_cell(uint64_t v, uint64_t index, size_t *octave, double *x)
{
    const size_t o = *octave = (size_t)index & $mask;
    const uint64_t fraction = v & NODELIB_FRACTION;
    const uint64_t first_bits = fraction >> ${axis}_octaves.last_bits[o];
    const uint64_t cell = first_bits + (uint64_t)${axis}_octaves.offsets[o];
    const uint64_t rest = fraction * (uint64_t)${axis}_octaves.factors[o]; @!columns
    *x = ${name}_double((rest & NODELIB_FRACTION) | UINT64_C(1024) << 52) - 3; @!columns
    *x = ${name}_double(v >> 52 < 2047 ? v : 0); /* a column has v itself, or 0 */ @columns
    return cell < $cells ? (size_t)cell : 0;
}

/* The run of zones in which most points lie, and its end. */ @run
static const struct { @run
    double start, anchor; @run
    int64_t offset; @run
} ${axis}_run[$run + 1] = { @run
$run_rows @run
}; @run
 @run
$measure @run
 @run
/* Return t's cell, and set its octave and its x. */
NODELIB_FUNCTION size_t ${axis}_search(double t, size_t *octave, double *x)
{
    const uint64_t size = ${name}_bits(t) << 1 >> 1;
    const int64_t minus = -(int64_t)(${name}_bits(t) >> 63), rank = ((int64_t)size ^ minus) - minus;
    size_t z = 0;
$search
    const struct ${axis}_zone *zone = &${axis}_zones[z];
    uint64_t v = ${name}_bits(fabs(t - zone->anchor));
    double whole = 0, rest = 0; /* a logarithm, whose sum would lose ten bits */ @logarithm
    if (zone->logarithm) { @logarithm
        v = ${name}_bits(zone->anchor) << 1 ? v : size; @logarithm
        const int subnormal = v <= NODELIB_FRACTION; @logarithm
        v = subnormal ? ${name}_bits((double)(int64_t)v) : v; @logarithm
        whole = (int)(v >> 52) - 1023 - 1074 * subnormal - zone->shift; @logarithm
        v = (v & NODELIB_FRACTION) | UINT64_C(1023) << 52; @logarithm
        rest = log2(${name}_double(v)) - 1.0 / 3; @logarithm
        if (whole < 0) { @logarithm
            whole = -whole; @logarithm
            rest = -rest; @logarithm
        } @logarithm
        v = ${name}_bits(whole + rest); @logarithm
    } @logarithm
    const size_t cell = ${axis}_cell(v, (v >> 52) + (uint64_t)zone->offset, octave, x);
    if (zone->logarithm) { @logarithm @!columns
        const int64_t last_bits = ${axis}_octaves.last_bits[*octave]; @logarithm @!columns
        const uint64_t slope = (2099 - (uint64_t)last_bits - (v >> 52)) << 52; @logarithm @!columns
        const double begin = ${name}_double(v >> last_bits << last_bits); @logarithm @!columns
        *x = ((whole - begin) + rest) * ${name}_double(slope) - 1; @logarithm @!columns
    } @logarithm @!columns
    if (size > UINT64_C(2047) << 52)
        *x = t;
    return cell;
}

/* The same, by the short way if there is one. */
NODELIB_INLINE size_t ${axis}_find(double t, size_t *octave, double *x)
{
    uint64_t v, index; @short
    if (!(${axis}_measure(t, &v, &index) >> 63)) @short
        return ${axis}_cell(v, index, octave, x); @short
    return ${axis}_search(t, octave, x);
}
"""

_MEASURE = """\
/* Return all ones if t lies before this zone of the run, and otherwise 0. */
NODELIB_INLINE uint64_t ${axis}_before(double t, size_t z)
{
    return 0 - (${name}_bits(t - ${axis}_run[z].start) >> 63);
}

/* Step back from zone z to the one before it, if t lies there. */ @several
NODELIB_INLINE void ${axis}_back(double t, size_t z, uint64_t *anchor, int64_t *offset) @several
{ @several
    const uint64_t before = ${axis}_before(t, z); @several
    const uint64_t own = ${name}_bits(${axis}_run[z].anchor); @several
    *anchor ^= before & (own ^ ${name}_bits(${axis}_run[z - 1].anchor)); @several
    *offset -= (int64_t)before & (${axis}_run[z].offset - ${axis}_run[z - 1].offset); @several
} @several
 @several
/* Set v and the index of its octave. The result has its top bit set if t strays from the run. */
NODELIB_INLINE uint64_t ${axis}_measure(double t, uint64_t *v, uint64_t *index)
{
    const size_t z = $run - 1; @!bisected
    size_t z = 0; @bisected
$bisection @bisected
    uint64_t anchor = ${name}_bits(${axis}_run[z].anchor);
    int64_t offset = ${axis}_run[z].offset;
$in_turn @several
    *v = ${name}_bits(fabs(t - ${name}_double(anchor)));
    *index = (*v >> 52) + (uint64_t)offset;
    uint64_t stray = ${name}_bits(t - ${axis}_run[0].start); /* NaN has this bit, or the next */
    stray |= ~${name}_bits(t - ${axis}_run[$run].start);
    stray |= *index; /* a logarithmic zone */ @gaps
    stray |= ${name}_bits(fabs(t) - 2.2250738585072014e-308); /* 0, or subnormal */ @tiny
    return stray;
}
"""


def number(x: float) -> str:
    """Return the fewest digits that give x back. C++ had no hexadecimal floats before 2017."""
    if math.isfinite(x):
        return repr(x)
    return "(double)NAN" if math.isnan(x) else "-" * (x < 0) + "HUGE_VAL"


def items(texts: Iterable[object]) -> str:
    """Return the inside of an initialiser."""
    return "\n".join(lines_of(map(str, texts)))


def rows(matrix: Array) -> str:
    """Return the same for a matrix, of floats or of whole numbers."""
    texts = ("\n".join(lines_of(map(number, row), "     ")) for row in matrix.tolist())
    return "\n".join(f"    {{{text.strip(' ,')}}}," for text in texts)


def records(*columns: Array) -> str:
    """Return the same for an array of structs."""
    members = zip(*(column.tolist() for column in columns), strict=True)
    return items("{" + ", ".join(map(number, row)) + "}" for row in members)


def axis_source(name: str, prefix: str, axis: Axis, columns: bool = False) -> str:
    """Return the arrays of an axis and its function `prefix`_find, for the header of `name`."""
    zones, octaves, features = axis.zones, axis.octaves, axis_features(axis, columns)
    bits, (anchors, offsets) = octaves["bits"].astype(np.int64), axis.anchors_and_offsets()
    zone_columns = anchors, offsets, (zones["kind"] == LOGARITHM) * 1, zones["shift"]
    octave_columns = [FRACTION_BITS - bits, 1 << bits, octaves["offset"], octaves["exponential"]]
    fields = {
        "name": name,
        "axis": prefix,
        "zones": len(zones),
        "mask": octave_mask(axis),
        "cells": axis.cell_count,
        "start_rows": items(ranks(zones["start"]).tolist()),
        "zone_rows": records(*zone_columns),
        "octave_rows": rows(np.array(octave_columns[: 3 + features["exponential"]])),
        "search": "\n".join(
            f"    z += rank >= {prefix}_starts[z + {step}] ? {step} : 0;"
            for step in steps(len(zones))
        ),
    }
    if run := run_of(axis):
        back = (f"    {prefix}_back(t, {z}, &anchor, &offset);" for z in range(1, run.count))
        on = (f"    z += {n} & (size_t)~{prefix}_before(t, z + {n});" for n in steps(run.count))
        fields |= {"run": run.count, "in_turn": "\n".join(back), "bisection": "\n".join(on)}
        fields["run_rows"] = records(run.starts, run.anchors, run.offsets)
        fields["measure"] = filled(_MEASURE, features, fields).rstrip()
    return filled(_AXIS, features, fields).rstrip()
