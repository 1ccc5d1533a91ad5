"""Where g is not smooth on a line, by zooming in on fourth differences. Callers silence NumPy.

Over thirteen even steps, a smooth g has differences of about one size. A jump, a root, or a kink in
g or its first two derivatives puts nearly all of them into the four that straddle it, and so does
a front that is thinner than a step. The steps are then quartered around that place, until the
differences no longer matter, or spread out because the front is resolved, or the floats run out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray

# For the lines of these numbers, and a row of places on each: the columns of g, in units of what
# matters. They are NaN outside the region.
Lines = Callable[[Array, FloatArray], FloatArray]

_STEPS = np.arange(-6.0, 7)
_MIDDLES = _STEPS[2:-2]  # of the differences
_ZOOM = 4  # the place is known to about half a step, and must stay within three of the new ones
# Spreads of the squared differences, in steps. A kink has up to 1, a root 1.5, and a wave more.
_PEAKED, _STILL_PEAKED, _WITHIN_VIEW = 1.3, 1.6, 2.0
_AT_THE_RIM = 0.7  # of the peak: with so much in the last difference, the trouble may lie beyond
_ROUNDING = 40 * EPSILON  # of the values: what their last two bits can do to a difference
# A side is a cubic if its difference is so small. A point is then off it by 3 or more, and by less
# than 30 only where a kink has been found about as well as it matters.
_CUBIC, _OFF, _FAINT = 0.02, 3.0, 30.0
_TO_POWERS = np.linalg.inv(np.vander(_STEPS[1:5]))


class Peaks(NamedTuple):
    at: FloatArray  # in steps from the middle
    spread: FloatArray
    height: FloatArray
    inside: Array  # the differences fall off on both sides


def peaks(values: FloatArray) -> Peaks:
    """Return where the differences gather, for values of the shape (lines, 13, columns)."""
    sizes = np.abs(np.diff(values, 4, axis=1))
    sizes[sizes < _ROUNDING * np.fmax.reduce(np.abs(values), axis=1, keepdims=True)] = 0
    sizes = sizes.max(axis=2)
    known = np.pad(np.isfinite(sizes), ((0, 0), (1, 1)))
    sizes = np.where(known[:, 1:-1], sizes, 0)
    height = sizes.max(axis=1)
    weights = (sizes / height[:, None]) ** 2
    rim = (weights * ~(known[:, :-2] & known[:, 2:])).max(axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ _MIDDLES
    offsets = _MIDDLES - mean[:, None]
    spread = np.sqrt((weights * offsets**2).sum(axis=1))
    # What is smooth in g would pull the mean to the middle.
    near = weights * (np.abs(offsets) < 2 * np.maximum(spread[:, None], _PEAKED))
    at = near @ _MIDDLES / near.sum(axis=1)
    return Peaks(at, spread, height, rim < _AT_THE_RIM**2)


class Places(NamedTuple):
    at: FloatArray  # NaN where g is smooth
    width: FloatArray  # how near a curve must come to it
    resolved: Array  # g is smooth on the scale of the width, or else noisy


def _from_smooth_side(
    lines: Lines, rows: Array, guess: FloatArray, step: FloatArray, finest: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return a better guess and a smaller step, on those lines where g is a cubic on one side.

    Whether a point lies on that cubic then tells its side, at a third of the calls of a zoom.
    """
    middle = np.round(guess / step) * step
    window = lines(rows, middle[:, None] + step[:, None] * _STEPS)
    sides = [window[:, :5], window[:, -5:]]
    bends = np.nan_to_num(np.abs(np.diff(sides, 4, axis=2)).max(axis=(2, 3)), nan=np.inf)
    unit = np.where(bends[0] <= bends[1], step, -step)
    start, length = np.full(len(rows), -2.0), np.full(len(rows), 4.0)  # in units
    usable = bends.min(axis=0) < _CUBIC
    open_ = np.flatnonzero(usable)
    while len(open_):
        length[open_] /= _ZOOM
        places = start[open_, None] + length[open_, None] * np.arange(1, _ZOOM)
        both = np.hstack([np.tile(_STEPS[1:5], (len(open_), 1)), places])
        values = lines(rows[open_], middle[open_, None] + unit[open_, None] * both)
        cubics = np.vander(places.ravel(), 4).reshape(*places.shape, 4) @ _TO_POWERS @ values[:, :4]
        off = np.abs(values[:, 4:] - cubics).max(axis=2)
        start[open_] += length[open_] * np.cumprod(off < _OFF, axis=1).sum(axis=1)
        faint = ((off >= _OFF) & (off < _FAINT)).any(axis=1)
        open_ = open_[~faint & (length[open_] * step[open_] > 2 * finest[open_])]
    better = middle + unit * (start + length / 2)
    return np.where(usable, better, guess), step * np.minimum(length, 1 / _ZOOM)


def locate(lines: Lines, guess: FloatArray, step: FloatArray, finest: FloatArray) -> Places:
    """Return the trouble on each line that is within about two steps of the guess."""
    # Powers of two keep the steps exactly even, and a quarter of the samples serve again.
    step, guess = np.exp2(np.round(np.log2(np.maximum(step, finest)))), guess.copy()
    found = Places(np.full(len(step), np.nan), step.copy(), np.zeros(len(step), bool))
    open_ = np.flatnonzero(np.isfinite(guess + step))
    moved, skipped, is_front = np.zeros((3, len(step)), bool)
    while len(open_):
        own, known = step[open_], np.isfinite(found.at[open_])
        middle = np.round(guess[open_] / own) * own
        peak = peaks(lines(open_, middle[:, None] + own[:, None] * _STEPS))
        guess[open_] = middle + own * peak.at
        peaked = peak.spread < np.where(known, _STILL_PEAKED, _PEAKED)
        sharp, astray = peaked & peak.inside, skipped[open_] & ~(peaked & peak.inside)
        better = open_[sharp | known & ~astray & peak.inside & (peak.spread < _WITHIN_VIEW)]
        found.at[better], found.resolved[open_] = guess[better], ~sharp
        # Differences grow no faster than the cube of the step, so a faint trouble has more room.
        found.width[open_[sharp]] = (own * np.cbrt(np.maximum(1 / peak.height, 1)))[sharp]
        moved[open_] = peaked & ~sharp & ~moved[open_]  # a peak at the rim gets a second look
        # From its smooth side, a front seems to begin far out in its tail. So that is undone.
        back = open_[astray]
        guess[back], step[back], is_front[back] = found.at[back], found.width[back] / _ZOOM, True
        on = sharp & (peak.height > 1) & (own > 2 * finest[open_])
        is_far = (peak.height > _FAINT**2) & (own > _FAINT**2 * finest[open_]) & ~is_front[open_]
        step[open_[on & ~is_far]] /= _ZOOM
        skipped[:] = False
        if len(far := open_[on & is_far]):
            before = step[far]
            guess[far], step[far] = _from_smooth_side(lines, far, guess[far], before, finest[far])
            skipped[far] = guess[far] != found.at[far]
        open_ = open_[moved[open_] | on | astray]
    return found
