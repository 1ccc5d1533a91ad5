"""An operation as a function of PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add, methodcaller
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError, real_array, require

from ._operation import Operation, strong_product

torch = require("torch", "torch")
_Rule: Any = torch.autograd.Function
# Before PyTorch 2.7, only an export is said to compile outside the traces of Dynamo.
_is_exporting = getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)
_STEEP = 1e200  # its square is infinite
_Copies = dict[tuple[int, Any], tuple[Array, Any]]  # by an array's id and a device


class _Arrays:
    xp, flushes = torch, False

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
        tensor = torch.as_tensor(np.require(array, requirements="W"), device=self._device)
        if type(tensor) is torch.Tensor:  # a tracer's fake tensor is of no use after its trace
            self._copies[key] = array, tensor
        return tensor

    def any(self, mask: Any) -> bool:
        looks = type(mask) is torch.Tensor and mask.device.type == "cpu"  # elsewhere it would wait
        return not looks or torch.jit.is_tracing() or bool(mask.any())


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


def _traceable(function: "Function", coordinates: list[Any]) -> Any:
    """Return the columns in PyTorch's own operations, since `torch.export` keeps no rule of ours.

    Each coordinate adds its slope times a step that is 0, and has a derivative of 1. One more term
    is 0, and so is its derivative, but its second is NaN: higher ones must not pass for 0.
    """
    wide = [t.double() for t in coordinates]
    held = [t.view(torch.int64).view(torch.float64) for t in wide]  # `detach` may be dropped
    values = function.columns(*held)
    for k, (t, own) in enumerate(zip(wide, held, strict=True)):
        step = torch.where(own.isfinite(), t - own, 0.0)[..., None]
        values = values + step.abs() ** 1.5
        if torch.is_grad_enabled():
            slope = function.partial(k).columns(*held)
            # Where the slope is not finite, the product is still 0, and its derivative infinite.
            step = torch.where(slope.isfinite(), step, step * _STEEP)
            values = values + step * slope.nan_to_num(_STEEP, _STEEP, -_STEEP)
        else:
            values = values + step.abs().sqrt()  # whose first derivative is NaN already
    return values.to(coordinates[0].dtype)


def _tensors(coordinates: tuple[Any, ...]) -> list[Any]:
    """Return tensors of one shape, type and device, which are those that their sum would have.

    So a number follows the tensors, and one of no axes follows those with some. With no tensor,
    they are float64.
    """
    given = []
    for t in coordinates:
        if not torch.is_tensor(t):
            array = np.array(real_array("the points", t), np.float64)
            t = torch.tensor(array, device="cpu") if array.ndim else float(array)
        elif t.is_complex():
            raise InputError(f"the points must be real, not {t.dtype}")
        given.append(t)
    tensors = [t for t in given if torch.is_tensor(t)]
    floats = [t for t in tensors if t.is_floating_point()]
    types = [t.dtype for t in floats if t.ndim] or [t.dtype for t in floats]
    dtype = reduce(
        torch.promote_types, types or [torch.get_default_dtype() if tensors else torch.double]
    )
    devices = [t.device for t in coordinates if torch.is_tensor(t)]
    device = next((own for own in devices if own.type != "cpu"), devices[0] if devices else None)
    return [
        *torch.broadcast_tensors(*(torch.as_tensor(t, dtype=dtype, device=device) for t in given))
    ]


class Function:
    """Evaluates at real tensors, on their device. It is NaN outside the domain."""

    def __init__(self, operation: Operation, owner: Any, copies: _Copies | None = None) -> None:
        self._operation, self._owner = operation, owner
        self._copies = {} if copies is None else copies

    def __call__(self, *coordinates: Any) -> Any:
        self._operation.require_arity(coordinates)
        if (
            torch.compiler.is_dynamo_compiling()
        ):  # which cannot trace a forward rule, or a new table
            return torch.compiler.disable(self._values)(coordinates)
        return self._values(coordinates)

    def _values(self, coordinates: tuple[Any, ...]) -> Any:
        points = _tensors(coordinates)
        values = _traceable(self, points) if _is_exporting() else _Columns.apply(self, *points)
        if self._operation.complex:
            values = values.to(torch.promote_types(values.dtype, torch.float32))
            values = torch.complex(values[..., ::2], values[..., 1::2])
        return values.reshape(points[0].shape + self._operation.shape)

    def columns(self, *coordinates: Any) -> Any:
        first, function = coordinates[0], self._operation.function
        wide = (t.double().reshape(-1).contiguous() for t in coordinates)
        values = function.columns(_Arrays(first.device, self._copies), *wide)
        # A view could not be changed in place by the caller.
        return values.reshape(*first.shape, function.width).to(first.dtype, copy=True)

    def partial(self, axis: int) -> "Function":
        return Function(self._operation.partial(axis), None, self._copies)

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("to_torch"), (self._owner,)
