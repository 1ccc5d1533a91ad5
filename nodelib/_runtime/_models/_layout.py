"""A model as named arrays, for files and pickles alike. docs/formats.md describes them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import (
    LEAST_SCALE,
    MAPS,
    MOST_SCALE,
    OCTAVE,
    TERMS,
    VARIABLES,
    ZONE,
    CellTable,
    Chart,
    Domain,
    Frame,
    Piece,
    Pieces,
    RulePiece,
    Series,
    Trend,
    Variable,
)
from nodelib._runtime._store import FAMILIES, MAX_N, DoubleExp, Gaussian, SingleExp

from ._law import EndLaw, Law
from ._model import MAX_CALLS, MAX_CELLS, MAX_COMPONENTS, MAX_TABLE, Compiled, Model, Promise, View
from ._table_layout import MOST_ZONES, Source, checked_axis, require

VERSION = 4
MAX_DEGREE = 4096  # of a series; fitting stays far below
_MAX_AXES = 64  # as many as NumPy allows


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "<f8") for name in names.split()]


RULE_FIELDS = [
    ("map", "S16"),
    ("family", "S12"),
    *_floats("low high center scale left right d stretch growth_left growth_right"),
]
_RULE = np.dtype([*RULE_FIELDS, ("n", "<u4")])
_SERIES = np.dtype(
    [("kind", "S8"), *_floats("origin unit middle half bend"), ("p", "<u4"), ("q", "<u4")]
)
_LAW = np.dtype([*_floats("at origin unit"), ("side", "u1"), ("exact", "u1")])
_SETTINGS = np.dtype(
    [
        *_floats("rtol size error_estimate added"),
        ("calls", "<i8"),
        *((name, "u1") for name in ("converged", "complex", "relative")),
    ]
)


def _table(dtype: np.dtype[Any], rows: list[dict[str, Any]]) -> Array:
    return np.array([tuple(row[name] for name in dtype.names or ()) for row in rows], dtype)


def fields(record: Any) -> dict[str, Any]:
    """Return a compound's fields by name, with text decoded."""
    pairs = zip(record.dtype.names, record.item(), strict=True)
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in pairs}


def _rule_fields(piece: RulePiece) -> dict[str, Any]:
    chart, frame, trend = piece.domain.chart, piece.domain.frame, piece.domain.trend
    return vars(chart) | {
        "map": chart.kind,
        "family": type(frame.weight).__name__,
        "left": getattr(frame.weight, "left", 0.0),
        "right": getattr(frame.weight, "right", 0.0),
        "d": frame.d,
        "stretch": frame.stretch,
        "growth_left": trend.growth[0],
        "growth_right": trend.growth[1],
        "n": piece.n,
    }


def _rows(piece: Piece) -> FloatArray:
    if isinstance(piece, Series):
        return np.vstack([piece.power, piece.floor, piece.p, piece.q])
    trend = piece.domain.trend
    signs = np.zeros(trend.limits.shape[1]) if piece.signs is None else piece.signs
    return np.vstack([signs, trend.limits, trend.logs, piece.remainders])


def to_arrays(model: Model) -> dict[str, Array]:
    """Return the arrays, in the order in which `from_arrays` asks for them."""
    parts, width = model.pieces.parts, model.pieces.width
    rules = [part for part in parts if isinstance(part, RulePiece)]
    series = [part for part in parts if isinstance(part, Series)]
    view = model.view or View(np.empty(0), np.empty(0), np.empty((0, width)))
    table = model.compiled and model.compiled.table
    added = {"added": model.compiled.added if model.compiled else 0.0}
    return {
        "settings": _table(_SETTINGS, [vars(model) | vars(model.promise) | added]).reshape(()),
        "shape": np.array(model.shape, "<i8"),
        "edges": model.pieces.edges,
        "edge_values": model.pieces.edge_values,
        "is_rule": np.array([isinstance(part, RulePiece) for part in parts], "u1"),
        "rules": _table(_RULE, [_rule_fields(part) for part in rules]),
        "series": _table(
            _SERIES, [vars(part.variable) | {"p": len(part.p), "q": len(part.q)} for part in series]
        ),
        "nodes": np.concatenate([np.empty(0), *(part.x for part in rules)]),
        "rows": np.vstack([_rows(part) for part in parts]),
        "sample_t": model.sample_t,
        "sample_values": model.sample_values,
        "view_u": view.u,
        "view_t": view.t,
        "view_values": view.values,
        "zones": table.axes[0].zones if table else np.empty(0, ZONE),
        "octaves": table.axes[0].octaves if table else np.empty(0, OCTAVE),
        "cells": table.cells if table else np.empty((0, width, TERMS)),
        "has_laws": np.array(model.laws is not None, "u1"),
        "laws": _table(_LAW, [vars(end) | vars(end.law) for end in model.laws or ()]),
        "law_rows": np.reshape(
            [(end.law.power, end.law.limit, end.law.log) for end in model.laws or ()], (-1, width)
        ),
        "good": np.reshape(model.good, (-1, 2)),
        "floors": np.empty((0, 2)) if model.floors is None else model.floors,
    }


