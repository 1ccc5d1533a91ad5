"""The optimal nodes in float64: those for which all peaks of |B w| are equal."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from .._problem import Problem, find_peaks, peak_jacobian


def optimal_nodes(problem: Problem, nodes: FloatArray) -> FloatArray:
    """Level the peaks by damped Newton steps from `nodes`."""
    peaks = find_peaks(problem, nodes)
    levels = problem.potential(nodes, peaks)
    for _ in range(100):
        jacobian = peak_jacobian(problem, nodes, peaks)
        step = lu_solve(lu_factor(jacobian), levels.mean() - levels)[:-1]
        if np.ptp(levels) <= 1e-8:
            return np.asarray(nodes + step)
        for damping in 0.5 ** np.arange(40):
            trial = nodes + damping * step
            if np.all(np.diff(trial) > 0):
                peaks = find_peaks(problem, trial)
                trial_levels = problem.potential(trial, peaks)
                if np.ptp(trial_levels) < np.ptp(levels):
                    break
        else:
            break
        nodes, levels = trial, trial_levels
    raise BuildError("Newton's method for equal peaks did not converge")
