"""What to do with a span whose series does not converge, or not fast enough.

Each remedy returns what is to become of the span, or None if it does not apply.
"""

import math
from dataclasses import replace

import numpy as np

from .._base import FloatArray
from ._cancelling import cancelling_end
from ._chebyshev import is_stalled, nearest_to_slots
from ._differences import Trouble, find_trouble
from ._edges import Finding, Reading, rounding_of, zoom
from ._floats import floats_between
from ._goal import EPSILON
from ._job import Job, Noisy
from ._noise import probe
from ._rational import fit_rational, tests_for
from ._samples import Task
from ._series_fit import Attempt, Setting
from ._spans import End, Focus, Outcome, Span, StandIn, cut_at, is_wide, unknown

_FAINT = 3e-4  # of the scale: many breaks that are smaller than this are taken for noise
_LOUDEST = 0.1  # of the scale: louder noise cannot be told from a function
_NOISE_DEPTH = 500.0  # what is still rough under this magnification is no fine detail
_FLAT_SHARE = 0.6  # of x's range of 2: a constant stretch this long is worth its own piece
_CALLS_A_BREAK = 1500  # of the budget, for each faint break that is followed up
_ROUNDING = 1000 * EPSILON


def open_at(job: Job, span: Span, t: float) -> Outcome:
    """Cut the span at a singular point, or take one of its ends for that."""
    job.notes.breaks.add(t)
    for side, end in enumerate(span.ends):
        if t == end.reach or not span.low.at < t < span.high.at:
            if t == end.reach and end.at == t:
                return [span.with_end(side, unknown(t))]
            if t == end.reach:  # the float between is left to itself
                break
    return list(span.split(unknown(t)))


def halve(job: Job, setting: Setting, attempt: Attempt) -> Outcome:
    """Cut the span near its middle. If nothing was resolved, the half further out is to wait."""
    span, data, focus = setting.span, attempt.data, setting.focus
    x = np.abs(data.x - 0.02)  # off the middle, which is often special
    near = int(np.argmin(x))
    t = float(data.t[near] if x[near] < 0.2 else setting.t(np.array([0.02]))[0])
    parts = span.split(cut_at(t, focus))
    if attempt.trial.error * job.goal.tolerance < 0.01:
        return list(parts)
    origin, unit = (focus.origin, focus.unit) if focus else (job.body.center, job.body.width)

    def depth(t: float) -> float:
        r = abs(t - origin) / unit
        return (
            abs(math.log(r)) if focus and not focus.regular and 0 < r < math.inf else math.asinh(r)
        )

    inside = [part.low.reach < origin < part.high.reach for part in parts]
    ranks = [
        0.0 if own else min(map(depth, part.reach)) for own, part in zip(inside, parts, strict=True)
    ]
    return [
        replace(part, rank=max(rank, span.rank)) for part, rank in zip(parts, ranks, strict=True)
    ]


def level_runs(x: FloatArray, data: FloatArray, slack: FloatArray) -> list[int]:
    """Return the rows at which long constant stretches at the two ends stop."""
    rows = []
    for step in (1, -1):
        moved = np.abs(data[::step] - data[::step][0]).max(axis=1) > slack[::step]
        row = int(np.argmax(moved)) - 1
        if row >= 3 and abs(x[::step][row] - x[::step][0]) > _FLAT_SHARE:
            rows.append(row if step > 0 else len(x) - 1 - row)
    return rows


