"""Nodes for any space and any n, interpolated between the optimal rules of a table.

A rule's *place* is the logarithms of its exponents, d and n. The nodes of the rules at the nearest
places become angles (see `_density`), which are resampled to n, blended, and turned back into x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._store import Space, Table

from ._density import angles, summit

# The constants come from experiment with benchmarks/grid_loss.py, which is not sensitive to them.
_NEIGHBOURS, _FROM_TWO_TABLES = 10, 14
_STRETCH = np.array([1, 1, 2, 2])  # d and n change the angles more than an exponent does
_SMOOTHNESS = 10.0  # the distance between places over which the angles are taken to be related
_RIDGE = 1e-12  # keeps the blend defined when two places all but coincide
_SHORT = 0.1  # in log n; the sizes of standard rules are up to 0.15 apart


def _parameters(space: Space) -> tuple[float, float, float]:
    return space.left or 1.0, space.right or 1.0, space.d


def shares(offsets: FloatArray) -> FloatArray:
    """Return how much each of some places counts, given their offsets from the one wanted.

    This is ordinary kriging with Matérn's 5/2 kernel: the shares add up to 1, a place that is the
    one wanted gets all, and the places need not form a grid.
    """
    places = np.vstack([offsets, np.zeros(offsets.shape[1])]) / _SMOOTHNESS
    r = np.sqrt(((places[:, None] - places) ** 2).sum(axis=2))
    kernel = (1 + r + r * r / 3) * np.exp(-r)
    system = kernel + _RIDGE * np.eye(len(r))
    system[-1], system[:, -1], system[-1, -1] = 1, 1, 0
    return np.asarray(np.linalg.solve(system, kernel[-1])[:-1])


@lru_cache(maxsize=32)
def _cubics(size: int, n: int) -> tuple[Array, FloatArray]:
    """Return, for each of n angles, which of `size` others give it, and their Lagrange weights."""
    old, new = (np.arccos(1 - (2 * np.arange(count) + 1) / count) for count in (size, n))
    order = min(4, size)
    first = np.clip(np.searchsorted(old, new) - order // 2, 0, size - order)
    stencil = first + np.arange(order)[:, None]
    at = old[stencil]
    own = np.eye(order, dtype=bool)[:, :, None]
    factors = np.where(own, 1, new - at) / np.where(own, 1, at[:, None] - at)
    return stencil, factors.prod(axis=1)


def resample(values: FloatArray, n: int) -> FloatArray:
    """Return n angles that continue the curve through `values`, by local cubics."""
    stencil, weights = _cubics(len(values), n)
    return np.asarray((values[stencil] * weights).sum(axis=0))


class Neighbour(NamedTuple):
    """A tabulated rule or its mirror image, and its offset from the place that is wanted."""

    table: Table
    row: int
    mirrored: bool
    offset: FloatArray


@dataclass(frozen=True, eq=False)
class Stock:
    """The optimal rules of one family in a table, and their mirror images."""

    table: Table
    rows: Array
    mirrored: Array
    ladders: Array  # rules of the same space, and mirrored alike, share a number
    places: FloatArray
    lowest: FloatArray  # of the places, without n
    highest: FloatArray

    def limits(self, factor: float) -> tuple[FloatArray, FloatArray]:
        """Return the least and the greatest left, right and d, widened `factor` times."""
        slack = factor * (1 + 1e-12)  # the limits themselves are inside, however exp rounds
        return np.exp(self.lowest) / slack, np.exp(self.highest) * slack

    def reaches(self, space: Space, factor: float) -> bool:
        low, high = self.limits(factor)
        return bool(np.all((low <= _parameters(space)) & (_parameters(space) <= high)))

    def neighbours(self, space: Space, n: int, each_side: bool = False) -> list[Neighbour]:
        """Return the nearest rules: one from a ladder at most, or one on `each_side` of n."""
        offsets = (self.places - np.log([*_parameters(space), n])) * _STRETCH
        # Rounded, so that ties fall alike on every machine.
        distances = np.einsum("ij,ij->i", offsets, offsets).round(9)
        # A table lists its rules by space and n, so each group is one run of them.
        groups = 2 * self.ladders + (offsets[:, 3] > 0) * each_side
        starts = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
        least = np.minimum.reduceat(distances, starts)
        ends = [*starts[1:].tolist(), len(groups)]
        chosen = [
            starts[i] + np.argmin(distances[starts[i] : ends[i]])
            for i in np.argsort(least, kind="stable")[:_NEIGHBOURS]
        ]
        return [
            Neighbour(self.table, int(self.rows[i]), bool(self.mirrored[i]), offsets[i])
            for i in chosen
        ]


@lru_cache(maxsize=16)
def stock(table: Table, family: str) -> Stock | None:
    """Return what `table` has to interpolate from, if anything."""
    spaces = table.rules["space"].astype(int)
    ours = np.array([space.family == family for space in table.spaces], bool)
    rows = np.flatnonzero(ours[spaces] & (table.rules["kind"] == b"optimal"))
    if not rows.size:
        return None
    parameters = np.log([_parameters(space) for space in table.spaces])
    places = np.column_stack([parameters[spaces[rows]], np.log(table.rules["n"][rows])])
    uneven = places[:, 0] != places[:, 1]
    places = np.concatenate([places, places[uneven][:, [1, 0, 2, 3]]])
    return Stock(
        table=table,
        rows=np.concatenate([rows, rows[uneven]]),
        mirrored=np.arange(len(rows) + uneven.sum()) >= len(rows),
        ladders=np.concatenate([spaces[rows], ~spaces[rows[uneven]]]),
        places=places,
        lowest=places[:, :3].min(axis=0),
        highest=places[:, :3].max(axis=0),
    )


def nearest(near: list[Neighbour]) -> list[Neighbour]:
    """Return the best of the neighbours that two tables offer."""
    return sorted(near, key=lambda rule: (rule.offset @ rule.offset).round(9))[:_FROM_TWO_TABLES]


def rough_level(near: list[Neighbour], space: Space) -> float:
    """Return about the level that a blend of these rules reaches, from their bounds alone."""
    rises = [
        max(-math.log(table.rules["lower_bound"][row]) - summit(table.key(row).space), 1e-300)
        for table, row, *_ in near
    ]
    blended = shares(np.array([rule.offset for rule in near])) @ np.log(rises)
    return summit(space) + float(np.exp(blended))


def falls_short(near: list[Neighbour]) -> bool:
    """Say whether the ladders of these rules end well before the n that is wanted."""
    return bool(np.mean([rule.offset[3] for rule in near]) < -_SHORT * _STRETCH[3])


@lru_cache(maxsize=16)
def _known_angles(table: Table) -> dict[int, FloatArray]:
    return {}


def _angles_of(near: list[Neighbour]) -> Iterator[FloatArray]:
    for table in {rule.table for rule in near}:
        known = _known_angles(table)
        new = sorted({rule.row for rule in near if rule.table is table}.difference(known))
        for row, nodes in zip(new, table.read_nodes(new), strict=True):
            known[row] = np.interp(nodes, *angles(table.key(row).space, len(nodes)))
    for rule in near:
        found = _known_angles(rule.table)[rule.row]
        yield np.pi - found[::-1] if rule.mirrored else found


def blend(near: list[Neighbour], space: Space, n: int) -> FloatArray | None:
    """Return n rising nodes for `space`, or None if these rules give none."""
    with np.errstate(all="ignore"):
        rows = [resample(row, n) for row in _angles_of(near)]
        x, angle = angles(space, n)
        nodes = np.interp(shares(np.array([rule.offset for rule in near])) @ rows, angle, x)
    if space.left == space.right:
        nodes = (nodes - nodes[::-1]) / 2
    return nodes if np.all(np.diff(nodes) > 0) else None
