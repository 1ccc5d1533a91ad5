"""A module for Fortran 2008.

Its own names begin with a prefix that the user's name has not, and none of its procedures calls a
public one. So the user's name hides nothing that is needed. Every procedure is `recursive`:
otherwise a compiler may make a local array static, and threads would share it.
"""

import math
from collections.abc import Iterator
from string import Template
from typing import Any, ClassVar

import numpy as np

from nodelib._runtime._base import Array, InputError
from nodelib._runtime._models import SMALLEST, CompiledSurface, Model

from ._arithmetic import bits_of
from ._code import Procedure, Symbol, Table, Value
from ._description import Description
from ._printer import Printer, listed
from ._self_check import add_check

_MOST_AXES = 15
_STATEMENT = 256  # numbers in a data statement, which may have only 255 lines
_TYPES = {int: "integer(int64)", float: "real(real64)"}
_ATTRIBUTES = {"input": ", intent(in)", "output": ", intent(out)", "volatile": ", volatile"}

_MODULE = Template("""\
! $top
! ${name}_check() returns 0 if your build gives the stored check values, and the
! floating-point mode of the calling thread keeps the promise. All of this is Fortran 2008,
! allocates nothing, and may be called from any thread.
module ${name}_module
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  private
$public

  ! Every real number is kept as its bits, since Fortran has no way to write some of them.
$tables

$data

contains

  elemental real(real64) function ${own}real(bits)
    integer(int64), intent(in) :: bits
    ${own}real = transfer(bits, 1.0_real64)
  end function

  elemental integer(int64) function ${own}bits(x)
    real(real64), intent(in) :: x
    ${own}bits = transfer(x, 1_int64)
  end function

$procedures

  integer function ${name}_check()
    integer(int64) :: wrong
    call ${own}check(wrong)
    ${name}_check = int(wrong)
  end function

end module
""")


class _Fortran(Printer):
    INDENT, CONTINUATION = "  ", " &"
    STATEMENTS: ClassVar = {
        "set": "{} = {}",
        "if": "if ({}) then",
        "end if": "end if",
        "for": "do {} = {}, {} - 1",
        "end for": "end do",
        "points": "!GCC$ unroll 4",
        "around lanes": "!GCC$ unroll 4",
        "lanes": "!GCC$ unroll 1",
        "comment": "! {}",
    }

    def __init__(self, name: str) -> None:
        self.own = own = "my_" if name.lower().startswith("nl") else "nl_"
        self.operations = {
            "variable": "{}",
            "element": "{}({})",
            "onward": "{}({})",
            "&": "iand({}, {})",
            "|": "ior({}, {})",
            "^": "ieor({}, {})",
            "~": "not({})",
            # The mask spares a test before each shift.
            "<<": "shiftl({}, iand(int({}), 63))",
            ">>": "shiftr({}, iand(int({}), 63))",
            "!=": "{} /= {}",
            "negative": "(-shiftr({}, 63))",
            "below": "blt({}, {})",
            "where": "merge({1}, {2}, {0})",
            "bits": own + "bits({})",
            "from_bits": own + "real({})",
            "to_float": "real({}, real64)",
            "exp": "exp({})",
            "log2": "(log({}) * 1.4426950408889634_real64)",
        }

    def text(self, value: Any) -> str:
        """Read the reals of a table from their bits, and shift by a constant plainly."""
        match value:
            case Value("<<" | ">>" as way, (n, int(count))):
                return f"shift{'l' if way == '<<' else 'r'}({self.text(n)}, {count})"
            case Value("element", (Symbol(role="table"), _)) if value.kind is float:
                return f"{self.own}real({super().text(value)})"
        return super().text(value)

    def name(self, thing: Symbol | Procedure) -> str:
        return self.own * (isinstance(thing, Procedure) or thing.role == "table") + thing.name

    def integer(self, n: int) -> str:
        return "ibset(0_int64, 63)" if n == -(2**63) else f"{n}_int64"  # which has no literal

    def finite(self, x: float) -> str:
        if 0 < abs(x) < SMALLEST:  # as a literal, it would be said to underflow
            return f"{self.own}real({bits_of(x)}_int64)"
        return f"{x!r}_real64"

    def call(self, procedure: Procedure, inputs: list[str], outputs: list[str]) -> str:
        return f"call {self.name(procedure)}({', '.join(inputs + outputs)})"

    def table(self, table: Table) -> str:
        kind = _TYPES[int] if table.numbers.itemsize == 8 else "integer"
        line = f"  {kind} :: {self.name(table.symbol)}(0:{len(table.numbers) - 1})"
        return "\n".join([*self.about(table, "  "), line])

    def data(self, table: Table) -> Iterator[str]:
        numbers, suffix = table.numbers, "_int64" * (table.numbers.itemsize == 8)
        if table.symbol.kind is float:  # the bits of -0.0 have no literal
            numbers = np.where(np.isnan(numbers), np.nan, numbers + 0.0).view(np.int64)
        for start in range(0, len(numbers), _STATEMENT):
            part = numbers[start : start + _STATEMENT].tolist()
            head = f"  data {self.name(table.symbol)}({start}:{start + len(part) - 1}) /"
            lines = listed(f"{n}{suffix}" if abs(n) > 9999 else str(n) for n in part)
            yield " &\n".join([head, *lines]).removesuffix(",") + " /"

    def procedure(self, code: Procedure) -> str:
        arguments = ", ".join(own.name for own in code.having("input", "output"))
        pure = "" if code.having("volatile") else "pure "
        head = f"  {pure}recursive subroutine {self.name(code)}({arguments})"
        lines = [*self.about(code, "  "), head]
        for role, kind, group in self.declared(code, "input", "output", "volatile", "local"):
            names = ", ".join(map(_dimensioned, group))
            lines.append(
                self.wrapped(f"{_TYPES[kind]}{_ATTRIBUTES.get(role, '')} :: {names}", "    ")
            )
        return "\n".join([*lines, *self.statements(code, "    "), "  end subroutine"])

    def framed(self, head: str, *body: str) -> str:
        """Return a public procedure."""
        end = "end function" if " function " in head else "end subroutine"
        lines = [self.wrapped(head, "  "), *(self.wrapped(line, "    ") for line in body)]
        return "\n".join([*lines, f"  {end}"])


