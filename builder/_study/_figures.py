"""The study's plots: each has a panel for each of the paper's spaces."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nodelib._runtime._store import PAPER_SPACES
from nodelib._targets._plots import new_figure, save_figure

Rows = list[dict[str, Any]]

_STYLES = {
    "optimal": "C0-",
    "energy": "C1-",
    "2017": "C2-",
    "optimal, form I": "C0.-",
    "optimal, form II": "C0--",
    "energy, form I": "C1.-",
    "energy, form II": "C1--",
    "2017 nodes, form I": "C2x",
    "sinc, tuned": "k.-",
    "sinc, printed": "k:",
}
_EXACT = 1e-77  # below this an error is the tables' own rounding


@contextmanager
def _panels(path: Path, rows: Rows, title: str, x_label: str) -> Iterator[list[tuple[Any, Rows]]]:
    figure = new_figure(figsize=(12, 6))
    *axes, key = figure.subplots(2, 4).flat
    for ax, name in zip(axes, PAPER_SPACES, strict=True):
        ax.set(title=name, xlabel=x_label)
        ax.grid(alpha=0.3)
    yield [(ax, [row for row in rows if row["space"] == ax.get_title()]) for ax in axes]
    lines = {line.get_label(): line for ax in axes for line in ax.get_lines()}
    key.legend(lines.values(), lines, loc="center", frameon=False)
    key.axis("off")
    figure.suptitle(title)
    save_figure(figure, str(path))


def _column(rows: Rows, name: str) -> Any:
    return np.array([row[name] for row in rows], float)


def _by_method(rows: Rows) -> Iterator[tuple[str, Rows]]:
    for method in _STYLES:
        if own := [row for row in rows if row["method"] == method]:
            yield method, own


def _nodes(rows: Rows, path: Path) -> None:
    with _panels(path, rows, f"Gaps between the nodes, n = {rows[0]['n']}", "x") as panels:
        for ax, own in panels:
            for method, part in _by_method(own):
                nodes = _column(part, "node")
                middles = (nodes[1:] + nodes[:-1]) / 2
                ax.plot(
                    middles, np.diff(nodes), _STYLES[method], marker=".", ms=3, lw=0.6, label=method
                )


def _potential(rows: Rows, path: Path) -> None:
    title = f"The minima of U + Q, n = {rows[0]['n']}: the lowest gives the error bound"
    with _panels(path, rows, title, "x") as panels:
        for ax, own in panels:
            for method, part in _by_method(own):
                x, level = _column(part, "x"), _column(part, "U+Q")
                if method == "optimal":
                    ax.plot(x, level, color="0.87", lw=0.4, label="U + Q, optimal")
                low = _column(part, "minimum") > 0
                ax.plot(x[low], level[low], _STYLES[method], marker=".", ms=3, lw=0.6, label=method)
            minima = _column([row for row in own if row["minimum"]], "U+Q")
            ax.set_ylim(minima.min() - 0.1, minima.max() + 0.3)


def _errors(rows: Rows, path: Path) -> None:
    with _panels(path, rows, "Largest error for f1 to f7, in 80 digits", "n") as panels:
        for ax, own in panels:
            for method, part in _by_method([row for row in own if row["error"] > _EXACT]):
                ax.semilogy(
                    _column(part, "n"),
                    _column(part, "error"),
                    _STYLES[method],
                    lw=1,
                    ms=4,
                    label=method,
                )


def _bracket(rows: Rows, path: Path) -> None:
    labels = {
        "exp(-FD/n)": "$\\exp(-F^D/n)$",
        "energy_sup": "sup |B w|, energy nodes",
        "optimum": "the optimum",
        "exp(-FC/n)": "$\\exp(-F^C/n)$, estimated",
    }
    with _panels(path, rows, "The paper's bracket, relative to the proven optimum", "n") as panels:
        for ax, own in panels:
            for name, label in labels.items():
                ax.semilogy(
                    _column(own, "n"),
                    _column(own, name) / _column(own, "optimum"),
                    ".-",
                    label=label,
                )


def _separation(rows: Rows, path: Path) -> None:
    with _panels(path, rows, "Separation distance of the energy nodes", "n") as panels:
        for ax, own in panels:
            n, separation = _column(own, "n"), _column(own, "separation")
            ax.loglog(n, separation, "k.", label="separation")
            for label, law in ("$n^{-1/2}$", n**-0.5), ("$\\log(n)/n$", np.log(n) / n):
                ax.loglog(n, law * separation[-1] / law[-1], lw=1, label=label)
            ax.minorticks_off()
            ax.set_xticks([10, 30, 100, 200], ["10", "30", "100", "200"])
            ticks = [float(f"{v:.2g}") for v in np.geomspace(separation.min(), separation.max(), 4)]
            ax.set_yticks(ticks, map(str, ticks))


def _appendix(rows: Rows, path: Path) -> None:
    with _panels(path, rows, "The appendix's bound, where no gap exceeds 1", "n") as panels:
        for ax, own in panels:
            n = _column(own, "n")
            ax.plot(n, _column(own, "FC-FD") / n, ".-", label="$(F^C - F^D)/n$")
            ax.plot(n, _column(own, "appendix_bound") / n, ".-", label="its bound")
            ax.set_ylim(bottom=0)


# Each figure's name, what draws it, and the table that it shows.
FIGURES = {
    "nodes": (_nodes, "nodes"),
    "potential": (_potential, "potential"),
    "errors": (_errors, "errors"),
    "bracket": (_bracket, "bracket"),
    "separation": (_separation, "bracket"),
    "appendix": (_appendix, "bracket"),
}
