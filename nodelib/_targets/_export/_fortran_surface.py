"""A module for Fortran 2008, with a function of two variables."""

import numpy as np

from nodelib._runtime._evaluation import Mosaic

from ._contents import SurfaceContents, comment
from ._fortran_parts import CONSTANTS, HELPERS, MODE_TEST, as_bits, axis_source, data
from ._text import filled, lines_of

_TOP = """\
! $heading
!
!     use ${name}_module
!     z = $name(x, y)
!     call ${name}_array(size(x), x, y, z)
!
! x and y are real(real64), and the function is elemental.
! The subroutine is the quicker one. Its arrays may have any rank, and z must overlap neither.
! ${name}_check() returns 0 if your build gives the check values below, and the
! floating-point mode of the calling thread keeps the promise. All of this is Fortran 2008,
! allocates nothing, and may be called from any thread.
module ${name}_module
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  private
  public :: $name, ${name}_array, ${name}_check
"""

_DECLARATIONS = """\
  ! A point, its value, and how far that may be off:
$check_list
  integer(int64) :: nl_checks(0:$check_size - 1)
  ! g never had one of the signs. A value strictly between these two is given as 0. @guard
  integer(int64) :: nl_guard(0:1) @guard
$declarations

$data

contains
"""

_MOSAIC_DECLARATIONS = """\
$axis_declarations
  ! A cell of x and one of y are columns. This index takes the two to a cell of the plane.
  integer :: ${part}_index(0:$x_columns * $y_columns - 1)
  ! For each axis, a cell has the middle of v and the factor that takes the rest to its variable.
  integer(int64) :: ${part}_maps(0:4 * $cells - 1)
  ! Coefficient 8 i + j of a cell is that of x to the power i, and y to the power j.
  integer(int64) :: ${part}_cells(0:64 * $cells - 1)"""

_MOSAIC = """\
$finds

  ! Fill z for at most $batch points. Their cells are found first, so that the loads overlap.
  pure recursive subroutine ${part}_fill(n, x, y, z)
    integer, intent(in) :: n
    real(real64), intent(in) :: x(n), y(n)
    real(real64), intent(out) :: z(n)
    integer(int64) :: cell($batch), row, column, octave, k
    real(real64) :: u($batch), v($batch)
    integer :: i
    do i = 1, n
      call ${part}_x_find(x(i), row, octave, u(i))
      call ${part}_y_find(y(i), column, octave, v(i))
      cell(i) = ${part}_index($y_columns * row + column)
    end do
    do i = 1, n
      k = 4 * cell(i)
      u(i) = (u(i) - nl_real(${part}_maps(k))) * nl_real(${part}_maps(k + 1))
      v(i) = (v(i) - nl_real(${part}_maps(k + 2))) * nl_real(${part}_maps(k + 3))
    end do
    do i = 1, n
      z(i) = nl_sum(${part}_cells(64 * cell(i)), u(i), v(i))
    end do
  end subroutine
"""

