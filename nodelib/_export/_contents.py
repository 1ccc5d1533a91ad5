"""What an exported file holds, whatever its language."""

from dataclasses import dataclass

import numpy as np

from .._base import FloatArray
from .._evaluation import CONSTANT, TERMS, CellTable, NumpyTable
from .._models import RELATIVE_FLOOR, ROUGHNESS, SMALLEST, Model
from .._tools import at_ranks, ranks
from .._version import __version__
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
        model, promise = self.model, self.model.promise
        axis, simple = axis_features(self.table.axis), not (model.shape or model.complex)
        huge = may_overflow(self.table.cells)
        least_error = promise.rtol * (RELATIVE_FLOOR if promise.relative else promise.size)
        # With a tenth of the promise left to it, or less, flushing would use that up.
        tiny_values = promise.size > 0 and least_error < 10 * _FLUSHED
        return {
            **axis,
            "huge": huge,
            "batches": simple and axis["run"] and not huge,
            "subnormals": tiny_values or needs_subnormals(self.table.axis),
            "guard": bool(self.guard.any()),
            "no_positives": bool(self.guard[0].any()),
            "no_negatives": bool(self.guard[1].any()),
            "scalar": not model.shape,
            "complex": model.complex,
            "simple": simple,
        }


def may_overflow(cells: FloatArray) -> bool:
    """Say whether the even terms of some cell might overflow, though all its terms do not."""
    with np.errstate(all="ignore"):
        sizes = np.abs(cells[..., ::2])
        return bool(np.any(np.isfinite(sizes[..., 0]) & np.isinf(sizes.sum(axis=-1))))


def _check_points(table: CellTable) -> FloatArray:
    """Return a point inside each zone, or two if the zones are few."""
    inside = (table.domain[0] <= table.zones["start"]) & (table.zones["start"] <= table.domain[1])
    varying = table.zones["kind"] != CONSTANT
    zones = np.flatnonzero(varying if varying.any() else inside)
    starts = ranks(table.zones["start"])
    low, high = starts[zones], np.r_[starts[1:] - 1, ranks(np.inf)][zones]
    places = np.array([[_PLACE], [1 - _PLACE]])[: 1 + (len(zones) <= _MOST_CHECKS // 2)]
    return at_ranks(
        np.unique((low * (1 - places) + high * places).astype(np.int64).clip(low, high))
    )


def contents(model: Model) -> Contents:
    """Return the contents for a compiled model."""
    assert model.compiled
    table = model.compiled.table
    t = _check_points(table)
    values = np.empty((len(t), table.width))
    NumpyTable(table, model.sign_guard).many(t, values)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CHECKS)).round().astype(int)]
    t, values = t[rows], values[rows]
    limits = np.clip(model.promise.rtol, *_CHECKED_TO) * model.scale(t, values)
    guard = np.zeros((2, table.width)) if model.sign_guard is None else model.sign_guard
    return Contents(
        model=model,
        table=table,
        checks=np.column_stack([t, values, limits]),
        guard=np.abs(guard[::-1]),
    )


def heading(name: str, model: Model) -> list[str]:
    """Return the lines that say what the function is, and how good."""
    promise, (low, high) = model.promise, model.domain
    scale = (
        f"|g(t)|, down to {RELATIVE_FLOOR:g}, or beside a zero the size of g around it"
        if promise.relative
        else f"the larger of {promise.size:.6g} and |g(t)|"
    )
    kind = "complex" if model.complex else "real"
    facts = {
        "Domain": f"[{low!r}, {high!r}]. Outside it, and for NaN, the result is NaN.",
        "Values": f"{kind}, of shape {model.shape}." if model.shape else f"{kind} numbers.",
        "Promise": ("" if model.converged else "NOT KEPT: the approximation did not converge. ")
        + f"|{name}(t) - g(t)| <= {promise.rtol:.3g} S at every float, as far as samples of g "
        f"could show, plus what {ROUGHNESS} ulps of t do to g. S is {scale}.",
        "Estimate": f"the largest error is about {model.error_estimate:.1e}"
        + (" of the value." if promise.relative else "."),
    }
    title = f"{name}: exported by nodelib {__version__}, as a stand-in for a function g."
    return [title, "", *labelled(facts)]
