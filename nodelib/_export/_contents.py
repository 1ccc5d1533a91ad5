"""What an exported file holds, whatever its language.

Its code follows nodelib/_evaluation/_table.py, with one change. It finds a zone by comparing whole
numbers, since a program that flushes subnormal numbers to zero would take the float after 0 for 0.
"""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from string import Template

import numpy as np

from .._base import Array, FloatArray
from .._evaluation import CONSTANT, LOGARITHM, CellTable, NumpyTable
from .._models import RELATIVE_FLOOR, ROUGHNESS, Model
from .._version import __version__

_MOST_CHECKS = 8
_CHECKED_TO = 4e-15, 1e-12  # of S. Builds differ by rounding, which a looser table has more of.
_PLACE = 0.382  # of a zone's floats, at which it is checked: no round number
_WIDTH = 100  # of a line


@dataclass(frozen=True, eq=False)
class Contents:
    model: Model
    table: CellTable
    ranks: Array  # of the zones' starts
    check_t: FloatArray
    check_values: FloatArray  # a row for each point
    check_limits: FloatArray

    def fields(self, name: str) -> dict[str, object]:
        """Return what the templates of all languages use."""
        table = self.table
        return {
            "name": name,
            "width": table.width,
            "zones": len(table.zones),
            "octaves": len(table.octaves),
            "cells": len(table.cells),
        }

    def steps(self) -> Iterator[int]:
        """Yield the steps of a bisection among the zones."""
        count = len(self.ranks)
        while count > 1:
            yield count // 2
            count -= count // 2

    def features(self) -> dict[str, bool]:
        """Return which parts of a template are needed."""
        scalar, is_complex = not self.model.shape, self.model.complex
        return {
            "logarithm": bool(np.any(self.table.zones["kind"] == LOGARITHM)),
            "exponential": bool(self.table.octaves["exponential"].any()),
            "guard": self.model.sign_guard is not None,
            "scalar": scalar,
            "complex": is_complex,
            "simple": scalar and not is_complex,
        }


def rank(t: FloatArray) -> Array:
    """Return whole numbers that rise by 1 from each float to the next, and are 0 at 0."""
    return np.asarray(np.abs(t).view(np.int64) * np.where(t < 0, -1, 1))


def _check_points(table: CellTable, ranks: Array) -> FloatArray:
    """Return a point inside each zone, or two if the zones are few."""
    inside = (table.domain[0] <= table.zones["start"]) & (table.zones["start"] <= table.domain[1])
    varying = table.zones["kind"] != CONSTANT
    zones = np.flatnonzero(varying if varying.any() else inside)
    low, high = ranks[zones], np.r_[ranks[1:] - 1, rank(np.array([np.inf]))][zones]
    places = np.array([[_PLACE], [1 - _PLACE]])[: 1 + (len(zones) <= _MOST_CHECKS // 2)]
    chosen = np.unique((low * (1 - places) + high * places).astype(np.int64).clip(low, high))
    return np.asarray(np.abs(chosen).view(np.float64) * np.sign(chosen))


def contents(model: Model) -> Contents:
    """Return the contents for a compiled model."""
    assert model.compiled
    table = model.compiled.table
    ranks = rank(table.zones["start"])
    t = _check_points(table, ranks)
    values = np.empty((len(t), table.width))
    NumpyTable(table, model.sign_guard).many(t, values)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CHECKS)).round().astype(int)]
    t, values = t[rows], values[rows]
    limits = np.clip(model.promise.rtol, *_CHECKED_TO) * model.scale(t, values)
    return Contents(
        model=model, table=table, ranks=ranks, check_t=t, check_values=values, check_limits=limits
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
    lines = [f"{name}: exported by nodelib {__version__}, as a stand-in for a function g.", ""]
    for label, text in facts.items():
        lines += textwrap.wrap(f"{label + ':':10}{text}", _WIDTH - 3, subsequent_indent=" " * 10)
    return lines


def lines_of(items: Iterable[str], indent: str = "    ") -> list[str]:
    """Return lines of as many items as fit, each with a comma after it."""
    lines = [indent]
    for item in items:
        if len(lines[-1]) + len(item) >= _WIDTH and lines[-1] != indent:
            lines.append(indent)
        lines[-1] += item + ", "
    return [line.rstrip() for line in lines]


def filled(template: str, features: dict[str, bool], fields: dict[str, object]) -> str:
    """Fill in the $fields. A line marked `@feature` stays only with it; `@!feature`, without."""
    kept = []
    for line in template.splitlines():
        text, *marks = line.split(" @")
        if all(features[mark.lstrip("!")] != mark.startswith("!") for mark in marks):
            kept.append(text.rstrip())
    return Template("\n".join(kept) + "\n").substitute(fields)
