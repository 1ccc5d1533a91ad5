"""The one loader that every pickle names. This module and `restore` must never move.

A pickle holds a kind, a version and plain data: numbers, text, bytes, tuples, dicts and other
public objects. To change what a kind holds, raise `VERSION` and go on reading the old data.
"""

import copyreg
from typing import Any

import numpy as np

from ._runtime._base import Array, FileError
from ._runtime._store import CustomWeight, DoubleExp, Gaussian, SingleExp, Weight

VERSION = 2  # since 1, an approximation holds more arrays
Data = dict[str, Any]
_WEIGHTS = {family.__name__: family for family in (SingleExp, DoubleExp, Gaussian, CustomWeight)}


def reduced(kind: str, **data: Any) -> tuple[Any, ...]:
    """Return what ``__reduce__`` should."""
    return restore, (kind, VERSION, data)


def plain(array: Array) -> tuple[str, tuple[int, ...], bytes]:
    """Return an array as data. NumPy's own pickles name its private modules."""
    return array.dtype.str, array.shape, array.tobytes()


def _array(data: tuple[str, tuple[int, ...], bytes]) -> Array:
    dtype, shape, content = data
    return np.frombuffer(content, dtype).reshape(shape)


def restore(kind: str, version: int, data: Data) -> Any:
    """Return the object that `reduced` described."""
    if version > VERSION or kind not in _MAKERS:
        raise FileError(f"this pickled {kind} comes from a newer nodelib; upgrade nodelib")
    return _MAKERS[kind](data)


def register_weights() -> None:
    """Have the weights pickled by `reduced`, which lies above them. A user's subclass is not."""

    def reduce(weight: Weight) -> Any:
        return reduced("weight", family=type(weight).__name__, **vars(weight))

    for family in _WEIGHTS.values():
        copyreg.pickle(family, reduce)


def _weight(data: Data) -> Any:
    fields = dict(data)
    return _WEIGHTS[fields.pop("family")](**fields)


def _rule(data: Data) -> Any:
    from ._public._rule import make_rule
    from ._runtime._store import Bounds, Key, Record, Space, Symmetry

    record = Record(
        key=Key(Space(**data["space"]), data["rule_kind"], data["n"]),
        digits=data["digits"],
        bounds=Bounds(**data["bounds"]),
        energy=data["energy"],
        **{name: _array(array) for name, array in data["arrays"].items()},
    )
    return make_rule(record, Symmetry(**data["symmetry"]), data["weight"], data["d"])


def _interpolated_rule(data: Data) -> Any:
    from ._public._rule import Rule
    from ._runtime._rules import interpolated_rule

    fields: Data = data | {"nodes": _array(data["nodes"])}
    return Rule(**vars(interpolated_rule(**fields)))


def _interpolant(data: Data) -> Any:
    return data["rule"].interpolate(_array(data["values"]), data["form"])


def _precise_interpolant(data: Data) -> Any:
    import mpmath

    with data["rule"]._precision():
        values = [
            mpmath.mpc(*map(mpmath.mpf, parts)) if parts[1:] else mpmath.mpf(parts[0])
            for parts in data["values"]
        ]
    return data["rule"].interpolate(np.reshape(values, data["shape"]), data["form"])


def _approximation(data: Data) -> Any:
    from ._public._approximation import Approximation
    from ._runtime._models import model_from_data

    return Approximation(model_from_data(data["arrays"]))


def _approximation2d(data: Data) -> Any:
    from ._public._approximation2d import Approximation2D
    from ._runtime._models import surface_from_data

    return Approximation2D(surface_from_data(data["arrays"]))


def _plan(data: Data) -> Any:
    from ._making._fitting import Request
    from ._public._plan import Plan
    from ._runtime._evaluation import Chart, Frame, Points

    return Plan(
        Request(**data["request"]),
        Chart(**data["chart"]),
        Frame(**data["frame"]),
        _array(data["nodes"]),
        Points(*map(_array, data["points"])),
    )


_MAKERS = {
    "weight": _weight,
    "rule": _rule,
    "interpolated rule": _interpolated_rule,
    "interpolant": _interpolant,
    "precise rule": lambda data: data["rule"].precise(),
    "precise interpolant": _precise_interpolant,
    "approximation": _approximation,
    "approximation of two variables": _approximation2d,
    "plan": _plan,
}
