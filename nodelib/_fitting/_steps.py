"""One step of the search: a span becomes a piece, or smaller and better known spans."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base import FloatArray
from .._evaluation import Variable, constant
from ._chebyshev import supported_size
from ._ends import demoted, examine, flat_tail
from ._failures import refuse
from ._floats import floats_between
from ._forms import Data, fit_series
from ._job import Job
from ._remedies import by_noise, by_place, by_poles, halve, open_at, trim
from ._rule_fit import chart_for, fit_rule
from ._samples import OutOfCalls, Task, together
from ._series_fit import BLIND_GROWTH, FEWEST, MOST, Attempt, Setting, attempt, next_size
from ._spans import (
    End,
    Fitted,
    Focus,
    Outcome,
    Span,
    StandIn,
    cut_at,
    is_wide,
    level_piece,
    variable_for,
)
from ._survey import first_look

_FEW_FLOATS = 16  # a span of no more is sampled at every one
_JUDGED_FROM = 19  # Chebyshev points: fewer cannot show what is wrong
_MOST_MAPPED = 110  # the same for a mapped variable, whose halves are far easier than the whole
_UNRESOLVED = 0.03
_FAR = 1e5  # units from a regular focus, beyond which the logarithm takes over
_SETTLED = 38.0  # in the logarithm of the distance: by then, 1/distance is below rounding


@dataclass(frozen=True)
class Reciprocal(Variable):
    """The variable unit/|t - origin|, in which many tails are smooth at infinity."""

    def y(self, t: FloatArray) -> FloatArray:
        return np.asarray(self.unit / np.abs(t - self.origin))

    def offset(self, x: FloatArray) -> FloatArray:
        return np.asarray(self.unit / np.maximum(self.middle + self.half * x, 0))


def step(job: Job, span: Span) -> Task[Outcome]:
    try:
        if floats_between(span.low.at, span.high.at) <= _FEW_FLOATS:
            return (yield from _float_by_float(job, span))
        if "unknown" in (span.low.kind, span.high.kind):
            return (yield from _examine(job, span))
        if chart := chart_for(job, span):
            fitted = yield from fit_rule(job, span, chart)
            if fitted and fitted.errors.max() <= job.goal.tolerance:
                return [fitted]
        outcome: Outcome = []
        for side, end in enumerate(span.ends):
            end = (yield from demoted(job, end)) if end.kind == "singular" else end
            if end.kind == "flat":
                end, tail = flat_tail(job, end, side)
                outcome += tail
            span = span.with_end(side, end)
    except OutOfCalls:
        return [best_effort(job, span)]
    try:
        setting = _setting(span)
        return outcome + (
            setting if isinstance(setting, list) else (yield from _refine(job, setting))
        )
    except OutOfCalls:
        return [*outcome, best_effort(job, span)]


def _float_by_float(job: Job, span: Span) -> Task[Outcome]:
    edges = [span.low.at]
    while edges[-1] < span.high.at:
        edges.append(math.nextafter(edges[-1], math.inf))
    yield from job.samples.ask(edges[1:-1])
    job.notes.breaks.update(edges[1:-1])
    nothing, values = np.empty(0), np.nan_to_num(job.samples.value(edges[len(edges) // 2]))
    return [
        Fitted(a, b, constant(values), nothing, nothing, nothing)
        for a, b in zip(edges, edges[1:], strict=False)
    ]


def _examine(job: Job, span: Span) -> Task[Outcome]:
    yield from first_look(job, span)
    low, high = span.low.at, span.high.at
    t, values = job.samples.within(*np.nextafter([low, high], [high, low]))
    dead = job.goal.dead(values)
    if not np.isnan(dead).any():
        if np.isinf(dead).any() and (low, high) == job.request.ends:
            yield from refuse(job, float(t[len(t) // 2]))
        job.notes.limits.update({(low, 0): dead, (high, 1): dead})
        return [level_piece(low, high, dead, t, values, job.goal)]
    sides = [side for side in (0, 1) if span.ends[side].kind == "unknown"]
    found = yield from together(*(examine(job, span, side) for side in sides))
    outcome: Outcome = []
    for side, (end, beyond) in zip(sides, found, strict=True):
        span, outcome = span.with_end(side, end), outcome + beyond
    if not span.low.reach < span.high.reach:  # two tails that meet: g is all but constant
        span = Span(
            *(
                replace(end, kind="plain", focus=None, reach=float(edge))
                if end.kind == "flat"
                else end
                for end, edge in zip(span.ends, t[[0, -1]], strict=True)
            )
        )
    return [span, *outcome]


def _origin(end: End, low: float, high: float) -> float | None:
    """Return the point from which this end wants distances measured, if it has one."""
    if end.focus and is_wide(end.focus, low, high):
        return end.focus.origin
    return end.ray.origin if end.ray and end.power is not None else None


def _setting(span: Span) -> Setting | Outcome:
    """Return the span's variable and power, or its parts if its ends want different ones."""
    low, high = span.reach
    origins = [_origin(end, low, high) for end in span.ends]
    foci = [end.focus for end in span.ends if end.focus and is_wide(end.focus, low, high)]
    powered = [end for end in span.ends if end.power is not None]
    focus = min(foci, key=lambda focus: focus.regular, default=None)
    far_end = next((end for end in span.ends if math.isinf(end.at)), None)
    if (None not in origins and foci[:1] * 2 != foci) or len(powered) == 2:
        singular = any(focus.kind == "singular" for focus in foci)
        if (
            origins[0] != origins[1]
            or singular
            or len(powered) == 2
            or (powered and math.isinf(powered[0].at))
        ):
            return list(span.split(cut_at(_meeting(span, foci, origins))))
    if focus and focus.regular:
        beyond = [
            t
            for t in (focus.origin - 2 * focus.unit, focus.origin + 2 * focus.unit)
            if low < t < high
        ]
        long = max(high - focus.origin, focus.origin - low) > _FAR * focus.unit
        if beyond and (long or (far_end and (far_end.power is not None or far_end.cancellation))):
            side = int(beyond[-1] > focus.origin)
            parts = span.split(cut_at(beyond[-1]))
            parts[side] = parts[side].with_end(1 - side, cut_at(beyond[-1], focus))
            return list(parts)
    power = powered[0].power if powered else None
    origin = powered[0].ray.origin if powered and powered[0].ray else None
    if far_end and far_end.ray and (far_end.cancellation or _is_reciprocal(far_end, span)):
        origin = far_end.ray.origin
        near = min(abs(t - origin) for t in span.reach)
        variable = Reciprocal("reciprocal", origin=origin, unit=near, middle=0.5, half=0.5)
        return Setting(span, variable, far_end.focus, power)
    if not (focus and not focus.regular):  # a smooth end is fitted up to the end itself
        low, high = (end.at if end.cancellation else end.reach for end in span.ends)
    return Setting(span, variable_for(low, high, focus, origin), focus, power)


