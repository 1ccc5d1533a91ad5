"""Samples at which g failed, overflowed or underflowed, and the borders of stretches of them."""

import math
from typing import NoReturn

import numpy as np

from nodelib._making._sampling import OutOfCalls
from nodelib._making._tools import sign_changes, without_dead
from nodelib._runtime._base import Array, FloatArray, InputError, floats_between, halfway

from .._state._floats import WORTH_A_TRY, simplest
from .._state._job import Job
from .._state._samples import Task

_NUDGE = 1e-6  # of the gap: a failure that is gone so near is at one point only
_STRETCH_HALVINGS = 10  # they give the ends of a failing stretch to three digits


class Disbelieved(Exception):
    """A span has no usable sample, but only because those there are taken for g's own noise."""


def is_lost(job: Job, t: float, dead: FloatArray) -> bool:
    return bool(job.goal.lost(without_dead(job.samples.value(t)[None], dead)).any())


def border(
    job: Job, good: float, bad: float, dead: FloatArray, halvings: int = 200
) -> Task[tuple[float, float]]:
    """Narrow the gap between a usable sample and a lost one, to adjacent floats if allowed."""
    for _ in range(halvings):
        low, high = sorted((good, bad))
        if not floats_between(low, high):
            break
        guess, chance = simplest(low, high)
        wishes = [math.nextafter(guess, good), guess, math.nextafter(guess, bad)] * (
            chance < WORTH_A_TRY
        )
        wishes = [t for t in wishes if low < t < high] or [halfway(low, high)]
        yield from job.samples.ask(wishes)
        for t in wishes:
            if is_lost(job, t, dead):
                bad = t
                break
            good = t
    return good, bad


def apart(a: float, b: float, least: int) -> tuple[str, str]:
    """Return two numbers with at least so many digits, and enough to show the gap between them."""
    gap = abs(b - a) / max(abs(a), abs(b)) if a != b and math.isfinite(b - a) else 1.0
    digits = min(max(least, 2 - math.floor(math.log10(gap))), 17)
    return f"{a:.{digits}g}", f"{b:.{digits}g}"


def refuse(job: Job, at: float) -> Task[NoReturn]:
    """Raise the error for the stretch about `at` on which g is not finite."""
    t, values = job.samples.within(*job.request.ends)
    if any(start < at < stop for start, stop in job.samples.void):
        raise Disbelieved
    sound, ends = t[np.isfinite(values).all(axis=1)], list(job.request.ends)
    alive = np.full(job.samples.width, np.nan)
    for side, near in enumerate((sound[sound < at][-1:], sound[sound > at][:1])):
        for good in near.tolist():
            ends[side] = float(t[np.searchsorted(t, good) + (-1 if side else 1)])
            try:
                ends[side] = (yield from border(job, good, ends[side], alive, _STRETCH_HALVINGS))[1]
            except OutOfCalls:
                break
    if np.isfinite(ends).all():  # a point in the middle shows the fault best
        failed = t[(min(ends[0], at) <= t) & (t <= max(ends[1], at))]
        at = float(failed[np.argmin(np.abs(failed - np.mean(ends)))])
    error, (first, last) = job.errors.get(at), apart(ends[0], ends[1], 4)
    raise InputError(
        f"g {f'raised {error!r}' if error else 'is not finite'} at t={at!r}, and on the whole "
        f"stretch from about {first} to {last}. It may fail at single points, or in a "
        "tail once it has settled. Narrow the domain, or mend g there"
    ) from error


def sort_out(job: Job, t: FloatArray, values: FloatArray) -> Task[tuple[Array, float | None]]:
    """Return which of a span's samples to fit; and a lost one at which to cut it, if need be.

    A single NaN is left out, and so is no more than a hole. A plain zero is an ordinary sample.
    """
    lost = job.goal.lost(values)
    kept = np.asarray(~lost.any(axis=1))
    for i in np.flatnonzero(~kept).tolist():
        if not 0 < i < len(t) - 1 or (lost[i] & lost[i + 1]).any():
            run = i + int(np.argmax(np.append(kept[i:], True)))
            return kept, simplest_of(t[i:run])
        if np.isnan(values[i]).any():
            beside = t[i] + max(_NUDGE * (t[i + 1] - t[i]), math.ulp(t[i]))
            yield from job.samples.ask(beside)
            if not np.isnan(job.samples.value(beside)).any():
                continue
        elif t[i] and np.isfinite(values[i]).all():
            kept[i] = sign_changes(values[[i - 1, i + 1]][:, lost[i]])[0]
        if not kept[i]:
            return kept, float(t[i])
    return kept, None


def simplest_of(t: FloatArray) -> float:
    """Return the one of these points that takes the fewest digits to write."""
    return float(min(t.tolist(), key=lambda point: (point != 0, len(repr(point)))))
