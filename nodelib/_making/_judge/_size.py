"""The most that the size of g can be, by its raw samples alone. Callers silence NumPy.

The *depth* of a sample is the logarithm of how many times nearer to an end it is than the side is
long, or of how far out it is on an infinite side.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Coordinates, magnitudes

from ._misses import as_rows

_BODY = math.log(100)  # in depth: this much belongs to the body, whatever g does there
_MIDDLE, _DEEP = 14.0, math.log(1e18)  # the second is that of the thinnest layer that is looked for
_RISES = 0.01  # in log|g|: by its last samples, a bounded g gains less
_LATE = 0.9  # of the greatest depth: from where those are counted
_APART = 0.5  # in depth, between the samples that show a local power
# A local power above another times the first number, plus the second, is unlike it; or a leap.
_UNLIKE, _LEAP = (1.5, 0.3), (2.0, 3.0)
_TOWERS = math.log(1e3)  # a smaller leap far out does the body no harm
_TYPICAL = 10.0  # beside a blow-up the size is only a typical value, and so has this much play


def _depths(t: FloatArray, ends: tuple[float, float], poles: Sequence[float]) -> Iterator[Array]:
    """Yield the depth of each t towards each end, and towards each pole."""
    finite = [abs(end) for end in ends if math.isfinite(end)]
    unit = math.log(ends[1] - ends[0] if len(finite) == 2 else max([1.0, *finite]))
    for end in dict.fromkeys([*ends, *poles]):
        away = np.log(np.abs(t - end)) if math.isfinite(end) else np.log(t * np.sign(end))
        yield np.nan_to_num(unit - away if math.isfinite(end) else away - unit, nan=-np.inf)


def last_depth(depths: FloatArray, logs: FloatArray) -> tuple[float, bool]:
    """Return the depth to which samples count towards the size, and whether g blows up beyond.

    `logs` are log|g| at rising depths. A blow-up counts until it follows its final power. Garbage
    is a leap far out that is much steeper than what led up to it.
    """
    overflows = np.isposinf(logs[-1:]).any()
    depths, tops = depths[logs < np.inf], np.maximum.accumulate(logs[logs < np.inf])
    rows = np.unique(np.floor(-depths[::-1] / _APART), return_index=True)[1][::-1]
    depths, tops = depths[::-1][rows], tops[::-1][rows]
    if len(rows) < 2:
        return math.inf, False
    rises = np.nan_to_num(np.diff(tops), nan=0.0, posinf=np.inf)
    powers = rises / np.maximum(np.diff(depths), _APART)
    leaps = (
        (powers > _LEAP[0] * np.append(0, powers[:-1]) + _LEAP[1])
        & (rises > _TOWERS)
        & (depths[1:] > _DEEP)
    )
    if leaps.any() and np.isfinite(tops[depths < _MIDDLE]).any():
        return float(depths[np.argmax(leaps)]), False
    late, last = np.searchsorted(depths, [_LATE * depths[-1], depths[-1] - _BODY])
    earlier = tops[min(late, last - 1)]
    if not (overflows or (depths[-1] > _MIDDLE and tops[-1] > earlier + _RISES)):
        return math.inf, False
    unlike = np.flatnonzero(powers > _UNLIKE[0] * powers[-1] + _UNLIKE[1])
    return max(float(depths[unlike.max(initial=-1) + 1]), _BODY), True


def largest_size(
    points: Coordinates,
    values: FloatArray,
    domain: Sequence[tuple[float, float]],
    is_complex: bool,
    poles: Sequence[float] = (),
) -> float:
    """Return max|g|, leaving out blow-ups at the ends and at the `poles`, and garbage far out."""
    sizes = magnitudes(values, is_complex).max(axis=1)
    kept, play = ~np.isnan(sizes), 1.0
    # One blow-up can hide another, but only on a different axis or at a pole.
    for _ in range(len(domain) + bool(poles)):
        for t, ends in zip(as_rows(points), domain, strict=True):
            for depths in _depths(t, ends, poles):
                rows = np.flatnonzero(kept & (depths > 1) & (depths < 1e4))
                rows = rows[np.argsort(depths[rows])]
                last, blows_up = last_depth(depths[rows], np.log(sizes[rows]))
                kept &= depths <= last
                play = _TYPICAL if blows_up else play
    finite = np.isfinite(sizes)
    return float(min(play * sizes[kept & finite].max(initial=0), sizes[finite].max(initial=0)))
