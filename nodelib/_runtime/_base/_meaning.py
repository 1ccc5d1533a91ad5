"""What a conversion to plain numbers would drop without a word: masks, times and units."""

import os
import sys
import warnings
from collections import deque
from collections.abc import Sequence
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np

from ._errors import InputError

PLAIN = frozenset(
    {bool, int, float, complex, *(np.dtype(code).type for code in "?bBhHiIlLqQefdgFDG")}
)
_DEEPEST = 64  # NumPy's limit on dimensions; a list that holds itself has no bottom
_UNIT_LIBRARIES = {"astropy", "pint", "unyt"}
_UNITS_OF_ONE = {"", "dimensionless", "(dimensionless)", "rad", "radian"}
_PACKAGE = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep


def check_meaning(name: str, items: Sequence[Any]) -> None:
    """Refuse masked entries and times among `items`, however nested, and warn of units.

    Units are neither refused nor converted: a caller who keeps to metres, or to per cent, is
    right, and only the caller knows which unit the domain is in.
    """
    for _ in range(_DEEPEST):
        kinds = set(map(type, items))
        nests = {kind for kind in kinds if issubclass(kind, list | tuple | deque)}
        # NumPy counts its time spans among the integers.
        others = {k for k in kinds - nests if k is np.timedelta64 or not issubclass(k, Number)}
        if others:
            for item in items:
                if type(item) in others:
                    _check_item(name, item)
        if not nests:
            return
        nested = items if nests == kinds else (item for item in items if type(item) in nests)
        items = list(chain.from_iterable(nested))


def _check_item(name: str, item: Any) -> None:
    if getattr(getattr(item, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(
            f"{name} must be a number or an array of numbers, not a date or a time span; choose a "
            "unit, as in span / np.timedelta64(1, 's')"
        )
    if type(item) is np.ndarray:
        return
    mask = getattr(item, "_mask", None)
    if mask is not None and np.any(mask):
        raise InputError(f"{name} has masked entries; fill or drop them first")
    if unit := _unit(item):
        _warn(
            f"{name} has the unit {unit!r}, but nodelib knows nothing of units; pass plain numbers "
            "in the unit that you mean, as from .to_value(unit) or .m_as(unit)"
        )


def _unit(item: Any) -> str:
    """Return the unit of a quantity, or "" if it is a plain number."""
    for attribute in "unit", "units":
        unit = getattr(item, attribute, None)
        if unit is not None and any(
            base.__module__.partition(".")[0] in _UNIT_LIBRARIES for base in type(unit).__mro__
        ):
            return "" if str(unit) in _UNITS_OF_ONE else str(unit)
    return ""


def _warn(message: str) -> None:
    """Warn at the caller's line, so that Python says it once there and not for every sample."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
