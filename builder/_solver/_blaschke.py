"""The Blaschke product in high precision, through one polynomial.

With E = exp(κx) and P(E) = Π(E + e_j), B(x) = ±P(-E)/P(E). P has positive coefficients, so
Horner's rule gives B with a small *absolute* error, and log2(1/|B|) spare bits make it relative.
Numbers come and go as mpmath's. The O(n²) loops run in gmpy2, mpmath's own arithmetic, which
saves the wrapper around each operation.
"""

from typing import Any

import gmpy2
import mpmath as mp
import numpy as np

from nodelib._runtime._base import Array


def unwrap(numbers: Any) -> Array:
    """Return finite mpmath numbers as gmpy2's."""
    two, parts = gmpy2.mpfr(2), (x._mpf_ for x in numbers)
    return np.array([two**e * (-m if sign else m) for sign, m, e, _ in parts], object)


def _wrap(numbers: Array) -> Array:
    # Plain integers: mpmath refuses gmpy2's when it was told not to use them (MPMATH_NOGMPY).
    pairs = (x.as_mantissa_exp() for x in numbers)
    return np.array([mp.mpf((int(m), int(e))) for m, e in pairs], object)


def _horner(coefficients: Array, y: Array) -> Array:
    total = np.full(len(y), gmpy2.mpfr(0), object)
    for coefficient in coefficients[::-1]:
        total *= y
        total += coefficient
    return total


def _both_signs(coefficients: Array, e: Array) -> tuple[Array, Array]:
    """Return a polynomial's values at e and at -e, for the price of one."""
    y = e * e
    even, odd = _horner(coefficients[::2], y), e * _horner(coefficients[1::2], y)
    return even + odd, even - odd


def _derivative(coefficients: Array) -> Array:
    return np.asarray(coefficients[1:] * np.arange(1, len(coefficients)).astype(object))


class Blaschke:
    """B for given nodes, at mpmath's working precision plus `spare_bits`."""

    def __init__(self, nodes: Any, d: float, spare_bits: int) -> None:
        self._rate = mp.pi / (2 * mp.mpf(d))
        self._bits = mp.mp.prec + spare_bits
        with self._precision():
            self._e = self._exponentials(nodes)
            self._p = np.array([gmpy2.mpfr(1)], object)
            for e in self._e:
                lower, self._p = self._p * e, np.append(gmpy2.mpfr(0), self._p)
                self._p[:-1] += lower

    def _precision(self) -> Any:
        return gmpy2.context(precision=self._bits)

    def _exponentials(self, points: Any) -> Array:
        return unwrap(mp.exp(self._rate * x) for x in points)

    def potential(self, points: Any) -> tuple[Array, Array]:
        """Return U = -log|B| and its slope at points that are not nodes."""
        with self._precision():
            e = self._exponentials(points)
            plus, minus = _both_signs(self._p, e)
            plus_slope, minus_slope = _both_signs(_derivative(self._p), e)
            ratios = _wrap(abs(plus / minus))
            slopes = _wrap(e * (minus_slope / minus + plus_slope / plus))
        return np.array([mp.log(ratio) for ratio in ratios], object), slopes * self._rate

    def repulsion(self) -> Array:
        """Return the sum of K'(a_k - a_j) over j != k, for each node."""
        with self._precision():
            e, first = self._e, _derivative(self._p)
            plus_slope, minus_slope = _both_signs(first, e)
            bend = _horner(_derivative(first), -e)
            sums = e * (bend / (2 * minus_slope) + plus_slope / _horner(self._p, e)) - 0.5
            return np.asarray(_wrap(sums) * self._rate)

    def lambdas(self) -> Array:
        """Return λ_k, the product of coth(π(a_k - a_j)/4d) over j != k."""
        with self._precision():
            e, sign = self._e, (-1) ** (len(self._e) - 1)
            return _wrap(_horner(self._p, e) / (2 * sign * e * _horner(_derivative(self._p), -e)))
