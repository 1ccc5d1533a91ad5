"""A header for C99 and C++, with a function of two variables."""

import numpy as np

from nodelib._runtime._evaluation import TERMS, Mosaic

from ._c_parts import CLOSING, MODE_TEST, OPENING, axis_source, number, rows
from ._contents import SurfaceContents, comment
from ._text import filled

_TOP = """\
/* $heading
 *
 *     double $name(double x, double y);
 *     void ${name}_array(size_t count, const double *x, const double *y, double *out);
 *     int ${name}_check(void);
 *
 * The array form is the quicker one, and its out may be x or y.
 * ${name}_check returns 0 if your build gives the check values below, and the
 * floating-point mode of the calling thread keeps the promise. All of this is C99 and C++,
 * needs only libm, allocates nothing, and may be called from any thread.
 */"""

_SUM = """\
/* A point, its value, and how far that may be off. */
static const double ${name}_checks[][4] = {
$check_rows
};

/* Sum a cell, whose variables are x and y. Its rows go side by side, which can be vectorised. */
NODELIB_INLINE double ${name}_sum(const double *c, double x, double y)
{
    const double xx = x * x, yy = y * y;
    double r[8];
    for (size_t j = 0; j < 8; j++)
        r[j] = (c[j] + xx * (c[16 + j] + xx * (c[32 + j] + xx * c[48 + j]))) +
               x * (c[8 + j] + xx * (c[24 + j] + xx * (c[40 + j] + xx * c[56 + j])));
    return (r[0] + yy * (r[2] + yy * (r[4] + yy * r[6]))) +
           y * (r[1] + yy * (r[3] + yy * (r[5] + yy * r[7])));
}
"""

_MOSAIC = """\
$x_axis

$y_axis

/* A cell of x and one of y are columns. This index takes the two to a cell of the plane. */
static const uint${index_bits}_t ${part}_index[$x_columns][$y_columns] = {
$index_rows
};

/* For each axis, a cell has the middle of v and the factor that takes the rest to its variable. */
NODELIB_ALIGNED static const double ${part}_maps[$cells][4] = {
$map_rows
};

/* Coefficient 8 i + j is that of x to the power i, and y to the power j. */
NODELIB_ALIGNED static const double ${part}_cells[$cells][64] = {
$cell_rows
};

/* Fill out for at most $batch points. Their cells are found first, so that the loads overlap. */
NODELIB_INLINE void ${part}_fill(size_t count, const double *x, const double *y, double *out)
{
    size_t cells[$batch], octave;
    double u[$batch], v[$batch];
    for (size_t i = 0; i < count; i++) {
        const size_t row = ${part}_x_find(x[i], &octave, u + i);
        cells[i] = ${part}_index[row][${part}_y_find(y[i], &octave, v + i)];
    }
    for (size_t i = 0; i < count; i++) {
        const double *map = ${part}_maps[cells[i]];
        u[i] = (u[i] - map[0]) * map[1];
        v[i] = (v[i] - map[2]) * map[3];
    }
    for (size_t i = 0; i < count; i++)
        out[i] = ${name}_sum(${part}_cells[cells[i]], u[i], v[i]);
}
"""

_FUNCTIONS = """\
NODELIB_INLINE void ${name}_fill(size_t count, const double *x, const double *y, double *out)
{
    double q[$batch]; @q
    ${name}_q_fill(count, x, y, q); @q
    ${name}_p_fill(count, x, y, out); @p
    for (size_t i = 0; i < count; i++) /* g never had this sign, so it is the error's */ @guard
        out[i] = (($low < out[i]) & (out[i] < $high)) ? 0 : out[i]; @guard
    for (size_t i = 0; i < count; i++) @q
        out[i] *= exp(q[i]); @q @p
        out[i] = $sign * exp(q[i]); @q @!p
}

NODELIB_FUNCTION double $name(double x, double y)
{
    double value;
    ${name}_fill(1, &x, &y, &value);
    return value;
}

NODELIB_FUNCTION void ${name}_array(size_t count, const double *x, const double *y, double *out)
{
    for (size_t i = 0; i < count; i += $batch)
        ${name}_fill(count - i < $batch ? count - i : $batch, x + i, y + i, out + i);
}

/* Return the number of wrong values and modes. */
NODELIB_FUNCTION int ${name}_check(void)
{
    int wrong = ${name}_wrong_mode();
    for (size_t i = 0; i < sizeof ${name}_checks / sizeof *${name}_checks; i++) {
        const double *row = ${name}_checks[i];
        volatile double x = row[0], y = row[1]; /* or the compiler would do the work itself */
        const double value = $name(x, y);
        wrong += isnan(row[0]) ? !isnan(value) : !(fabs(value - row[2]) <= row[3]);
    }
    return wrong;
}
"""


def _mosaic(part: str, mosaic: Mosaic, fields: dict[str, object]) -> str:
    count = len(mosaic.cells)
    own = {
        "part": part,
        "cells": count,
        "index_bits": 16 if count <= 2**16 else 32,
        "index_rows": rows(mosaic.index),
        "map_rows": rows(mosaic.maps.reshape(count, -1)),
        "cell_rows": rows(mosaic.cells.reshape(count, TERMS * TERMS)),
    }
    for t, axis in zip("xy", mosaic.axes, strict=True):
        own[f"{t}_axis"] = axis_source(str(fields["name"]), f"{part}_{t}", axis, columns=True)
        own[f"{t}_columns"] = axis.cell_count
    return filled(_MOSAIC, {}, fields | own)


def source(name: str, contents: SurfaceContents) -> str:
    table = contents.surface.table
    fields = contents.fields(name) | {
        "heading": comment(contents.heading(name), " * "),
        "check_rows": rows(np.vstack([contents.checks, [np.nan, 0, 0, 0]])),
        "low": number(table.guard[0]),
        "high": number(table.guard[1]),
    }
    before, after = (
        filled("\n".join(parts), contents.features(), fields)
        for parts in ([_TOP, OPENING, _SUM], [MODE_TEST, _FUNCTIONS, CLOSING])
    )
    mosaics = (_mosaic(f"{name}_{key}", mosaic, fields) for key, mosaic in table.mosaics.items())
    return "\n".join([before, *mosaics, after])
