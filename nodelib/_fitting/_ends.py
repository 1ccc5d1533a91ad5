"""Examining an end: a walk towards it, until the samples show what g does there."""

import math
from dataclasses import replace

import numpy as np

from .._base import FloatArray
from ._cancelling import cancelling_end, is_erratic
from ._failures import border, refuse
from ._goal import UNDERFLOWING
from ._job import Job
from ._laws import Law, constant_law, departures, power_law, read_law, spaced
from ._rays import EXTREME_DEPTH, EXTREME_LOG, OUTWARD, Ray, Walk, walk_along
from ._samples import Task
from ._spans import End, Focus, Outcome, Span, Tail, level_piece, unknown

_NEAR_RUNGS = (7.0, 17.0, 40.0, 110.0)
_FAR_RUNGS = ((36.0, 70.0), (120.0, 250.0), (500.0,))
_LAST_NORMAL = 1e-300  # subnormal distances are left until nothing else shows a law
_OVERFLOWING = 1e302
_FAST = 6.0  # a rate from which a tail is short enough to be cut off
_WHOLE = 0.012  # a rate this near to a whole number is that of a smooth g
_STEEP = 30.0  # a knee this many times nearer than the span is long asks for a map
_KNEE = 0.3  # the departure from its law at which g is no longer like it
_SCAN, _SCAN_GAP = 3.5, 1.15  # in v: how far past its end a tail is searched, and how closely
_MOST_ROUNDS = 12


def ray_of(job: Job, span: Span, side: int) -> Ray:
    end, other, body = span.ends[side].at, span.ends[1 - side].reach, job.body
    if math.isfinite(end):
        exact = job.request.distances and end in job.request.ends
        unit = abs(other - end) if math.isfinite(other) else max(body.width, abs(end) * 2.0**-24)
        start = math.nextafter(other, end)
        return Ray(end=end, side=side, origin=end, unit=unit, start=start, exact=exact)
    origin = other if math.isfinite(other) else body.center
    unit = max(body.width, abs(origin - body.center), abs(origin) * 2.0**-24)
    return Ray(end=end, side=side, origin=origin, unit=unit, start=math.nextafter(origin, end))


def first_rungs(ray: Ray) -> FloatArray:
    if ray.infinite:
        return np.array([16.0])
    last = min(ray.last, float(ray.depth(np.array([_LAST_NORMAL]))[0]))
    rungs = [v for v in _NEAR_RUNGS if v < last - 14]
    return np.array([*rungs, *[last - 10] * (10 < last < _NEAR_RUNGS[-1] + 14), last])


def _later_rungs(ray: Ray) -> list[list[float]]:
    if ray.infinite:
        return [*([v for v in rungs if v < ray.last] for rungs in _FAR_RUNGS), [ray.last + 1]]
    if ray.last < _NEAR_RUNGS[-1]:
        return [[ray.last - math.log(16), ray.last - math.log(256)]]
    return [[v for v in (28.0, 65.0, 250.0) if v < ray.last], [ray.last + 1]]


def _ask(job: Job, ray: Ray, v: list[float] | FloatArray) -> Task[Walk]:
    yield from job.samples.ask(ray.points(job.samples, np.array(v, float)))
    return walk_along(job.samples, ray, job.goal)


def _hint(job: Job, ray: Ray) -> float | None:
    given = job.request.exponents[ray.side] if ray.end in job.request.ends else None
    return given and -ray.sign * given


def _is_extreme(walk: Walk, ray: Ray) -> bool:
    """Say whether the range of floats can be what made g fail after the walk's last sample."""
    assert walk.lost is not None
    depth = ray.depth(np.array([abs(walk.lost - ray.origin)]))[0]
    sizes = np.abs(walk.values[-1:])
    far_out = walk.v[-1] > min(EXTREME_DEPTH / 2, ray.last - 11) and depth > min(
        EXTREME_DEPTH, ray.last - 4
    )
    return bool(far_out or np.any(np.abs(np.log(sizes[sizes > 0])) > EXTREME_LOG))


