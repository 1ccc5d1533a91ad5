"""Finding the curves: from the lines of a fit, from its misses, and from the ends of those found.

Callers silence NumPy.
"""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nodelib._making._surfaces import Fit, Refused, fit_formula
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import MAX_CURVES, Model, knots

from ._arcs import Arc, arcs_of, carried_on
from ._branches import Branch, branches_of
from ._locate import locate
from ._plane import Plane, oriented
from ._trace import SHORTEST, trace

_MOST_TRACES = 6 * MAX_CURVES  # a polygon takes one for each side
_MOST_WINDOWS, _MOST_SEEDS = 400, 4 * MAX_CURVES  # on a line; one that has failed is all kinks
_OF_LINE = 4.0  # times a line's tolerance: its own pieces may differ by less where they join
_GIVEN_UP = 100  # pieces: such a line just joins its samples, and its error is no noise
_APART = 4  # widths, within which two places on a line are one
_STEEP, _THINNEST = 1 / 25, 1e-9  # in scales: the widest front, and the nearest to an edge
# A front costs the plain fit many terms if it moves by so many widths, or is so narrow in scales.
_TRAVEL, _SHEER = 8, 1 / 100
_BUSY = 1200  # calls of the scouts: the plain fit of an easier g takes too few to pay for a trace
_AROUND = 1e-3  # in scales: half the side of the square that is searched about a free end
_BESIDE = 50  # widths to a parallel line, on which a slanted front has moved by more than one
_FOR_BLURS = 8000  # calls; a closed front takes 2,000, and a closed kink in the slope 6,000
_WORST = 200  # misses, among which lines are chosen
_LINE_CALLS = 600  # on a line through a miss; a root takes 500


