"""From a function of two variables to its surface, in rounds of pivots, lines and witnesses."""

import logging
import math
from dataclasses import replace

import numpy as np

from .._base import FloatArray
from .._models import MAX_RANK, Factor, Model, Promise, Sum, Surface
from ._complaint import Findings, complaint
from ._cross import Cross, Elimination
from ._lines import Refused, fit_formula
from ._misses import counted_misses
from ._order import Domain, Order
from ._samples import OutOfCalls, Samples, Source
from ._sides import remoteness
from ._troubles import curve, has_stalled, noise_at, size_of
from ._verdict import Verdict, hear, judge, refusal
from ._witnesses import USUAL, around, paired, witnesses

LOG = logging.getLogger("nodelib")
_SCOUTS = np.array([0.1373, 0.5219, 0.8861])  # of a side, and off the round numbers
_OF_PIVOTS, _OF_LINES = 0.2, 0.2  # their shares of the tolerance; the sum magnifies the lines'
_OF_SHORTFALL = 0.01  # of the residual that is left: the lines need be no better
_FINEST = 2e-14  # pivots below a fifth of this are rounding
_PROBES = 200  # entries of the grid that are sampled to see where the residual is left
_FEWEST_POINTS, _MOST_POINTS = 30, 2500  # on a line; the search's own time grows with them
_MOST_ROUNDS = 12  # the hardest corners that end take about six
_MOST_NEWS = 8  # misses that join the grid; the search adds what lies around them
_NEAR = 1e18  # in remoteness: misses within it are mended first
_VAST = 1e3  # times the size of a g that blows up: larger pivots would leave the body no digits
_ON_A_CURVE = 16  # terms for a kink along a curve. Each brings a breakpoint, and little else.
_NOISY = 30.0  # standard deviations of noise: its pivots, summed over the lines, come to no more
_NOTHING = np.empty(0)


def scouts(domain: Domain) -> FloatArray:
    """Return three places on a side, for the first lines."""
    low, high = domain
    if math.isfinite(high - low):
        return np.asarray(low + (high - low) * _SCOUTS)
    if math.isinf(low) and math.isinf(high):
        return np.asarray(np.tan(np.pi * (_SCOUTS - 0.5)))
    end, way = (low, 1) if math.isfinite(low) else (high, -1)
    return np.asarray(end + way * max(abs(end), 1) * _SCOUTS / (1 - _SCOUTS))


