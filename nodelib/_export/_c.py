"""A header for C99 and C++."""

import math

import numpy as np

from .._base import Array
from .._evaluation import CONSTANT, LOGARITHM
from ._contents import Contents, filled, heading, lines_of

_TEMPLATE = """\
/* $heading
 *
 *     double $name(double t); @simple
 *     void $name(double t, double *out); @!simple
 *     void ${name}_array(size_t count, const double *t, double *out);
 *     int ${name}_check(void);
 *
 * In the array form, out may be t. @simple
 * Each point fills ${name}_width = $width doubles of out. @!simple
 * They are in the order of a C array. @!scalar
 * The real part of a number comes before its imaginary part. @complex
 * ${name}_check returns 0 if your build gives the check values below. All of this is C99 and C++,
 * needs only libm, allocates nothing, and may be called from any thread.
 */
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
#define NODELIB_ALIGNED __attribute__((aligned(64)))
#else
#define NODELIB_FUNCTION static inline
#define NODELIB_ALIGNED
#endif

enum { ${name}_width = $width };

/* A point, its values, and how far each may be off. */
static const double ${name}_checks[][1 + 2 * $width] = {
$check_rows
};

/* The floats are cut into zones. Each begins at a float of this rank. */
static const int64_t ${name}_starts[$zones] = {
$start_rows
};

/* A zone turns t into v: the distance from its anchor, or in a far tail the logarithm of that. */
static const struct ${name}_zone {
    double anchor;
    int32_t offset;
    int16_t mask, logarithm, shift;
} ${name}_zones[$zones] = {
$zone_rows
};

/* The exponent of v picks an octave, and so many bits of its fraction pick a cell. */
static const struct ${name}_octave {
    uint32_t offset;
    uint8_t bits, exponential;
} ${name}_octaves[$octaves] = {
$octave_rows
};

/* A cell has eight coefficients for each component. The other bits of v are its variable, x. */
NODELIB_ALIGNED static const double ${name}_cells[$cells * $width][8] = {
$cell_rows
};

/* A value strictly between these has a sign that g never had, and becomes 0. */ @guard
static const double ${name}_guard[2][$width] = { @guard
$guard_rows @guard
}; @guard
 @guard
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

NODELIB_FUNCTION void ${name}_fill(double t, double *out)
{
    const uint64_t fraction = (UINT64_C(1) << 52) - 1, size = ${name}_bits(t) << 1 >> 1;
    const int64_t minus = -(int64_t)(${name}_bits(t) >> 63), rank = ((int64_t)size ^ minus) - minus;
    size_t z = 0;
$search
    const struct ${name}_zone *zone = &${name}_zones[z];
    uint64_t v = ${name}_bits(fabs(t - zone->anchor));
    double whole = 0, rest = 0; /* a logarithm, whose sum would lose ten bits */ @logarithm
    if (zone->logarithm) { @logarithm
        v = ${name}_bits(zone->anchor) << 1 ? v : size; @logarithm
        const int subnormal = v <= fraction; @logarithm
        v = subnormal ? ${name}_bits((double)(int64_t)v) : v; @logarithm
        whole = (int)(v >> 52) - 1023 - 1074 * subnormal - zone->shift; @logarithm
        rest = log2(${name}_double((v & fraction) | UINT64_C(1023) << 52)) - 1.0 / 3; @logarithm
        if (whole < 0) { @logarithm
            whole = -whole; @logarithm
            rest = -rest; @logarithm
        } @logarithm
        v = ${name}_bits(whole + rest); @logarithm
    } @logarithm
    uint32_t i = ((uint32_t)(v >> 52) & (uint32_t)zone->mask) + (uint32_t)zone->offset;
    const struct ${name}_octave *octave = &${name}_octaves[i < $octaves ? i : 0];
    const int bits = octave->bits;
    i = (uint32_t)((v & fraction) >> (52 - bits)) + octave->offset;
    const size_t cell = i < $cells ? i : 0;
    double x = ${name}_double((v << bits & fraction) | UINT64_C(1024) << 52) - 3;
    if (zone->logarithm) { @logarithm
        const double begin = ${name}_double(v >> (52 - bits) << (52 - bits)); @logarithm
        const double slope = ${name}_double(((uint64_t)bits + 2047 - (v >> 52)) << 52); @logarithm
        x = ((whole - begin) + rest) * slope - 1; @logarithm
    } @logarithm
    if (size > UINT64_C(2047) << 52)
        x = t;
    const double x2 = x * x;
    for (size_t m = 0; m < $width; m++) {
        const double *c = ${name}_cells[cell * $width + m];
        const double high = (c[5] + c[6] * x) + c[7] * x2;
        const double r = (c[1] + c[2] * x) + (c[3] + c[4] * x) * x2 + high * (x2 * x2);
        out[m] = octave->exponential ? c[0] * exp2(r) : c[0] + x * r; @exponential
        out[m] = c[0] + x * r; @!exponential
        if ((${name}_guard[0][m] < out[m]) & (out[m] < ${name}_guard[1][m])) @guard
            out[m] = 0; @guard
    }
}

NODELIB_FUNCTION double $name(double t) @simple
{ @simple
    double value; @simple
    ${name}_fill(t, &value); @simple
    return value; @simple
} @simple
NODELIB_FUNCTION void $name(double t, double *out) { ${name}_fill(t, out); } @!simple

NODELIB_FUNCTION void ${name}_array(size_t count, const double *t, double *out)
{
    for (size_t i = 0; i < count; i++)
        ${name}_fill(t[i], out + i * $width);
}

/* Return the number of wrong values. */
NODELIB_FUNCTION int ${name}_check(void)
{
    double out[$width];
    int wrong = 0;
    for (size_t i = 0; i < sizeof ${name}_checks / sizeof *${name}_checks; i++) {
        const double *row = ${name}_checks[i], *values = row + 1, *limits = values + $width;
        volatile double t = row[0]; /* or the compiler would do the work itself */
        ${name}_fill(t, out);
        for (size_t m = 0; m < $width; m++)
            wrong += isnan(row[0]) ? !isnan(out[m]) : !(fabs(out[m] - values[m]) <= limits[m]);
    }
    return wrong;
}

#undef NODELIB_FUNCTION
#undef NODELIB_ALIGNED
#endif
"""


