"""The one loop: take spans, run their steps side by side, and sample what they ask for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from nodelib._making._judge import runs
from nodelib._making._sampling import Caller
from nodelib._making._tools import Goal
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import Points

from ._draft import Result, proposal
from ._end_laws._survey import first_body, first_look, survey
from ._end_laws._tails import carry_on
from ._rule_fits._choice import Menus
from ._series_fits._best_effort import best_effort
from ._state._job import LOG, Job
from ._state._outcomes import Beliefs, Edge, Fitted, Outcome, Restart, StandIn, Tail
from ._state._request import Request
from ._state._samples import OutOfCalls, Samples, Task, together
from ._state._spans import Span, rank, unknown
from ._steps import step
from ._troubles._noisy import LOOSEST

_Result = TypeVar("_Result")

_AMPLE = 0.1  # of the budget: until this is spent no span waits, so that the batches are few
_WAIT = 1.0  # in rank: after that, only spans this near to the lowest are worked on
_NEARLY = 0.2  # in rank, for each factor e by which a span's parent came nearer to the goal
_OUTGROWN = 10.0  # samples this much larger than any before change the goal of all the pieces
_FINEST = 1e-14  # no goal for a stand-in is set lower
_FREE_CALLS = 20  # of a formula that stands in for g, for each sample of g behind it ...
_FREE_LEAST = 40  # ... of which at least so many are counted


@dataclass(eq=False)
class _Source:
    """Takes samples for tasks, while the calls last."""

    samples: Samples
    call: Callable[[Points], Array]
    calls_left: int

    def run(self, task: Task[_Result], reserve: int = 0) -> _Result | None:
        """Return what the task does; None if a first complex value gave the samples new columns."""
        while True:
            was_real = len(self.samples) and not self.samples.complex
            try:
                self.grant(next(task), self.calls_left - reserve)
            except StopIteration as stop:
                result: _Result = stop.value
                return result
            if was_real and self.samples.complex:
                return None

    def grant(self, wishes: list[Points], room: int) -> None:
        """Sample the wishes that fit, in order. Of the very first, a part is better than none."""
        samples, granted = self.samples, []
        for wish in wishes:
            if len(wish.t) <= room or not len(samples):
                granted.append(Points(*(part[:room] for part in wish)))
                room -= len(granted[-1].t)
        if granted:
            points = samples.missing(Points(*map(np.concatenate, zip(*granted, strict=True))))
            self.calls_left -= len(points.t)
            samples.add(points, self.call(points))


def _cover(job: Job, spans: list[Span], report: Callable[[int], None]) -> Task[Result | Restart]:
    """Work on the spans until all are pieces."""
    bodies = job.body, first_body(job.request)  # the survey may have been misled by garbage

    def ranked(span: Span) -> tuple[float, Span, Task[Outcome]]:
        own = min(rank(*span.reach, body) for body in bodies) + _NEARLY * math.log(span.level)
        return own, span, step(job, span)

    queue, pieces, edges, tails = [*map(ranked, spans)], [], [], []
    while queue:
        ample = len(job.samples) < _AMPLE * job.request.max_calls
        limit = math.inf if ample else _WAIT + min(entry[0] for entry in queue)
        due, queue = sorted(queue, key=lambda entry: entry[0]), []
        wishes: list[Points] = []
        for entry in due:  # the list grows, so that new spans join this very batch
            try:
                wishes += next(entry[2]) if entry[0] <= limit else []
                queue.append(entry)
            except StopIteration as stop:
                for item in _resolved(job, stop.value):
                    LOG.debug("%s gives %s", entry[1], item)
                    match item:
                        case Restart():
                            return item
                        case Span():
                            due.append(ranked(item))
                        case Tail():
                            tails.append(item)
                        case Edge():
                            edges.append(item)
                        case Fitted():
                            pieces.append(item)
        report(len(pieces) + len(queue))
        if wishes:
            yield wishes
    for tail in tails:
        neighbour = next(piece for piece in pieces if tail.frontier in (piece.low, piece.high))
        beyond = carry_on(job, tail, neighbour)
        pieces += [item for item in beyond if isinstance(item, Fitted)]
        edges += [item for item in beyond if isinstance(item, Edge)]
    return proposal(job, pieces, edges)


def _resolved(job: Job, outcome: Outcome) -> Iterator[Span | Fitted | Edge | Tail | Restart]:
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
    own = replace(job, samples=samples, goal=goal, free=True, cancelling={})

    def call(points: Points) -> Array:
        return np.ascontiguousarray(stand_in.formula(points.t)).view(
            complex if goal.complex else float
        )

    low, high = (replace(end, law=None, cancellation=None) for end in stand_in.span.ends)
    span = Span(low, high, least=stand_in.span.least)
    source = _Source(samples, call, _FREE_CALLS * max(len(tested.t), _FREE_LEAST))
    source.run(samples.ask(tested.t))  # a narrow peak must not be missed a second time
    result = source.run(_cover(own, [span], lambda _: None))
    assert isinstance(result, Result)  # a free formula has nothing to begin again for
    pieces = []
    for piece in result.pieces:
        inherited = tested.errors[(piece.low <= tested.t) & (tested.t <= piece.high)].max(initial=0)
        pieces.append(
            replace(piece, errors=piece.errors + inherited, cause=piece.cause or tested.cause)
        )
    return pieces


class Search:
    """Passes over the domain. Each keeps the samples and the beliefs of those before."""

    def __init__(self, request: Request, caller: Caller, menus: Menus) -> None:
        self._request, self._caller, self._menus = request, caller, menus
        self.samples = Samples(*request.ends)
        self._source = _Source(self.samples, caller, request.max_calls)
        self._beliefs = Beliefs(cuts=frozenset(request.points))
        self._pieces, self._error = 0, math.nan

    @property
    def calls_left(self) -> int:
        return self._source.calls_left

    def run(self, rtol: float, reserve: int = 0) -> Result:
        """Return pieces that meet `rtol`, or else the level of g's noise, and leave some calls."""
        while True:
            result = self._source.run(
                self._pass(max(rtol, min(self._beliefs.noise, LOOSEST))), reserve
            )
            if isinstance(result, Result):
                return result
            self._beliefs = result.beliefs if result else self._beliefs

    def refit(self, result: Result, wrong: Array, cuts: FloatArray) -> Result:
        """Return the result with the `wrong` pieces fitted again, and examined at the `cuts`."""
        job, spans = result.job, []
        for low, high in runs(result.breakpoints, wrong):
            inner = cuts[(low < cuts) & (cuts < high)].tolist()
            spans += [Span(unknown(a), unknown(b)) for a, b in pairwise([low, *inner, high])]
        anew = self.samples.largest() > _OUTGROWN * result.largest or (
            wrong.all() and not len(cuts)
        )
        if anew and job.may_restart:
            return self.run(job.request.rtol)
        found = self._source.run(_cover(job, spans, self._report))
        if not isinstance(found, Result):
            self._beliefs = found.beliefs if found else self._beliefs
            return self.run(job.request.rtol)
        kept = [piece for piece, gone in zip(result.pieces, wrong, strict=True) if not gone]
        ends = {end for piece in kept for end in [(piece.low, 0), (piece.high, 1)]}
        edges = [edge for edge in result.edges if (edge.at, edge.side) in ends] + found.edges
        return proposal(job, kept + found.pieces, edges)

    def sample(self, t: FloatArray) -> FloatArray:
        """Call g at new points, in one batch. Return those for which no calls were left."""
        granted, refused = np.split(t, [self.calls_left])
        self._source.grant([self.samples.at(granted)] * bool(len(granted)), self.calls_left)
        return refused

    def _report(self, pieces: int | None = None, error: float | None = None) -> None:
        self._pieces, self._error = pieces or self._pieces, error or self._error
        self._caller.report(self._pieces, self._error)

    def _pass(self, rtol: float) -> Task[Result | Restart]:
        request, samples, beliefs = self._request, self.samples, self._beliefs
        edges = [request.low, *sorted(beliefs.cuts), request.high]
        spans = [Span(unknown(low), unknown(high)) for low, high in pairwise(edges)]
        job = Job(
            request=request,
            samples=samples,
            menus=self._menus,
            beliefs=beliefs,
            goal=Goal(rtol=rtol, relative=request.relative, complex=samples.complex),
            body=first_body(request),
            errors=self._caller.errors,
            show=lambda error: self._report(error=error),
            free=rtol >= LOOSEST,
        )
        samples.void = []
        try:
            yield from together(*(first_look(job, span) for span in spans))
            underflow = max(job.goal.underflow, beliefs.underflow)
            goal = replace(job.goal, complex=samples.complex, underflow=underflow)
            job = yield from survey(replace(job, goal=goal), spans)
        except OutOfCalls:
            goal = replace(job.goal, complex=samples.complex, size=samples.largest())
            job = replace(job, goal=goal)
            return proposal(job, [best_effort(job, span) for span in spans], [])
        if beliefs.noise >= 1:  # there is nothing to be found
            pieces = [replace(best_effort(job, span), cause="noise") for span in spans]
            return proposal(job, pieces, [])
        LOG.debug("a pass begins after %d calls: %s, %s", len(samples), job.goal, job.body)
        return (yield from _cover(job, spans, self._report))

    def within(self, result: Result, most: int) -> Result:
        """Return the best that the samples allow with at most `most` nodes."""
        rtol = max(result.job.goal.rtol, 1e-15)
        while nodes(result.pieces) > most and rtol < LOOSEST / 10:
            rtol *= 10
            result = self.run(rtol)
        if nodes(result.pieces) <= most:
            return result
        whole = Span(unknown(self._request.low), unknown(self._request.high))
        return replace(result, pieces=[best_effort(result.job, whole, most)])


def nodes(pieces: list[Fitted]) -> int:
    return sum(piece.piece.n for piece in pieces)
