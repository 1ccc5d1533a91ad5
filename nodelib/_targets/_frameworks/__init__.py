"""A compiled table as a function of JAX, PyTorch or Numba. None is imported until it is named.

An *operation* is a function in array operations, which knows the operations of its derivatives.
JAX and PyTorch run the same ones, each through its own *arrays*, and add only their rules for
differentiating and batching. Numba compiles a loop over single numbers instead.
"""

from collections.abc import Callable
from typing import Any

from nodelib._runtime._base import require
from nodelib._runtime._models import Model, Surface

from ._operation import Operation, SurfaceOperation, TableOperation, compiled, compiled_surface

__all__ = ["Operation", "SurfaceOperation", "TableOperation", "to_jax", "to_numba", "to_torch"]


def to_jax(operation: Operation) -> Callable[..., Any]:
    require("jax", "jax")
    from ._jax import function

    return function(operation)


def to_torch(operation: Operation) -> Callable[..., Any]:
    require("torch", "torch")
    from ._torch import Function

    return Function(operation)


def to_numba(model: Model | Surface) -> Callable[..., Any]:
    require("numba", "numba")
    from ._numba import function, surface_function

    if isinstance(model, Surface):
        return surface_function(compiled_surface(model).table)
    return function(compiled(model))
