"""The paper's nodes in float64: the minimiser of the discrete energy."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from .._problem import Problem, energy, energy_derivatives, first_true, level_set, summit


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