def _is_reciprocal(end: End, span: Span) -> bool:
    """Say whether g looks smooth in 1/t, on a span that is all in that tail."""
    assert end.ray
    whole = (
        end.law
        and not end.law.log.any()
        and end.rate > 0.5
        and abs(end.rate - round(end.rate)) < 0.01
    )
    one_side = not span.low.reach <= end.ray.origin <= span.high.reach
    return bool(whole and one_side and not end.rate_doubted and end.settled < math.inf)


def _meeting(span: Span, foci: list[Focus], origins: list[float | None]) -> float:
    """Return a point between the two ends' reaches."""
    low, high = span.reach
    guesses = []
    if foci and math.isinf(span.low.at) != math.isinf(span.high.at) and origins[0] == origins[1]:
        distance = math.exp(sum(math.log(focus.unit) for focus in foci) / len(foci))
        guesses = [foci[0].origin + distance, foci[0].origin - distance]
    elif foci and origins[0] == origins[1]:
        guesses = [foci[0].origin + sign * focus.unit for focus in foci for sign in (0, 1, -1)]
    elif None not in origins and math.isinf(span.high.at - span.low.at):
        guesses = [
            sum(origins) / 2,
            *(focus.origin + sign * focus.unit for focus in foci for sign in (1, -1)),
        ]  # type: ignore[arg-type]
    elif None not in origins:
        guesses = [sum(origins) / 2]  # type: ignore[arg-type]
    inside = [t for t in guesses if low < t < high and t not in origins]
    return inside[0] if inside else 0.507 * low + 0.493 * high


