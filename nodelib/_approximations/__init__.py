"""The stand-in for a function: its pieces, its file and its compiled form."""

from ._approximation import Approximation, load
from ._model import (
    MAX_CALLS,
    MAX_COMPONENTS,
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
    "MAX_COMPONENTS",
    "ROUGHNESS",
    "SMALLEST",
    "Approximation",
    "Model",
    "Promise",
    "View",
    "load",
    "magnitudes",
    "single_rule",
]
