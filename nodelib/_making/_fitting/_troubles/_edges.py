"""Closing in on a place where g is not smooth: a jump, a kink, a cusp, a pole, or a narrow feature.

The fourth divided difference estimates a derivative. As samples are added where it is largest, it
stays put once a smooth feature is resolved, and grows without end at a singular point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nodelib._making._tools import differences
from nodelib._runtime._base import EPSILON, Array, FloatArray, floats_between, halfway
from nodelib._runtime._models import ROUGHNESS

from .._state._floats import WORTH_A_TRY, simplest
from .._state._samples import LineSamples, Task

_ORDER = 4
_STAYS_PUT = 0.35  # growth of the derivative, as a power of 1/width; a cubic spline's knot has 1
_SHRINK = 4.0  # of the mean gap, over which that growth is measured
_UNLIKELY = 0.004  # a short decimal in so narrow a bracket is there by design
_CLEAR = 0.03  # of the difference across a gap: how smooth both sides must be for a pinch
_PINCH = 1 / 48  # of the bracket: how closely the crossing of the two sides is trusted
_CROWDED = 1 / 50  # of the bracket: samples nearer to each other than this count as one
_KINK_ULPS = 4  # rounding may put a float this near to a kink on the wrong side of it
_SIDE = 3  # samples from which each side is extrapolated
_ONE_SIDED = 5  # samples in a row that join one side, which by chance is rare
_STEEPENS = 30.0  # sides that get so much steeper on the way are those of a cusp or a pole
_PINCH_AGAIN = 1e4  # after a pinch has failed, the bracket must shrink so much before the next
_TOWERS = 1e6  # times g at the ends of the bracket: a peak so high ...
_TOO_FINE = 1e6  # ... and no wider, in ulps, is a pole
_PERSISTS = 100.0  # a trouble that outlasts this magnification may be put at a short decimal

# Turns samples into the data that are searched, and the rounding error of those.
Reading = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


@dataclass(frozen=True)
class Finding:
    """What was found at `place`.

    The kinds are "smooth" (a feature about `width` wide), "break" (g is smooth up to it on both
    sides), "singular", and "lost" (a sample that cannot be used turned up).
    """

    kind: str
    place: float
    width: float = 0.0
    order: float = 0.0  # 0 for a jump or for noise, 1 for a kink, and so on


def _extrapolate(t: FloatArray, data: FloatArray, at: float) -> FloatArray:
    """Return the value at `at` of the polynomial through a few samples."""
    apart = t[:, None] - t
    factors = np.where(apart != 0, (at - t) / np.where(apart != 0, apart, 1), 1)
    return np.asarray(data[0] + factors.prod(axis=1) @ (data - data[0]))


def clean_gap(t: FloatArray, data: FloatArray, window: int, signal: float) -> int | None:
    """Return the gap of a window on both sides of which g is smooth, if there is one."""
    sides = differences(t, data, _SIDE)[0]
    gaps = [i for i in range(window, window + _ORDER) if _SIDE <= i < len(t) - 1 - _SIDE]
    worst = [max(sides[i - _SIDE], sides[i + 1]) for i in gaps]
    return gaps[int(np.argmin(worst))] if gaps and min(worst) < _CLEAR * signal else None


def _guesses(low: float, high: float, at_low: FloatArray, at_high: FloatArray) -> list[float]:
    """Return where to sample next, given the difference of the two sides at the bracket's ends."""
    guess, chance = simplest(low, high)
    around = [math.nextafter(guess, -math.inf), math.nextafter(guess, math.inf)]
    column = int(np.argmax(np.abs(at_low - at_high)))
    first, second = float(at_low[column]), float(at_high[column])
    crosses = min(first, second) < 0 < max(first, second)
    if crosses and min(abs(first), abs(second)) + abs(first - second) * _PINCH > 0:
        crossing, margin = low + (high - low) * (first / (first - second)), (high - low) * _PINCH
        around = [crossing - margin, crossing + margin]
    elif chance > WORTH_A_TRY or (not low < guess < high and guess):
        around = []
    return [t for t in around if low < t < high] or [halfway(low, high)]


