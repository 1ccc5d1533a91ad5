"""From a function of two variables to its surface, in rounds of pivots, lines and witnesses."""

import logging
import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import MAX_RANK, Factor, Model, Promise, Sum, Surface

from ._complaint import Findings, complaint
from ._cross import Cross, Elimination
from ._lines import Lines, fit_lines, scouts
from ._misses import counted_misses
from ._order import Order
from ._samples import OutOfCalls, Samples, Source
from ._sides import is_deep, remoteness
from ._troubles import curve, has_stalled, noise_at, size_of
from ._verdict import Verdict, hear, judge
from ._witnesses import USUAL, evenly, paired, suspects, witnesses

LOG = logging.getLogger("nodelib")
# Shares of the tolerance. The sum magnifies the lines' errors, but the search seldom uses all of
# its own.
_OF_PIVOTS, _OF_LINES = 0.1, 0.2
_OF_SHORTFALL = 0.01  # of a residual that had to be left: the lines need be no better
_FINEST = 3e-14  # pivots below a tenth of this are rounding
_FIRST_GRID = 64  # of the scouts' points. Other lines will want others, and all must pay for these.
_PROBES = 200  # entries of the grid that are sampled to see where a residual is left
_ON_EDGE = 8  # samples of each edge
_MOST_ROUNDS = 16  # (x + y)**0.25, which has forty decades to it, takes ten
_MOST_NEWS = 24  # misses that join the grid; the search adds what lies around them
_PROGRESS, _PATIENCE = 0.9, 1  # rounds in a row that may fail to cut the shortfall to this share
# Deep misses that are still this large get only so many more terms. A power such as x**y takes
# fifteen, and atan2 would take thousands.
_UNDIMINISHED, _FOR_DEPTHS = 0.01, 32
_VAST = 1e3  # times the size of a g that blows up: larger pivots would leave the body no digits
_ON_A_CURVE = 16  # terms for a kink along a curve. Each brings a breakpoint, and little else.
_NOISY = 30.0  # standard deviations of noise: its pivots, summed over the lines, come to no more
_NOTHING = np.empty(0)


def spread(t: FloatArray, marks: FloatArray, count: int) -> FloatArray:
    """Return the first so many of t, with no two in the same gap between the marks."""
    firsts = np.unique(np.searchsorted(marks, t), return_index=True)[1]
    return t[np.sort(firsts)[:count]]


