"""Examining an end, and saying what a fit needs there."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebfit

from nodelib._making._extrapolation import (
    Ray,
    RaySamples,
    power_law,
    slow_limit,
    straight_line,
)
from nodelib._making._tools import turns, with_dead
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import constant
from nodelib._runtime._models import EndLaw, Law

from .._series_fits._failures import border, refuse
from .._series_fits._settings import variable_for
from .._state._job import Job
from .._state._outcomes import Edge, Fitted, Outcome, Surrogate, Tail, tested
from .._state._rays import is_at_range_end, is_extreme, samples_along
from .._state._samples import Task
from .._state._spans import End, Focus, Span, cut_at, far_end, unknown
from ._approach import Approach, follow
from ._blurred import blurred_end
from ._cancelling import is_erratic, suspect
from ._depths import find_law, hinted_power, ray_of, remote_ray, sample_at, sample_depths, unseen

_STEEP = 30.0  # a crossover this many times nearer than the span is long asks for a map
_VERY_STEEP = 70.0  # the same at a smooth end, where Chebyshev points crowd by themselves
_TURNS = 3  # changes of direction in the first samples, from which g is steep everywhere
_GAUSSIAN = 1.6  # the order from which a tail is too short for a map to pay
_STRAIGHT = (0.6, 0.75, 0.9)  # of the last distance: where a straight line is tested
_MODEST = 1e30  # a g that overflows from below this has not grown by itself
_SHEER = 1e6  # no tail that floats can hold has so high a local power
_LEAST_DEPTH = 3.0  # of a stretch that is left to a series in the logarithm
_GAUSSIAN_LENGTH = 20.0  # in crossovers: a longer tail needs a map whatever its order


def examine(job: Job, span: Span, side: int) -> Task[tuple[End, Outcome]]:
    """Return an unknown end as what it is, and any work that lies beyond it."""
    ray = ray_of(job, span, side)
    if cancelling := job.cancelling.get((ray.end, side)):
        return cancelling, []
    if is_erratic(job, ray) and (restart := (yield from suspect(job, ray))):
        return span.ends[side], restart
    if found := (yield from _remote_end(job, span, ray)):
        return found
    law = yield from find_law(job, ray)
    along = samples_along(job.samples, ray, job.goal)
    if not len(along):
        yield from refuse(job, ray.start if along.lost is None else along.lost)
    inside, sure = ray.end not in job.request.ends, law and law.exact and not law.constant
    blurred = blurred_end(along, ray, job.goal) if inside and not sure else None
    law = blurred.law if blurred else law
    if not law and along.lost is not None and not along.is_complete:
        return (yield from _lost_end(job, ray, along))
    limit = law.at_end(ray.infinite) if law else (yield from _lawless_limit(job, ray, along))
    doubted = job.size_is_a_peak and np.isinf(limit).any() and inside
    if doubted and (restart := job.restart(f"g has a pole at {ray.end!r}", peaks=False)):
        return span.ends[side], restart
    if blurred:
        return blurred, []
    limit = np.where(np.isnan(along.dead), limit, along.dead)
    if not law:
        return replace(_lawless_end(ray, ray.end, along.last_inside), limit=limit), []
    end = _lawful_end(ray, law, *(yield from follow(job, ray, law)))
    if end.kind == "singular" and law.vanishes:
        end = yield from _as_power(job, ray, end)
    return replace(end, limit=limit), []


def edge_of(end: End) -> list[Edge]:
    """Return what the model is to keep of an examined end, if it has shown a limit."""
    if end.limit is None or not end.ray:
        return []
    ray, law = end.ray, end.law
    if end.power is not None and not law:  # g cancels there, which leaves only the power known
        law = Law(end.power, math.nan * end.power, 0 * end.power, exact=False)
    kept = EndLaw(end.at, ray.side, ray.origin, ray.unit, law) if law else None
    return [Edge(end.at, ray.side, end.limit, kept)]


def _remote_end(job: Job, span: Span, own: Ray) -> Task[tuple[End, Outcome] | None]:
    """Examine a finite end as an infinite one, if g overflows or underflows long before it."""
    ray = remote_ray(span, own, samples_along(job.samples, own, job.goal).lost)
    if not ray:
        return None
    law = yield from find_law(job, ray)
    along = samples_along(job.samples, ray, job.goal)
    if law and law.constant:
        end = _lawful_end(ray, law, *(yield from follow(job, ray, law)))
        if end.kind == "flat":
            return replace(end, limit=np.where(np.isnan(along.dead), law.limit, along.dead)), []
    if law or not len(along) or along.lost is None:
        return None
    return (yield from _lost_end(job, ray, along))


def _lawful_end(ray: Ray, law: Law, along: RaySamples, approach: Approach) -> End:
    departs, first = approach.moving >= 0, approach.moving + 1
    end = End(
        at=ray.end,
        reach=along.last_inside,
        kind="singular",
        ray=ray,
        law=law,
        rate=approach.rate if departs else 1.0,
        crossover=ray.distance_of(approach.crossover) if abs(approach.crossover) < 700 else None,
        settled=float(along.v[first]) if approach.arrives and law.exact else math.inf,
        power=law.power if law.power.any() else None,
    )
    if law.constant and approach.is_short:
        return _flat_end(replace(end, order=approach.order), ray, float(along.t[first]))
    if law.constant and ray.infinite and not departs:
        return _flat_end(end, ray, float(along.t[np.argmin(np.abs(along.v))]))
    if ray.infinite or law.log.any() or not approach.is_smooth:
        return end
    waves = turns(along.values) >= _TURNS
    return replace(end, kind="plain", focus=None if waves else _steep_focus(end, ray, approach))


def _steep_focus(end: End, ray: Ray, approach: Approach) -> Focus | None:
    crossover = end.crossover if end.crossover and end.crossover <= ray.unit / _VERY_STEEP else None
    # On a domain such as (1e-3, 1e6), it is the distance from 0 that counts.
    as_near = (
        crossover
        and approach.zero > -math.inf
        and crossover / 1e3 < abs(ray.end) < _STEEP * crossover
    )
    if end.power is None and (as_near or approach.is_singular_at_zero):
        return Focus(0.0, abs(ray.end), "wide")
    return Focus(ray.origin, 3 * crossover, "regular") if crossover else None


def _flat_end(end: End, ray: Ray, reach: float) -> End:
    reach = ray.last_float if reach == ray.end else reach
    length, crossover = abs(reach - ray.origin), end.crossover or ray.unit
    focus: Focus | None = None
    if ray.infinite and not (end.order > _GAUSSIAN and length < _GAUSSIAN_LENGTH * crossover):
        focus = Focus(ray.origin, min(length / 3, 3 * crossover), "regular")
    elif not ray.infinite and crossover < ray.unit / 2:
        focus = Focus(ray.origin, crossover, "wide")
    return replace(end, kind="flat", reach=reach, focus=focus)


def _as_power(job: Job, ray: Ray, end: End) -> Task[End]:
    """Return an end at which g vanishes with its power divided out, if it has one and that helps.

    At a finite end it helps if the rest is smooth. At infinity it gives the tail its integral.
    """
    for depths in sample_depths(ray)[: 3 if ray.infinite else 2]:
        along = yield from sample_at(job, ray, unseen(job, ray, depths))
        law = power_law(along, hinted_power(job, ray))
        if law and (law.exact or not ray.infinite):
            other = _lawful_end(ray, law, *(yield from follow(job, ray, law)))
            return other if ray.infinite or other.kind == "plain" else end
        if ray.infinite and not along.values[-1].any():
            break
    return end


def _lawless_limit(job: Job, ray: Ray, along: RaySamples) -> Task[FloatArray]:
    yield from job.samples.ask([] if ray.infinite else ray.end)
    own = job.samples.value(ray.end)
    nearing = np.abs(own - along.values[-1]) < np.abs(own - along.values[len(along) // 2])
    nearing &= ray.end in job.request.ends  # inside, it may be the float nearest to a pole
    return np.where(nearing, own, slow_limit(along.v, along.values))


def _lawless_end(ray: Ray, at: float, reach: float) -> End:
    """Return an end that is left to a series in the logarithm of the distance."""
    kind = "regular" if ray.infinite else "singular"
    return End(at=at, reach=reach, ray=ray, focus=Focus(ray.origin, ray.unit, kind))


def _straight_end(
    job: Job, ray: Ray, along: RaySamples, slope: FloatArray, offset: FloatArray
) -> tuple[End, Outcome]:
    good, distance = float(along.t[-1]), float(along.distance[-1])
    far, edges = cut_at(ray.end), []
    if not ray.remote:
        edges = [Edge(ray.end, ray.side, np.copysign(math.inf, slope))]
        far = far_end(ray, distance, np.ones(len(slope)), along.values[-1], job.goal)
    span = Span(cut_at(good), far) if ray.side else Span(far, cut_at(good))
    exact = Fitted(*span.reach, constant(slope), along.t[-1:], np.zeros(1), np.ones(1))
    line = Surrogate(span, lambda t: slope * np.abs(t - ray.origin)[:, None] + offset, exact)
    return _lawless_end(ray, good, good), [line, *edges]


def _falls_sheer(along: RaySamples) -> bool:
    """Say whether the samples end at a zero of g, such as that of (1 - t)**4, and not in a tail."""
    logs = np.log(np.abs(along.values[-2:]).max(axis=1))
    return bool(np.ptp(logs) > _SHEER * np.ptp(along.v[-2:]))


def _lost_end(job: Job, ray: Ray, along: RaySamples) -> Task[tuple[End, Outcome]]:
    """Return the place where g is lost as an end, and what is to be done past it."""
    assert along.lost is not None
    good, lost = float(along.t[-1]), job.samples.value(along.lost)
    extreme = is_extreme(along) and not (_falls_sheer(along) and not lost.any())
    if ray.infinite and not np.isfinite(lost).all() and np.abs(along.values[-1]).max() < _MODEST:
        more = yield from sample_at(job, ray, along.v[-1] + np.log(_STRAIGHT))
        rows = more.distance >= 0.99 * _STRAIGHT[0] * along.distance[-1]
        if line := straight_line(more.distance[rows], more.values[rows]):
            return _straight_end(job, ray, along, *line)
    if not extreme and not np.isfinite(lost[np.isnan(along.dead)]).all():
        yield from refuse(job, along.lost)
    if extreme and (
        len(lost) == 1 or np.isnan(lost).any() or not (job.goal.relative or lost.any())
    ):
        return _lawless_end(ray, good, good), [Tail(ray, good)]
    # Either g is 0 from here on, or some of its components are lost while the others go on.
    if is_at_range_end(job.samples, along) and np.isfinite(lost).all():
        inner, edge = _lawless_end(ray, good, good), good
    else:
        good, edge = yield from border(job, good, along.lost, along.dead)
        inner = _lawless_end(ray, edge, good) if extreme else unknown(edge)
    low, high = sorted((edge, ray.end))
    return inner, [Span(unknown(low), unknown(high))]


def demoted(job: Job, end: End) -> Task[End]:
    """Return a singular end as a series must take it: in the logarithm of the distance."""
    assert end.ray and end.law
    ray, law = end.ray, end.law
    if ray.infinite:  # a crossover may be where g merely crosses its law, so the body counts too
        crossover = end.crossover or ray.unit
        focus = Focus(ray.origin, 1.5 * max(crossover, min(ray.unit, 30 * crossover)), "regular")
    else:
        steep = end.crossover and end.crossover < ray.unit / _STEEP
        focus = Focus(
            ray.origin, 3 * end.crossover if end.crossover and steep else ray.unit, "singular"
        )
    unsettled = end.settled == math.inf  # then g has to be followed to the last float
    along = yield from sample_at(job, ray, [ray.last + 1] if unsettled else [])
    along = along.normal() if law.power.any() else along
    if not unsettled:
        along = along.only(slice(np.searchsorted(along.v, max(end.settled, _LEAST_DEPTH)) + 1))
    reach = along.last_inside
    # Beyond its reach a series is a power. That will not do for a logarithm, nor for an integral.
    own_piece = (law.log.any() and reach != ray.last_float) or (ray.infinite and law.vanishes)
    return replace(
        end, kind="flat" if own_piece and not unsettled else "plain", focus=focus, reach=reach
    )


def cut_off(job: Job, end: End) -> tuple[End, Outcome]:
    """Return a flat end as a cut, and its law as the piece beyond that."""
    assert end.ray and end.law and end.limit is not None
    ray, law, (low, high) = end.ray, end.law, sorted((end.reach, end.at))
    along = samples_along(job.samples, ray, job.goal)
    along = along.only((low < along.t) & (along.t < high))
    piece = constant(end.limit)
    if law.log.any():
        first, last = sorted((end.reach, ray.last_float))
        variable = variable_for(first, last, Focus(ray.origin, ray.unit, "wide"), ray.origin)
        x = np.cos(np.linspace(0, np.pi, 4 if variable.kind == "log" else 40))
        v = ray.depth(np.abs(variable.offset(x)))[:, None]
        p = chebfit(x, law.limit + law.log * v, 1 if variable.kind == "log" else len(x) - 1)
        crosses = np.ptp(np.sign(law.limit + law.log * v), axis=0) > 0
        floor = np.abs(law.log) * (crosses & job.goal.relative)
        piece = replace(piece, variable=variable, p=np.asarray(p, float), floor=floor)
        piece = with_dead(piece, along.dead)
    values = np.where(np.isnan(along.dead), along.values, along.dead)
    return End(at=end.reach, reach=end.reach, focus=end.focus), [
        tested(low, high, piece, along.t, values, job.goal, along.ulps)
    ]
