"""The rooms below return their complaints. Here these become warnings at the user's own line."""

import warnings
from typing import TypeVar

from nodelib._runtime._base import AccuracyWarning

_Result = TypeVar("_Result")


def announced(result: _Result, complaint: str | None) -> _Result:
    """Return a public function's result, and give that function's caller any warning."""
    if complaint:
        warnings.warn(complaint, AccuracyWarning, stacklevel=3)
    return result
