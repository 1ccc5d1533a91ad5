"""The kernel of a rule's interpolant."""

from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from . import _backend
from ._program import Program
from ._python_kernel import PythonKernel

_BUFFER = 8192  # points weighted at a time


class _PythonWeighted(PythonKernel):
    """A compiled kernel whose weight only Python can compute."""

    def __init__(self, kernel: Any, program: Program) -> None:
        self._kernel, self._program = kernel, program

    def many(self, t: FloatArray, out: Array) -> bool:
        t, units = t.reshape(-1), self._program.units
        rows = out.reshape(-1).view(np.float64).reshape(len(t), len(units))
        for start in range(0, len(t), _BUFFER):
            points, values = t[start : start + _BUFFER], rows[start : start + _BUFFER]
            weight = self._program.weight(points)[:, None]
            self._kernel.many(points, values)
            with np.errstate(all="ignore"):
                values[:] = values * weight * units
        return False


def make_kernel(program: Program) -> Any:
    """Return an object with ``one(t)`` and ``many(t, out)``."""
    if program.basis.backend == "numpy":
        from ._numpy_kernel import NumpyKernel

        return NumpyKernel(program)
    kernel = _backend.compiled().Kernel(program.basis.backend, program.packed())
    return _PythonWeighted(kernel, program) if program.weighted_in_python else kernel
