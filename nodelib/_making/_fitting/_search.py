"""The one loop: take spans, run their steps side by side, and sample what they ask for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nodelib._making._judge import runs
from nodelib._making._sampling import Caller, OutOfCalls
from nodelib._making._tools import Goal
from nodelib._runtime._base import Array, FloatArray, halfway
from nodelib._runtime._evaluation import LARGEST, Points
from nodelib._runtime._models import Promise

from ._draft import Result, admitted_error, proposal, spliced
from ._end_laws._survey import first_body, first_look, survey
from ._end_laws._tails import carry_on
from ._series_fits._best_effort import best_effort
from ._series_fits._failures import Disbelieved
from ._state._job import LOG, Job
from ._state._menus import Menus
from ._state._outcomes import UNFINISHED, Beliefs, Edge, Fitted, Outcome, Restart, Surrogate, Tail
from ._state._request import Request
from ._state._samples import MOST_IDLE_ASKS, LineSamples, Task, together
from ._state._spans import Span, cut_at, rank, unknown
from ._steps import step
from ._troubles._noisy import LOOSEST

_AMPLE = 0.1  # of the budget: until this is spent no span waits, so that the batches are few
_WAIT = 1.0  # in rank: after that, only spans this near to the lowest are worked on
_NEARLY = 0.2  # in rank, for each factor e by which a span's parent came nearer to the goal
_OUTGROWN = 10.0  # samples this much larger than any before change the goal of all the pieces
_PATIENCE = 16  # idle turns in a row, after which a span is halved; sound steps take up to ten
_SPARE_TURNS = 200  # idle ones, beyond one for each sample
_MOST_RESTARTS = 12  # each mends one belief about g, and there are only a few
_FINEST = 1e-14  # no goal for a surrogate is set lower
_FREE_CALLS = 20  # of a formula that stands in for g, for each sample of g behind it ...
_FREE_LEAST = 40  # ... of which at least so many are counted


@dataclass(eq=False)
class _Work:
    """A span, and the step that is under way on it."""

    rank: float
    span: Span
    task: Task[Outcome]
    idle: int  # turns without a new sample, with those of the steps that led to it
    waits_from: float = math.inf  # the number of samples when it last asked for more


def _given_up(job: Job, span: Span) -> Outcome:
    return [replace(best_effort(job, span), cause="stalled")]


def _halves(job: Job, span: Span) -> Outcome:
    """Cut the span at its middle float. No step can keep that from leading somewhere."""
    LOG.debug("%s is getting nowhere", span)
    low, high = np.clip(span.reach, -LARGEST, LARGEST).tolist()
    middle = halfway(low, high)
    return list(span.split(cut_at(middle))) if low < middle < high else _given_up(job, span)


def _fills(outcome: Outcome, span: Span) -> bool:
    """Say whether the parts of an outcome make up the span, each with a length."""
    parts = []
    for item in outcome:
        match item.span if isinstance(item, Surrogate) else item:
            case Span(low, high):
                parts.append((low.at, high.at))
            case Fitted(low, high):
                parts.append((low, high))
            case Tail(ray, frontier):
                parts.append((min(frontier, ray.end), max(frontier, ray.end)))
    starts, stops = [low for low, _ in sorted(parts)], [high for _, high in sorted(parts)]
    whole = [span.low.at, *stops] == [*starts, span.high.at]
    return whole and all(low < high for low, high in parts)


def _cover(job: Job, spans: list[Span], report: Callable[[int], None]) -> Task[Result | Restart]:
    """Work on the spans until all are pieces.

    This ends whatever the steps do. A turn of a step either follows new samples, of which there
    are only so many; or it is *idle*, and there may be only about one of those for each sample.
    """
    bodies = job.body, first_body(job.request)  # the survey may have been misled by garbage
    samples, idle_turns = job.samples, 0

    def begin(span: Span, idle: int) -> _Work:
        own = min(rank(*span.reach, body) for body in bodies) + _NEARLY * math.log(span.level)
        return _Work(own, span, step(job, span), idle)

    def turn(work: _Work, wishes: list[Points]) -> Outcome | None:
        """Return the step's outcome; or None, and add to the wishes."""
        nonlocal idle_turns
        sampled, samples.idle_asks = len(samples) > work.waits_from, 0
        work.idle, idle_turns = (0, idle_turns) if sampled else (work.idle + 1, idle_turns + 1)
        if idle_turns > _SPARE_TURNS + len(samples):
            return _given_up(job, work.span)
        if work.idle > _PATIENCE:
            work.idle = 0
            return _halves(job, work.span)
        try:
            wishes += next(work.task)
        except OutOfCalls:
            circling = samples.idle_asks > MOST_IDLE_ASKS
            return _given_up(job, work.span) if circling else [best_effort(job, work.span)]
        except Disbelieved:
            return [replace(best_effort(job, work.span), cause="noise")]
        except StopIteration as stop:
            outcome: Outcome = stop.value
            if any(isinstance(item, Restart) for item in outcome):
                return outcome if job.may_restart else _given_up(job, work.span)
            return outcome if _fills(outcome, work.span) else _halves(job, work.span)
        work.waits_from = len(samples)
        return None

    queue, pieces, edges, tails = [begin(span, 0) for span in spans], [], [], []
    while queue:
        ample = len(samples) < _AMPLE * job.request.max_calls
        limit = math.inf if ample else _WAIT + min(work.rank for work in queue)
        due, queue = sorted(queue, key=lambda work: work.rank), []
        wishes: list[Points] = []
        for work in due:  # the list grows, so that new spans join this very batch
            outcome = None if work.rank > limit else turn(work, wishes)
            if outcome is None:
                queue.append(work)
            for item in _resolved(job, outcome or []):
                LOG.debug("%s gives %s", work.span, item)
                match item:
                    case Restart():
                        return item
                    case Span():
                        due.append(begin(item, work.idle))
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
    """Yield the outcome with its surrogates as pieces, or as spans again if they gave trouble."""
    for item in outcome:
        if not isinstance(item, Surrogate):
            yield item
            continue
        pieces = _fit_surrogate(job, item)
        failed = any(
            piece.cause or piece.errors.max(initial=0) > job.goal.tolerance for piece in pieces
        )
        yield from [item.otherwise] if failed and item.otherwise else pieces


