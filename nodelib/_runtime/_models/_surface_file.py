"""A surface in an HDF5 file, or as the plain data of a pickle. docs/formats.md describes it."""

import math
from functools import partial
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError, hdf5
from nodelib._runtime._evaluation import OCTAVE, TERMS, ZONE, Mosaic

from . import _layout
from ._compiled_surface import CompiledSurface, with_mosaics
from ._layout import Source, checked_axis, fields, require
from ._model import MAX_CALLS, MAX_TABLE, Promise
from ._surface import MAX_RANK, Factor, Sum, Surface

SURFACE_FORMAT, VERSION = "nodelib 2d approximation", 1
_LINES_VERSION = 3  # of the layout of each factor's lines; a new one needs a new `VERSION`
_SETTINGS = np.dtype(
    [
        *((name, "<f8") for name in ("rtol", "size", "error")),
        ("calls", "<i8"),
        ("sign", "i1"),
        *((name, "u1") for name in ("converged", "has_p", "has_q")),
    ]
)
# What compiling made of the settings. It has one row, or none.
_COMPILED = np.dtype([("rtol", "<f8"), ("error", "<f8"), ("converged", "u1")])
_MOST_CELLS, _MOST_ZONES = MAX_TABLE // TERMS**2, MAX_TABLE // TERMS
_MOSAIC: dict[str, tuple[Any, tuple[int, ...]]] = {
    **{f"{t}_table_zones": (ZONE, (_MOST_ZONES,)) for t in "xy"},
    **{f"{t}_table_octaves": (OCTAVE, (_MOST_ZONES,)) for t in "xy"},
    "index": ("<u4", (2 * MAX_TABLE,)),
    "columns": ("<i8", (2,)),
    "maps": ("<f8", (_MOST_CELLS, 2, 2)),
    "cells": ("<f8", (_MOST_CELLS, TERMS, TERMS)),
}


def _mosaic_arrays(mosaic: Mosaic) -> dict[str, Array]:
    zones, octaves = ([getattr(axis, key) for axis in mosaic.axes] for key in ("zones", "octaves"))
    index = mosaic.index.ravel(), np.array(mosaic.index.shape, "<i8")
    return dict(zip(_MOSAIC, (*zones, *octaves, *index, mosaic.maps, mosaic.cells), strict=True))


def _to_arrays(surface: Surface) -> dict[str, Array]:
    """Return the arrays, in the order in which `_read_arrays` asks for them."""
    if not isinstance(surface, CompiledSurface):
        return _source_arrays(surface) | {"compiled": np.empty(0, _COMPILED)}
    row = surface.promise.rtol, surface.error, surface.converged
    arrays = _source_arrays(surface.source) | {"compiled": np.array([row], _COMPILED)}
    for name, mosaic in surface.table.mosaics.items():
        arrays |= {f"{name}_{key}": array for key, array in _mosaic_arrays(mosaic).items()}
    return arrays


def _source_arrays(surface: Surface) -> dict[str, Array]:
    parts = {"p": surface.p, "q": surface.q}
    facts = vars(surface) | vars(surface.promise) | {f"has_{k}": bool(v) for k, v in parts.items()}
    settings = np.array(tuple(facts[name] for name in _SETTINGS.names or ()), _SETTINGS)
    arrays = {"settings": settings, "witnesses": surface.witnesses}
    for name, part in parts.items():
        for variable, factor in zip("xy", part.factors if part else (), strict=False):
            own = _layout.to_arrays(factor.lines) | {"mix": factor.mix}
            arrays |= {f"{name}_{variable}_{key}": array for key, array in own.items()}
    return arrays


def _prefixed(source: Source, prefix: str, name: str, dtype: Any, most: tuple[int, ...]) -> Array:
    return source(prefix + name, dtype, most)


def _read_arrays(source: Source) -> dict[str, Array]:
    """Return all the arrays, none of them larger than a surface's can be."""
    settings = source("settings", _SETTINGS, ())
    arrays = {"settings": settings, "witnesses": source("witnesses", "<f8", (MAX_CALLS, 3))}
    for prefix in (f"{name}_{t}_" for name in "pq" if settings[f"has_{name}"] for t in "xy"):
        own = _layout.read_arrays(partial(_prefixed, source, prefix), _LINES_VERSION)
        own["mix"] = source(prefix + "mix", "<f8", (MAX_RANK, MAX_RANK))
        arrays |= {prefix + key: array for key, array in own.items()}
    arrays["compiled"] = source("compiled", _COMPILED, (1,))
    for name in "pq":
        if len(arrays["compiled"]) and settings[f"has_{name}"]:
            arrays |= {f"{name}_{k}": source(f"{name}_{k}", *most) for k, most in _MOSAIC.items()}
    return arrays


