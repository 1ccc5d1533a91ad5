"""What to do with a span whose series does not converge, or not fast enough.

Each remedy returns what is to become of the span, or None if it does not apply.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base import FloatArray
from ..._tools import (
    EPSILON,
    STEP,
    are_double_zeros,
    dips,
    floats_between,
    is_one_signed,
    is_resolved,
    is_uneven,
    minima,
    nearest_to_slots,
)
from .._series_fits._failures import middle_of_zeros
from .._series_fits._series_fit import Attempt
from .._series_fits._settings import Setting, is_wide
from .._state._job import Job
from .._state._outcomes import Outcome, StandIn
from .._state._samples import Task
from .._state._spans import End, Focus, Span, cut_at, unknown
from ._edges import Finding
from ._rational import fit_rational, tests_for
from ._trouble import close_in, find_trouble

_OFF_CENTER = 0.02  # in x: the very middle of a span is often special
_LEVEL_SHARE = 0.6  # of x's range of 2: a constant stretch this long is worth its own piece
_NARROW = 0.05  # in x: a smooth feature narrower than this is worth a cut and a map
_SPIKED = 1e-2  # a zero leaves a series for log|g| at least this error
_MOST_PEELED = (
    4  # cuts at singular points in a row: halving then frees the rest from a crowd of them
)
_RATIONAL_ROUNDS = 3
_GRID = 8000  # points among which the dips of a rational function are looked for
_STRONG = 1e-6  # poles could mimic a fainter trouble on the few samples that show it
_NEARLY = 1e-4  # a rational function that misses new samples by more has got g wrong
_NEAR_CENTER = 0.2  # in x: an old sample this near to the middle serves as the cut
_RATIONAL_MARGIN = 16.0  # between its samples, a rational fit errs by far more than at them


def open_at(span: Span, t: float) -> Outcome:
    """Cut the span at a singular point, or take the end that lies there for one."""
    for side, end in enumerate(span.ends):
        if t == end.at:
            return [span.with_end(side, unknown(t))]
    return list(span.split(unknown(t)))


def confirm_zeros(job: Job, setting: Setting, attempt: Attempt) -> Task[bool]:
    """Say whether g has a zero at each dip for which a series has given up relative accuracy."""
    piece, values = attempt.trial.piece, attempt.data.values
    if not piece.floor.any() or not is_one_signed(values):
        return True
    x, lowest = minima(np.sign(values[0, 0]) * piece.p[:, 0])
    t = setting.t(
        np.clip(x[lowest < piece.floor[0], None] + STEP * np.arange(-1, 2), -1, 1).ravel()
    )
    yield from job.samples.ask(t)
    sizes = np.abs([job.samples.value(point)[0] for point in t])
    return are_double_zeros(
        (sizes / piece.floor[0] / np.exp(piece.log_envelope(t)[:, 0])).reshape(-1, 3)
    )


def _cut_at_all(span: Span, points: list[float], focus: Focus | None) -> Outcome | None:
    parts: Outcome = []
    for t in points:
        if span.low.reach < t < span.high.reach:
            first, span = span.split(cut_at(t, focus))
            parts.append(first)
    return [*parts, span] if parts else None


def halve(job: Job, setting: Setting, attempt: Attempt) -> Outcome:
    """Cut the span near its middle. If nothing was resolved, each half starts with more points."""
    span, data = setting.span, attempt.data
    off = np.abs(data.x - _OFF_CENTER)
    t = (
        data.t[np.argmin(off)]
        if off.min() < _NEAR_CENTER
        else setting.t(np.array([_OFF_CENTER]))[0]
    )
    least = 0 if is_resolved(attempt.trial.fit.decay) else data.n * 3 // 5
    return [
        replace(part, least=least, peeled=0) for part in span.split(cut_at(float(t), setting.focus))
    ]


def level_runs(x: FloatArray, data: FloatArray, slack: FloatArray) -> list[int]:
    """Return the rows at which long constant stretches at the two ends stop."""
    rows = set()
    for order in (np.arange(len(x)), np.arange(len(x))[::-1]):
        moved = np.abs(data[order] - data[order[0]]).max(axis=1) > slack[order]
        count = int(np.argmax(moved))
        if count > 3 and abs(x[order[count - 1]] - x[order[0]]) > _LEVEL_SHARE:
            rows.add(int(order[count - 1]))
    return sorted(rows)


def by_level(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Cut off what is constant."""
    data = attempt.data
    slack = job.goal.slack * job.goal.scale(data.t, data.values).min(axis=1)
    rows = level_runs(data.x, data.values, slack)
    # With next to nothing between the levels, there may be a jump, which cuts would never reach.
    if len(rows) == 2 and rows[1] - rows[0] < 4:
        return None
    return _cut_at_all(setting.span, data.t[rows].tolist(), setting.focus)


