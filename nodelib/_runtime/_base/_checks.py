"""Checks of arguments, made once at the door."""

import math
import operator
import os
import reprlib
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from ._errors import InputError
from ._meaning import PLAIN, check_meaning

FloatArray: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
PathLike: TypeAlias = str | os.PathLike[str]


def real(name: str, value: Any) -> float:
    """Return `value` as a float, which may be infinite but is not NaN."""
    if not isinstance(value, str | bytes | bool | complex | np.complexfloating):
        try:
            number = float(value) if np.ndim(value) == 0 and not math.isnan(value) else None
        except (TypeError, ValueError, OverflowError):
            number = None
        if number is not None:
            if type(value) not in PLAIN and not _converted(value, number):
                check_meaning(name, [value])
            return number
    raise InputError(f"{name} must be a real number, not {reprlib.repr(value)}")


def _converted(quantity: Any, number: float) -> bool:
    """Whether `float` took a unit into account, as pint and astropy do with per cent."""
    bare = getattr(quantity, "magnitude", getattr(quantity, "value", None))
    return bare is not None and bool(bare != number or number == 0)


def positive(name: str, value: Any) -> float:
    """Return `value` as a positive, finite float."""
    number = real(name, value)
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be positive and finite, not {value!r}")
    return number


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return `value` as an int from `least` to `most`."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be an integer, not {reprlib.repr(value)}")
    if not least <= value <= most:
        limits = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be {limits}, not {value}")
    return operator.index(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; not {value!r}")
    return value


def file_name(name: str, value: Any) -> str:
    """Return `value` as a path string."""
    try:
        return os.fsdecode(value)
    except TypeError:
        raise InputError(f"{name} must be a path, not {reprlib.repr(value)}") from None


def _numeric(name: str, value: Any) -> Array:
    if type(value) is not np.ndarray and type(value) not in PLAIN:
        check_meaning(name, value if type(value) is list else [value])
    try:
        array = np.asarray(value)
        if array.dtype == object:  # mpmath numbers, Fractions, huge ints
            check_meaning(name, array.ravel().tolist())
            if any(item is None or isinstance(item, str | bytes) for item in array.flat):
                raise TypeError
            array = array.astype(np.complex128)
            return array if array.imag.any() else array.real
        if array.dtype.kind in "biufc":
            return array
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number or an array of numbers, not {reprlib.repr(value)}")


def real_array(name: str, value: Any) -> Array:
    """Return `value` as an array of some real dtype, without copying if it is one."""
    array = _numeric(name, value)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex: the formulas hold on the real line")
    return array


def value_array(name: str, value: Any) -> Array:
    """Return a float64 or complex128 copy of `value`."""
    array = _numeric(name, value)
    return np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")


def read_only(array: Array) -> Array:
    """Return a copy of `array` that cannot be made writable again."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
