"""Integrals, derivatives, inverses and roots of an approximation. None of them calls g.

A *curve* is one piece, which can be read between the floats and past their range. *Panels*
integrate it up to the last float before an edge. What lies *beyond* comes from the end's law, or
from an *ending*, which is extrapolated from the samples. In the *outskirts*, far from the body, a
*bridge* between two samples may stand in for f. A *profile* is f at points between which it is
monotone. An antiderivative and an inverse are formulas built on those, and are *tabulated* as new
pieces.
"""

from ._antiderivative import antiderivative
from ._derivative import derivative
from ._integral import integrate
from ._interpolants import interpolant_model
from ._inverse import inverse
from ._pointwise import Pointwise
from ._roots import roots

__all__ = [
    "Pointwise",
    "antiderivative",
    "derivative",
    "integrate",
    "interpolant_model",
    "inverse",
    "roots",
]
