"""A rule as it is stored, and the encoding of its high-precision numbers.

A high-precision number is ``head * (1 + tail / 2**bits)``, where `head` is its float64 companion
and `tail` a signed big-endian integer. No digit is stored twice, and mirror images share tails.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray, digest

from ._spaces import Space

MAX_N = 1000
MIN_DIGITS, MAX_DIGITS = 20, 500


class Key(NamedTuple):
    """What tells one rule of a table from another."""

    space: Space
    kind: str
    n: int

    def __str__(self) -> str:
        return f"{self.space}, {self.kind}, n={self.n}"


class Bounds(NamedTuple):
    """A rule's bounds. `energy_bound` is NaN for optimal rules."""

    error_bound: float
    lower_bound: float
    energy_bound: float


def tail_bits(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + 1


def tail_widths(digits: int) -> tuple[int, int]:
    """Return the bytes in the tail of a node and of a λ."""
    # A float64 λ belongs to the rounded nodes, so it shares fewer bits with its precise twin.
    bits = tail_bits(digits)
    return math.ceil((bits - 52) / 8), math.ceil((bits - 36) / 8)


def dyadics(heads: FloatArray, tails: Array, digits: int) -> list[tuple[int, int]]:
    """Return the stored numbers exactly, as pairs (m, e) that mean m * 2**e."""
    bits = tail_bits(digits)
    numbers = []
    for head, tail in zip(heads.tolist(), tails, strict=True):
        numerator, denominator = head.as_integer_ratio()
        factor = (1 << bits) + int.from_bytes(tail.tobytes(), "big", signed=True)
        numbers.append((numerator * factor, 1 - denominator.bit_length() - bits))
    return numbers


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """One rule, for the canonical member of its class of spaces."""

    key: Key
    digits: int
    nodes: FloatArray
    lambdas: FloatArray
    node_tails: Array
    lambda_tails: Array
    bounds: Bounds
    energy: str  # the paper's F in decimal; "" for optimal rules
    table: str = ""  # what to call the table that it was read from

    def precise_nodes(self) -> list[tuple[int, int]]:
        return dyadics(self.nodes, self.node_tails, self.digits)

    def precise_lambdas(self) -> list[tuple[int, int]]:
        return dyadics(self.lambdas, self.lambda_tails, self.digits)

    def checksum(self) -> str:
        arrays = self.nodes, self.lambdas, self.node_tails, self.lambda_tails
        return digest(*arrays, np.frombuffer(self.energy.encode(), np.uint8))[:16]
