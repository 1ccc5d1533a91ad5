"""Weights, the spaces that they define, and the table files that hold rules for them.

A *record* is one rule as it is stored, for the member of its class of spaces that has scale 1.
"""

from ._arithmetic import FLOATS, Arithmetic, Function, arithmetic, multiprecision
from ._catalogue import OUTER, SHIPPED, Signature, shipped, signature, user_table
from ._record import (
    MAX_DIGITS,
    MAX_N,
    MIN_DIGITS,
    Bounds,
    Key,
    Record,
    dyadics,
    tail_bits,
    tail_widths,
)
from ._spaces import FAMILIES, KINDS, PAPER_SPACES, Space, Symmetry, canonical, transformed
from ._table import MAX_GRID_BYTES, MAX_NODES, MAX_RULES, Table, open_table, table_image
from ._weights import CUSTOM_REACH, CustomWeight, DoubleExp, Gaussian, SingleExp, Weight

__all__ = [
    "CUSTOM_REACH",
    "FAMILIES",
    "FLOATS",
    "KINDS",
    "MAX_DIGITS",
    "MAX_GRID_BYTES",
    "MAX_N",
    "MAX_NODES",
    "MAX_RULES",
    "MIN_DIGITS",
    "OUTER",
    "PAPER_SPACES",
    "SHIPPED",
    "Arithmetic",
    "Bounds",
    "CustomWeight",
    "DoubleExp",
    "Function",
    "Gaussian",
    "Key",
    "Record",
    "Signature",
    "SingleExp",
    "Space",
    "Symmetry",
    "Table",
    "Weight",
    "arithmetic",
    "canonical",
    "dyadics",
    "multiprecision",
    "open_table",
    "shipped",
    "signature",
    "table_image",
    "tail_bits",
    "tail_widths",
    "transformed",
    "user_table",
]