def rough_places(line: Model, columns: slice = slice(None)) -> list[tuple[float, float]]:
    """Return the place and width of each kink or front in these columns. It costs no calls."""
    t, edges = knots(line), line.pieces.edges
    t = t[:: 1 + len(t) // _MOST_WINDOWS]
    beside = np.minimum(np.diff(edges)[1:], np.diff(edges)[:-1]).clip(max=np.ptp(t))
    guess = np.concatenate([t[8:-8:2], t[2:-2], edges[1:-1], edges[1:-1]])
    step = np.concatenate([(t[16:] - t[:-16])[::2], t[4:] - t[:-4], beside / 2, beside / 32]) / 4
    noise = line.error_estimate if len(edges) < _GIVEN_UP else 0.0
    unit = _OF_LINE * max(line.promise.rtol * line.promise.size, noise)

    def lines(_: Array, t: FloatArray) -> FloatArray:
        return line.columns(t.ravel())[:, columns].reshape(*t.shape, -1) / unit

    at, width, resolved = locate(lines, guess, step, 16 * np.spacing(np.abs(guess) + step))
    real = np.isfinite(at) & (width < np.where(resolved, 1.5, 0.5) * step)
    # A kink comes before the blur that it makes from afar, and a front before its own flanks.
    order = np.lexsort([np.where(resolved, -step, width), resolved])
    kept: list[int] = []
    for i in order[real[order]]:
        if np.all(np.abs(at[kept] - at[i]) > _APART * np.maximum(width[kept], width[i])):
            kept.append(i)
    return [(at[i], width[i]) for i in sorted(kept, key=width.__getitem__)[:_MOST_SEEDS]]


class Seed(NamedTuple):
    """A place at which a line along an axis is not smooth."""

    blur: float  # its width, in scales
    axis: int
    x: float
    y: float
    width: float


def _travels(seed: Seed, seeds: list[Seed]) -> bool:
    """Say whether a parallel line has a like front far from this one, and none has it here."""
    moves = [
        abs(other[2 + seed.axis] - seed[2 + seed.axis]) / max(seed.width, other.width)
        for other in seeds
        if other.axis == seed.axis and other[3 - seed.axis] != seed[3 - seed.axis]
    ]
    return min(moves, default=0) > _APART and max(moves) > _TRAVEL


class Finder:
    """The curves that have been found so far, each as a list of arcs."""

    def __init__(self, plane: Plane) -> None:
        self.plane, self.curves = plane, list[list[Arc]]()
        self._tried: set[tuple[float, ...]] = set()  # seeds and free ends
        self._on_blurs = 0  # calls for the traces of fronts and faint kinks

    def _slanted_arcs(self) -> list[Arc]:
        arcs = [arc for curve in self.curves for arc in curve]
        return [a for a in arcs if np.ptp(a.polynomial(np.linspace(*a.ends, 9))) > _APART * a.blur]

    @property
    def is_rough(self) -> bool:
        """Whether g is known to have a kink or a jump that the plain fit cannot follow."""
        return any(not any(arc.margins) for arc in self._slanted_arcs())

    def branches(self) -> list[Branch]:
        """Return them, unless the curves are all parallel to the axes, and so need no map."""
        if not (self.plane.region.curved or self._slanted_arcs()):
            return []
        return branches_of(self.plane, carried_on(self.plane, self.curves)[0])

    def _is_known(self, mark: FloatArray) -> bool:
        return any(arc.holds(mark) for curve in self.curves for arc in curve)

    def _is_worth(self, mark: FloatArray) -> bool:
        """Say whether to trace from here. A smooth g may have any number of fronts and ridges."""
        is_sharp = (mark[2:] / self.plane.scales(mark)).max() < SHORTEST
        return len(self.curves) < _MOST_TRACES and bool(is_sharp or self._on_blurs < _FOR_BLURS)

    def _follow(self, marks: FloatArray) -> None:
        for mark in marks[np.isfinite(marks).all(axis=1)]:
            if not self._is_worth(mark) or self._is_known(mark):
                continue
            before, found = len(self.plane.samples), trace(self.plane, mark, self._is_known)
            blur = np.median((found[:, 2:] / self.plane.scales(found)).max(axis=1))
            extent = (np.ptp(found[:, :2], axis=0) / self.plane.scales(mark)).max()
            if len(found) > 2 and extent > _TRAVEL * blur:
                self.curves.append(arcs_of(self.plane, found))
            self._on_blurs += (len(self.plane.samples) - before) * (blur > SHORTEST)

    def _seed(self, axis: int, x: float, y: float, width: float) -> list[Seed]:
        point = np.array([x, y])
        scales = self.plane.scales(point)
        around = point[:, None] + _THINNEST * scales[:, None] * [[-1, 1, 0, 0], [0, 0, -1, 1]]
        usable = width <= _STEEP * scales[axis] and self.plane.region.holds(*around).all()
        return [Seed(width / scales[axis], axis, x, y, width)] * bool(usable)

    def _is_level(self, seed: Seed) -> bool:
        """Say whether a line beside the seed's has the trouble at the same place."""
        point, axis = np.array([[seed.x], [seed.y]]), seed.axis
        move = np.clip(_BESIDE * seed.blur, _AROUND, 0.1) * self.plane.scales(point[:, 0])
        held = point[1 - axis] + move[1 - axis]
        mark = self.plane.marks(axis, held, point[axis], np.array([seed.width]), 2)[0]
        return bool(abs(mark[axis] - point[axis]) <= seed.width + mark[2 + axis])

    def _follow_seeds(self, seeds: list[Seed]) -> None:
        for seed in sorted(set(seeds) - self._tried):
            self._tried.add(seed)
            point, axis = np.array([seed.x, seed.y]), seed.axis
            rough = np.append(point, oriented(axis, seed.width, 0))
            whole = carried_on(self.plane, self.curves)[0]
            if self._is_worth(rough) and not any(a.holds(rough) for c in whole for a in c):
                self._follow(
                    self.plane.marks(axis, point[[1 - axis]], point[[axis]], rough[[2 + axis]])
                )
        self._look_around_ends()

    def _seeds_of(self, fit: Fit, axis: int, line: int) -> Iterator[Seed]:
        side, held = fit.sides[axis], fit.at[axis][1 - axis]
        count = side.pieces.width // len(held)
        for t, width in rough_places(side, slice(line * count, (line + 1) * count)):
            x, y = np.array(oriented(axis, [t, t + width], [held[line]] * 2))
            y = fit.bands.y(x, y) if fit.bands else y
            yield from self._seed(axis, x[0], y[0], abs(y[1] - y[0]) if axis else width)

    def follow_scouts(self, fit: Fit, only_plain_to_see: bool) -> None:
        """Follow what the scouts of a fit have crossed, or only what is sure to trouble it."""
        lines = [(axis, line) for axis in (0, 1) for line in range(fit.at[axis].shape[1])]
        seeds = [seed for axis, line in lines for seed in self._seeds_of(fit, axis, line)]
        if only_plain_to_see:
            is_busy = len(self.plane.samples) > _BUSY
            moving = [seed for seed in seeds if is_busy and _travels(seed, seeds)]
            seeds = [*moving, *(seed for seed in seeds if seed.blur < _SHEER)]
            is_suspect = fit.kinks or is_busy or any(_travels(seed, seeds) for seed in seeds)
            if not is_suspect or all(map(self._is_level, seeds)):
                return
        self._follow_seeds(seeds)

    def follow_misses(self, misses: FloatArray) -> None:
        """Follow what crosses an upright line through the worst of these, or else amid them."""
        plane, count = self.plane, len(self.curves)
        clear = [(x, y) for x, y in misses.T[:_WORST] if self._seed(1, x, y, 0)]
        for x, near in clear[:1] + sorted(clear)[len(clear) // 3 :: len(clear) // 3 + 1]:
            low, high = (float(end[0]) for end in plane.region.ends(np.array([x])))
            line, rtol = partial(plane.fitted_values, x), plane.order.rtol / 10
            with contextlib.suppress(Refused):
                model = fit_formula(line, (low, high), rtol, near[None], _LINE_CALLS, check=None)
                places = rough_places(model)
                self._follow_seeds([s for y, width in places for s in self._seed(1, x, y, width)])
            if len(self.curves) > count:
                return

    def _look_around_ends(self) -> None:
        """Follow what goes on from a corner or a fork, which no line need have crossed."""
        plane = self.plane
        while new := [e for e in carried_on(plane, self.curves)[1] if tuple(e) not in self._tried]:
            self._tried.add(tuple(end := new[0]))
            halves = _AROUND * plane.scales(end)
            across, along = np.mgrid[-1:2:2, -1:1.1:0.5].reshape(2, -1)
            for axis in [0, 1] if np.all(end[2:] < halves / 16) else []:  # a front just fades
                held = end[1 - axis] + across * halves[1 - axis]
                step = np.full(len(held), halves[axis] / 8)
                self._follow(plane.marks(axis, held, end[axis] + along * halves[axis], step, 1))
