"""A guard against a compiler that took liberties with the arithmetic, and did not say so."""

import math
from typing import Any

import numpy as np

from ._packing import pieces_head
from ._series import Series, Variable

_POINTS = 1e-200, 0.3, 7.0, 1e100
_TOLERANCE = 1e-14  # a few dozen ulps; a reordered sum loses far more


def _known(t: float) -> float:
    x = math.log(t) / 512
    return (2 + x) * math.exp(x) * math.pow(t, 1.3)


def passes(module: Any) -> bool:
    """Say whether each back end of the compiled module gets a small function right.

    It takes the logarithm, the exponential, the rounding to whole numbers and the test for NaN
    that all kinds of kernel share.
    """
    series = Series(
        Variable("log", origin=0.0, unit=1.0, half=512.0),
        p=np.array([[2.0], [1.0]]),
        q=np.array([[0.0], [1.0]]),
        power=np.array([1.3]),
        floor=np.zeros(1),
    )
    packed = pieces_head(np.array([0.0, 1e200]), np.zeros((2, 1)), None) + series.packed()
    t, out = np.array([*_POINTS, math.nan]), np.empty(len(_POINTS) + 1)
    for backend in module.backends():
        module.Kernel(backend, packed).many(t, out)
        *values, last = out.tolist()
        pairs = zip(values, map(_known, _POINTS), strict=True)
        if not (math.isnan(last) and all(math.isclose(*p, rel_tol=_TOLERANCE) for p in pairs)):
            return False
    return True
