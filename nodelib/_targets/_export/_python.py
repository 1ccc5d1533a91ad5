"""Python, for Numba to compile. It holds only our own words, and numbers."""

from typing import ClassVar

from nodelib._runtime._base import Array
from nodelib._runtime._models import CompiledSurface, Model

from ._code import Procedure
from ._description import Description
from ._printer import Printer


class _Python(Printer):
    STATEMENTS: ClassVar = {
        "set": "{} = {}",
        "if": "if {}:",
        "end if": "",
        "for": "for {} in range({}, {}):",
        "end for": "",
        "comment": "# {}",
    }
    operations = {  # noqa: RUF012
        "variable": "{}",
        "element": "{}[np.uint64({})]",  # which spares the test for a negative index
        "~": "~({})",
        ">>": "np.int64(np.uint64({}) >> np.uint64({}))",
        "negative": "(({}) >> 63)",
        "below": "np.uint64({}) < np.uint64({})",
        "where": "({1} if {0} else {2})",
        "bits": "np.float64({}).view(np.int64)",
        "from_bits": "np.int64({}).view(np.float64)",
        "to_float": "np.float64({})",
        "exp": "np.exp({})",
        "log2": "np.log2({})",
    }

    def call(self, procedure: Procedure, inputs: list[str], outputs: list[str]) -> str:
        return f"{', '.join(outputs)} = {procedure.name}({', '.join(inputs)})"

    def wrapped(self, line: str, indent: str) -> str:
        return indent + line

    def procedure(self, code: Procedure) -> str:
        symbols = code.having("input", "output")
        results = [own.name for own in symbols if own.role == "output" and own.size is None]
        arguments = ", ".join(own.name for own in symbols if own.name not in results)
        lines = ["@jit", f"def {code.name}({arguments}):", *self.statements(code, self.INDENT)]
        return "\n".join([*lines, f"    return {', '.join(results)}"])


def python_source(compiled: Model | CompiledSurface) -> tuple[str, list[str], dict[str, Array]]:
    """Return the source of `point`, its arguments, and its tables. It also needs `np` and `jit`.

    `point` returns the real columns of a number, or fills those of an array into one more argument.
    """
    description = Description(compiled, scalar=True)
    text = "\n\n".join(map(_Python().procedure, description.program.procedures.values()))
    tables = {name: table.numbers for name, table in description.program.tables.items()}
    return text, description.arguments, tables
