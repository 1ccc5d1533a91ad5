"""What an exported file holds, whatever its language."""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray, at_ranks, ranks
from nodelib._runtime._evaluation import CONSTANT, TERMS, Axis, CellTable, NumpyTable
from nodelib._runtime._models import (
    RELATIVE_FLOOR,
    ROUGHNESS,
    SMALLEST,
    CompiledSurface,
    Model,
    Promise,
)
from nodelib._version import __version__

from ._search import BATCH, axis_features, needs_subnormals, octave_mask
from ._text import labelled

_MOST_CHECKS = 8
_CHECKED_TO = 4e-15, 1e-12  # of S. Builds differ by rounding, which a looser table has more of.
_PLACE = 0.382  # of a zone's floats, at which it is checked: no round number
_FLUSHED = 2 * TERMS * SMALLEST  # the most that a cell's sum loses, if subnormals become zero


@dataclass(frozen=True, eq=False)
class Contents:
    model: Model
    table: CellTable
    checks: FloatArray  # rows of a point, its values, and how far each may be off
    guard: FloatArray  # two rows: a positive value, and a negative one, becomes 0 below this size

    def fields(self, name: str) -> dict[str, object]:
        """Return what the templates of all languages use."""
        return {
            "name": name,
            "width": self.table.width,
            "cells": len(self.table.cells),
            "mask": octave_mask(self.table.axis),
            "batch": BATCH,
        }

    def features(self) -> dict[str, bool]:
        """Return which parts of a template are needed."""
        model = self.model
        axis, simple = axis_features(self.table.axis), not (model.shape or model.complex)
        huge = may_overflow(self.table.cells)
        return {
            **axis,
            "huge": huge,
            "batches": simple and axis["run"] and not huge,
            "subnormals": _has_tiny_values(model.promise) or needs_subnormals(self.table.axis),
            "guard": bool(self.guard.any()),
            "no_positives": bool(self.guard[0].any()),
            "no_negatives": bool(self.guard[1].any()),
            "scalar": not model.shape,
            "complex": model.complex,
            "simple": simple,
        }

    def heading(self, name: str) -> list[str]:
        model, kind = self.model, "complex" if self.model.complex else "real"
        scale = (
            f"|g(t)|, down to {RELATIVE_FLOOR:g}, or beside a zero the size of g around it"
            if model.promise.relative
            else f"the larger of {model.promise.size:.6g} and |g(t)|"
        )
        values = f"{kind}, of shape {model.shape}" if model.shape else f"{kind} numbers"
        return _heading(name, model, "t", "[{!r}, {!r}]".format(*model.domain), values, scale)


def _has_tiny_values(promise: Promise) -> bool:
    """Say whether flushing subnormal numbers to zero would use up a tenth of the promise."""
    least_error = promise.rtol * (RELATIVE_FLOOR if promise.relative else promise.size)
    return promise.size > 0 and least_error < 10 * _FLUSHED


def _thinned(checks: FloatArray) -> FloatArray:
    """Return a few of the rows that are finite."""
    rows = checks[np.isfinite(checks).all(axis=1)]
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CHECKS))
    return rows.take(kept.round().astype(int), axis=0)


def may_overflow(cells: FloatArray) -> bool:
    """Say whether the even terms of some cell might overflow, though all its terms do not."""
    with np.errstate(all="ignore"):
        sizes = np.abs(cells[..., ::2])
        return bool(np.any(np.isfinite(sizes[..., 0]) & np.isinf(sizes.sum(axis=-1))))


