"""A header for C99 and C++."""

import numpy as np

from ._c_parts import CLOSING, MODE_TEST, OPENING, axis_source, rows
from ._contents import Contents, comment
from ._text import filled

_TOP = """\
/* $heading
 *
 *     double $name(double t); @simple
 *     void $name(double t, double *out); @!simple
 *     void ${name}_array(size_t count, const double *t, double *out);
 *     int ${name}_check(void);
 *
 * The array form is the quicker one, and its out may be t. @simple
 * Each point fills ${name}_width = $width doubles of out. @!simple
 * They are in the order of a C array. @!scalar
 * The real part of a number comes before its imaginary part. @complex
 * ${name}_check returns 0 if your build gives the check values below, and the
 * floating-point mode of the calling thread keeps the promise. All of this is C99 and C++,
 * needs only libm, allocates nothing, and may be called from any thread.
 */"""

_ONE_POINT = """\
enum { ${name}_width = $width };

/* A point, its values, and how far each may be off. */
static const double ${name}_checks[][1 + 2 * $width] = {
$check_rows
};

$axis

/* A cell has eight coefficients for each component. */
NODELIB_ALIGNED static const double ${name}_cells[$cells * $width][8] = {
$cell_rows
};

/* g never had one of the signs. A positive or a negative value is 0 below this size. */ @guard
static const double ${name}_guard[2][$width] = { @guard
$guard_rows @guard
}; @guard
 @guard
NODELIB_FUNCTION double ${name}_guarded(double value, size_t m) @guard
{ @guard
    const uint64_t bits = ${name}_bits(value), size = bits << 1 >> 1; @guard
    const uint64_t small = (size - ${name}_bits(${name}_guard[bits >> 63][m])) >> 63; @guard
    return ${name}_double(bits & (small - 1)); /* a branch would often be mispredicted */ @guard
} @guard
 @guard
/* Return component m. */
NODELIB_FUNCTION double ${name}_sum(size_t cell, size_t octave, double x, size_t m)
{
    const double *c = ${name}_cells[cell * $width + m], square = x * x;
    const double even = c[2] + square * (c[4] + square * c[6]);
    const double odd = c[3] + square * (c[5] + square * c[7]);
    double value = (c[0] + square * even) + x * (c[1] + square * odd); @!huge
    double value = c[0] + x * (c[1] + x * (even + x * odd)); /* no partial sum overflows */ @huge
    if (${name}_octaves.exponential[octave]) @exponential
        value = c[0] * exp2(c[1] + x * (even + x * odd)); @exponential
    (void)octave; @!exponential
    return ${name}_guarded(value, m); @guard
    return value; @!guard
}

NODELIB_FUNCTION void ${name}_fill(double t, double *out)
{
    size_t octave;
    double x;
    const size_t cell = ${name}_find(t, &octave, &x);
    for (size_t m = 0; m < $width; m++)
        out[m] = ${name}_sum(cell, octave, x, m);
}

NODELIB_FUNCTION double $name(double t) @simple
{ @simple
    double value; @simple
    ${name}_fill(t, &value); @simple
    return value; @simple
} @simple
NODELIB_FUNCTION void $name(double t, double *out) { ${name}_fill(t, out); } @!simple
"""

