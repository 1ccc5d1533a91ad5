"""A surface in an HDF5 file, or as the plain data of a pickle. docs/formats.md describes it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError, hdf5
from nodelib._runtime._evaluation import MOST_CURVES

from . import _layout
from ._bands import Bands
from ._compiled_surface import CompiledSurface, with_tables
from ._layout import fields
from ._model import MAX_CALLS, MAX_CELLS, Model, Promise
from ._sum import MAX_RANK, Factor, Sum
from ._surface import NAMES, Surface
from ._table_layout import (
    Source,
    read_first_table,
    read_table,
    require,
    table_arrays,
    table_from_arrays,
)

SURFACE_FORMATS = {f"nodelib {ndim}d approximation": ndim for ndim in (2, 3)}
VERSION = 2
_FIRST_FIELDS = [*((name, "<f8") for name in ("rtol", "size", "error")), ("calls", "<i8")]
_FLAGS = [(name, "u1") for name in ("converged", "has_p", "has_q")]
# For each version: the settings, and the layout of the functions of one variable.
_SETTINGS = {
    1: np.dtype([*_FIRST_FIELDS, ("sign", "i1"), *_FLAGS]),
    2: np.dtype(
        [*_FIRST_FIELDS, *_FLAGS, *((n, "u1") for n in ("relative", "complex", "ndim", "curves"))]
    ),
}
_LINES_VERSION = {1: 3, 2: 4}
_COLUMNS = "signs", "units", "mirror", "floors"
# What compiling made of the settings. It has one row, or none.
_COMPILED = np.dtype([("rtol", "<f8"), ("error", "<f8"), ("converged", "u1")])


def _to_arrays(surface: Surface) -> dict[str, Array]:
    """Return the arrays, in the order in which `_read_arrays` asks for them."""
    if not isinstance(surface, CompiledSurface):
        return _source_arrays(surface) | {"compiled": np.empty(0, _COMPILED)}
    row = surface.promise.rtol, surface.error, surface.converged
    arrays = _source_arrays(surface.source) | {"compiled": np.array([row], _COMPILED)}
    for name, table in surface.tables.items():
        arrays |= _prefixed(table_arrays(table), f"{name}_")
    return arrays


def _prefixed(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {prefix + key: array for key, array in arrays.items()}


def _under(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


def _source_arrays(surface: Surface) -> dict[str, Array]:
    parts, bands = {"p": surface.p, "q": surface.q}, surface.bands
    facts = vars(surface) | vars(surface.promise) | {f"has_{k}": bool(v) for k, v in parts.items()}
    facts |= {"ndim": surface.ndim, "curves": len(bands.curves) if bands else 0}
    dtype = _SETTINGS[VERSION]
    arrays = {
        "settings": np.array(tuple(facts[name] for name in dtype.names or ()), dtype),
        "shape": np.array(surface.shape, "<i8"),
        "per_column": np.array([facts[name] for name in _COLUMNS], "<f8"),
        "witnesses": surface.witnesses.reshape(-1, surface.ndim + surface.width),
    }
    for name, part in parts.items():
        if part:
            for variable, factor in zip(NAMES, part.factors, strict=False):
                arrays |= _prefixed(_layout.to_arrays(factor.lines), f"{name}_{variable}_")
                arrays[f"{name}_{variable}_mix"] = factor.mix
            arrays[f"{name}_core"] = part.core
    if bands:
        arrays["bands"] = np.array([*bands.y_range, bands.height, bands.origin])
        for i, curve in enumerate(bands.curves):
            arrays |= _prefixed(_layout.to_arrays(curve), f"curve_{i}_")
    return arrays


def _read_under(
    source: Source, prefix: str, read: Callable[..., dict[str, Array]], *arguments: int
) -> dict[str, Array]:
    """Return what a reader gets from the arrays whose names begin with the prefix."""
    return _prefixed(read(lambda name, *limit: source(prefix + name, *limit), *arguments), prefix)


def _read_arrays(source: Source, version: int) -> dict[str, Array]:
    """Return all the arrays, none of them larger than a surface's can be."""
    arrays = {"settings": source("settings", _SETTINGS[version], ())}
    settings, width = {"ndim": 2, "curves": 0} | fields(arrays["settings"]), 1
    ndim, curves = settings["ndim"], settings["curves"]
    require(ndim in SURFACE_FORMATS.values(), f"it has {ndim} variables")
    require(not curves or (ndim == 2 and 2 <= curves <= MOST_CURVES), f"it has {curves} curves")
    if version > 1:
        shape, width = _layout.read_shape(source, bool(settings["complex"]))
        arrays["shape"] = np.array(shape, "<i8")
        arrays["per_column"] = source("per_column", "<f8", (len(_COLUMNS), width))
    rows = min(MAX_CALLS, MAX_CELLS // width)
    arrays["witnesses"] = source("witnesses", "<f8", (rows, ndim + width))
    sums, lines = [name for name in "pq" if settings[f"has_{name}"]], _LINES_VERSION[version]
    for name in sums:
        mixes = [f"{name}_{variable}_mix" for variable in NAMES[:ndim]]
        for mix in mixes:
            arrays |= _read_under(source, mix.removesuffix("mix"), _layout.read_arrays, lines)
            arrays[mix] = source(mix, "<f8", (MAX_RANK, MAX_RANK))
        if version > 1:
            most = *(arrays[mix].shape[1] for mix in mixes), width
            require(math.prod(most) <= MAX_CELLS, "its core is too large")
            arrays[f"{name}_core"] = source(f"{name}_core", "<f8", most)
    if curves:
        arrays["bands"] = source("bands", "<f8", (4,))
    for i in range(curves):
        arrays |= _read_under(source, f"curve_{i}_", _layout.read_arrays, lines)
    arrays["compiled"] = source("compiled", _COMPILED, (1,))
    sizes = dict.fromkeys(sums, (ndim, width)) | ({"curves": (1, curves)} if curves else {})
    for name in sizes if len(arrays["compiled"]) else ():
        reader = (read_table, *sizes[name]) if version > 1 else (read_first_table,)
        arrays |= _read_under(source, f"{name}_", *reader)
    return arrays


def _model(arrays: dict[str, Array], prefix: str) -> Model:
    return _layout.from_arrays(_under(arrays, prefix))


def _factor(arrays: dict[str, Array], prefix: str) -> Factor:
    lines, mix = _model(arrays, prefix), arrays[prefix + "mix"]
    require(not lines.complex and lines.shape == mix.shape[:1], "its lines do not fit its terms")
    require(len(lines.sample_t), "its lines have no samples")
    require(mix.size and np.isfinite(mix).all(), "it holds numbers that are not finite")
    return Factor(lines, mix)


def _sum(arrays: dict[str, Array], name: str, ndim: int, width: int) -> Sum:
    factors = tuple(_factor(arrays, f"{name}_{variable}_") for variable in NAMES[:ndim])
    ranks = [factor.mix.shape[1] for factor in factors]
    core = arrays.get(f"{name}_core", np.eye(ranks[0])[:, :, None])  # version 1 pairs its terms
    require(core.shape == (*ranks, width), "its datasets do not fit together")
    require(np.isfinite(core).all(), "it holds numbers that are not finite")
    return Sum(factors, core)


def _bands(arrays: dict[str, Array], count: int, part: Sum) -> Bands:
    require(arrays["bands"].shape == (4,), "its datasets do not fit together")
    low, high, height, origin = arrays["bands"].tolist()
    curves = tuple(_model(arrays, f"curve_{i}_") for i in range(count))
    bands = Bands(curves, (low, high), height, origin)
    require(
        low < high
        and 0 <= height < math.inf
        and all((c.domain, c.pieces.width) == (part.domain[0], 1) for c in curves)
        and bands.u_range == part.domain[1],
        "its curves do not fit its domain",
    )
    return bands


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
    parts = {name: part for name, part in (("p", source.p), ("q", source.q)) if part}
    sizes = {name: (part.domain, part.width) for name, part in parts.items()}
    if source.bands:
        sizes["curves"] = source.domain[:1], len(source.bands.curves)
    tables = {k: table_from_arrays(_under(arrays, f"{k}_"), *size) for k, size in sizes.items()}
    rtol, error, converged = arrays["compiled"][0].item()
    return _require_promise(with_tables(source, tables, rtol, error, bool(converged)))


def _source(arrays: dict[str, Array]) -> Surface:
    settings = fields(arrays["settings"])
    if "sign" in settings:  # version 1 has one real value of two variables, and no floor
        sign = settings["sign"]
        settings |= {"relative": settings["has_q"], "complex": False, "ndim": 2, "curves": 0}
        columns = np.array([[sign], [sign or settings["has_p"]], [0], [math.inf]])
        arrays = arrays | {"shape": np.empty(0, int), "per_column": columns}
    shape, ndim = tuple(arrays["shape"].tolist()), settings["ndim"]
    width = math.prod(shape) * (2 if settings["complex"] else 1)
    p, q = (_sum(arrays, name, ndim, width) if settings[f"has_{name}"] else None for name in "pq")
    first = p or q
    if not first:
        raise InputError("it has no terms")
    require(
        arrays["per_column"].shape == (len(_COLUMNS), width)
        and arrays["witnesses"].shape[1] == ndim + width
        and first.domain == (q or first).domain,
        "its datasets do not fit together",
    )
    signs, units, mirror, floors = arrays["per_column"]
    require(
        np.isin([signs, mirror], (-1, 0, 1)).all() and units.all(), "it has a sign that is none"
    )
    require(np.isfinite(units).all() and np.all(floors >= 0), "its promise is not valid")
    return Surface(
        p=p,
        q=q,
        signs=signs,
        units=units,
        mirror=mirror,
        floors=floors,
        promise=Promise(settings["rtol"], bool(settings["relative"]), settings["size"]),
        error=settings["error"],
        converged=bool(settings["converged"]),
        calls=settings["calls"],
        shape=shape,
        complex=bool(settings["complex"]),
        bands=_bands(arrays, settings["curves"], first) if settings["curves"] else None,
        witnesses=arrays["witnesses"],
    )


def surface_image(surface: Surface) -> bytes:
    """Return the bytes of a surface's file."""
    arrays = _to_arrays(surface)
    checksum = hdf5.digest(*arrays.values())
    name = next(name for name, ndim in SURFACE_FORMATS.items() if ndim == surface.ndim)
    return hdf5.image({"format": name, "format_version": VERSION, "checksum": checksum}, arrays)


def read_surface(path: str, format_name: str) -> Surface:
    with hdf5.reading(path, format_name, VERSION) as file:
        try:
            arrays = _read_arrays(file.array, file.attribute("format_version"))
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

    return _from_arrays(_read_arrays(source, VERSION if "shape" in data else 1))
