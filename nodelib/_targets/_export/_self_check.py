"""The description of the test that an exported file makes of its own build."""

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray, at_ranks, ranks
from nodelib._runtime._evaluation import CONSTANT, NUMPY, Axis, CellFunction
from nodelib._runtime._models import RELATIVE_FLOOR, SMALLEST, CompiledSurface, Model

from ._arithmetic import bits_of, is_nan, magnitude
from ._code import Procedure, Value, bits, where
from ._description import Description
from ._run import needs_subnormals
from ._steps import BATCH

_MOST_CHECKS = 8
_CHECKED_TO = 4e-15, 1e-12  # of S. Builds differ by rounding, which a looser table has more of.
_THIN = 1e-3  # of y: in a thinner band, the rounding of the curves moves u too far
_PLACE = 0.382  # of a zone's floats, at which it is checked: no round number


def _inside_zones(axis: Axis) -> FloatArray:
    """Return a point inside each zone, or two if the zones are few."""
    inside = (axis.domain[0] <= axis.zones["start"]) & (axis.zones["start"] <= axis.domain[1])
    varying = axis.zones["kind"] != CONSTANT
    zones = np.flatnonzero(varying if varying.any() else inside)
    starts = ranks(axis.zones["start"])
    low, high = starts[zones], np.r_[starts[1:] - 1, ranks(np.inf)][zones]
    places = np.array([[_PLACE], [1 - _PLACE]])[: 1 + (len(zones) <= _MOST_CHECKS // 2)]
    return at_ranks(
        np.unique((low * (1 - places) + high * places).astype(np.int64).clip(low, high))
    )


def _check_points(function: CellFunction) -> list[FloatArray]:
    """Return a vector for each variable."""
    each = [_inside_zones(axis) for axis in next(iter(function.tables.values())).axes]
    turns = np.arange(max(map(len, each)))
    point = [t[turns % len(t)] for t in each]
    if function.bands:  # in each band in turn, and far from its curves
        x = np.resize(point[0], _MOST_CHECKS)
        curves, turns = function.bands.curves.columns(NUMPY, x), np.arange(len(x))
        band = turns % (curves.shape[1] - 1)
        low, high = curves[turns, band], curves[turns, band + 1]
        wide = high - low > _THIN * np.abs([low, high]).max(axis=0)
        point = [x[wide], (low + _PLACE * (high - low))[wide]]
    return point


def _check_rows(compiled: Model | CompiledSurface, description: Description) -> FloatArray:
    """Return a few rows of a point, its values, and how far each may be off."""
    function, order, promise = description.function, description.order, compiled.promise
    with np.errstate(all="ignore"):
        point = _check_points(function)
        values = function.columns(NUMPY, *point)
        if isinstance(compiled, Model):
            scale = compiled.scale(point[0], values, floor=False)
        else:
            scale = np.maximum(compiled.with_scale(point)[1], promise.size * (not promise.relative))
        limits = np.clip(promise.rtol, *_CHECKED_TO) * scale
        if function.q:  # whose rounding is multiplied by its size
            limits *= np.abs(np.log(scale)).clip(1)
        if function.bands:  # and that of the curves by the slope of g
            limits /= _THIN
    rows = np.column_stack([*point, values[:, order], limits[:, order]])
    rows = rows[np.isfinite(rows).all(axis=1)]
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CHECKS))
    return rows.take(kept.round().astype(int), axis=0)


def _needs_subnormals(compiled: Model | CompiledSurface, function: CellFunction) -> bool:
    """Say whether flushing them to zero would use up a tenth of the promise."""
    promise, tables = compiled.promise, function.tables.values()
    least_error = promise.rtol * (RELATIVE_FLOOR if promise.relative else promise.size)
    lost = 2 * max(table.cells.shape[-1] for table in tables) * SMALLEST  # by a cell's sum
    if promise.size > 0 and least_error < 10 * lost:
        return True
    return any(needs_subnormals(axis) for table in tables for axis in table.axes)


def _test_mode(code: Procedure, wrong: Value, subnormals: bool) -> None:
    """Count the ways in which the thread's floating-point mode breaks the promise."""
    one, ulp = code.let("one", 1.0, "volatile"), code.let("ulp", EPSILON, "volatile")
    code.comment("It must round to the nearest, and have all the bits of a double.")
    results = [(one + ulp / 4, 1.0), (one - ulp / 8, 1.0), (one + ulp, 1 + EPSILON)]
    if subnormals:
        code.comment("Nor may it flush subnormal numbers to zero.")
        least = code.let("least", SMALLEST, "volatile")
        results.append((code.let("half", least / 2, "volatile") * 2, SMALLEST))
    for formula, wanted in results:
        found = code.let("found", formula, "volatile")
        code.set(wrong, wrong + where(bits(found).differs(bits_of(wanted)), 1, 0))


def add_check(compiled: Model | CompiledSurface, description: Description) -> None:
    """Add the procedures `many`, and `check`, which gives the number of wrong values and modes."""
    many, program, function = description.add_many(), description.program, description.function
    code = program.add(Procedure("check", "Count the wrong values and modes."))
    wrong, width = code.let("wrong", 0, "output"), function.width
    _test_mode(code, wrong, _needs_subnormals(compiled, function))
    # One point more than a batch, so that the last is evaluated alone.
    count = BATCH + 1 if description.batched else 1
    out = code.declare("out", float, "local", count * width)
    source = code.declare("source", float, "volatile").value  # or the compiler would do the work
    rows = _check_rows(compiled, description)
    if len(rows):
        points = [code.declare(name, float, "local", count) for name in description.arguments]
        k, i, m = (code.declare(name, int, "local").value for name in "kim")
        table = program.table("checks", rows, "Points, their values, and how far each may be off.")
        with code.loop(k, 0, len(rows)):
            row = code.let("row", k * rows.shape[1])
            for axis, array in enumerate(points):
                code.set(source, table[row + axis])
                with code.loop(i, 0, count):
                    code.set(array[i], source)
            code.call(many, [count, *(array.onward(0) for array in [*points, out])], [])
            with code.loop(i, 0, count), code.loop(m, 0, width):
                at = code.let("at", row + m + len(points))
                error = magnitude(out[i * width + m] - table[at])
                code.set(wrong, wrong + where(error > bits(table[at + width]), 1, 0))
    code.set(source, np.nan)
    description.call_point(code, [source] * function.ndim, out, 0)
    code.set(wrong, wrong + (~is_nan(out[0]) & 1))
