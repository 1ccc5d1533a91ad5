"""A header for C99 and C++.

Its own names are NAME_someWords_, and its local ones have no underscore. The user's names never end
in one. So no name can hide another, nor can two headers clash.
"""

import math
import re
from string import Template
from typing import ClassVar

from nodelib._runtime._models import CompiledSurface, Model

from ._code import Procedure, Symbol, Table
from ._description import Description
from ._printer import Printer, listed
from ._self_check import add_check

_TYPES = {int: "int64_t", float: "double"}

_HEADER = Template("""\
/* $top
 * ${name}_check returns 0 if your build gives the stored check values, and the
 * floating-point mode of the calling thread keeps the promise. All of this is C99 and C++,
 * needs only libm, allocates nothing, and may be called from any thread.
 */
#ifndef NODELIB_EXPORT_$name
#define NODELIB_EXPORT_$name

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \\
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "$name needs IEEE arithmetic: include it in a file that is compiled without -ffast-math"
#endif
#ifdef __GNUC__
#define NODELIB_FUNCTION static inline __attribute__((unused))
#define NODELIB_INLINE static inline __attribute__((unused, always_inline))
#define NODELIB_ALIGNED __attribute__((aligned(64)))
#else
#define NODELIB_FUNCTION static inline
#define NODELIB_INLINE static inline
#define NODELIB_ALIGNED
#endif
#if defined(__GNUC__) && (__GNUC__ >= 8 || defined(__clang__)) && \\
    !defined(__INTEL_COMPILER) && !defined(__NVCOMPILER) && !defined(__CUDACC__)
/* AVX2 is used where the processor has it, unless you define NODELIB_NO_DISPATCH. */
#if defined(__x86_64__) && defined(__ELF__) && !defined(__AVX2__) && !defined(NODELIB_NO_DISPATCH)
#define NODELIB_AVX2 __attribute__((target("avx2,fma,bmi2")))
#endif
#define NODELIB_HINT(text) _Pragma(text)
#else
#define NODELIB_HINT(text)
#endif
/* A cell is summed across its lanes. Across the points, each number would be loaded singly. */
#ifdef __clang__
#define NODELIB_POINTS
#define NODELIB_AROUND_LANES NODELIB_HINT("clang loop vectorize(disable)")
#define NODELIB_LANES
#else
#define NODELIB_POINTS NODELIB_HINT("GCC unroll 4")
#define NODELIB_AROUND_LANES NODELIB_POINTS
#define NODELIB_LANES NODELIB_HINT("GCC unroll 1")
#endif
#define NODELIB_LEFT(n, count) ((int64_t)((uint64_t)(n) << (count)))
#define NODELIB_RIGHT(n, count) ((int64_t)((uint64_t)(n) >> (count)))

NODELIB_INLINE int64_t ${name}_bits_(double x)
{
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

NODELIB_INLINE double ${name}_double_(int64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

$program

enum { ${name}_width = $width };

NODELIB_FUNCTION $one
{
$one_body
}

NODELIB_FUNCTION $array
{
    ${name}_many_((int64_t)count, $arguments, out);
}

NODELIB_FUNCTION int ${name}_check(void)
{
    int64_t wrong;
    ${name}_check_(&wrong);
    return (int)wrong;
}

#undef NODELIB_FUNCTION
#undef NODELIB_INLINE
#undef NODELIB_ALIGNED
#undef NODELIB_HINT
#undef NODELIB_POINTS
#undef NODELIB_AROUND_LANES
#undef NODELIB_LANES
#undef NODELIB_AVX2
#undef NODELIB_LEFT
#undef NODELIB_RIGHT
#endif
""")

_DISPATCH = Template("""
#ifdef NODELIB_AVX2
NODELIB_AVX2 NODELIB_FUNCTION void $wide($parameters)
{
    $steps($arguments);
}
#endif

NODELIB_FUNCTION void $whole($parameters)
{
#ifdef NODELIB_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        __builtin_cpu_supports("bmi2"))
        $wide($arguments);
    else
#endif
        $steps($arguments);
}""")


def _number(x: float) -> str:
    """Return the fewest digits that give x back. C++ had no hexadecimal floats before 2017."""
    if math.isfinite(x):
        return repr(x)
    return "(double)NAN" if math.isnan(x) else "-" * (x < 0) + "HUGE_VAL"


