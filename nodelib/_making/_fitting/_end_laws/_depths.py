"""Sampling ever nearer to an end, until g shows a law, or is lost, or the floats run out."""

import math
from collections.abc import Sequence

import numpy as np

from nodelib._making._extrapolation import (
    GEOMETRIC_SAMPLES,
    Ray,
    RaySamples,
    constant_law,
    geometric_limit,
    read_law,
)
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import Law

from .._state._job import Job
from .._state._rays import is_at_range_end, is_extreme, is_lost_late, samples_along
from .._state._samples import Task
from .._state._spans import Span

# Depths. Each is about twice the last, since what is left of g's approach decays exponentially.
_NEAR_DEPTHS = (7.0, 17.0, 40.0, 110.0)
_NEAR_DEPTHS_BETWEEN = (28.0, 65.0, 250.0)
_FAR_DEPTHS = ((16.0,), (36.0, 70.0), (120.0, 250.0), (500.0,))
_LAST_NORMAL = 1e-300  # subnormal distances are left until nothing else shows a law
_FINEST = 2.0**-24  # of a point's size: the least unit of a ray, so that floats can resolve it
_BORDER = 0.3  # in v, and in log|g|: how closely the place where g is lost gets located
_SHALLOW = 2.0  # in v: a loss before this depth has nothing to do with the end
_WIDTHS = 100.0  # about how far from its body an exponential is lost
_AS_IF_INFINITE = 1e5  # widths of the body: formulas start to cancel about so far out
_MOST_PROBES = 60
_ROOM = 14.0  # in v: the last floats have samples of their own, which the others keep clear of


def ray_of(job: Job, span: Span, side: int) -> Ray:
    """Return the ray from a span's other end, or from the body, to this one."""
    end, other, body = span.ends[side].at, span.ends[1 - side], job.body
    if math.isfinite(end):
        unit = max(body.width, abs(end) * _FINEST) if math.isinf(other.at) else abs(other.at - end)
        exact = (
            job.request.distances and end in job.request.ends and job.samples.heeds_distance(side)
        )
        start = math.nextafter(other.reach, end)
        return Ray(end=end, side=side, origin=end, unit=unit, start=start, exact=exact)
    origin = other.at if math.isfinite(other.at) else body.center
    unit = max(body.width, abs(origin - body.center), abs(origin) * _FINEST)
    return Ray(end=end, side=side, origin=origin, unit=unit, start=math.nextafter(origin, end))


def remote_ray(span: Span, ray: Ray, lost: float | None) -> Ray | None:
    """Return a ray from the body outward, if g is lost long before the finite end of this one."""
    if ray.infinite or lost is None or ray.depth_of(abs(lost - ray.end)) > _SHALLOW:
        return None
    other = span.ends[1 - ray.side].at
    origin = 0.0 if min(other, lost) < 0 < max(other, lost) else other
    if math.isinf(origin):
        return None
    unit, start = abs(lost - origin) / _WIDTHS, math.nextafter(origin, ray.end)
    return Ray(end=ray.end, side=ray.side, origin=origin, unit=unit, start=start, remote=True)


def outward_rays(job: Job) -> list[Ray]:
    """Return rays from the body to those finite ends that are so far off as to look infinite."""
    center, width = job.body.center, job.body.width
    return [
        Ray(end, side, center, width, start=math.nextafter(center, end), remote=True)
        for side, end in enumerate(job.request.ends)
        if _AS_IF_INFINITE * width < abs(end - center) < math.inf
    ]


def sample_depths(ray: Ray) -> list[list[float]]:
    """Return the depths to sample, in batches. Most ends show their law in the first."""
    very_last = [ray.last + 1]
    if ray.infinite:
        return [*([v for v in batch if v < ray.last] for batch in _FAR_DEPTHS), very_last]
    last = min(ray.last, ray.depth_of(_LAST_NORMAL))
    first = [v for v in _NEAR_DEPTHS if v < last - _ROOM]
    if last > _NEAR_DEPTHS[-1] + _ROOM:
        return [[*first, last], list(_NEAR_DEPTHS_BETWEEN), very_last]
    # Few floats lie before this end, so its law has to be read from the very last ones.
    return [[*first, max(last - 10, last / 2), last], [last - math.log(16), last - math.log(256)]]


def sample_at(job: Job, ray: Ray, depths: Sequence[float] | FloatArray) -> Task[RaySamples]:
    """Sample at these depths, and return all the samples along the ray."""
    yield from job.samples.ask(ray.points(job.samples.at, np.array(depths, float)))
    return samples_along(job.samples, ray, job.goal)


def unseen(job: Job, ray: Ray, depths: list[float]) -> list[float]:
    """Return the depths that no sample is near. Among the last floats, each counts."""
    t = job.samples.within(*sorted((ray.start, ray.last_float)))[0]
    seen = ray.depth_at(t)
    return [v for v in depths if v > ray.last - 11 or not np.any(np.abs(seen - v) < v / 6)]


def _batches(job: Job, ray: Ray) -> list[list[float]]:
    """Return the depths. For a loose goal, every other one of the first is put off."""
    first, *later = sample_depths(ray)
    return [first[::-2], first, *later] if job.goal.is_loose else [first, *later]


def sample_first_depths(job: Job, ray: Ray) -> Task[RaySamples]:
    return sample_at(job, ray, unseen(job, ray, _batches(job, ray)[0]))