def _believed_law(job: Job, ray: Ray, walk: Walk) -> Law | None:
    law = read_law(walk, ray, job.goal, _hint(job, ray))
    moving = law and (law.power.any() or law.log.any())
    return None if moving and walk.lost is not None and not _is_extreme(walk, ray) else law


def heads_for(law: Law, last: FloatArray, value: FloatArray) -> bool:
    """Say whether g's value exactly at the end is the limit that was extrapolated from `last`."""
    return bool(
        np.all(np.abs(value - law.limit) <= np.abs(last - law.limit) + 1e-15 * np.abs(value))
    )


def _at_range_end(job: Job, walk: Walk) -> bool:
    """Say whether each component that is lost next has come to the end of the range of floats."""
    assert walk.lost is not None
    dying = job.goal.lost(job.samples.value(walk.lost)[None])[0] & np.isnan(walk.dead)
    sizes = np.broadcast_to(job.goal.sizes(walk.values[-1:])[0], dying.shape)[dying]
    return bool(dying.any() and np.all((sizes < UNDERFLOWING * 1e-4) | (sizes > _OVERFLOWING)))


def aim(v: FloatArray, depths: FloatArray, wanted: float, bound: float) -> float:
    """Return the v at which a quantity, of which `depths` are the last two, reaches `wanted`.

    They are logarithms that grow like a power of the distance, so their own logarithms are about
    linear in v. The answer lies well between v[-1] and `bound`.
    """
    guess = (v[-1] + bound) / 2
    if len(v) > 1 and 0 < depths[0] < depths[1] < wanted:
        guess = v[1] + (v[1] - v[0]) * math.log(wanted / depths[1]) / math.log(
            depths[1] / depths[0]
        )
    room = bound - v[-1]
    return float(
        guess
        if v[-1] + 0.002 * min(room, 1) < guess < bound - 0.05 * min(room, 1)
        else v[-1] + room / 2
    )


def find_law(job: Job, ray: Ray) -> Task[Law | None]:
    """Sample towards an end until they show a law, or g is lost, or the floats run out."""
    walk = walk_along(job.samples, ray, job.goal)
    law = _believed_law(job, ray, walk)
    for rungs in _later_rungs(ray):
        if law and not law.exact and not (ray.infinite or law.power.any() or law.log.any()):
            yield from job.samples.ask(ray.end)
            if heads_for(law, walk.values[-1], value := job.samples.value(ray.end)):
                vanishes = job.goal.lost(value[None]).any()
                law = None if vanishes else constant_law(value)
        if (law and law.exact) or (walk.lost is not None and not law):
            break
        walk = yield from _ask(job, ray, rungs)
        law = _believed_law(job, ray, walk)
    for attempt in range(3 * _MOST_ROUNDS):
        if law or walk.lost is None or not len(walk) or _at_range_end(job, walk):
            break
        bound = float(ray.depth(np.array([abs(walk.lost - ray.origin)]))[0])
        depths = np.abs(np.log(job.goal.sizes(walk.values[-2:]))).max(axis=1)
        near_the_end = depths[-1] > 560  # then it pays to get there
        if bound - walk.v[-1] < (1e-4 if near_the_end else 0.1) or walk.v[-1] > ray.last - 4:
            break
        guided = slice(-2 if attempt % 3 < 2 else -1, None)
        size = len(walk), walk.lost
        walk = yield from _ask(job, ray, [aim(walk.v[guided], depths, 701, bound)])
        law = _believed_law(job, ray, walk)
        if size == (len(walk), walk.lost):
            break
    return law


def rate_and_knee(v: FloatArray, away: FloatArray, measurable: np.ndarray) -> tuple[float, float]:
    """Return the rate at which departures from a law die out, and the depth at which they begin to.

    The rate is NaN if there are too few to tell, and the depth -inf if g never departs.
    """
    rows = np.flatnonzero(measurable)
    pair = rows[spaced(v[rows], 0.05, 2)]
    rate = (
        float(np.log(away[pair[0]] / away[pair[1]]) / np.diff(v[pair])[0])
        if len(pair) > 1
        else math.nan
    )
    large = np.flatnonzero(~(away < _KNEE))
    if not large.size:
        top = rows[np.argmax(away[rows])] if rows.size else None
        return rate, -math.inf if top is None or not rate > 0 else float(
            v[top] + math.log(away[top] / _KNEE) / rate
        )
    i = int(large[-1])
    if i + 1 == len(v) or not 0 < away[i + 1] < away[i] < math.inf:
        return rate, float(v[i])
    return rate, float(
        v[i] + (v[i + 1] - v[i]) * math.log(away[i] / _KNEE) / math.log(away[i] / away[i + 1])
    )


