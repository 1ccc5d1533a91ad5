"""The rooms below return the texts of their warnings. Here these are given, at the user's line."""

import sys
import warnings
from typing import TypeVar

from nodelib._runtime._base import AccuracyWarning

_Result = TypeVar("_Result")


def announced(result: _Result, warning: str | None) -> _Result:
    """Return `result`, and give any warning to the nearest caller outside the package."""
    if warning:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("nodelib."):
            frame, level = frame.f_back, level + 1
        warnings.warn(warning, AccuracyWarning, stacklevel=level)
    return result