def hinted_power(job: Job, ray: Ray) -> float | None:
    """Return the power of the distance that the user's `exponents` give for this end."""
    given = job.request.exponents[ray.side] if ray.end in job.request.ends else None
    return given and -ray.sign * given


def aim(v: FloatArray, logs: FloatArray, wanted: float, bound: float) -> float:
    """Return the v, between v[-1] and `bound`, at which a logarithm should reach `wanted`.

    `logs` are its last two values. In a fast tail it grows like a power of the distance, so that
    its own logarithm is about linear in v. Where that gives no answer, the middle does.
    """
    room = bound - v[-1]
    if len(v) > 1 and 0 < logs[0] < logs[1] < wanted:
        step = (v[1] - v[0]) * math.log(wanted / logs[1]) / math.log(logs[1] / logs[0])
        if 0.002 * min(room, 1) < step < room - 0.05 * min(room, 1):
            return float(v[-1] + step)
    return float(v[-1] + room / 2)


def heads_for(value: FloatArray, last: FloatArray, limit: FloatArray) -> bool:
    """Say whether g's value at the very end is the `limit` that was extrapolated from `last`."""
    return bool(np.all(np.abs(value - limit) <= np.abs(last - limit) + 1e-15 * np.abs(value)))


def _law_of(job: Job, ray: Ray, along: RaySamples) -> Law | None:
    """Return the samples' law. If g is lost while still moving, the floats must be to blame."""
    law = read_law(along, hinted_power(job, ray))
    if not law or along.lost is None or along.is_complete:
        return law
    fails = not np.isfinite(job.samples.value(along.lost)).all()  # a zero is a value like any other
    return law if law.exact and ((law.constant and fails) or is_extreme(along)) else None


def _confirmed(job: Job, ray: Ray, along: RaySamples, law: Law) -> Task[Law | None]:
    """Return a limit that lies beyond the last float: g's own value at the end, or extrapolated."""
    yield from job.samples.ask(ray.end)
    value = job.samples.value(ray.end)
    if heads_for(value, along.values[-1], law.limit):
        return None if job.goal.lost(value[None]).any() else constant_law(value)
    # Whole multiples of the last distance are floats, so that the ratio is exact.
    ratio = 16.0 if ray.last > 28 else 4.0
    t = ray.end + (ray.last_float - ray.end) * ratio ** np.arange(GEOMETRIC_SAMPLES)[::-1]
    if ray.last > _NEAR_DEPTHS[-1] or abs(t[0] - ray.end) > ray.unit / 4:
        return law
    yield from job.samples.ask(t)
    values = np.array([job.samples.value(point) for point in t])
    limit, doubt = geometric_limit(values)
    scale = job.goal.scale(t[-1:], values[-1:])[0]
    if not np.all(doubt <= np.abs(law.limit - values[-1]) / 100 + job.goal.slack * scale):
        return law
    return constant_law(limit, exact=bool(np.all(doubt <= job.goal.slack * scale)))


def _towards_loss(job: Job, ray: Ray, along: RaySamples) -> Task[Law | None]:
    """Close in on where g is lost. It may yet settle before."""
    goal, size = job.goal, math.log(job.goal.size or 1.0)
    short = not len(along) or along.v[-1] - along.v[0] < 1
    if ray.infinite and along.lost is not None and short:  # g lives on a smaller scale
        along = yield from sample_at(job, ray, along.lost_depth - 2.0 ** np.arange(6))
        if law := _law_of(job, ray, along):
            return law
    for probe in range(_MOST_PROBES):
        if along.lost is None or not len(along) or is_at_range_end(job.samples, along):
            break
        bound, sizes = along.lost_depth, goal.sizes(along.values[-2:])
        # Count from the size of g, in the direction in which it is leaving the range.
        overflows = bool(sizes[-1].max() > goal.size) or not goal.relative
        logs = np.log(sizes).max(axis=1) - size if overflows else size - np.log(sizes).min(axis=1)
        wanted = (
            math.log(LARGEST / 1.3) - size if overflows else size - math.log(8 * goal.underflow)
        )
        gap = bound - along.v[-1]
        further = gap * np.ptp(logs) / np.ptp(along.v[-2:]) if len(along) > 1 else math.inf
        if (gap < _BORDER and not further > _BORDER) or along.is_complete:
            break
        # Every third step is a plain halving, in case the aim keeps missing.
        known = along.v[-1:] if probe % 3 == 2 else along.v[-2:]
        before, along = along, (yield from sample_at(job, ray, [aim(known, logs, wanted, bound)]))
        if law := _law_of(job, ray, along):
            return law
        if (len(along), along.lost) == (len(before), before.lost):
            break
    return None


def find_law(job: Job, ray: Ray) -> Task[Law | None]:
    """Return the law that g follows at the end of a ray, if samples can show one."""
    for depths in _batches(job, ray):
        along = yield from sample_at(job, ray, unseen(job, ray, depths))
        law = _law_of(job, ray, along)
        if law and law.constant and not (law.exact or ray.infinite):
            law = yield from _confirmed(job, ray, along, law)
        if law and law.exact:
            break
        if along.lost is not None and not law and not is_lost_late(along):
            break
    return law or (yield from _towards_loss(job, ray, along))
