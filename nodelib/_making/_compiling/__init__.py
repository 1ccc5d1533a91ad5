"""From a model in pieces to a table of short polynomials, whose speed is free of their number.

A surface gets such a table for each of its sums, on the zones of their lines.
"""

from ._compile import compile_model
from ._surface import compile_surface

__all__ = ["compile_model", "compile_surface"]
