"""The first look at g: where it lives, and how large it is."""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
    RaySamples,
    departures,
)
from nodelib._making._judge import largest_size
from nodelib._runtime._base import FloatArray, floats_between
from nodelib._runtime._models import Body, Law, body_of, heights, variation

from .._state._job import Job
from .._state._rays import samples_along
from .._state._request import Request
from .._state._samples import Task, together
from .._state._spans import End, Span
from ._cancelling import cancelling_end, is_erratic
from ._depths import find_law, ray_of, sample_at, sample_depths, sample_first_depths, unseen

_FIRST_POINTS = (13, 9)  # Chebyshev points of a finite span: for a tight goal, and for a loose one
_FIRST_DISTANCES = np.array([0.6, 1.5, 0.2, 4, 10, 25, 70, 250, 1100])  # in widths
_SPIKE = 10.0  # a sample this far above the median may be on a peak, or beside a pole
_CLIMBS = 26  # halvings, after which a peak that still grows is taken for a pole
_TOO_FEW_FLOATS = 10**6  # a vast peak with no more is a pole, whose top is cut off by rounding
_VAST = 1e8  # a g that overflows, and is typically this large, is measured from the middle float
_CENTERINGS = 14
_FADING_FROM = 30.0  # widths: an exponential tail has ended by then
_PLATEAU = (0.9, 1.05)  # a neighbour so high, and so little gain in three halvings, mean a jump
_UNSETTLED = 1 / 50  # of the variation, in the last step towards an end
_COARSE = 0.4  # of the variation: a larger step leaves the quartiles unknown
# Of g at its crossover. A smaller body has died out before the blow-up, and this is its size.
_LEAST_SIZE = 1e-2
_DIED_OUT = 1e-20  # the same at infinity, where a polynomial is like its leading term only far out
_CROSSOVER_GAP, _CROSSOVER_HALVINGS = 0.3, 12  # in v: how closely such a crossover is located


def first_body(request: Request) -> Body:
    """Return where g is expected to vary, before any sample."""
    chart = request.chart()
    if request.bounded:
        return Body(request.low / 2 + request.high / 2, chart.scale / 2)
    return Body(chart.center, chart.scale)


