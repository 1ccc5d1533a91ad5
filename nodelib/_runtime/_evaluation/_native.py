"""C function pointers to a compiled interpolant, for SciPy, Numba, Cython or C."""

import ctypes
from dataclasses import dataclass
from typing import Any

from nodelib._runtime._base import InputError

_INTEGRAND = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
)


@dataclass(frozen=True)
class Native:
    """ctypes pointers. Each keeps the interpolant alive, and may be called from any thread.

    Attributes
    ----------
    function
        ``double function(double t, void *data)``, which gives NaN outside the domain. It is None
        unless the values are real scalars. If `data` is NULL it evaluates the interpolant that it
        came from, unless 256 others had a `Native` when that did; then it gives NaN.
    array_function
        ``int array_function(size_t count, const double *t, double *out, void *data)``. It
        returns 0, or 1 if some point was outside the domain and got NaN, 2 if out of memory, or
        3 if `data` is NULL.
    data
        The ``c_void_p`` to pass as `data`. Its ``value`` is the address as an int.
    """

    function: Any
    array_function: Any
    data: ctypes.c_void_p


@dataclass(frozen=True)
class Native2D:
    """The same for two variables. Without `data`, the functions give NaN, or return 3.

    `function` and `integrand` are None unless the values are real scalars.

    Attributes
    ----------
    function
        ``double function(double x, double y, void *data)``
    array_function
        ``int array_function(size_t count, const double *x, const double *y, double *out,
        void *data)``
    data
        The ``c_void_p`` to pass as `data`.
    integrand
        ``double integrand(int count, double *pair, void *data)``, as SciPy's ``nquad`` wants it.
    """

    function: Any
    array_function: Any
    data: ctypes.c_void_p
    integrand: Any


@dataclass(frozen=True)
class Native3D:
    """The same as `Native2D`, with ``z`` after ``y`` in each function."""

    function: Any
    array_function: Any
    data: ctypes.c_void_p
    integrand: Any


def _pointers(kernel: Any, *types: Any) -> list[Any]:
    if not hasattr(kernel, "addresses"):
        raise InputError(
            "a C function needs the compiled kernel and a built-in weight; "
            "nodelib.backend() tells whether the kernel is in use"
        )
    pointers = [kind(address) for kind, address in zip(types, kernel.addresses(), strict=True)]
    for pointer in pointers:
        pointer._kernel = kernel
    return pointers


def _function_types(ndim: int) -> list[Any]:
    """Return the types of `function`, `array_function` and `data`."""
    pointer = ctypes.c_void_p
    one = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * ndim, pointer)
    return [one, ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, *[pointer] * (ndim + 2)), pointer]


def make_native(kernel: Any, real_scalar: bool) -> Native:
    one, many, data = _pointers(kernel, *_function_types(1))
    return Native(one if real_scalar else None, many, data)


def make_surface_native(kernel: Any, ndim: int, real_scalar: bool) -> Native2D | Native3D:
    one, many, data, integrand = _pointers(kernel, *_function_types(ndim), _INTEGRAND)
    kind = Native2D if ndim == 2 else Native3D
    return kind(one, many, data, integrand) if real_scalar else kind(None, many, data, None)