def _fit_surrogate(job: Job, surrogate: Surrogate) -> list[Fitted]:
    """Return pieces for a formula that costs nothing. They inherit its errors."""
    tested = surrogate.tested
    left = job.goal.rtol - float(tested.errors.max())
    goal = replace(job.goal, rtol=max(min(left, job.goal.rtol / 2), job.goal.slack, _FINEST))

    def call(points: Points) -> Array:
        return np.ascontiguousarray(surrogate.formula(points.t)).view(
            complex if goal.complex else float
        )

    low, high = (replace(end, law=None, cancellation=None) for end in surrogate.span.ends)
    span = Span(low, high, least=surrogate.span.least)
    samples = LineSamples(*job.request.ends, call, _FREE_CALLS * max(len(tested.t), _FREE_LEAST))
    own = replace(job, samples=samples, goal=goal, free=True, cancelling={})
    samples.run(samples.ask(tested.t))  # a narrow peak must not be missed a second time
    result = samples.run(_cover(own, [span], lambda _: None))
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
        self.samples = LineSamples(*request.ends, caller, request.max_calls)
        self._restarts = 0
        self._beliefs = Beliefs(cuts=frozenset(request.points))
        self._pieces, self._error = 0, math.nan

    def run(self, rtol: float, reserve: int = 0) -> Result:
        """Return pieces that meet `rtol`, or else the level of g's noise, and leave some calls."""
        self.samples.reserve = reserve
        while True:
            result = self.samples.run(self._pass(max(rtol, min(self._beliefs.noise, LOOSEST))))
            if isinstance(result, Result):
                self.samples.reserve = 0
                return result
            self._beliefs = result.beliefs if result else self._beliefs
            self._restarts += 1

    def run_with_size(self, size: float) -> Result:
        """Return the pieces of a new pass, in which the size of g is no more than this."""
        self._beliefs = replace(self._beliefs, size=size)
        return self.run(self._request.rtol)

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
        found = self.samples.run(_cover(job, spans, self._report))
        if not isinstance(found, Result):
            self._beliefs = found.beliefs if found else self._beliefs
            return self.run(job.request.rtol)
        return spliced(result, found)

    def refit_small(self, result: Result, edges: list[float], goal: Goal, calls: float) -> Result:
        """Return the result with a stretch of small values fitted again, to a goal of their own."""
        job = result.job
        own = replace(job, goal=goal, cancelling={}, size_is_a_peak=False, last_pass=True)
        edges = sorted({*edges, *(t for t in job.beliefs.cuts if edges[0] < t < edges[-1])})
        spans = [Span(unknown(low), unknown(high)) for low, high in pairwise(edges)]
        LOG.debug("small values between %s are fitted again: %s", edges, goal)
        self.samples.reserve = int(max(self.samples.calls_left - calls, 0))
        found, self.samples.reserve = self.samples.run(_cover(own, spans, self._report)), 0
        if not isinstance(found, Result):
            return result
        # The old pieces keep the first part of the promise, and so stay where the new do not.
        first_part = Promise(job.goal.rtol, False, job.goal.size)
        pieces = [
            piece
            for piece in found.pieces
            if piece.cause not in UNFINISHED and admitted_error(piece, first_part) <= job.goal.rtol
        ]
        return spliced(result, replace(found, pieces=pieces))

    def sample(self, t: FloatArray) -> FloatArray:
        """Call g at new points, in one batch. Return those for which no calls were left."""
        granted, refused = np.split(t, [self.samples.calls_left])
        self.samples.grant([self.samples.at(granted)])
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
            goal=Goal(rtol=rtol, relative=bool(request.relative), complex=samples.complex),
            body=first_body(request),
            errors=self._caller.errors,
            show=lambda error: self._report(error=error),
            free=rtol >= LOOSEST,
            last_pass=self._restarts >= _MOST_RESTARTS,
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
