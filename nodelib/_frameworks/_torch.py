"""An operation as a function of PyTorch."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from .._base import Array, InputError, real_array, require
from ._arrays import strong_product
from ._operation import Operation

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
    moved = (
        x
        if not torch.is_tensor(x)
        else x.expand(info.batch_size, *x.shape)
        if axis is None
        else x.movedim(axis, 0)
        for x, axis in zip(arguments, axes, strict=True)
    )
    return rule.apply(*moved), 0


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
        a, b = ctx.saved_tensors
        return _Product.apply(da, b) + _Product.apply(a, db)

    @staticmethod
    def vmap(info: Any, axes: Any, *arguments: Any) -> tuple[Any, int]:
        return _batched(_Product, info, axes, *arguments)


def _times_slope(ctx: Any, axis: int, factor: Any) -> Any:
    slopes = _Columns.apply(ctx.function.partial(axis), *ctx.saved_tensors)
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
            _times_slope(ctx, axis, cotangent).sum(-1) if needed else None
            for axis, needed in enumerate(ctx.needs_input_grad[1:])
        )

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> Any:
        return reduce(add, (_times_slope(ctx, k, dt[..., None]) for k, dt in enumerate(tangents)))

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