class _Rounds:
    """What the rounds share: the samples, the latest lines, and what is known of g's troubles."""

    def __init__(self, order: Order, source: Source) -> None:
        self.order, self.samples = order, Samples(source, order.max_calls, order.relative)
        self.findings, self.heard = Findings(), np.empty((2, 0))
        self.at = scouts(order.domain[0]), scouts(order.domain[1])
        self.size = self.unit = 1.0  # of the heights, and of their errors
        self.most_terms, self.deep = MAX_RANK, False  # deep points wait until the rest is good
        self.exhausted = 0  # searches that have run out of points
        self.left_over = 0.0  # the last pivot, if the elimination had to stop early
        self.samples.take(self.at[0][:, None], self.at[1])
        self.sides: list[Model] = []
        self.grid: list[FloatArray] = []
        for axis in 0, 1:
            side, t, _ = self._lines(axis, _NOTHING, order.max_calls // 8)
            self.sides.append(side)
            self.grid.append(np.union1d(evenly(t, min(len(t), _FIRST_GRID)), self.at[axis]))
        self.findings.curve = curve(self.sides, self.at)
        if self.findings.curve:
            self.most_terms = _ON_A_CURVE

    @property
    def goal(self) -> float:
        """The tolerance, or what g's noise allows."""
        return max(self.order.rtol, _FINEST, self.findings.noise / _OF_PIVOTS / self.unit)

    def _measure(self) -> None:
        if self.order.relative:
            self.size = np.fmax.reduce(abs(self.samples.heights(self.samples.values)), initial=1.0)
        elif len(self.sides) == 2:
            self.size, self.findings.blow_up = size_of(self.samples, self.sides)
            self.unit = self.size or 1.0

    def _lines(self, axis: int, known: FloatArray, calls: int) -> Lines:
        if self.order.relative:
            self._measure()
        goal = max(self.goal * self.unit, _OF_SHORTFALL * self.left_over)
        lines = fit_lines(
            self.samples,
            axis,
            self.order.domain[axis],
            self.at[1 - axis],
            known=known,
            calls=calls,
            rtol=_OF_LINES * goal / (self.size or 1),
            size=min([self.size, *(side.promise.size for side in self.sides[axis : axis + 1])]),
        )
        self.exhausted += lines.trouble == "points"
        self.findings.noisy_lines |= lines.trouble == "noise" and lines.model.error_estimate > goal
        return lines

    def _edges(self, axis: int) -> FloatArray:
        """Return the ends of an axis at which g gives the limits of its lines.

        s has the limits there, whatever g gives. But they need a test of their own: x**y is far
        from them even at the last float.
        """
        side, at, found = self.sides[axis], self.at[1 - axis], []
        for end in filter(math.isfinite, side.domain):
            points = hear(self.samples, np.array([np.full(len(at), end), at])[:: 1 - 2 * axis])
            heights = self.samples.heights(self.samples.take(*points))
            if len(heights) == len(at):
                errors = np.abs(heights - side.columns(np.array([end]))[0])
                found += [end] * bool(errors.max() <= self.goal * self.unit)
        return np.array(found)

    def _pivots(self, turn: int) -> Cross:
        """Eliminate until the residual is small, or it is plain that it will not be."""
        samples, findings = self.samples, self.findings
        grid = [
            t[self.deep | ~is_deep(side, t) | np.isin(t, at)]
            for side, t, at in zip(self.sides, self.grid, self.at, strict=True)
        ]
        hear(samples, paired(grid[0], grid[1], min(_PROBES, samples.calls_left // 4), turn))
        self._measure()
        most = _VAST * self.size if findings.blow_up else math.inf
        elimination = Elimination(samples, grid, self.at, most)
        pivots, tested, findings.limit = elimination.pivots, 0, ""
        findings.noisy_lines = False
        try:
            while elimination.step(_OF_PIVOTS * self.goal * self.unit):
                samples.source.report(len(pivots), abs(pivots[-1]) / self.unit, "term")
                if not (findings.blow_up or self.order.relative):
                    self.unit = self.size = max(self.size, abs(pivots[0]))
                if len(pivots) >= self.most_terms:
                    findings.limit = "terms"
                    break
                if has_stalled(pivots) and len(pivots) > tested:
                    tested, level = len(pivots) + 4, abs(pivots[-1])
                    if level < _NOISY * noise_at(samples, grid, elimination.last_pivot()):
                        findings.noise = max(findings.noise, 2 * max(map(abs, pivots[-4:])))
                        above = np.argmax(np.abs(pivots) < findings.noise)
                        return elimination.cross(max(int(above), 1))
        except OutOfCalls:
            findings.limit = "calls"
        self.left_over = abs(pivots[-1]) if findings.limit and pivots else 0.0
        return elimination.cross(len(pivots))

    def _hear(self, count: int, turn: int) -> list[FloatArray]:
        """Call g at the witnesses, and at our own tests. Return the edges that count."""
        samples, wanted = self.samples, witnesses(self.sides, count, turn)
        heard = hear(samples, wanted)
        self.findings.unheard |= heard.shape != wanted.shape
        own = suspects(self.sides, np.array(self.at))
        self.heard = np.hstack([self.heard, heard, hear(samples, own)])
        edges = [self._edges(axis) for axis in (0, 1)]
        for axis, ends in enumerate(edges):
            along = evenly(self.grid[1 - axis], _ON_EDGE + turn)
            hear(samples, np.reshape(np.meshgrid(ends, along), (2, -1))[:: 1 - 2 * axis])
        return edges

    def run(self, turn: int) -> tuple[Surface, list[FloatArray]] | None:
        """Choose pivots, fit their lines, and call the witnesses. Return what the judge needs."""
        samples, order = self.samples, self.order
        count = USUAL if order.check is None else order.check
        count = min(count, USUAL) // 3 if turn else count
        for_judge = min(count + USUAL // 4, max(samples.calls_left // 3, order.check or 0))
        samples.reserve = for_judge + max(samples.calls_left - for_judge, 0) // 3
        cross = self._pivots(turn)
        if self.deep and self.findings.limit:  # its lines would be costly, and no better
            samples.reserve = 0
            return None
        samples.reserve, self.at = for_judge, cross.at
        for axis in 0, 1:
            known = self.grid[axis] if cross.mixes[0].any() else _NOTHING
            self.sides[axis], t, trouble = self._lines(
                axis, known, samples.calls_left // (2 - axis)
            )
            if trouble == "calls":
                self.findings.limit = self.findings.limit or trouble
            self.grid[axis] = np.union1d(t, self.at[axis])
        samples.reserve = 0
        edges = self._hear(count, turn)
        self._measure()
        first, second = map(Factor, self.sides, cross.mixes)
        total = Sum((first, second))
        draft = Surface(
            p=None if order.relative else total,
            q=total if order.relative else None,
            sign=samples.sign(),
            promise=Promise(order.rtol, order.relative, 1.0 if order.relative else self.size),
            error=0.0,
            converged=False,
            calls=len(samples),
        )
        return draft, edges

    def judged(self, draft: Surface, edges: list[FloatArray]) -> Verdict:
        verdict = judge(draft, self.samples, self.heard, edges, not self.findings.unheard)
        LOG.debug(
            "round: %d terms, lines of %s points, %d calls, error %.1e, %s",
            draft.sums[0].rank,
            [side.calls for side in self.sides],
            len(self.samples),
            verdict.surface.error,
            self.findings,
        )
        return verdict

    def take_news(self, verdict: Verdict) -> bool:
        """Add some misses to the grid, and say whether another round can help."""
        wrong = verdict.missed > self.goal
        if self.exhausted > 1:  # as when each line brings a faint kink of its own
            self.findings.limit = self.findings.limit or "lines"
        if not wrong.any() or self.findings.limit:
            return False
        points, missed = verdict.points[:, wrong], verdict.missed[wrong]
        deep = np.any(list(map(is_deep, self.sides, points)), axis=0)
        if deep.all() and not self.deep:
            self.deep = True
            if missed.max() > _UNDIMINISHED:
                self.most_terms = min(len(self.at[0]) + _FOR_DEPTHS, self.most_terms)
        points = points[:, np.lexsort([-missed, deep])[: None if self.deep else np.sum(~deep)]]
        for axis, (t, side) in enumerate(zip(points, self.sides, strict=True)):
            self.grid[axis] = np.union1d(self.grid[axis], spread(t, side.sample_t, _MOST_NEWS))
        least = 4 * sum(map(len, self.grid)) + 4 * _MOST_NEWS * len(self.at[0]) + USUAL
        self.findings.limit = "calls" * (self.samples.calls_left < least)
        return not self.findings.limit

    def shortfall(self, surface: Surface, promise: Promise) -> tuple[float, float]:
        """Return the worst miss unless it is hopeless, and the digits that all the witnesses lack.

        The nearer to the body, the more those count.
        """
        values = self.samples.take(*self.heard)
        missed = counted_misses(replace(surface, promise=promise), self.heard, values)
        missed = np.where(np.isfinite(values), np.nan_to_num(missed), 0)
        depths = np.log10(np.maximum(*map(remoteness, self.sides, self.heard)).clip(10))
        digits = np.log10((missed / promise.rtol).clip(1, 1e20)) @ depths**-2
        return min(float(missed.max(initial=0)), _UNDIMINISHED), float(digits)


def fit_surface(order: Order, source: Source) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    with np.errstate(all="ignore"):
        rounds, best, idle = _Rounds(order, source), None, 0
        for turn in range(_MOST_ROUNDS):
            if not (found := rounds.run(turn)):
                break
            draft, edges = found
            verdict = rounds.judged(draft, edges)
            if verdict.surface.converged:
                return verdict.surface, None
            # A round that chases a hopeless corner may spoil the rest.
            own = rounds.shortfall(draft, draft.promise)
            before = rounds.shortfall(best[0], draft.promise) if best else (1, math.inf)
            best = (draft, edges) if own <= before else best
            idle = (idle + 1) * all(np.greater(own, np.multiply(_PROGRESS, before)))
            if idle > _PATIENCE or not rounds.take_news(verdict):
                break
        if best and best[0] is not draft:
            verdict = rounds.judged(replace(best[0], promise=draft.promise), best[1])
        return verdict.surface, complaint(order, verdict, rounds.findings)
