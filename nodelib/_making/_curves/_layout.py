"""From branches to `Bands`, whose curves are functions of x all over its domain.

The ends of the branches cut the domain into stretches, on each of which they have one order. Where
a stretch has fewer branches than another, the spare curves keep their place between their
neighbours: one that has left through a side stays on it, and two that have met at a fold go on as
one. Callers silence NumPy.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Pieces
from nodelib._runtime._models import MAX_CURVES, Bands, Model

from ._branches import SHARES, Branch
from ._plane import Plane
from ._region import fit_curve

_CLEAR = 16  # slacks: branches that are this far apart on both sides of a point do cross there


class Tangled(Exception):
    """The curves cannot be straightened. The text tells the user why, if that is confirmed."""


def _refuse_crossings(plane: Plane, branches: list[Branch]) -> None:
    for first, second in itertools.combinations(branches, 2):
        low, high = max(first.edges[0], second.edges[0]), min(first.edges[-1], second.edges[-1])
        x = plane.spread(0, (low, high), SHARES[: len(SHARES) * (low < high)])
        gaps = first(x) - second(x)
        clear = np.abs(gaps) > _CLEAR * (first.slack + second.slack)
        x, gaps = x[clear], gaps[clear]
        for i in np.flatnonzero(np.diff(gaps > 0))[:1]:
            at = x[[i]] + (x[i + 1] - x[i]) * gaps[i] / (gaps[i] - gaps[i + 1])
            raise Tangled(
                f"g is not smooth along two curves that cross, near ({at[0]:.3g}, "
                f"{first(at)[0]:.3g}). Cut x_domain where they cross, and fit each part."
            )


def _refuse_many(branches: list[Branch], x: FloatArray) -> NoReturn:
    y, slack = [each(x)[0] for each in branches], max(each.slack for each in branches)
    count = 1 + int(np.sum(np.diff(y) > _CLEAR * slack))  # blurred ones may have been traced twice
    said = (
        f"g is not smooth along {count} curves at x={x[0]:.3g}, and at most {MAX_CURVES} are "
        "served. Cut y_domain, and fit each part."
    )
    raise Tangled(said if count > MAX_CURVES else "")


class Course(NamedTuple):
    """A curve on a stretch: a share of the way between two branches. None stands for a limit."""

    below: Branch | None
    above: Branch | None
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class _Courses:
    plane: Plane
    scale: float  # stands for the way to an infinite limit

    def y(self, course: Course, x: FloatArray) -> FloatArray:
        below, above, share = course
        low, high = self.plane.region.ends(x)
        if below and below is above:
            return below(x).clip(low, high)
        low, high = below(x) if below else low, above(x) if above else high
        low = np.where(np.isinf(low), np.where(np.isinf(high), 0, high - self.scale), low)
        high = np.where(np.isinf(high), low + self.scale, high)
        return high if share == 1 else low + share * (high - low)

    def _spare(self, course: Course, x: FloatArray, y: float, slack: float) -> Course:
        """Return the course between the same neighbours that passes through the point."""
        low, high = (self.y(course._replace(share=share), x)[0] for share in (0, 1))
        for side, past in enumerate([low - y, y - high]):
            limit = self.plane.region.ends(x)[side][0]
            if past > -slack and (course[side] or math.isfinite(limit)):
                # On a branch g may have either side's value, so a curve that joins one leaves it.
                return course._replace(share=0.5 if course[side] else side)
        return course._replace(share=float((y - low) / (high - low)))

    def carried(self, before: list[Course], x: FloatArray, branches: list[Branch]) -> list[Course]:
        """Return the courses on a stretch with these branches, given those that end at x."""
        y = np.array([self.y(course, x)[0] for course in before])
        slack = max((each.slack for course in before for each in course[:2] if each), default=0)
        own, ends = [Course(each, each) for each in branches], [each(x)[0] for each in branches]

        def cost(slots: tuple[int, ...]) -> float:
            moved = sum(before[slot] != course for slot, course in zip(slots, own, strict=True))
            return float(np.abs(y[list(slots)] - ends).sum() + slack * moved)

        slots = min(itertools.combinations(range(len(y)), len(own)), key=cost)
        courses: list[Course] = []
        for slot, course in enumerate(before):
            i = int(np.searchsorted(slots, slot))
            neighbours = tuple([None, *branches, None][i : i + 2])
            if slot in slots:
                course = own[i]
            elif course[:2] != neighbours:
                course = self._spare(Course(neighbours[0], neighbours[1]), x, y[slot], slack)
            if courses and courses[-1][:2] == course[:2]:
                apart = y[slot] - y[slot - 1] > slack and course.share > courses[-1].share
                course = course if apart else courses[-1]
            courses.append(course)
        return courses


def joined(models: list[Model]) -> Model:
    """Return one model for some that lie side by side."""
    pieces = [model.pieces for model in models]
    edges = np.concatenate([*(each.edges[:-1] for each in pieces), pieces[-1].edges[-1:]])
    values = np.vstack([*(each.edge_values[:-1] for each in pieces), pieces[-1].edge_values[-1:]])
    t, first = np.unique(np.concatenate([model.sample_t for model in models]), return_index=True)
    return replace(
        max(models, key=lambda model: model.promise.size),
        pieces=Pieces(edges, values, tuple(part for each in pieces for part in each.parts)),
        error_estimate=max(model.error_estimate for model in models),
        converged=True,  # it is the curve in use, whatever it was fitted to
        good=(),
        calls=sum(model.calls for model in models),
        sample_t=t,
        sample_values=np.vstack([model.sample_values for model in models])[first],
        laws=tuple(law for model in models for law in model.laws or ()),
    )


def bands_of(plane: Plane, branches: list[Branch]) -> tuple[Bands, list[float]]:
    """Return the map that straightens them, and the x at which it is not smooth."""
    _refuse_crossings(plane, branches)
    domain = plane.region.box[0]
    ends = sorted({*domain, *(branch.edges[end] for branch in branches for end in (0, -1))})
    stretches, middles = [], []
    for low, high in itertools.pairwise(ends):
        middles.append(plane.spread(0, (low, high), np.array([0.47])))
        own = [each for each in branches if each.edges[0] <= low and high <= each.edges[-1]]
        stretches.append(sorted(own, key=lambda branch: branch(middles[-1])[0]))
    fullest = int(np.argmax(list(map(len, stretches))))
    if (count := len(stretches[fullest])) > MAX_CURVES:
        _refuse_many(stretches[fullest], middles[fullest])
    values = [each(plane.spread(0, each.edges, SHARES[16:-16])) for each in branches]
    scale = float(np.abs(values).max()) or 1.0
    ways = _Courses(plane, scale)
    courses = {fullest: [Course(branch, branch) for branch in stretches[fullest]]}
    for i in *range(fullest + 1, len(stretches)), *range(fullest - 1, -1, -1):
        before, x = (i - 1, ends[i]) if i > fullest else (i + 1, ends[i + 1])
        courses[i] = ways.carried(courses[before], np.array([x]), stretches[i])

    @functools.cache
    def fitted(course: Course, low: float, high: float) -> Model:
        points = {x for each in course[:2] if each for x in each.edges if low < x < high}
        return fit_curve(functools.partial(ways.y, course), (low, high), sorted(points))

    curves = []
    for slot in range(count):
        runs = itertools.groupby(range(len(stretches)), lambda i: courses[i][slot])  # noqa: B023
        spans = [(course, list(run)) for course, run in runs]
        curves.append(joined([fitted(own, ends[run[0]], ends[run[-1] + 1]) for own, run in spans]))
    breaks = sorted({x for branch in branches for x in branch.edges} - set(domain))
    return plane.region.bands(curves, scale), breaks
