"""The picture of a surface: a map of its values, and beside it one of its misses."""

from dataclasses import replace
from typing import Any

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray, require
from nodelib._runtime._models import SMALLEST, Model, Surface, probes

from ._axis import REACH, Axis
from ._figures import pyplot_figure
from ._view import horizontal

MAPS_SIZE = (10, 4.2)
_ACROSS = 300  # cells of the map, each way
_MANY = 1e3  # a factor that counts as many decades
_TRIMMED = 0.002  # of the cells, whose values may leave the scale of colours, as beside a blow-up
_BAD = "C3"


def _axis(side: Model) -> Axis:
    t = probes(side)
    # The lines of a relative surface hold logarithms, whose variation is what the colours show.
    plain = replace(side, promise=replace(side.promise, relative=False))
    return horizontal(plain, t, side.columns(t), np.empty((0, 2)))


def _frame(ax: Any, axes: list[Axis]) -> None:
    for name, axis in zip("xy", axes, strict=True):
        axis.apply(ax, name, 0.0)
        getattr(ax, f"set_{name}label")(name)


def _colours(surface: Surface, values: FloatArray) -> dict[str, Any]:
    """Return a scale that is logarithmic for many decades, and centred for both signs."""
    colors, finite = require("matplotlib.colors", "plot"), values[np.isfinite(values)]
    low, high = np.quantile(finite, [_TRIMMED, 1 - _TRIMMED]) if len(finite) else (0.0, 1.0)
    top = max(-low, high)
    if surface.promise.relative and low >= 0 and high > _MANY * low:
        return {"norm": colors.LogNorm(max(low, 1 / REACH, high / REACH), high, clip=True)}
    if min(-low, high) > top / 100:
        return {"norm": colors.Normalize(-top, top), "cmap": "RdBu_r"}
    if high - low <= 1e-9 * top:  # a constant, whose rounding is not to be magnified
        low, high = low - (top or 1) / 2, high + (top or 1) / 2
    return {"norm": colors.Normalize(low, high)}


def _draw_values(ax: Any, surface: Surface, axes: list[Axis]) -> None:
    places = np.linspace(0, 1, 2 * _ACROSS + 1)
    x, y = (axis.at(places).clip(axis.low, axis.high) for axis in axes)
    values = surface.grid(x[1::2], y[1::2]).T.clip(-REACH, REACH)
    negated = bool(surface.promise.relative and np.all(values <= 0))  # for a logarithmic scale
    values = -values if negated else values
    _frame(ax, axes)
    mesh = ax.pcolormesh(x[::2], y[::2], values, rasterized=True, **_colours(surface, values))
    ax.figure.colorbar(mesh, ax=ax, label="minus the value" * negated)
    rank = sum(part.rank for part in surface.sums)
    title = (
        "not converged\n" * (not surface.converged)
        + f"{rank} term{'s' * (rank > 1)}, {surface.calls} calls, "
        + f"{'relative ' * surface.promise.relative}error about {surface.error_estimate:.0e}"
    )
    ax.set_title(title, fontsize="medium", **({} if surface.converged else {"color": _BAD}))


def _draw_misses(ax: Any, surface: Surface, axes: list[Axis]) -> None:
    """Draw the witnesses, the worst on top. Those out of view are put at the rim."""
    _frame(ax, axes)
    if not len(surface.witnesses):
        ax.set_title("derived, and so never compared with g", fontsize="medium")
        return
    rtol, (x, y, values) = surface.promise.rtol, surface.witnesses.T
    own, scale = surface.with_scale(x, y)
    missed = np.nan_to_num(np.abs(own - values) / np.maximum(scale, SMALLEST), nan=1.0)
    order = np.argsort(missed)
    x, y = (t[order].clip(axis.low, axis.high) for t, axis in zip((x, y), axes, strict=True))
    low, high = max(rtol / 1e4, EPSILON / 10), min(max(surface.error, rtol), 1.0)
    norm = require("matplotlib.colors", "plot").LogNorm(low, high)
    dots = ax.scatter(x, y, 9, missed[order].clip(low, high), norm=norm, cmap="plasma_r")
    dots.set_clip_on(False)
    bar = ax.figure.colorbar(dots, ax=ax)
    bar.ax.axhline(rtol, color="C0", linewidth=3)
    measure = "|g|" if surface.promise.relative else "size of g"
    ax.set_title(f"miss / {measure}, for rtol = {rtol:.2g}", fontsize="medium")


def draw_maps(surface: Surface, figure: Any) -> Any:
    """Fill a figure with the values and the misses, and return the axes of the values."""
    main, beside = figure.subplots(1, 2)
    with np.errstate(all="ignore"):
        axes = [_axis(surface.lines(axis)[-1]) for axis in (0, 1)]
        _draw_values(main, surface, axes)
        _draw_misses(beside, surface, axes)
    figure.sca(main)
    return main


def plot_surface(surface: Surface, ax: Any = None) -> Any:
    """Draw the values on `ax`, or both maps in a new figure. Return the axes of the values."""
    if ax is None:
        return draw_maps(surface, pyplot_figure(figsize=MAPS_SIZE))
    with np.errstate(all="ignore"):
        _draw_values(ax, surface, [_axis(surface.lines(axis)[-1]) for axis in (0, 1)])
    return ax
