"""The stand-in for a function: its pieces, its file and its compiled form."""

from ._approximation import Approximation, load
from ._file import model_from_data
from ._format1 import implied_rtol
from ._model import (
    MAX_CALLS,
    MAX_CELLS,
    MAX_COMPONENTS,
    RELATIVE_FLOOR,
    ROUGHNESS,
    SMALLEST,
    Model,
    Promise,
    View,
    magnitudes,
    single_rule,
)

__all__ = [
    "MAX_CALLS",
    "MAX_CELLS",
    "MAX_COMPONENTS",
    "RELATIVE_FLOOR",
    "ROUGHNESS",
    "SMALLEST",
    "Approximation",
    "Model",
    "Promise",
    "View",
    "implied_rtol",
    "load",
    "magnitudes",
    "model_from_data",
    "single_rule",
]
