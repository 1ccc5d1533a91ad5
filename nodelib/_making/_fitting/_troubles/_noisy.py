"""Telling whether noise in g is what keeps a series from converging."""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._tools import is_resolved, is_stalled, nearest_to_slots
from nodelib._runtime._base import EPSILON, FloatArray

from .._end_laws._cancelling import probe, suspect
from .._end_laws._depths import outward_rays
from .._end_laws._survey import first_body
from .._series_fits._series_fit import Attempt
from .._series_fits._settings import Setting, is_wide
from .._state._job import Job
from .._state._outcomes import Outcome
from .._state._samples import Task
from .._state._spans import End, Fault, Focus, Span, rank
from ._remedies import halve
from ._trouble import close_in, find_trouble

_ROUNDING = 1000 * EPSILON  # a fit that stalls below this has met the rounding of float64
LOOSEST = 0.3  # no goal is set higher
_ABOVE_NOISE = 3.0  # how far above a level of noise the goal is set
_EVERYWHERE = 1500  # calls, by which noise that is everywhere has shown; later, it is local
_LOUDEST = 0.1  # of the scale: louder noise cannot be told from a function
_VERY_CLOSE = 1e4  # ... unless by a probe so much closer that no fitted wave could be as fast
_FAINT = 3e-4  # of the scale: many breaks that are smaller than this are taken for noise
_PLAIN_TO_SEE = 3e-6  # of the scale: kinks that cause more are seldom those of a solver
_DEPTH = 300.0  # what is still rough under this magnification is no fine detail
_MANY = 4  # places of trouble in one span
_OF_THE_BODY = 5.0  # in rank: a span that holds a hundredth of the body, or lies beside it
_AT_AN_END = 4.0  # the depth from which a fault is an end's
_CALLS_A_BREAK = 1600  # of the budget, for each faint kink that is followed up
_MOST_UNDERSTATED = 1e3  # how far the noise of a cancellation may be above what was measured
_BODY = (1e-3, 100.0)  # in widths: how far from any end, and how near the centre, the body is
_FAR_BELOW = 1e3  # a value so much smaller than another is of a different order
_DISPENSABLE = 1e-30  # of g's size: what lies below may be given up for the sake of a law
_WHITE = (1e-3, 1e-2)  # of a fit's error: the noise to be found away from its worst, and at it
_SAME_FAULT = 30.0  # brackets: a fault found this near to a known one is that one


def break_weight(order: float, level: float) -> float:
    """Return how much a faint singular point of this order speaks for noise; a kink counts 1.

    Solvers and quadratures leave small jumps and kinks. Splines, which are meant, are smoother,
    and the kinks of an interpolated table cause a higher `level` of error.
    """
    if order < 0.6:
        return 1.6
    return (1.0 if order < 1.6 else 0.2) * (0.05 if level > _PLAIN_TO_SEE else 1.0)


def takes_few_values(values: FloatArray) -> bool:
    """Say whether most samples repeat another's value, as those of a rounding error do."""
    return len(np.unique(values, axis=0)) < len(values) / 2


def _in_body(job: Job, span: Span, t: float) -> bool:
    body, ends = job.body, [ray.end for ray in span.rays]
    return abs(t - body.center) < _BODY[1] * body.width and all(
        abs(t - end) > _BODY[0] * body.width for end in ends
    )


def _loosen(job: Job, level: float) -> Outcome | None:
    if len(job.samples) > _EVERYWHERE:
        return None
    noise = min(_ABOVE_NOISE * max(float(level), job.goal.rtol), LOOSEST)
    return job.restart(f"noise of {level:.1e} in the body", noise=noise, fading=False)


def _as_noise(job: Job, setting: Setting, attempt: Attempt, place: float) -> Outcome:
    """Loosen the goal, if noise in the body breaks the promise; else bear with it here."""
    span, goal = setting.span, job.goal
    fitted = attempt.fitted(job, span, "noise")
    counts = goal.relative or np.max(fitted.errors * fitted.scales) > goal.rtol * goal.size
    level = max([fitted.errors.max(), *(fault.level for fault in span.faults)])
    if counts and _in_body(job, span, place) and (restart := _loosen(job, level)):
        return restart
    # Noise at the far end of a map must not take the digits of the body with it.
    bodies = job.body, first_body(job.request)
    shared = setting.focus and any(rank(*span.reach, body) < _OF_THE_BODY for body in bodies)
    return (
        halve(job, setting, attempt)
        if counts and shared and setting.variable.kind != "linear"
        else [fitted]
    )


def _revised(end: End, unit: float, error: float) -> End | None:
    """Return an end that is known to cancel, changed so as to explain the error of a fit."""
    if not end.cancellation:
        return None
    fractional = end.power is not None and np.any(end.power % 1)
    if error > _MOST_UNDERSTATED and fractional and not end.focus:
        # The power is not the simple one that it was taken for.
        return replace(end, focus=Focus(end.at, unit, "singular"))
    if end.cancellation.raised < _MOST_UNDERSTATED:
        return replace(end, cancellation=end.cancellation.louder(2 * min(error, 30)))
    return None


def _by_cancellation(job: Job, span: Span, attempt: Attempt, worst: float) -> Task[Outcome | None]:
    """Begin again if the fit is worst near an end at which g proves to cancel."""
    for ray in [*span.rays, *outward_rays(job)]:
        distance, end = (worst - ray.origin) * ray.direction, span.ends[ray.side]
        if distance <= 0 or ray.depth_of(distance) < _AT_AN_END:
            continue
        if end.at == ray.end and (revised := _revised(end, ray.unit, attempt.trial.error)):
            return [span.with_end(ray.side, revised)]
        if restart := (yield from suspect(job, ray)):
            return restart
    return None


