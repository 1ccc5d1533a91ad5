"""One attempt at a surface, in rounds of elimination, lines and witnesses."""

import logging
import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import CURVE_FLOATS, MAX_RANK, ROUGHNESS, SMALLEST, Factor, Model, Sum

from ._attempt import UNDIMINISHED, Attempt, call_faces, call_witnesses
from ._elimination import Elimination, Lines
from ._heights import Heights
from ._lines import Side, fit_lines, scouts
from ._order import DEFAULT_CALLS
from ._samples import evenly, keeping
from ._sides import is_deep, length
from ._sizes import size_of
from ._terms import Aim, choose_terms
from ._troubles import moving_kinks, waves
from ._verdict import Verdict, judge
from ._warning import Findings
from ._witnesses import USUAL, lattice

LOG = logging.getLogger("nodelib")
# Shares of the tolerance. The sum magnifies the lines' errors, but the search seldom uses all of
# its own.
_OF_RESIDUALS, _OF_LINES = 0.1, 0.2
_OF_SHORTFALL = 0.01  # of a residual that had to be left: the lines need be no better
_FINEST = 3e-14  # residuals below a tenth of this are rounding
_FIRST_GRID = 64  # of the scouts' points. Other lines will want others, and all must pay for these.
_WHEN_STUCK = 4000  # calls for the lines of an axis, once the terms have been given up
_PER_WAVE = 1.5  # terms for each turn of the scouts, by which the residuals have begun to fall
_MORE = 2  # times the terms of the round before: a wider grid holds the residuals up for so long
_TOO_DEAR = 0.5  # of the calls: the most that lines may be foreseen to take, by those of the scouts
_STEEP = 3e-11  # of the size: a smaller change over a few floats is mere slope
_MANY_KINKS = 4  # on lines that were chosen for being odd; one point can look like two or three
_PROBES = 200  # entries of the grid that are sampled to see where a residual is left
_MOST_ROUNDS = 16  # (x + y)**0.25, which has forty decades to it, takes ten
_MOST_NEWS = 24  # misses that join the grid; the search adds what lies around them
_PROGRESS, _PATIENCE = 0.9, 1  # rounds in a row that may fail to cut the shortfall to this share
# Deep misses that are still large get only so many more terms. A power such as x**y takes
# fifteen, and atan2 would take thousands.
_FOR_DEPTHS = 32
_VAST = 1e3  # times the size of a g that blows up: larger residuals would leave the body no digits
_AT_A_BREAK = 1e-3  # of a side
_ON_A_CURVE = 16  # terms for a kink that moves. Each brings a breakpoint, and little else.
_NEARLY = 1e-4  # a round that misses by less has found all that is large
_GAIN = 0.1  # until then, a patient fit that has spent its trust must cut its miss to this share
_NOTHING = np.empty(0)


def spread(points: FloatArray, marks: list[FloatArray], count: int) -> FloatArray:
    """Return the first so many points that are each, on some axis, first in a gap between marks."""
    gaps = map(np.searchsorted, marks, points)
    firsts = np.concatenate([np.unique(each, return_index=True)[1] for each in gaps])
    return points[:, np.unique(firsts)[:count]]


