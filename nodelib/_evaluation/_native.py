"""C function pointers to a compiled interpolant, for SciPy, Numba, Cython or C."""

import ctypes
from dataclasses import dataclass
from typing import Any

from .._base import InputError

_ONE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p)
_MANY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, *[ctypes.c_void_p] * 3)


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


def make_native(kernel: Any, real_scalar: bool) -> Native:
    if not hasattr(kernel, "addresses"):
        raise InputError(
            "a C function needs the compiled kernel and a built-in weight; "
            "nodelib.backend() tells whether the kernel is in use"
        )
    one, many, data = kernel.addresses()
    pointers: list[Any] = [_ONE(one), _MANY(many), ctypes.c_void_p(data)]
    for pointer in pointers:
        pointer._kernel = kernel
    return Native(pointers[0] if real_scalar else None, *pointers[1:])
