"""A module for Fortran 2008."""

from collections.abc import Iterator

import numpy as np

from .._base import Array, InputError
from .._evaluation import CONSTANT, LOGARITHM
from ._contents import Contents, filled, heading, lines_of

_STATEMENT = 256  # numbers in a data statement, which may have only 255 lines
_MOST_AXES = 15

_TEMPLATE = """\
! $heading
!
!     use ${name}_module
!     y = $name(t) @scalar
!     call $name(t, values) @!scalar
!
! t is real(real64), and the function is elemental. @scalar
! t is real(real64). values($shape) has the axes of g, in the same order. @!scalar
! ${name}_check() returns 0 if your build gives the check values below. All of this is Fortran 2008,
! allocates nothing, and may be called from any thread.
module ${name}_module
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  private
  public :: $name, ${name}_check

  ! Every real number is kept as its bits, since Fortran has no way to write some of them.
  ! A point, its values, and how far each may be off:
$check_list
  integer(int64) :: nl_checks(0:$check_size - 1)
  ! The floats are cut into zones. Each begins at a float of this rank.
  integer(int64) :: nl_starts(0:$zones - 1)
  ! A zone turns t into v: the distance from its anchor, or far out in a tail the logarithm of that.
  ! It has an anchor, an offset, a mask, a flag for the logarithm, and a shift.
  integer(int64) :: nl_zones(0:5 * $zones - 1)
  ! The exponent of v picks an octave, and its first bits of fraction pick a cell.
  ! An octave has an offset, the number of those bits, and a flag for the exponential.
  integer(int64) :: nl_octaves(0:3 * $octaves - 1)
  ! A cell has eight coefficients for each component. The other bits of v are its variable, x.
  integer(int64) :: nl_cells(0:8 * $width * $cells - 1)
  ! A value strictly between these has a sign that g never had, and becomes 0. @guard
  integer(int64) :: nl_guard(0:2 * $width - 1) @guard
  integer(int64), parameter :: nl_fraction = maskr(52, int64), nl_size = maskr(63, int64)

$data

contains

  elemental real(real64) function nl_real(bits)
    integer(int64), intent(in) :: bits
    nl_real = transfer(bits, 1.0_real64)
  end function

  elemental integer(int64) function nl_bits(x)
    real(real64), intent(in) :: x
    nl_bits = transfer(x, 1_int64)
  end function

  pure real(real64) function nl_cell(i)
    integer(int64), intent(in) :: i
    nl_cell = nl_real(nl_cells(i))
  end function

  pure subroutine nl_fill(t, out)
    real(real64), intent(in) :: t
    real(real64), intent(out) :: out($width)
    integer(int64) :: magnitude, place, z, v, i, cell
    integer :: bits, m
    real(real64) :: x, x2, r, c0
    real(real64) :: whole, rest  ! a logarithm, whose sum would lose ten bits @logarithm

    magnitude = iand(nl_bits(t), nl_size)
    place = merge(-magnitude, magnitude, nl_bits(t) < 0)
    z = 0
$search
    z = 5 * z
    v = 0
    if (nl_zones(z + 2) /= 0) v = iand(nl_bits(t - nl_real(nl_zones(z))), nl_size)
    whole = 0 @logarithm
    rest = 0 @logarithm
    if (nl_zones(z + 3) /= 0) then @logarithm
      if (nl_zones(z) == 0) v = magnitude @logarithm
      i = -1023 - nl_zones(z + 4) @logarithm
      if (v <= nl_fraction) then @logarithm
        v = nl_bits(real(v, real64)) @logarithm
        i = i - 1074 @logarithm
      end if @logarithm
      whole = real(i + shiftr(v, 52), real64) @logarithm
      rest = log(nl_real(ior(iand(v, nl_fraction), shiftl(1023_int64, 52)))) @logarithm
      rest = rest * 1.4426950408889634_real64 - 1.0_real64 / 3 @logarithm
      if (whole < 0) rest = -rest @logarithm
      whole = abs(whole) @logarithm
      v = nl_bits(whole + rest) @logarithm
    end if @logarithm
    i = 3 * min(max(shiftr(v, 52) + nl_zones(z + 1), 0_int64), ${octaves}_int64 - 1)
    bits = int(nl_octaves(i + 1))
    cell = shiftr(iand(v, nl_fraction), 52 - bits) + nl_octaves(i)
    cell = 8 * $width * min(max(cell, 0_int64), ${cells}_int64 - 1)
    x = nl_real(ior(iand(shiftl(v, bits), nl_fraction), shiftl(1024_int64, 52))) - 3
    if (nl_zones(z + 3) /= 0) then @logarithm
      x = (whole - nl_real(shiftl(shiftr(v, 52 - bits), 52 - bits))) + rest @logarithm
      x = x * nl_real(shiftl(bits + 2047 - shiftr(v, 52), 52)) - 1 @logarithm
    end if @logarithm
    if (magnitude > shiftl(2047_int64, 52)) x = t
    x2 = x * x
    do m = 1, $width
      c0 = nl_cell(cell)
      r = (nl_cell(cell + 5) + nl_cell(cell + 6) * x) + nl_cell(cell + 7) * x2
      r = (nl_cell(cell + 3) + nl_cell(cell + 4) * x) * x2 + r * (x2 * x2)
      r = (nl_cell(cell + 1) + nl_cell(cell + 2) * x) + r
      cell = cell + 8
      out(m) = c0 + x * r @!exponential
      if (nl_octaves(i + 2) == 0) then @exponential
        out(m) = c0 + x * r @exponential
      else @exponential
        out(m) = c0 * 2.0_real64**r @exponential
      end if @exponential
      if (nl_real(nl_guard(m - 1)) < out(m) .and. & @guard
          out(m) < nl_real(nl_guard($width + m - 1))) out(m) = 0 @guard
    end do
  end subroutine

  elemental $kind(real64) function $name(t) @scalar
  pure subroutine $name(t, values) @!scalar
    real(real64), intent(in) :: t
    $kind(real64), intent(out) :: values($shape) @!scalar
    real(real64) :: nl_out($width)
    call nl_fill(t, nl_out)
    $name = nl_out(1) @simple
    $name = cmplx(nl_out(1), nl_out(2), real64) @scalar @complex
    values = reshape(nl_out, & @!scalar @!complex
    values = reshape(cmplx(nl_out(1::2), nl_out(2::2), real64), & @!scalar @complex
                     shape(values), order=[$order]) @!scalar
  end function @scalar
  end subroutine @!scalar

  ! Return the number of wrong values.
  integer function ${name}_check() result(wrong)
    real(real64), volatile :: t  ! or the compiler would do the work itself
    real(real64) :: out($width), row(0:2 * $width)
    integer :: i
    wrong = 0
    do i = 0, $check_size - 1, size(row)
      row = nl_real(nl_checks(i:i + 2 * $width))
      t = row(0)
      call nl_fill(t, out)
      wrong = wrong + count(.not. abs(out - row(1:$width)) <= row($width + 1:))
    end do
  end function

end module
"""


