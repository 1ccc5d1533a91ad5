"""The picture of a surface: maps of its values, or of slices of them, and maps of its misses."""

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray, require
from nodelib._runtime._models import NAMES, Model, Surface, has_curved_limits, model_body, probes

from ._axis import LARGEST_DRAWN, PlotAxis
from ._captions import Misses, column_names, miss_label, set_title
from ._view import horizontal

_PANEL = (4.3, 3.5)  # inches for a map
_ACROSS = 300  # cells of a map, each way
_SLICES = np.array([0.1, 0.5, 0.9])  # where on its axis a third variable is held
_MOST_MAPS = 9  # of values; any more would be too small to read
_MANY = 1e3  # a factor that counts as many decades
_TRIMMED = 0.002  # of the cells, whose values may leave the scale of colours, as beside a blow-up


def _axis(lines: Model) -> PlotAxis:
    t = probes(lines)
    # The lines of a relative surface hold logarithms, whose variation is what the colours show.
    plain = replace(lines, promise=replace(lines.promise, relative=False))
    return horizontal(plain, t, lines.columns(t), np.empty((0, 2)))


def _spaced(axis: PlotAxis, count: int) -> FloatArray:
    return axis.at(np.linspace(0, 1, count)).clip(axis.low, axis.high)


def _axes(surface: Surface) -> list[PlotAxis]:
    """Return one for each of the user's variables."""
    axes = [_axis(surface.lines(axis)[-1]) for axis in range(surface.ndim)]
    if bands := surface.bands:
        x = _spaced(axes[0], _ACROSS)
        ends = np.where(np.isinf(bands.u_range), [axes[1].low, axes[1].high], bands.u_range)
        y = np.array([bands.y(x, np.full(len(x), u)) for u in ends])
        low, high = np.clip([np.nanmin(y), np.nanmax(y)], -LARGEST_DRAWN, LARGEST_DRAWN)
        axes[1] = PlotAxis(low, high, "log" if 0 < _MANY * low < high else "linear")
    return axes


def _frame(ax: Any, surface: Surface, axes: list[PlotAxis], shown: tuple[int, int]) -> None:
    """Set up the axes for these two variables, with the curves and any curved limits."""
    for name, variable in zip("xy", shown, strict=True):
        axes[variable].apply(ax, name, 0.0)
        getattr(ax, f"set_{name}label")(NAMES[variable])
    if surface.bands:
        x = _spaced(axes[0], 4 * _ACROSS)
        first, *inner, last = surface.bands.at(x)
        for y, end in zip((first, last), surface.bands.y_range, strict=True):
            if has_curved_limits(surface) and math.isfinite(end):
                ax.plot(x, y, color="k", linewidth=1)
        for y in inner:  # in two colours, to show on any map
            ax.plot(x, y, "--", color="k", gapcolor="w", linewidth=1, label="curve")


def _colours(surface: Surface, values: FloatArray, column: int) -> dict[str, Any]:
    """Return a scale that is logarithmic for many decades, and centred for both signs."""
    colors, finite = require("matplotlib.colors", "plot"), values[np.isfinite(values)]
    low, high = np.quantile(finite, [_TRIMMED, 1 - _TRIMMED]) if len(finite) else (0.0, 1.0)
    top, floor = max(-low, high), surface.floors[column]
    if surface.promise.relative and low >= 0 and high > _MANY * low:
        least = max(low or finite[finite > 0].min(), 1 / LARGEST_DRAWN, high / LARGEST_DRAWN)
        return {"norm": colors.LogNorm(min(least, high / 10), high, clip=True)}
    two_signs = min(-low, high) > min(top, floor) / 100
    scale = {"cmap": "RdBu_r"} if two_signs else {}
    low, high = (-top, top) if two_signs else (low, high)
    if len(finite) and top > _MANY * (usual := max(floor, np.quantile(np.abs(finite), 0.25))):
        return scale | {"norm": colors.SymLogNorm(usual, vmin=low, vmax=high)}
    if high - low <= 1e-9 * top:  # a constant, whose rounding is not to be magnified
        low, high = low - (top or 1) / 2, high + (top or 1) / 2
    return scale | {"norm": colors.Normalize(low, high)}