def _check_points(axis: Axis) -> FloatArray:
    """Return a point inside each zone, or two if the zones are few."""
    inside = (axis.domain[0] <= axis.zones["start"]) & (axis.zones["start"] <= axis.domain[1])
    varying = axis.zones["kind"] != CONSTANT
    zones = np.flatnonzero(varying if varying.any() else inside)
    starts = ranks(axis.zones["start"])
    low, high = starts[zones], np.r_[starts[1:] - 1, ranks(np.inf)][zones]
    places = np.array([[_PLACE], [1 - _PLACE]])[: 1 + (len(zones) <= _MOST_CHECKS // 2)]
    return at_ranks(
        np.unique((low * (1 - places) + high * places).astype(np.int64).clip(low, high))
    )


def contents(model: Model) -> Contents:
    """Return the contents for a compiled model."""
    assert model.compiled
    table = model.compiled.table
    t = _check_points(table.axis)
    values = np.empty((len(t), table.width))
    NumpyTable(table, model.sign_guard).many(t, values)
    rows = _thinned(np.column_stack([t, values]))
    t, values = rows[:, 0], rows[:, 1:]
    limits = np.clip(model.promise.rtol, *_CHECKED_TO) * model.scale(t, values)
    guard = np.zeros((2, table.width)) if model.sign_guard is None else model.sign_guard
    return Contents(
        model=model,
        table=table,
        checks=np.column_stack([t, values, limits]),
        guard=np.abs(guard[::-1]),
    )


@dataclass(frozen=True, eq=False)
class SurfaceContents:
    """The same for two variables."""

    surface: CompiledSurface
    checks: FloatArray  # rows of x, y, the value, and how far it may be off

    def fields(self, name: str) -> dict[str, object]:
        return {"name": name, "sign": self.surface.sign, "batch": BATCH}

    def features(self) -> dict[str, bool]:
        table = self.surface.table
        axes = [axis for mosaic in table.mosaics.values() for axis in mosaic.axes]
        return {
            "columns": True,
            "p": bool(table.p),
            "q": bool(table.q),
            "guard": any(table.guard),
            "subnormals": _has_tiny_values(self.surface.promise)
            or any(map(needs_subnormals, axes)),
        }

    def heading(self, name: str) -> list[str]:
        surface, size = self.surface, f"{self.surface.promise.size:.6g}"
        scale = f"|g(x, y)|, down to {RELATIVE_FLOOR:g}"
        if surface.p:
            beside = " times the function that g is a derivative of," if surface.q else ""
            scale = f"the larger of {size}{beside} and |g(x, y)|"
        domain = "x in [{!r}, {!r}], and y in [{!r}, {!r}]".format(*sum(surface.domain, ()))
        return _heading(name, surface, "x, y", domain, "real numbers", scale)


def surface_contents(surface: CompiledSurface) -> SurfaceContents:
    x, y = (_check_points(axis) for axis in next(iter(surface.table.mosaics.values())).axes)
    turns = np.arange(max(len(x), len(y)))
    x, y = x[turns % len(x)], y[turns % len(y)]
    values, scale = surface.with_scale(x, y)
    limits = np.clip(surface.promise.rtol, *_CHECKED_TO) * scale
    if surface.q:  # whose rounding is multiplied by its size
        limits *= np.abs(np.log(scale)).clip(1)
    return SurfaceContents(surface, _thinned(np.column_stack([x, y, values, limits])))


def _heading(
    name: str, f: Model | CompiledSurface, t: str, domain: str, values: str, scale: str
) -> list[str]:
    """Return the lines that say what the function of the arguments `t` is, and how good."""
    facts = {
        "Domain": f"{domain}. Outside it, and for NaN, the result is NaN.",
        "Values": f"{values}.",
        "Promise": ("" if f.converged else "NOT KEPT: the approximation did not converge. ")
        + f"|{name}({t}) - g({t})| <= {f.promise.rtol:.3g} S at every float, as far as samples of "
        f"g could show, plus what {ROUGHNESS} ulps of {t.replace(',', ' and')} do to g. "
        f"S is {scale}.",
        "Estimate": f"the largest error is about {f.error_estimate:.1e}"
        + (" of the value." if f.promise.relative else "."),
    }
    title = f"{name}: exported by nodelib {__version__}, as a stand-in for a function g."
    return [title, "", *labelled(facts)]


def comment(lines: list[str], margin: str) -> str:
    """Return lines for a comment that has been opened."""
    return f"\n{margin}".join(lines).replace(" \n", "\n")
