"""Signs that the rank will never settle: noise, and a kink that moves from line to line.

Each of these tests can cost calls or convergence, and none can make a result pass.
Callers silence NumPy.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from nodelib._making._sampling import OutOfCalls
from nodelib._making._tools import noise_level, turns
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import MAX_RANK, Model, probes

from ._lines import on_lines
from ._sides import length

Values = Callable[[Sequence[Any]], FloatArray]  # rows, for coordinates that broadcast

NOISY = 30.0  # standard deviations of noise: its residuals, summed over the lines, are no larger
_WINDOW, _FALL = 8, 4.0  # residuals that fall by less than this over so many terms have stalled
_NOISE_POINTS = 16
_FINE = 1 / 300  # of a gap of the grid: differences of what it resolves then vanish
_ORDER = 6  # of the differences that show a kink, also one in the second or third derivative
_BESIDE = 1 / 64  # of a piece: the step of the differences across its edge
_ALONE = 30.0  # times those of the other lines
_ZOOMS = 20  # halvings; a front that is sharper than a millionth of its piece is a jump
_SMOOTH = 24.0  # the differences of a smooth g fall by 64 in a halving, and those of x**3 by 8
_MOST_KINKS, _APART = 3, 1e-3  # that are looked into on an axis; and the least gap, of the side
_STANDS_OUT = 10.0  # times the differences a few steps away
_ROUNDED = 1e-13  # of the size: differences below this show nothing


def has_stalled(residuals: list[float]) -> bool:
    """Say whether the latest residuals, one for each term, are about as large as those before."""
    sizes = np.array(residuals[-2 * _WINDOW :])
    if len(sizes) < _WINDOW + 2:
        return False
    return bool(_FALL * sizes[-_WINDOW // 2 :].max() > sizes[-_WINDOW - 2 : -_WINDOW // 2].max())


def is_hopeless(residuals: list[float], goal: float) -> bool:
    """Say whether they would need too many terms to reach the goal, falling as they have lately."""
    third = len(residuals) // 3
    if third < _WINDOW // 2:
        return False
    before, latest = (max(residuals[: end or None][-_WINDOW // 2 :]) for end in (-third, 0))
    thirds_left = (MAX_RANK - len(residuals)) / third
    return bool(latest * min(latest / before, 1) ** thirds_left > goal)


def waves(side: Model) -> int:
    """Return how often the busiest line turns. Residuals cannot fall before so many terms."""
    return max(turns(column[:, None]) for column in side.columns(probes(side)).T)


def noise_at(values: Values, grid: list[FloatArray], point: FloatArray) -> FloatArray:
    """Return the noise of each column beside a point, on the scale of the grid there."""
    found = []
    for axis, t in enumerate(grid):
        at, i = float(point[axis]), int(np.searchsorted(t, point[axis]))
        gaps = [gap for gap in t[max(i - 1, 0) : i + 2] - at if gap]
        step = min(gaps, key=abs, default=0.0) * _FINE
        close = np.sort(at + step * np.arange(1.0, _NOISE_POINTS + 1))
        rows = values(on_lines(point, axis, close))
        distinct = bool(np.diff(close).all())
        found.append([noise_level(close, row[:, None]) if distinct else 0.0 for row in rows.T])
    return np.asarray(np.nan_to_num(found, posinf=0).max(axis=0))


def lone_edges(side: Model, width: int) -> list[tuple[float, float, int]]:
    """Return the edges across which just one line is rough, each with a step and that line.

    Each line has `width` columns. The roughest edge comes first.
    """
    edges, found = side.pieces.edges.tolist(), []
    for low, t, high in zip(edges, edges[1:-1], edges[2:], strict=False):
        step = _BESIDE * min(t - low, high - t, max(abs(t), 1))
        rows = side.columns(t + step * (np.arange(_ORDER + 2) - (_ORDER + 1) / 2))
        bends = np.abs(np.diff(rows, _ORDER, axis=0)).max(axis=0).reshape(-1, width).max(axis=1)
        line = int(np.argmax(bends))
        if len(bends) > 1 and bends[line] > max(
            _ALONE * np.delete(bends, line).max(initial=0), _ROUNDED * side.promise.size
        ):
            found.append((bends[line], t, step, line))
    return [each[1:] for each in sorted(found, reverse=True)]


def rough_spot(
    line: Callable[[FloatArray], FloatArray], t: float, step: float, size: float
) -> float | None:
    """Return a point within a few steps of t at which the line has a kink or a jump, if it has.

    Each zoom halves the step about the largest difference. Those of a smooth line soon fall fast.
    """
    half, sizes = _ORDER // 2 + 2, []
    for _ in range(_ZOOMS):
        points = t + step * np.arange(-half, half + 1)
        bends = np.abs(np.diff(line(points), _ORDER, axis=0)).max(axis=1)
        if not bends.max() > _ROUNDED * size or step < 64 * math.ulp(t):
            break
        sizes.append(bends.max())
        t, step = float(points[_ORDER // 2 + np.argmax(bends)]), step / 2
        if len(sizes) > 3 and sizes[-4] > _SMOOTH**3 * sizes[-1]:
            return None
    if len(sizes) <= 3:
        return None
    beside = line(t + 2 * step * np.arange(2.0 * half, 4 * half + 1))  # noise is rough there too
    return t if sizes[-1] > _STANDS_OUT * np.abs(np.diff(beside, _ORDER, axis=0)).max() else None


def moving_kinks(values: Values, axis: int, side: Model, at: FloatArray) -> list[FloatArray]:
    """Return points, well apart, at which g has a kink or a jump on just one of a side's lines.

    The lines go through the points `at`.
    """
    found: list[FloatArray] = []
    for t, step, line in lone_edges(side, side.shape[0] // at.shape[1])[:_MOST_KINKS]:
        if any(abs(t - point[axis]) < _APART * length(side) for point in found):
            continue
        try:
            spot = rough_spot(
                partial(_along, values, at[:, line], axis), t, step, side.promise.size
            )
        except OutOfCalls:
            break
        if spot is not None:
            found.append(np.array(on_lines(at[:, line], axis, np.array(spot))))
    return found


def _along(values: Values, at: FloatArray, axis: int, t: FloatArray) -> FloatArray:
    return values(on_lines(at, axis, t))
