"""The potential theory of the paper in numbers: U + Q, the equilibrium measure, the appendix."""

import math
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz
from scipy.special import xlogy

from nodelib import lookup
from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import KINDS

from .._problem import Problem, find_peaks, peak_brackets
from ._cases import nodes_2017

_ABSCISSAS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _means(problem: Problem, edges: FloatArray) -> FloatArray:
    """Return the mean of Q between each pair of edges."""
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + _ABSCISSAS) / 2
    return np.asarray(problem.weight._float_field(x) @ _WEIGHTS / 2)


def equilibrium(
    problem: Problem, n: int, low: float, high: float, cells: int = 800
) -> tuple[float, float]:
    """Return estimates of F^C and of the integral of Q, for a support inside (low, high).

    The energy is minimised over measures of mass n that are uniform on each of the equal cells.
    """
    edges, k = np.linspace(low, high, cells + 1), np.arange(cells, dtype=float)
    width = (high - low) / cells
    # K is -log|x| plus a smooth part. Over two cells the first has a mean in closed form.
    twice = [xlogy(m * m, np.abs(m)) / 2 for m in (k - 1, k, k + 1)]
    singular = 1.5 - math.log(width) - (twice[0] - 2 * twice[1] + twice[2])
    offsets = (1 + _ABSCISSAS) / 2
    gaps = np.abs(k[:, None, None] + np.array([offsets, -offsets])) * width
    smooth = (problem.kernel(gaps) + np.log(gaps)).sum(axis=1) @ (_WEIGHTS / 2 * (1 - offsets))
    matrix, field = toeplitz(singular + smooth), _means(problem, edges)
    support = np.ones(cells, bool)
    while True:  # U + Q is constant on the support; cells that would need negative mass leave it
        factors = cho_factor(matrix[np.ix_(support, support)])
        unit, pull = cho_solve(factors, np.column_stack([np.ones(cells), field])[support]).T
        level = (n + pull.sum()) / unit.sum()
        masses = level * unit - pull
        if masses.min() >= 0:
            return float(n * level), float(masses @ field[support])
        support[support] = masses > 0


def bracket_row(name: str, n: int) -> dict[str, Any]:
    """Return the bracket on the optimum, the separation, and both sides of the appendix's bound."""
    rule, optimal = lookup(name, n=n, kind="energy"), lookup(name, n=n)
    problem, nodes, gaps = Problem(rule.weight, rule.d), rule.nodes, np.diff(rule.nodes)
    low, high = nodes[0] - 3 * gaps[0], nodes[-1] + 3 * gaps[-1]
    continuous, mean_field = equilibrium(problem, n, low, high)
    assert rule.energy_bound
    bound = None
    if gaps.max() <= 1:
        c = -math.log(math.tanh(math.pi / (4 * rule.d)))
        # The paper's 1/2 in the bound on each T_i drops a term; it is 3/2.
        constant = 2 * n * (1 + c) + (n + 1) * (1.5 + c)
        spread = _means(problem, np.r_[nodes[0] - gaps[0], nodes, nodes[-1] + gaps[-1]]).sum()
        fields = 2 * spread - (n - 1) / n * rule.weight._float_field(nodes).sum() - mean_field
        bound = float(-(3 * n + 1) * math.log(gaps.min()) + constant + fields)
    return {
        "space": name,
        "n": n,
        "exp(-FC/n)": math.exp(-continuous / n),
        "optimum": optimal.error_bound,
        "energy_sup": rule.error_bound,
        "exp(-FD/n)": rule.energy_bound,
        "separation": float(gaps.min()),
        "largest_gap": float(gaps.max()),
        "FC-FD": continuous + n * math.log(rule.energy_bound),
        "appendix_bound": bound,
    }


def potential_rows(name: str, n: int) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return each method's nodes, and U + Q on a grid that resolves their gaps."""
    rule = lookup(name, n=n)
    problem = Problem(rule.weight, rule.d)
    sets = {kind: lookup(name, n=n, kind=kind).nodes for kind in KINDS}
    if (name, n) in nodes_2017():
        sets["2017"] = np.array(nodes_2017()[name, n])
    node_rows, potential = [], []
    for method, nodes in sets.items():
        case = {"space": name, "n": n, "method": method}
        node_rows += [case | {"index": i, "node": a} for i, a in enumerate(nodes.tolist())]
        edges, peaks = peak_brackets(problem, nodes), find_peaks(problem, nodes)
        x = np.union1d(peaks, np.interp(np.arange(0.5, 8 * (n + 1)) / 8, np.arange(n + 2), edges))
        values = zip(x.tolist(), problem.potential(nodes, x).tolist(), strict=True)
        potential += [case | {"x": p, "U+Q": v, "minimum": int(p in peaks)} for p, v in values]
    return node_rows, potential
