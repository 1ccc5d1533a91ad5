"""A module for Fortran 2008."""

import textwrap

import numpy as np

from nodelib._runtime._base import Array, InputError

from ._contents import Contents, comment
from ._fortran_parts import CONSTANTS, HELPERS, MODE_TEST, as_bits, axis_source, data
from ._text import filled, lines_of

_MOST_AXES = 15

_TOP = """\
! $heading
!
!     use ${name}_module
!     y = $name(t) @scalar
!     call ${name}_array(size(t), t, y) @simple
!     call $name(t, values) @!scalar
!
! t is real(real64), and the function is elemental. @scalar
! The subroutine is the quicker one. t and y may have any rank, and must not overlap. @simple
! t is real(real64). values($shape) has the axes of g, in the same order. @!scalar
! ${name}_check() returns 0 if your build gives the check values below, and the
! floating-point mode of the calling thread keeps the promise. All of this is Fortran 2008,
! allocates nothing, and may be called from any thread.
module ${name}_module
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  private
  public :: $name, ${name}_check
  public :: ${name}_array @simple
"""

_DECLARATIONS = """\
  ! A point, its values, and how far each may be off:
$check_list
  integer(int64) :: nl_checks(0:$check_size - 1)
$axis_declarations
  ! A cell has eight coefficients for each component.
  integer(int64) :: nl_cells(0:8 * $width * $cells - 1)
  ! g never had one of the signs. A positive value, or a negative one, is 0 below this size. @guard
  integer(int64) :: nl_guard(0:2 * $width - 1) @guard

$data

contains
"""

_ONE_POINT = """\
$find

  pure real(real64) function nl_c(i)
    integer(int64), intent(in) :: i
    nl_c = nl_real(nl_cells(i))
  end function

  ! This is 2**r, which as a general power would take longer. @exponential
  pure real(real64) function nl_power(r) @exponential
    real(real64), intent(in) :: r @exponential
    integer(int64) :: whole @exponential
    whole = int(r, int64) @exponential
    nl_power = exp((r - whole) * log(2.0_real64)) * nl_real(shiftl(whole + 1023, 52)) @exponential
  end function @exponential
 @exponential
  pure real(real64) function nl_guarded(y, m) @guard
    real(real64), intent(in) :: y @guard
    integer, intent(in) :: m @guard
    integer(int64) :: excess @guard
    excess = iand(nl_bits(y), nl_size) - nl_guard($width * shiftr(nl_bits(y), 63) + m) @guard
    nl_guarded = nl_real(iand(nl_bits(y), shiftr(excess, 63) - 1))  ! with no branch to miss @guard
  end function @guard
 @guard
  ! Return real component m, counted from 0.
  pure real(real64) function nl_sum(cell, octave, x, m) result(y)
    integer(int64), intent(in) :: cell, octave
    real(real64), intent(in) :: x
    integer, intent(in) :: m
    integer(int64) :: k
    real(real64) :: square, even, odd
    k = 8 * ($width * cell + m) @exponential
    k = 8 * ($width * cell + m) + 0 * octave  ! no octave is exponential @!exponential
    square = x * x
    even = nl_c(k + 2) + square * (nl_c(k + 4) + square * nl_c(k + 6))
    odd = nl_c(k + 3) + square * (nl_c(k + 5) + square * nl_c(k + 7))
    y = (nl_c(k) + square * even) + x * (nl_c(k + 1) + square * odd) @!huge
    y = nl_c(k) + x * (nl_c(k + 1) + x * (even + x * odd))  ! no partial sum overflows @huge
    if (nl_exponential(octave) /= 0) & @exponential
      y = nl_c(k) * nl_power(nl_c(k + 1) + x * (even + x * odd)) @exponential
    y = nl_guarded(y, m) @guard
  end function

  pure subroutine nl_fill(t, out)
    real(real64), intent(in) :: t
    $kind(real64), intent(out) :: out @scalar
    $kind(real64), intent(out) :: out(0:$entries - 1) @!scalar
    integer(int64) :: cell, octave
    real(real64) :: x
    integer :: m @!scalar
    call nl_find(t, cell, octave, x)
    out = nl_sum(cell, octave, x, 0) @simple
    out = cmplx(nl_sum(cell, octave, x, 0), nl_sum(cell, octave, x, 1), real64) @scalar @complex
    do m = 0, $entries - 1 @!scalar
      out(m) = nl_sum(cell, octave, x, m) @!scalar @!complex
      out(m) = cmplx(nl_sum(cell, octave, x, 2 * m), & @!scalar @complex
                     nl_sum(cell, octave, x, 2 * m + 1), real64) @!scalar @complex
    end do @!scalar
  end subroutine

  elemental $kind(real64) function $name(t) @scalar
  pure subroutine $name(t, values) @!scalar
    real(real64), intent(in) :: t
    $kind(real64), intent(out) :: values($shape) @!scalar
    call nl_fill(t, $name) @scalar
    call nl_fill(t, values) @!scalar
  end function @scalar
  end subroutine @!scalar
"""

