"""From a model in pieces to a table of short polynomials, whose speed is free of their number."""

from ._compile import compile_model

__all__ = ["compile_model"]