def read_shape(source: Source, is_complex: bool) -> tuple[tuple[int, ...], int]:
    """Return the shape of a value, and its number of real columns."""
    shape = tuple(source("shape", "<i8", (_MAX_AXES,)).tolist())
    count = math.prod(shape)
    require(min(shape, default=1) > 0 and count <= MAX_COMPONENTS, f"its shape is {shape}")
    return shape, count * (2 if is_complex else 1)


def read_estimate(settings: dict[str, Any]) -> float:
    """Return the estimate of the error. Only what has not converged may be without one."""
    estimate = settings["error_estimate"]
    valid = 0 <= estimate < math.inf if settings["converged"] else not estimate < 0
    require(valid, f"its estimate of the error is {estimate}")
    return math.inf if math.isnan(estimate) else float(estimate)


def rule_piece(
    facts: dict[str, Any], nodes: FloatArray, rows: FloatArray, signs: FloatArray | None = None
) -> RulePiece:
    """Return the piece of these `RULE_FIELDS`. `rows` holds the limits, logs and remainders."""
    chart = Chart(facts["map"], facts["low"], facts["high"], facts["center"], facts["scale"])
    growth = facts["growth_left"], facts["growth_right"]
    infinite = {"fini": 0, "half": 1, "line": 2}.get(chart.kind[:4])
    require(
        chart.kind in MAPS
        and facts["family"] in FAMILIES[:3]
        and chart.low < chart.high
        and math.isinf(chart.low) + math.isinf(chart.high) == infinite
        and LEAST_SCALE <= chart.scale <= MOST_SCALE
        and all(1e-4 <= facts[name] <= 1e4 for name in ("d", "stretch"))
        and all(map(math.isfinite, (*growth, chart.center))),
        "its settings describe no domain and weight",
    )
    in_order = np.all(np.diff(nodes, prepend=-1e6, append=1e6) > 0)
    require(2 <= len(nodes) <= MAX_N and in_order, "its nodes are not in order")
    require(np.isfinite(rows).all(), "it holds numbers that are not finite")
    make = DoubleExp if facts["family"] == "DoubleExp" else SingleExp
    weight = Gaussian() if facts["family"] == "Gaussian" else make(facts["left"], facts["right"])
    frame = Frame(weight, facts["d"], facts["stretch"])
    return RulePiece(
        Domain(chart, frame, Trend(growth, rows[:2], rows[2:4])), nodes, rows[4:], signs
    )


def _series_piece(facts: dict[str, Any], rows: FloatArray) -> Series:
    p, q = facts.pop("p"), facts.pop("q")
    variable = Variable(**facts)
    require(
        variable.kind in VARIABLES
        and all(math.isfinite(value) for name, value in facts.items() if name != "kind")
        and min(variable.unit, variable.half) > 0 <= variable.bend
        and 1 <= p <= MAX_DEGREE >= q,
        "its settings describe no series",
    )
    overflow = p == 1 and not np.isnan(rows[2]).any()
    finite = np.isfinite(np.delete(rows, 2, axis=0) if overflow else rows)
    require(finite.all(), "it holds numbers that are not finite")
    return Series(variable, p=rows[2 : 2 + p], q=rows[2 + p :], power=rows[0], floor=rows[1])


def _parts(
    is_rule: Array, rules: Array, series: Array, nodes: FloatArray, rows: FloatArray
) -> Iterator[Piece]:
    rule_facts, series_facts = map(fields, rules), map(fields, series)
    for ruled in is_rule:
        facts = next(rule_facts if ruled else series_facts)
        count = 5 + facts["n"] if ruled else 2 + facts["p"] + facts["q"]
        own, rows = rows[:count], rows[count:]
        if ruled:
            x, nodes = nodes[: facts["n"]], nodes[facts["n"] :]
            require(np.isin(own[0], (-1, 0, 1)).all(), "a rule has a sign that is none")
            yield rule_piece(facts, x, own[1:], own[0] if own[0].any() else None)
        else:
            yield _series_piece(facts, own)


def _compiled(arrays: dict[str, Array], added: float) -> Compiled | None:
    zones, octaves, cells, edges = (arrays[k] for k in ("zones", "octaves", "cells", "edges"))
    if not (len(zones) or len(octaves) or len(cells)):
        return None
    axis = checked_axis((float(edges[0]), float(edges[-1])), zones, octaves, len(cells))
    require(added >= 0, "its settings describe no table")
    return Compiled(table=CellTable((axis,), cells), added=added)


def _laws(arrays: dict[str, Array]) -> tuple[EndLaw, ...] | None:
    if not arrays.get("has_laws"):
        return None
    laws, rows = arrays["laws"], arrays["law_rows"]
    require(
        rows.shape == (3 * len(laws), arrays["rows"].shape[1])
        and np.isin(laws["at"], arrays["edges"]).all()
        and np.all((laws["side"] <= 1) & (laws["unit"] > 0) & np.isfinite(laws["origin"])),
        "its laws do not fit its edges",
    )
    found = []
    for i, facts in enumerate(map(fields, laws)):
        power, limit, log = rows[3 * i : 3 * i + 3]
        found.append(EndLaw(law=Law(power, limit, log, bool(facts.pop("exact"))), **facts))
    return tuple(found)