class Rounds:
    """What the rounds share: the latest lines, their grid, and what is known of g's troubles."""

    def __init__(self, heights: Heights) -> None:
        """Fit the scouts."""
        self.heights, self.order, self.samples = heights, heights.order, heights.samples
        self.axes, self.findings = range(len(heights.domain)), Findings()
        self.witnesses = self.probes = np.empty((len(self.axes), 0))
        self.size = self.unit = 1.0  # of the heights, and of their errors
        self.most_terms, self.deep = MAX_RANK, False  # deep points wait until the rest is good
        self.exhausted = 0  # searches that have run out of points
        self.left_over = 0.0  # the last residual, if the elimination had to stop early
        places = [scouts(domain) for domain in heights.domain]
        self.width = heights(np.meshgrid(*places)).shape[-1]
        self.sides: list[Model] = []
        self.grid: list[FloatArray] = []
        self.spare: list[FloatArray] = []  # the points of the scouts
        self.lines: list[Lines] = []
        for axis in self.axes:
            at = np.array(
                [np.roll(own, (axis - a) % len(places) - 1) for a, own in enumerate(places)]
            )
            columns = np.tile(np.arange(self.width), at.shape[1])
            self.lines.append(Lines(np.repeat(at, self.width, axis=1), columns, _NOTHING, _NOTHING))
            side, t, _ = self._side(axis, _NOTHING, self.samples.calls_left // (4 * len(places)))
            self.sides.append(side)
            self.grid.append(np.union1d(evenly(t, min(len(t), _FIRST_GRID)), places[axis]))
            self.spare.append(t[~is_deep(side, t)])
        needed = _PER_WAVE * sorted(map(waves, self.sides))[-2]
        self.least_terms = needed * (needed < MAX_RANK)  # which are taken on trust
        self._look_for_kinks(self.width, 2)
        self._probe(self._open_grid(), 0)

    @property
    def tolerance(self) -> float:
        """The error that the heights may have, or what rounding and g's noise allow."""
        rounding = _FINEST * (1 if self.heights.scaling.kind in ("log", "asinh") else self.size)
        return max(self.order.rtol * self.unit, rounding, self.findings.noise / _OF_RESIDUALS)

    def _measure(self) -> float:
        """Find the size of the heights and of their errors, and return that of g."""
        heights, samples, size = self.heights, self.samples, 1.0
        if len(self.sides) == len(self.axes) and not self.order.relative:
            size, self.findings.blow_up = size_of(heights, self.sides)
        if heights.scaling.kind == "plain":
            self.size = size or 1.0
            self.unit = min(self.size, heights.scaling.finest)
        else:
            heights.signs()
            sizes = np.abs(samples.values)
            sound = ((sizes >= SMALLEST).any(axis=1)) & np.isfinite(sizes).all(axis=1)
            found = heights.of(heights.for_fit(samples.points[:, sound]), samples.values[sound])
            self.size = float(np.fmax.reduce(np.abs(found), axis=None, initial=1.0))
        return size

    def _side(self, axis: int, known: FloatArray, calls: int) -> Side:
        if self.heights.scaling.kind != "plain":
            self._measure()
        goal = max(self.tolerance, _OF_SHORTFALL * self.left_over)
        side = fit_lines(
            self.heights,
            axis,
            self.lines[axis].at,
            self.lines[axis].columns,
            known=known,
            calls=calls,
            rtol=_OF_LINES * goal / self.size,
            size=min([self.size, *(side.promise.size for side in self.sides[axis : axis + 1])]),
        )
        self.exhausted += side.trouble == "points"
        return side

    def _look_for_kinks(self, width: int, enough: int) -> None:
        """Note those that just one line has, and give up on the terms if there are `enough`."""
        found = []
        for axis, side in enumerate(self.sides):
            # At a known breakpoint, too, it may be that only one line is not smooth.
            known, near = self.heights.breakpoints(axis), _AT_A_BREAK * length(side)
            kinks = moving_kinks(self.heights, axis, side, self.lines[axis].at[:, ::width])
            found += [each for each in kinks if np.all(np.abs(known - each[axis]) > near)]
        if len(found) >= enough:
            self.findings.kinks, self.most_terms = found, _ON_A_CURVE

    def _is_blurred(self, axis: int, t: FloatArray) -> Array:
        """Return where the rounding of a curve changes the lines by more than a residual may be."""
        if not self.heights.bands:
            return np.zeros(len(t), bool)
        side, step = self.sides[axis], ROUGHNESS * np.spacing(np.abs(t))
        if self.heights.bands.origin and self.heights.x_breaks and not axis:  # a root's fold
            step = np.maximum(step, CURVE_FLOATS * np.spacing(np.abs(self.heights.x_breaks).max()))
        below, above = (side.columns((t + way).clip(*side.domain)) for way in (-step, step))
        change = np.abs(above - below).max(axis=1)
        return np.asarray(change > max(self.tolerance, _STEEP * self.size))

    def _places(self, axis: int) -> FloatArray:
        """Return where on an axis the lines along the others are."""
        return np.concatenate([self.lines[each].at[axis] for each in self.axes if each != axis])

    def _open_grid(self) -> list[FloatArray]:
        """Return the part of the grid on which terms are chosen."""
        self._measure()
        grid = []
        for axis, (side, t) in enumerate(zip(self.sides, self.grid, strict=True)):
            closed = is_deep(side, t) & (not self.deep) | self._is_blurred(axis, t)
            grid.append(t[~closed | np.isin(t, self._places(axis))])
        return grid

    def _probe(self, grid: list[FloatArray], turn: int) -> None:
        points = lattice(grid, min(_PROBES, self.samples.calls_left // 4), turn)
        self.heights(points)
        self.probes = np.hstack([self.probes, points])

    def _terms(self, turn: int, trusted: int) -> Elimination:
        grid = self._open_grid()
        if turn:
            self._probe(grid, turn)
            self._measure()
        blows_up = self.findings.blow_up is not None and self.heights.scaling.kind == "plain"
        aim = Aim(
            size=self.size,
            largest=_VAST * self.size if blows_up else math.inf,
            least=_OF_RESIDUALS * self.tolerance,
            most_terms=self.most_terms,
            trusted_terms=max(self.least_terms, _MORE * max(len(own.pivots) for own in self.lines)),
            trusted_calls=trusted,
        )
        spare = [_NOTHING] * len(grid) if turn else self.spare
        terms = choose_terms(self.heights, grid, spare, self.probes, self.lines, aim)
        self.findings.limit, self.left_over = terms.limit, terms.left_over
        self.findings.noise = max(self.findings.noise, terms.noise)
        foreseen = np.dot(terms.elimination.core.shape[:-1], list(map(len, self.spare)))
        if foreseen > _TOO_DEAR * max(self.order.max_calls, DEFAULT_CALLS) * self.width:
            self.findings.limit = terms.limit or "hope"
        return terms.elimination

    def _sum(self, elimination: Elimination) -> Sum:
        """Fit the lines of the terms, and return their sum."""
        ndim, findings = len(self.axes), self.findings
        share = self.size ** (1 / ndim)  # of the size, so that no factor leaves the floats
        core = elimination.core * (self.size / share**ndim)
        self.lines = [elimination.lines(axis, share / self.size) for axis in self.axes]
        most = math.inf if findings.limit in ("", "calls") else _WHEN_STUCK
        for axis in self.axes:
            known = np.union1d(self.grid[axis], elimination.grid[axis]) if core.size else _NOTHING
            calls = int(min(self.samples.calls_left // (ndim - axis), most))
            self.sides[axis], t, trouble = self._side(axis, known, calls)
            findings.limit = findings.limit or "calls" * (trouble == "calls")
            self.grid[axis] = np.union1d(t, np.append(self._places(axis), self.lines[axis].pivots))
        factors = tuple(map(Factor, self.sides, (lines.mix for lines in self.lines)))
        return Sum(factors, core if core.size else np.zeros((1,) * ndim + (self.width,)))

    def _round(self, turn: int, trusted: int) -> tuple[Sum, list[FloatArray]] | None:
        """Choose terms, fit their lines, and call the witnesses. Return the sum and the faces."""
        samples, check, usual = self.samples, self.order.check, USUAL[len(self.axes)]
        count = usual if check is None else check
        count, left = min(count, usual) // 3 if turn else count, samples.calls_left
        for_judge = min(count + usual // 4, max(left // 3, min(check or 0, left)))
        with keeping(samples, for_judge):
            with keeping(samples, samples.calls_left // 3):
                elimination = self._terms(turn, trusted)
            if self.deep and self.findings.limit:  # its lines would be costly, and no better
                return None
            total = self._sum(elimination)
        found, complete = call_witnesses(self.heights, self.sides, self.lines, count, turn)
        self.witnesses = np.hstack([self.witnesses, found])
        self.findings.unchecked |= not complete
        faces = call_faces(self.heights, self.sides, self.lines, self.grid, self.tolerance, turn)
        return total, faces

    def _judged(self, total: Sum, faces: list[FloatArray]) -> Attempt:
        draft = self.heights.surface(total, self._measure())
        verdict = judge(draft, self.heights, self.witnesses, faces, not self.findings.unchecked)
        LOG.debug(
            "round: %s heights, ranks %s, lines of %s points, %d calls, worst miss %.1e, %s",
            self.heights.scaling.kind,
            total.ranks,
            [side.calls for side in self.sides],
            len(self.samples),
            verdict.missed.max(initial=0),
            self.findings,
        )
        return Attempt(verdict, self.heights, replace(self.findings), self.witnesses, faces)

    def _take_news(self, verdict: Verdict) -> bool:
        """Add some misses to the grid, and say whether another round can help."""
        wrong = verdict.missed > self.tolerance / self.unit
        if self.exhausted > 1:  # as when each line brings a faint kink of its own
            self.findings.limit = self.findings.limit or "lines"
        if not wrong.any() or self.findings.limit:
            return False
        points, missed = self.heights.for_fit(verdict.points[:, wrong]), verdict.missed[wrong]
        deep = np.any(list(map(is_deep, self.sides, points)), axis=0)
        if deep.all() and not self.deep:
            self.deep = True
            if missed.max() > UNDIMINISHED:
                rank = max(len(lines.columns) for lines in self.lines)
                self.most_terms = min(rank + _FOR_DEPTHS, self.most_terms)
        points = points[:, np.lexsort([-missed, deep])[: None if self.deep else np.sum(~deep)]]
        news = spread(points, [side.sample_t for side in self.sides], _MOST_NEWS)
        self.grid = list(map(np.union1d, self.grid, news))
        self.probes = np.hstack([self.probes, news])
        lines = sum(len(lines.columns) for lines in self.lines)
        least = 4 * sum(map(len, self.grid)) + 2 * _MOST_NEWS * lines + USUAL[len(self.axes)]
        self.findings.limit = "calls" * (self.samples.calls_left < least)
        return not self.findings.limit

    def run(self, trusted: int, patient: bool) -> Attempt:
        """Return the first surface that converges, or else the best.

        From so many `trusted` calls on, the terms must show that they can reach the tolerance, and
        the rounds must be nearly there, or if it is `patient`, gain fast.
        """
        best, idle, drafts, worst = None, 0, [], math.inf
        for turn in range(_MOST_ROUNDS):
            if not (found := self._round(turn, trusted)):
                break
            latest = self._judged(*found)
            if latest.converged:
                return latest
            drafts.append(latest.surface)
            # A round that chases a hopeless corner may spoil the rest.
            own, before = latest.shortfall(latest.surface), (1.0, math.inf)
            if best:
                before = latest.shortfall(replace(best[1], promise=latest.surface.promise))
            best = (found, latest.surface) if own <= before else best
            idle = (idle + 1) * all(np.greater(own, np.multiply(_PROGRESS, before)))
            if len(self.samples) > trusted / 2 and not self.findings.limit:
                self._look_for_kinks(1, _MANY_KINKS)
                self.findings.limit = "kinks" * (self.most_terms == _ON_A_CURVE)
            earlier, worst = worst, latest.worst_outside_depths
            if len(self.samples) > trusted and worst > max(
                _NEARLY, patient * _GAIN * min(earlier, LARGEST)
            ):
                self.findings.limit = self.findings.limit or "hope"
            if idle > _PATIENCE or not self._take_news(latest.verdict):
                break
        if best and best[1] is not latest.surface:
            latest = self._judged(*best[0])
        self.findings.noise = self.findings.noise or latest.noise(self.grid)
        return replace(latest, findings=self.findings, drafts=tuple(drafts))