def _draw_values(rows: list[list[Any]], surface: Surface, axes: list[PlotAxis]) -> None:
    """Draw a column of values on each row of axes: a map, or a slice on each of them."""
    x, y = (_spaced(axis, 2 * _ACROSS + 1) for axis in axes[:2])
    held = [_slices(surface.lines(2)[-1], axes[2])] if surface.ndim > 2 else []
    held = held if len(rows[0]) > 1 else [z[1:2] for z in held]
    # A few lines at a time, since a value may have thousands of entries that are not drawn.
    strips = np.array_split(x[1::2], min(surface.width // len(rows), _ACROSS))
    grid = np.concatenate([surface.grid([t, y[1::2], *held])[..., : len(rows)] for t in strips])
    names = column_names(surface)
    for column, row in enumerate(rows):
        values = grid[..., column].reshape(_ACROSS, _ACROSS, -1).clip(-LARGEST_DRAWN, LARGEST_DRAWN)
        negated = surface.promise.relative and not np.any(values > 0)  # for a logarithmic scale
        values = -values if negated else values
        colours = _colours(surface, values, column)
        for i, ax in enumerate(row):
            _frame(ax, surface, axes, (0, 1))
            mesh = ax.pcolormesh(x[::2], y[::2], values[..., i].T, rasterized=True, **colours)
            facts = [names[column]] * (surface.width > 1) + [f"z = {z[i]:g}" for z in held]
            ax.set_title(", ".join(facts), fontsize="medium")
        bar = ax.figure.colorbar(mesh, ax=row, label="minus the value" * negated)
        if threshold := getattr(mesh.norm, "linthresh", None):
            bar.set_ticks(PlotAxis(mesh.norm.vmin, mesh.norm.vmax, "symlog", threshold).ticks())


def _slices(lines: Model, axis: PlotAxis) -> FloatArray:
    """Return round values that are spread over the axis, or over an infinite one's body."""
    places = _SLICES
    if np.isinf(lines.domain).any():
        body, middle = model_body(lines, _SLICES[0]), model_body(lines, 0.45).center
        places = axis.place(np.array([body.center - body.width, middle, body.center + body.width]))
    exact = axis.at(places).clip(axis.low, axis.high)
    for digits in range(1, 7):
        rounded = np.array([float(f"{value:.{digits}g}") for value in exact])
        if np.abs(axis.place(rounded) - places).max() < 0.02 and axis.holds(rounded).all():
            return rounded
    return exact


def _draw_misses(row: list[Any], surface: Surface, axes: list[PlotAxis], misses: Misses) -> None:
    """Draw the witnesses as each pair of variables sees them. Those out of view are at the rim."""
    pairs = list(combinations(range(surface.ndim), 2))
    for ax, pair in zip(row, pairs, strict=True):
        _frame(ax, surface, axes, pair)
    middle, rtol = row[len(row) // 2], surface.promise.rtol
    if not len(surface.witnesses):
        middle.set_title("derived, and so never compared with g", fontsize="medium")
        return
    points, values = surface.witnesses[:, : surface.ndim].T, surface.witnesses[:, surface.ndim :]
    missed = misses(surface, list(points), np.ascontiguousarray(values)).max(axis=1)
    order = np.argsort(missed)  # the worst on top
    low, high = max(rtol / 1e4, EPSILON / 10), min(max(surface.error, 3 * rtol), 1.0)
    style = {"norm": require("matplotlib.colors", "plot").LogNorm(low, high), "cmap": "plasma_r"}
    for ax, pair in zip(row, pairs, strict=True):
        across, up = (points[i, order].clip(axes[i].low, axes[i].high) for i in pair)
        dots = ax.scatter(across, up, 9, missed[order].clip(low, high), clip_on=False, **style)
    middle.figure.colorbar(dots, ax=row).ax.axhline(rtol, color="C0", linewidth=3)
    middle.set_title(f"{miss_label(surface)}, for rtol = {rtol:.2g}", fontsize="medium")


def _made_of(surface: Surface, columns: int) -> str:
    rank = sum(max(part.ranks) for part in surface.sums)
    return f"{columns} of {surface.width} values, " * (columns < surface.width) + f"rank {rank}"


def draw_maps(figure: Any, surface: Surface, misses: Misses) -> Any:
    """Fill a figure with the values and the misses, and return the first axes of values."""
    each = len(_SLICES) if surface.ndim > 2 else 1  # maps for a column, and for the misses
    columns = min(surface.width, _MOST_MAPS // each)
    count = (columns + 1) * each
    across = 2 if count in (2, 4) else 3
    down = math.ceil(count / across)
    figure.set_size_inches(_PANEL[0] * across, _PANEL[1] * down + 0.4)
    panels = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    *rows, last = (panels[i : i + each] for i in range(0, count, each))
    axes = _axes(surface)
    _draw_values(rows, surface, axes)
    _draw_misses(last, surface, axes, misses)
    set_title(figure.suptitle, surface, _made_of(surface, columns))
    return panels[0]


def draw_map(ax: Any, surface: Surface) -> None:
    """Draw the first column; in three variables, its middle slice."""
    _draw_values([[ax]], surface, _axes(surface))
    set_title(ax.set_title, surface, f"{ax.get_title()}\n{_made_of(surface, 1)}".lstrip())