_BATCH = """\
  ! Evaluate $batch points. Each step is a loop without a branch, which a compiler can vectorise.
  ! Strays are done again one by one. If they are too many, nothing is `done`.
  pure recursive subroutine nl_batch(points, y, done)
    real(real64), intent(in) :: points($batch)
    real(real64), intent(inout) :: y($batch)
    logical, intent(out) :: done
    integer(int64), dimension($batch) :: strays, fraction, octave, cell
    integer(int64) :: stray_count, bits, k, z, v, found
    integer(int64) :: signs @guard
    real(real64) :: t, s, x($batch), square($batch), halves(0:1, $batch)
    integer :: i, j
    integer :: listed($batch) @powers
$measure_locals

    stray_count = 0
    signs = 0  ! it becomes negative if the guard has work @guard
    do i = 1, $batch
      t = points(i)
$measure
      strays(i) = stray
      stray_count = stray_count + shiftr(stray, 63)
      fraction(i) = iand(v, nl_fraction)
      octave(i) = iand(found, ${mask}_int64)
      octave(i) = iand(octave(i), shiftr(stray, 63) - 1)  ! it must not overflow elsewhere @powers
    end do
    done = stray_count <= $batch / 2
    if (.not. done) return
    do i = 1, $batch
      bits = iand(nl_first_bits(octave(i)), 63_int64)
      k = shiftr(fraction(i), iand(52 - bits, 63_int64)) + nl_offsets(octave(i))
      cell(i) = merge(k, 0_int64, blt(k, ${cells}_int64))
      fraction(i) = shiftl(fraction(i), bits)
    end do
    do i = 1, $batch
      x(i) = nl_real(ior(iand(fraction(i), nl_fraction), nl_two)) - 3
      square(i) = x(i) * x(i)
    end do
    do i = 1, $batch  ! the even terms and the odd, side by side
      s = square(i)
      do j = 0, 1
        k = 8 * cell(i) + j
        halves(j, i) = nl_c(k) + s * (nl_c(k + 2) + s * (nl_c(k + 4) + s * nl_c(k + 6)))
      end do
    end do
    do i = 1, $batch
      y(i) = halves(0, i) + x(i) * halves(1, i)
      signs = ior(signs, nl_bits(y(i))) @no_negatives
      signs = ior(signs, not(nl_bits(y(i)))) @no_positives
    end do
    j = 0 @powers
    do i = 1, $batch @powers
      listed(j + 1) = i @powers
      j = j + int(nl_exponential(octave(i))) @powers
    end do @powers
    do k = 1, j @powers
      i = listed(k) @powers
      y(i) = nl_sum(cell(i), octave(i), x(i), 0) @powers
    end do @powers
    if (signs < 0) then @guard
      do i = 1, $batch @guard
        y(i) = nl_guarded(y(i), 0) @guard
      end do @guard
    end if @guard
    i = 0
    do while (stray_count > 0)
      i = i + 1
      if (strays(i) >= 0) cycle
      call nl_fill(points(i), y(i))
      stray_count = stray_count - 1
    end do
  end subroutine
"""

