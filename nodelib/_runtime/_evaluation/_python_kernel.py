"""The base of the kernels that are written in Python."""

from abc import ABC, abstractmethod

import numpy as np

from nodelib._runtime._base import Array, FloatArray


class PythonKernel(ABC):
    """It has the methods of the compiled ``Kernel``, but no addresses for C to call."""

    @abstractmethod
    def many(self, t: FloatArray, out: Array, /) -> bool:
        """Fill the contiguous `out`, and say whether any point was outside the domain."""

    def one(self, t: float) -> float:
        """Return the value at one point, if values are real scalars."""
        out = np.empty(1)
        self.many(np.array([t]), out)
        return float(out[0])