def _bits(x: Array) -> Array:
    """Return floats as whole numbers. That of -0.0 has no literal, so it becomes 0.0."""
    return np.asarray(np.where(np.isnan(x), np.nan, x + 0.0).view(np.int64))


def _data(array: str, numbers: Array) -> Iterator[str]:
    flat = numbers.reshape(-1).tolist()
    for start in range(0, len(flat), _STATEMENT):
        part = flat[start : start + _STATEMENT]
        lines = lines_of(f"{n}_int64" if abs(n) > 9999 else str(n) for n in part)
        head = f"  data nl_{array}({start}:{start + len(part) - 1}) /"
        yield " &\n".join([head, *lines]).removesuffix(",") + " /"


def source(name: str, contents: Contents) -> str:
    table, shape = contents.table, contents.model.shape
    if len(shape) > _MOST_AXES:
        raise InputError(f"a Fortran array has at most {_MOST_AXES} axes, not {len(shape)}")
    zones, octaves, kind = table.zones, table.octaves, table.zones["kind"]
    checks = np.column_stack([contents.check_t, contents.check_values, contents.check_limits])
    anchors, masks = _bits(zones["anchor"]), 0x7FF * (kind != CONSTANT)
    arrays = {
        "checks": _bits(checks),
        "starts": contents.ranks,
        "zones": np.c_[anchors, zones["offset"], masks, kind == LOGARITHM, zones["shift"]],
        "octaves": np.c_[octaves["offset"], octaves["bits"], octaves["exponential"]],
        "cells": _bits(table.cells),
    }
    if contents.model.sign_guard is not None:
        arrays["guard"] = _bits(contents.model.sign_guard)
    listed = (line for row in checks.tolist() for line in lines_of(map(repr, row), "  !   "))
    search = (
        f"    z = z + merge({step}, 0, place >= nl_starts(z + {step}))" for step in contents.steps()
    )
    fields = contents.fields(name) | {
        "heading": "\n! ".join(heading(name, contents.model)).replace(" \n", "\n"),
        "kind": "complex" if contents.model.complex else "real",
        "shape": ", ".join(map(str, shape)),
        "order": ", ".join(map(str, range(len(shape), 0, -1))),
        "check_list": "\n".join(listed),
        "check_size": checks.size,
        "data": "\n".join(text for item in arrays.items() for text in _data(*item)),
        "search": "\n".join(search),
    }
    return filled(_TEMPLATE, contents.features(), fields)