def hidden_rise(away: FloatArray, start: int) -> int | None:
    """Return a sample, from `start` on, that is far above the one before it: a second bump's flank."""
    rises = [
        i
        for i in range(max(start, 1), len(away) - 1)
        if away[i] > 100 * away[i - 1] and away[i] >= away[i + 1]
    ]
    return max(rises, key=lambda i: away[i], default=None)


def _approach(job: Job, ray: Ray, law: Law) -> Task[End]:
    """Sample where g meets its law, until it is clear how fast it does."""
    walk, peak = walk_along(job.samples, ray, job.goal), 0.0
    for attempt in range(2 * _MOST_ROUNDS):
        walk = walk.normal(job.goal) if law.power.any() else walk
        away, floor = departures(walk, ray, law, job.goal)
        v, moving = walk.v, int(np.flatnonzero(~(away <= floor)).max(initial=-1))
        measurable = (away > 10 * floor) & (
            np.arange(len(v)) > np.flatnonzero(~(away < _KNEE)).max(initial=-1)
        )
        sound = measurable & (walk.ulps < 1e-4)
        rate, knee = rate_and_knee(v, away, sound if sound.sum() > 1 else measurable)
        if not 0 <= moving < len(v) - 1:
            break
        gap, enough = (
            v[moving + 1] - v[moving],
            max(1e-8 if ray.infinite else 1e-6, 1e3 * floor[moving]),
        )
        tight = (gap < 0.25 and (attempt > 4 or gap < 7 / rate)) or away[moving + 1] > floor[
            moving
        ] / 300
        if not tight and (away[moving] > enough or not rate < _FAST) and attempt < _MOST_ROUNDS:
            part = slice(max(moving - (attempt % 3 < 2), 0), moving + 1)
            depth = (
                -math.log(floor[moving] / 8) if rate > 2 or ray.infinite else -math.log(enough / 30)
            )
            wishes = [aim(v[part], -np.log(away[part]), depth, v[moving + 1])]
        elif (rate < _FAST and not rate > 0.1) or (math.isnan(rate) and not tight and attempt < 3):
            wishes = [v[moving] - 2]
        elif not rate < _FAST:  # look past the end of a short tail
            past = v[moving + 1 :][v[moving + 1 :] < v[moving + 1] + _SCAN]
            past = np.append(past, v[moving + 1] + _SCAN + _SCAN_GAP / 2)
            wishes = [
                a + _SCAN_GAP * 0.9
                for a, b in zip(past, past[1:], strict=False)
                if b - a > _SCAN_GAP * 1.3
            ] * ray.infinite
            raw = np.abs(walk.values - law.limit).max(axis=1) + 1e-15 * np.abs(law.limit).max()
            rise = hidden_rise(raw, moving + 2) if not law.power.any() else None
            if rise and raw[rise] > peak:
                peak, wishes = raw[rise] / 2, [*wishes, *(v[rise] + v[[rise - 1, rise + 1]]) / 2]
        else:
            break
        before, walk = len(job.samples.t), (yield from _ask(job, ray, wishes))
        if before == len(job.samples.t):
            break
    walk = walk.normal(job.goal) if law.power.any() else walk
    first = min(
        int(np.searchsorted(walk.v, v[moving], "right")) if moving >= 0 else 0, len(walk) - 1
    )
    settled = float(walk.v[first]) if moving < len(v) - 1 else math.inf
    distance = ray.unit * math.exp(ray.sign * knee) if abs(knee) < 700 else None
    end = End(
        at=ray.end,
        reach=float(walk.t[walk.t != ray.end][-1]),
        kind="singular",
        ray=ray,
        law=law,
        rate=rate if moving >= 0 else 1.0,
        knee=distance,
        settled=settled,
        power=law.power if law.power.any() else None,
    )
    if (
        moving >= 0
        and not end.rate < _FAST
        and settled < math.inf
        and not law.power.any()
        and not law.log.any()
    ):
        return _flat(end, float(walk.t[first]))
    smooth = (
        moving < 0
        or math.isnan(rate)
        or (
            rate > 0.5
            and abs(rate - round(rate))
            < _WHOLE + 3 * math.exp(-_inner(v, measurable) + max(knee, 0)) * (rate > 1)
        )
    )
    return _plain(end) if smooth and not ray.infinite and not law.log.any() else end