def _accept(job: Job, setting: Setting, done: Attempt) -> Outcome:
    span, fitted = setting.span, done.fitted(job, setting.span)
    if not isinstance(setting.variable, Reciprocal):
        return [fitted]
    # The kernels have no such variable, so the series is fitted again in the logarithm.
    side, variable = int(math.isinf(span.high.at)), setting.variable
    reach = variable.origin + (2 * side - 1) * min(variable.unit * math.exp(_SETTLED), 1e308)
    focus = Focus(variable.origin, variable.unit, "singular")
    far = End(
        at=span.ends[side].at,
        reach=reach,
        ray=span.ends[side].ray,
        power=setting.power,
        focus=focus,
    )
    return [
        StandIn(
            span.with_end(side, far).with_end(1 - side, cut_at(span.ends[1 - side].at)),
            fitted.piece.values,
            fitted,
        )
    ]


def _refine(job: Job, setting: Setting) -> Task[Outcome]:
    span, mapped = setting.span, setting.variable.kind != "linear"
    n = FEWEST + 6 * bool(setting.variable.bend)
    while True:
        done = yield from attempt(job, setting, n)
        if isinstance(done, float):
            if done in span.reach and span.ends[done == span.high.reach].ray:
                yield from refuse(job, done)
            return open_at(job, span, done)
        if done.trial.error <= 1:
            return _accept(job, setting, done)
        n, guided = done.data.n, next_size(done.data.n, done.trial)
        if guided:
            n = guided
            continue
        if outcome := trim(job, setting, done):
            return outcome
        if n >= _JUDGED_FROM or floats_between(*span.reach) < n:
            if isinstance(setting.variable, Reciprocal) and not any(
                end.cancellation for end in span.ends
            ):
                side = int(math.isinf(span.high.at))
                return [span.with_end(side, replace(span.ends[side], rate_doubted=True))]
            for remedy in (by_poles, by_noise, by_place):
                if outcome := (yield from remedy(job, setting, done)):
                    return outcome
        unresolved = done.trial.error * job.goal.tolerance > _UNRESOLVED
        most = MOST if not mapped else _MOST_MAPPED // (2 if unresolved else 1)
        if n >= 0.85 * most or floats_between(*span.reach) < n:
            return halve(job, setting, done)
        n = min(most, math.ceil(BLIND_GROWTH * n))


def best_effort(job: Job, span: Span) -> Fitted:
    """Return what the samples so far make of a span, when no more may be taken."""
    low, high, goal = span.low.at, span.high.at, job.goal
    t, values = job.samples.inside(*np.nextafter([low, high], [-math.inf, math.inf]))
    if not len(t):  # all that is known is what lies nearest
        t, values = job.samples.inside(*job.request.ends)
        near = np.argsort(np.abs(t - (low if math.isfinite(low) else high)))[:1]
        t, values = np.clip(t[near], low, high), values[near]
    middle = values.max(axis=0) / 2 + values.min(axis=0) / 2
    level = level_piece(
        low,
        high,
        0 * middle if math.isinf(high - low) else middle,
        t,
        values,
        replace(goal, relative=False),
    )
    error = 2 * float(level.errors.max()) if len(t) > 2 else 2.0
    best = replace(
        level, errors=np.full(len(t), error if not goal.relative else max(error, 1)), cause="budget"
    )
    if len(t) < FEWEST or goal.lost(values).any():
        return best
    focus = span.low.focus or span.high.focus or Focus(job.body.center, job.body.width, "regular")
    variable = variable_for(float(t[0]), float(t[-1]), focus)
    zeros = np.zeros(values.shape[1])
    data = Data(variable, t, values, supported_size(variable.x(t), MOST), zeros, np.zeros(len(t)))
    trial = fit_series(data, goal)
    error = trial.error * goal.tolerance
    if not error < min(best.errors[0], _UNRESOLVED * 10):
        return best
    return replace(best, piece=trial.piece, errors=np.full(len(t), 3 * error))
