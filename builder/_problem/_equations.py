"""The equations that define the two kinds of nodes, linearised in float64."""

import numpy as np

from nodelib._runtime._base import FloatArray

from ._field import field_curvature, field_slope
from ._potential import Problem, pairwise_gaps


def energy(problem: Problem, nodes: FloatArray) -> float:
    """Return half the discrete energy."""
    n = len(nodes)
    repulsion = problem.kernel(pairwise_gaps(nodes)).sum() / 2
    return float(repulsion + (n - 1) / n * problem.weight._float_field(nodes).sum())


def energy_derivatives(problem: Problem, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the gradient and the Hessian of `energy` at increasing `nodes`."""
    share = (len(nodes) - 1) / len(nodes)
    slopes = problem.kernel_slope(pairwise_gaps(nodes))
    coupling = problem.kernel_curvature(slopes)
    diagonal = coupling.sum(axis=1) + share * field_curvature(problem.weight, nodes)
    gradient = slopes.sum(axis=1) + share * field_slope(problem.weight, nodes)
    return gradient, np.diag(diagonal) - coupling


def peak_jacobian(problem: Problem, nodes: FloatArray, peaks: FloatArray) -> FloatArray:
    """Return the derivative of (U + Q at each peak) - level, by the nodes and the level.

    U + Q is stationary at the peaks, so their own movement drops out.
    """
    slopes = problem.kernel_slope(peaks[:, None] - nodes)
    return -np.column_stack([slopes, np.ones(len(peaks))])
