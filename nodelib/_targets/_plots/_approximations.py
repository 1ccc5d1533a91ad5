"""The picture of an approximation: its curves, and below them its misses at the samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Model, probes

from ._axis import PlotAxis
from ._captions import BAD, Misses, column_names, letter, miss_label, set_title
from ._view import beside_poles, horizontal, vertical

FIGURE_SIZE = (7, 5.2)
_MOST_CURVES = 10  # as many as there are colours
_VISIBLE = 3e-3  # a miss that shows beside the curve
_MOST_MARKS = 400  # nodes or breakpoints; any more would hide the curve
_ACROSS = 2000  # evenly spaced points of a curve


@dataclass(frozen=True, eq=False)
class _Scene:
    """What the two panels share."""

    axis: PlotAxis
    probes: FloatArray
    sample_t: FloatArray
    sample_values: FloatArray
    missed: FloatArray  # at each sample, the worst of its components
    doubtful: FloatArray  # a row for each stretch that misses the tolerance


def _doubtful(model: Model) -> FloatArray:
    """Return the runs of pieces on which the promise may not hold."""
    pieces = model.pieces
    if model.converged:
        return np.empty((0, 2))
    bad = np.ones(len(pieces.parts), bool)
    for low, high in model.good:
        bad &= (pieces.edges[:-1] < low) | (pieces.edges[1:] > high)
    changes = np.flatnonzero(np.diff(np.concatenate([[False], bad, [False]])))
    return np.asarray(pieces.edges[changes].reshape(-1, 2))


def _scene(model: Model, misses: Misses) -> _Scene:
    inside = (model.domain[0] < model.sample_t) & (model.sample_t < model.domain[1])
    sample_t, values = model.sample_t[inside], model.sample_values[inside]
    missed = misses(model, sample_t, values).max(axis=1, initial=0)
    doubtful, t = _doubtful(model), probes(model)
    return _Scene(
        axis=horizontal(model, t, model.columns(t), doubtful),
        probes=t,
        sample_t=sample_t,
        sample_values=values,
        missed=missed,
        doubtful=doubtful,
    )


def _shown(axis: PlotAxis, t: FloatArray) -> FloatArray:
    return t[axis.holds(t)]


def _mark_pieces(ax: Any, model: Model, scene: _Scene) -> None:
    """Mark the breakpoints and shade the doubtful stretches, without adding to the lines."""
    axis, across = scene.axis, ax.get_xaxis_transform()
    edges = _shown(axis, model.pieces.edges[1:-1])
    if len(edges) and not model.origin:  # those of a copy say nothing of its interpolant
        top = 1 if len(edges) <= 40 else 0.04  # a rug, where full lines would be a grey wall
        style = {"colors": "0.6", "linestyles": ":", "linewidth": 0.8}
        ax.vlines(edges, 0, top, transform=across, zorder=1, **style)
    for low, high in np.clip(scene.doubtful, *axis.at(np.array([-0.05, 1.05]))):
        ax.axvspan(low, high, color=BAD, alpha=0.12, linewidth=0, zorder=0)


def _breaks(model: Model, axis: PlotAxis) -> tuple[FloatArray, FloatArray]:
    """Return the edges at which f has a pole, and those at which it has a pole or a jump."""
    edges, size = _shown(axis, model.pieces.edges), model.promise.size

    def sides(step: FloatArray) -> FloatArray:
        """Return f before and after each edge. At an end, both are on its inner side."""
        t = np.array([edges - step, edges + step])
        t = np.where((model.domain[0] < t) & (t < model.domain[1]), t, t[::-1]).clip(*model.domain)
        return np.array([model.columns(row) for row in t])

    ulp, places = np.spacing(np.abs(edges)), axis.place(edges)
    near = sides(ulp)
    # No picture shows a peak that is this narrow, so it is taken to be without a top.
    away = sides(np.maximum(axis.at(places + 1e-9) - axis.at(places), 1e3 * ulp))
    top, shoulder = (np.abs(values).max(axis=(0, 2)) for values in (near, away))
    poles = (top > 1.05 * shoulder) & (top > size) | np.isinf(top) & (edges == 0)
    jumps = np.abs(near[0] - near[1]).max(axis=1) > 1e-3 * np.maximum(top, size)
    return edges[poles], edges[poles | jumps]


def _nodes(model: Model, axis: PlotAxis) -> FloatArray:
    edges, parts = model.pieces.edges, () if model.origin else model.pieces.parts
    nodes = [part.nodes(edges[i], edges[i + 1]) for i, part in enumerate(parts) if part.n > 1]
    shown = _shown(axis, np.concatenate([[], *nodes]))
    return shown if len(shown) <= _MOST_MARKS else shown[:0]


def _unit(size: float) -> float:
    """Return 1, or the power of ten in which to draw values that Matplotlib cannot."""
    return float(10 ** np.floor(np.log10(size))) if size and abs(np.log10(size)) > 200 else 1.0


def _draw_curves(ax: Any, model: Model, scene: _Scene, nodes: FloatArray | None = None) -> None:
    axis = scene.axis
    names, unit = column_names(model)[:_MOST_CURVES], _unit(model.promise.size)
    even = np.clip(axis.at(np.linspace(0, 1, _ACROSS)), axis.low, axis.high)
    poles, breaks = _breaks(model, axis)
    beside = [np.nextafter(breaks, way) for way in (-np.inf, np.inf)]
    t = _shown(axis, np.unique(np.concatenate([even, scene.probes, breaks, *beside])))
    nodes = _nodes(model, axis) if nodes is None else _shown(axis, nodes)
    curves, marks, spaced = (model.columns(x)[:, : len(names)] / unit for x in (t, nodes, even))
    curves[np.isin(t, breaks)] = np.nan
    astray = (scene.missed > max(_VISIBLE, model.promise.rtol)) & axis.holds(scene.sample_t)
    astray_t, samples = scene.sample_t[astray], scene.sample_values[astray, : len(names)] / unit
    held = [y[~beside_poles(axis, x, poles)] for x, y in [(t, curves), (astray_t, samples)]]
    y_axis = vertical(model, np.vstack(held), spaced[~beside_poles(axis, even, poles)], unit)
    axis.apply(ax, "x", 0.02)
    y_axis.apply(ax, "y", 0.05)
    # A renderer cannot clip a line that ends at 1e300 times the height of the picture.
    bounds = y_axis.at(np.array([-3.0, 4.0])).clip(-1e300, 1e300)
    curves, marks, samples = (
        np.where(np.isinf(y), np.nan, y).clip(*bounds) for y in (curves, marks, samples)
    )
    for i, name in enumerate(names):
        (line,) = ax.plot(t, curves[:, i], linewidth=1.3, label=name)
        ax.plot(nodes, marks[:, i], ".", color=line.get_color(), markersize=4)
    if astray.any():
        x = np.repeat(astray_t, len(names))
        ax.scatter(x, samples.ravel(), 8, BAD, marker="x", linewidths=0.6, label="missed samples")
    _mark_pieces(ax, model, scene)
    if len(names) > 1 or astray.any():
        rest = f"the first {len(names)} of {model.pieces.width}" * (len(names) < model.pieces.width)
        ax.legend(fontsize="small", ncols=1 + (len(names) - 1) // 5, title=rest or None)
    if unit != 1:
        ax.set_ylabel(f"{letter(model)} / {unit:.0e}")
    pieces = len(model.pieces.parts)
    made_of = f"{model.n} node{'s' * (model.n > 1)}" + f" in {pieces} pieces" * (pieces > 1)
    set_title(ax.set_title, model, made_of)


def _draw_misses(ax: Any, model: Model, scene: _Scene) -> None:
    """Draw the misses against rtol. Those out of view are put at the rim."""
    promise, axis = model.promise, scene.axis
    rtol = promise.rtol
    worst = max(float(scene.missed.max(initial=0)), rtol)
    low, high = min(1e-17, rtol / 100) if rtol < 1e-9 else rtol / 1e6, min(worst, 1e3) * 100
    missed = scene.missed.clip(low, high / 100)
    PlotAxis(low, high, "log").apply(ax, "y", 0.06)
    places = axis.place(scene.sample_t)
    groups: list[tuple[str, Array]] = [
        ("<", scene.sample_t < axis.low),
        (".", axis.holds(scene.sample_t)),
        (">", scene.sample_t > axis.high),
    ]
    t = axis.at(np.where(groups[1][1], places, np.where(groups[0][1], -0.01, 1.01)))
    for marker, chosen in groups:
        for color, rows in [("C0", chosen & (missed <= rtol)), (BAD, chosen & (missed > rtol))]:
            if rows.any():
                ax.plot(t[rows], missed[rows], marker, color=color, markersize=3.5)
    ax.axhline(rtol, color="0.2", linestyle="--", linewidth=1)
    ax.annotate(
        f"rtol = {rtol:.2g}",
        (0.025, rtol),
        (0, 3),
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        fontsize="small",
        bbox={"facecolor": ax.get_facecolor(), "alpha": 0.7, "linewidth": 0, "pad": 1},
    )
    _mark_pieces(ax, model, scene)
    ax.set_ylabel(miss_label(model), fontsize="small")


def draw_panels(figure: Any, model: Model, misses: Misses) -> Any:
    """Fill a figure with the curves and the misses, and return the axes of the curves."""
    figure.set_size_inches(FIGURE_SIZE)
    main, below = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    scene = _scene(model, misses)
    _draw_curves(main, model, scene)
    _draw_misses(below, model, scene)
    below.set_xlabel("x" if model.origin else "t")
    return main


def draw_curves(ax: Any, model: Model, misses: Misses, nodes: FloatArray | None = None) -> None:
    """Draw just the curves, with marks at these nodes or at their own."""
    _draw_curves(ax, model, _scene(model, misses), nodes)
    ax.set_xlabel("x" if model.origin else "t")
