"""What any module for Fortran 2008 is made of: its helpers, an axis, and the test of the mode.

A procedure with a local array must be `recursive`. Otherwise a compiler may make the array static,
and threads would share it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import Array, ranks
from nodelib._runtime._evaluation import LOGARITHM, Axis

from ._search import axis_features, octave_mask, run_of, steps
from ._text import filled, lines_of

_STATEMENT = 256  # numbers in a data statement, which may have only 255 lines

CONSTANTS = """\
  ! Every real number is kept as its bits, since Fortran has no way to write some of them.
  integer(int64), parameter :: nl_fraction = maskr(52, int64), nl_size = maskr(63, int64)
  integer(int64), parameter :: nl_two = shiftl(1024_int64, 52) @!columns
"""

HELPERS = """\
  elemental real(real64) function nl_real(bits)
    integer(int64), intent(in) :: bits
    nl_real = transfer(bits, 1.0_real64)
  end function

  elemental integer(int64) function nl_bits(x)
    real(real64), intent(in) :: x
    nl_bits = transfer(x, 1_int64)
  end function
"""

# It needs the feature `subnormals`.
MODE_TEST = """\
  ! Return the number of ways in which this thread's floating-point mode breaks the promise.
  integer function nl_wrong_mode() result(wrong)
    real(real64), volatile :: one, ulp, up, down, next
    real(real64), volatile :: least, half, again @subnormals
    one = 1
    ulp = epsilon(one)
    up = one + ulp / 4
    down = one - ulp / 8
    next = one + ulp
    wrong = 0
    if (up > 1 .or. down < 1) wrong = 1  ! it does not round to the nearest
    if (next <= 1) wrong = wrong + 1  ! it has fewer bits than real64
    least = tiny(one) @subnormals
    half = least / 2 @subnormals
    again = half * 2 @subnormals
    if (again < least) wrong = wrong + 1  ! it flushes subnormal numbers to zero @subnormals
  end function
"""

_DECLARATIONS = """\
  ! The floats are cut into zones. Each begins at a float of this rank.
  integer(int64) :: ${axis}_starts(0:$zones - 1)
  ! A zone turns t into v: the distance from its anchor, or far out in a tail the logarithm of that.
  ! It has an anchor, an offset, a flag for the logarithm, and a shift. Where the function is
  ! constant the anchor is NaN, so that v is the same for every t.
  integer(int64) :: ${axis}_zones(0:4 * $zones - 1)
  ! The exponent of v picks an octave, and so many bits of its fraction pick a cell. The other bits
  ! are the cell's variable, x. The arrays are filled up with zeros.
  integer(int64) :: ${axis}_first_bits(0:$mask), ${axis}_offsets(0:$mask)
  integer(int64) :: ${axis}_exponential(0:$mask) @exponential
  ! The run of zones in which most points lie, and its end: a start, an anchor and an offset. @run
  integer(int64) :: ${axis}_run(0:3 * $run + 2) @run
"""

# These statements set v and `found`, the index of its octave. `stray` is negative if they fail.
# They are written out wherever they are needed, since Fortran has no way to ask for inlining.
_MEASURE = """\
    z = 3 * ($run - 1) @!bisected
    z = 0 @bisected
$bisection @bisected
    anchor = ${axis}_run(z + 1)
    found = ${axis}_run(z + 2)
$in_turn @several
    v = iand(nl_bits(t - nl_real(anchor)), nl_size)
    found = found + shiftr(v, 52)
    stray = nl_bits(t - nl_real(${axis}_run(0)))  ! negative if t strays; for NaN, this or the next
    stray = ior(stray, not(nl_bits(t - nl_real(${axis}_run(3 * $run)))))
    stray = ior(stray, found)  ! a logarithmic zone @gaps
    stray = ior(stray, iand(nl_bits(t), nl_size) - nl_fraction - 1)  ! 0, or subnormal @tiny
"""
_MEASURE_LOCALS = """\
    integer(int64) :: anchor, stray
    integer(int64) :: before @several
"""
_STEP_ON = """\
    z = z + iand({n}_int64, shiftr(nl_bits(t - nl_real({run}(z + {n}))), 63) - 1)"""
_STEP_BACK = """\
    before = -shiftr(nl_bits(t - nl_real({run}({n}))), 63)  ! if so, step back a zone
    anchor = ieor(anchor, iand(before, ieor({run}({n} + 1), {run}({n} - 2))))
    found = found - iand(before, {run}({n} + 2) - {run}({n} - 1))"""

_FIND = """\
  ! Set the cell of v, its octave and its x. Both indices are kept inside their arrays.
  pure subroutine ${axis}_cell(v, found, cell, octave, x)
    integer(int64), intent(in) :: v, found
    integer(int64), intent(out) :: cell, octave
    real(real64), intent(out) :: x
    integer(int64) :: bits
    octave = iand(found, ${mask}_int64)
    bits = iand(${axis}_first_bits(octave), 63_int64)  ! the mask spares a test before each shift
    cell = shiftr(iand(v, nl_fraction), iand(52 - bits, 63_int64)) + ${axis}_offsets(octave)
    cell = merge(cell, 0_int64, blt(cell, ${cells}_int64))
    x = nl_real(ior(iand(shiftl(v, bits), nl_fraction), nl_two)) - 3 @!columns
    x = nl_real(merge(v, 0_int64, shiftr(v, 52) < 2047))  ! a column has v itself, or 0 @columns
  end subroutine

  ! The same for t.
  pure subroutine ${axis}_find(t, cell, octave, x)
    real(real64), intent(in) :: t
    integer(int64), intent(out) :: cell, octave
    real(real64), intent(out) :: x
    integer(int64) :: magnitude, place, z, v, found
    integer(int64) :: bits @logarithm
    real(real64) :: whole, rest  ! a logarithm, whose sum would lose ten bits @logarithm