def _inner(v: FloatArray, measurable: np.ndarray) -> float:
    rows = np.flatnonzero(measurable)
    return float(v[rows[spaced(v[rows], 0.05, 2)[0]]])


def _flat(end: End, reach: float) -> End:
    assert end.ray
    ray, distance = end.ray, abs(reach - end.ray.origin)
    knee = end.knee or ray.unit
    if ray.infinite:
        focus = Focus(ray.origin, min(distance / 3, 3 * knee), "regular")
    else:
        focus = Focus(ray.origin, knee, "wide")
    return replace(
        end, kind="flat", reach=reach, focus=focus if ray.infinite or knee < ray.unit / 2 else None
    )


def _plain(end: End) -> End:
    """Return a smooth end, with a focus if g is steep there."""
    assert end.ray
    ray, focus = end.ray, None
    if end.knee and end.knee < ray.unit / _STEEP:
        focus = Focus(ray.origin, 3 * end.knee, "regular")
        # On a domain such as (1e-3, 1e6), it is the distance from 0 that counts.
        outside = ray.end * OUTWARD[ray.side] < 0
        if outside and end.power is None and end.knee / 1e3 < abs(ray.end) < _STEEP * end.knee:
            focus = Focus(0.0, abs(ray.end), "wide")
    return replace(end, kind="plain", focus=focus)


def slow_limit(v: FloatArray, values: FloatArray) -> FloatArray:
    """Return the limit of values that go like a power of v, such as 1/log(t) or log(t)**2."""
    if len(v) < 3 or v[-1] <= 0:
        return np.asarray(values[-1])
    rows = np.abs(v - v[-1] * np.array([[0.16], [0.4], [1]])).argmin(axis=1)
    if len(set(rows.tolist())) < 3 or v[rows[0]] <= 0:
        return np.asarray(values[-1])
    steps, gaps = np.diff(values[rows], axis=0), np.diff(np.log(v[rows]))
    power = np.log(steps[1] / gaps[1] / (steps[0] / gaps[0])) / gaps.mean()
    rest = steps[1] / np.expm1(-power * gaps[1])
    limit = np.where(np.abs(values[-1] + rest) < 0.5 * np.abs(rest), 0.0, values[-1] + rest)
    steady = np.abs(steps[1]) > 1e-9 * np.abs(values[-1])
    return np.where(
        steady & (power > -0.15),
        np.copysign(np.inf, steps[1]),
        np.where(steady & (power < 0), limit, values[-1]),
    )


def lawless_end(ray: Ray, at: float, reach: float) -> End:
    """Return an end that is left to a series in the logarithm of the distance."""
    kind = "regular" if ray.infinite else "singular"
    return End(at=at, reach=reach, ray=ray, focus=Focus(ray.origin, ray.unit, kind))


def _beyond(job: Job, ray: Ray, walk: Walk) -> Task[tuple[End, Outcome]]:
    """Return the end at which g is lost, and what is to be done past it."""
    assert walk.lost is not None
    good, lost = float(walk.t[-1]), job.samples.value(walk.lost)
    extreme, in_range = _is_extreme(walk, ray), _at_range_end(job, walk)
    if not extreme and not np.isfinite(lost[np.isnan(walk.dead)]).all():
        yield from refuse(job, walk.lost)
    if extreme and (
        len(lost) == 1 or np.isnan(lost).any() or (not job.goal.relative and not lost.any())
    ):
        return lawless_end(ray, good, good), [Tail(ray, good)]
    if in_range and np.isfinite(lost).all():  # what is left of these components is taken for 0
        inner, edge = lawless_end(ray, good, good), good
    else:
        good, edge = yield from border(job, good, walk.lost, walk.dead)
        inner = lawless_end(ray, edge, good) if extreme else unknown(edge)
        job.notes.breaks.add(edge)
    rest = [unknown(edge), unknown(ray.end)][:: 1 if ray.side else -1]
    return inner, [Span(*rest)]


