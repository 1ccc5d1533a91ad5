"""How far the elimination goes: until its residual is small, or it is plain that it will not be.

Callers silence NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nodelib._making._sampling import OutOfCalls
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import MAX_RANK

from ._elimination import Elimination, FailedPivot, Lines
from ._heights import Heights
from ._samples import evenly
from ._troubles import NOISY, has_stalled, is_hopeless, noise_at

_CROWDED = 0.75  # terms for each point of a grid: it then cannot show how many there are
_RETEST = 4  # terms, after which residuals that have stalled are tested for noise again


@dataclass(frozen=True)
class Aim:
    size: float  # of the heights
    largest: float  # a height above this is left out
    least: float  # the residual that may be left
    most_terms: int
    # Once both of these are spent, the residuals must show that they can fall far enough.
    trusted_terms: float
    trusted_calls: int


class Terms(NamedTuple):
    elimination: Elimination  # of the heights over their size
    limit: str  # what ended it early, if anything
    left_over: float  # the residual then
    noise: float  # the level at which the residuals stalled on noise, if they did


def _steps(heights: Heights, elimination: Elimination, aim: Aim) -> tuple[str, list[float]]:
    """Return why the steps have ended early, if they have, and the residual before each term."""
    samples, tested = heights.samples, 0
    residuals: list[float] = []
    while level := elimination.step() * aim.size:
        if elimination.rank == len(residuals):
            continue
        residuals.append(level)
        samples.source.report(len(residuals), level / aim.size, "term")
        if len(residuals) >= aim.most_terms:
            return "terms" if aim.most_terms == MAX_RANK else "stuck", residuals
        doubted = len(samples) > aim.trusted_calls and len(residuals) > aim.trusted_terms
        if doubted and is_hopeless(residuals, aim.least):
            return "hope", residuals
        if has_stalled(residuals) and len(residuals) > tested:
            tested, entry = len(residuals) + _RETEST, elimination.worst()[0]
            point = np.array([t[i] for t, i in zip(elimination.grid, entry, strict=True)])
            if level < NOISY * noise_at(heights, elimination.grid, point).max():
                return "noise", residuals
    return "", residuals


def refined(t: FloatArray, spare: FloatArray, rank: int) -> FloatArray:
    """Return a grid, doubled by `spare` points if it has hardly more points than terms."""
    spare = np.setdiff1d(spare, t)
    count = min(len(spare), len(t)) if rank > _CROWDED * len(t) else 0
    return np.union1d(t, evenly(spare, count))


def choose_terms(
    heights: Heights,
    grid: list[FloatArray],
    spare: list[FloatArray],
    probes: FloatArray,
    paid: list[Lines],
    aim: Aim,
) -> Terms:
    """Eliminate on the grid. The `probes` and the `paid` lines have been sampled."""

    def scaled(points: Sequence[Any]) -> FloatArray:
        found = heights(points)
        return np.where(np.abs(found) <= aim.largest, found / aim.size, np.nan)

    grid, spare, noise = list(grid), list(spare), 0.0
    while True:  # each turn takes a point away, uses spare ones up, or doubles the aim
        elimination = Elimination(scaled, list(grid), probes, aim.least / aim.size)
        try:
            for axis, lines in enumerate(paid):
                elimination.prefer(axis, lines.at, lines.pivots)
            limit, residuals = _steps(heights, elimination, aim)
        except FailedPivot as failed:
            for points in grid, spare:
                points[failed.axis] = points[failed.axis][points[failed.axis] != failed.t]
            continue
        except OutOfCalls:
            return Terms(elimination, "calls", elimination.worst()[1] * aim.size, noise)
        if limit == "noise":
            noise = 2 * max(residuals[-_RETEST:])
            aim = replace(aim, least=noise)
            continue
        finer = list(map(refined, grid, spare, elimination.core.shape))
        if limit or sum(map(len, finer)) == sum(map(len, grid)):
            return Terms(elimination, limit, residuals[-1] if limit else 0.0, noise)
        grid = finer
