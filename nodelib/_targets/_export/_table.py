"""The description of how a cell table is read. It follows _evaluation/_table.py."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._evaluation import TERMS, CellTable, horner
from nodelib._runtime._models import NAMES

from ._arithmetic import exp2, is_zero, pick
from ._axis import AxisCode, Place
from ._code import Program, Value, bits, from_bits
from ._run import exponential_cells
from ._steps import Steps

_MOST_LANES = 4  # doubles in the vectors that compilers like to use


def _may_overflow(cells: Array) -> bool:
    """Say whether some partial sum might overflow, though the whole does not."""
    with np.errstate(all="ignore"):
        sizes = np.abs(cells)
        return bool(np.any(np.isfinite(sizes[..., 0]) & np.isinf(sizes.sum(axis=-1))))


class TableCode:
    """A cell table, with its columns in this `order`."""

    def __init__(self, program: Program, name: str, table: CellTable, order: Array) -> None:
        self._program, self._name, self._table = program, name, table
        several = table.ndim > 1
        self._axes = [
            AxisCode(program, f"{name}_{letter}" if several else name, axis, several)
            for letter, axis in zip(NAMES, table.axes, strict=False)
        ]
        run = self._axes[0].run
        self.often_exponential = bool(run and run.exponential)  # and not only for strays
        cells = table.cells[:, order]
        exponential = np.zeros(len(cells), bool) if several else exponential_cells(table.axes[0])
        self._scale = float(TERMS**table.ndim if _may_overflow(cells[~exponential]) else 1)
        self._cells = cells / self._scale
        # An exponential cell gives up its first coefficient, so that its sum is the exponent.
        self._factors = np.where(exponential[:, None], cells[..., 0], 0.0)
        exponents = np.pad(cells[exponential, :, 1:], [(0, 0), (0, 0), (0, 1)])
        self._cells[exponential] = np.where(self._factors[exponential, :, None], exponents, 0.0)

    def locate(self, steps: Steps, point: list[Value]) -> Callable[[Any], Value]:
        """Find the point's cell. Return what adds the steps that sum one of its columns."""
        places = [axis.locate(steps, t) for axis, t in zip(self._axes, point, strict=True)]
        cell, x = places[0].cell, [places[0].variable]
        if len(places) > 1:
            cell, x = self._shared_cell(steps, places)
        width, terms = self._cells.shape[1:]
        with steps.step("The cell's variables go from -1 to 1."):
            x = [steps.keep("x", own) for own in x]
            squares = [steps.keep("square", own * own) for own in x if self._table.degree]
            start = steps.keep("start", cell * (width * terms))

        def column(m: Any) -> Value:
            value, row = self._sum(steps, start + m * terms, x, squares), cell * width + m
            if self._scale != 1:
                with steps.step("The coefficients were scaled, so that no partial sum overflows."):
                    scale = pick(is_zero(self._factor(row)), self._scale, 1.0)
                    steps.code.set(value, value * scale)
            if self._factors.any():
                self._raise(steps, places[0], self._factor(row), value)
            return value

        return column

    def _shared_cell(self, steps: Steps, places: list[Place]) -> tuple[Value, list[Value]]:
        """Return the cell in which the columns meet, and its variables."""
        row = None
        with steps.step("Each axis in turn narrows the choice of the cell."):
            for letter, index, place in zip(NAMES, self._table.index, places, strict=False):
                entries = self._program.table(
                    f"{self._name}_{letter}_index",
                    index.astype(np.uint16 if index.max() < 2**16 else np.uint32),
                    f"Rows of {index.shape[1]} columns. An entry is a row of the next index, or "
                    "in the last a cell.",
                )
                at = row * index.shape[1] + place.cell if row else place.cell
                row = steps.keep("row", entries[at])
        assert row
        note = "For each cell and axis: the middle of v, and the factor on what is left."
        maps = self._program.table(f"{self._name}_maps", self._table.maps, note)
        starts = [row * (2 * len(places)) + 2 * k for k in range(len(places))]
        pairs = zip(places, starts, strict=True)
        return row, [(place.variable - maps[at]) * maps[at + 1] for place, at in pairs]

    def _sum(self, steps: Steps, start: Value, x: list[Value], squares: list[Value]) -> Value:
        """A block of coefficients is linear in each variable, and is multiplied by squares."""
        code, size, terms = steps.code, 2 ** len(x), self._cells.shape[-1]
        note = f"Each cell has {terms} coefficients for each real component, in blocks of {size}."
        cells = self._program.table(f"{self._name}_cells", self._cells, note)
        with steps.step("Sum the blocks.", lanes=True):
            at, squares = code.let("at", start), [code.let("s", own) for own in squares]

            def blocks(lane: Any) -> Any:
                return horner(self._table.blocks, lambda k: cells[at + (lane + k * size)], squares)

            if size > _MOST_LANES:  # the first fold is then made at once
                half, first, x = size // 2, code.let("first", x[0]), x[1:]
                lanes = steps.keep_lanes(half, lambda k: blocks(k) + first * blocks(k + half))
            else:
                lanes = steps.keep_lanes(size, blocks)
        with steps.step("Fold the sum, by one variable after another."):
            for own in x:
                middle = len(lanes) // 2
                lanes = [a + own * b for a, b in zip(lanes[:middle], lanes[middle:], strict=True)]
            return steps.keep("value", lanes[0])

    def _factor(self, row: Value) -> Value:
        note = "A cell whose factor is not 0 is exponential: it gives the factor times 2**sum."
        return self._program.table(f"{self._name}_factors", self._factors, note)[row]

    def _raise(self, steps: Steps, place: Place, factor: Value, value: Value) -> None:
        """Turn the sum of an exponential cell into its value."""
        code, axis = steps.code, self._axes[0]
        if not steps.batch:  # the octave is known early, which makes a missed branch cheaper
            with code.when(axis.is_exponential(place)):
                code.set(value, factor * exp2(code, value))
            return
        strays = None if self.often_exponential else place.strays
        with code.when(strays < 0) if strays else nullcontext():
            seen = code.let("powers", 0)
            with steps.step("Look for exponential cells."):
                factor = steps.keep("factor", factor)
                code.set(seen, seen | bits(factor))
            with code.when(seen.differs(0)), steps.step("Other cells are multiplied by 2**0."):
                plain = code.let("plain", is_zero(factor))
                exponent = code.let("exponent", from_bits(bits(value) & ~plain))
                code.set(value, pick(plain, value, factor) * exp2(code, exponent))
