"""The stand-in for a function: its pieces, its file and its compiled form."""

from ._approximation import Approximation, load
from ._model import Model
from ._samples import OUTWARD, Samples, View, columns, reachable

__all__ = ["OUTWARD", "Approximation", "Model", "Samples", "View", "columns", "load", "reachable"]