class _Rounds:
    """What the rounds share: the samples, the latest lines, and what is known of g's troubles."""

    def __init__(self, order: Order, source: Source) -> None:
        self.order, self.samples = order, Samples(source, order.max_calls, order.relative)
        self.findings = Findings()
        self.at = scouts(order.domain[0]), scouts(order.domain[1])
        self.news = np.empty((2, 0))
        self.heard = np.empty((2, 0))
        self.size = self.unit = 1.0
        self.left_over = 0.0  # the last pivot, if the elimination had to stop early
        self.samples.take(self.at[0][:, None], self.at[1])
        self.sides = [self._lines(a, _NOTHING, order.max_calls // 8, scouting=True) for a in (0, 1)]
        self.findings.curve = curve(self.sides, self.at)

    @property
    def goal(self) -> float:
        """The tolerance, or what g's noise allows."""
        return max(self.order.rtol, _FINEST, self.findings.noise / _OF_PIVOTS / self.unit)

    def _measure(self) -> None:
        """Take the size of the heights, and the `unit` in which their errors count."""
        if self.order.relative:
            self.size = np.fmax.reduce(abs(self.samples.heights(self.samples.values)), initial=1.0)
        else:
            self.size, self.findings.blow_up = size_of(self.samples, self.sides)
            self.unit = self.size or 1.0

    def _lines(self, axis: int, known: FloatArray, calls: int, scouting: bool = False) -> Model:
        """Return the lines along an axis, for which so many `calls` are left."""
        samples, at = self.samples, self.at[1 - axis]

        def heights(t: FloatArray) -> FloatArray:
            return samples.heights(samples.take(*(t[:, None], at)[:: 1 - 2 * axis]))

        if self.order.relative:
            self._measure()
        goal = max(self.goal, _OF_SHORTFALL * self.left_over / self.unit)
        rtol = _OF_LINES * goal / (self.size if self.order.relative else 1)
        most = min(len(known) + calls // len(at), max(_MOST_POINTS, len(known)))
        try:
            return fit_formula(
                heights, self.order.domain[axis], rtol, known, max(most, _FEWEST_POINTS)
            )
        except Refused:
            raise refusal(samples, self._failure(axis)) from None

    def _failure(self, axis: int) -> FloatArray:
        """Return a point in the midst of the failures on the lines along an axis."""
        points, (low, high) = self.samples.points, self.order.domain[axis]
        failed = np.isnan(self.samples.heights(self.samples.values))
        failed &= np.isin(points[1 - axis], self.at[1 - axis]) | ~failed.any()
        inner = failed & (low < points[axis]) & (points[axis] < high)
        points = points[:, inner if inner.any() else failed]
        middle = scouts((low, high))[1]
        return np.asarray(points[:, np.argmin(np.abs(points[axis] - middle))])

    def _pivots(self, grid: list[FloatArray], turn: int) -> Cross:
        """Eliminate until the residual is small, or it is plain that it will not be."""
        samples, findings = self.samples, self.findings
        hear(samples, paired(grid[0], grid[1], min(_PROBES, samples.calls_left // 4), turn))
        self._measure()
        most = _VAST * self.size if findings.blow_up else math.inf
        elimination = Elimination(samples, grid, self.at, most)
        pivots, tested, findings.limit = elimination.pivots, 0, ""
        try:
            while elimination.step(_OF_PIVOTS * self.goal * self.unit):
                samples.source.report(len(pivots), abs(pivots[-1]) / self.unit, "term")
                if not (findings.blow_up or self.order.relative):
                    self.unit = self.size = max(self.size, abs(pivots[0]))
                if len(pivots) >= (_ON_A_CURVE if findings.curve else MAX_RANK):
                    findings.limit = "curve" if findings.curve else "rank"
                    break
                if has_stalled(pivots) and len(pivots) > tested:
                    tested, level = len(pivots) + 4, abs(pivots[-1])
                    if level < _NOISY * noise_at(samples, grid, elimination.last_pivot()):
                        findings.noise = max(findings.noise, 2 * max(np.abs(pivots[-4:])))
                        return elimination.cross(int(np.argmax(np.abs(pivots) < findings.noise)))
        except OutOfCalls:
            findings.limit = "calls"
        self.left_over = abs(pivots[-1]) if findings.limit and pivots else 0.0
        return elimination.cross(len(pivots))

    def _surface(self, cross: Cross) -> Surface:
        first, second = map(Factor, self.sides, cross.mixes)
        total, order = Sum((first, second)), self.order
        return Surface(
            p=None if order.relative else total,
            q=total if order.relative else None,
            sign=self.samples.sign(),
            promise=Promise(order.rtol, order.relative, 1.0 if order.relative else self.size),
            error=0.0,
            converged=False,
            calls=len(self.samples),
        )

    def run(self, turn: int) -> Verdict:
        """Choose pivots, fit their lines, and have the sum judged."""
        samples, asked = self.samples, self.order.check
        count = USUAL if asked is None else asked
        count = min(count, USUAL) // 3 if turn else count
        for_judge = min(count + USUAL // 4, max(samples.calls_left // 3, asked or 0))
        grid = [
            np.unique(np.concatenate([side.sample_t, at, news]))
            for side, at, news in zip(self.sides, self.at, self.news, strict=True)
        ]
        samples.reserve = for_judge + (samples.calls_left - for_judge) // 3
        cross = self._pivots(grid, turn)
        samples.reserve, self.at = for_judge, cross.at
        for axis in 0, 1:
            known = grid[axis] if cross.mixes[0].any() else _NOTHING
            self.sides[axis] = self._lines(axis, known, samples.calls_left // (2 - axis))
        samples.reserve = 0
        wanted = witnesses(self.sides, count, turn)
        heard = hear(samples, wanted)
        self.findings.unheard |= heard.shape != wanted.shape
        # The residual vanishes on the lines, and so is largest midway between them.
        marks = [np.unique(np.append(at, t[[0, -1]])) for at, t in zip(self.at, grid, strict=True)]
        between = around(np.array(self.at), marks, np.array([0.5, 0.45]))
        self.heard = np.hstack([self.heard, heard, hear(samples, between)])
        self._measure()
        verdict = judge(self._surface(cross), samples, self.heard, not self.findings.unheard)
        LOG.debug(
            "round %d: %d terms on a grid of %s, lines of %s points, %d calls, error %.1e, %s",
            turn,
            len(self.at[0]),
            [len(t) for t in grid],
            [(side.calls, side.converged) for side in self.sides],
            len(samples),
            verdict.surface.error,
            self.findings,
        )
        return verdict

    def take_news(self, verdict: Verdict) -> bool:
        """Add some misses to the next grid, and say whether another round can help."""
        wrong = verdict.missed > self.goal
        points, missed = verdict.points[:, wrong], verdict.missed[wrong]
        if not wrong.any() or self.findings.limit:
            return False
        remote = np.maximum(*map(remoteness, self.sides, points))
        self.news = points[:, np.lexsort([-missed, np.maximum(remote, _NEAR)])[:_MOST_NEWS]]
        fresh = sum(len(side.sample_t) + _MOST_NEWS for side in self.sides)
        if self.samples.calls_left < 2 * fresh + 2 * _FEWEST_POINTS * len(self.at[0]):
            self.findings.limit = "calls"
        return not self.findings.limit


def shortfall(surface: Surface, samples: Samples, points: FloatArray) -> float:
    """Return by how many digits the surface misses its tolerance, on average over the points."""
    missed = counted_misses(surface, points, samples.take(*points)) / surface.promise.rtol
    return float(np.log10(np.nan_to_num(missed).clip(1, 1e20)).sum())


def fit_surface(order: Order, source: Source) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    with np.errstate(all="ignore"):
        rounds, tried = _Rounds(order, source), []
        for turn in range(_MOST_ROUNDS):
            verdict = rounds.run(turn)
            tried.append(verdict.surface)
            if not rounds.take_news(verdict):
                break
        samples, findings = rounds.samples, rounds.findings
        if not verdict.surface.converged:
            # A round that chased a hopeless corner may have spoilt the rest.
            best = min(tried[::-1], key=lambda each: shortfall(each, samples, rounds.heard))
            if best is not verdict.surface:
                best = replace(best, promise=verdict.surface.promise)
                verdict = judge(best, samples, rounds.heard, not findings.unheard)
        return verdict.surface, complaint(order, verdict, findings)
