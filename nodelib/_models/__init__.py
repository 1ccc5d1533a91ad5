"""The numbers that define a stand-in for a function, the promise for its error, and its file."""

from ._file import model_data, model_from_data, model_image, read_model
from ._format1 import implied_rtol
from ._law import EndLaw, Law
from ._model import (
    MAX_CALLS,
    MAX_CELLS,
    MAX_COMPONENTS,
    MAX_TABLE,
    RELATIVE_FLOOR,
    ROUGHNESS,
    SMALLEST,
    Compiled,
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
    "MAX_TABLE",
    "RELATIVE_FLOOR",
    "ROUGHNESS",
    "SMALLEST",
    "Compiled",
    "EndLaw",
    "Law",
    "Model",
    "Promise",
    "View",
    "implied_rtol",
    "magnitudes",
    "model_data",
    "model_from_data",
    "model_image",
    "read_model",
    "single_rule",
]
