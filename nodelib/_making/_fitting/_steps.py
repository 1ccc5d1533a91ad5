"""One step of the search: a span becomes a piece, or smaller and better known spans."""

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from nodelib._making._tools import is_resolved, needed_size
from nodelib._runtime._base import floats_between
from nodelib._runtime._evaluation import constant

from ._end_laws._ends import cut_off, demoted, edge_of, examine
from ._end_laws._survey import first_look
from ._rule_fits._rule_fit import fit_rule
from ._series_fits._failures import refuse
from ._series_fits._series_fit import FEWEST, MOST, Attempt, attempt, next_size
from ._series_fits._settings import Reciprocal, Setting, setting_for
from ._state._job import LOG, Job
from ._state._outcomes import Fitted, Outcome, Surrogate, tested
from ._state._samples import Task, together
from ._state._spans import Span, cut_at, far_end, unknown
from ._troubles._noisy import accept_noise
from ._troubles._rational import surrogate_for_poles
from ._troubles._remedies import (
    confirm_zeros,
    cut_at_trouble,
    free_body,
    halve,
    halve_for_rounding,
    open_at,
    open_layer,
)

_FEW_FLOATS = 16  # a span of no more is sampled at every one
_STAIRS = 80  # the same if a series fails on it, as it does where g rounds t
_JUDGED_FROM = 19  # Chebyshev points: fewer cannot show what is wrong
_MOST_MAPPED = 120  # Chebyshev points in a mapped variable, whose halves are far easier
_EASY = 110  # a series that is expected to need no more points has no singular point in it
_NEARLY_MOST = 0.85  # of the most points: one more step could not gain much


def step(job: Job, span: Span) -> Task[Outcome]:
    """Return what is to become of a span."""
    if floats_between(span.low.at, span.high.at) <= _FEW_FLOATS:
        return (yield from _float_by_float(job, span))
    if "unknown" in (span.low.kind, span.high.kind):
        return (yield from _examine(job, span))
    if span.low.kind == span.high.kind == "plain":
        if not span.low.reach < span.high.reach:  # a cut has left it nothing but an end's law
            return [Span(unknown(span.low.at), unknown(span.high.at))]
        setting = free_body(job, span) or setting_for(span)
        return setting if isinstance(setting, list) else (yield from _refine(job, setting))
    if fitted := (yield from fit_rule(job, span)):
        LOG.debug("%s: tried %s", span, fitted)
        if fitted.errors.max() <= job.goal.tolerance:
            return [fitted]
    return (yield from _for_series(job, span))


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
        span = replace(span.with_end(side, end), rays=(*filter(None, [end.ray]), *span.rays))
        outcome += [*edge_of(end), *beyond]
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


# The gentlest first. Each returns what is to become of the span, or None if the trouble is not of
# its kind. One that needs samples is a task.
REMEDIES = (halve_for_rounding, accept_noise, surrogate_for_poles, open_layer, cut_at_trouble)


def _remedy(job: Job, setting: Setting, tried: Attempt, easy: bool) -> Task[Outcome | None]:
    # A series that will get there by itself is left alone, unless a surrogate saves half the calls.
    for remedy in [surrogate_for_poles] if easy else REMEDIES:
        found = remedy(job, setting, tried)
        if outcome := (yield from found) if isinstance(found, Generator) else found:
            LOG.debug("%s: %s applies", setting.span, remedy.__name__)
            return outcome
    return None


def _refine(job: Job, setting: Setting) -> Task[Outcome]:
    """Add samples until the series passes, or until they show what else to do."""
    variable = setting.variable
    n = max(2 * FEWEST if variable.bend else FEWEST, setting.span.least)
    while True:
        tried, span = (yield from attempt(job, setting, n)), setting.span
        if isinstance(tried, float):
            if any(tried == end.reach != end.at for end in span.ends):
                yield from refuse(job, tried)
            return open_at(replace(span, peeled=span.peeled + 1), tried)
        n, level = tried.data.n, tried.trial.error * job.goal.tolerance
        LOG.debug("%s: %d points in %s err by %.1e", span, n, variable.kind, level)
        job.show(level)
        if tried.trial.error <= 1:
            sound = yield from confirm_zeros(job, setting, tried)
            return _accept(job, setting, tried) if sound else [replace(span, may_touch=False)]
        if floats_between(span.low.at, span.high.at) <= _STAIRS:
            return (yield from _float_by_float(job, span))
        setting = replace(setting, span=replace(span, level=min(level, 1.0)))
        decay, no_room = tried.trial.fit.decay, floats_between(*span.reach) < n
        needed = needed_size(decay, tried.trial.error)
        in_trouble = needed >= min(_EASY, 2 * n) and (n >= _JUDGED_FROM or no_room)
        if in_trouble and (outcome := (yield from _remedy(job, setting, tried, needed < _EASY))):
            return outcome
        most = (
            MOST if variable.kind == "linear" else _MOST_MAPPED // (1 if is_resolved(decay) else 2)
        )
        if no_room or n >= MOST or (n >= _NEARLY_MOST * most and needed > MOST):
            return halve(job, setting, tried)
        n = next_size(n, needed)


def _accept(job: Job, setting: Setting, tried: Attempt) -> Outcome:
    span, variable, fitted = setting.span, setting.variable, tried.fitted(job, setting.span)
    if not isinstance(variable, Reciprocal):
        return [*tried.parted(job, span)]
    # The kernels have no such variable, so the series is fitted again in the logarithm.
    side, ray = variable.side, span.ends[variable.side].ray
    assert ray
    far = far_end(ray, variable.unit, setting.power, tried.data.values[0 if side else -1], job.goal)
    own = span.with_end(side, far).with_end(1 - side, cut_at(span.ends[1 - side].at))
    return [Surrogate(own, fitted.piece.values, fitted)]
