"""A compiled result as a function of JAX, PyTorch or Numba. None is imported until it is named.

JAX and PyTorch run the runtime's evaluation on arrays, and add only their rules for differentiating
and batching. Numba compiles the source that `_export` prints.
"""

from collections.abc import Callable
from typing import Any

from nodelib._runtime._base import require
from nodelib._runtime._models import CompiledSurface, Model

from ._operation import Operation

__all__ = ["Operation", "to_jax", "to_numba", "to_torch"]


def to_jax(operation: Operation) -> Callable[..., Any]:
    require("jax", "jax")
    from ._jax import function

    return function(operation)


def to_torch(operation: Operation, owner: Any) -> Callable[..., Any]:
    """Return a function that is pickled and copied as ``owner.to_torch()``."""
    require("torch", "torch")
    from ._torch import Function

    return Function(operation, owner)


def to_numba(compiled: Model | CompiledSurface) -> Callable[..., Any]:
    require("numba", "numba")
    from ._numba import function

    return function(compiled)
