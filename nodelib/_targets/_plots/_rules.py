"""The picture of a rule."""

from typing import Any

import numpy as np

from nodelib._runtime._models import bound_text
from nodelib._runtime._rules import RuleData

from ._figures import pyplot_figure


def plot_rule(rule: RuleData, ax: Any = None) -> Any:
    """Draw |B w|, which bounds the error point by point, with the nodes and the bound."""
    ax, nodes = pyplot_figure().subplots() if ax is None else ax, rule.nodes
    outer = nodes[[0, -1]] + 2 * (nodes[[0, -1]] - nodes[[1, -2]])
    edges = np.concatenate([outer[:1], nodes, outer[1:]])
    x = np.interp(np.arange(0, rule.n + 1, 1 / 24), np.arange(rule.n + 2), edges)
    curve = rule.weight(x)
    for node in nodes:
        curve = curve * np.abs(np.tanh(np.pi * (x - node) / (4 * rule.d)))
    bound = f"bound {bound_text(rule.error_bound)}, {'proven' if rule.proven else 'not proven'}"
    ax.plot(x, curve, linewidth=1, label="|B w|")
    ax.axhline(rule.error_bound, color="C3", linestyle="--", linewidth=1, label=bound)
    ax.plot(nodes, np.zeros(rule.n), "k|", label="nodes")
    ax.set(xlabel="x", ylim=(-0.05 * rule.error_bound, 1.35 * rule.error_bound))
    ax.set_title(
        f"{rule.weight}, d={rule.d:.6g}, n={rule.n}, {rule.kind}",
        fontsize="medium",
        pad=16,
        parse_math=False,
    )
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax
