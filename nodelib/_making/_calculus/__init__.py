"""Integrals, derivatives, inverses and roots of an approximation. None of them calls g.

_readers       A piece, read between the floats and past their range.
_sections      Its integral, by _panels, and beyond the last float by its power or an asymptote.
_profile       f at points between which it is monotone, for roots and the inverse.
_segment_fits  New pieces for the formula of a derivative, an antiderivative or an inverse.

Each new function comes back as a model and its warning, which the caller is to give.
"""

from ._antiderivative import antiderivative
from ._derivative import derivative
from ._derived import joined, pieces_of
from ._integral import integrate
from ._interpolants import interpolant_model
from ._inverse import inverse
from ._pointwise import Pointwise
from ._roots import roots
from ._segment_fits import fit_segments
from ._segments import segments_between

__all__ = [
    "Pointwise",
    "antiderivative",
    "derivative",
    "fit_segments",
    "integrate",
    "interpolant_model",
    "inverse",
    "joined",
    "pieces_of",
    "roots",
    "segments_between",
]
