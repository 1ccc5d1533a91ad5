"""The description of how a coordinate finds its cell. It follows _evaluation/_axis.py.

Zones are told apart by integers, since a program that flushes subnormal numbers to zero would take
the float after 0 for 0. Both indices are kept inside their tables.
"""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import ranks
from nodelib._runtime._evaluation import FRACTION, FRACTION_BITS, LOGARITHM, SKEW, Axis
from nodelib._runtime._models import SMALLEST

from ._arithmetic import (
    BIAS,
    INFINITY,
    MAGNITUDE,
    ONE,
    TWO,
    bits_of,
    is_nan,
    magnitude,
    pick,
    sealed,
)
from ._code import (
    Procedure,
    Program,
    Symbol,
    Value,
    bits,
    from_bits,
    log2,
    negative,
    to_float,
    where,
)
from ._run import STRAY, Run, exponents, run_of
from ._steps import Steps

_MOST_IN_TURN = 8  # zones of a run; among more, bisection takes fewer instructions
_MOST_FOR_ONE = 4  # zones of a run; with more, a single point gains nothing by trying it
_LEAST = 1074  # the least float is 2**-1074, and the bits of a subnormal count such units
_CENTRE = -3.0  # takes a float from 2 to 4 to the variable of a cell


class Place(NamedTuple):
    octave: Value
    cell: Value
    variable: Value  # the cell's own, or v if the cells are columns. It is NaN for NaN.
    strays: Value | None  # negative if a point of the batch strayed; None if no run was tried


def _bisect(code: Procedure, starts: Symbol, count: int, t: Value) -> Value:
    """Return the zone of t, among so many that begin at these ranks."""
    minus = code.let("minus", negative(bits(t)))
    place, zone = code.let("place", (magnitude(t) ^ minus) - minus), code.let("zone", 0)
    while count > 1:
        step = count // 2
        code.set(zone, zone + where(place >= starts[zone + step], step, 0))
        count -= step
    return zone


