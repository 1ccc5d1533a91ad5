"""Formulas with no branch and no call, which a compiler can vectorise.

A *mask* is an integer of all ones for yes, or 0 for no. Unlike a comparison of floats, one that is
made from bits raises no trap for NaN, and survives a compiler that assumes there is none.
"""

import math

import numpy as np

from nodelib._runtime._evaluation import FRACTION_BITS

from ._code import Operand, Procedure, Value, bits, from_bits, kind_of, negative

BIAS = 1023  # of the exponent
MAGNITUDE = 2**63 - 1  # all bits but the sign
INFINITY = 0x7FF << FRACTION_BITS  # as bits, like the next two
ONE, TWO = BIAS << FRACTION_BITS, (BIAS + 1) << FRACTION_BITS
_ROUNDER = 1.5 * 2**FRACTION_BITS  # a sum with it is whole, and ends in the bits of the other term
_EXP2_SERIES = [math.log(2) ** k / math.factorial(k) for k in range(13)]  # to an ulp, up to 1/2


def bits_of(x: Operand) -> Value | int:
    return bits(x) if isinstance(x, Value) else int(np.float64(x).view(np.int64))


def magnitude(x: Value) -> Value:
    """Return the bits of |x|. They are in the order of the floats, with NaN last."""
    return bits(x) & MAGNITUDE


def is_nan(x: Value) -> Value:
    return negative(INFINITY - magnitude(x))


def is_zero(x: Value) -> Value:
    return negative(magnitude(x) - 1)


def is_negative(x: Value) -> Value:
    return negative(bits(x) & (0 - magnitude(x)))  # which -0 is not


def pick(mask: Value, chosen: Operand, otherwise: Operand) -> Value:
    if kind_of(chosen) is float:
        return from_bits(pick(mask, bits_of(chosen), bits_of(otherwise)))
    return (mask & chosen) | (~mask & otherwise)


def sealed(x: Value) -> Value:
    """Return an x whose last bit is 0, so that a compiler that reorders sums cannot look inside."""
    return from_bits(bits(x) & ~1)


def exp2(code: Procedure, r: Value) -> Value:
    """Return 2**r, for |r| up to 1000."""
    rounded = code.let("rounded", bits(r + _ROUNDER))
    whole = sealed(from_bits(rounded | TWO) - _ROUNDER)  # that bit is set already, and seals it too
    rest = code.let("rest", r - whole)
    square = code.let("square", rest * rest)

    def series(c: list[float]) -> Value:
        return c[0] + square * (series(c[1:]) if len(c) > 2 else c[1])

    power = series(_EXP2_SERIES[::2]) + rest * series(_EXP2_SERIES[1::2])
    return power * from_bits((rounded + BIAS) << FRACTION_BITS)
