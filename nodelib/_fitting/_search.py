"""The one loop: take spans, run their steps side by side, and sample what they ask for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from .._base import Array, FloatArray
from .._evaluation import Points
from .._sampling import Caller
from .._tools import Goal
from ._end_laws._survey import first_body, first_look, survey
from ._end_laws._tails import carry_on
from ._rule_fits._choice import Menus
from ._series_fits._best_effort import best_effort
from ._state._job import Cancels, CoarseTail, Job, Noisy, Notes, Result, Unbounded, Underflows
from ._state._request import Request
from ._state._samples import OutOfCalls, Samples, Task, together
from ._state._spans import Fitted, Outcome, Span, StandIn, Tail, merged, unknown
from ._steps import step

_Result = TypeVar("_Result")

_WAIT = 0.4  # in rank: spans this near to the lowest are worked on with it
_ABOVE_NOISE = 3.0  # how far above a level of noise the goal is set
_FINEST = 1e-14  # no goal for a stand-in is set lower
_LOOSEST = 0.3  # no goal is set higher
_FREE_CALLS = 20  # of a formula that stands in for g, for each sample of g behind it ...
_FREE_LEAST = 40  # ... of which at least so many are counted


class _TurnedComplex(Exception):
    """g gave its first complex value, so that all samples have new columns."""


@dataclass(eq=False)
class _Source:
    """Takes samples for tasks, while the calls last."""

    samples: Samples
    call: Callable[[Points], Array]
    calls_left: int

    def run(self, task: Task[_Result]) -> _Result:
        while True:
            try:
                wishes = next(task)
            except StopIteration as stop:
                result: _Result = stop.value
                return result
            self._grant(wishes)

    def _grant(self, wishes: list[Points]) -> None:
        """Sample the wishes that fit, in order. Of the very first, a part is better than none."""
        samples, room, granted = self.samples, self.calls_left, []
        for wish in wishes:
            if len(wish.t) <= room or not len(samples):
                granted.append(Points(*(part[:room] for part in wish)))
                room -= len(granted[-1].t)
        if not granted:
            return
        points = samples.missing(Points(*map(np.concatenate, zip(*granted, strict=True))))
        was_real = len(samples) and not samples.complex
        self.calls_left -= len(points.t)
        samples.add(points, self.call(points))
        if was_real and samples.complex:
            raise _TurnedComplex


def _cover(job: Job, spans: list[Span], report: Callable[[int, float], None]) -> Task[list[Fitted]]:
    """Work on the spans until all are pieces."""
    waiting, pieces, tails = list(spans), [], []
    active: list[tuple[Span, Task[Outcome]]] = []
    while waiting or active:
        limit = _WAIT + min(span.rank for span in [*waiting, *(span for span, _ in active)])
        due = active + [(span, step(job, span)) for span in waiting if span.rank <= limit]
        waiting, active = [span for span in waiting if span.rank > limit], []
        wishes: list[Points] = []
        for span, task in due:  # the list grows, so that new spans join this very batch
            try:
                wishes += next(task)
                active.append((span, task))
            except StopIteration as stop:
                for item in _resolved(job, stop.value):
                    if isinstance(item, Span) and item.rank <= limit:
                        due.append((item, step(job, item)))
                    elif isinstance(item, Span):
                        waiting.append(item)
                    elif isinstance(item, Tail):
                        tails.append(item)
                    else:
                        pieces.append(item)
        report(len(pieces) + len(active) + len(waiting), job.notes.latest_error)
        if wishes:
            yield wishes
    for tail in tails:
        neighbour = next(piece for piece in pieces if tail.frontier in (piece.low, piece.high))
        pieces += carry_on(job, tail, neighbour)
    return merged(sorted(pieces, key=lambda piece: piece.low), job.notes.breaks)


def _resolved(job: Job, outcome: Outcome) -> Iterator[Span | Fitted | Tail]:
    """Yield the outcome with its stand-ins as pieces, or as spans again if they gave trouble."""
    for item in outcome:
        if not isinstance(item, StandIn):
            yield item
            continue
        pieces = _fit_stand_in(job, item)
        failed = any(
            piece.cause or piece.errors.max(initial=0) > job.goal.tolerance for piece in pieces
        )
        yield from [item.otherwise] if failed and item.otherwise else pieces


def _fit_stand_in(job: Job, stand_in: StandIn) -> list[Fitted]:
    """Return pieces for a formula that costs nothing. They inherit its errors."""
    tested, samples = stand_in.tested, Samples(*job.request.ends)
    left = job.goal.rtol - float(tested.errors.max())
    goal = replace(job.goal, rtol=max(min(left, job.goal.rtol / 2), job.goal.slack, _FINEST))
    own = replace(job, samples=samples, goal=goal, free=True, notes=Notes())

    def call(points: Points) -> Array:
        return np.ascontiguousarray(stand_in.formula(points.t)).view(
            complex if goal.complex else float
        )

    low, high = (replace(end, law=None, cancellation=None) for end in stand_in.span.ends)
    span = Span(low, high, least=stand_in.span.least)
    source = _Source(samples, call, _FREE_CALLS * max(len(tested.t), _FREE_LEAST))
    source.run(samples.ask(tested.t))  # a narrow peak must not be missed a second time
    pieces = source.run(_cover(own, [span], lambda *_: None))
    for i, piece in enumerate(pieces):
        inherited = tested.errors[(piece.low <= tested.t) & (tested.t <= piece.high)].max(initial=0)
        pieces[i] = replace(piece, errors=piece.errors + inherited)
    return pieces


def is_single(values: FloatArray) -> bool:
    """Say whether values come from float32 arithmetic, and not from a few round numbers."""
    values = values[np.isfinite(values)]
    long = np.unique(values[np.frexp(values)[0] * 2**16 % 1 != 0])
    return bool(len(long) > 4 and np.all(values.astype(np.float32) == values))


class Search:
    """Passes over the domain, each with its own goal. They share their samples."""

    def __init__(self, request: Request, caller: Caller, menus: Menus, free: bool = False) -> None:
        self._request, self._caller, self._menus, self._free = request, caller, menus, free
        self._source = _Source(Samples(*request.ends), caller, request.max_calls)
        self._underflow, self._fading = 0.0, True
        self._suspects: frozenset[tuple[float, int]] = frozenset()
        edges = [request.low, *request.points, request.high]
        self._spans = [Span(unknown(low), unknown(high)) for low, high in pairwise(edges)]

    def run(self, rtol: float) -> Result:
        """Return pieces that meet `rtol`, or else the level of g's noise."""
        noise, peaks = 0.0, True
        while True:
            try:
                return Result(*self._pass(max(rtol, noise), peaks), noise)
            except Noisy as found:
                noise = min(_ABOVE_NOISE * max(found.level, noise, rtol), _LOOSEST)
                self._fading = False
            except Cancels as found:
                self._suspects |= {found.key}
            except CoarseTail:
                self._fading = False
            except Underflows as found:
                self._underflow = found.level
            except Unbounded:
                peaks = False
            except _TurnedComplex:
                pass

    def _pass(self, rtol: float, peaks: bool) -> tuple[Job, list[Fitted]]:
        request, source, samples = self._request, self._source, self._source.samples
        job = Job(
            request=request,
            samples=samples,
            menus=self._menus,
            goal=Goal(rtol=rtol, relative=request.relative, complex=samples.complex),
            body=first_body(request),
            errors=self._caller.errors,
            free=self._free or rtol >= _LOOSEST,
            suspects=self._suspects,
        )
        job.notes.breaks.update(request.points)
        samples.void.clear()
        try:
            looks = [first_look(job, span) for span in self._spans]
            source.run(together(*looks))
            goal = replace(job.goal, complex=samples.complex)
            if is_single(samples.values):
                least = 4 * float(np.finfo(np.float32).tiny)
                goal = replace(goal, underflow=least, log_range=-math.log(least))
            goal = replace(goal, underflow=max(goal.underflow, self._underflow))
            job = source.run(survey(replace(job, goal=goal), self._spans, peaks))
            job = job if self._fading else replace(job, goal=replace(job.goal, fading=None))
        except OutOfCalls:
            size = samples.largest()
            job = replace(job, goal=replace(job.goal, complex=samples.complex, size=size))
            return job, [best_effort(job, span) for span in self._spans]
        return job, source.run(_cover(job, self._spans, self._caller.report))

    def within(self, result: Result, most: int) -> Result:
        """Return the best that the samples allow with at most `most` nodes."""
        rtol = max(result.job.goal.rtol, 1e-15)
        while nodes(result.pieces) > most and rtol < _LOOSEST / 10:
            rtol *= 10
            result = self.run(rtol)
        if nodes(result.pieces) <= most:
            return result
        whole = Span(unknown(self._request.low), unknown(self._request.high))
        return replace(result, pieces=[best_effort(result.job, whole, most)])


def nodes(pieces: list[Fitted]) -> int:
    return sum(piece.piece.n for piece in pieces)
