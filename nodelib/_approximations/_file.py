"""The file of an approximation. docs/formats.md describes it."""

import math

import numpy as np

from .._base import Array, FloatArray, InputError, hdf5
from .._evaluation import LEAST_SCALE, MAPS, MOST_SCALE, Chart, Domain, Frame, RulePiece, Trend
from .._store import FAMILIES, MAX_N, DoubleExp, Gaussian, SingleExp
from ._model import MAX_COMPONENTS, Model, View, single_rule

FORMAT, VERSION = "nodelib approximation", 1
_MAX_SAMPLES = 4000
_NUMBERS = "low high center scale left right d stretch growth_left growth_right error_estimate"
SETTINGS = np.dtype(
    [
        ("map", "S16"),
        ("family", "S12"),
        *((name, "<f8") for name in _NUMBERS.split()),
        ("calls", "<i8"),
        ("converged", "u1"),
        ("complex", "u1"),
    ]
)


def model_image(model: Model) -> bytes:
    """Return the bytes of a model's file."""
    (piece,), view = model.pieces.parts, model.view
    assert isinstance(piece, RulePiece) and view
    chart, frame, trend = piece.domain.chart, piece.domain.frame, piece.domain.trend
    exponents = (getattr(frame.weight, side, 0.0) for side in ("left", "right"))
    settings = (
        *(
            chart.kind,
            type(frame.weight).__name__,
            chart.low,
            chart.high,
            chart.center,
            chart.scale,
        ),
        *(*exponents, frame.d, frame.stretch, *trend.growth),
        *(model.error_estimate, model.calls, model.converged, model.complex),
    )
    datasets: dict[str, Array] = {
        "settings": np.array(settings, SETTINGS),
        "shape": np.array(model.shape, "<i8"),
        "nodes": piece.x,
        "remainders": piece.remainders,
        "limits": trend.limits,
        "logs": trend.logs,
        "sample_u": view.u,
        "sample_t": view.t,
        "sample_values": view.values,
    }
    checksum = hdf5.digest(*datasets.values())
    return hdf5.image({"format": FORMAT, "format_version": VERSION, "checksum": checksum}, datasets)


def read_model(path: str) -> Model:
    with hdf5.reading(path, FORMAT, VERSION) as file:
        settings, shape = file.array("settings", SETTINGS, ()), file.array("shape", "<i8", (30,))
        count = math.prod(shape.tolist())
        if np.any(shape < 1) or count > MAX_COMPONENTS:
            raise file.damaged(f"its values have the shape {shape}")
        width = count * (2 if settings["complex"] else 1)
        arrays = nodes, remainders, limits, logs, u, t, values = [
            file.array("nodes", "<f8", (MAX_N,)),
            file.array("remainders", "<f8", (MAX_N, width)),
            *(file.array(name, "<f8", (2, width)) for name in ("limits", "logs")),
            *(file.array(name, "<f8", (_MAX_SAMPLES,)) for name in ("sample_u", "sample_t")),
            file.array("sample_values", "<f8", (_MAX_SAMPLES, width)),
        ]
        if hdf5.digest(settings, shape, *arrays) != file.attribute("checksum"):
            raise file.damaged("it fails its checksum")
        shapes = [array.shape for array in (remainders, limits, logs, t, values)]
        if shapes != [(len(nodes), width), (2, width), (2, width), u.shape, (len(u), width)]:
            raise file.damaged("its datasets do not fit together")
        if min(len(nodes), len(u)) < 2 or not np.all(np.diff(nodes, prepend=-1e6, append=1e6) > 0):
            raise file.damaged("its nodes are not in order")
        if not all(np.isfinite(array).all() for array in arrays):
            raise file.damaged("it holds numbers that are not finite")
        try:
            domain = _domain(settings, limits, logs)
        except InputError as error:
            raise file.damaged(str(error)) from None
        error_estimate, calls, converged, is_complex = settings.item()[-4:]
        return single_rule(
            RulePiece(domain, nodes, remainders),
            View(u, t, values),
            shape=tuple(shape.tolist()),
            is_complex=bool(is_complex),
            rtol=1e-12,
            error_estimate=error_estimate,
            converged=bool(converged),
            calls=calls,
        )


def _domain(settings: Array, limits: FloatArray, logs: FloatArray) -> Domain:
    kind, family, low, high, center, scale, left, right, d, stretch, *growth = settings.item()[:12]
    kind, family = kind.decode(), family.decode()
    infinite = {"fini": 0, "half": 1, "line": 2}.get(kind[:4])
    if not (
        kind in MAPS
        and family in FAMILIES[:3]
        and low < high
        and math.isinf(low) + math.isinf(high) == infinite
        and LEAST_SCALE <= scale <= MOST_SCALE
        and all(1e-4 <= value <= 1e4 for value in (d, stretch))
        and all(-math.inf < value <= 0 for value in growth)
        and math.isfinite(center)
    ):
        raise InputError("its settings describe no domain and weight")
    make = DoubleExp if family == "DoubleExp" else SingleExp
    frame = Frame(Gaussian() if family == "Gaussian" else make(left, right), d, stretch)
    return Domain(Chart(kind, low, high, center, scale), frame, Trend(tuple(growth), limits, logs))
