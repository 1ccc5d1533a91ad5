"""Refinement of float64 nodes to any precision in mpmath.

Only residuals are computed in high precision. The float64 Jacobian, factored once, serves for
every correction, and each one gains about twelve digits.
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from scipy.linalg import lu_factor, lu_solve

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._store import multiprecision

from .._errors import BuildError
from .._problem import (
    GUARD_DIGITS,
    Problem,
    energy_derivatives,
    field_and_slope,
    find_peaks,
    peak_jacobian,
    spare_bits,
)
from ._blaschke import Blaschke


def lift(values: FloatArray) -> Array:
    return np.array([mp.mpf(value) for value in values.tolist()], object)


def _linear(operator: Callable[[FloatArray], FloatArray], residual: Array) -> Array:
    """Apply a float64 linear map to numbers that may be too small for float64."""
    size = max(abs(residual)) or mp.mpf(1)
    return np.asarray(lift(operator((residual / size).astype(np.float64))) * size)


def _iterate(nodes: FloatArray, correction: Callable[[Array], Array], digits: int) -> Array:
    """Correct until the error that is left is below the guard digits."""
    precise = lift(nodes)
    span = mp.mpf(np.abs(nodes).max())
    target = span * mp.mpf(10) ** -(digits + GUARD_DIGITS)
    previous: Any = span
    for count in range(digits):
        step = correction(precise)
        precise, size = precise + step, max(abs(step))
        # The iteration is linear, so the next step would shrink by the same ratio again.
        if size <= target or (count > 0 and size * size / previous <= target / 1000):
            # The middle node of an even weight is 0, not whatever noise is left.
            return np.where(abs(precise) < 1000 * target, mp.mpf(0), precise)
        if count > 1 and size > previous / 100:
            break
        previous = size
    raise BuildError(f"the refinement to {digits} digits did not converge")


def refine_energy(problem: Problem, nodes: FloatArray, digits: int) -> Array:
    """Return the energy nodes to `digits`, given them in float64."""
    factors = lu_factor(energy_derivatives(problem, nodes)[1])
    spare, n = spare_bits(problem, nodes), len(nodes)

    def correction(precise: Array) -> Array:
        _, slope = field_and_slope(problem.weight, list(precise), multiprecision())
        gradient = Blaschke(precise, problem.d, spare).repulsion() + slope * (n - 1) / n
        return _linear(lambda r: lu_solve(factors, r), -gradient)

    return _iterate(nodes, correction, digits)


def refine_optimal(problem: Problem, nodes: FloatArray, digits: int) -> Array:
    """Return the optimal nodes to `digits`, given them in float64."""
    located = find_peaks(problem, nodes)
    factors = lu_factor(peak_jacobian(problem, nodes, located))
    curvature = problem.derivatives(nodes, located)[1]
    drag = problem.kernel_curvature(problem.kernel_slope(located[:, None] - nodes))
    spare, peaks = spare_bits(problem, nodes), lift(located)

    def correction(precise: Array) -> Array:
        nonlocal peaks
        potential, potential_slope = Blaschke(precise, problem.d, spare).potential(peaks)
        field, field_slope = field_and_slope(problem.weight, list(peaks), multiprecision())
        levels = potential + field
        step = _linear(lambda r: lu_solve(factors, r), levels[0] - levels)[:-1]
        # The peaks follow the nodes. Their error enters the levels only squared.
        pull = _linear(lambda r: drag @ r, step) - potential_slope - field_slope
        peaks = peaks + pull / curvature
        return step

    return _iterate(nodes, correction, digits)