def _floors(arrays: dict[str, Array], width: int) -> FloatArray | None:
    floors = arrays.get("floors", np.empty(0))
    if not len(floors):
        return None
    require(
        floors.shape[1] in (2, 1 + width)
        and floors[0, 0] == arrays["edges"][0]
        and np.all(floors[:-1, 0] < floors[1:, 0])
        and np.all(floors[:, 1:] >= 0)
        and not arrays["settings"]["relative"],
        "its promise is not valid",
    )
    return floors


def read_arrays(source: Source, version: int = VERSION) -> dict[str, Array]:
    """Return all the arrays of format 2 or later, none of them larger than a model's can be."""
    settings = source("settings", _SETTINGS, ())
    shape, width = read_shape(source, bool(settings["complex"]))
    row, matrix = (MAX_CALLS,), (min(4 * MAX_CALLS, MAX_CELLS // width), width)
    limits: dict[str, tuple[Any, tuple[int, ...]]] = {
        "edges": ("<f8", row),
        "edge_values": ("<f8", matrix),
        "is_rule": ("u1", row),
        "rules": (_RULE, row),
        "series": (_SERIES, row),
        "nodes": ("<f8", row),
        "rows": ("<f8", matrix),
        "sample_t": ("<f8", row),
        "sample_values": ("<f8", matrix),
        "view_u": ("<f8", row),
        "view_t": ("<f8", row),
        "view_values": ("<f8", matrix),
        "zones": (ZONE, (MOST_ZONES,)),
        "octaves": (OCTAVE, (MOST_ZONES,)),
        "cells": ("<f8", (MAX_TABLE // TERMS // width, width, TERMS)),
    }
    if version > 2:
        limits |= {
            "has_laws": ("u1", ()),
            "laws": (_LAW, row),
            "law_rows": ("<f8", matrix),
            "good": ("<f8", (MAX_CALLS, 2)),
        }
    if version > 3:
        limits["floors"] = ("<f8", (matrix[0], 1 + width))
    arrays = {name: source(name, *limit) for name, limit in limits.items()}
    return {"settings": settings, "shape": np.array(shape, "<i8")} | arrays


def from_arrays(arrays: dict[str, Array]) -> Model:
    """Return the model of what `read_arrays` gave. An `InputError` says what does not fit."""
    settings, shape = fields(arrays["settings"]), tuple(arrays["shape"].tolist())
    width = math.prod(shape) * (2 if settings["complex"] else 1)
    edges, is_rule, rules, series = (arrays[k] for k in ("edges", "is_rule", "rules", "series"))
    nodes = int(rules["n"].sum())
    rows = 5 * len(rules) + nodes + 2 * len(series) + int(series["p"].sum() + series["q"].sum())
    shapes = {
        "edges": (len(is_rule) + 1,),
        "edge_values": (len(edges), width),
        "rules": (np.count_nonzero(is_rule),),
        "series": (len(is_rule) - len(rules),),
        "nodes": (nodes,),
        "rows": (rows, width),
        "sample_values": (len(arrays["sample_t"]), width),
        "view_t": arrays["view_u"].shape,
        "view_values": (len(arrays["view_u"]), width),
        "cells": (len(arrays["cells"]), width, TERMS),
    }
    fitting = len(is_rule) and all(arrays[name].shape == shapes[name] for name in shapes)
    require(fitting, "its datasets do not fit together")
    require(np.all(edges[:-1] < edges[1:]), "its edges are not in order")
    require(0 < settings["rtol"] < 1 and settings["size"] >= 0, "its promise is not valid")
    good = arrays.get("good", np.empty((0, 2)))
    require(good.shape[1] == 2 and np.isin(good, edges).all(), "its good stretches end at no edges")
    parts = tuple(_parts(is_rule, rules, series, arrays["nodes"], arrays["rows"]))
    for part, low, high in zip(parts, edges, edges[1:], strict=False):
        if isinstance(part, RulePiece):
            chart = part.domain.chart
            require(chart.low <= low and high <= chart.high, "a piece reaches past its map")
    view = View(arrays["view_u"], arrays["view_t"], arrays["view_values"])
    whole = len(parts) == len(rules) == 1 and len(view.u) > 1
    require(whole or not len(view.u), "it has a view, but is not one rule")
    return Model(
        pieces=Pieces(edges, arrays["edge_values"], parts),
        shape=shape,
        complex=bool(settings["complex"]),
        promise=Promise(settings["rtol"], bool(settings["relative"]), settings["size"]),
        error_estimate=read_estimate(settings),
        converged=bool(settings["converged"]),
        calls=settings["calls"],
        sample_t=arrays["sample_t"],
        sample_values=arrays["sample_values"],
        view=view if whole else None,
        compiled=_compiled(arrays, settings["added"]),
        laws=_laws(arrays),
        good=tuple(map(tuple, good.tolist())),
        floors=_floors(arrays, width),
    )