def _factor(arrays: dict[str, Array], prefix: str) -> Factor:
    own = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
    lines, mix = _layout.from_arrays(own), own["mix"]
    require(not lines.complex and lines.shape == mix.shape[:1], "its lines do not fit its terms")
    require(len(lines.sample_t), "its lines have no samples")
    require(mix.size and np.isfinite(mix).all(), "it holds numbers that are not finite")
    return Factor(lines, mix)


def _mosaic(arrays: dict[str, Array], name: str, surface: Surface) -> Mosaic:
    own = {key: arrays[f"{name}_{key}"] for key in _MOSAIC}
    index, columns, count = own["index"], own["columns"].tolist(), len(own["cells"])
    require(
        len(columns) == 2
        and math.prod(columns) == len(index) > 0 < min(columns)
        and (own["maps"].shape, own["cells"].shape) == ((count, 2, 2), (count, TERMS, TERMS)),
        "the parts of its table do not fit together",
    )
    require(index.max() < count, "its table lacks cells that some points would need")
    require(np.isfinite(own["maps"]).all(), "it holds numbers that are not finite")
    first, second = (
        checked_axis(domain, own[f"{t}_table_zones"], own[f"{t}_table_octaves"], size)
        for t, domain, size in zip("xy", surface.domain, columns, strict=True)
    )
    return Mosaic((first, second), index.reshape(columns), own["maps"], own["cells"])


def _require_promise(surface: Surface) -> Surface:
    promise = surface.promise
    require(0 < promise.rtol < 1 and promise.size >= 0, "its promise is not valid")
    known = surface.error < math.inf or not surface.converged
    require(surface.error >= 0 and known, f"its estimate of the error is {surface.error}")
    return surface


def _from_arrays(arrays: dict[str, Array]) -> Surface:
    source = _require_promise(_source(arrays))
    if not len(arrays["compiled"]):
        return source
    p, q = (_mosaic(arrays, name, source) if getattr(source, name) else None for name in "pq")
    rtol, error, converged = arrays["compiled"][0].item()
    return _require_promise(with_mosaics(source, p, q, rtol, error, bool(converged)))


def _source(arrays: dict[str, Array]) -> Surface:
    settings = fields(arrays["settings"])
    p, q = (
        Sum((_factor(arrays, f"{name}_x_"), _factor(arrays, f"{name}_y_")))
        if settings[f"has_{name}"]
        else None
        for name in "pq"
    )
    require(p or q, "it has no terms")
    surface = Surface(
        p=p,
        q=q,
        sign=settings["sign"],
        promise=Promise(settings["rtol"], q is not None, settings["size"]),
        error=settings["error"],
        converged=bool(settings["converged"]),
        calls=settings["calls"],
        witnesses=arrays["witnesses"],
    )
    fitting = surface.witnesses.shape[1] == 3 and all(
        (factor.mix.shape[1], factor.lines.domain) == (part.rank, domain)
        for part in surface.sums
        for factor, domain in zip(part.factors, surface.domain, strict=True)
    )
    require(fitting, "its datasets do not fit together")
    require(surface.sign in (-1, 1, *[0] * bool(p)), "it has a sign that is none")
    return surface


def surface_image(surface: Surface) -> bytes:
    """Return the bytes of a surface's file."""
    arrays = _to_arrays(surface)
    checksum = hdf5.digest(*arrays.values())
    return hdf5.image(
        {"format": SURFACE_FORMAT, "format_version": VERSION, "checksum": checksum}, arrays
    )


def read_surface(path: str) -> Surface:
    with hdf5.reading(path, SURFACE_FORMAT, VERSION) as file:
        try:
            arrays = _read_arrays(file.array)
            if hdf5.digest(*arrays.values()) != file.attribute("checksum"):
                raise file.damaged("it fails its checksum")
            return _from_arrays(arrays)
        except InputError as error:
            raise file.damaged(str(error)) from None


def surface_data(surface: Surface) -> dict[str, tuple[tuple[int, ...], bytes]]:
    """Return the shape and the bytes of each of a surface's arrays."""
    return {name: (a.shape, a.tobytes()) for name, a in _to_arrays(surface).items()}


def surface_from_data(data: dict[str, tuple[tuple[int, ...], bytes]]) -> Surface:
    def source(name: str, dtype: Any, _: tuple[int, ...]) -> Any:
        shape, content = data[name]
        return np.frombuffer(content, dtype).reshape(shape)

    return _from_arrays(_read_arrays(source))
