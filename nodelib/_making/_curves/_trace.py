"""Following a curve from one of its points, by predictor and corrector. Callers silence NumPy."""

from collections.abc import Callable

import numpy as np

from nodelib._runtime._base import FloatArray

from ._plane import Plane, oriented

# Lengths of a step, in `Plane.scales`. A free end is found to within the shortest.
SHORTEST, _FIRST, _LONGEST = 1e-6, 1e-4, 1 / 8
# Blurs, in the same units: that of a front, and that at which a front or a kink has faded away.
FRONT, _WIDEST = 1e-4, 1 / 10
_NODES = 14  # of a prediction
_SURE = 2e-3  # of a step: a prediction must be so good, or a neighbouring curve might be taken
BLURRING = 64  # a mark so much vaguer than the last one belongs to something else
_FAR = 1e4  # times the scale at the start, on an infinite side
_MOST_MARKS = 400  # twenty waves take about half as many


def as_graph(marks: FloatArray, axis: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the marks as a function of this axis: its argument, its value and their blur."""
    t, v = marks[:, axis], marks[:, 1 - axis]
    slopes = np.abs(np.diff(v) / np.diff(t))
    slopes = np.minimum(np.append(slopes, slopes[-1]), np.append(slopes[0], slopes))
    return t, v, marks[:, 3 - axis] + slopes * marks[:, 2 + axis]


def predict(t: FloatArray, v: FloatArray, blur: FloatArray, at: float) -> tuple[float, float]:
    """Return the value of a polynomial through the nearest points, and its likely error.

    The degree is that at which the next two terms and the magnified blur add up to least.
    """
    near = np.argsort(np.abs(t - at))[:_NODES]
    t, v, blur = t[near], v[near], blur[near]
    ratios = (at - t) / (t[:, None] - t)
    np.fill_diagonal(ratios, 1)
    lagrange = np.triu(np.cumprod(ratios, axis=1))  # a column for each degree
    values = (v - v[0]) @ lagrange
    terms = np.abs(np.diff(values))
    errors = np.maximum(terms, np.append(terms[1:], 0)) + blur @ np.abs(lagrange[:, :-1]) / 4
    best = int(np.argmin(np.nan_to_num(errors, nan=np.inf)))
    return float(v[0] + values[best + (len(t) == 2)]), float(errors[best])


def _last_run(marks: FloatArray, axis: int) -> FloatArray:
    """Return the latest marks, as far back as they move one way along the axis."""
    ways = np.sign(np.diff(marks[-_NODES:, axis]))
    return marks[-1 - int(np.argmin(np.append(ways[::-1] == ways[-1], False))) :]


def _second_mark(plane: Plane, seed: FloatArray) -> FloatArray | None:
    scales = plane.scales(seed)
    blur = (seed[2:] / scales).max()
    length = max(_FIRST, 2 * blur)
    for axis, way in (1, 1), (0, 1), (1, -1), (0, -1):
        held = seed[[1 - axis]] + way * length * scales[1 - axis]
        mark = plane.marks(axis, held, seed[[axis]], length / 2 * scales[[axis]], looks=1)[0]
        if np.isfinite(mark).all() and (mark[2:] / scales).max() <= BLURRING * blur:
            return mark
    return None


def _go_on(plane: Plane, marks: FloatArray, is_known: Callable[[FloatArray], bool]) -> FloatArray:
    """Return the marks with more after the last, up to an end of the curve, or to the first."""
    length, growth, far = _LONGEST, 4.0, _FAR * plane.scales(marks[0])
    while len(marks) < _MOST_MARKS and np.all(plane.scales(marks[-1]) <= far):
        scales = plane.scales(marks[-1])
        move = (marks[-1, :2] - marks[-2, :2]) / scales
        axis = int(abs(move[1]) > abs(move[0]))
        t, v, blurs = as_graph(_last_run(marks, axis), axis)
        unit, blur = np.copysign(scales[axis], move[axis]), blurs[-1] / scales[1 - axis]
        length = min(length, _LONGEST, 4 * abs(move[axis]) if len(t) < 4 else 1)
        if length < blur or blur > _WIDEST:
            break
        at = t[-1] + length * unit
        guess, error = predict(t, v, blurs, at)
        # Towards a singular end, predictions stay poor, and the steps must go on shrinking.
        if length < SHORTEST and error < 4 * blurs[-1]:
            break
        step = max(error / 4, blurs[-1] * 1.4)
        sure = (
            len(t) < 4
            or error / scales[1 - axis] < _SURE * max(length, abs(move[axis]) / 2) + 4 * blur
        )
        window = oriented(axis, np.full(2, at), guess + step * np.array([-3.5, 3.5]))
        if not (sure and plane.region.holds(*window).all()):
            length *= 0.7
            continue
        if len(marks) > 4 and 0 < (marks[0, axis] - t[-1]) / unit <= 1.3 * length:
            back, doubt = predict(t, v, blurs, marks[0, axis])
            if abs(back - marks[0, 1 - axis]) < 16 * doubt + 4 * blurs[-1]:
                return np.vstack([marks, marks[0]])
        mark = plane.marks(1 - axis, np.array([at]), np.array([guess]), np.array([step]))[0]
        if np.isnan(mark).any() or mark[3 - axis] > BLURRING * blurs[-1] or is_known(mark):
            length, growth = length / 4, 1.0
        else:
            marks, length, growth = np.vstack([marks, mark]), length * growth, 3.0
    return marks


def trace(plane: Plane, seed: FloatArray, is_known: Callable[[FloatArray], bool]) -> FloatArray:
    """Return marks along the curve through `seed`. If it is closed, the last is the first.

    It stops just short of the region's edge, of a corner, and of a curve that `is_known`.
    """
    second = _second_mark(plane, seed)
    if second is None:
        return seed[None]
    marks = _go_on(plane, np.array([seed, second]), is_known)
    return marks if np.array_equal(marks[0], marks[-1]) else _go_on(plane, marks[::-1], is_known)