def _dimensioned(symbol: Symbol) -> str:
    if symbol.size is None:
        return symbol.name
    return f"{symbol.name}(0:{symbol.size - 1 if symbol.size else '*'})"


def _in_fortran_order(shape: tuple[int, ...], width: int) -> Array:
    """Return the columns in the order that Fortran has in memory, so that none need be moved."""
    axes = len(shape)
    return np.arange(width).reshape(*shape, -1).transpose(*range(axes)[::-1], axes).reshape(-1)


def _one_point(
    printer: _Fortran, name: str, names: list[str], compiled: Model | CompiledSurface
) -> str:
    # An argument makes way for a function of the same name.
    *names, values = (own + "_" * (own == name.lower()) for own in [*names, "values"])
    point, parts = ", ".join(names), f"{printer.own}parts"
    given, call = f"real(real64), intent(in) :: {point}", f"call {printer.own}point({point}"
    if not compiled.shape and not compiled.complex:
        head = f"elemental real(real64) function {name}({point})"
        return printer.framed(head, given, f"{call}, {name})")
    if not compiled.shape:
        return printer.framed(
            f"elemental complex(real64) function {name}({point})",
            given,
            f"real(real64) :: {parts}1, {parts}2",
            f"{call}, {parts}1, {parts}2)",
            f"{name} = cmplx({parts}1, {parts}2, real64)",
        )
    head, shape = f"pure recursive subroutine {name}({point}, {values})", _shape(compiled)
    if not compiled.complex:
        wanted = f"real(real64), intent(out) :: {values}({shape})"
        return printer.framed(head, given, wanted, f"{call}, {values})")
    size = math.prod(compiled.shape)
    pairs = printer.framed(
        f"pure subroutine {printer.own}pairs(parts, values)",
        f"real(real64), intent(in) :: parts(2, {size})",
        f"complex(real64), intent(out) :: values({size})",
        "values = cmplx(parts(1, :), parts(2, :), real64)",
    )
    return f"{pairs}\n\n" + printer.framed(
        head,
        given,
        f"complex(real64), intent(out) :: {values}({shape})",
        f"real(real64) :: {parts}({2 * size})",
        f"{call}, {parts})",
        f"call {printer.own}pairs({parts}, {values})",
    )


def _shape(compiled: Model | CompiledSurface) -> str:
    return ", ".join(map(str, compiled.shape))


def source(name: str, compiled: Model | CompiledSurface, heading: list[str]) -> str:
    if len(compiled.shape) > _MOST_AXES:
        raise InputError(
            f"a Fortran array has at most {_MOST_AXES} axes, not {len(compiled.shape)}"
        )
    printer, width = _Fortran(name), math.prod(compiled.shape) * (1 + compiled.complex)
    description = Description(compiled, _in_fortran_order(compiled.shape, width))
    add_check(compiled, description)
    names, program = description.arguments, description.program
    point, public = ", ".join(names), [name, f"{name}_check"]
    result = "values" if compiled.shape else "yzw"[len(names) - 1]
    procedures = [*map(printer.procedure, program.procedures.values())]
    procedures.append(_one_point(printer, name, names, compiled))
    if compiled.shape:
        calls = [f"call {name}({point}, values)"]
        usage = [f"values({_shape(compiled)}) has the axes of g, in the same order."]
    else:
        calls, usage = [f"{result} = {name}({point})"], ["The function is elemental."]
    if not compiled.complex:
        public.append(f"{name}_array")
        calls.append(f"call {name}_array(size({names[0]}), {point}, {result})")
        usage.append(f"{name}_array is the quicker one. Its arrays may have any rank, and")
        usage.append(f"{result} must overlap no other. In it, the points are the last axis.")
        extent = f"{width}, n" if compiled.shape else "n"
        procedures.append(
            printer.framed(
                f"pure subroutine {name}_array(n, {point}, {result})",
                "integer, intent(in) :: n",
                f"real(real64), intent(in) :: {', '.join(f'{t}(n)' for t in names)}",
                f"real(real64), intent(out) :: {result}({extent})",
                f"call {printer.own}many(int(max(n, 0), int64), {point}, {result})",
            )
        )
    calls = [f"    {line}" for line in [f"use {name}_module", *calls]]
    top = [*heading, "", *calls, "", f"The kind of {point} is real(real64).", *usage]
    tables = program.tables.values()
    return _MODULE.substitute(
        name=name,
        own=printer.own,
        top="\n! ".join(top).replace(" \n", "\n"),
        public="\n".join(f"  public :: {own}" for own in public),
        tables="\n".join(map(printer.table, tables)),
        data="\n".join(statement for table in tables for statement in printer.data(table)),
        procedures="\n\n".join(procedures),
    )