def examine(job: Job, span: Span, side: int) -> Task[tuple[End, Outcome]]:
    """Return an unknown end as what it is, and any work beyond it."""
    ray = ray_of(job, span, side)
    walk = walk_along(job.samples, ray, job.goal)
    if is_erratic(walk, ray, job.goal) and (end := (yield from cancelling_end(job, ray))):
        return end, []
    law = yield from find_law(job, ray)
    walk = walk_along(job.samples, ray, job.goal)
    if not len(walk):
        yield from refuse(job, ray.start if walk.lost is None else walk.lost)
    if not law:
        if walk.lost is not None and walk.v[-1] < ray.last - 4:
            return (yield from _beyond(job, ray, walk))
        yield from job.samples.ask([ray.end] * (not ray.infinite))
        limit, own = slow_limit(walk.v, walk.values), job.samples.value(ray.end)
        heading = np.abs(own - walk.values[-1]) <= np.abs(own - walk.values[len(walk) // 2])
        job.notes.limits[ray.end, side] = np.where(
            np.isnan(walk.dead), np.where(heading & np.isfinite(own), own, limit), walk.dead
        )
        return lawless_end(ray, ray.end, float(walk.t[walk.t != ray.end][-1])), []
    job.notes.limits[ray.end, side] = np.where(np.isnan(walk.dead), law.at_end(ray), walk.dead)
    end = yield from _approach(job, ray, law)
    if end.kind == "singular" and not (law.limit.any() or law.log.any()):
        end = yield from _as_power(job, end)
    return end, []


def _as_power(job: Job, end: End) -> Task[End]:
    """Return an end at which g vanishes as a power, if it does so, and if that helps."""
    assert end.ray
    ray = end.ray
    walk = walk_along(job.samples, ray, job.goal)
    for rungs in [[], *_later_rungs(ray)[: 2 if ray.infinite else 1]]:
        if rungs and ray.infinite and not walk.values[-1].any():
            break
        walk = yield from _ask(job, ray, rungs)
        law = power_law(walk, ray, job.goal, _hint(job, ray))
        if law and (law.exact or not ray.infinite):
            other = yield from _approach(job, ray, law)
            return other if ray.infinite or other.kind == "plain" else end
    return end


def demoted(job: Job, end: End) -> Task[End]:
    """Return a singular end as a series must take it."""
    assert end.ray and end.law
    ray, law = end.ray, end.law
    focus = Focus(
        ray.origin,
        min(end.knee or math.inf, ray.unit) if not ray.infinite else end.knee or ray.unit,
        "regular" if ray.infinite else "singular",
    )
    if law.log.any() or end.settled == math.inf:  # a series has no such tail: go to the last float
        walk = yield from _ask(job, ray, [ray.last + 1])
        walk = walk.normal(job.goal) if law.power.any() else walk
        return replace(end, kind="plain", focus=focus, reach=float(walk.t[walk.t != ray.end][-1]))
    walk = walk_along(job.samples, ray, job.goal)
    walk = walk.only(walk.t != ray.end)
    reach = float(walk.t[min(np.searchsorted(walk.v, max(end.settled, 3)), len(walk) - 1)])
    vanishes = ray.infinite and not law.limit.any()
    return replace(end, kind="flat" if vanishes else "plain", focus=focus, reach=reach)


def flat_tail(job: Job, end: End, side: int) -> tuple[End, Outcome]:
    """Return a flat end as a cut, and the constant piece beyond it."""
    assert end.law
    low, high = sorted((end.reach, end.at))
    limit = job.notes.limits.get((end.at, side), end.law.limit)
    tail = level_piece(low, high, limit, *job.samples.inside(low, high), job.goal)
    return End(at=end.reach, reach=end.reach, focus=end.focus), [tail]
