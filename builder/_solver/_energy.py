"""The paper's nodes in float64: the minimiser of the discrete energy."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from nodelib import Weight
from nodelib._base import FloatArray

from ._errors import BuildError
from ._field import field_curvature, field_slope
from ._potential import Problem, first_true, pairwise_gaps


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


def summit(weight: Weight) -> float:
    """Return the x where w is largest."""

    powers = 2.0 ** np.arange(-60, 100)
    x: FloatArray = np.concatenate([-powers[::-1], powers])
    for _ in range(6):
        best = int(np.nanargmin(weight._float_field(x)))
        x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)], 65)
    return float(x[32])


def level_set(weight: Weight, top: float, rise: float) -> FloatArray:
    """Return a fine grid over the x where Q is within `rise` of its least value, at `top`."""
    level = weight._float_field(np.array([top]))[0] + rise

    def first_above(trials: FloatArray) -> float:
        return float(trials[np.argmin(weight._float_field(trials) < level)])

    def edge(direction: float) -> float:
        coarse = first_above(top + direction * 2.0 ** np.arange(-60, 100))
        return first_above(np.linspace(top, coarse, 513))

    return np.linspace(edge(-1), edge(1), 2049)


def first_guess(problem: Problem, n: int) -> FloatArray:
    """Return quantiles of a density whose potential roughly fills Q up to a constant F.

    It is (F - Q)/πd where nodes are dense, and falls off like 1/log where they are many d apart.
    """
    weight, top = problem.weight, summit(problem.weight)

    def masses(x: FloatArray, field: FloatArray, rise: float) -> FloatArray:
        depth = np.maximum(field.min() + rise - field, 1e-300)
        density = np.where(depth > 1e-300, problem.rate / np.log1p(np.pi**2 / 2 / depth), 0)
        return np.asarray(np.cumsum(density) * (x[1] - x[0]))

    def enough(rise: float) -> bool:
        x = level_set(weight, top, rise)
        # No node set climbs more than a few n: this caps the guess for wide strips.
        return rise > n or bool(masses(x, weight._float_field(x), rise)[-1] >= n)

    highest = first_true(enough, 2.0**-40 if enough(1.0) else 2.0)
    x = level_set(weight, top, highest)
    field = weight._float_field(x)
    for rise in highest * np.linspace(0.5, 1, 17):
        mass = masses(x, field, rise)
        if mass[-1] >= n:
            break
    return np.asarray(np.interp((np.arange(n) + 0.5) / n * mass[-1], mass, x))


def energy_nodes(problem: Problem, n: int) -> FloatArray:
    """Minimise the energy by Newton's method, damped to keep the order and to descend."""
    nodes = first_guess(problem, n)
    level = energy(problem, nodes)
    for _ in range(300):
        gradient, hessian = energy_derivatives(problem, nodes)
        try:
            step = cho_solve(cho_factor(hessian), -gradient)
        except (LinAlgError, ValueError):
            raise BuildError("the energy is not convex in float64 arithmetic") from None
        if np.abs(step).max() <= 1e-8 * np.diff(nodes).min():
            return np.asarray(nodes + step)
        for damping in 0.5 ** np.arange(100):
            trial = nodes + damping * step
            if np.all(np.diff(trial) > 0.1 * np.diff(nodes)):
                trial_level = energy(problem, trial)
                # Near the minimum the fall is below the rounding error of the energy.
                if trial_level <= level + 1e-4 * damping * (gradient @ step) + 1e-13 * abs(level):
                    break
        else:
            break
        nodes, level = trial, trial_level
    raise BuildError("Newton's method for the energy did not converge")
