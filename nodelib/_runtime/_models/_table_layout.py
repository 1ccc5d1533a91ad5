"""A cell table as named arrays, and the checks of those. docs/formats.md describes them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, InputError
from nodelib._runtime._evaluation import (
    DEGREES,
    FRACTION_BITS,
    LOGARITHM,
    MOST_SHIFT,
    OCTAVE,
    TERMS,
    ZONE,
    Axis,
    CellTable,
    powers_of,
)

from ._model import MAX_TABLE
from ._surface import NAMES

# Return the named array, which must have this dtype and at most this shape.
Source = Callable[[str, Any, tuple[int, ...]], Array]
Domain = Sequence[tuple[float, float]]
MOST_ZONES = MAX_TABLE // TERMS
_MISFIT = "the parts of its table do not fit together"


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise InputError(fault)


def checked_axis(domain: tuple[float, float], zones: Array, octaves: Array, cells: int) -> Axis:
    """Return the axis of a file's zones and octaves, if it finds a cell for every float."""
    require(len(zones) and len(octaves) and cells, "its table lacks a part")
    starts = zones["start"]
    require(starts[0] == -np.inf and np.all(starts[:-1] < starts[1:]), "its zones are not in order")
    require(
        np.isfinite(zones["anchor"]).all()
        and zones["kind"].max() <= LOGARITHM
        and np.all((zones["shift"] > -MOST_SHIFT) & (zones["shift"] < MOST_SHIFT))
        and octaves["bits"].max() <= FRACTION_BITS
        and octaves["exponential"].max() <= 1,
        "its settings describe no table",
    )
    axis = Axis(domain, zones, octaves, cells)
    require(axis.is_whole(), "its table lacks cells that some points would need")
    return axis


def table_arrays(table: CellTable) -> dict[str, Array]:
    """Return the arrays, in the order in which `read_table` asks for them."""
    arrays = {
        "degree": np.array(table.degree, "<i8"),
        "columns": np.array([axis.cell_count for axis in table.axes], "<i8"),
    }
    parts = [axis.zones for axis in table.axes] + [axis.octaves for axis in table.axes]
    arrays |= zip(_axis_limits(table.ndim), parts, strict=True)
    arrays |= {f"{name}_index": matrix for name, matrix in zip(NAMES, table.index, strict=False)}
    return arrays | ({} if table.maps is None else {"maps": table.maps}) | {"cells": table.cells}


def read_table(source: Source, ndim: int, width: int) -> dict[str, Array]:
    """Return a table's arrays, none of them larger than it can be."""
    arrays = {"degree": source("degree", "<i8", ()), "columns": source("columns", "<i8", (ndim,))}
    degree, columns = int(arrays["degree"]), arrays["columns"].tolist()
    require(degree in DEGREES[ndim] and len(columns) == ndim and min(columns) > 0, _MISFIT)
    terms = len(powers_of(ndim, degree))
    count, limits = MAX_TABLE // terms // width, _axis_limits(ndim)
    if ndim > 1:
        for name, size in zip(NAMES, columns, strict=False):
            limits[f"{name}_index"] = "<u4", (2 * MAX_TABLE // size, size)
        limits["maps"] = "<f8", (count, ndim, 2)
    limits["cells"] = "<f8", (count, width, terms)
    return arrays | {name: source(name, *limit) for name, limit in limits.items()}


def _axis_limits(ndim: int) -> dict[str, tuple[Any, tuple[int, ...]]]:
    parts = ("zones", ZONE), ("octaves", OCTAVE)
    return {f"{t}_table_{k}": (dtype, (MOST_ZONES,)) for k, dtype in parts for t in NAMES[:ndim]}


def read_first_table(source: Source) -> dict[str, Array]:
    """Return the arrays of a table in version 1 of a surface's file."""
    count = MAX_TABLE // TERMS**2
    limits = _axis_limits(2) | {
        "index": ("<u4", (2 * MAX_TABLE,)),
        "columns": ("<i8", (2,)),
        "maps": ("<f8", (count, 2, 2)),
        "cells": ("<f8", (count, TERMS, TERMS)),
    }
    return {name: source(name, *limit) for name, limit in limits.items()}


def _upgraded(old: dict[str, Array]) -> dict[str, Array]:
    """Return today's arrays for those of version 1, whose index and cells are plain matrices."""
    columns, degree = old["columns"].tolist(), DEGREES[2][-1]
    whole = len(columns) == 2 and math.prod(columns) == len(old["index"]) > 0 < min(columns)
    require(whole and old["cells"].shape[1:] == (TERMS, TERMS), _MISFIT)
    i, j = powers_of(2, degree).T
    return old | {
        "degree": np.array(degree),
        "x_index": np.arange(columns[0], dtype=np.uint32)[None],
        "y_index": old["index"].reshape(columns),
        "cells": np.ascontiguousarray(old["cells"][:, None, i, j]),
    }


def table_from_arrays(arrays: dict[str, Array], domain: Domain, width: int) -> CellTable:
    """Return the table of what was read. An `InputError` says what does not fit."""
    arrays = arrays if "degree" in arrays else _upgraded(arrays)
    ndim, degree, columns = len(domain), int(arrays["degree"]), arrays["columns"].tolist()
    cells, names = arrays["cells"], NAMES[:ndim]
    require(cells.shape[1:] == (width, len(powers_of(ndim, degree))), _MISFIT)
    axes = tuple(
        checked_axis(side, arrays[f"{name}_table_zones"], arrays[f"{name}_table_octaves"], size)
        for name, side, size in zip(names, domain, columns, strict=True)
    )
    if ndim == 1:
        require(columns == [len(cells)], _MISFIT)
        return CellTable(axes, cells)
    index, maps = tuple(arrays[f"{name}_index"] for name in names), arrays["maps"]
    require(
        [matrix.shape[1] for matrix in index] == columns
        and len(index[0]) == 1
        and maps.shape == (len(cells), ndim, 2),
        _MISFIT,
    )
    for matrix, following in zip(index, (*index[1:], cells), strict=True):
        require(matrix.max() < len(following), "its table lacks cells that some points would need")
    require(np.isfinite(maps).all(), "it holds numbers that are not finite")
    return CellTable(axes, cells, index, maps, degree)
