"""The evaluation in NumPy, for installs without a compiler. csrc/sums.h has the mathematics."""

import math

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from ._basis import Basis
from ._program import Program
from ._python_kernel import PythonKernel

_POINTS = 4096  # at a time: enough to hide NumPy's cost for each call
_RUN = 8  # powers that one matrix product sums
_CELLS = 24576  # of the matrix of differences: few enough to stay in the cache


def _times_power_of_two(x: FloatArray, k: FloatArray) -> FloatArray:
    return x * ((k + 1023).astype(np.int64) << 52).view(np.float64)


def _two_parts(polynomial: FloatArray, y: FloatArray) -> FloatArray:
    """Return the polynomials in y whose coefficients are the even and the odd entries given.

    A matrix product sums each run of a few powers, which leaves Horner's rule few steps to take.
    """
    run = min(_RUN, max(1, (len(polynomial) - 1) // 2))
    powers = np.ones((run + 1, len(y)))
    for i in range(run):
        np.multiply(powers[i], y, out=powers[i + 1])
    rising = np.zeros((2, -(-(len(polynomial) + 1) // (2 * run)) * run))
    for row, part in zip(rising, (polynomial[::2], polynomial[1::2]), strict=True):
        row[: len(part)] = part[::-1]
    total = rising[:, -run:] @ powers[:run]
    for start in range(rising.shape[1] - 2 * run, -1, -run):
        total *= powers[run]
        total += rising[:, start : start + run] @ powers[:run]
    return total


def _fractions(y: FloatArray, squares: FloatArray, c: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return N and D, where N/D is the sum of c_k/(y - squares_k) for each row of c."""
    numerator, denominator = np.empty((len(c), len(y))), np.empty(len(y))
    step = _CELLS // len(squares)
    # As a matrix product, the differences come faster than by broadcasting, and as exactly.
    left, right = np.column_stack([np.ones(len(squares)), -squares]), np.ones((2, len(y)))
    right[0] = y
    for start in range(0, len(y), step):
        part = slice(start, start + step)
        q = left @ right[:, part]
        np.multiply.reduce(q, axis=0, out=denominator[part])
        numerator[:, part] = c @ np.divide(1.0, q, out=q)
    numerator *= denominator
    hits = np.flatnonzero(denominator == 0)
    if hits.size:  # on a node, its own term is all that is left
        node = np.abs(y[hits] - squares[:, None]).argmin(axis=0)
        others = y[hits] - squares[:, None]
        others[node, np.arange(len(hits))] = 1
        numerator[:, hits] = c[:, node] * others.prod(axis=0)
    return numerator, denominator


def _sums(basis: Basis, coefficients: FloatArray, z: FloatArray, form: int) -> FloatArray:
    k = np.rint(z)
    mantissa = np.exp2(z - k)
    total: Array = np.zeros(1)
    blaschke, complement, first = np.ones(1), np.zeros(1), 0
    for group in basis.groups:
        part = slice(first, first := first + group.size)
        kept = np.clip(k - group.shift, group.k_low, group.k_high)
        e = _times_power_of_two(mantissa, kept)
        share = _times_power_of_two(e, np.maximum(-np.abs(k - group.shift - kept), -400)) * blaschke
        y, polynomial = e * e, np.append(1.0, basis.polynomials[part])
        top, following = _two_parts(polynomial, y)
        inverse = 1 / (top * e + following if group.size % 2 else following * e + top) ** 2
        numerator, denominator = _fractions(y, basis.squares[part], coefficients[:, part])
        own = denominator * inverse
        total = total * own + numerator * inverse * share
        if form == 2:
            complement = complement + 4 * (top * following * inverse) * share * blaschke
        blaschke = blaschke * own
    return np.asarray(total / complement if form == 2 else total)


class NumpyKernel(PythonKernel):
    """The twin of csrc/rule.h."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def many(self, t: FloatArray, out: Array) -> bool:
        program, t = self._program, t.reshape(-1)
        rows = out.reshape(-1).view(np.float64).reshape(len(t), len(program.units))
        outside, step = False, max(64, _POINTS // max(1, len(program.units) // 8))
        with np.errstate(all="ignore"):
            for start in range(0, len(t), step):
                points = t[start : start + step]
                values = self._values(points)
                inside = (points > program.low) & (points < program.high)
                if not inside.all():
                    values[~inside] = np.nan
                    values[points == program.low] = program.end_values[0]
                    values[points == program.high] = program.end_values[1]
                    outside |= bool(np.any((points < program.low) | (points > program.high)))
                rows[start : start + step] = values
        return outside

    def _values(self, t: FloatArray) -> FloatArray:
        program, basis, domain = self._program, self._program.basis, self._program.domain
        if domain:
            u = domain.chart.u(domain.chart.at(t))
            x, field = domain.frame.x(u), domain.frame.decay._float_field(u)
        else:
            x, field = t, program.weight._float_field(t)
        z = x * basis.rate
        kept = np.fmin(np.fmax(z, basis.z_range[0]), basis.z_range[1])
        if program.form == 1:
            field = field + np.abs(z - kept) * math.log(2)
        # In two halves, since w alone may underflow where w * 2**gain does not.
        root = np.exp(-0.5 * field)
        weight = root * math.ldexp(1.0, basis.gain) * root
        values = (_sums(basis, program.coefficients, kept, program.form) * weight).T * program.units
        return program.finished(domain.trend.restore(u, values) if domain else values)
