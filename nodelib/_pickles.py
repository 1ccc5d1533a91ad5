"""The one loader that every pickle names. This module and `restore` must never move.

A pickle holds a kind, a version and plain data: numbers, text, bytes, tuples, dicts and other
public objects. To change what a kind holds, raise `VERSION` and go on reading the old data.
"""

import copyreg
import importlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ._runtime._base import Array, FileError
from ._runtime._store import CustomWeight, DoubleExp, Gaussian, SingleExp, Weight

# 2: an approximation holds more arrays. 3: so does it again, and a surface is in Tucker's form.
VERSION = 3
Data: TypeAlias = dict[str, Any]
_Restorer: TypeAlias = Callable[[Data], Any]
_WEIGHTS = {family.__name__: family for family in (SingleExp, DoubleExp, Gaussian, CustomWeight)}
# The module of `_public` that writes each kind, and names its `restorer` when it is loaded.
_HOMES = {
    "rule": "_rule",
    "interpolated rule": "_rule",
    "interpolant": "_interpolant",
    "precise rule": "_precise",
    "precise interpolant": "_precise",
    "approximation": "_approximation",
    "approximation of two variables": "_approximation_nd",
    "approximation of three variables": "_approximation_nd",
    "plan": "_plan",
}
_restorers: dict[str, _Restorer] = {}


def reduced(kind: str, **data: Any) -> tuple[Any, ...]:
    """Return what ``__reduce__`` should."""
    return restore, (kind, VERSION, data)


def plain(array: Array) -> tuple[str, tuple[int, ...], bytes]:
    """Return an array as data. NumPy's own pickles name its private modules."""
    return array.dtype.str, array.shape, array.tobytes()


def from_plain(data: tuple[str, tuple[int, ...], bytes]) -> Array:
    dtype, shape, content = data
    return np.frombuffer(content, dtype).reshape(shape)


def restorer(*kinds: str) -> Callable[[_Restorer], _Restorer]:
    """Mark the function that makes these kinds from their data."""

    def mark(function: _Restorer) -> _Restorer:
        _restorers.update(dict.fromkeys(kinds, function))
        return function

    return mark


def restore(kind: str, version: int, data: Data) -> Any:
    """Return the object that `reduced` described."""
    if version > VERSION or (kind not in _HOMES and kind not in _restorers):
        raise FileError(f"this pickled {kind} comes from a newer nodelib; upgrade nodelib")
    if kind not in _restorers:
        importlib.import_module(f"nodelib._public.{_HOMES[kind]}")
    return _restorers[kind](data)


def register_weights() -> None:
    """Have the weights pickled by `reduced`, which lies above them. A user's subclass is not."""

    def reduce(weight: Weight) -> Any:
        return reduced("weight", family=type(weight).__name__, **vars(weight))

    for family in _WEIGHTS.values():
        copyreg.pickle(family, reduce)


@restorer("weight")
def _weight(data: Data) -> Any:
    fields = dict(data)
    return _WEIGHTS[fields.pop("family")](**fields)