_ARRAY = """\
  pure subroutine ${name}_array(n, t, y)
    integer, intent(in) :: n
    real(real64), intent(in) :: t(n)
    real(real64), intent(out) :: y(n)
    integer :: i
    integer :: before, now @batches
    logical :: done @batches
    do i = 1, n @!batches
      call nl_fill(t(i), y(i)) @!batches
    end do @!batches
    before = 0 @batches
    do while (before < n) @batches
      now = min(n - before, $batch) @batches
      done = .false. @batches
      if (now == $batch) call nl_batch(t(before + 1), y(before + 1), done) @batches
      do i = 1, merge(0, now, done) @batches
        call nl_fill(t(before + i), y(before + i)) @batches
      end do @batches
      before = before + now @batches
    end do @batches
  end subroutine
"""

_CHECK = """\
  ! Return the number of wrong values and modes.
  recursive integer function ${name}_check() result(wrong)
    real(real64), volatile :: t  ! or the compiler would do the work itself
    real(real64) :: x, wanted, limit
    real(real64) :: points($batch), values($batch) @batches
    integer(int64) :: cell, octave
    integer :: i, m
    wrong = nl_wrong_mode()
    do i = 0, $check_size - 1, 1 + 2 * $width
      t = nl_real(nl_checks(i))
      call nl_find(t, cell, octave, x)
      do m = 0, $width - 1
        wanted = nl_real(nl_checks(i + 1 + m))
        limit = nl_real(nl_checks(i + 1 + $width + m))
        if (.not. abs(nl_sum(cell, octave, x, m) - wanted) <= limit) wrong = wrong + 1
      end do
      points = t @batches
      call ${name}_array($batch, points, values) @batches
      if (.not. abs(values(1) - wanted) <= limit) wrong = wrong + 1 @batches
    end do
  end function

end module
"""


def _in_fortran_order(shape: tuple[int, ...], width: int) -> Array:
    """Return the columns in the order that Fortran has in memory, so that none need be moved."""
    axes = len(shape)
    return np.arange(width).reshape(*shape, -1).transpose(*range(axes)[::-1], axes).reshape(-1)


def source(name: str, contents: Contents) -> str:
    table, model, features = contents.table, contents.model, contents.features()
    if len(model.shape) > _MOST_AXES:
        raise InputError(f"a Fortran array has at most {_MOST_AXES} axes, not {len(model.shape)}")
    order = _in_fortran_order(model.shape, table.width)
    checks = contents.checks[:, np.r_[0, 1 + order, 1 + table.width + order]]
    arrays = {"nl_checks": as_bits(checks), "nl_cells": as_bits(table.cells[:, order])}
    if features["guard"]:
        arrays["nl_guard"] = as_bits(contents.guard[:, order])
    axis = axis_source("nl", table.axis)
    listed = (line for row in checks.tolist() for line in lines_of(map(repr, row), "  !   "))
    fields = contents.fields(name) | {
        "heading": comment(contents.heading(name), "! "),
        "kind": "complex" if model.complex else "real",
        "shape": ", ".join(map(str, model.shape)),
        "entries": table.width // (1 + model.complex),
        "check_list": "\n".join(listed),
        "check_size": checks.size,
        "axis_declarations": axis.declarations,
        "data": f"{axis.data}\n{data(arrays)}",
        "find": axis.find,
        "measure": textwrap.indent(axis.measure, "  "),
        "measure_locals": axis.measure_locals,
    }
    arrays_form = [_BATCH] * features["batches"] + [_ARRAY] * features["simple"]
    parts = [_TOP, CONSTANTS, _DECLARATIONS, HELPERS, _ONE_POINT, *arrays_form, MODE_TEST, _CHECK]
    return filled("\n".join(parts), features, fields)