def trim(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Cut off what is constant."""
    data = attempt.data
    slack = job.goal.slack * job.goal.scale(data.t, data.values).min(axis=1)
    rows = sorted(set(level_runs(data.x, data.values, slack)))
    return _cut_at_all(setting.span, data.t[rows].tolist(), setting.focus) if rows else None


def _cut_at_all(span: Span, points: list[float], focus: Focus | None) -> Outcome:
    parts: Outcome = []
    for t in points:
        if span.low.reach < t < span.high.reach:
            first, span = span.split(cut_at(t, focus))
            parts.append(first)
    return [*parts, span]


def by_poles(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Let a rational function stand in for g, if one fits its samples and predicts new ones."""
    data, goal, variable = attempt.data, job.goal, setting.variable
    if job.free or data.values.shape[1] > 1 or data.power.any() or data.noise.any():
        return None
    t, values = data.t, data.values
    # Beside a zero, a rational function has no relative accuracy to hand on.
    if goal.relative and not (np.all(values > 0) or np.all(values < 0)):
        return None
    for _ in range(3):
        x, scale = variable.x(t), goal.scale(t, values)[:, 0]
        distinct = len(nearest_to_slots(x, 4 * data.n))
        rational = fit_rational(
            x, values[:, 0], scale * max(goal.tolerance / 16, 16 * EPSILON), distinct
        )
        tests = rational and tests_for(rational.poles(), x)
        if rational is None or tests is None:
            return None
        fresh = np.setdiff1d(setting.t(tests), t)
        yield from job.samples.ask(fresh)
        t, values = job.samples.within(*setting.span.reach)
        t, values = t[~np.isin(t, attempt.holes)], values[~np.isin(t, attempt.holes)]
        if goal.lost(values).any():
            return None
        scale = goal.scale(t, values)[:, 0]
        errors = 2 * np.abs(rational(variable.x(t)) - values[:, 0]) / scale
        if errors.max() <= goal.tolerance / 2 and len(fresh) > 3:
            tested = replace(attempt.fitted(job, setting.span), t=t, errors=errors, scales=scale)
            formula = rational
            return [StandIn(setting.span, lambda t: formula(variable.x(t))[:, None], tested)]
        if errors.max() > 1e-4:
            return None
    return None


def trouble_of(attempt: Attempt) -> tuple[Trouble, FloatArray]:
    """Return the roughest place, and the t of the samples whose rows it names."""
    data = attempt.data
    rows = np.sort(nearest_to_slots(data.x, data.n))
    return find_trouble(data.x[rows], attempt.trial.fitted[rows]), data.t[rows]


def _reading(job: Job, attempt: Attempt, trouble: Trouble) -> Reading:
    """Return how to read samples so that the trouble stands out."""
    goal, piece, known = job.goal, attempt.trial.piece, attempt.data
    logarithmic = goal.relative and np.all(known.values * np.sign(known.values[0]) > 0)
    faint = attempt.trial.error * goal.tolerance < _FAINT
    units = np.median(goal.scale(known.t, known.values), axis=0)

    def read(t: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = np.where(np.isnan(attempt.dead), values, 1.0)
        data = np.log(values * np.sign(known.values[0])) if logarithmic else values / units
        rounding = rounding_of(t, data, np.abs(data).max(axis=1) + logarithmic)
        if faint:  # the smooth part would outweigh it
            smooth = piece.values(t)
            data = data - (np.log(np.abs(smooth)) if logarithmic else smooth / units)
            rounding = 4 * rounding + 4 * EPSILON
        return data, rounding

    return read


def _in_body(job: Job, t: float) -> bool:
    body = job.body
    return abs(t - body.center) < 100 * body.width and all(
        abs(t - end) > 1e-3 * body.width for end in (*job.request.ends, *job.notes.breaks)
    )


def check_body(job: Job) -> Task[None]:
    """Probe the body of the domain for noise, once."""
    t, values = job.samples.inside(*job.request.ends)
    usable = [
        i
        for i in range(len(t) - 1)
        if _in_body(job, t[i]) and not job.goal.lost(values[i : i + 1]).any()
    ]
    if job.notes.probed or job.free or len(usable) < 3:
        return
    job.notes.probed = True
    # Where g is large, and off the samples, since those may be special points.
    large = sorted(usable, key=lambda i: -np.abs(values[i]).max())[: max(3, len(usable) // 2)]
    levels = []
    for i in (large[len(large) // 3], large[-1]):
        gap = min(t[i + 1] - t[i], job.body.width)
        noise, scale = yield from probe(
            job.samples, job.goal, t[i] + 0.137 * gap, min(5 * gap, job.body.width)
        )
        levels.append(noise / scale)
        if not job.goal.tolerance / 10 < levels[-1] < _LOUDEST:
            return
    raise Noisy(4 * max(levels))


def _noisy(job: Job, setting: Setting, attempt: Attempt, place: float) -> Outcome:
    """Loosen the goal, if the noise is in the body and is more than the promise allows."""
    fitted = attempt.fitted(job, setting.span, "noise")
    level = float(fitted.errors.max())
    counts = (
        job.goal.relative or np.max(fitted.errors * fitted.scales) > job.goal.rtol * job.goal.size
    )
    if counts and _in_body(job, place) and level < _LOUDEST and not job.free:
        raise Noisy(level)
    return [fitted]


def by_noise(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Accept the fit at the level of the noise, if that is what keeps it from converging."""
    span, trial, level = setting.span, attempt.trial, attempt.trial.error * job.goal.tolerance
    if not is_stalled(trial.fit.decay) or level > _LOUDEST:
        return None
    if level < _ROUNDING and job.goal.rtol < _ROUNDING:
        return [attempt.fitted(job, span, "noise")]
    for side, end in enumerate(span.ends):
        if end.ray and not end.cancellation and not end.probed:
            found = yield from cancelling_end(job, end.ray)
            fits = found and found.at == end.at and span.low.reach <= found.reach <= span.high.reach
            return [span.with_end(side, found if found and fits else replace(end, probed=True))]
    trouble, t = trouble_of(attempt)
    if trouble.local and trouble.places < 5:
        return None
    yield from check_body(job)
    worst = int(np.clip(np.argmax(trial.errors), 0, len(attempt.data.t) - 1))
    i = min(int(np.searchsorted(t, attempt.data.t[worst])), len(t) - 2)
    gap = t[i + 1] - t[i]
    noise, scale = yield from probe(job.samples, job.goal, t[i] + 0.3 * gap, 20 * gap)
    if noise / scale > level / 100:
        return _noisy(job, setting, attempt, float(t[i]))
    if level > _FAINT or span.smooth or attempt.data.n < 45:
        return None
    # An adaptive solver's error is smooth between the points where it changes its steps.
    low, high = float(t[trouble.first]), float(t[trouble.last])
    found_there = yield from zoom(
        job.samples, _reading(job, attempt, trouble), low, high, span.reach, _NOISE_DEPTH
    )
    if found_there.kind == "singular" and found_there.order < 1.6:
        return _noisy(job, setting, attempt, found_there.place)
    return [replace(span, smooth=True)]


def by_place(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Cut the span where the trouble is, if it is in one place."""
    span, focus = setting.span, setting.focus
    trouble, t = trouble_of(attempt)
    if not trouble.local:
        return None
    low, high = float(t[trouble.first]), float(t[trouble.last])
    for hole in attempt.holes[(low < attempt.holes) & (attempt.holes < high)][:1].tolist():
        return open_at(job, span, hole)
    for side, at_end in enumerate((trouble.first == 0, trouble.last == len(t) - 1)):
        end = span.ends[side]
        if at_end and end.ray and end.law and not end.rate_doubted and math.isfinite(end.at):
            if not (end.focus and end.focus.kind == "singular"):
                return [
                    span.with_end(
                        side, replace(end, kind="singular", focus=None, rate_doubted=True)
                    )
                ]
    if is_wide(focus, low, high) or not math.isfinite(high - low):
        parts = _cut_at_all(span, [low, high], focus)
        return parts if len(parts) > 1 else None
    found = yield from zoom(job.samples, _reading(job, attempt, trouble), low, high, span.reach)
    level = attempt.trial.error * job.goal.tolerance
    if found.kind in ("break", "singular") and level < _FAINT and not job.free:
        faint = job.notes.faint_breaks
        faint += [level] * (4 if found.order < 1.6 else 1)
        if len(faint) > 4 * max(3, job.request.max_calls // _CALLS_A_BREAK) and _in_body(
            job, found.place
        ):
            raise Noisy(max(faint))
    return _at_finding(job, setting, found)


def _at_finding(job: Job, setting: Setting, found: Finding) -> Outcome | None:
    span, place = setting.span, found.place
    low, high = span.reach
    if found.kind == "smooth":
        focus = Focus(place, found.width, "regular")
        margin = 2 * found.width
        if low + margin < place < high - margin:
            return list(span.split(cut_at(place, focus)))
        side = int(place - low > high - place)
        end = span.ends[side]
        if end.focus or end.power is not None or not is_wide(focus, low, high):
            return None
        return [span.with_end(side, replace(end, focus=replace(focus, origin=end.at)))]
    if found.kind == "lost":
        return open_at(job, span, place) if low < place < high else None
    for end in span.ends:  # a point within a few floats of a cut is that cut
        if floats_between(end.reach, place) < 4:
            return open_at(job, span, end.at) if end.at == end.reach else None
    if found.kind == "singular":
        return open_at(job, span, place)
    job.notes.breaks.add(place)
    left, right = (
        End(at=place, reach=math.nextafter(place, way), focus=setting.focus) for way in (low, high)
    )
    if found.width:  # a kink is continuous, so the two sides can share a sample
        left = right = cut_at(place, setting.focus)
    return list(span.split(left, right))
