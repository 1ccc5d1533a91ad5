"""Source code in no particular language: values, and the procedures that compute them.

Arithmetic on a `Value` computes nothing, and gives the formula. So Python's own functions, loops
and conditions are gone by the time it is printed: a function is inlined, and a loop unrolled.

A value is a float, or a signed integer of 64 bits. Shifts fill with zeros.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from nodelib._runtime._base import Array

Operand: TypeAlias = "Value | int | float"
Role = Literal["input", "output", "local", "volatile", "table"]


def _operator(symbol: str, swapped: bool = False) -> Callable[["Value", Operand], "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        if self.kind is int and isinstance(other, int):
            if other == {"+": 0, "*": 1}.get(symbol):
                return self
            if symbol == "+" and other < 0:
                return self - -other
        other = other if isinstance(other, Value) else self.kind(other)
        return Value(symbol, (other, self) if swapped else (self, other), self.kind)

    return method


@dataclass(frozen=True, eq=False)
class Value:
    operation: str
    operands: tuple[Any, ...]
    kind: type  # int or float

    __add__, __radd__ = _operator("+"), _operator("+", swapped=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", swapped=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", swapped=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swapped=True)
    __and__, __or__, __xor__ = _operator("&"), _operator("|"), _operator("^")
    __lshift__, __rshift__ = _operator("<<"), _operator(">>")
    # A comparison serves only as the condition of `where` or `when`.
    __lt__, __gt__, __ge__ = _operator("<"), _operator(">"), _operator(">=")
    differs, below = _operator("!="), _operator("below")  # which also means: not negative

    def __invert__(self) -> "Value":
        return Value("~", (self,), int)


def _function(name: str, kind: type) -> Callable[[Operand], Value]:
    return lambda x: Value(name, (x,), kind)


bits = _function("bits", int)  # of a float
from_bits = _function("from_bits", float)
to_float = _function("to_float", float)  # the same number
negative = _function("negative", int)  # all ones if an integer is negative, and otherwise 0
exp, log2 = _function("exp", float), _function("log2", float)


def where(condition: Value, chosen: Operand, otherwise: Operand) -> Value:
    """Return one of two integers. It may cost a branch."""
    return Value("where", (condition, chosen, otherwise), int)


@dataclass(frozen=True, eq=False)
class Symbol:
    """A variable, or an array that is counted from 0."""

    name: str
    kind: type
    role: Role
    size: int | None = None  # None unless it is an array, and 0 for one of any length

    @property
    def value(self) -> Value:
        return Value("variable", (self,), self.kind)

    def __getitem__(self, index: Operand) -> Value:
        return Value("element", (self, index), self.kind)

    def onward(self, index: Operand) -> Value:
        """Return the array from this index on, as an argument of a call."""
        return Value("onward", (self, index), self.kind)


@dataclass(eq=False)
class Procedure:
    """Its methods add statements. No local name may have an underscore; see `_c.py`."""

    name: str
    note: str
    vectorised: bool = False  # it is worth compiling for wider vectors
    symbols: dict[str, Symbol] = field(default_factory=dict)
    body: list[tuple[int, str, tuple[Any, ...]]] = field(default_factory=list)  # with the depth
    _depth: int = 0

    def having(self, *roles: Role) -> list[Symbol]:
        return [own for role in roles for own in self.symbols.values() if own.role == role]

    def declare(self, name: str, kind: type, role: Role, size: int | None = None) -> Symbol:
        """Return a new symbol. A name that is in use gets a number."""
        names = (f"{name}{k}" if k > 1 else name for k in range(1, len(self.symbols) + 2))
        name = next(own for own in names if own not in self.symbols)
        self.symbols[name] = Symbol(name, kind, role, size)
        return self.symbols[name]

    def let(self, name: str, value: Operand, role: Role = "local") -> Value:
        """Return a new variable with this value."""
        variable = self.declare(name, kind_of(value), role).value
        self.set(variable, value)
        return variable

    def set(self, target: Value, value: Operand) -> None:
        self._add("set", target, value)

    def call(self, procedure: "Procedure", inputs: list[Operand], outputs: list[Value]) -> None:
        self._add("call", procedure, inputs, outputs)

    def comment(self, text: str) -> None:
        self._add("comment", text)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        with self._block("if", condition):
            yield

    @contextmanager
    def loop(
        self, counter: Value, start: Operand, stop: Operand, hint: str = ""
    ) -> Iterator[Value]:
        """The hint, for the compiler, says what it runs over. See `Steps`."""
        if hint:
            self._add(hint)
        with self._block("for", counter, start, stop):
            yield counter

    @contextmanager
    def _block(self, keyword: str, *operands: Operand) -> Iterator[None]:
        self._add(keyword, *operands)
        self._depth += 1
        yield
        self._depth -= 1
        self._add(f"end {keyword}")

    def _add(self, keyword: str, *operands: Any) -> None:
        self.body.append((self._depth, keyword, operands))


def kind_of(value: Operand) -> type:
    return value.kind if isinstance(value, Value) else type(value)


@dataclass(frozen=True, eq=False)
class Table:
    symbol: Symbol
    numbers: Array  # a vector
    note: str


@dataclass(frozen=True, eq=False)
class Program:
    """Tables of constants, and procedures. Each procedure comes after those that it calls."""

    tables: dict[str, Table] = field(default_factory=dict)
    procedures: dict[str, Procedure] = field(default_factory=dict)

    def table(self, name: str, numbers: Any, note: str) -> Symbol:
        """Return the table of this name, which is made when it is first asked for."""
        if name not in self.tables:
            flat = np.ascontiguousarray(numbers).reshape(-1)
            symbol = Symbol(name, float if flat.dtype.kind == "f" else int, "table", len(flat))
            self.tables[name] = Table(symbol, flat, note)
        return self.tables[name].symbol

    def add(self, procedure: Procedure) -> Procedure:
        self.procedures[procedure.name] = procedure
        return procedure
