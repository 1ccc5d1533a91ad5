"""The one loop: take spans, run their steps side by side, and sample what they ask for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base import Array
from .._evaluation import Points
from .._sampling import Caller
from ._best_effort import best_effort
from ._choice import Menus
from ._goal import Goal
from ._job import Job, Noisy, Notes
from ._request import Request
from ._samples import OutOfCalls, Samples, Task, together
from ._spans import Fitted, Outcome, Span, StandIn, Tail, unknown
from ._steps import step
from ._survey import first_body, first_look, survey
from ._tails import carry_on

_WAIT = 0.4  # in rank: spans this near to the lowest are worked on with it
_ABOVE_NOISE = 3.0  # how far above a level of noise the goal is set
_MOST_PASSES = 6
_LOOSEST = 0.5


class _TurnedComplex(Exception):
    """g gave its first complex value, so that all samples have new columns."""


@dataclass(frozen=True, eq=False)
class Result:
    job: Job
    pieces: list[Fitted]  # from left to right
    noise: float  # the level to which the goal was loosened, or 0


def _cover(
    job: Job, spans: list[Span], report: Callable[[list[Fitted]], None]
) -> Task[list[Fitted]]:
    """Work on the spans until all are pieces."""
    waiting, pieces, tails = list(spans), [], []
    active: list[tuple[Span, Task[Outcome]]] = []
    while waiting or active:
        lowest = min(span.rank for span in [*waiting, *(span for span, _ in active)])
        due = active + [(span, step(job, span)) for span in waiting if span.rank <= lowest + _WAIT]
        waiting, active = [span for span in waiting if span.rank > lowest + _WAIT], []
        wishes: list[Points] = []
        while due:
            span, task = due.pop()
            try:
                wishes += next(task)
                active.append((span, task))
            except StopIteration as stop:
                for item in stop.value:
                    if isinstance(item, Span) and item.rank <= lowest + _WAIT:
                        due.append((item, step(job, item)))
                    elif isinstance(item, Span):
                        waiting.append(item)
                    elif isinstance(item, Tail):
                        tails.append(item)
                    else:
                        pieces += _fit_stand_in(job, item) if isinstance(item, StandIn) else [item]
        report(pieces)
        if wishes:
            yield wishes
    for tail in tails:
        neighbour = next(piece for piece in pieces if tail.frontier in (piece.low, piece.high))
        pieces += carry_on(job, tail, neighbour)
    return sorted(pieces, key=lambda piece: piece.low)


def _fit_stand_in(job: Job, stand_in: StandIn) -> list[Fitted]:
    """Return pieces for a formula that costs nothing. They inherit its errors."""
    span, tested, samples = stand_in.span, stand_in.tested, Samples(*job.request.ends)
    samples.complex = job.samples.complex
    goal = replace(job.goal, rtol=max(job.goal.rtol / 2, 1e-14))
    request = replace(job.request, d=None, distances=False)
    own = replace(job, request=request, samples=samples, goal=goal, free=True, notes=Notes())

    def values(points: Points) -> Array:
        return np.ascontiguousarray(stand_in.formula(points.t)).view(
            complex if samples.complex else float
        )

    span = Span(*(replace(end, law=None, cancellation=None, probed=True) for end in span.ends))
    pieces: list[Fitted] = _run(
        _cover(own, [span], lambda _: None), samples, values, [20 * job.request.max_calls]
    )
    for i, piece in enumerate(pieces):
        rows = (piece.low <= tested.t) & (tested.t <= piece.high)
        more = float(tested.errors[rows].max(initial=0))
        pieces[i] = replace(piece, errors=piece.errors + more, cause=piece.cause or tested.cause)
    return pieces


def _run(
    task: Task[list[Fitted] | Job | None],
    samples: Samples,
    call: Callable[[Points], Array],
    budget: list[int],
):
    """Run a task to its end, granting its wishes in order while `budget` lasts."""
    while True:
        try:
            wishes = next(task)
        except StopIteration as stop:
            return stop.value
        room, granted = budget[0], []
        for wish in wishes:
            if len(wish.t) <= room or not len(samples.t):
                granted.append(Points(*(part[: max(room, 0)] for part in wish)))
                room -= len(granted[-1].t)
        if granted:
            points = samples.missing(Points(*map(np.concatenate, zip(*granted, strict=True))))
            was_real = len(samples.t) and not samples.complex
            budget[0] -= len(points.t)
            samples.add(points, call(points))
            if was_real and samples.complex:
                raise _TurnedComplex


class Search:
    """Passes over the domain, each with its own goal. They share their samples."""

    def __init__(self, request: Request, caller: Caller, menus: Menus, free: bool = False) -> None:
        self.request, self.caller, self.menus, self.free = request, caller, menus, free
        self.samples, self._budget = Samples(*request.ends), [request.max_calls]
        edges = [request.low, *request.points, request.high]
        self._spans = [Span(unknown(a), unknown(b)) for a, b in zip(edges, edges[1:], strict=False)]

    def run(self, rtol: float) -> Result:
        """Return pieces that meet `rtol`, or else the level of g's noise."""
        noise, passes = 0.0, 0
        while True:
            try:
                job, pieces = self._pass(
                    max(rtol, noise), final=passes >= _MOST_PASSES or noise >= _LOOSEST
                )
                return Result(job, pieces, noise)
            except Noisy as found:
                noise = min(max(_ABOVE_NOISE * found.level, 3 * max(noise, rtol)), _LOOSEST)
                passes += 1
            except _TurnedComplex:
                pass

    def _pass(self, rtol: float, final: bool) -> tuple[Job, list[Fitted]]:
        request, samples = self.request, self.samples
        goal = Goal(rtol=rtol, relative=request.relative, complex=samples.complex)
        job = Job(
            request,
            samples,
            self.menus,
            goal,
            first_body(request),
            self.caller.errors,
            self.free or final,
        )
        job.notes.breaks.update(request.points)
        try:
            looks = [first_look(job, span) for span in self._spans]
            self._go(together(*looks, samples.ask(request.points)))
            job = replace(job, goal=replace(goal, complex=samples.complex))
            job = self._go(survey(job, self._spans))
        except OutOfCalls:
            size = float(np.abs(samples.inside(*request.ends)[1]).max(initial=0))
            job = replace(job, goal=replace(goal, complex=samples.complex, size=size))
            return job, [best_effort(job, span) for span in self._spans]
        return job, self._go(_cover(job, self._spans, self._report))

    def _go(self, task):
        return _run(task, self.samples, self.caller, self._budget)

    def _report(self, pieces: list[Fitted]) -> None:
        self.caller.report(len(pieces), math.nan)
