"""Slices, derivatives, integrals and roots of a surface. None of them calls g."""

from ._derived import antiderivative, derivative, integral, integral_along
from ._slices import fix
from ._solve import solve

__all__ = ["antiderivative", "derivative", "fix", "integral", "integral_along", "solve"]
