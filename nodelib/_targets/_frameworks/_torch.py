"""An operation as a function of PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError, real_array, require

from ._arrays import strong_product
from ._operation import Operation, require_arity

torch = require("torch", "torch")
_Rule: Any = torch.autograd.Function
_Copies = dict[tuple[int, Any], tuple[Array, Any]]  # by an array's id and a device


class _Arrays:
    xp = torch

    def __init__(self, device: Any, copies: _Copies) -> None:
        self._device, self._copies = device, copies

    def bits(self, floats: Any) -> Any:
        return floats.view(torch.int64)

    def from_bits(self, integers: Any) -> Any:
        return integers.view(torch.float64)

    def floats(self, integers: Any) -> Any:
        return integers.double()

    def take(self, rows: Array, index: Any) -> Any:
        return self.constant(rows).index_select(0, index.clamp(0, len(rows) - 1))

    def count(self, rising: Array, keys: Any) -> Any:
        return torch.searchsorted(self.constant(rising), keys, right=True)

    def constant(self, array: Array) -> Any:
        key = id(array), self._device
        if key in self._copies:
            return self._copies[key][1]
        tensor = torch.as_tensor(array, device=self._device)
        if type(tensor) is torch.Tensor:  # a tracer's stand-in is of no use after its trace
            self._copies[key] = array, tensor
        return tensor


def _batched(rule: Any, info: Any, axes: Any, *arguments: Any) -> tuple[Any, int]:
    """Apply a rule to tensors of one shape, with the batch in front."""

    def moved(x: Any, axis: int | None) -> Any:
        if axis is not None:
            return x.movedim(axis, 0)
        return x.expand(info.batch_size, *x.shape) if torch.is_tensor(x) else x

    return rule.apply(*map(moved, arguments, axes)), 0


@contextmanager
def _primals(ctx: Any) -> Iterator[list[Any]]:
    """Give a forward rule its inputs, and let an outer forward pass see what it does with them.

    PyTorch hides the rule from that pass, so `jacfwd` of `jacfwd` would silently lose terms.
    """
    forward_ad = torch.autograd.forward_ad
    with forward_ad._set_fwd_grad_enabled(True):
        yield [forward_ad.unpack_dual(x).primal for x in ctx.saved_tensors]


class _Product(_Rule):  # type: ignore[misc]
    """`strong_product`, whose own derivatives are such products too."""

    @staticmethod
    def forward(a: Any, b: Any) -> Any:
        return strong_product(torch, a, b)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.save_for_backward(*inputs)
        ctx.save_for_forward(*inputs)

    @staticmethod
    def backward(ctx: Any, cotangent: Any) -> tuple[Any, Any]:
        a, b = ctx.saved_tensors
        return _Product.apply(cotangent, b), _Product.apply(a, cotangent)

    @staticmethod
    def jvp(ctx: Any, da: Any, db: Any) -> Any:
        with _primals(ctx) as (a, b):
            return _Product.apply(da, b) + _Product.apply(a, db)

    @staticmethod
    def vmap(info: Any, axes: Any, *arguments: Any) -> tuple[Any, int]:
        return _batched(_Product, info, axes, *arguments)


def _times(factor: Any, derivative: "Function", coordinates: Any) -> Any:
    slopes = _Columns.apply(derivative, *coordinates)
    return _Product.apply(factor.expand(slopes.shape), slopes)


class _Columns(_Rule):  # type: ignore[misc]
    @staticmethod
    def forward(function: "Function", *coordinates: Any) -> Any:
        return function.columns(*coordinates)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.function, *coordinates = inputs
        ctx.save_for_backward(*coordinates)
        ctx.save_for_forward(*coordinates)

    @staticmethod
    def backward(ctx: Any, cotangent: Any) -> tuple[Any, ...]:
        return None, *(
            _times(cotangent, ctx.function.partial(k), ctx.saved_tensors).sum(-1)
            if needed
            else None
            for k, needed in enumerate(ctx.needs_input_grad[1:])
        )

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> Any:
        with _primals(ctx) as coordinates:
            changes = (
                _times(tangent[..., None], ctx.function.partial(k), coordinates)
                for k, tangent in enumerate(tangents)
            )
            return reduce(add, changes)

    @staticmethod
    def vmap(info: Any, axes: Any, *arguments: Any) -> tuple[Any, int]:
        return _batched(_Columns, info, axes, *arguments)


def _tensor(t: Any) -> Any:
    if not torch.is_tensor(t):
        return torch.tensor(np.array(real_array("the points", t), np.float64))
    if t.is_complex():
        raise InputError(f"the points must be real, not {t.dtype}")
    return t if t.is_floating_point() else t.to(torch.get_default_dtype())


class Function:
    """Evaluates at real tensors, on their device. It is NaN outside the domain."""

    def __init__(self, operation: Operation, copies: _Copies | None = None) -> None:
        self._operation, self._copies = operation, {} if copies is None else copies

    def __call__(self, *coordinates: Any) -> Any:
        require_arity(self._operation, coordinates)
        if torch.compiler.is_compiling():  # which cannot trace a forward rule, or a new table
            return torch.compiler.disable(self._values)(coordinates)
        return self._values(coordinates)

    def _values(self, coordinates: tuple[Any, ...]) -> Any:
        points = torch.broadcast_tensors(*map(_tensor, coordinates))
        dtype = reduce(torch.promote_types, (t.dtype for t in points))
        values = _Columns.apply(self, *(t.to(dtype) for t in points))
        if self._operation.complex:
            values = values.to(torch.promote_types(dtype, torch.float32))
            values = torch.complex(values[..., ::2], values[..., 1::2])
        return values.reshape(points[0].shape + self._operation.shape)

    def columns(self, *coordinates: Any) -> Any:
        first, operation = coordinates[0], self._operation
        wide = (t.double().reshape(-1).contiguous() for t in coordinates)
        values = operation.columns(_Arrays(first.device, self._copies), *wide)
        # A view could not be changed in place by the caller.
        return values.reshape(*first.shape, operation.width).to(first.dtype, copy=True)

    def partial(self, axis: int) -> "Function":
        return Function(self._operation.partial(axis), self._copies)

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self._operation,)  # the ids of the copies mean nothing elsewhere
