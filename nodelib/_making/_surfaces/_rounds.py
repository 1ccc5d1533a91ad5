"""One attempt at a surface, in rounds of elimination, lines and witnesses."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._judge import counted_misses
from nodelib._making._sampling import OutOfCalls
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import CURVE_FLOATS, MAX_RANK, ROUGHNESS, Factor, Model, Sum, Surface

from ._elimination import Elimination, FailedPivot, Lines
from ._heights import Heights
from ._lines import Side, fit_lines, on_lines, scouts
from ._order import DEFAULT_CALLS
from ._samples import afforded, evenly
from ._sides import farthest, is_deep
from ._sizes import size_of
from ._troubles import NOISY, has_stalled, is_hopeless, moving_kinks, noise_at, waves
from ._verdict import Verdict, judge
from ._warning import Findings
from ._witnesses import USUAL, lattice, suspects, witnesses

LOG = logging.getLogger("nodelib")
# Shares of the tolerance. The sum magnifies the lines' errors, but the search seldom uses all of
# its own.
_OF_RESIDUALS, _OF_LINES = 0.1, 0.2
_OF_SHORTFALL = 0.01  # of a residual that had to be left: the lines need be no better
_FINEST = 3e-14  # residuals below a tenth of this are rounding
_FIRST_GRID = 64  # of the scouts' points. Other lines will want others, and all must pay for these.
_CROWDED = 0.75  # terms for each point of a grid: it then cannot show how many there are
_WHEN_STUCK = 4000  # calls for the lines of an axis, once the terms have been given up
_PER_WAVE = 1.5  # terms for each turn of the scouts, by which the residuals have begun to fall
_TOO_DEAR = (
    0.5  # of the calls: lines that would take more, at the rate of the scouts, are not fitted
)
_MANY_KINKS = 4  # on lines that were chosen for being odd; one point can look like two or three
_PROBES = 200  # entries of the grid that are sampled to see where a residual is left
_ON_A_FACE = 8  # samples
_MOST_ROUNDS = 16  # (x + y)**0.25, which has forty decades to it, takes ten
_MOST_NEWS = 24  # misses that join the grid; the search adds what lies around them
_PROGRESS, _PATIENCE = 0.9, 1  # rounds in a row that may fail to cut the shortfall to this share
# Deep misses that are still this large get only so many more terms. A power such as x**y takes
# fifteen, and atan2 would take thousands.
_UNDIMINISHED, _FOR_DEPTHS = 0.01, 32
_VAST = 1e3  # times the size of a g that blows up: larger residuals would leave the body no digits
_ON_A_CURVE = 16  # terms for a kink that moves. Each brings a breakpoint, and little else.
_NEARLY = 1e-4  # a round that misses by less has found all that is large
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A judged surface, and what was learnt on the way to it."""

    verdict: Verdict
    heights: Heights
    findings: Findings
    witnesses: FloatArray  # in the user's coordinates
    faces: list[FloatArray]  # on which g gives its limits
    drafts: tuple[Surface, ...] = ()  # of all its rounds, if none has converged

    @property
    def surface(self) -> Surface:
        return self.verdict.surface

    @property
    def converged(self) -> bool:
        return self.surface.converged

    @property
    def misses(self) -> FloatArray:
        """The user's points at which it misses, the worst first."""
        missed = self.verdict.missed
        order = np.argsort(-missed)[: np.sum(missed > self.surface.promise.rtol)]
        return self.verdict.points[:, order]

    def judge(self, surface: Surface) -> Verdict:
        """Return the verdict on another surface, by the same tests and on all the samples."""
        return judge(surface, self.heights, self.witnesses, self.faces, not self.findings.unchecked)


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
        self.spare: list[FloatArray] = []  # all the points of the scouts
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
            self.spare.append(t)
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
            found = heights.of(heights.for_fit(samples.points), samples.values)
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
            found += moving_kinks(self.heights, axis, side, self.lines[axis].at[:, ::width])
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
        return np.asarray(change > max(self.tolerance, 1e3 * _FINEST * self.size))

    def _open_grid(self) -> list[FloatArray]:
        """Return the part of the grid on which terms are chosen."""
        self._measure()
        grid = []
        for axis, (side, t) in enumerate(zip(self.sides, self.grid, strict=True)):
            closed = is_deep(side, t) & (not self.deep) | self._is_blurred(axis, t)
            paid = [lines.at[axis] for each, lines in enumerate(self.lines) if each != axis]
            grid.append(t[~closed | np.isin(t, np.concatenate(paid))])
        return grid

    def _probe(self, grid: list[FloatArray], turn: int) -> None:
        points = lattice(grid, min(_PROBES, self.samples.calls_left // 4), turn)
        self.heights(points)
        self.probes = np.hstack([self.probes, points])

    def _elimination(self, grid: list[FloatArray]) -> Elimination:
        """Return one that has taken no step, for the heights over their size."""
        blows_up = self.findings.blow_up is not None and self.heights.scaling.kind == "plain"
        size, most = self.size, _VAST if blows_up else math.inf

        def scaled(points: list[FloatArray]) -> FloatArray:
            found = self.heights(points) / size
            return np.where(np.abs(found) <= most, found, np.nan)

        return Elimination(scaled, grid, self.probes, _OF_RESIDUALS * self.tolerance / size)

    def _is_hopeless(self, residuals: list[float], trusted: int) -> bool:
        paid = max(len(lines.pivots) for lines in self.lines)
        if len(self.samples) <= trusted or len(residuals) <= max(paid, self.least_terms):
            return False
        return is_hopeless(residuals, self.tolerance)

    def _eliminate(self, elimination: Elimination, trusted: int) -> bool:
        """Take steps until the residual is small, or will not be. Say if it must begin again."""
        findings, residuals, tested = self.findings, [], 0
        for axis, lines in enumerate(self.lines):
            elimination.prefer(axis, lines.at, lines.pivots)
        while level := elimination.step() * self.size:
            self.left_over = level
            if elimination.rank == len(residuals):
                continue
            residuals.append(level)
            self.samples.source.report(len(residuals), level / self.unit, "term")
            if len(residuals) > self.most_terms - 1:
                findings.limit = "terms"
            elif self._is_hopeless(residuals, trusted):
                findings.limit = "hope"
            elif has_stalled(residuals) and len(residuals) > tested:
                tested, entry = len(residuals) + 4, elimination.worst()[0]
                point = np.array([t[i] for t, i in zip(elimination.grid, entry, strict=True)])
                if level < NOISY * noise_at(self.heights, elimination.grid, point).max():
                    findings.noise = 2 * max(findings.noise, *residuals[-4:])
                    return True
            if findings.limit:
                return False
        self.left_over = 0.0
        return False

    def _refine(self, elimination: Elimination) -> bool:
        """Double each grid that has hardly more points than terms, and say if any has grown."""
        grid, grown = elimination.grid, False
        for axis, rank in enumerate(elimination.core.shape[:-1]):
            spare = np.setdiff1d(self.spare[axis], self.grid[axis])
            spare = spare[~is_deep(self.sides[axis], spare)]
            if rank > _CROWDED * len(grid[axis]) and len(spare) and not self.findings.limit:
                more, grown = evenly(spare, min(len(spare), len(grid[axis]))), True
                grid[axis], self.grid[axis] = (np.union1d(t[axis], more) for t in (grid, self.grid))
        return grown

    def _terms(self, turn: int, trusted: int) -> Elimination:
        grid, self.findings.limit = self._open_grid(), ""
        if turn:
            self._probe(grid, turn)
            self._measure()
        while (
            True
        ):  # each turn takes a point off the grid, uses up spare ones, or doubles the noise
            elimination = self._elimination(grid)
            try:
                again = self._eliminate(elimination, trusted)
                if not (again or (not turn and self._refine(elimination))):
                    return elimination
            except FailedPivot as failed:
                grid[failed.axis] = grid[failed.axis][grid[failed.axis] != failed.t]
            except OutOfCalls:
                self.findings.limit = "calls"
                return elimination

    def _faces(self, axis: int) -> FloatArray:
        """Return the ends of an axis at which g gives the limits of its lines.

        s has the limits there, whatever g gives. But they need a test of their own: x**y is far
        from them even at the last float.
        """
        side, (at, columns, *_), found = self.sides[axis], self.lines[axis], []
        for end in filter(math.isfinite, side.domain):
            if self.samples.calls_left >= len(columns):
                rows = self.heights(on_lines(at, axis, np.array(end)))
                errors = rows[np.arange(len(columns)), columns] - side.columns(np.array([end]))[0]
                found += [end] * bool(np.abs(errors).max() <= self.tolerance)
        return np.array(found)

    def _call_witnesses(self, count: int, turn: int) -> list[FloatArray]:
        """Call g at the witnesses, and at our own tests. Return the faces that count."""

        def sampled(points: FloatArray) -> FloatArray:
            return afforded(self.samples, self.heights.for_user(points))

        wanted = witnesses(self.sides, self.heights.breakpoints(1), count, turn)
        given = sampled(wanted)
        self.findings.unchecked |= given.shape != wanted.shape
        pivots = [lines.pivots for lines in self.lines]
        axis = int(np.argmax(list(map(len, pivots))))
        crossings = on_lines(self.lines[axis].at[:, : len(pivots[axis])], axis, pivots[axis])
        own = sampled(suspects(self.sides, pivots, np.array(crossings)))
        self.witnesses = np.hstack([self.witnesses, given, own])
        faces = [self._faces(axis) for axis in self.axes]
        for axis, ends in enumerate(faces):
            others = self.grid[:axis] + self.grid[axis + 1 :]
            points = lattice(others, (_ON_A_FACE + turn) * len(others) ** 2, turn)
            for end in ends:
                sampled(np.insert(points, axis, end, axis=0))
        return faces

    def _round(self, turn: int, trusted: int) -> tuple[Sum, list[FloatArray]] | None:
        """Choose terms, fit their lines, and call the witnesses. Return the sum and the faces."""
        samples, order, usual = self.samples, self.order, USUAL[len(self.axes)]
        count = usual if order.check is None else order.check
        count = min(count, usual) // 3 if turn else count
        kept, left = samples.reserve, samples.calls_left
        for_judge = min(count + usual // 4, max(left // 3, min(order.check or 0, left)))
        try:
            samples.reserve = kept + for_judge + (left - for_judge) // 3
            elimination = self._terms(turn, trusted)
            if self.deep and self.findings.limit:  # its lines would be costly, and no better
                return None
            # The size is shared out, so that no factor leaves the floats.
            share = self.size ** (1 / len(self.axes))
            core = elimination.core * (self.size / share ** len(self.axes))
            self.lines = [elimination.lines(axis, share / self.size) for axis in self.axes]
            samples.reserve = kept + for_judge
            foreseen = np.dot(core.shape[:-1], list(map(len, self.spare))) / self.width
            if foreseen > _TOO_DEAR * max(order.max_calls, DEFAULT_CALLS):
                self.findings.limit = self.findings.limit or "hope"
            for axis in self.axes:
                known = elimination.grid[axis] if core.size else _NOTHING
                calls = samples.calls_left // (len(self.axes) - axis)
                calls = (
                    min(calls, _WHEN_STUCK) if self.findings.limit in ("terms", "hope") else calls
                )
                self.sides[axis], t, trouble = self._side(axis, known, calls)
                self.findings.limit = self.findings.limit or "calls" * (trouble == "calls")
                places = [lines.at[axis] for a, lines in enumerate(self.lines) if a != axis]
                self.grid[axis] = np.unique(np.concatenate([t, self.lines[axis].pivots, *places]))
        finally:
            samples.reserve = kept
        factors = tuple(map(Factor, self.sides, (lines.mix for lines in self.lines)))
        core = core if core.size else np.zeros((1,) * len(self.axes) + (self.width,))
        return Sum(factors, core), self._call_witnesses(count, turn)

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
            if missed.max() > _UNDIMINISHED:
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

    def _shortfall(self, surface: Surface) -> tuple[float, float]:
        """Return the worst miss unless it is hopeless, and the digits that all the witnesses lack.

        The nearer to the body, the more those count.
        """
        values = self.samples.take(*self.witnesses)
        missed = np.nan_to_num(counted_misses(surface, self.witnesses, values))
        missed *= np.isfinite(values).all(axis=1)
        depths = np.log10(farthest(self.sides, self.heights.for_fit(self.witnesses)).clip(10))
        digits = np.log10((missed / self.order.rtol).clip(1, 1e20)) @ depths**-2
        return min(float(missed.max(initial=0)), _UNDIMINISHED), float(digits)

    def _is_far_off(self, attempt: Attempt) -> bool:
        points = self.heights.for_fit(attempt.verdict.points[:, attempt.verdict.missed > _NEARLY])
        return not np.any(list(map(is_deep, self.sides, points)), axis=0).all()

    def run(self, trusted: int, patient: bool) -> Attempt:
        """Return the first surface that converges, or else the best.

        From so many `trusted` calls on, the terms must show that they can reach the tolerance.
        Unless it is `patient`, so must the rounds.
        """
        best, idle, drafts = None, 0, []
        for turn in range(_MOST_ROUNDS):
            if not (found := self._round(turn, trusted)):
                break
            latest = self._judged(*found)
            if latest.converged:
                return latest
            drafts.append(latest.surface)
            # A round that chases a hopeless corner may spoil the rest.
            own, before = self._shortfall(latest.surface), (1.0, math.inf)
            if best:
                before = self._shortfall(replace(best[1], promise=latest.surface.promise))
            best = (found, latest.surface) if own <= before else best
            idle = (idle + 1) * all(np.greater(own, np.multiply(_PROGRESS, before)))
            if len(self.samples) > trusted / 2 and not self.findings.limit:
                self._look_for_kinks(1, _MANY_KINKS)
                self.findings.limit = "kinks" * (self.most_terms == _ON_A_CURVE)
            gives_up = not patient and len(self.samples) > trusted and self._is_far_off(latest)
            if gives_up or idle > _PATIENCE or not self._take_news(latest.verdict):
                break
        if best and best[1] is not latest.surface:
            latest = self._judged(*best[0])
        return replace(latest, findings=self.findings, drafts=tuple(drafts))
