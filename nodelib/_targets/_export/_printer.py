"""Printing values and statements. A language gives its words for them, and frames the result."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any, ClassVar

from ._arithmetic import bits_of
from ._code import Procedure, Role, Symbol, Table, Value

WIDTH = 100  # of a line
_SUMS, _PRODUCTS = ("+", "-"), ("*", "/")


def listed(items: Iterable[str], indent: str = "    ") -> list[str]:
    """Return lines of as many items as fit, each with a comma after it."""
    lines = [indent]
    for item in items:
        if len(lines[-1]) + len(item) >= WIDTH and lines[-1] != indent:
            lines.append(indent)
        lines[-1] += item + ", "
    return [line.rstrip() for line in lines]


class Printer:
    operations: Mapping[str, str]  # any other is written between its two operands
    STATEMENTS: ClassVar[Mapping[str, str]]
    INDENT = "    "
    CONTINUATION = ""  # ends a line that goes on

    def name(self, thing: Symbol | Procedure) -> str:
        return thing.name

    def integer(self, n: int) -> str:
        return str(n)

    def finite(self, x: float) -> str:
        return repr(x)

    def call(self, procedure: Procedure, inputs: list[str], outputs: list[str]) -> str:
        raise NotImplementedError

    def text(self, value: Any) -> str:
        if isinstance(value, Symbol):
            return self.name(value)
        if isinstance(value, int):
            return self.integer(value)
        if isinstance(value, float):
            if math.isfinite(value):
                return self.finite(value)
            value = Value("from_bits", (bits_of(value),), float)
        if value.operation in self.operations:
            return self.operations[value.operation].format(*map(self.text, value.operands))
        left, right = (self._operand(value.operation, *own) for own in enumerate(value.operands))
        return f"{left} {value.operation} {right}"

    def _operand(self, operation: str, side: int, value: Any) -> str:
        small = isinstance(value, int) and abs(value) < 2**31
        text = str(value) if small else self.text(value)
        if not isinstance(value, Value) or value.operation in self.operations:
            return f"({text})" if text.startswith("-") else text
        leads = side == 0 and value.operation in _SUMS
        binds = operation in _SUMS and (value.operation in _PRODUCTS or leads)
        return text if binds else f"({text})"

    def declared(self, code: Procedure, *roles: Role) -> Iterator[tuple[Role, type, list[Symbol]]]:
        """Yield its symbols in groups of one role and kind."""
        for role, kind in product(roles, (int, float)):
            if symbols := [own for own in code.having(role) if own.kind is kind]:
                yield role, kind, symbols

    def statements(self, code: Procedure, margin: str) -> Iterator[str]:
        for depth, keyword, operands in code.body:
            if keyword == "call":
                procedure, *arguments = operands
                line = self.call(procedure, *([*map(self.text, own)] for own in arguments))
            else:
                words = operands if keyword == "comment" else map(self.text, operands)
                line = self.STATEMENTS[keyword].format(*words)
            if line:
                yield self.wrapped(line, margin + self.INDENT * depth)

    def wrapped(self, line: str, indent: str) -> str:
        if len(indent + line) <= WIDTH or line.startswith(self.STATEMENTS["comment"][0]):
            return indent + line
        lines = textwrap.wrap(
            line,
            WIDTH - len(self.CONTINUATION),
            initial_indent=indent,
            subsequent_indent=indent + "    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        return f"{self.CONTINUATION}\n".join(lines)

    def about(self, thing: Table | Procedure, margin: str = "") -> list[str]:
        """Return its note, as a comment."""
        lines = textwrap.wrap(thing.note, WIDTH - 10)
        return [margin + self.STATEMENTS["comment"].format(line) for line in lines]
