"""Pictures of rules and approximations. Matplotlib is loaded only here."""

import io
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import InputError, require, write_atomically
from .._rules import Rule

if TYPE_CHECKING:
    from .._approximations import Approximation

_MOST_CURVES = 12


def _axes(ax: Any) -> Any:
    return require("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax


def new_figure(**options: Any) -> Any:
    """Return a figure that needs no display."""
    return require("matplotlib.figure", "plot").Figure(layout="constrained", **options)


def save_figure(figure: Any, path: str) -> None:
    kind = os.path.splitext(path)[1][1:].lower() or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(f"cannot tell what picture {path} should be; end it in .png, .pdf or .svg")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    write_atomically(path, buffer.getvalue())


def plot_rule(rule: Rule, ax: Any = None) -> Any:
    """Draw |B w|, which bounds the error point by point, with the nodes and the bound."""
    ax, nodes = _axes(ax), rule.nodes
    outer = nodes[[0, -1]] + 2 * (nodes[[0, -1]] - nodes[[1, -2]])
    edges = np.concatenate([outer[:1], nodes, outer[1:]])
    x = np.interp(np.arange(0, rule.n + 1, 1 / 24), np.arange(rule.n + 2), edges)
    curve = rule.weight(x)
    for node in nodes:
        curve = curve * np.abs(np.tanh(np.pi * (x - node) / (4 * rule.d)))
    ax.plot(x, curve, linewidth=1, label="|B w|")
    ax.axhline(rule.error_bound, color="C3", linestyle="--", linewidth=1, label="error bound")
    ax.plot(nodes, np.zeros(rule.n), "k|", label="nodes")
    ax.set(xlabel="x", ylim=(-0.05 * rule.error_bound, 1.25 * rule.error_bound))
    ax.set_title(
        f"{rule.weight}, d={rule.d:.6g}, n={rule.n}, {rule.kind}", fontsize="medium", pad=16
    )
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax


def plot_approximation(f: "Approximation", ax: Any = None) -> Any:
    """Draw each component over the stretch of the domain where it varies."""
    ax, model = _axes(ax), f._model
    chart, frame = model.pieces.parts[0].domain.chart, model.pieces.parts[0].domain.frame
    with np.errstate(all="ignore"):
        far = {"Gaussian": 3.5}.get(type(frame.weight).__name__, 12.0)
        reach = {"half-algebraic": 3.0, "line-algebraic": 6.0}.get(chart.kind, far)
        blows_up = [np.isinf(row).any() for row in model.pieces.parts[0].domain.trend.end_values()]
        low, high = (
            reach if np.isinf(end) else 5.0 if blown else 30.0
            for end, blown in zip(f.domain, blows_up, strict=True)
        )
        nodes = frame.u(model.pieces.parts[0].x)
        nodes = chart.points(nodes[(-low <= nodes) & (nodes <= high)]).t
        t = chart.points(np.linspace(-low, high, 2000)).t
    t = np.union1d(t, np.linspace(t[0], t[-1], 2000))
    curves, marks = (np.reshape(f(x), (len(x), int(np.prod(model.shape)))) for x in (t, nodes))
    parts = [("Re ", np.real), ("Im ", np.imag)] if model.complex else [("", np.real)]
    for i in range(min(curves.shape[1], _MOST_CURVES)):
        for prefix, part in parts:
            name = f"{prefix}f[{i}]" if model.shape else f"{prefix}f"
            (line,) = ax.plot(t, part(curves[:, i]), linewidth=1.3, label=name)
            ax.plot(nodes, part(marks[:, i]), ".", color=line.get_color())
    if model.shape or model.complex:
        ax.legend(frameon=False)
    verdict = "" if f.converged else ", not converged"
    title = f"{f.n} nodes, {f.calls} calls, error about {f.error_estimate:.0e}{verdict}"
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel("t")
    return ax