class _C(Printer):
    STATEMENTS: ClassVar = {
        "set": "{} = {};",
        "if": "if ({}) {{",
        "end if": "}}",
        "for": "for ({0} = {1}; {0} < {2}; {0}++) {{",
        "end for": "}}",
        "points": "NODELIB_POINTS",
        "around lanes": "NODELIB_AROUND_LANES",
        "lanes": "NODELIB_LANES",
        "comment": "/* {} */",
    }

    def __init__(self, name: str) -> None:
        self._name = name
        self.operations = {
            "variable": "{}",
            "element": "{}[{}]",
            "onward": "&{}[{}]",
            "<<": "NODELIB_LEFT({}, {})",
            ">>": "NODELIB_RIGHT({}, {})",
            "~": "~({})",
            "negative": "(-NODELIB_RIGHT({}, 63))",
            "below": "(uint64_t)({}) < {}",
            "where": "({} ? {} : {})",
            "bits": name + "_bits_({})",
            "from_bits": name + "_double_({})",
            "to_float": "(double)({})",
            "exp": "exp({})",
            "log2": "log2({})",
        }

    def _own(self, words: str) -> str:
        return f"{self._name}_{re.sub('_(.)', lambda found: found[1].upper(), words)}_"

    def name(self, thing: Symbol | Procedure) -> str:
        if isinstance(thing, Procedure) or thing.role == "table":
            return self._own(thing.name)
        return "*" * (thing.role == "output" and thing.size is None) + thing.name

    def integer(self, n: int) -> str:
        if n == -(2**63):  # which has no literal
            return "INT64_MIN"
        return str(n) if abs(n) < 2**31 else f"{'-' * (n < 0)}INT64_C({abs(n):#x})"

    def call(self, procedure: Procedure, inputs: list[str], outputs: list[str]) -> str:
        arguments = inputs + [f"&{text}".removeprefix("&*") for text in outputs]
        return f"{self.name(procedure)}({', '.join(arguments)});"

    def table(self, table: Table) -> str:
        symbol, numbers = table.symbol, table.numbers
        kind = "double" if symbol.kind is float else f"{numbers.dtype.name}_t"
        head = f"NODELIB_ALIGNED static const {kind} {self.name(symbol)}[{len(numbers)}] = {{"
        return "\n".join([*self.about(table), head, *listed(map(_number, numbers.tolist())), "};"])

    def procedure(self, code: Procedure) -> str:
        symbols = code.having("input", "output")
        parameters = ", ".join(map(self._parameter, symbols))
        name = self._own(f"{code.name}_steps") if code.vectorised else self.name(code)
        head = f"NODELIB_{'INLINE' if code.vectorised else 'FUNCTION'} void {name}({parameters})"
        lines = [*self.about(code), self.wrapped(head, ""), "{"]
        for role, kind, group in self.declared(code, "local", "volatile"):
            names = ", ".join(own.name + f"[{own.size}]" * bool(own.size) for own in group)
            line = "volatile " * (role == "volatile") + f"{_TYPES[kind]} {names};"
            lines.append(self.wrapped(line, self.INDENT))
        lines += [*self.statements(code, self.INDENT), "}"]
        if code.vectorised:
            own = {"steps": name, "wide": self._own(f"{code.name}_wide"), "whole": self.name(code)}
            arguments = ", ".join(symbol.name for symbol in symbols)
            lines.append(_DISPATCH.substitute(own, parameters=parameters, arguments=arguments))
        return "\n".join(lines)

    @staticmethod
    def _parameter(symbol: Symbol) -> str:
        if symbol.role == "output":
            return f"{_TYPES[symbol.kind]} *{symbol.name}"
        if symbol.size is None:
            return f"{_TYPES[symbol.kind]} {symbol.name}"
        return f"const {_TYPES[symbol.kind]} *{symbol.name}"


def source(name: str, compiled: Model | CompiledSurface, heading: list[str]) -> str:
    description, printer = Description(compiled), _C(name)
    add_check(compiled, description)
    names, program = description.arguments, description.program
    arguments, numbers = ", ".join(names), ", ".join(f"double {t}" for t in names)
    pointers = ", ".join(f"const double *{t}" for t in names)
    array = f"void {name}_array(size_t count, {pointers}, double *out)"
    if compiled.shape or compiled.complex:
        one = f"void {name}({numbers}, double *out)"
        body = [f"{name}_point_({arguments}, {'out' if compiled.shape else 'out, out + 1'});"]
        usage = [f"Each point fills {name}_width = {description.function.width} doubles of out."]
        usage += ["They are in the order of a C array."] * bool(compiled.shape)
        usage += ["The real part of a number comes before its imaginary part."] * compiled.complex
    else:
        one = f"double {name}({numbers})"
        body = ["double value;", f"{name}_point_({arguments}, &value);", "return value;"]
        usage = [f"The array form is the quicker one, and its out may be {' or '.join(names)}."]
    signatures = [f"    {own};" for own in (one, array, f"int {name}_check(void)")]
    parts = [*map(printer.table, program.tables.values())]
    parts += map(printer.procedure, program.procedures.values())
    return _HEADER.substitute(
        name=name,
        top="\n * ".join([*heading, "", *signatures, "", *usage]).replace(" \n", "\n"),
        program="\n\n".join(parts),
        width=description.function.width,
        one=printer.wrapped(one, ""),
        one_body="\n".join(printer.INDENT + line for line in body),
        array=printer.wrapped(array, ""),
        arguments=arguments,
    )
