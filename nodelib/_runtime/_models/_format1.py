"""Approximations of format 1: one rule over the whole domain. docs/formats.md describes them."""

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._store import MAX_N

from ._layout import RULE_FIELDS, fields, read_estimate, read_shape, rule_piece
from ._model import Model, View, single_rule
from ._table_layout import Source, require

_MAX_SAMPLES = 4000
_USUAL_RTOL = 1e-12
_SETTINGS = np.dtype(
    [
        *RULE_FIELDS,
        ("error_estimate", "<f8"),
        ("calls", "<i8"),
        ("converged", "u1"),
        ("complex", "u1"),
    ]
)


def implied_rtol(error_estimate: float, size: float, converged: bool) -> float:
    """Return a tolerance for a result that did not record its own: the default, if that fits."""
    met = error_estimate / size if converged and size else 0.0
    return min(max(_USUAL_RTOL, met), 0.5)


def read_arrays(source: Source, _: int) -> dict[str, Array]:
    settings = source("settings", _SETTINGS, ())
    shape, width = read_shape(source, bool(settings["complex"]))
    limits = {
        "nodes": (MAX_N,),
        "remainders": (MAX_N, width),
        "limits": (2, width),
        "logs": (2, width),
        "sample_u": (_MAX_SAMPLES,),
        "sample_t": (_MAX_SAMPLES,),
        "sample_values": (_MAX_SAMPLES, width),
    }
    arrays = {name: source(name, "<f8", limit) for name, limit in limits.items()}
    return {"settings": settings, "shape": np.array(shape, "<i8")} | arrays


def from_arrays(arrays: dict[str, Array]) -> Model:
    settings = fields(arrays["settings"])
    width = int(arrays["shape"].prod()) * (2 if settings["complex"] else 1)
    view = View(arrays["sample_u"], arrays["sample_t"], arrays["sample_values"])
    rows = [arrays[name] for name in ("limits", "logs", "remainders")]
    shapes = [array.shape for array in (*rows, view.t, view.values)]
    n, count = len(arrays["nodes"]), len(view.u)
    wanted = [(2, width), (2, width), (n, width), (count,), (count, width)]
    require(shapes == wanted and count > 1, "its datasets do not fit together")
    finite = all(np.isfinite(array).all() for array in vars(view).values())
    require(finite, "it holds numbers that are not finite")
    return single_rule(
        rule_piece(settings, arrays["nodes"], np.vstack(rows)),
        view,
        shape=tuple(arrays["shape"].tolist()),
        is_complex=bool(settings["complex"]),
        rtol=implied_rtol(settings["error_estimate"], view.size(), settings["converged"]),
        error_estimate=read_estimate(settings),
        converged=bool(settings["converged"]),
        calls=settings["calls"],
    )
