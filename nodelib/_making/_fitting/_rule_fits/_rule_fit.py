"""Fitting a span with a singular or infinite end by one tabulated rule."""

import math

import numpy as np

from nodelib._making._tools import (
    LOG_RANGE,
    Placement,
    at_positions,
    fit,
    positions,
    reachable_span,
    untested,
)
from nodelib._runtime._base import EPSILON, OUTWARD, FloatArray
from nodelib._runtime._evaluation import Domain, RulePiece

from .._state._job import Job
from .._state._menus import Choice
from .._state._outcomes import Fitted
from .._state._samples import Task
from .._state._spans import Span
from ._charts import chart_for
from ._remainder import Remainder

# The distance in x to g's nearest singularity, before any try shows it.
_HOPED_STRIP = {"DoubleExp": 1.3, "SingleExp": 3.0, "Gaussian": 2.0}
_MARGIN = 10.0  # by which a rule is expected to beat the tolerance
_DOUBT = 0.05  # of the tolerance: a faint pole may show at the tests at a tenth of its size
_NEAR_MISS = 0.68  # of the digits wanted: a rule that gets so many is followed by a larger one
_MOST_ROUNDS = 5  # of samples for one rule
_FINEST = 3e-15  # a rule that is expected to do better would only add rounding
_UNREACHABLE_HARM = 30.0  # the most by which the size of an unpinned node is magnified
_STILL_RISING = 1.3  # a worst miss that has grown so much is searched about again


def tail_sizes(
    u: FloatArray, sizes: FloatArray, rates: list[float], slack: float
) -> tuple[FloatArray, FloatArray]:
    """Return the remainder's sizes, with a point more in each tail, where it fades into `slack`."""
    more_u, more = [0.0], [0.1]  # the few samples so far may all have missed what the middle holds
    for sign, rate in zip(OUTWARD, rates, strict=True):
        v, side = (u * sign)[:: int(sign)], sizes[:: int(sign)]
        for last in np.flatnonzero((side > 0) & (v > 0))[-1:]:
            room = v[last + 1] - v[last] if last + 1 < len(v) else v[last] / 2
            step = min(room, max(math.log(side[last] / slack), 0) / rate)
            more_u.append(sign * (v[last] + step))
            more.append(side[last] * math.exp(-rate * step))
    return np.append(u, more_u), np.append(sizes, more)


def _choose(
    job: Job, span: Span, remainder: Remainder, strip: float | None
) -> tuple[Choice, float] | None:
    """Return the smallest rule that is expected to suffice, and its resolution."""
    chart, goal, request, rest = remainder.chart, job.goal, job.request, remainder.view()
    sizes = np.nan_to_num(np.abs(rest.values).max(axis=1)) / rest.least_scale
    rounding = 16 * EPSILON * np.minimum(rest.scale / rest.least_scale, 1e3)
    sizes = np.where(sizes > goal.slack + rounding, sizes, 0)
    # A blend of two different limits decays with the rate 1, whatever g does.
    rates = [
        1.0
        if end.kind == "flat" or not end.rate > 0
        else min(end.rate * chart.exponent_factor(side), 1.0)
        for side, end in enumerate(span.ends)
    ]
    left, right = remainder.trend.limits
    level = np.allclose(left, right, rtol=2 * EPSILON, atol=0)
    menu, allowed, d = job.menus.for_request(request, chart, level, hinted=chart == request.chart())
    if not allowed.any():
        return None
    in_tails = menu.norm_errors(*tail_sizes(rest.u, sizes, rates, goal.slack))
    unresolved = -(strip or d or _HOPED_STRIP[menu.family]) * menu.resolution
    target = math.log(max(goal.rtol / _MARGIN, _FINEST))
    index = menu.best(allowed, np.maximum(in_tails, unresolved), target)
    return menu.choice(index), float(menu.resolution[index])


