"""The one description of a compiled function at a point, which every language prints.

It follows `CellFunction` in the runtime, and "The cell table" in docs/formats.md.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._evaluation import CURVE_SLACK, CellBands, CellFunction, CellTable, horner
from nodelib._runtime._models import NAMES

from ._arithmetic import exp2, is_nan, is_negative, is_zero, magnitude, pick
from ._axis import AxisCode
from ._code import (
    Operand,
    Procedure,
    Program,
    Symbol,
    Value,
    bits,
    exp,
    from_bits,
    negative,
)
from ._run import exponential_cells
from ._steps import BATCH, Steps

_MOST_LANES = 4  # doubles in the vectors that compilers like to use
_MOST_BATCHED = 16  # columns; with more, finding the cell costs nothing beside their sums
_HEADROOM = 8.0  # a cell's sum of sizes is at most so many times its largest coefficient


def _may_overflow(cells: Array) -> bool:
    """Say whether some partial sum might overflow, though the whole does not."""
    with np.errstate(all="ignore"):
        sizes = np.abs(cells)
        return bool(np.any(np.isfinite(sizes[..., 0]) & np.isinf(sizes.sum(axis=-1))))


class _TableCode:
    """A cell table, with its columns in this `order`."""

    def __init__(self, program: Program, name: str, table: CellTable, order: Array) -> None:
        self._program, self._name, self._table = program, name, table
        several = len(table.axes) > 1
        self._axes = [
            AxisCode(program, f"{name}_{letter}" if several else name, axis, several)
            for letter, axis in zip(NAMES, table.axes, strict=False)
        ]
        cells = table.cells[:, order]
        # An exponential cell gives up its first coefficient, so that its sum is the exponent.
        exponential = np.zeros(len(cells), bool) if several else exponential_cells(table.axes[0])
        self._factors = np.where(exponential[:, None], cells[..., 0], 0.0)
        self._scale = _HEADROOM if _may_overflow(cells[~exponential]) else 1.0
        exponents = np.pad(cells[exponential, :, 1:], [(0, 0), (0, 0), (0, 1)])
        self._cells = cells / self._scale
        self._cells[exponential] = np.where(self._factors[exponential, :, None], exponents, 0.0)

    def locate(self, steps: Steps, point: list[Value]) -> Callable[[Any], Value]:
        """Find the point's cell. Return what adds the steps that sum one of its columns."""
        places = [axis.locate(steps, t) for axis, t in zip(self._axes, point, strict=True)]
        cell, x = places[0].cell, [place.variable for place in places]
        if len(places) > 1:
            cell, x = self._shared_cell(steps, [place.cell for place in places], x)
        run, width, terms = self._axes[0].run, *self._cells.shape[1:]
        with steps.step("The cell's variables go from -1 to 1."):
            x = [steps.keep("x", own) for own in x]
            squares = [steps.keep("square", own * own) for own in x]
            start = steps.keep("start", cell * (width * terms))

        def column(m: Any) -> Value:
            row = cell * width + m
            value = self._sum(steps, start + m * terms, x, squares)
            if self._scale != 1:
                with steps.step("The coefficients were scaled, so that no partial sum overflows."):
                    steps.code.set(
                        value, value * pick(is_zero(self._factor(row)), self._scale, 1.0)
                    )
            if self._factors.any() and run and not run.exponential and places[0].strays:
                with steps.only_if(places[0].strays < 0):
                    self._raise(steps, row, value)
            elif self._factors.any():
                self._raise(steps, row, value)
            return value

        return column

    def _shared_cell(
        self, steps: Steps, columns: list[Value], v: list[Value]
    ) -> tuple[Value, list[Value]]:
        program, table, row = self._program, self._table, columns[0]
        with steps.step("Each axis in turn narrows the choice of the cell."):
            for k, (index, column) in enumerate(zip(table.index, columns, strict=True)):
                numbers = program.table(
                    f"{self._name}_{NAMES[k]}_index",
                    index.astype(np.uint16 if index.max() < 2**16 else np.uint32),
                    f"Rows of {index.shape[1]} columns. An entry is a row of the next index, or "
                    "in the last a cell.",
                )
                row = steps.keep("row", numbers[row * index.shape[1] + column if k else column])
        note = "For each cell and axis: the middle of v, and the factor on what is left."
        maps = program.table(f"{self._name}_maps", table.maps, note)
        at = row * (2 * len(v))
        return row, [(own - maps[at + 2 * k]) * maps[at + (2 * k + 1)] for k, own in enumerate(v)]

    def _sum(self, steps: Steps, start: Value, x: list[Value], squares: list[Value]) -> Value:
        """A block of coefficients is linear in each variable, and is multiplied by squares."""
        code, table, size = steps.code, self._table, 2 ** len(x)
        terms = self._cells.shape[-1]
        note = f"Each cell has {terms} coefficients for each real component, in blocks of {size}."
        cells = self._program.table(f"{self._name}_cells", self._cells, note)
        with steps.step("Sum the blocks.", lanes=True):
            at, squares = code.let("at", start), [code.let("s", own) for own in squares]

            def blocks(lane: Any) -> Any:
                return horner(table.blocks, lambda k: cells[at + (lane + k * size)], squares)

            if size > _MOST_LANES:
                first, *x = code.let("first", x[0]), *x[1:]
                lanes = steps.keep_lanes(
                    "sums", size // 2, lambda k: blocks(k) + first * blocks(k + size // 2)
                )
            else:
                lanes = steps.keep_lanes("sums", size, blocks)
        with steps.step("Fold the sum, by one variable after another."):
            for own in x:
                half = len(lanes) // 2
                lanes = [a + own * b for a, b in zip(lanes[:half], lanes[half:], strict=True)]
            return steps.keep("value", lanes[0])

    def _factor(self, row: Value) -> Value:
        note = "A cell whose factor is not 0 is exponential: it gives the factor times 2**sum."
        return self._program.table(f"{self._name}_factors", self._factors, note)[row]

    def _raise(self, steps: Steps, row: Value, value: Value) -> None:
        code, seen = steps.code, steps.code.let("powers", 0)
        with steps.step("Look for exponential cells."):
            factor = steps.keep("factor", self._factor(row))
            code.set(seen, seen | bits(factor))
        with code.when(seen.differs(0)), steps.step("Raise 2 to their sums."):
            if steps.batch:  # in which other cells are multiplied by 2**0
                plain = code.let("plain", is_zero(factor))
                code.set(factor, pick(plain, value, factor))
                code.set(value, from_bits(bits(value) & ~plain))
            code.set(value, factor * exp2(code, value))