$measure_locals @short

$measure @short
    if (stray >= 0) then @short
      call ${axis}_cell(v, found, cell, octave, x) @short
      return @short
    end if @short
    magnitude = iand(nl_bits(t), nl_size)
    place = merge(-magnitude, magnitude, nl_bits(t) < 0)
    z = 0
$search
    z = 4 * z
    v = iand(nl_bits(t - nl_real(${axis}_zones(z))), nl_size)
    whole = 0 @logarithm
    rest = 0 @logarithm
    if (${axis}_zones(z + 2) /= 0) then @logarithm
      if (${axis}_zones(z) == 0) v = magnitude @logarithm
      bits = -1023 - ${axis}_zones(z + 3) @logarithm
      if (v <= nl_fraction) then @logarithm
        v = nl_bits(real(v, real64)) @logarithm
        bits = bits - 1074 @logarithm
      end if @logarithm
      whole = real(bits + shiftr(v, 52), real64) @logarithm
      rest = log(nl_real(ior(iand(v, nl_fraction), shiftl(1023_int64, 52)))) @logarithm
      rest = rest * 1.4426950408889634_real64 - 1.0_real64 / 3 @logarithm
      if (whole < 0) rest = -rest @logarithm
      whole = abs(whole) @logarithm
      v = nl_bits(whole + rest) @logarithm
    end if @logarithm
    found = shiftr(v, 52) + ${axis}_zones(z + 1)
    call ${axis}_cell(v, found, cell, octave, x)
    if (${axis}_zones(z + 2) /= 0) then @logarithm @!columns
      bits = ${axis}_first_bits(octave) @logarithm @!columns
      x = (whole - nl_real(shiftl(shiftr(v, 52 - bits), 52 - bits))) + rest @logarithm @!columns
      x = x * nl_real(shiftl(bits + 2047 - shiftr(v, 52), 52)) - 1 @logarithm @!columns
    end if @logarithm @!columns
    if (magnitude > shiftl(2047_int64, 52)) x = t
  end subroutine
"""


@dataclass(frozen=True)
class AxisSource:
    declarations: str
    data: str
    find: str  # the procedures
    measure: str  # the statements of `_MEASURE`, or nothing if there is no run
    measure_locals: str


def as_bits(x: Array) -> Array:
    """Return floats as whole numbers. That of -0.0 has no literal, so it becomes 0.0."""
    return np.asarray(np.where(np.isnan(x), np.nan, x + 0.0).view(np.int64))


def _statements(array: str, numbers: Array) -> Iterator[str]:
    flat = numbers.reshape(-1).tolist()
    for start in range(0, len(flat), _STATEMENT):
        part = flat[start : start + _STATEMENT]
        lines = lines_of(f"{n}_int64" if abs(n) > 9999 else str(n) for n in part)
        head = f"  data {array}({start}:{start + len(part) - 1}) /"
        yield " &\n".join([head, *lines]).removesuffix(",") + " /"


def data(arrays: Mapping[str, Array]) -> str:
    """Return the statements that fill these arrays of whole numbers, which begin at 0."""
    return "\n".join(text for item in arrays.items() for text in _statements(*item))


def axis_source(prefix: str, axis: Axis, columns: bool = False) -> AxisSource:
    """Return the arrays of an axis, and its subroutine `prefix`_find."""
    zones, features, mask = axis.zones, axis_features(axis, columns), octave_mask(axis)
    anchors, offsets = axis.anchors_and_offsets()
    kept = {"first_bits": "bits", "offsets": "offset", "exponential": "exponential"}
    arrays = {
        "starts": ranks(zones["start"]),
        "zones": np.c_[as_bits(anchors), offsets, zones["kind"] == LOGARITHM, zones["shift"]],
        **{
            array: np.pad(axis.octaves[column], (0, mask + 1 - len(axis.octaves)))
            for array, column in kept.items()
            if features.get(array, True)
        },
    }
    fields = {
        "axis": prefix,
        "zones": len(zones),
        "mask": mask,
        "cells": axis.cell_count,
        "search": "\n".join(
            f"    z = z + merge({step}, 0, place >= {prefix}_starts(z + {step}))"
            for step in steps(len(zones))
        ),
    }
    measure = ""
    if run := run_of(axis):
        arrays["run"] = np.column_stack([as_bits(run.starts), as_bits(run.anchors), run.offsets])
        back = (_STEP_BACK.format(run=f"{prefix}_run", n=3 * z) for z in range(1, run.count))
        on = (_STEP_ON.format(run=f"{prefix}_run", n=3 * step) for step in steps(run.count))
        fields |= {"run": run.count, "in_turn": "\n".join(back), "bisection": "\n".join(on)}
        measure = filled(_MEASURE, features, fields).rstrip()
    measure_locals = filled(_MEASURE_LOCALS, features, fields).rstrip()
    fields |= {"measure": measure, "measure_locals": measure_locals}
    return AxisSource(
        declarations=filled(_DECLARATIONS, features, fields).rstrip(),
        data=data({f"{prefix}_{name}": numbers for name, numbers in arrays.items()}),
        find=filled(_FIND, features, fields).rstrip(),
        measure=measure,
        measure_locals=measure_locals,
    )
