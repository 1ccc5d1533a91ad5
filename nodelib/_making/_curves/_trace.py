"""Following a curve from one of its points, by predictor and corrector. Callers silence NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray

from ._plane import Plane, oriented

# Lengths of a step, in `Plane.scales`. A free end is found to within the shortest.
SHORTEST, _FIRST, _LONGEST = 1e-6, 1e-4, 1 / 8
# Blurs, in the same units: that of a front, and that at which a front or a kink has faded away.
FRONT, _WIDEST = 1e-4, 1 / 10
_NODES = 14  # of a prediction
_ASKEW = 0.2, 0.6  # the least share of a step along its axis; a line would graze a front
_TIGHTEST = 200  # blurs: a curve that turns within this length has a corner
_STRAIGHT = 0.5, 0.95  # the cosine of the sharpest turn of a step, and of one that is shorter
_IN_BLURS = (8, 6), (1, 1.5)  # the shortest step and the doubt that is let pass; then for a front
_NEARLY = 1.3  # steps: a curve that is this near to its first mark may close
_SURE = 5e-3  # of a step: a prediction must be so good, or a neighbouring curve might be taken
BLURRING = 32  # a mark so much vaguer than the last one belongs to something else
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
    errors = np.maximum(terms, np.append(terms[1:], 0)) + blur @ np.abs(lagrange[:, :-1]) / 8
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
        mark = plane.marks(axis, held, seed[[axis]], length / 2 * scales[[axis]], looks=2)[0]
        if np.isfinite(mark).all() and (mark[2:] / scales).max() <= BLURRING * blur:
            return np.asarray(mark)
    return None


class _Step(NamedTuple):
    doubt: float  # across the curve, in scales
    axis: int
    at: float
    guess: float
    error: float
    blur: float  # of the last mark's value
    history: tuple[FloatArray, FloatArray, FloatArray]


def _step(
    marks: FloatArray, way: FloatArray, length: float, scales: FloatArray, failed: int | None
) -> _Step:
    """Return the prediction for a step of this length, along the axis that gives the better one.

    An axis that has just `failed` comes last: the curve may have turned back on it.
    """
    steps, is_front = [], (marks[-1, 2:] / scales).max() > FRONT
    for axis in np.flatnonzero(np.abs(way) > _ASKEW[int(is_front)]).tolist():
        t, _, blurs = history = as_graph(_last_run(marks, axis), axis)
        at = t[-1] + length * way[axis] * scales[axis]
        guess, error = predict(*history, at)
        doubt = error / scales[1 - axis] * abs(way[axis])
        steps.append(_Step(doubt, axis, at, guess, error, blurs[-1], history))
    return min(steps, key=lambda step: (step.axis == failed, step.doubt))


def _closes(first: FloatArray, step: _Step) -> bool:
    """Say whether the step would pass through the first mark."""
    last = step.history[0][-1]
    if not 0 < (first[step.axis] - last) / (step.at - last) < _NEARLY:
        return False
    guess, error = predict(*step.history, first[step.axis])
    return bool(abs(guess - first[1 - step.axis]) < 16 * error + 4 * step.blur)


def _goes_ahead(marks: FloatArray, mark: FloatArray, scales: FloatArray) -> bool:
    """Say whether a step keeps the way of the last ones. Many can round a blurred corner."""
    blur = np.median((marks[:, 2:] / scales).max(axis=1))
    ways, move = (marks[-1, :2] - marks[:-1, :2]) / scales, (mark[:2] - marks[-1, :2]) / scales
    lengths = np.hypot(*ways.T)
    back = np.flatnonzero(lengths > _TIGHTEST * blur * (blur < FRONT)).max(initial=0)
    straight = _STRAIGHT[int(np.hypot(*move) < _TIGHTEST * blur * (blur < FRONT))]
    return bool(move @ ways[back] > straight * np.hypot(*move) * lengths[back])


def _go_on(plane: Plane, marks: FloatArray, is_known: Callable[[FloatArray], bool]) -> FloatArray:
    """Return the marks with more after the last, up to an end of the curve, or to the first."""
    length, growth, far = _LONGEST, 4.0, _FAR * plane.scales(marks[0])
    failed = None
    while len(marks) < _MOST_MARKS and np.all((scales := plane.scales(marks[-1])) <= far):
        way = (marks[-1, :2] - marks[-2, :2]) / scales
        before, blur = np.hypot(*way), (marks[-1, 2:] / scales).max()
        way, (shortest, blurs) = way / before, _IN_BLURS[int(blur > FRONT)]
        length = min(length, _LONGEST, 4 * before if len(marks) < 4 else 1)
        step = _step(marks, way, length, scales, failed)
        # Towards a singular end, predictions stay poor, and the steps must go on shrinking.
        arrived = length < SHORTEST and step.error < 4 * step.blur
        if arrived or length < shortest * blur or blur > _WIDEST:
            break
        width = max(step.error / 4, 1.4 * step.blur)
        window = oriented(
            step.axis, np.full(2, step.at), step.guess + width * np.array([-3.5, 3.5])
        )
        sure = len(marks) < 4 or step.doubt < _SURE * max(length, before / 2) + blurs * blur
        if not (sure and plane.region.holds(*window).all()):
            length *= 0.7
            continue
        is_back = np.hypot(*(marks[0] - marks[-1])[:2] / scales) < _NEARLY * length
        if len(marks) > 4 and is_back and _closes(marks[0], step):
            return np.vstack([marks, marks[0]])
        mark = plane.marks(1 - step.axis, *np.array([[step.at], [step.guess], [width]]))[0]
        alike = (mark[2:] / scales).max() < BLURRING * blur
        if alike and _goes_ahead(marks, mark, scales) and not is_known(mark):
            marks, length, growth = np.vstack([marks, mark]), length * growth, 3.0
            failed = None
        else:
            length, growth, failed = length / 4, 1.0, step.axis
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
