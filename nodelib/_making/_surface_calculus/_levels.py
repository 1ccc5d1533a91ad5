"""Lines of constant y through a surface with bands. Callers silence NumPy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from nodelib._runtime._base import Array, FloatArray, at_ranks, ranks
from nodelib._runtime._evaluation import LARGEST, MOST_CURVES
from nodelib._runtime._models import CURVE_FLOATS, Bands, Surface, probes

from ._grids import edges_of, grid_of, largest, midpoints, models_along
from ._reading import Estimate
from ._tabulated import tabulated

_ZOOMS = (
    14  # each narrows a turn eightfold, and half the digits of its place give all of its height
)
_AT_ONCE = 512  # points that cost about as much as one
_TOUCHING = 1e-6  # of x: the square root of rounding, with a margin
_MOST_SEAMS = 16  # of the lines in u, that are followed as the curves are


def distinct(t: FloatArray, low: float, high: float, least: FloatArray) -> FloatArray:
    """Return the ends, and those t between them that are more than so far from the one before."""
    t = np.sort(t[(low + least < t) & (t < high - least)])
    return np.concatenate([[low], t[np.diff(t, prepend=-np.inf) > least], [high]])


def first_past(
    is_past: Callable[[FloatArray], Array], low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return a float that `is_past`, as `high` is, while the one before is not, like `low`.

    It is bisection, but with few brackets each step tries many floats, in rows.
    """
    before, past, each = ranks(low), ranks(high), np.arange(len(low))
    parts = int(np.clip(_AT_ONCE // (len(low) or 1), 2, 64))
    while (past - 1 > before).any():
        step = np.maximum(past // parts - before // parts, 1)
        trials = np.minimum(before + step * np.arange(parts)[:, None], past)
        beyond = np.vstack([is_past(at_ranks(trials[1:])), each >= 0])
        index = np.argmax(beyond, axis=0)
        before, past = trials[index, each], np.vstack([trials[1:], past])[index, each]
    return at_ranks(past)


class Levels:
    """Finds where lines of constant y cross the curves, and the other breakpoints of u."""

    def __init__(self, surface: Surface) -> None:
        assert surface.bands
        self.bands, self.domain = surface.bands, surface.domain[0]
        bands, seams = self.bands, edges_of(surface.lines(1))
        self._own = np.setdiff1d([*bands.u_range, *bands.inner_u], [-np.inf, np.inf])
        followed = np.union1d(self._own, seams[np.isfinite(seams) & (len(seams) <= _MOST_SEAMS)])
        self.edges = edges_of(models_along(surface, 0))
        ends = np.clip(self.domain, -LARGEST, LARGEST)
        x = np.unique(np.concatenate([*map(probes, bands.curves), ends]))
        x = x[np.isfinite(bands.at(x)).all(axis=0)]
        # Rows of u, and of two x between which its y only rises or only falls.
        runs = [(u, *run) for u in followed for run in pairwise([x[0], *self._turns(u, x), x[-1]])]
        self._runs = np.reshape(runs, (-1, 3)).T
        u, starts, _ = self._runs
        self.turns = np.unique(starts[np.isin(u, self._own) & (starts > x[0])])

    def _y(self, x: FloatArray, u: FloatArray | float) -> FloatArray:
        return self.bands.y(x.ravel(), np.broadcast_to(u, x.shape).ravel()).reshape(x.shape)

    def _turns(self, u: float, x: FloatArray) -> FloatArray:
        y = self._y(x, u)
        moves = np.flatnonzero(np.abs(np.diff(y)) > self.bands.shift(y[1:]))
        ways = np.sign(np.diff(y)[moves])
        turns = np.flatnonzero(ways[1:] != ways[:-1])
        low, high, each = x[moves[turns]], x[moves[turns + 1] + 1], np.arange(len(turns))
        for _ in range(_ZOOMS if len(turns) else 0):
            t = np.linspace(low, high, 17)
            best = np.argmax(self._y(t, u) * ways[turns], axis=0)
            low, high = t[(best - 1).clip(0), each], t[(best + 1).clip(max=16), each]
        return low / 2 + high / 2

    def critical(self, from_start: bool = False) -> FloatArray:
        """Return the y where a curve starts or turns; unless `from_start`, also ends or bends."""
        u, starts, _ = self._runs[:, np.isin(self._runs[0], self._own)]
        found = self._y(starts, u)
        if not from_start:
            found = np.append(found, self.bands.at(self.edges))
        return distinct(found, *self.bands.y_range, self.bands.shift(np.array(largest(found))))

    def crossings(self, y: FloatArray) -> FloatArray:
        """Return a row for each y: the first float past each crossing, or else the end of x."""
        u, starts, ends = self._runs
        first, last = (y[:, None] >= self._y(x, u) for x in (starts, ends))
        lines, runs = np.nonzero(first != last)
        found = np.full(first.shape, self.domain[1])
        found[lines, runs] = first_past(
            lambda x: (y[lines] >= self._y(x, u[runs])) == last[lines, runs],
            starts[runs],
            ends[runs],
        )
        return np.sort(found, axis=1)

    def _inside(self, x: FloatArray, y: FloatArray) -> Array:
        u = self.bands.u(x.ravel().clip(-LARGEST, LARGEST), np.broadcast_to(y, x.shape).ravel())
        return ~np.isnan(u).reshape(x.shape)

    def stretches(self, y: FloatArray) -> tuple[Array, FloatArray, FloatArray]:
        """Return each stretch that is inside the region: the index of its y, and its two ends."""
        x = np.pad(self.crossings(y), ((0, 0), (1, 1)), constant_values=(0, self.domain[1]))
        x[:, 0] = self.domain[0]
        finite = x.clip(-LARGEST, LARGEST)
        inside = self._inside(midpoints(finite.T).T, y[:, None])
        changes = np.diff(inside, axis=1, prepend=False, append=False)
        lines, places = np.nonzero(changes)
        lines, (low, high) = lines[::2], x[lines, places].reshape(-1, 2).T
        return lines, low, np.where(self._inside(high, y[lines]), high, np.nextafter(high, low))

    def with_levels(self) -> tuple[Bands, FloatArray]:
        """Return the bands with further curves at the levels where one starts or turns.

        Return also the x at which the curves then have kinks.
        """
        bands, (low, high), finite = self.bands, self.domain, np.isfinite(self.bands.y_range)
        levels = self.critical(from_start=True)[1:-1][: MOST_CURVES - len(bands.curves)]
        cuts = self.crossings(levels).ravel()
        # A level only touches at a turn, so its crossings there are good to half the digits.
        touching = np.abs(cuts[:, None] - self.turns) < _TOUCHING * (1 + np.abs(self.turns))
        edges = np.concatenate([edges_of(bands.curves), self.turns, cuts[~touching.any(axis=1)]])
        edges = distinct(edges, low, high, CURVE_FLOATS * np.spacing(largest(edges)))
        if not len(levels):
            return bands, edges[1:-1]

        def curve(index: int, x: FloatArray) -> Estimate:
            old = bands.at(x)
            low, high = np.where(finite[:, None], old[[0, -1]], [[-np.inf], [np.inf]])
            inner = np.sort(np.vstack([old[1:-1], levels[:, None].clip(low, high)]), axis=0)
            # An outer curve that only sets a scale keeps its distance.
            first, last = old[[0, -1]] + inner[[0, -1]] - old[[1, -2]]
            y = np.vstack([first, inner, last])[index][:, None]
            return y, bands.shift(y) / 16

        count, grid = len(bands.curves) + len(levels), grid_of(bands.curves)
        kept = {0: bands.curves[0], count - 1: bands.curves[-1]}
        curves = tuple(
            kept[k]
            if k in kept and finite[min(k, 1)]
            else replace(tabulated(partial(curve, k), edges, grid), shape=())
            for k in range(count)
        )
        return replace(bands, curves=curves), edges[1:-1]
