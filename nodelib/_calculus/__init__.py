"""Integrals, derivatives, inverses and roots of an approximation. None of them calls g."""

from ._derivative import differentiate
from ._integral import integrate

__all__ = ["differentiate", "integrate"]