class AxisCode:
    """With `columns`, the axis is one of several, and its cells are the columns of an index."""

    def __init__(self, program: Program, name: str, axis: Axis, columns: bool) -> None:
        self._program, self._name, self._axis, self._columns = program, name, axis, columns
        self._mask = (1 << (len(axis.octaves) - 1).bit_length()) - 1
        self.run = run_of(axis)

    def locate(self, steps: Steps, t: Value) -> Place:
        code, run = steps.code, self.run
        # The bits of v, the index of its octave, and what takes its last bits to the variable.
        found = [steps.slot("v", int), steps.slot("octave", int)]
        if not self._columns:
            found.append(steps.slot("centre", float))
        strays = None
        if run and (steps.batch or len(run.anchors) <= _MOST_FOR_ONE):
            strays = code.let("strays", 0)
            with steps.step("Try the run of zones in which most points lie."):
                stray = steps.keep("stray", self._try_run(code, run, t, found))
                code.set(strays, strays | stray)
            own = code.when(stray < 0) if steps.batch else nullcontext()
            with code.when(strays < 0), steps.step("Search for each stray."), own:
                code.call(self._search(), [t], found)
        else:
            with steps.step("Search among the zones."):
                code.call(self._search(), [t], found)
        v, octave = found[:2]
        with steps.step("The first bits of the fraction of v pick one of the octave's cells."):
            cell = code.let("number", (v >> self._of(octave, 0)) + self._of(octave, 1))
            cell = steps.keep("cell", where(cell.below(self._axis.cell_count), cell, 0))
            if self._columns:
                return Place(octave, cell, from_bits(v), strays)
            code.set(v, v << self._of(octave, 2))
        return Place(octave, cell, from_bits(v & FRACTION | TWO) + found[2], strays)

    def is_exponential(self, place: Place) -> Value:
        flags = self._axis.octaves["exponential"].astype(np.int64)
        flags = np.pad(flags, (0, self._mask + 1 - len(flags)))
        table = self._program.table(f"{self._name}_powers", flags, "Which octaves are exponential.")
        return table[place.octave].differs(0)

    def _of(self, octave: Value, entry: int) -> Value:
        first = self._axis.octaves["bits"].astype(np.int64)
        fields = exponents(self._axis, 0 if self._columns else INFINITY >> FRACTION_BITS)
        offsets = self._axis.octaves["offset"] - (fields << first)
        rows = np.array([FRACTION_BITS - first, offsets, first])
        table = self._program.table(
            f"{self._name}_octaves",
            np.pad(rows[: 3 - self._columns], [(0, 0), (0, self._mask + 1 - len(first))]),
            f"For each of {self._mask + 1} octaves, the number of last bits. Then what is "
            "added to the other bits to give a cell, and then any numbers of first bits.",
        )
        return table[octave + entry * (self._mask + 1)]

    def _try_run(self, code: Procedure, run: Run, t: Value, found: list[Value]) -> Value:
        """Set what is `found`, and return an integer that is negative if t strays."""
        starts, count = run.starts.tolist(), len(run.anchors)
        anchors, offsets = run.anchors.view(np.int64).tolist(), run.offsets.tolist()
        if count > _MOST_IN_TURN:
            rows = np.array([ranks(run.starts[:-1]), anchors, offsets])
            note = "The ranks at which the run's zones begin, their anchors, and their offsets."
            table = self._program.table(f"{self._name}_run", rows, note)
            zone = _bisect(code, table, count, t)
            anchor, offset = table[zone + count], table[zone + 2 * count]
        else:
            anchor, offset = code.let("anchor", anchors[-1]), code.let("offset", offsets[-1])
            for k in range(1, count):  # step back from zone k, if t lies before it
                before = code.let("before", negative(bits(t - starts[k])))
                code.set(anchor, anchor ^ (before & (anchors[k] ^ anchors[k - 1])))
                code.set(offset, offset - (before & (offsets[k] - offsets[k - 1])))
        v = code.let("distance", magnitude(t - from_bits(anchor)))
        index = code.let("entry", (v >> FRACTION_BITS) + offset)
        constant = self._columns and np.isnan(run.anchors).any()
        code.set(found[0], v & negative(v - INFINITY) if constant else v)
        code.set(found[1], index & self._mask)
        if not self._columns:
            code.set(found[2], _CENTRE)
        stray = bits(t - starts[0]) | ~bits(t - starts[-1])  # NaN has one of the two signs
        if STRAY in offsets:
            stray |= index
        if np.any(np.abs(run.starts) < SMALLEST):  # the sign of a tiny difference may be lost
            stray |= magnitude(t) - bits_of(SMALLEST)
        return stray

    def _search(self) -> Procedure:
        name, zones, program = f"{self._name}_search", self._axis.zones, self._program
        if name in program.procedures:
            return program.procedures[name]
        code = program.add(Procedure(name, "Find the zone of t, and there its v and its octave."))
        t, (anchors, offsets) = (
            code.declare("t", float, "input").value,
            self._axis.anchors_and_offsets(),
        )
        logarithmic = zones["kind"] == LOGARITHM
        starts = program.table(
            f"{self._name}_starts",
            ranks(zones["start"]),
            "The floats are cut into zones. Each begins at a float of this rank.",
        )
        table = program.table(
            f"{self._name}_zones",
            np.column_stack([(anchors + 0.0).view(np.int64), offsets, logarithmic, zones["shift"]]),
            "A zone turns t into v: the distance from its anchor, or in a far tail the logarithm "
            "of that. It has the bits of the anchor, an offset, a flag for the logarithm, and a "
            "shift. Where the function is constant the anchor is NaN, so all t have the same v.",
        )
        size, zone = magnitude(t), _bisect(code, starts, len(zones), t)
        anchor, offset, is_logarithm, shift = (table[4 * zone + k] for k in range(4))
        v = code.let("v", magnitude(t - from_bits(anchor)), "output")
        octave = code.declare("octave", int, "output").value
        own_octave = ((v >> FRACTION_BITS) + offset) & self._mask
        centre = None if self._columns else code.let("centre", _CENTRE, "output")
        if logarithmic.any():
            with code.when(is_logarithm.differs(0)):
                code.set(v, where((anchor << 1).differs(0), v, size))
                lost = _logarithm(code, v, shift)
                if centre:
                    field = self._of(own_octave, 2) + (2 * BIAS + 1) - (v >> FRACTION_BITS)
                    code.set(centre, centre + lost * from_bits(field << FRACTION_BITS))
        code.set(octave, own_octave)
        if centre:
            code.set(centre, pick(is_nan(t), t, centre))
        else:
            code.set(v, where(size > INFINITY, size, v & negative(v - INFINITY)))
        return code


def _logarithm(code: Procedure, v: Value, shift: Value) -> Value:
    """Turn the bits of a distance into those of its logarithm. Return what rounding took."""
    code.comment("The sum of the whole part and the rest would lose ten bits.")
    less = code.let("less", shift + BIAS)
    with code.when(v < FRACTION + 1):
        code.set(v, bits(to_float(v)))
        code.set(less, less + _LEAST)
    whole = code.let("whole", (v >> FRACTION_BITS) - less)
    rest = code.let("rest", log2(from_bits(v & FRACTION | ONE)) - SKEW)
    with code.when(whole < 0):
        code.set(whole, 0 - whole)
        code.set(rest, 0 - rest)
    code.set(v, bits(to_float(whole) + rest))
    return sealed(to_float(whole) - from_bits(v & MAGNITUDE)) + rest
