"""A sum that has been put to the test: the calls for that, and what came of it.

Callers silence NumPy.
"""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._making._judge import counted_misses
from nodelib._making._sampling import OutOfCalls
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model, Surface

from ._elimination import Lines
from ._heights import Heights
from ._lines import on_lines
from ._samples import afforded
from ._sides import farthest, is_deep
from ._troubles import NOISY, noise_at
from ._verdict import Verdict, judge
from ._warning import Findings
from ._witnesses import lattice, suspects, witnesses

UNDIMINISHED = 0.01  # misses above this are all as bad as each other
_FOR_NOISE = 100  # calls
_ON_A_FACE = 8  # samples of one that is a line; a plane gets four times as many


@dataclass(frozen=True, eq=False)
class Attempt:
    """A judged surface, and what was learnt on the way to it."""

    verdict: Verdict
    heights: Heights
    findings: Findings
    witnesses: FloatArray  # in the user's coordinates
    faces: list[FloatArray]  # on which g gives its limits
    drafts: tuple[Surface, ...] = ()  # of all its rounds, if none has converged

    @property
    def surface(self) -> Surface:
        return self.verdict.surface

    @property
    def converged(self) -> bool:
        return self.surface.converged

    @property
    def misses(self) -> FloatArray:
        """The user's points at which it misses, the worst first."""
        missed = self.verdict.missed
        order = np.argsort(-missed)[: np.sum(missed > self.surface.promise.rtol)]
        return self.verdict.points[:, order]

    def judge(self, surface: Surface) -> Verdict:
        """Return the verdict on another surface, by the same tests and on all the samples."""
        return judge(surface, self.heights, self.witnesses, self.faces, not self.findings.unchecked)

    @property
    def worst_outside_depths(self) -> float:
        points = self.heights.for_fit(self.verdict.points)
        deep = np.any(list(map(is_deep, self.surface.sides, points)), axis=0)
        return float(self.verdict.missed[~deep].max(initial=0))

    def noise(self, grid: list[FloatArray]) -> float:
        """Return the noise of g at the worst miss, if it accounts for that, or else 0."""
        worst = self.misses[:, :1]
        if not worst.size or self.heights.samples.calls_left < _FOR_NOISE:
            return 0.0
        point = self.heights.for_fit(worst)[:, 0]
        error = np.abs(self.surface.at(worst) - self.heights.samples.take(*worst)).max()
        level = float(noise_at(self.heights.values, grid, point).max())
        return level * bool(error < NOISY * level)

    def shortfall(self, surface: Surface) -> tuple[float, float]:
        """Return a surface's worst miss, and the digits that it lacks at all the witnesses.

        The nearer to the body, the more those count.
        """
        values = self.heights.samples.take(*self.witnesses)
        missed = np.nan_to_num(counted_misses(surface, self.witnesses, values))
        missed *= np.isfinite(values).all(axis=1)
        remoteness = farthest(self.surface.sides, self.heights.for_fit(self.witnesses))
        lacking = np.log10((missed / surface.promise.rtol).clip(1, 1e20))
        digits = lacking @ np.log10(remoteness.clip(10)) ** -2
        return min(float(missed.max(initial=0)), UNDIMINISHED), float(digits)


def call_witnesses(
    heights: Heights, sides: list[Model], lines: list[Lines], count: int, turn: int
) -> tuple[FloatArray, bool]:
    """Call g at the witnesses and where a miss is likeliest, and return those points of the user's.

    Say also whether the calls have lasted for all of the witnesses.
    """
    wanted = witnesses(sides, heights.breakpoints(1), count, turn)
    given = afforded(heights.samples, heights.for_user(wanted))
    pivots = [each.pivots for each in lines]
    axis = int(np.argmax(list(map(len, pivots))))
    crossings = on_lines(lines[axis].at[:, : len(pivots[axis])], axis, pivots[axis])
    own = afforded(heights.samples, heights.for_user(suspects(sides, pivots, np.array(crossings))))
    return np.hstack([given, own]), given.shape == wanted.shape


def _gives_limits(
    heights: Heights, side: Model, lines: Lines, axis: int, end: float, tolerance: float
) -> bool:
    try:
        rows = heights(on_lines(lines.at, axis, np.array(end)))
    except OutOfCalls:
        return False
    errors = rows[np.arange(len(rows)), lines.columns] - side.columns(np.array([end]))[0]
    return bool(np.abs(errors).max() <= tolerance)


def call_faces(
    heights: Heights,
    sides: list[Model],
    lines: list[Lines],
    grid: list[FloatArray],
    tolerance: float,
    turn: int,
) -> list[FloatArray]:
    """Call g on those faces on which it gives the limits of its lines, and return them by axis.

    s has the limits there, whatever g gives. But they need a test of their own: x**y is far from
    them even at the last float.
    """
    faces = []
    for axis, (side, own) in enumerate(zip(sides, lines, strict=True)):
        ends = filter(math.isfinite, side.domain)
        sound = [end for end in ends if _gives_limits(heights, side, own, axis, end, tolerance)]
        faces.append(np.array(sound))
        others = grid[:axis] + grid[axis + 1 :]
        points = lattice(others, (_ON_A_FACE + turn) * len(others) ** 2, turn)
        for end in faces[-1]:
            afforded(heights.samples, heights.for_user(np.insert(points, axis, end, axis=0)))
    return faces
