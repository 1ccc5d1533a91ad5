"""A series evaluated in NumPy: the twin of csrc/series.h.

It is `Series.values`, with the exponents of large logarithms kept apart, and less work a call.
"""

import math
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from ._python_kernel import PythonKernel
from ._series import Series

_CELLS = 16384  # values at a time: Clenshaw's three arrays stay in the cache
_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # as in csrc/vector.h
_ENORMOUS = 1e15  # an exponent that nothing can make up for
_OUT_OF_RANGE = 2200  # no float times 2**±this is a float


def _terms(coefficients: FloatArray) -> list[Any]:
    """Return a column for each degree, or a float, which is quicker, if there is one component."""
    if coefficients.shape[1] == 1:
        return list(coefficients[:, 0].tolist())
    return list(coefficients[:, :, None])


def _clenshaw(terms: list[Any], x: Any) -> Any:
    if len(terms) == 1:
        return terms[0]
    twice, last, before = 2 * x, terms[-1], 0.0
    for term in terms[-2:0:-1]:
        following = twice * last
        following -= before
        following += term
        last, before = following, last
    return x * last + (terms[0] - before)


class NumpySeries(PythonKernel):
    """It checks no point. Callers silence NumPy."""

    def __init__(self, series: Series) -> None:
        p, exponents = series.scaled_p()
        self._variable, self._p, self._q = series.variable, _terms(p), _terms(series.q)
        self._exponents = exponents[:, None]
        self._powers = [part[:, None] for part in series.split_power() if series.power.any()]

    def many(self, t: FloatArray, out: Array) -> bool:
        width = len(self._exponents)
        rows, step = out.reshape(len(t), width), max(64, _CELLS // width)
        for start in range(0, len(t), step):
            rows[start : start + step].T[:] = self._values(t[start : start + step])
        return False

    def _x(self, t: FloatArray) -> FloatArray:
        variable = self._variable
        if variable.kind != "log":
            return variable.x(t)
        whole, rest = variable.split_log(t)
        high, low = whole * _LN2_HIGH, whole * _LN2_LOW + rest
        if variable.bend:
            offset = np.arcsinh((high + low) / variable.bend) - variable.middle
        else:
            offset = (high - variable.middle) + low
        return np.asarray(np.clip(offset / variable.half, -1, 1))

    def _values(self, t: FloatArray) -> Any:
        """Return what broadcasts to a row for each component."""
        x: Any = None
        if len(self._p) > 1 or len(self._q) > 1:
            x = self._x(t) if len(t) > 1 else self._x(t).item()
        p = _clenshaw(self._p, x)
        if not (self._q or self._powers):
            return np.ldexp(p, self._exponents) if self._exponents.any() else p
        q = np.clip(_clenshaw(self._q, x), -_ENORMOUS, _ENORMOUS) if self._q else 0.0
        whole = np.rint(q / _LN2)
        rest = (q - whole * _LN2_HIGH) - whole * _LN2_LOW
        if self._powers:
            (high, low), (r_whole, r_rest) = self._powers, self._variable.split_log(t)
            exact = np.clip(high * r_whole, -_ENORMOUS, _ENORMOUS)
            whole = whole + np.rint(exact)
            rest = rest + (exact - np.rint(exact) + low * r_whole) * _LN2 + (high + low) * r_rest
        rest = np.clip(rest, -_ENORMOUS, _ENORMOUS)
        more = np.rint(rest / _LN2)
        exponent = np.clip(whole + more + self._exponents, -_OUT_OF_RANGE, _OUT_OF_RANGE)
        return np.ldexp(p * np.exp(rest - more * _LN2), exponent.astype(np.int32))
