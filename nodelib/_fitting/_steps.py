"""One step of the search: a span becomes a piece, or smaller and better known spans."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._evaluation import constant
from .._tools import EPSILON, floats_between, is_resolved, is_stalled, needed_size
from ._end_laws._ends import cut_off, demoted, edge_of, examine
from ._end_laws._survey import first_look
from ._rule_fits._rule_fit import fit_rule
from ._series_fits._best_effort import best_effort
from ._series_fits._failures import middle_of_zeros, refuse
from ._series_fits._series_fit import FEWEST, MOST, Attempt, attempt, next_size
from ._series_fits._settings import Reciprocal, Setting, setting_for
from ._state._job import LOG, Job
from ._state._outcomes import Fitted, Outcome, StandIn, tested
from ._state._samples import OutOfCalls, Task, together
from ._state._spans import Span, cut_at, far_end, unknown
from ._troubles._noisy import as_noise, by_noise, check_body
from ._troubles._remedies import (
    by_dips,
    by_hole,
    by_level,
    by_place,
    by_poles,
    confirm_zeros,
    halve,
    open_at,
)

_FEW_FLOATS = 16  # a span of no more is sampled at every one
_JUDGED_FROM = 19  # Chebyshev points: fewer cannot show what is wrong
_MOST_MAPPED = 120  # Chebyshev points in a mapped variable, whose halves are far easier
_EASY = 110  # a series that is expected to need no more points has no singular point in it
_UNMOVED = 1.02  # errors this alike are those of the same few samples
_FAINT = 1e-8  # such samples that are off by less, for no cause that can be found, are noise
_COUNTLESS = 10**6  # floats: among fewer, halving soon gets to each such sample
_LARGE_LOG = 15.0  # the rounding of a logarithm below this is that of any result
_NEARLY_MOST = 0.85  # of the most points: one more step could not gain much
_OWN_ROUNDING = 40 * EPSILON  # of a logarithm: what summing its series may lose


def step(job: Job, span: Span) -> Task[Outcome]:
    """Return what is to become of a span."""
    try:
        if floats_between(span.low.at, span.high.at) <= _FEW_FLOATS:
            return (yield from _float_by_float(job, span))
        if "unknown" in (span.low.kind, span.high.kind):
            return (yield from _examine(job, span))
        if span.low.kind == span.high.kind == "plain":
            if not span.low.reach < span.high.reach:  # a cut has left it nothing but an end's law
                return [Span(unknown(span.low.at), unknown(span.high.at))]
            setting = setting_for(span)
            return setting if isinstance(setting, list) else (yield from _refine(job, setting))
        if fitted := (yield from fit_rule(job, span)):
            LOG.debug("%s: tried %s", span, fitted)
            if fitted.errors.max() <= job.goal.tolerance:
                return [fitted]
            if outcome := (yield from check_body(job)):
                return outcome
        return (yield from _for_series(job, span))
    except OutOfCalls:
        return [best_effort(job, span)]


def _float_by_float(job: Job, span: Span) -> Task[Outcome]:
    """Make every float an edge, which has a value of its own."""
    edges = [span.low.at]
    while edges[-1] < span.high.at:
        edges.append(math.nextafter(edges[-1], math.inf))
    yield from job.samples.ask(edges[1:-1])
    nothing, piece = np.empty(0), constant(np.nan_to_num(job.samples.value(edges[len(edges) // 2])))
    return [Fitted(low, high, piece, nothing, nothing, nothing) for low, high in pairwise(edges)]


def _examine(job: Job, span: Span) -> Task[Outcome]:
    yield from first_look(job, span)
    low, high = span.low.at, span.high.at
    t, values = job.samples.within(math.nextafter(low, high), math.nextafter(high, low))
    dead = job.goal.dead(values)
    if not np.isnan(dead).any():
        if np.isinf(dead).any() and (low, high) == job.request.ends:
            yield from refuse(job, float(t[len(t) // 2]))
        return [tested(low, high, constant(dead), t, values, job.goal)]
    sides = [side for side in (0, 1) if span.ends[side].kind == "unknown"]
    found = yield from together(*(examine(job, span, side) for side in sides))
    outcome: Outcome = []
    for side, (end, beyond) in zip(sides, found, strict=True):
        span, outcome = span.with_end(side, end), [*outcome, *edge_of(end), *beyond]
    return [span, *outcome]


def _for_series(job: Job, span: Span) -> Task[Outcome]:
    """Return the span with ends that a series can take, and the constant tails cut off."""
    ends = []
    for end in span.ends:
        ends.append((yield from demoted(job, end)) if end.kind == "singular" else end)
    if not ends[0].reach < ends[1].reach:  # the tails meet, so g is all but constant
        t = job.samples.inside(span.low.at, span.high.at)[0]
        ends = [replace(end, reach=float(t[-side])) for side, end in enumerate(ends)]
    outcome: Outcome = []
    for side, end in enumerate(ends):
        end, tail = cut_off(job, end) if end.kind == "flat" else (end, [])
        span, outcome = span.with_end(side, end), outcome + tail
    return [span, *outcome]


def is_stuck(errors: list[float]) -> bool:
    """Say whether three refinements have left the error as it was, so that a fourth would too."""
    return len(errors) > 3 and max(errors[-4:]) < _UNMOVED * min(errors[-4:])


def _refine(job: Job, setting: Setting) -> Task[Outcome]:
    """Add samples until the series passes, or until they show what else to do."""
    span, variable = setting.span, setting.variable
    n = max(2 * FEWEST if variable.bend else FEWEST, span.least)
    errors: list[float] = []
    while True:
        tried = yield from attempt(job, setting, n)
        if isinstance(tried, float):
            if any(tried == end.reach != end.at for end in span.ends):
                yield from refuse(job, tried)
            return open_at(span, (yield from middle_of_zeros(job, tried, *span.reach)))
        level = tried.trial.error * job.goal.tolerance
        LOG.debug("%s: %d points in %s err by %.1e", span, tried.data.n, variable.kind, level)
        job.show(level)
        span = replace(span, level=min(max(level, EPSILON), 1.0))
        setting = replace(setting, span=span)
        if tried.trial.error <= 1:
            sound = yield from confirm_zeros(job, setting, tried)
            return _accept(job, setting, tried) if sound else [replace(span, may_touch=False)]
        n, needed = tried.data.n, needed_size(tried.trial.fit.decay, tried.trial.error)
        no_room = floats_between(*span.reach) < n
        if outcome := (
            yield from _remedy(job, setting, tried, needed, n >= _JUDGED_FROM or no_room)
        ):
            return outcome
        errors.append(tried.trial.error)
        faint = level < _FAINT and floats_between(*span.reach) > _COUNTLESS
        if is_stuck(errors) and faint and is_stalled(tried.trial.fit.decay):
            return as_noise(job, span, tried, float(tried.data.t[np.argmax(tried.trial.errors)]))
        most = MOST if variable.kind == "linear" else _MOST_MAPPED
        if variable.kind != "linear" and not is_resolved(tried.trial.fit.decay):
            most //= 2
        if no_room or n >= MOST or (n >= _NEARLY_MOST * most and needed > MOST):
            return halve(job, setting, tried)
        n = next_size(n, needed)


def _is_own_rounding(job: Job, tried: Attempt) -> bool:
    size = float(np.abs(tried.trial.piece.q).sum(axis=0).max(initial=0))
    return size > _LARGE_LOG and tried.trial.error * job.goal.tolerance < _OWN_ROUNDING * size


def _remedy(
    job: Job, setting: Setting, tried: Attempt, needed: float, judged: bool
) -> Task[Outcome | None]:
    span, n = setting.span, tried.data.n
    # A series that stalls just short of the goal has met its own rounding, which halving lessens.
    slowing = is_stalled(tried.trial.fit.decay) or (judged and needed >= 2 * n)
    if slowing and _is_own_rounding(job, tried):
        return halve(job, setting, tried)
    if needed < 2 * n and needed < _EASY:
        return None
    if outcome := by_hole(job, setting, tried):
        return outcome
    if judged and needed >= _EASY and (outcome := (yield from by_noise(job, setting, tried))):
        return outcome
    if (outcome := by_level(job, setting, tried)) or not judged:
        return outcome
    if outcome := (yield from by_poles(job, setting, tried)):
        return outcome
    if needed < _EASY:
        return None
    if outcome := by_dips(job, setting, tried):
        return outcome
    if isinstance(setting.variable, Reciprocal) and not tried.data.noise.any():
        side = setting.variable.side
        return [span.with_end(side, replace(span.ends[side], rate_doubted=True))]
    return (yield from by_place(job, setting, tried))


def _accept(job: Job, setting: Setting, tried: Attempt) -> Outcome:
    span, variable, fitted = setting.span, setting.variable, tried.fitted(job, setting.span)
    if not isinstance(variable, Reciprocal):
        return [fitted]
    # The kernels have no such variable, so the series is fitted again in the logarithm.
    side = variable.side
    ray = span.ends[side].ray
    assert ray
    far = far_end(ray, variable.unit, setting.power, tried.data.values[0 if side else -1], job.goal)
    own = span.with_end(side, far).with_end(1 - side, cut_at(span.ends[1 - side].at))
    doubted = replace(span.ends[side], rate_doubted=True)
    otherwise = None if doubted.cancellation else span.with_end(side, doubted)
    return [StandIn(own, fitted.piece.values, fitted, otherwise)]