def by_hole(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Cut the span at a single NaN, if the fit is at its worst beside that."""
    t, worst = attempt.data.t, int(np.argmax(attempt.trial.errors))
    near = attempt.holes[np.abs(np.searchsorted(t, attempt.holes) - 0.5 - worst) < 1]
    return open_at(setting.span, float(near[0])) if len(near) else None


def by_poles(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Let a rational function stand in for g, if one fits its samples and predicts new ones."""
    data, goal, variable = attempt.data, job.goal, setting.variable
    t, values = data.t, data.values
    plain = not (
        data.power.any() or data.noise.any() or variable.bend or variable.kind == "reciprocal"
    )
    # Beside a zero, a rational function has no relative accuracy to hand on.
    signed = is_one_signed(values) or not goal.relative
    strong = attempt.trial.error * goal.tolerance > _STRONG
    if job.free or setting.span.direct or values.shape[1] > 1 or not (plain and signed and strong):
        return None
    for round_ in range(_RATIONAL_ROUNDS):
        x = variable.x(t)
        allowed = goal.scale(t, values)[:, 0] * max(goal.tolerance / _RATIONAL_MARGIN, 16 * EPSILON)
        rational = fit_rational(x, values[:, 0], allowed, len(nearest_to_slots(x, 4 * data.n)))
        if rational is None or (tests := tests_for(rational.poles(), x, round_)) is None:
            return None
        if goal.relative:  # where it dips, a small error is a large part of it
            grid = np.linspace(-1, 1, _GRID)
            tests = np.append(tests, grid[:-1][dips(np.abs(rational(grid)))])
        fresh = np.setdiff1d(setting.t(tests), t)
        yield from job.samples.ask(fresh)
        t, values = job.samples.within(*setting.span.reach)
        t, values = t[~np.isin(t, attempt.holes)], values[~np.isin(t, attempt.holes)]
        scale = goal.scale(t, values)[:, 0]
        errors = 2 * np.abs(rational(variable.x(t)) - values[:, 0]) / scale
        if not errors.max() <= _NEARLY:
            return None
        if errors.max() <= goal.tolerance / 2 and len(fresh) > 3:
            break
    else:
        return None
    tested = replace(attempt.fitted(job, setting.span), t=t, errors=errors, scales=scale)
    direct = replace(setting.span, direct=True)
    return [StandIn(setting.span, lambda t: rational(variable.x(t))[:, None], tested, direct)]


def by_dips(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Halve a span on which g dips but keeps its sign, until a polynomial can take double zeros."""
    data, trial = attempt.data, attempt.trial
    if not (job.goal.relative and data.may_touch and is_one_signed(data.values)):
        return None
    spiked = trial.error * job.goal.tolerance >= _SPIKED or not is_resolved(trial.fit.decay[1:])
    sizes = np.abs(data.values[np.sort(nearest_to_slots(data.x, data.n)), 0])
    return (
        halve(job, setting, attempt) if spiked and dips(sizes).any() and is_uneven(sizes) else None
    )


def by_place(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Cut the span where the trouble is, if it is in one place."""
    span, trouble = setting.span, find_trouble(attempt)
    if not trouble.local or (trouble.oscillating and not trouble.faint):
        return None
    data, near = attempt.data, (trouble.low <= attempt.data.t) & (attempt.data.t <= trouble.high)
    known_noise = data.noise / job.goal.scale(data.t, data.values).min(axis=1)
    if known_noise[near].max() > attempt.trial.error * job.goal.tolerance:
        return None
    if trouble.at_end is not None and _seemed_smooth(end := span.ends[trouble.at_end]):
        singular = replace(end, kind="singular", focus=None, rate_doubted=True)
        return [span.with_end(trouble.at_end, singular)]
    if is_wide(setting.focus, trouble.low, trouble.high) or math.isinf(trouble.high - trouble.low):
        return _cut_at_all(span, [trouble.low, trouble.high], setting.focus)
    if span.peeled >= _MOST_PEELED:
        return halve(job, setting, attempt)
    setting = replace(setting, span=(span := replace(span, peeled=span.peeled + 1)))
    found = yield from close_in(job, span, attempt, trouble)
    if found.kind == "smooth":
        return _about_feature(setting, found) if trouble.places == 1 else None
    for end in span.ends:  # a point within a few floats of a cut is that cut
        if floats_between(end.reach, found.place) < 4:
            return open_at(span, end.at) if end.at == end.reach else None
    if found.kind != "break":
        return open_at(span, (yield from middle_of_zeros(job, found.place, *span.reach)))
    return (yield from _at_break(job, setting, found))


def _seemed_smooth(end: End) -> bool:
    singular = end.rate_doubted or (end.focus and end.focus.kind == "singular")
    return bool(end.law and math.isfinite(end.at) and not singular)


def _about_feature(setting: Setting, found: Finding) -> Outcome | None:
    """Give a narrow, smooth feature a map of its own."""
    span, place = setting.span, found.place
    low, high = span.reach
    around = np.clip([place - found.width, place + found.width], low, high)
    if np.ptp(setting.variable.x(around)) > 2 * _NARROW:
        return None
    if low < around[0] and around[1] < high:
        return list(span.split(cut_at(place, Focus(place, found.width, "regular"))))
    side = int(place - low > high - place)
    end = span.ends[side]
    if end.power is not None or (end.focus and end.focus.origin == end.at) or end.cancellation:
        return None
    return [span.with_end(side, replace(end, focus=Focus(end.at, found.width, "regular")))]


def _at_break(job: Job, setting: Setting, found: Finding) -> Task[Outcome]:
    span, place = setting.span, found.place
    yield from job.samples.ask(place)
    if found.width and np.isfinite(job.samples.value(place)).all():  # a kink: both sides reach it
        return list(span.split(cut_at(place, setting.focus)))
    left, right = (
        End(at=place, reach=math.nextafter(place, way), focus=setting.focus) for way in span.reach
    )
    return list(span.split(left, right))
