"""An operation as a function of JAX.

It is a primitive, which becomes array operations only when it is lowered. So no transformation
sees the 64-bit numbers inside, and they may be switched off outside.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError, require

from ._operation import Operation, strong_product

jax, jnp, core, ad, batching, mlir = (
    require(f"jax{part}", "jax")
    for part in (
        "",
        ".numpy",
        ".extend.core",
        ".interpreters.ad",
        ".interpreters.batching",
        ".interpreters.mlir",
    )
)
_enable_x64 = (jax if hasattr(jax, "enable_x64") else require("jax.experimental", "jax")).enable_x64


class _Arrays:
    xp, flushes = jnp, True

    def bits(self, floats: Any) -> Any:
        return jax.lax.bitcast_convert_type(floats, np.int64)

    def from_bits(self, integers: Any) -> Any:
        return jax.lax.bitcast_convert_type(integers, np.float64)

    def floats(self, integers: Any) -> Any:
        return integers.astype(np.float64)

    def take(self, rows: Array, index: Any) -> Any:
        return jnp.take(rows, index, axis=0, mode="clip")

    def count(self, rising: Array, keys: Any) -> Any:
        return jnp.searchsorted(rising, keys, "right", method="scan_unrolled").astype(np.int64)

    def constant(self, array: Array) -> Any:
        return jnp.asarray(array)

    def any(self, mask: Any) -> bool:
        return True


def _widened(t: Any) -> Any:
    """Return t as float64. XLA's own conversion would lose a subnormal float32."""
    if t.dtype != np.float32:
        return t.astype(np.float64)
    bits = jax.lax.bitcast_convert_type(t, np.int32)
    units = bits & 0x7FFFFFFF
    subnormal = jnp.where(bits < 0, -units, units).astype(np.float64) * 2.0**-149
    return jnp.where(units < 2**23, subnormal, t.astype(np.float64))


def _alike(arrays: list[Any]) -> list[Any]:
    """Return arrays of one shape as ones that also vary over the same devices.

    Under `shard_map`, the gradient in a shared argument is summed over the devices only where JAX
    itself has spread that argument. It does so for its own `where`, but not for our primitives.
    """

    def like(own: Any, other: Any) -> Any:
        return jnp.where(True, own, jax.lax.stop_gradient(other))

    return [reduce(like, arrays[:k] + arrays[k + 1 :], own) for k, own in enumerate(arrays)]


def _columns(*coordinates: Any, operation: Operation) -> Any:
    with _enable_x64(True), jax.numpy_rank_promotion("allow"):
        wide = (_widened(jnp.asarray(t)) for t in coordinates)
        return operation.function.columns(_Arrays(), *wide).astype(coordinates[0].dtype)


def _columns_type(*coordinates: Any, operation: Operation) -> Any:
    t = coordinates[0]
    return t.update(shape=(*t.shape, operation.function.width), weak_type=False)


def _columns_jvp(coordinates: Any, tangents: Any, *, operation: Operation) -> tuple[Any, Any]:
    values = _COLUMNS.bind(*coordinates, operation=operation)
    changes = [
        _PRODUCT.bind(
            jnp.broadcast_to(tangent[..., None], values.shape),
            _COLUMNS.bind(*coordinates, operation=operation.partial(axis)),
        )
        for axis, tangent in enumerate(tangents)
        if type(tangent) is not ad.Zero
    ]
    return values, reduce(add, changes)


def _product_transpose(cotangent: Any, a: Any, b: Any) -> tuple[Any, Any]:
    if type(cotangent) is ad.Zero:
        return None, None
    if ad.is_undefined_primal(a):
        return _PRODUCT.bind(cotangent, b), None
    return None, _PRODUCT.bind(a, cotangent)


def _pointwise(name: str, compute: Callable[..., Any], result_type: Callable[..., Any]) -> Any:
    """Return a primitive whose arguments have one shape, with which that of its result begins."""

    def batched(arguments: Any, axes: Any, **parameters: Any) -> tuple[Any, int]:
        pairs = list(zip(arguments, axes, strict=True))
        shape = next(jnp.moveaxis(x, axis, 0).shape for x, axis in pairs if axis is not None)
        moved = (
            jnp.broadcast_to(x, shape) if axis is None else jnp.moveaxis(x, axis, 0)
            for x, axis in pairs
        )
        return primitive.bind(*moved, **parameters), 0

    primitive = core.Primitive(name)
    primitive.def_impl(compute)
    primitive.def_abstract_eval(result_type)
    batching.primitive_batchers[primitive] = batched
    lower = mlir.lower_fun(compute, multiple_results=False)

    def lowered(context: Any, *arguments: Any, **parameters: Any) -> Any:
        # Explicit sharding would want each lookup annotated. XLA can infer it.
        plain = [jax.core.ShapedArray(x.shape, x.dtype) for x in context.avals_in]
        with _enable_x64(True):
            return lower(context.replace(avals_in=plain), *arguments, **parameters)

    mlir.register_lowering(primitive, lowered)
    return primitive


_COLUMNS = _pointwise("nodelib_table", _columns, _columns_type)
ad.primitive_jvps[_COLUMNS] = _columns_jvp

_PRODUCT = _pointwise(
    "nodelib_product", partial(strong_product, jnp), lambda a, b: a.update(weak_type=False)
)
ad.defjvp(_PRODUCT, lambda da, a, b: _PRODUCT.bind(da, b), lambda db, a, b: _PRODUCT.bind(a, db))
ad.primitive_transposes[_PRODUCT] = _product_transpose


def function(operation: Operation) -> Callable[..., Any]:
    @jax.jit  # type: ignore[untyped-decorator]
    def evaluate(*coordinates: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"):
            dtype = jnp.result_type(*coordinates, float)
        if not jnp.issubdtype(dtype, jnp.floating):
            raise InputError(f"the points must be real, not {dtype}")
        points = _alike([*jnp.broadcast_arrays(*(t.astype(dtype) for t in coordinates))])
        values = _COLUMNS.bind(*points, operation=operation)
        if operation.complex:
            values = values.astype(jnp.promote_types(dtype, np.float32))
            values = jax.lax.complex(values[..., ::2], values[..., 1::2])
        return values.reshape(points[0].shape + operation.shape)

    def approximation(*coordinates: Any) -> Any:
        """Evaluate at real numbers or arrays. It is NaN outside the domain."""
        operation.require_arity(coordinates)
        return evaluate(*map(jnp.asarray, coordinates))

    return approximation
