"""The index of a cell table: from the columns of a point to its cell, one axis at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from nodelib._runtime._base import Array
from nodelib._runtime._evaluation import ragged


def _members(cells: Array, spans: Array) -> tuple[Array, list[Array]]:
    """Return the places at which the set of these cells changes, and that set before and after."""
    changes = np.unique(spans[cells])
    first, last = changes.searchsorted(spans[cells]).T
    owner, step = ragged(last - first)
    stretch = first[owner] + step
    order = np.argsort(stretch, kind="stable")
    starts = stretch[order].searchsorted(np.arange(len(changes)))
    return changes, np.split(cells[owner[order]], starts)


def index_of(
    spans: Sequence[Array], columns: Sequence[Array], require_room: Callable[[int], None]
) -> tuple[Array, ...]:
    """Return the matrices of the index, for boxes that do not overlap.

    On each axis, `spans` has a row for each cell: its first place, and that after its last.
    `columns` has the place of each column. A row of a matrix stands for the set of cells that a
    point may still be in, so equal sets share one. A point in none gets the number after the last.
    """
    count, index, size = len(spans[0]), [], 0
    sets = [np.arange(count)]
    for own, places in zip(spans[:-1], columns[:-1], strict=True):
        rows: list[Array] = []
        numbers: dict[bytes, int] = {}
        for cells in sets:
            changes, members = _members(cells, own)
            entries = [numbers.setdefault(part.tobytes(), len(numbers)) for part in members]
            rows.append(np.array(entries, np.uint32)[changes.searchsorted(places, "right")])
            require_room(size + len(rows) * len(places) + len(numbers) * len(columns[-1]))
        index.append(np.array(rows))
        sets, size = [np.frombuffer(key, int) for key in numbers], size + index[-1].size
    starts, stops = np.r_[spans[-1], [[0, 0]]].T
    last = np.empty((len(sets), len(columns[-1])), np.uint32)
    for row, cells in zip(last, sets, strict=True):
        rising = np.r_[count, cells[np.argsort(starts[cells])]]
        found = rising[starts[rising[1:]].searchsorted(columns[-1], "right")]
        row[:] = np.where(columns[-1] < stops[found], found, count)
    return (*index, last)