def _by_underflow(job: Job, attempt: Attempt) -> Outcome | None:
    """Begin again if a relative fit stalls at its smallest values, on the way to exact zeros.

    The noise is then a fixed amount: that of subnormal numbers, or of a difference like 1 - erf(t).
    """
    goal, worst, values = job.goal, int(np.argmax(attempt.trial.errors)), attempt.data.values
    if not goal.relative or job.free or job.samples.width > 1 or np.ptp(np.sign(values)):
        return None
    size, level = abs(float(values[worst, 0])), min(attempt.trial.error * goal.tolerance, 1.0)
    vanishing = size < min(_FAR_BELOW * np.abs(values).min(), goal.size / _FAR_BELOW)
    at = float(attempt.data.t[worst])
    rightward = worst > np.argmax(np.abs(values))
    beyond = np.abs(job.samples.within(*((at, math.inf) if rightward else (-math.inf, at)))[1])
    if not (vanishing and (beyond == 0).any()):
        return None
    noise = level * size
    if beyond[beyond > 0].min() <= noise / _FAR_BELOW**2:  # nothing is far below noise, but 0
        return None
    # Give up as little as leaves the last samples their digits; but a law needs all of them.
    least = min(8 * noise / EPSILON, max(30 * noise / goal.tolerance, _DISPENSABLE * goal.size))
    if not 10 * goal.underflow < least < goal.size / 10:
        return None
    return job.restart(f"g loses its digits below {least:.1e}", underflow=least)


def accept_noise(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Accept the fit at the level of the noise, if that is what it has stalled at."""
    span, trial, t = setting.span, attempt.trial, attempt.data.t
    level = trial.error * job.goal.tolerance
    if not is_stalled(trial.fit.decay):
        return None
    if max(level, job.goal.rtol) < _ROUNDING:
        return [attempt.fitted(job, span, "noise")]
    worst = float(t[np.argmax(trial.errors)])
    if outcome := (yield from _by_cancellation(job, span, attempt, worst)):
        return outcome
    if outcome := _by_underflow(job, attempt):
        return outcome
    if level > _LOUDEST:
        few = takes_few_values(attempt.data.values)
        if not (few and (yield from _is_white(job, attempt, worst, level, _VERY_CLOSE))):
            return None
        # The body that the survey found in mere rounding may be anywhere.
        central = span.low.at <= first_body(job.request).center <= span.high.at
        restart = (central or _in_body(job, span, worst)) and job.restart(
            "g is all rounding", noise=1.0
        )
        return restart or [attempt.fitted(job, span, "noise")]
    # Far out, an oscillation that is too fast for the samples looks like noise until far closer.
    plain = _in_body(job, span, worst) or (is_resolved(trial.fit.decay) and not setting.focus)
    if plain and (yield from _is_white(job, attempt, worst, level)):
        return _as_noise(job, setting, attempt, worst)
    if level > _FAINT or span.smooth or job.free:
        return None
    return (yield from _by_faults(job, setting, attempt, _DEPTH if plain else _DEPTH**3))


def _is_white(
    job: Job, attempt: Attempt, worst: float, level: float, closer: float = 1.0
) -> Task[bool]:
    """Say whether g is noisy from one point to the next, at its worst and well away from it."""
    trouble, data = find_trouble(attempt), attempt.data
    t = np.sort(data.t[nearest_to_slots(data.x, data.n)])
    if (trouble.local and trouble.places < _MANY) or len(t) < _MANY:
        return False
    near = min(int(np.searchsorted(t, worst)), len(t) - 2)
    away = len(t) // 3 if near > len(t) / 2 else 2 * len(t) // 3
    for i, least in ((away, level * _WHITE[0]), (near, level * _WHITE[1])):
        gap = t[i + 1] - t[i]
        length = min(20 * gap, max(abs(t[i] - job.body.center), job.body.width))
        if not (yield from probe(job.samples, job.goal, t[i] + 0.3 * gap, length / closer)) > least:
            return False
    return True


def _by_faults(job: Job, setting: Setting, attempt: Attempt, depth: float) -> Task[Outcome | None]:
    """Look for faint singular points. A solver's error has one wherever its steps change."""
    faults, level = list(setting.span.faults), attempt.trial.error * job.goal.tolerance
    span, patience = setting.span, max(3, job.request.max_calls // _CALLS_A_BREAK)
    singular = None if setting.focus and setting.focus.regular else setting.focus
    seen: list[float] = []
    for _ in range(_MANY):
        trouble = find_trouble(attempt, seen)
        at_end = trouble.at_end is not None and span.ends[trouble.at_end].ray
        if math.isinf(trouble.high - trouble.low) or (at_end and trouble.local and not seen):
            return None
        if is_wide(singular, trouble.low, trouble.high):
            seen.append(trouble.low / 2 + trouble.high / 2)  # a zoom would find the singular end
            continue
        found = yield from close_in(job, span, attempt, trouble, depth)
        if found.kind != "singular":
            return None if trouble.local or seen else [replace(span, smooth=True)]
        seen.append(found.place)
        # A steep step is found again and again, each time from nearer.
        if all(abs(found.place - fault.place) > _SAME_FAULT * fault.width for fault in faults):
            faults.append(Fault(found.place, found.width, level, break_weight(found.order, level)))
        if sum(fault.weight for fault in faults) > patience:
            setting = replace(setting, span=replace(span, faults=tuple(faults)))
            return _as_noise(job, setting, attempt, found.place)
        if trouble.local and trouble.places <= len(seen):
            break
    return [replace(span, faults=tuple(faults))] if len(faults) > len(span.faults) else None
