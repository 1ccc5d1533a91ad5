"""What to do with a span whose series does not converge, or not fast enough.

Each remedy returns what is to become of the span, or None if it does not apply.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._tools import (
    STEP,
    are_double_zeros,
    is_one_signed,
    is_resolved,
    is_stalled,
    minima,
)
from nodelib._runtime._base import EPSILON, floats_between

from .._series_fits._series_fit import Attempt
from .._series_fits._settings import Setting, is_wide
from .._state._job import Job
from .._state._outcomes import Outcome
from .._state._samples import Task
from .._state._spans import End, Focus, Span, cut_at, unknown
from ._edges import Finding, top_of_pole
from ._trouble import close_in, find_trouble

_OFF_CENTER = 0.02  # in x: the very middle of a span is often special
_WITHIN_THE_END = 0.5  # in x, times n²: a tenth of the way to the first Chebyshev point
_FAINT_LAYER = 1e-3  # of the scale: a larger miss may be that of a wave, which is worst anywhere
_LARGE_LOG = 15.0  # the rounding of a logarithm below this is that of any result
_OWN_ROUNDING = 40 * EPSILON  # of a logarithm: what summing its series may lose
_AROUND_THE_BODY = 1e3  # widths: rounding t so far out leaves twelve digits
_NARROW = 0.05  # in x: a smooth feature narrower than this is worth a cut and a map
_MOST_PEELED = (
    4  # cuts at singular points in a row: halving then frees the rest from a crowd of them
)
_NEAR_CENTER = 0.2  # in x: an old sample this near to the middle serves as the cut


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


def halve_for_rounding(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Halve a series of a large logarithm, if it has stalled at its own rounding."""
    size = float(np.abs(attempt.trial.piece.q).sum(axis=0).max(initial=0))
    own = size > _LARGE_LOG and attempt.trial.error * job.goal.tolerance < _OWN_ROUNDING * size
    return halve(job, setting, attempt) if own else None


def free_body(job: Job, span: Span) -> Outcome | None:
    """Cut the body out of a vast span, if the cuts at its singular points are getting nowhere."""
    center, reach = job.body.center, _AROUND_THE_BODY * job.body.width
    if span.peeled < _MOST_PEELED or span.high.reach - span.low.reach < _AROUND_THE_BODY * reach:
        return None
    return _cut_at_all(replace(span, peeled=0), [center - reach, center + reach], None)


def cut_at_trouble(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Cut the span where the trouble is, if it is in one place."""
    span, trouble = setting.span, find_trouble(attempt)
    if not trouble.local or (trouble.oscillating and not trouble.faint):
        return None
    data, near = attempt.data, (trouble.low <= attempt.data.t) & (attempt.data.t <= trouble.high)
    known_noise = data.noise / job.goal.scale(data.t, data.values).min(axis=1)
    if known_noise[near].max() > attempt.trial.error * job.goal.tolerance:
        return None
    if trouble.at_end is not None and (outcome := _as_singular(span, trouble.at_end)):
        return outcome
    if is_wide(setting.focus, trouble.low, trouble.high) or math.isinf(trouble.high - trouble.low):
        return _cut_at_all(span, [trouble.low, trouble.high], setting.focus)
    if span.peeled >= _MOST_PEELED:
        return halve(job, setting, attempt)
    setting = replace(setting, span=(span := replace(span, peeled=span.peeled + 1)))
    found = yield from close_in(job, span, attempt, trouble)
    found = yield from top_of_pole(job.samples, trouble.low, trouble.high, found)
    if found.kind == "smooth":
        return _about_feature(setting, found) if trouble.places == 1 else None
    for end in span.ends:  # a point within a few floats of a cut is that cut
        if floats_between(end.reach, found.place) < 4:
            return open_at(span, end.at) if end.at == end.reach else None
    if found.kind != "break":
        return open_at(span, found.place)
    return (yield from _at_break(job, setting, found))


def _as_singular(span: Span, side: int) -> Outcome | None:
    """Take an end that had seemed smooth for a singular one."""
    end = span.ends[side]
    if not end.law or math.isinf(end.at) or (end.focus and end.focus.kind == "singular"):
        return None
    return [span.with_end(side, replace(end, kind="singular", focus=None))]


def open_layer(job: Job, setting: Setting, attempt: Attempt) -> Outcome | None:
    """Look into an end, if a faint miss is far nearer to it than any Chebyshev point."""
    data, trial = attempt.data, attempt.trial
    worst, faint = np.argmax(trial.errors), trial.error * job.goal.tolerance < _FAINT_LAYER
    near = (1 - abs(data.x[worst])) * data.n**2 < _WITHIN_THE_END
    if not (faint and near and is_stalled(trial.fit.decay)):
        return None
    return _as_singular(setting.span, int(data.t[worst] > setting.t(np.zeros(1))[0]))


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
