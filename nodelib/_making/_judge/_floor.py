"""Where the default promise keeps half of the digits, read from raw samples. Callers silence NumPy.

A sample is *low* if it is below sqrt(rtol) times the size: only there does that part of the promise
bind. Its *level* is the m of `Model.floors`, below which a value keeps no digits of its own.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nodelib._making._tools import NOISE_STEPS, noise_level, sign_changes
from nodelib._runtime._base import Array, FloatArray, ranks
from nodelib._runtime._models import RELATIVE_FLOOR, Model, magnitudes

_AROUND = 0.01  # of the unit of t: the neighbourhood of a zero, unless rtol is loose
_AT_A_POINT = 1e-6  # of that unit: a g that underflows on no more has a zero there, and no tail
_FURTHER = 1e3  # times the last sample's distance from an end: there, a g that tends to 0 ...
_STILL_FALLING = 1.5  # ... is larger by this factor
_ORDINARY = 1.0  # however large g is elsewhere, a tail keeps the digits of values above this
_NEARBY = 10.0  # so far from a peak, a flank that falls like a power is not yet a tail
_POWER_LIKE = 1 / 3  # the local power over the whole fall; exp(-t**k) has k
_NOT_ROUNDING = 1e-13  # of the size: an entry that gets so large is more than what is left of 0
_MOST_ENTRIES = 32  # that each keep their own digits; the calls for finding noise grow with them
_WIDE = 4.0  # neighbourhoods of a zero: a narrower gap between samples hides no valley
_GRID, _MOST_ZOOMS = 33, 16  # points of f in a gap, and how often they close in on the lowest
_FAR_BELOW = 0.1  # of the samples beside it: a valley so deep is sampled
_DISTINCT = 2.0  # the ratio of |g| at two samples between which it surely moves
# In log|g| above the smallest value. Stairs as high as that value show as noise at the first, and
# under a steep factor, at the others.
_TELLING = np.log([1e4, 1e16, 1e64]).tolist()
_A_FEW_FLOATS, _MANY_STAIRS = 16, 3  # across a jump; and how many are no longer meant
_LOW_STAIR = 0.1  # of the value: a higher jump is taken to be meant
_SPACING = 1e-2  # of the length on which g varies, between the samples that show its noise
_TOO_NOISY = 0.01  # of sqrt(rtol): a fit cannot keep half of the digits through more noise
_ROOM = 30.0  # where noise grows, a fit must end where it is so much less, or it would chase it
_TURNS_UP = 1e6  # a tail that rises again by so much has a further peak


def stretches(chosen: Array) -> list[slice]:
    """Return the runs of chosen entries."""
    changes = np.flatnonzero(np.diff(np.concatenate([[False], chosen, [False]])))
    return [slice(start, stop) for start, stop in changes.reshape(-1, 2).tolist()]


def _unit(at: Any, domain: tuple[float, float]) -> Any:
    """Return the length against which nearness to a zero at this place is measured."""
    return np.minimum(domain[1] - domain[0], np.maximum(np.abs(at), 1.0))


def neighbourhood(at: Any, domain: tuple[float, float], rtol: float) -> Any:
    """Return how far that of a zero reaches. In it, a double zero keeps no digits of its own."""
    return max(_AROUND, math.sqrt(math.sqrt(rtol))) * _unit(at, domain)


def size_at(distances: FloatArray, sizes: FloatArray, radius: float) -> float:
    """Return what |g| has come to at this distance from a zero, on one side of it."""
    count = int(np.searchsorted(distances, radius)) + 1
    away = distances[:count] > 0
    distances, tops = distances[:count][away], np.maximum.accumulate(sizes[:count])[away]
    if not len(tops):
        return math.inf
    logs = np.log(np.maximum(tops, RELATIVE_FLOOR))
    size = math.exp(np.interp(math.log(radius), np.log(distances), logs))
    return size * min(radius / float(distances[0]), 1)


def _zeros(
    t: FloatArray, sizes: FloatArray, changes: Array, domain: tuple[float, float]
) -> Iterator[tuple[float, list[int]]]:
    """Yield the place of each zero, with the samples beside it. A dip may be a double one."""
    for i in np.flatnonzero(changes).tolist():
        share = sizes[i] / (sizes[i] + sizes[i + 1])
        yield float(t[i] * (1 - share) + t[i + 1] * share), [i, i + 1]
    dips = (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]) & ~changes[1:] & ~changes[:-1]
    for i in (np.flatnonzero(dips) + 1).tolist():
        yield float(t[i]), [i]
    for end, last in zip(domain, (0, len(t) - 1), strict=True):
        if math.isfinite(end) and _vanishes(np.abs(t - end), sizes, last):
            yield end, [last]


def _vanishes(distances: FloatArray, sizes: FloatArray, last: int) -> bool:
    """Say whether g is 0 at the sample nearest to an end, or is still falling there."""
    further = np.where(distances >= _FURTHER * distances[last], distances, np.inf)
    falling = sizes[np.argmin(further)] > _STILL_FALLING * sizes[last]
    return bool(sizes[last] < RELATIVE_FLOOR or falling)


def _dies_away(t: FloatArray, sizes: FloatArray, run: slice, domain: tuple[float, float]) -> bool:
    """Say whether a low stretch holds a tail: g underflows, or tends to 0 at infinity."""
    own = t[run]
    for gone in stretches(sizes[run] < RELATIVE_FLOOR):
        if np.ptp(own[gone]) > _AT_A_POINT * _unit(float(own[gone.start]), domain):
            return True
    ends = [(domain[0], 0), (domain[1], len(t) - 1)]
    return any(
        math.isinf(end) and run.start <= last < run.stop and _vanishes(1 / np.abs(t), sizes, last)
        for end, last in ends
    )


def _tail_level(t: FloatArray, sizes: FloatArray, run: slice, size: float) -> float:
    """Return the level in a tail. What lies between it and the largest values keeps its digits.

    That is so for the flank of a peak that falls like a power, as where a domain stops short of a
    blow-up; and for a further peak.
    """
    peak, rows = int(np.argmax(sizes)), np.arange(run.start, run.stop)
    inner = rows + np.sign(peak - rows)
    distances, own = np.abs(t - t[peak]), sizes[rows]
    powers = np.log(sizes[inner] / own) / np.log(distances[rows] / distances[inner])
    falls_gently = (powers > 0) & (powers < _POWER_LIKE * np.log(size / own))
    flank = own[falls_gently & (distances[rows] <= _NEARBY)].min(initial=_ORDINARY)
    if sizes[peak] > _NOT_ROUNDING * size:  # an entry that is low throughout has a body too
        flank = min(flank, sizes[peak])
    outward = own if peak <= run.start else own[::-1]
    turned_up = outward > _TURNS_UP * np.maximum(np.minimum.accumulate(outward), RELATIVE_FLOOR)
    between_peaks = run.start > 0 and run.stop < len(t)
    return float(flank if between_peaks else min(flank, outward[turned_up].max(initial=0) or flank))


def _levels(
    t: FloatArray, values: FloatArray, sizes: FloatArray, model: Model, lost: FloatArray
) -> FloatArray:
    """Return them for one entry, which has these `sizes`."""
    domain, size, rtol = model.domain, model.promise.size, model.promise.rtol
    top = math.sqrt(rtol) * size
    low = sizes < top
    found = np.where(low, 0.0, np.nan)
    if not low.any():
        return found
    noisy = low & ((lost[:, :1] <= t) & (t <= lost[:, 1:])).any(axis=0)
    for run in stretches(low):
        if _dies_away(t, sizes, run, domain):
            found[run] = _tail_level(t, np.where(noisy, 0, sizes), run, size)
    found[noisy] = np.inf
    changes = sign_changes(values) & (sizes[1:] > 0) & (sizes[:-1] > 0)
    for at, beside in _zeros(t, sizes, changes, domain):
        if low[beside].any():
            radius, i = neighbourhood(at, domain, rtol), np.searchsorted(t, at)
            level = min(
                size_at(at - t[:i][::-1], sizes[:i][::-1], radius),
                size_at(t[i:] - at, sizes[i:], radius),
            )
            near = np.append(beside, np.flatnonzero(np.abs(t - at) < radius))
            found[near] = np.maximum(found[near], max(level, sizes[beside].min()))
    return np.where(found >= top, np.inf, found)


def floor_sizes(model: Model, values: FloatArray) -> FloatArray:
    """Return the |g| that keeps half of its digits: of each column, or of the largest of many."""
    sizes = magnitudes(values, model.complex)
    separate = 1 < math.prod(model.shape) <= _MOST_ENTRIES
    return sizes if separate else np.asarray(sizes.max(axis=1, keepdims=True))


def entries(model: Model, count: int) -> list[slice]:
    """Return the columns of g for each of the `count` columns of `floor_sizes`."""
    parts = 1 + model.complex
    return (
        [slice(c - c % parts, c - c % parts + parts) for c in range(count)]
        if count > 1
        else [slice(None)]
    )


def levels_of(model: Model, t: FloatArray, values: FloatArray, lost: FloatArray) -> FloatArray:
    """Return the level of each of the `floor_sizes`; NaN if it is not low, and inf if left out.

    Of the model, only the domain and the promise count. `lost` has a row (column, a, b) for each
    stretch on which g has lost its digits.
    """
    sizes = floor_sizes(model, values)
    return np.column_stack(
        [
            _levels(t, values[:, own], sizes[:, c], model, lost[lost[:, 0] == c, 1:])
            for c, own in enumerate(entries(model, sizes.shape[1]))
        ]
    )


def floors_of(t: FloatArray, levels: FloatArray, start: float) -> FloatArray:
    """Return `Model.floors` for the levels at these samples. A gap has the higher of its two."""
    if not np.isfinite(levels).any():
        return np.array([[start, np.inf]])
    padded = np.vstack([levels[:1], levels, levels[-1:]])
    gaps = np.nan_to_num(np.fmax(padded[:-1], padded[1:]), nan=np.inf, posinf=np.inf)
    new = np.append(True, (gaps[1:] != gaps[:-1]).any(axis=1))
    return np.asarray(np.column_stack([np.append(start, t), gaps])[new])


def _lowest(model: Model, column: int, low: FloatArray, high: FloatArray) -> FloatArray:
    """Return where f is lowest in each gap, to within the neighbourhood of a zero."""
    low, high, rtol = low.copy(), high.copy(), model.promise.rtol
    for _ in range(_MOST_ZOOMS):
        near = np.minimum(np.abs(low), np.abs(high))
        if not (wide := high - low > neighbourhood(near, model.domain, rtol) / 4).any():
            break
        grid, each = np.linspace(low[wide], high[wide], _GRID, axis=1), np.arange(wide.sum())
        heights = floor_sizes(model, model.columns(grid.ravel()))[:, column]
        best = heights.reshape(grid.shape).argmin(axis=1).clip(1, _GRID - 2)
        low[wide], high[wide] = grid[each, best - 1], grid[each, best + 1]
    return np.asarray(low / 2 + high / 2)


def valleys(model: Model, t: FloatArray, values: FloatArray, levels: FloatArray) -> FloatArray:
    """Return witnesses where f, between two samples, is low and far below what they show.

    They stand on both sides of the lowest point, at the edge of the neighbourhood of a zero.
    """
    rtol, sizes, found = model.promise.rtol, floor_sizes(model, values), [np.empty(0)]
    shown = np.minimum(np.minimum(sizes[:-1], sizes[1:]), math.sqrt(rtol) * model.promise.size)
    # Between two samples that are left out, or that are in a tail, so is all else.
    idle = levels > sizes * (1 + _FAR_BELOW)
    wide = np.diff(t) > _WIDE * neighbourhood(
        np.minimum(np.abs(t[:-1]), np.abs(t[1:])), model.domain, rtol
    )
    for column in range(sizes.shape[1]):
        gaps = np.flatnonzero(wide & ~(idle[:-1] & idle[1:])[:, column])
        lowest = _lowest(model, column, t[gaps], t[gaps + 1])
        radius = np.outer([-1, 1], neighbourhood(lowest, model.domain, rtol))
        beside = (lowest + radius).clip(t[gaps], t[gaps + 1])
        heights = floor_sizes(model, model.columns(beside.ravel()))[:, column].reshape(beside.shape)
        # Where f is just 0, it may be hiding a sign that no sample has had.
        heights = np.where(heights.all(axis=0), heights.max(axis=0), 0)
        found.append(beside[:, heights < _FAR_BELOW * shown[gaps, column]].ravel())
    return np.setdiff1d(np.concatenate(found), t)


def _noise(at: float, length: float, sample: Callable[[FloatArray], FloatArray]) -> float:
    """Return the noise in g, which varies on this length there; NaN if it does not move at all."""
    levels = []
    for way in 1, -1:  # a kink would show on one side only
        near = np.unique(at + way * _SPACING * length * NOISE_STEPS)
        if len(near) < len(NOISE_STEPS) or len(values := sample(near)) < len(near):
            return 0.0
        if np.all(values == values[0]):
            return math.nan
        levels.append(noise_level(near, values))
        if not levels[-1]:
            break
    return min(levels)


def _clean_from(
    t: FloatArray, sizes: FloatArray, rtol: float, sample: Callable[[FloatArray], FloatArray]
) -> float:
    """Return the least of the `sizes` at which g is clean, by a few new samples close together.

    Cancellation takes the smallest values first, so bisection finds it. It begins somewhat above
    the smallest, since there a try may see only one stair of the rounding, and no noise.
    """
    rows: list[int] = []
    for i in np.flatnonzero(sizes >= RELATIVE_FLOOR).tolist():
        if not rows or not 1 / _DISTINCT < sizes[i] / sizes[rows[-1]] < _DISTINCT:
            rows.append(i)
    lengths = np.diff(t[rows]) / np.maximum(np.abs(np.diff(np.log(sizes[rows]))), 1)
    lengths, inner = np.minimum(lengths[:-1], lengths[1:]), rows[1:-1]
    places = sorted(zip(sizes[inner].tolist(), t[inner].tolist(), lengths.tolist(), strict=True))
    most, i = _TOO_NOISY * math.sqrt(rtol), len(t) // 2
    if not places:  # g is level, or nothing but noise
        return math.inf if i and _noise(t[i], t[i - 1] - t[i], sample) > most * sizes[i] else 0.0
    logs = np.log(np.sort(sizes[inner])) - math.log(places[0][0])
    heights = [_TELLING[0], *(height for height in _TELLING[1:] if height + _TELLING[0] < logs[-1])]
    first = [int(np.argmin(np.abs(logs - height))) for height in heights]
    noises = {k: _noise(*places[k][1:], sample) for k in first}
    noisy = max((k for k in first if not noises[k] <= most * places[k][0]), default=-1)
    if noisy < 0 and noises[first[0]] <= most * places[0][0]:
        return 0.0
    clean = len(places) if noisy >= 0 else first[0]
    found = np.array([noises[noisy]] if noisy >= 0 else [])
    while clean - noisy > 1:
        middle = (noisy + clean) // 2 if noisy >= 0 else 0
        size, at, length = places[middle]
        if (noise := _noise(at, length, sample)) <= most * size / (_ROOM if len(found) else 1):
            clean = middle
        else:
            noisy, found = middle, np.append(found, noise)
    # A g that stands still at several heights moves in steps. At one, it may just be very flat.
    if len(found) < 2 and np.isnan(found).all():
        return 0.0
    return float(places[clean][0]) if clean < len(places) else math.inf


def _above_stairs(t: FloatArray, sizes: FloatArray, rtol: float) -> float:
    """Return the |g| from which small jumps do no harm, if the samples have run into several."""
    steps, close = np.abs(np.diff(sizes)), np.diff(ranks(t)) < _A_FEW_FLOATS
    most = _TOO_NOISY * math.sqrt(rtol)
    stairs = steps[close & (steps > most * sizes[1:]) & (steps < _LOW_STAIR * sizes[1:])]
    return float(_ROOM * stairs.max() / most) if len(stairs) >= _MANY_STAIRS else 0.0


def lost_digits(
    t: FloatArray, sizes: FloatArray, rtol: float, sample: Callable[[FloatArray], FloatArray]
) -> list[tuple[float, float]]:
    """Return the parts of a stretch on which g is too noisy for half of the digits of `sizes`."""
    least = _above_stairs(t, sizes, rtol)
    least = max(least, _clean_from(t, np.where(sizes < least, 0, sizes), rtol, sample))
    # Each part reaches up to the samples beside it, or to the ends of the stretch.
    before = np.append(t[:1], np.nextafter(t, np.inf))
    after = np.append(np.nextafter(t, -np.inf), t[-1])
    return [(float(before[run.start]), float(after[run.stop])) for run in stretches(sizes < least)]