_BATCH = """\
/* Evaluate $batch points. Each step is a loop without a branch, which a compiler can vectorise.
 * Strays are done again one by one. If they are too many, do nothing and return 0. */
NODELIB_FUNCTION int ${name}_batch(const double *t, double *out)
{
    uint64_t stray[$batch], fraction[$batch], octave[$batch], cell[$batch], strays = 0;
    uint64_t signs = 0; /* its top bit calls for the guard */ @guard
    double x[$batch], square[$batch], halves[$batch][2], value[$batch];
    for (size_t i = 0; i < $batch; i++) {
        uint64_t v, index;
        stray[i] = ${name}_measure(t[i], &v, &index);
        strays += stray[i] >> 63;
        fraction[i] = v & NODELIB_FRACTION;
        octave[i] = index & $mask;
        octave[i] &= (stray[i] >> 63) - 1; /* a stray might overflow in a wrong cell */ @powers
    }
    if (strays > $batch / 2)
        return 0;
    for (size_t i = 0; i < $batch; i++) {
        const uint64_t o = octave[i], first_bits = fraction[i] >> ${name}_octaves.last_bits[o];
        const uint64_t found = first_bits + (uint64_t)${name}_octaves.offsets[o];
        cell[i] = found < $cells ? found : 0;
        fraction[i] *= (uint64_t)${name}_octaves.factors[o];
    }
    for (size_t i = 0; i < $batch; i++) {
        x[i] = ${name}_double((fraction[i] & NODELIB_FRACTION) | UINT64_C(1024) << 52) - 3;
        square[i] = x[i] * x[i];
    }
    for (size_t i = 0; i < $batch; i++) { /* the even terms and the odd, side by side */
        const double *c = ${name}_cells[cell[i]];
        const double s = square[i];
        for (size_t k = 0; k < 2; k++)
            halves[i][k] = c[k] + s * (c[2 + k] + s * (c[4 + k] + s * c[6 + k]));
    }
    for (size_t i = 0; i < $batch; i++) {
        value[i] = halves[i][0] + x[i] * halves[i][1];
        signs |= ${name}_bits(value[i]); @no_negatives
        signs |= ~${name}_bits(value[i]); @no_positives
    }
    size_t listed[$batch], count = 0; @powers
    for (size_t i = 0; i < $batch; i++) { @powers
        listed[count] = i; @powers
        count += ${name}_octaves.exponential[octave[i]]; @powers
    } @powers
    for (size_t k = 0; k < count; k++) { @powers
        const size_t i = listed[k]; @powers
        value[i] = ${name}_sum((size_t)cell[i], (size_t)octave[i], x[i], 0); @powers
    } @powers
    if (signs >> 63) @guard
        for (size_t i = 0; i < $batch; i++) @guard
            value[i] = ${name}_guarded(value[i], 0); @guard
    for (size_t i = 0; strays; i++)
        if (stray[i] >> 63) {
            ${name}_fill(t[i], value + i);
            strays--;
        }
    memcpy(out, value, sizeof value);
    return 1;
}
"""

_ARRAY = """\
NODELIB_FUNCTION void ${name}_array(size_t count, const double *t, double *out)
{
    for (size_t i = 0; i < count; i++) @!batches
        ${name}_fill(t[i], out + i * $width); @!batches
    for (size_t now; count; count -= now, t += now, out += now) { @batches
        now = count < $batch ? count : $batch; @batches
        if (now < $batch || !${name}_batch(t, out)) @batches
            for (size_t i = 0; i < now; i++) @batches
                ${name}_fill(t[i], out + i); @batches
    } @batches
}
"""

_CHECK = """\
/* Return the number of wrong values and modes. */
NODELIB_FUNCTION int ${name}_check(void)
{
    int wrong = ${name}_wrong_mode();
    for (size_t i = 0; i < sizeof ${name}_checks / sizeof *${name}_checks; i++) {
        const double *row = ${name}_checks[i], *values = row + 1, *limits = values + $width;
        volatile double t = row[0]; /* or the compiler would do the work itself */
        size_t octave;
        double x;
        const size_t cell = ${name}_find(t, &octave, &x);
        for (size_t m = 0; m < $width; m++) {
            const double value = ${name}_sum(cell, octave, x, m);
            wrong += isnan(row[0]) ? !isnan(value) : !(fabs(value - values[m]) <= limits[m]);
        }
        double batch[$batch]; @batches
        for (size_t k = 0; k < $batch; k++) @batches
            batch[k] = t; @batches
        ${name}_array($batch, batch, batch); @batches
        wrong += isnan(row[0]) ? !isnan(*batch) : !(fabs(*batch - *values) <= *limits); @batches
    }
    return wrong;
}
"""


def source(name: str, contents: Contents) -> str:
    table, width, features = contents.table, contents.table.width, contents.features()
    nan_row = np.r_[np.nan, np.zeros(2 * width)]
    fields = contents.fields(name) | {
        "heading": comment(contents.heading(name), " * "),
        "axis": axis_source(name, name, table.axis),
        "check_rows": rows(np.vstack([contents.checks, nan_row])),
        "cell_rows": rows(table.cells.reshape(len(table.cells) * width, -1)),
        "guard_rows": rows(contents.guard),
    }
    batch = [_BATCH] * features["batches"]
    parts = [_TOP, OPENING, _ONE_POINT, *batch, _ARRAY, MODE_TEST, _CHECK, CLOSING]
    return filled("\n".join(parts), features, fields)
