"""The one description of a compiled function at a point, which every language prints.

It follows `CellFunction` in the runtime, and "The cell table" in docs/formats.md.
"""

import math
from typing import Any

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._evaluation import CURVE_SLACK, CellBands
from nodelib._runtime._models import NAMES, CompiledSurface, Model, cell_function

from ._arithmetic import is_nan, is_negative, is_zero, magnitude, pick
from ._code import Operand, Procedure, Program, Symbol, Value, bits, exp, from_bits, negative
from ._steps import BATCH, Steps
from ._table import TableCode

_MOST_BATCHED = 16  # columns; with more, finding the cell costs nothing beside their sums


def _straighten(steps: Steps, bands: CellBands, curves: list[Value], y: Value) -> Value:
    """Return u, which counts the bands between the curves. It is NaN outside the region."""
    code, (bottom, top) = steps.code, bands.y_range
    rows: list[tuple[Any, ...]] = [
        (curves[j], curves[j + 1], float(bands.origin + j), *limits)
        for j, limits in enumerate(bands.limits.tolist())
    ]

    def slack_at(place: Value) -> Value:
        size, height = code.let("length", from_bits(magnitude(place))), float(bands.height)
        return code.let("slack", CURVE_SLACK * pick(is_negative(size - height), height, size))

    with steps.step("Find the band between two curves, and the place in it."):
        names = "low", "high", "origin", "least", "most"
        band = [code.let(*pair) for pair in zip(names, rows[0], strict=True)]
        if len(rows) > 1:  # a curve that lies on the upper limit has no band above it
            highest = code.let("highest", curves[-1] - slack_at(curves[-1]) / 2)
        for row in rows[1:]:
            past = code.let("past", is_negative(row[0] - highest) & ~is_negative(y - row[0]))
            for own, following in zip(band, row, strict=True):
                code.set(own, pick(past, following, own))
        low, high, origin, least, most = band
        rise = code.let("rise", y - low)
        u = code.let("place", origin + rise / pick(is_zero(rise), 1.0, high - low))
        code.set(u, pick(is_negative(u - least), least, u))
        code.set(u, pick(is_negative(most - u), most, u))
        outside = is_nan(rise)
        if math.isfinite(bottom) or math.isfinite(top):
            slack = slack_at(y)
        if math.isfinite(bottom):
            outside |= is_negative(y - bottom) | is_negative(y - (curves[0] - slack))
        if math.isfinite(top):
            outside |= is_negative(top - y) | is_negative((curves[-1] + slack) - y)
        return steps.keep("u", pick(code.let("outside", outside), math.nan, u))


class Description:
    """Its `program` has a procedure `point`, which takes the coordinates and then the values.

    These are variables if g gives one number, and otherwise an array of real columns, in `order`.
    With `scalar`, no procedure has a local array.
    """

    def __init__(
        self, compiled: Model | CompiledSurface, order: Array | None = None, scalar: bool = False
    ) -> None:
        self.function = function = cell_function(compiled)
        self.order = np.arange(function.width) if order is None else order
        self.arguments = list(NAMES[: function.ndim] if function.ndim > 1 else "t")
        self.program, self.batched = Program(), function.width <= _MOST_BATCHED
        self._shaped, self._scalar = bool(compiled.shape), scalar
        self._p, self._q = (
            table and TableCode(self.program, name, table, self.order)
            for name, table in (("p", function.p), ("q", function.q))
        )
        if bands := function.bands:
            each = np.arange(bands.curves.width)
            self._curves = TableCode(self.program, "curves", bands.curves, each)
        long = function.ndim > 1 or bool(self._p and self._p.often_exponential)
        code = Procedure("point", "Evaluate at one point.", vectorised=long)
        self.point = self._procedure(code, batch=False)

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
        steps, function = Steps(code, batch, self._scalar), self.function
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
        code = steps.code
        envelope: Value = q(m)
        with steps.step("The envelope is exp(q), with any mirror times exp(-q)."):
            code.set(envelope, exp(envelope))
            mirror = self._for_column("mirrors", self.function.mirror, m, "the mirror")
            if isinstance(mirror, Value):  # some are 0, and 0/0 must not spoil an underflow
                code.set(envelope, envelope + mirror / pick(is_zero(mirror), 1.0, envelope))
            elif mirror:
                code.set(envelope, envelope + mirror / envelope)
            if not p:
                unit = self._for_column("units", self.function.units, m, "the envelope's factor")
                code.set(envelope, unit * envelope)
        if not p:
            return self._guarded(steps, envelope, m)
        return self._guarded(steps, p(m), m) * envelope

    def _guarded(self, steps: Steps, value: Value, m: Any) -> Value:
        """Apply the sign guard: a small value of a sign that g never had is the error's."""
        code, (low, high) = steps.code, np.abs(self.function.guard).view(np.int64)
        for word, limits, sign in ("negative", low, bits(value)), ("positive", high, ~bits(value)):
            note = f"the bits of the size below which a {word} value is 0"
            if limit := self._for_column(f"{word}_guard", limits, m, note):
                with steps.step_if_any(sign, f"g was never {word}, so a small such value is 0."):
                    wrong = negative((magnitude(value) - limit) & sign)
                    code.set(value, from_bits(bits(value) & ~wrong))
        return value