def _pinch(samples: LineSamples, read: Reading, t: FloatArray, gap: int) -> Task[Finding | None]:
    """Narrow a gap between two smooth sides; give up if a sample belongs to neither."""
    sides = [t[gap + 1 - _SIDE : gap + 1][::-1].tolist(), t[gap + 1 : gap + 1 + _SIDE].tolist()]

    def data_at(points: list[float]) -> tuple[FloatArray, FloatArray]:
        return read(np.array(points), np.array([samples.value(point) for point in points]))

    def steepness() -> float:
        steps = [np.ptp(data_at(side[:2])[0], axis=0).max() / np.ptp(side[:2]) for side in sides]
        return float(max(steps))

    at_first = steepness()
    while True:
        low, high = sides[0][0], sides[1][0]
        known = [(np.array(side[:_SIDE]), *data_at(side[:_SIDE])) for side in sides]
        noise = 16 * max(rounding.max() for *_, rounding in known)
        apart = [
            _extrapolate(*known[0][:2], at) - _extrapolate(*known[1][:2], at) for at in (low, high)
        ]
        adjacent, gaps = floats_between(low, high) <= 1, np.abs(apart).max(axis=1)
        if (gaps.min() if adjacent else gaps.max()) <= noise:  # a kink, as far as rounding shows
            margin = _KINK_ULPS * math.ulp(high)
            kind = "singular" if steepness() > _STEEPENS * at_first > 0 else "break"
            return Finding(kind, simplest(low - margin, high + margin)[0], high - low, order=1)
        if adjacent:
            break
        guesses = _guesses(low, high, *apart)
        # A side that never gains a sample may end in one that is past the singular point already.
        if min(map(len, sides)) == _SIDE and max(map(len, sides)) >= _SIDE + _ONE_SIDED:
            guesses.append(2 * low - high if len(sides[0]) == _SIDE else 2 * high - low)
        yield from samples.ask(guesses)
        for point, row in zip(guesses, data_at(guesses)[0], strict=True):
            left, right = (
                float(np.abs(_extrapolate(*side[:2], point) - row).max()) for side in known
            )
            if not min(left, right) <= max(left, right) / 4 + noise:
                return None
            if sides[0][0] < point < sides[1][0]:
                sides[right < left].insert(0, point)
            elif not low < point < high:
                if (right < left) != (point > high):
                    return None
                sides[right < left].insert(1, point)
    # A float left between the sides may have a value of its own, as sign(0) does.
    place = math.nextafter(low, high) if floats_between(low, high) else simplest(low, high)[0]
    return Finding("singular" if steepness() > _STEEPENS * at_first > 0 else "break", place)


def growth_of(history: list[tuple[float, float]]) -> float | None:
    """Return the power of 1/width at which the derivative has lately grown; None if too soon."""
    log_width, log_derivative = history[-1]
    for wider, before in reversed(history):
        if wider >= log_width + math.log(_SHRINK):
            return (log_derivative - before) / (wider - log_width)
    return None


def around(t: FloatArray, data: FloatArray, low: float, high: float) -> Array:
    """Return the rows from `low` to `high` and a few more on each side, without crowds.

    A difference over samples of which two nearly coincide sees nothing but those two. That is
    as it should be only if g jumps between them.
    """
    steps = np.abs(np.diff(data, axis=0)).max(axis=1)
    crowded = (np.diff(t) < _CROWDED * (high - low)) & (
        steps <= 5 * _CROWDED * steps.max(initial=0)
    )
    rows = [0]
    for i in range(1, len(t)):
        if not crowded[i - 1] or t[i] - t[rows[-1]] >= _CROWDED * (high - low):
            rows.append(i)
    first, last = np.searchsorted(t[rows], [low, high])
    return np.array(rows[max(first - _ORDER, 0) : last + _ORDER + 1])