def _straighten(steps: Steps, bands: CellBands, curves: list[Value], y: Value) -> Value:
    """Return u, which counts the bands between the curves. It is NaN outside the region."""
    code, (bottom, top) = steps.code, bands.y_range
    with steps.step("Find the band between two curves, and the place in it."):
        rows = [
            (curves[j], curves[j + 1], bands.origin + j, *limits)
            for j, limits in enumerate(bands.limits.tolist())
        ]
        names = "low", "high", "origin", "least", "most"
        band = [code.let(*pair) for pair in zip(names, rows[0], strict=True)]
        for row in rows[1:]:
            under = code.let("under", is_negative(y - row[0]))
            for own, following in zip(band, row, strict=True):
                code.set(own, pick(under, own, following))
        low, high, origin, least, most = band
        rise = code.let("rise", y - low)
        u = code.let("place", origin + rise / pick(is_zero(rise), 1.0, high - low))
        code.set(u, pick(is_negative(u - least), least, u))
        code.set(u, pick(is_negative(most - u), most, u))
        outside = code.let("outside", is_nan(rise))
        if math.isfinite(bottom) or math.isfinite(top):
            size = code.let("length", from_bits(magnitude(y)))
            size = pick(is_negative(size - bands.height), bands.height, size)
            slack = code.let("slack", CURVE_SLACK * size)
        if math.isfinite(bottom):
            code.set(outside, outside | is_negative(y - bottom))
            code.set(outside, outside | is_negative(y - (curves[0] - slack)))
        if math.isfinite(top):
            code.set(outside, outside | is_negative(top - y))
            code.set(outside, outside | is_negative((curves[-1] + slack) - y))
        return steps.keep("u", pick(outside, math.nan, u))