def body_points(job: Job, span: Span) -> FloatArray:
    """Return the first points of a span that is new, the middle ones first."""
    low, high = span.low.at, span.high.at
    if math.isfinite(low) and math.isfinite(high):
        count = _FIRST_POINTS[job.goal.is_loose]
        x = np.sin(np.pi * np.arange(1, count // 2) / (count - 1))
        t = low / 2 + high / 2 + (high / 2 - low / 2) * np.concatenate([x, [0], -x])
    else:
        rays = [ray_of(job, span, side) for side in (0, 1) if math.isinf(span.ends[side].at)]
        t = np.concatenate([ray.t(np.log(_FIRST_DISTANCES)) for ray in rays])
        t = np.append(t, rays[0].origin if rays[1:] else rays[0].t(np.log([0.03])))
    t = np.append(t, 0.0)  # more happens here than anywhere else
    return t[(low < t) & (t < high)]


def first_look(job: Job, span: Span) -> Task[None]:
    """Sample the body of a span, and the way to each of its unknown ends."""
    rays = [ray_of(job, span, side) for side in (0, 1) if span.ends[side].kind == "unknown"]
    fresh = len(rays) == 2 or math.isinf(span.high.reach - span.low.reach)
    yield from together(
        job.samples.ask([ray.end for ray in rays if ray.end not in job.request.ends]),
        job.samples.ask(body_points(job, span) if fresh else []),
        *(sample_first_depths(job, ray) for ray in rays),
    )


def _scans(request: Request, body: Body) -> list[FloatArray]:
    """Return ever finer sets of points, at which to look for a g that seems constant."""
    if request.bounded:
        fractions = [np.arange(1, n) / n for n in (24, 96, 384)]
        near = np.geomspace(1e-15, 1e-2, 27)
        fractions[1] = np.concatenate([fractions[1], near, 1 - near])
        return [request.low + (request.high - request.low) * part for part in fractions]
    exponents = [
        np.concatenate([np.arange(-9, 13), np.arange(-33, 36, 3), np.arange(-300, 301, 50)]),
        np.arange(-1, 6, 1 / 12),
        np.concatenate([np.arange(-12, 12, 1 / 4), np.arange(0, 4, 1 / 36)]),
    ]
    scans = [np.outer([1, -1], 10.0**part).ravel() for part in exponents]
    return [
        np.append(body.center + body.width * part, part[: len(part) * (body.center != 0)])
        for part in scans
    ]


def _is_level(job: Job) -> bool:
    values = job.samples.inside(*job.request.ends)[1]
    return bool(len(values) and np.all(np.ptp(values, axis=0) <= 1e-15 * np.abs(values[0])))


def _between(t: FloatArray, body: Body) -> FloatArray:
    """Return the middles of the gaps, in a variable that is logarithmic far from the body."""
    y = np.arcsinh((t - body.center) / body.width)
    middles = body.center + body.width * np.sinh(y[1:] / 2 + y[:-1] / 2)
    return np.where(np.diff(y) < 0.5, t[1:] / 2 + t[:-1] / 2, middles)


def _climb(job: Job, span: Span, typical: float) -> Task[float]:
    """Return the height of the span's highest peak; 0 if that may be a pole, or is at an end."""
    tops: list[float] = []
    for _ in range(_CLIMBS):
        t, values = job.samples.inside(span.low.at, span.high.at)
        sizes = np.abs(values).max(axis=1)
        if not len(t) or max(sizes[0], sizes[-1]) >= sizes.max() / 2:
            return 0.0
        top = int(np.argmax(sizes))
        if (
            floats_between(t[top - 1], t[top + 1]) < _TOO_FEW_FLOATS
            and sizes[top] > _VAST * typical
        ):
            return 0.0
        tops.append(float(sizes[top]))
        lower, higher = sorted(sizes[[top - 1, top + 1]] / sizes[top])
        at_a_jump = higher > _PLATEAU[0] and len(tops) > 3 and tops[-1] < _PLATEAU[1] * tops[-4]
        if sizes[top] < _SPIKE * typical or lower > 0.5 or at_a_jump:
            return tops[-1]
        yield from job.samples.ask(_between(t[top - 1 : top + 2], job.body))
    return 0.0


def _locate(job: Job) -> Task[Body]:
    """Return the body of a bounded g on an infinite domain: the middle half of its variation."""
    request, body = job.request, job.body
    for _ in range(_CENTERINGS):
        t, values = job.samples.inside(*request.ends)
        steps = np.abs(np.diff(values, axis=0)).max(axis=1, initial=0)
        total = steps.sum()
        # Where the last steps to an end count, g may be unbounded, and its variation says nothing.
        if len(t) < 9 or not 0 < total < math.inf or max(steps[0], steps[-1]) > total * _UNSETTLED:
            return body
        coarse = steps > _COARSE * total
        if not coarse.any():
            break
        yield from job.samples.ask(_between(t, body)[coarse])
    else:  # a jump has a place, but no width
        return body
    found = body_of(t, steps / total)
    assert found
    middle, width, offset = found.center, found.width, found.center - body.center
    if not request.whole_line:
        width = abs(offset)
    elif abs(offset) > width / 2:
        return found if width > abs(middle) * 1e-12 else body
    # Formulas tend to have their singularities at a natural scale, which it pays to keep.
    natural = 1 / 4 < width / body.width < 4 or not width > max(abs(body.center) * 1e-9, 1e-200)
    return body if natural else replace(body, width=width)


def _grows(job: Job, ray: Ray, typical: float) -> bool:
    return bool(
        np.abs(samples_along(job.samples, ray, job.goal).values[-1:]).max(initial=0) > typical
    )


def _unlike(job: Job, ray: Ray, law: Law | None) -> tuple[RaySamples, int]:
    """Return the samples, and the row after the last at which g is not yet like its blow-up."""
    along = samples_along(job.samples, ray, job.goal)
    if law:
        like = departures(along, law)[0] < 0.5
        # Where a pure power underflows, it is still that power.
        expected = np.log(np.abs(law.limit).max()) + law.power.max() * ray.sign * along.v
        like |= (expected < math.log(job.goal.underflow)) & law.power.any()
    else:  # g is like its blow-up as long as its local power is
        powers = np.abs(np.diff(np.log(np.abs(along.values).max(axis=1))) / np.diff(along.v))
        like = powers < 3 + 2 * powers[-1:].sum()
    return along, min(int(np.flatnonzero(~like).max(initial=-1)) + 1, len(along) - 1)


def _size_beside(job: Job, ray: Ray, law: Law | None, typical: float) -> Task[float]:
    """Return the size of g in the body, where it is unbounded towards the end of this ray."""
    along, crossover = _unlike(job, ray, law)
    if not law and along.lost is not None and typical > _VAST:  # it has no body but its growth
        return 1.0
    if crossover < 1:
        return typical or float(np.abs(along.values[:1]).max(initial=0))
    least = _DIED_OUT if ray.infinite else _LEAST_SIZE
    # In physical units, the crossover may lie between samples that are many decades apart.
    for _ in range(_CROSSOVER_HALVINGS if law else 0):
        inner, outer = along.v[crossover - 1 : crossover + 1]
        size = np.abs(along.values[crossover]).max()
        if outer - inner < _CROSSOVER_GAP or typical > size * least:
            break
        yield from sample_at(job, ray, [inner / 2 + outer / 2])
        along, crossover = _unlike(job, ray, law)
    near = np.abs(along.values[np.abs(along.v - along.v[crossover]) < 1]).max(axis=1)
    size = float(np.median(near[near > 0])) if near.any() else typical
    if not law and along.lost is not None and size > _VAST * max(typical, 1):
        return 1.0
    return min(size, typical) if typical > size * least else size * _LEAST_SIZE


def _typical(job: Job, spans: list[Span]) -> float:
    points = np.concatenate([body_points(job, span) for span in spans])
    near = points[np.abs(points - job.body.center) <= 5 * job.body.width]
    sizes = np.array([np.abs(job.samples.value(t)).max() for t in (near if len(near) else points)])
    if np.isfinite(sizes).any():
        return float(np.median(sizes[np.isfinite(sizes)]))
    return job.samples.largest()


def _value_at_reach(job: Job, end: End) -> float:
    return float(np.abs(np.nan_to_num(job.samples.value(end.reach))).max())


def _cancelling(job: Job, rays: list[Ray]) -> Task[dict[tuple[float, int], End | None]]:
    """Search the ends that may cancel, and disbelieve the samples too near those that do."""
    chosen = [*(ray for ray in rays if is_erratic(job, ray)), *job.beliefs.suspects]
    rays = list({(ray.end, ray.side): ray for ray in chosen}.values())
    found = yield from together(*(cancelling_end(job, ray) for ray in rays))
    job.samples.void = [(min(end.at, end.reach), max(end.at, end.reach)) for end in found if end]
    return {(ray.end, ray.side): end for ray, end in zip(rays, found, strict=True)}


def survey(job: Job, spans: list[Span]) -> Task[Job]:
    """Return the job with the body and the size of g, as far as a first look shows them."""
    request, samples, peaks = job.request, job.samples, job.beliefs.peaks
    scans = _scans(request, job.body)
    # A g that is all zero so far is the likeliest to hide a narrow peak.
    for t in scans[: 2 if np.nan_to_num(samples.values).any() else None]:
        room = request.max_calls - len(samples.t) > 2 * len(t)
        if _is_level(job) and room:
            yield from samples.ask(t[(request.low < t) & (t < request.high)])
    typical = _typical(job, spans)
    # A g that is still rising far out may have its body further out yet, as in physical units.
    far = [
        ray_of(job, span, side)
        for span in spans
        for side in (0, 1)
        if math.isinf(span.ends[side].at)
    ]
    rising = [ray for ray in far if _grows(job, ray, typical)]
    yield from together(
        *(sample_at(job, ray, unseen(job, ray, sample_depths(ray)[1])) for ray in rising)
    )
    # Where a formula cancels, its values may be anything, and must not count towards its size.
    job = replace(job, goal=replace(job.goal, size=typical))
    ends = [(span, side) for span in spans for side in (0, 1)]
    cancelling = yield from _cancelling(job, [ray_of(job, *end) for end in ends])
    peak = max((yield from together(*(_climb(job, span, typical) for span in spans))))
    job = replace(job, cancelling=cancelling, size_is_a_peak=peaks and peak > _SPIKE * typical > 0)
    peak = peak if peaks else min(peak, _SPIKE * typical)
    if not request.bounded:
        body = yield from _locate(job)
        job = replace(job, body=body)
        typical = _typical(job, spans) or typical
    job = replace(job, goal=replace(job.goal, size=max(peak, typical)))
    rays = [
        ray_of(job, span, side)
        for span, side in ends
        if not cancelling.get((span.ends[side].at, side))
    ]
    laws = yield from together(*(find_law(job, ray) for ray in rays))
    bounded, unbounded = [typical], []
    bounded += [
        _value_at_reach(job, end) for end in cancelling.values() if end and end.power is None
    ]
    limits = [
        float(np.abs(law.at_end(ray.infinite)).max()) if law else math.nan
        for ray, law in zip(rays, laws, strict=True)
    ]
    bounded += filter(math.isfinite, limits)
    least = max(typical, job.goal.slack * max(bounded))
    for ray, law, limit in zip(rays, laws, limits, strict=True):
        if math.isinf(limit) or (not law and _grows(job, ray, least)):
            unbounded.append((yield from _size_beside(job, ray, law, typical)))
    size = max(peak, min(unbounded) if unbounded else max(bounded))
    size = size or (0.0 if unbounded else job.samples.largest())
    if not job.goal.relative:  # garbage far out must not set it
        most = largest_size(*samples.within(*request.ends), [request.ends], samples.complex)
        size = min(most if size > _SPIKE * most > 0 else size, job.beliefs.size)
    if request.bounded:
        t, values = samples.inside(*request.ends)
        found = body_of(t, variation(heights(values, size, job.goal.rtol)))
        job = replace(job, body=found if found and found.width else job.body)
    fades = job.beliefs.fading and not request.bounded
    fading = Body(job.body.center, _FADING_FROM * job.body.width) if fades else None
    return replace(job, goal=replace(job.goal, size=size, fading=fading))