def zoom(
    samples: LineSamples,
    read: Reading,
    low: float,
    high: float,
    bounds: tuple[float, float],
    depth: float = math.inf,
) -> Task[Finding]:
    """Find out what troubles g from `low` to `high`, sampling only within `bounds`.

    With a `depth`, stop when the bracket is that many times narrower, and call it "singular".
    """
    history: list[tuple[float, float]] = []
    start, next_pinch, height = high - low, (high - low) / 2, 0.0
    while True:
        t, values = samples.within(*bounds)
        first, last = np.searchsorted(t, [low, high])
        part = slice(max(first - 2 * _ORDER, 0), last + 2 * _ORDER + 1)
        t, (data, rounding) = t[part], read(t[part], values[part])
        if not np.isfinite(data).all():
            return Finding("lost", float(t[np.argmin(np.isfinite(data).all(axis=1))]))
        rows = around(t, data, low, high)
        if len(rows) <= _ORDER:
            return Finding("smooth", halfway(low, high), high - low)
        t, data, rounding = t[rows], data[rows], rounding[rows]
        signals, derivatives = differences(t, data, _ORDER)
        # Among samples so close that only rounding is left, the derivative means nothing.
        seen = signals > 8 * np.maximum(rounding[:-_ORDER], rounding[_ORDER:])
        if not seen.any():
            kind = "singular" if (history and (growth_of(history) or 0) > _STAYS_PUT) else "smooth"
            return Finding(kind, simplest(low, high)[0], high - low, order=2)
        window = int(np.argmax(np.where(seen, derivatives, -np.inf)))
        low, high = float(t[window]), float(t[window + _ORDER])
        gaps = np.diff(t[window : window + _ORDER + 1])
        history.append((float(np.log(gaps).mean()), float(derivatives[window])))
        growth, height = growth_of(history), max(height, float(signals.max()))
        if growth is not None and growth < _STAYS_PUT:
            # A feature's height over its fourth derivative is about the fourth power of its width.
            width = float(np.exp((np.log(2 * height) - derivatives[window]) / _ORDER))
            return Finding("smooth", float(t[window + _ORDER // 2]), width)
        wider, before = history[min(3, len(history) // 3)]  # the first few are the least like it
        order = _ORDER - (history[-1][1] - before) / max(wider - history[-1][0], 1)
        if start > depth * (high - low):
            return Finding("singular", halfway(low, high), high - low, order)
        if high - low <= next_pinch and math.isinf(depth):
            gap = clean_gap(t, data, window, float(signals[window]))
            if gap is not None:
                if found := (yield from _pinch(samples, read, t, gap)):
                    return Finding(found.kind, found.place, found.width, order)
                next_pinch = (high - low) / _PINCH_AGAIN
                continue
        guess, chance = simplest(low, high)
        if chance < _UNLIKELY and start > _PERSISTS * (high - low) and math.isinf(depth):
            return Finding("singular", guess, high - low, order)
        widest = [window + i for i in np.argsort(-gaps)[:2] if gaps[i] > gaps.max() / 3]
        wishes = [t[i] / 2 + t[i + 1] / 2 for i in widest if floats_between(t[i], t[i + 1])]
        if not wishes:
            bends = differences(t[window:][:5], data[window:][:5], 2)[0]
            peak = np.abs(data[window:][1:4]).max(axis=1)
            return Finding(
                "singular", float(t[window + 1 + np.argmax(bends + EPSILON * peak)]), order=order
            )
        yield from samples.ask(wishes)


def top_of_pole(samples: LineSamples, low: float, high: float, found: Finding) -> Task[Finding]:
    """Return the float at which |g| is largest, if the zoom has ended on the flank of a pole.

    Differences lose their way there, among the steps that rounding makes.
    """
    while found.width < _TOO_FINE * math.ulp(found.place):
        t, values = samples.within(low, high)
        sizes = np.nan_to_num(np.abs(values).max(axis=1), nan=math.inf, posinf=math.inf)
        if not sizes.max() > _TOWERS * max(sizes[0], sizes[-1]):
            break
        first, last = np.flatnonzero(sizes == sizes.max())[[0, -1]]
        gaps = [t[first - 1 : first + 1], t[last : last + 2]]
        wishes = [a / 2 + b / 2 for a, b in gaps if floats_between(a, b)]
        if not wishes or np.isinf(sizes.max()):
            return Finding("singular", float(t[first] / 2 + t[last] / 2))
        yield from samples.ask(wishes)
    return found


def rounding_of(t: FloatArray, data: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return the error that rounding leaves in data, which come from values of these sizes."""
    if len(t) < 3:
        return EPSILON * sizes
    secants = np.abs(np.diff(data, axis=0)).max(axis=1) / np.abs(np.diff(t))
    gentlest = float(np.nan_to_num(np.median(secants), posinf=0))
    return np.asarray(EPSILON * sizes + gentlest * np.abs(t - np.nextafter(t, 0)) / ROUGHNESS / 2)
