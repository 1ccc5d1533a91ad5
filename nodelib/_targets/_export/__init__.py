"""Source code for an approximation, in C or Fortran, that needs nothing of nodelib."""

from ._export import export

__all__ = ["export"]
