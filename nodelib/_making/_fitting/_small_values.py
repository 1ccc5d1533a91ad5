"""Keeping half of the digits of small values, as the default promise does.

An error of rtol times the size leaves them those digits down to sqrt(rtol) times the size. So the
fit is made as if there were no more to it. Where the judge then finds smaller values without their
digits, that stretch alone is fitted again, to a part of each value.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._judge import (
    Verdict,
    entries,
    floor_sizes,
    lost_digits,
    misses,
    neighbourhood,
    stretches,
    valleys,
    verdict,
)
from nodelib._making._tools import Goal, SmallGoal
from nodelib._runtime._base import OUTWARD, Array, FloatArray, bisect, floats_between
from nodelib._runtime._models import RELATIVE_FLOOR, Model

from ._draft import Result
from ._search import Search
from ._state._request import Request

_MARGIN = 30.0  # of the new fit: between the samples, a zero has less room than they show
_DOUBT = 0.1  # of what a small value may miss by: its few samples may understate the error so much
_MOST_TRIES = 2  # for one stretch; the second has a wider margin
# The first ends after so many calls, or so many times those before, to look for noise again.
_FIRST_CALLS, _FIRST_SHARE = 600, 4
_MOST_PROBED = 8  # pieces of one stretch that are searched for noise at a time
_SLIVER = 1024  # floats: no less is left of an old piece


@dataclass(frozen=True, eq=False)
class _Short:
    """A low stretch of one entry that lacks digits."""

    column: int
    rows: Array  # of its samples
    missed: Array  # the rows at which it lacks them
    tries: int


def _border(found: Verdict, short: _Short, side: int) -> float:
    """Return where to end the new fit: just where the old one has half of the digits."""
    model, levels, last = found.model, found.levels[:, short.column], short.rows[-side]
    usable = np.isfinite(found.values).all(axis=1) & ~np.isnan(found.missed) | np.isinf(levels)
    rows = np.flatnonzero(usable)
    beyond = rows[rows > last][:1] if side else rows[rows < last][-1:]
    if not len(beyond):
        return model.domain[side]
    if np.isinf(levels[beyond[0]]):
        return float(found.t[last])
    top = _MARGIN * math.sqrt(model.promise.rtol) * model.promise.size

    def is_past(t: FloatArray) -> Array:
        return floor_sizes(model, model.columns(t))[:, short.column] > top / 2

    if floor_sizes(model, found.values[beyond])[0, short.column] <= top:
        return float(found.t[beyond[0]])
    return float(bisect(is_past, found.t[[last]], found.t[beyond])[0][0])


def _to_refit(found: Verdict, short: list[_Short]) -> list[tuple[float, float, int]]:
    """Return the stretches that these make up, each with how often it was tried before."""
    edges = found.model.pieces.edges
    joined: list[tuple[float, float, int]] = []

    def snapped(t: float) -> float:
        near = edges[found.model.pieces.index(np.array([t])) + np.arange(2)].tolist()
        return next((edge for edge in near if floats_between(edge, t) < _SLIVER), t)

    ends = [(*(snapped(_border(found, own, side)) for side in (0, 1)), own.tries) for own in short]
    for low, high, tries in sorted(ends):
        if joined and low <= joined[-1][1]:
            low, before, earlier = joined.pop()
            high, tries = max(high, before), min(tries, earlier)
        joined.append((low, high, int(tries)))
    return joined


def _goal(found: Verdict, goal: Goal, low: float, high: float, tries: int) -> Goal:
    """Return the loosest goal that keeps both parts of the promise on this stretch."""
    model, inside = found.model, (low <= found.t) & (found.t <= high) & ~np.isnan(found.missed)
    assert model.floors is not None
    sizes, whole = floor_sizes(model, found.values[inside]), goal.rtol * model.promise.size
    at_ends = floor_sizes(model, model.columns(np.array([low, high])))
    wanted = math.sqrt(goal.rtol) / _MARGIN ** (1 + tries)
    rtol = max(min(wanted, float(whole / np.nanmax(np.vstack([sizes, at_ends])))), goal.rtol)
    least = max(np.nanmin(np.maximum(sizes, found.levels[inside]), initial=np.inf), RELATIVE_FLOOR)
    small = SmallGoal(model.floors, times=max(wanted / rtol, 1), most=whole / rtol)
    return replace(goal, rtol=rtol, size=min(float(least), small.most), fading=None, small=small)


def _edges(found: Verdict, goal: Goal, low: float, high: float) -> list[float]:
    """Return the ends of the stretch, and cuts that part the zeros at the domain's ends from it.

    Entries that vanish there to different orders need polynomials inside, and logarithms outside.
    """
    domain, cuts = found.model.domain, []
    for side, end in enumerate(domain):
        levels = found.levels[-side]
        if goal.separate and math.isfinite(end) and np.any(np.isfinite(levels) & (levels > 0)):
            radius = float(neighbourhood(end, domain, found.model.promise.rtol))
            cuts.append(end - OUTWARD[side] * radius)
    return [low, *(t for t in cuts if low < t < high), high]


class SmallValues:
    """What has been done for them so far."""

    def __init__(self, search: Search, request: Request) -> None:
        self._search, self._tried = search, np.empty((0, 3))
        # As `verdict` takes it.
        self.lost: FloatArray | None = np.empty((0, 3)) if request.relative is None else None

    def _judged(self, model: Model, rtol: float) -> Verdict:
        """Return what the samples say of the small values, at this tolerance."""
        model = replace(model, promise=replace(model.promise, rtol=rtol))
        count, (t, values) = len(model.pieces.parts), self._search.samples.raw()
        return verdict(model, t, values, np.zeros(count), np.zeros(count, bool), self.lost)

    def _short(self, found: Verdict) -> list[_Short]:
        model, short = found.model, []
        if not model.has_floor:
            return []
        # A sample at which g failed does not end a stretch.
        rows = np.flatnonzero(np.isfinite(found.values).all(axis=1))
        t, values = found.t[rows], found.values[rows]
        share = model.scale(t, values) / model.scale(t, values, floor=False)
        # A try counts unless g has since proved far smaller than it was taken for.
        least = np.fmax(floor_sizes(model, values), found.levels[rows]).min(axis=1)
        low, high, aimed = self._tried.T[:, :, None]
        tries = (
            (low <= t) & (t <= high) & (aimed <= _MARGIN * np.maximum(least, RELATIVE_FLOOR))
        ).sum(axis=0)
        allowed = model.promise.rtol * np.where(tries[:, None], 1, np.maximum(share, _DOUBT))
        lacks = (misses(model, t, values) > allowed) & (share < 1)
        lacks &= ((tries < _MOST_TRIES) & ~np.isnan(found.missed[rows]))[:, None]
        for column, own in enumerate(entries(model, found.levels.shape[1])):
            for run in stretches(np.isfinite(found.levels[rows, column])):
                if (here := lacks[run, own].any(axis=1)).any():
                    short.append(_Short(column, rows[run], rows[run][here], tries[run][here].min()))
        return short

    def _lost_in(self, found: Verdict, short: _Short) -> list[tuple[int, float, float]]:
        """Return where g has lost its digits. A first new fit shows in which pieces to look."""
        model, samples, parts = found.model, self._search.samples, [short.rows]
        own, lost = entries(model, found.levels.shape[1])[short.column], []

        def sample(t: FloatArray) -> FloatArray:
            self._search.sample(t)
            return samples.take(t[samples.has([t])])[:, own]

        if short.tries:
            index = model.pieces.index(found.t)
            pieces = np.unique(index[short.missed])[:_MOST_PROBED]
            parts += [short.rows[index[short.rows] == i] for i in pieces]
        for part in parts:
            rows = slice(max(part[0] - 1, 0), part[-1] + 2)
            levels = np.nan_to_num(found.levels[rows], posinf=0)
            sizes = np.maximum(floor_sizes(model, found.values[rows]), levels)[:, short.column]
            lost += lost_digits(found.t[rows], sizes, model.promise.rtol, sample)
        return [(short.column, low, high) for low, high in lost]

    def refit(self, result: Result, found: Verdict) -> Result | None:
        """Return the result with small values fitted again; None if there is nothing to do."""
        model, goal = found.model, result.job.goal  # which is looser than the promise if g is noisy
        if self.lost is None:
            return None
        found = found if goal.rtol == model.promise.rtol else self._judged(model, goal.rtol)
        if not (short := self._short(found)):
            kept = np.isfinite(found.values).all(axis=1) & ~np.isnan(found.missed)
            wanted = valleys(found.model, found.t[kept], found.values[kept], found.levels[kept])
            return result if len(wanted) > len(self._search.sample(wanted)) else None
        lost = [part for own in short for part in self._lost_in(found, own)]
        self.lost = np.vstack([self.lost, np.reshape(lost, (-1, 3))])
        self._tried = self._tried[: 0 if lost else None]  # they were hopeless, and do not count
        if self._search.samples.complex != model.complex:
            return result
        found = self._judged(model, goal.rtol)
        for low, high, tries in _to_refit(found, self._short(found)):
            own = _goal(found, goal, low, high, tries)
            self._tried = np.vstack([self._tried, [low, high, own.size]])
            if low < high:
                calls = math.inf if tries else max(_FIRST_CALLS, _FIRST_SHARE * len(found.t))
                result = self._search.refit_small(result, _edges(found, own, low, high), own, calls)
        return result