def _try(job: Job, remainder: Remainder, choice: Choice) -> Task[Fitted | None]:
    """Return the rule's fit and its errors; None if samples are lost."""
    chart, frame, goal, rest = remainder.chart, choice.frame, job.goal, remainder.view()
    limits, slack = reachable_span(chart, remainder.exact), goal.slack * rest.least_scale
    # The nodes that no sample is near, and the tests, make one batch.
    placement = Placement(frame, choice.nodes, rest.u)
    spare = np.delete(rest.u, placement.rows[placement.sampled])
    wishes = np.append(
        frame.u(choice.nodes)[~placement.sampled], untested(frame, placement.nodes, spare, limits)
    )
    worst = 0.0
    for round_ in range(_MOST_ROUNDS):
        yield from remainder.ask(wishes)
        rest = remainder.view()
        if not np.isfinite(rest.values).all():
            return None
        placement = Placement(frame, choice.nodes, rest.u)
        trial = fit(placement, rest.u, rest.values, slack)
        errors = np.nan_to_num(trial.errors(rest.u, rest.values) / rest.scale, nan=np.inf)
        error, excuse = float(errors.max()), goal.tolerance
        wishes = untested(frame, trial.nodes, np.setdiff1d(rest.u, trial.used), limits)
        if round_ < 2:  # unreachable nodes spoil the fit by their own size until they are pinned
            unpinned = placement.unreachable_sizes(rest.u, np.abs(rest.values).max(axis=1))
            wishes = np.append(
                wishes, placement.pinning_points(chart, remainder.exact, unpinned, slack)
            )
            excuse += _UNREACHABLE_HARM * unpinned.max(initial=0) / rest.least_scale
        if not len(wishes) and error > max(_DOUBT * goal.tolerance, _STILL_RISING * worst):
            gap = np.floor(positions(frame, trial.nodes, rest.u[[errors.argmax()]]))
            worst, wishes = (
                error,
                at_positions(frame, trial.nodes, gap + np.array([-0.5, 0.3, 0.7, 1.5])),
            )
        if not len(wishes) or error > excuse:
            break
    if goal.relative and remainder.trend.logs.any():  # log|g| runs to the end of its range
        errors = np.maximum(errors, EPSILON * LOG_RANGE)
    domain = Domain(chart, frame, remainder.trend)
    piece = RulePiece(domain, trial.nodes, trial.values, remainder.signs)
    scales = np.exp(np.log(rest.scale) + remainder.log_envelope(rest.u)[:, 0])
    return Fitted(chart.low, chart.high, piece, rest.t, errors, scales)


def _has_logarithm(job: Job, span: Span) -> bool:
    """Say whether log|g| is a function that a trend can take at both ends."""
    values = job.samples.inside(span.low.at, span.high.at)[1]
    changes_sign = np.any((values > 0).any(axis=0) & (values < 0).any(axis=0))
    return not (
        job.goal.complex or changes_sign or any(end.law and end.law.log.any() for end in span.ends)
    )


def fit_rule(job: Job, span: Span) -> Task[Fitted | None]:
    """Return the span as a rule, which may turn out not to suffice; None if none is worth a try."""
    goal, chart = job.goal, chart_for(job, span)
    alive = np.isnan(goal.dead(job.samples.within(*span.reach)[1])).all()
    if not (chart and alive) or (goal.relative and not _has_logarithm(job, span)):
        return None
    if goal.small and goal.separate:  # the components of a rule share one scale
        return None
    remainder = Remainder(job, span, chart)
    if not np.isfinite(remainder.trend.limits).all():
        return None
    first = _choose(job, span, remainder, None)
    fitted = (yield from _try(job, remainder, first[0])) if first else None
    if (
        not first
        or not fitted
        or not goal.tolerance < fitted.errors.max() < goal.tolerance**_NEAR_MISS
    ):
        return fitted
    # The error is about exp(-strip * resolution), which now tells the strip.
    second = _choose(job, span, remainder, -math.log(3 * fitted.errors.max()) / first[1])
    if not second or second[0].index == first[0].index:
        return fitted
    return (yield from _try(job, remainder, second[0]))