_FUNCTIONS = """\
  ! Sum a cell, whose variables are x and y. Its rows go side by side, for a compiler to vectorise.
  pure recursive real(real64) function nl_sum(c, x, y) result(z)
    integer(int64), intent(in) :: c(0:7, 0:7)
    real(real64), intent(in) :: x, y
    real(real64) :: r(0:7), s, even, odd
    integer :: j
    s = x * x
    do j = 0, 7
      even = nl_real(c(j, 2)) + s * (nl_real(c(j, 4)) + s * nl_real(c(j, 6)))
      odd = nl_real(c(j, 3)) + s * (nl_real(c(j, 5)) + s * nl_real(c(j, 7)))
      r(j) = (nl_real(c(j, 0)) + s * even) + x * (nl_real(c(j, 1)) + s * odd)
    end do
    s = y * y
    even = r(0) + s * (r(2) + s * (r(4) + s * r(6)))
    z = even + y * (r(1) + s * (r(3) + s * (r(5) + s * r(7))))
  end function

  pure recursive subroutine nl_fill(n, x, y, z)
    integer, intent(in) :: n
    real(real64), intent(in) :: x(n), y(n)
    real(real64), intent(out) :: z(n)
    real(real64) :: q($batch) @q
    call nl_p_fill(n, x, y, z) @p
    where (nl_real(nl_guard(0)) < z .and. z < nl_real(nl_guard(1))) z = 0 @guard
    z = $sign @!p
    call nl_q_fill(n, x, y, q) @q
    z = z * exp(q(:n)) @q
  end subroutine

  elemental real(real64) function $name(x, y)
    real(real64), intent(in) :: x, y
    real(real64) :: nl_x(1), nl_y(1), nl_z(1)
    nl_x = x
    nl_y = y
    call nl_fill(1, nl_x, nl_y, nl_z)
    $name = nl_z(1)
  end function

  pure subroutine ${name}_array(n, x, y, z)
    integer, intent(in) :: n
    real(real64), intent(in) :: x(n), y(n)
    real(real64), intent(out) :: z(n)
    integer :: i
    do i = 1, n, $batch
      call nl_fill(min(n - i + 1, $batch), x(i), y(i), z(i))
    end do
  end subroutine

  ! Return the number of wrong values and modes.
  integer function ${name}_check() result(nl_wrong)
    real(real64), volatile :: x, y  ! or the compiler would do the work itself
    real(real64) :: nl_error
    integer :: nl_i
    nl_wrong = nl_wrong_mode()
    do nl_i = 0, $check_size - 1, 4
      x = nl_real(nl_checks(nl_i))
      y = nl_real(nl_checks(nl_i + 1))
      nl_error = $name(x, y) - nl_real(nl_checks(nl_i + 2))
      if (.not. abs(nl_error) <= nl_real(nl_checks(nl_i + 3))) nl_wrong = nl_wrong + 1
    end do
  end function

end module
"""


def _mosaic(part: str, mosaic: Mosaic, fields: dict[str, object]) -> tuple[str, str, str]:
    """Return a mosaic's declarations, its data and its procedures."""
    x, y = (
        axis_source(f"{part}_{t}", axis, columns=True)
        for t, axis in zip("xy", mosaic.axes, strict=True)
    )
    fields = fields | {
        "part": part,
        "cells": len(mosaic.cells),
        "x_columns": mosaic.index.shape[0],
        "y_columns": mosaic.index.shape[1],
        "axis_declarations": f"{x.declarations}\n{y.declarations}",
        "finds": f"{x.find}\n\n{y.find}",
    }
    arrays = {"index": mosaic.index, "maps": as_bits(mosaic.maps), "cells": as_bits(mosaic.cells)}
    own = data({f"{part}_{key}": array for key, array in arrays.items()})
    declarations = filled(_MOSAIC_DECLARATIONS, {}, fields).rstrip()
    return declarations, f"{x.data}\n{y.data}\n{own}", filled(_MOSAIC, {}, fields)


def source(name: str, contents: SurfaceContents) -> str:
    table, features, fields = contents.surface.table, contents.features(), contents.fields(name)
    declarations, statements, procedures = zip(
        *(_mosaic(f"nl_{key}", mosaic, fields) for key, mosaic in table.mosaics.items()),
        strict=True,
    )
    arrays = {"nl_checks": as_bits(contents.checks)}
    if features["guard"]:
        arrays["nl_guard"] = as_bits(np.array(table.guard))
    rows = contents.checks.tolist()
    fields |= {
        "heading": comment(contents.heading(name), "! "),
        "check_list": "\n".join(
            line for row in rows for line in lines_of(map(repr, row), "  !   ")
        ),
        "check_size": contents.checks.size,
        "declarations": "\n".join(declarations),
        "data": "\n".join([data(arrays), *statements]),
    }
    parts = [_TOP, CONSTANTS, _DECLARATIONS, HELPERS, *procedures, MODE_TEST, _FUNCTIONS]
    return filled("\n".join(parts), features, fields)