class Description:
    """Its `program` has a procedure `point`, which takes the coordinates and then the values.

    These are variables if g gives one number, and otherwise an array of real columns, in `order`.
    With `scalar`, no procedure has a local array.
    """

    def __init__(
        self, function: CellFunction, shaped: bool, order: Array, scalar: bool = False
    ) -> None:
        self.function, self.order, self.program = function, order, Program()
        self.arguments = list(NAMES[: function.ndim] if function.ndim > 1 else "t")
        self.batched = function.width <= _MOST_BATCHED
        self._shaped, self._scalar = shaped, scalar
        self._p, self._q = (
            table and _TableCode(self.program, name, table, order)
            for name, table in (("p", function.p), ("q", function.q))
        )
        if bands := function.bands:
            each = np.arange(bands.curves.width)
            self._curves = _TableCode(self.program, "curves", bands.curves, each)
        self.point = self._procedure(Procedure("point", "Evaluate at one point."), batch=False)

    def call_point(self, code: Procedure, point: list[Value], out: Symbol, at: Operand) -> None:
        """Add a call that fills `out` from this index on."""
        columns = [out[at + m] for m in range(self.function.width * (not self._shaped))]
        code.call(self.point, [*point, *[out.onward(at)] * self._shaped], columns)

    def add_many(self) -> Procedure:
        """Add the procedure that takes a count, an array for each coordinate, and one to fill."""
        code, width = Procedure("many", "Evaluate at any number of points."), self.function.width
        count = code.declare("count", int, "input").value
        arrays = [code.declare(name, float, "input", 0) for name in self.arguments]
        out, i = code.declare("out", float, "output", 0), code.declare("i", int, "local").value
        done: Operand = 0
        if self.batched:
            note = f"Evaluate at {BATCH} points."
            batch = self._procedure(Procedure("batch", note, vectorised=True), batch=True)
            with code.loop(i, 0, count / BATCH):
                parts = [array.onward(i * BATCH) for array in arrays]
                code.call(batch, [*parts, out.onward(i * (BATCH * width))], [])
            done = count / BATCH * BATCH
        with code.loop(i, done, count):
            self.call_point(code, [array[i] for array in arrays], out, i * width)
        return self.program.add(code)

    def _procedure(self, code: Procedure, batch: bool) -> Procedure:
        steps, function = Steps(self.program, code, batch, self._scalar), self.function
        point = [steps.input(name) for name in self.arguments]
        if function.bands:
            curve = self._curves.locate(steps, point[:1])
            curves = [curve(j) for j in range(function.bands.curves.width)]
            point[1] = _straighten(steps, function.bands, curves, point[1])
        p, q = (table and table.locate(steps, point) for table in (self._p, self._q))
        out = code.declare("out", float, "output", 0) if batch or self._shaped else None

        def fill(m: Any) -> None:
            value = self._column(steps, p, q, m)
            if out is None:
                code.let("out", value, "output")
                return
            with steps.step("Nothing was written before, so the result may replace a point."):
                code.set(out[steps.point * function.width + m], value)

        if self._shaped and function.width > 1:
            with code.loop(code.declare("m", int, "local").value, 0, function.width) as m:
                fill(m)
        else:
            for column in range(function.width):
                fill(column)
        return self.program.add(code)

    def _for_column(self, name: str, numbers: Array, m: Any, note: str) -> Any:
        """Return the entry for column m: a number if that is known by now."""
        numbers = numbers[self.order]
        if isinstance(m, Value) and np.any(numbers != numbers[0]):
            return self.program.table(name, numbers, f"For each real component, {note}.")[m]
        return numbers[0 if isinstance(m, Value) else m].item()

    def _column(self, steps: Steps, p: Any, q: Any, m: Any) -> Value:
        if not q:
            return self._guarded(steps, p(m), m)
        code, envelope = steps.code, q(m)
        with steps.step("The envelope is exp(q), with any mirror times exp(-q)."):
            code.set(envelope, exp(envelope))
            if mirror := self._for_column("mirrors", self.function.mirror, m, "the mirror"):
                divisor = (
                    pick(is_zero(mirror), 1.0, envelope) if isinstance(mirror, Value) else None
                )
                code.set(envelope, envelope + mirror / (divisor or envelope))
            if not p:
                unit = self._for_column("units", self.function.units, m, "the envelope's factor")
                code.set(envelope, unit * envelope)
        if not p:
            return self._guarded(steps, envelope, m)
        return self._guarded(steps, p(m), m) * envelope

    def _guarded(self, steps: Steps, value: Value, m: Any) -> Value:
        code = steps.code
        for side, guard in enumerate(np.abs(self.function.guard)):
            word = ("negative", "positive")[side]
            note = f"the bits of the size below which a {word} value is 0"
            if limit := self._for_column(f"{word}_guard", guard.view(np.int64), m, note):
                sign, seen = ~bits(value) if side else bits(value), None
                if steps.batch:
                    seen = code.let("signs", 0)
                    with steps.step(f"Look for {word} values."):
                        code.set(seen, seen | sign)
                with (
                    steps.only_if(seen and seen < 0),
                    steps.step(f"No sample of g was {word}, so that is put down to the error."),
                ):
                    wrong = negative((magnitude(value) - limit) & sign)
                    code.set(value, from_bits(bits(value) & ~wrong))
        return value
