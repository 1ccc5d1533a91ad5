"""Stretches of the domain that are still to be fitted, and those that have been."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import FloatArray
from ..._evaluation import Piece, Series
from ..._models import ROUGHNESS
from ..._tools import EPSILON, LAST_DECADES, Goal
from ._laws import Law
from ._rays import Ray

_LOG_RANGE = 705.0  # of normal floats, less a margin
_SETTLED = 38.0  # in the logarithm of the distance: by then, 1/distance is below rounding


@dataclass(frozen=True)
class Focus:
    """A point about which g varies on many scales, chiefly at the distance `unit`.

    The kind is "regular" if g is smooth at the origin, so that nothing is finer than the unit;
    "singular" if g nears a law far from the unit; and "wide" if no distance is special.
    """

    origin: float
    unit: float
    kind: str

    @property
    def regular(self) -> bool:
        return self.kind == "regular"


@dataclass(frozen=True)
class Cancellation:
    """Noise that grows towards an end. Over the goal's scale, it is ``level * exp(rate * v)``."""

    level: float
    rate: float
    raised: float = 1.0  # the factor by which it has proved louder than measured

    def noise(self, v: FloatArray) -> FloatArray:
        return np.asarray(self.raised * self.level * np.exp(self.rate * v))

    def louder(self, factor: float) -> "Cancellation":
        return replace(self, raised=self.raised * factor)


@dataclass(frozen=True, eq=False)
class End:
    """One end of a span.

    Its `kind` says what g needs there: "plain" a series, perhaps times `power`; "singular" a rule,
    or else a series in the logarithm of the distance; "flat" its law from `reach` on. It is
    "unknown" until it has been examined.
    """

    at: float
    reach: float  # the outermost t whose sample counts; beyond it, a law holds or no float lies
    kind: str = "plain"
    ray: Ray | None = None  # None at a cut, where nothing happens
    law: Law | None = None
    rate: float = 1.0  # g approaches its law like exp(-rate * v) ...
    knee: float | None = None  # ... and at this distance is no longer like it
    order: float = math.nan  # a flat end is reached like exp(-distance**order)
    settled: float = math.inf  # the depth from which the law is as good as g
    power: FloatArray | None = None
    focus: Focus | None = None
    cancellation: Cancellation | None = None
    rate_doubted: bool = False  # whether it has proved less smooth than its rate suggests


def cut_at(t: float, focus: Focus | None = None) -> End:
    """Return an end at which g is smooth."""
    return End(at=t, reach=t, focus=focus)


def far_end(ray: Ray, near: float, power: FloatArray | None, value: FloatArray, goal: Goal) -> End:
    """Return the infinite end of a formula that is a power times a series in near/distance.

    It has this `value` at the distance `near`, and is followed no further than floats can hold it.
    """
    depth = _SETTLED
    if power is not None:
        bounds = np.where(power > 0, _LOG_RANGE, -_LOG_RANGE if goal.relative else -math.inf)
        room = (bounds - np.log(np.abs(value).max())) / power
        depth = float(np.nanmin(room[room > 0], initial=depth))
    reach = float(ray.t(np.array(ray.depth_of(near) + depth)))
    return End(
        at=ray.end, reach=reach, ray=ray, power=power, focus=Focus(ray.origin, near, "singular")
    )


def unknown(t: float) -> End:
    return End(at=t, reach=t, kind="unknown")


@dataclass(frozen=True, eq=False)
class Span:
    low: End
    high: End
    rank: float = 0.0  # spans of high rank wait, so that a budget is spent from the body outward
    least: int = 0  # Chebyshev points, if fewer are known not to do
    direct: bool = False  # whether it must be fitted to g itself, and not to a stand-in
    may_touch: bool = True  # whether dips of |g| may yet prove to be double zeros
    smooth: bool = False  # whether what looked like noise here has proved to be fine detail

    @property
    def ends(self) -> tuple[End, End]:
        return self.low, self.high

    @property
    def reach(self) -> tuple[float, float]:
        return self.low.reach, self.high.reach

    def with_end(self, side: int, end: End) -> "Span":
        return replace(self, high=end) if side else replace(self, low=end)

    def split(self, left: End, right: End | None = None) -> list["Span"]:
        """Return the two parts: `left` ends the first, and `right` begins the second."""
        return [replace(self, high=left, least=0), replace(self, low=right or left, least=0)]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A piece, with the estimate of its error near each of some points."""

    low: float
    high: float
    piece: Piece
    t: FloatArray
    errors: FloatArray  # over the goal's scale
    scales: FloatArray  # that scale, for the largest component
    cause: str = ""  # why the errors may be too large: a key of the verdict's messages

    def joined(self, other: "Fitted") -> "Fitted":
        """Return this piece, reaching as far as the other, and with its tests too."""
        return replace(
            self,
            high=other.high,
            t=np.append(self.t, other.t),
            errors=np.append(self.errors, other.errors),
            scales=np.append(self.scales, other.scales),
        )


@dataclass(frozen=True, eq=False)
class Tail:
    """The rest of a ray, from the last t at which g stays within the range of floats."""

    ray: Ray
    frontier: float


@dataclass(frozen=True, eq=False)
class StandIn:
    """A span whose pieces are to be fitted to a formula that g's samples have confirmed."""

    span: Span
    formula: Callable[[FloatArray], FloatArray]
    tested: Fitted  # the formula's errors; its piece is not used
    otherwise: Span | None = None  # what to fit to g itself, if the formula proves troublesome


Outcome = list[Span | Fitted | Tail | StandIn]


def merged(pieces: list[Fitted], breaks: set[float]) -> list[Fitted]:
    """Return the pieces, with neighbours joined that are the same constant."""
    joined = pieces[:1]
    for piece in pieces[1:]:
        last = joined[-1]
        same = np.allclose(_level_of(last), _level_of(piece), rtol=8 * EPSILON, atol=0)
        if same and last.cause == piece.cause and piece.low not in breaks:
            joined[-1] = last.joined(piece)
        else:
            joined.append(piece)
    return joined


def _level_of(fitted: Fitted) -> FloatArray:
    piece = fitted.piece
    if isinstance(piece, Series) and piece.n == 1 and not piece.power.any():
        return np.asarray(piece.p[0] * np.exp(piece.q.sum(axis=0)))
    return np.full(1, np.nan)


def tested(
    low: float,
    high: float,
    piece: Piece,
    t: FloatArray,
    values: FloatArray,
    goal: Goal,
    ulps: Any = 0.0,
) -> Fitted:
    """Return a piece that was not fitted, with its misses at those of these samples that count.

    `ulps` is the part of each value that the rounding of t may have changed.
    """
    misses = np.abs(values - piece.values(t))
    scale = goal.scale(t, values)
    errors = np.where(
        goal.lost(values) | (goal.sizes(values) < LAST_DECADES * goal.underflow), 0, misses / scale
    )
    errors = np.maximum(np.nan_to_num(errors).max(axis=1, initial=0) - ROUGHNESS * ulps, 0)
    return Fitted(low, high, piece, t, errors, np.nan_to_num(scale).max(axis=1, initial=0))
