"""Stretches of the domain that are still to be fitted, and what is known of their ends."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
)
from nodelib._making._tools import LOG_RANGE, Goal
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import Body, Law

_REMOTE = 3.0  # in rank, for each factor e of distance: an endless wave is followed outward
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
    cause: str = "cancels"  # as of a piece; none if the promise allows for this noise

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
    limit: FloatArray | None = None  # of g, where the examination has shown it
    rate: float = 1.0  # g approaches its law like exp(-rate * v) ...
    crossover: float | None = None  # ... and at this distance is no longer like it
    order: float = math.nan  # a flat end is reached like exp(-distance**order)
    settled: float = math.inf  # the depth from which the law is as good as g
    power: FloatArray | None = None
    focus: Focus | None = None
    cancellation: Cancellation | None = None

    @property
    def infinite(self) -> bool:
        return self.ray.infinite if self.ray else math.isinf(self.at)


def cut_at(t: float, focus: Focus | None = None) -> End:
    """Return an end at which g is smooth."""
    return End(at=t, reach=t, focus=focus)


def far_end(ray: Ray, near: float, power: FloatArray | None, value: FloatArray, goal: Goal) -> End:
    """Return the infinite end of a formula that is a power times a series in near/distance.

    It has this `value` at the distance `near`, and is followed no further than floats can hold it.
    """
    depth = _SETTLED
    if power is not None:
        bounds = np.where(power > 0, LOG_RANGE, -LOG_RANGE if goal.relative else -math.inf)
        room = (bounds - np.log(np.abs(value).max())) / power
        depth = float(np.nanmin(room[room > 0], initial=depth))
    reach = float(ray.t(np.array(ray.depth_of(near) + depth)))
    return End(
        at=ray.end, reach=reach, ray=ray, power=power, focus=Focus(ray.origin, near, "singular")
    )


def unknown(t: float) -> End:
    return End(at=t, reach=t, kind="unknown")


class Fault(NamedTuple):
    place: float
    width: float  # of the bracket about it
    level: float  # of the error that it causes, over the scale
    weight: float  # how much it speaks for noise


@dataclass(frozen=True, eq=False)
class Span:
    low: End
    high: End
    least: int = 0  # Chebyshev points, if fewer are known not to do
    direct: bool = False  # whether it must be fitted to g itself, and not to a surrogate
    may_touch: bool = True  # whether dips of |g| may yet prove to be double zeros
    smooth: bool = False  # whether what looked like noise here has proved to be fine detail
    level: float = 1.0  # the error, over the scale, of the last series that was tried on it
    peeled: int = 0  # how often it was cut at a singular point since it was last halved
    rays: tuple[Ray, ...] = ()  # towards the ends that were examined on the way to it
    faults: tuple[Fault, ...] = ()  # the faint singular points that were met on the way to it

    def __str__(self) -> str:
        return f"({self.low.at!r} {self.low.kind}, {self.high.at!r} {self.high.kind})"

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


def rank(low: float, high: float, body: Body) -> float:
    """Return how long a span may wait for calls: the smaller and the more remote, the longer.

    A hopeless stretch is cut ever smaller, and so gives way to whatever else is left.
    """
    distance = min(math.hypot(body.width, max(low - body.center, body.center - high, 0)), LARGEST)
    share = min(max((high - low) / distance, 1 / LARGEST), 1)
    return _REMOTE * (math.log(distance) - math.log(body.width)) - math.log(share)
