"""Slices, derivatives, integrals and roots of a surface, along any axis. None of them calls g.

On a plain sum they act on one factor, which is exact. Anything else is a formula that gives values
and their errors, and is fitted anew. A result comes with its warning, which the caller is to give.
"""

from ._derivative import derivative
from ._integrals import antiderivative, integral, integral_along
from ._slices import fix
from ._solve import solve

__all__ = ["antiderivative", "derivative", "fix", "integral", "integral_along", "solve"]
