"""A compiled result as a function that Numba compiles."""

from collections.abc import Callable
from string import Template
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, require
from nodelib._runtime._models import CompiledSurface, Model
from nodelib._targets._export import python_source

numba, extending = require("numba", "numba"), require("numba.extending", "numba")
# A callee inherits what it does not set, and fastmath would lose the NaNs.
_OPTIONS = {"fastmath": False, "error_model": "numpy"}
# Compiled callers hold the addresses of the tables. Numba never frees their code, so they stay.
_KEPT: list[Any] = []

_FUNCTIONS = Template('''
@jit
def one($point):
    $one

@jit
def many($point):
    $point, = np.broadcast_arrays($arrays)
    values = np.empty(($first.size,) + shape, dtype)
    for i, at in enumerate(zip($flats)):
        $each
    return values.reshape($first.shape + shape)

@jit
def approximation($point):
    """Evaluate at real numbers or arrays, which broadcast. It is NaN outside the domain."""
    return either(($point,), ($plain,), one, many)
''')
_SHAPED = """values = np.empty(shape, dtype)
    point({}, values.reshape(-1).view(np.float64))
    return values"""


# The bodies of these two run only under NUMBA_DISABLE_JIT.
def _plain(t: Any) -> Any:
    """Return a number, or an array of no axes, as a float, and any other array as it is."""
    return t if np.ndim(t) else np.float64(t)


def _either(given: tuple[Any, ...], point: tuple[Any, ...], one: Any, many: Any) -> Any:
    """Call the function that suits the point. If an array was given, so is the result one."""
    return (many if any(map(np.ndim, point)) else one)(*point)


def _typed_plain(t: Any) -> Callable[..., Any]:
    types = numba.types
    is_array = isinstance(t, types.Array)
    if not isinstance(t.dtype if is_array else t, types.Float | types.Integer | types.Boolean):
        raise numba.TypingError(f"each argument must be a real number or array, not {t}")
    if not is_array:
        return lambda t: np.float64(t)
    return (lambda t: t) if t.ndim else (lambda t: np.float64(t.item()))


def _typed_either(given: Any, point: Any, one: Any, many: Any) -> Callable[..., Any]:
    if any(isinstance(t, numba.types.Array) for t in point):
        return lambda given, point, one, many: many(*point)
    if any(isinstance(t, numba.types.Array) for t in given):
        return lambda given, point, one, many: np.asarray(one(*point))
    return lambda given, point, one, many: one(*point)


extending.overload(_plain, strict=False, jit_options=_OPTIONS)(_typed_plain)
extending.overload(_either, strict=False, jit_options=_OPTIONS)(_typed_either)


def _by_address(array: Array) -> Array:
    """Return a strided copy. Numba takes it by its address, and does not cache code that holds one.

    That is wanted: a cached caller would go on with an old table after f has changed.
    """
    return np.stack([array, array], axis=-1)[..., 0]


def function(compiled: Model | CompiledSurface) -> Callable[..., Any]:
    text, names, tables = python_source(compiled)
    point = ", ".join(names)
    if compiled.shape:
        one = _SHAPED.format(point)
        each = "point(*at, values[i].reshape(-1).view(np.float64))"
    else:
        one = f"return complex(*point({point}))" if compiled.complex else f"return point({point})"
        each = "values[i] = one(*at)"
    text += _FUNCTIONS.substitute(
        point=point,
        one=one,
        each=each,
        first=names[0],
        arrays=", ".join(f"np.asarray({t}, np.float64)" for t in names),
        flats=", ".join(f"{t}.flat" for t in names),
        plain=", ".join(f"plain({t})" for t in names),
    )
    space: dict[str, Any] = {
        name: _by_address(table) if name.endswith("_starts") else table
        for name, table in tables.items()
    }
    space |= {"np": np, "jit": numba.njit(nogil=True, **_OPTIONS), "__name__": __name__}
    space |= {
        "plain": _plain,
        "either": _either,
        "shape": compiled.shape,
        "dtype": compiled.dtype.type,
    }
    _KEPT.append(space)
    exec(compile(text, "<nodelib>", "exec"), space)
    approximation: Callable[..., Any] = space["approximation"]
    return approximation
