"""A traced curve as polynomials: y of x where it is flat, and x of y where it is steep.

So a fold, at which y of x has a square root, is no special place here. Callers silence NumPy.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Chebyshev

from nodelib._making._tools import (
    gaps_to_fill,
    is_stalled,
    least_squares,
    needed_size,
    supported_size,
)
from nodelib._runtime._base import Array, FloatArray, bisect

from ._plane import Plane, oriented
from ._trace import BLURRING, FRONT, SHORTEST, as_graph, predict

_UNEVEN = 3.3  # the steepest slope of an arc over its mean one; a quarter circle has 2.4
_FEWEST, _MOST = 4, 70  # marks in an arc, before it is cut in two
_ROUNDING = 12  # floats, by which the sum of a series errs
# Misses, in blurs: of a good fit, of one to a front, and of one that more terms do not help.
_GOOD, _NOISY = (3.0, 1.0), 64.0
_NEEDLESS = 0.1  # blurs: smaller terms follow noise, and would spoil an end that is carried on
_TANGENT = 0.1  # of an arc: so far it is carried on to a point that lies right on its way
_ASTRAY = 8  # times its likely error: a mark that is further off lies on a neighbouring curve
_ON = 4  # blurs, within which a point is on an arc
_GAP, _BLURS = 30 * SHORTEST, 12  # an end may be carried on for so many scales, and so many blurs


@dataclass(frozen=True, eq=False)
class Arc:
    axis: int  # of the polynomial's argument
    polynomial: Chebyshev
    ends: tuple[float, float]  # its arguments, in the order of the curve
    blur: float  # of its values
    margins: tuple[float, float]  # at each end of a front, its width there; else 0

    def tip(self, end: int) -> FloatArray:
        """Return an end as a mark."""
        t = self.ends[end]
        return np.array(
            [*oriented(self.axis, t, self.polynomial(t)), *oriented(self.axis, 0, self.blur)]
        )

    def ending(self, end: int, t: float) -> "Arc":
        return replace(self, ends=(self.ends[0], t) if end else (t, self.ends[1]))

    def beyond(self, points: FloatArray, gap: float = 0.0) -> FloatArray:
        """Return how far points lie to one side, or NaN if they are over `gap` past an end."""
        t = points[self.axis]
        along = (min(self.ends) - gap <= t) & (t <= max(self.ends) + gap)
        return np.where(along, points[1 - self.axis] - self.polynomial(t), np.nan)

    def holds(self, mark: FloatArray, gap: float = 0.0) -> bool:
        slope = abs(self.polynomial.deriv()(mark[self.axis]))
        blur = self.blur + mark[3 - self.axis] + slope * mark[2 + self.axis]
        return bool(abs(self.beyond(mark, gap)) <= _ON * blur)

    def gap(self, plane: Plane, end: int) -> float:
        """Return how far in its argument the trace may have stopped short of the true end."""
        scales = plane.scales(self.tip(end))
        return float(scales[self.axis] * (_GAP + _BLURS * self.blur / scales[1 - self.axis]))


def unevenness(marks: FloatArray, axis: int) -> float:
    """Return the steepest slope over the mean one, or inf if they are no function of this axis."""
    runs, rises = np.diff(marks[:, axis]), np.abs(np.diff(marks[:, 1 - axis]))
    if not (np.all(runs > marks[1:, 2 + axis] / 4) or np.all(runs < -marks[1:, 2 + axis] / 4)):
        return np.inf
    sure = np.maximum(rises - marks[1:, 3 - axis] - marks[:-1, 3 - axis], 0)
    return float(np.nan_to_num(np.abs(sure / runs).max() * abs(runs.sum()) / rises.sum()))


def _fitted(plane: Plane, marks: FloatArray, axis: int) -> tuple[Arc, bool, FloatArray]:
    """Return the arc from the first mark to the last, whether it is good, and all its marks."""
    ends = float(marks[0, axis]), float(marks[-1, axis])
    middle, half = (ends[0] + ends[1]) / 2, abs(ends[1] - ends[0]) / 2
    size = _FEWEST
    while True:
        t, v, blurs = as_graph(marks, axis)
        unit = np.clip((t - middle) / half, -1, 1)
        # Noise in g can pass for a kink at a few more zooms, which makes a mark look too sharp.
        beside = sliding_window_view(np.pad(blurs, 3, "edge"), 7).max(axis=1)
        allowed = np.maximum(blurs, beside / 3) + _ROUNDING * plane.floats(1 - axis, v)
        terms = max(supported_size(unit, len(t)) - 2 - len(t) // 16, 2)
        fit = least_squares(unit, v[:, None], allowed, terms)
        polynomial = Chebyshev(fit.coefficients[:, 0], (min(ends), max(ends)))
        margins = blurs[[0, -1]] * (blurs > FRONT * plane.scales(marks)[:, 1 - axis])[[0, -1]]
        miss, stalled = float(fit.errors.max()), terms > 12 and is_stalled(fit.decay)
        good = miss <= (_NOISY if stalled else _GOOD[int(margins.any())]) and size > _FEWEST
        hopeless = terms > 16 and (stalled or needed_size(fit.decay, miss) > _MOST)
        if good or hopeless or size >= _MOST:
            blur = np.maximum(np.median(blurs), allowed * np.minimum(fit.errors, _NOISY)).max()
            polynomial = polynomial.trim(_NEEDLESS * blurs.min())
            return Arc(axis, polynomial, ends, float(blur), (margins[0], margins[1])), good, marks
        size += 2 + size // 3
        places = middle + half * gaps_to_fill(unit, size)
        guess, error = np.reshape([predict(t, v, blurs, at) for at in places], (-1, 2)).T
        rising = np.argsort(t)
        usual = np.interp(places, t[rising], blurs[rising])
        # Once the series has begun to settle, it predicts better than the nearest marks.
        overall = np.median(allowed * fit.errors) * 2
        guess = np.where(overall < error, polynomial(places), guess)
        step = np.maximum(np.minimum(overall, error) / 4, 1.4 * usual)
        new = plane.marks(1 - axis, places, guess, step)
        is_near = np.abs(new[:, 1 - axis] - guess) < _ASTRAY * (4 * error + usual)
        new = new[is_near & (new[:, 3 - axis] < BLURRING * usual)]
        marks = np.vstack([marks, new])
        marks = marks[np.argsort(marks[:, axis] * np.sign(ends[1] - ends[0]))]


def arcs_of(plane: Plane, marks: FloatArray) -> list[Arc]:
    """Return the arcs of a trace, each of which begins where the one before ends."""
    moves = np.abs(np.diff(marks[:, :2], axis=0))
    uneven = [unevenness(marks, axis) for axis in (0, 1)]
    runs, rises = (moves / plane.scales(marks[1:])).T
    if np.all(rises < runs):  # a flat curve is best y of x, even with a sharp bend in it
        uneven[0] /= 2
    axis = int(uneven[0] > min(_UNEVEN, uneven[1] + 0.5) and uneven[1] < uneven[0])
    if len(marks) < 3:
        axis = int(np.argmax(moves[0] / plane.scales(marks[0])))
    if uneven[axis] <= _UNEVEN or len(marks) < 3:
        arc, good, more = _fitted(plane, marks, axis)
        if good or len(marks) < 3:
            return [arc]
        # The trace took its shortest steps where the curve is least smooth.
        cut = int(np.argmax(more[:, axis] == marks[len(marks) // 2, axis]))
        marks = more
    else:  # near the middle, where the slope is diagonal and so suits either axis
        moves /= np.ptp(marks[:, :2], axis=0)
        shares = np.cumsum(np.hypot(*moves.T))
        slants = np.abs(np.arctan2(*(moves[:-1] + moves[1:]).T) - np.pi / 4)
        cut = 1 + int(np.argmin(slants + 2 * np.abs(shares[:-1] / shares[-1] - 0.5)))
    return arcs_of(plane, marks[: cut + 1]) + arcs_of(plane, marks[cut:])


def _to_a_tip(plane: Plane, curve: list[Arc], end: int, curves: list[list[Arc]]) -> Arc | None:
    """Return the arc at this end, carried on to a corner or to another end that is on its way."""
    arc = curve[-end]
    here, gap = arc.ends[end], arc.gap(plane, end)
    way, tips = here - arc.ends[1 - end], [] if arc.margins[end] else list(plane.corners)
    ends = [(each, side) for each in curves for side in (0, 1) if each is not curve or side != end]
    for tip in tips + [each[-side].tip(side) for each, side in ends]:
        t = float(tip[arc.axis])
        # Where they meet at no angle, a trace loses sight of its curve well before.
        ahead = (t - here) * np.sign(way)
        if -min(gap, abs(way) / 2) <= ahead <= max(gap, _TANGENT * abs(way)):
            if not arc.holds(tip, math.inf):
                continue
            # It is tilted to hit a point that is better known, or it might cross the others there.
            off = (tip[1 - arc.axis] - arc.polynomial(t)) * (tip[2:].max() < 2 * arc.blur)
            tilt = (Chebyshev.identity(arc.polynomial.domain) - arc.ends[1 - end]) / way
            return replace(arc.ending(end, t), polynomial=arc.polynomial + off * tilt)
    return None


def _to_a_meeting(plane: Plane, curve: list[Arc], end: int, curves: list[list[Arc]]) -> Arc | None:
    """Return the arc at this end, carried on to where it meets another or the edge."""
    arc = curve[-end]
    here, gap = arc.ends[end], arc.gap(plane, end)
    way = here - arc.ends[1 - end]
    others = [other for each in curves if each is not curve for other in each]
    scales = plane.scales(arc.tip(end))
    margin = arc.margins[end] * scales[1] / scales[1 - arc.axis]
    gaps = [3 * other.gap(plane, 0) for other in others]

    def sides(t: FloatArray) -> Array:
        points = np.array(oriented(arc.axis, t, arc.polynomial(t)))
        beyond = [
            np.sign(other.beyond(points, gap)) for other, gap in zip(others, gaps, strict=True)
        ]
        # A front stops short of a limit of y, and so leaves no band without width.
        clear = [plane.region.holds(points[0], points[1] + way * margin) for way in (-1, 1)]
        return np.array([*clear, *beyond], np.float64)

    start, there = sides(np.array([here])), here + np.copysign([gap], way)

    def is_past(t: FloatArray) -> Array:
        return np.asarray((np.abs(sides(t) - start) > 0).any(axis=0))

    if not is_past(there)[0]:
        return None
    return arc.ending(end, float(bisect(is_past, np.array([here]), there)[1][0]))


def carried_on(plane: Plane, curves: list[list[Arc]]) -> tuple[list[list[Arc]], list[FloatArray]]:
    """Return the curves with their ends taken to what they meet, and the free ends as marks.

    The sharpest come first, and tips before all else, so that all that meet agree on the point.
    """
    curves, free = [list(curve) for curve in curves], []
    ends = sorted(itertools.product(curves, (0, 1)), key=lambda pair: pair[0][-pair[1]].blur)
    for curve, end in ends:
        if arc := _to_a_tip(plane, curve, end, curves) or _to_a_meeting(plane, curve, end, curves):
            curve[-end] = arc
        else:
            free.append(curve[-end].tip(end))
    return curves, free
