"""Integrals, derivatives, inverses and roots of an approximation. None of them calls g.

A *curve* is one piece, which can be read between the floats and past their range. A *leg* is a
curve between two limits, which *panels* integrate up to the last float before an edge. What lies
beyond comes from the piece's own power, if the end has a law, or else from an *ending*: an
*asymptote* fitted to the samples. In the *outskirts*, far from the body, a *bridge* between two
samples may stand in for f. A *profile* is f at points between which it is monotone.

A derivative, an antiderivative and an inverse are formulas built on those, and are *tabulated* on
*segments* as new pieces. Each comes back as a model and its warning, which the caller is to give.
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