def _number(x: float) -> str:
    """Return the fewest digits that give x back. C++ had no hexadecimal floats before 2017."""
    if math.isfinite(x):
        return repr(x)
    return "(double)NAN" if math.isnan(x) else "-" * (x < 0) + "HUGE_VAL"


def _rows(matrix: Array) -> str:
    rows = ("\n".join(lines_of(map(_number, row), "     ")) for row in matrix.tolist())
    return "\n".join(f"    {{{row.strip(' ,')}}}," for row in rows)


def source(name: str, contents: Contents) -> str:
    table, width, guard = contents.table, contents.table.width, contents.model.sign_guard
    zones = (
        f"{{{anchor!r}, {offset}, {0x7FF * (kind != CONSTANT)}, {kind == LOGARITHM:d}, {shift}}}"
        for anchor, offset, shift, kind in table.zones[
            ["anchor", "offset", "shift", "kind"]
        ].tolist()
    )
    octaves = (f"{{{offset % 2**32}u, {bits}, {e}}}" for offset, bits, e in table.octaves.tolist())
    search = (
        f"    z += rank >= {name}_starts[z + {step}] ? {step} : 0;" for step in contents.steps()
    )
    nan_row = np.r_[np.nan, np.zeros(2 * width)]
    checks = np.column_stack([contents.check_t, contents.check_values, contents.check_limits])
    fields = contents.fields(name) | {
        "heading": "\n * ".join(heading(name, contents.model)).replace(" \n", "\n"),
        "check_rows": _rows(np.vstack([checks, nan_row])),
        "start_rows": "\n".join(lines_of(map(str, contents.ranks.tolist()))),
        "zone_rows": "\n".join(lines_of(zones)),
        "octave_rows": "\n".join(lines_of(octaves)),
        "cell_rows": _rows(table.cells.reshape(len(table.cells) * width, -1)),
        "guard_rows": "" if guard is None else _rows(guard),
        "search": "\n".join(search),
    }
    return filled(_TEMPLATE, contents.features(), fields)
