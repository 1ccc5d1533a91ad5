"""The way towards an end, and the samples along it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._tools import LOG_RANGE, OUTWARD, TINIEST, Goal, without_dead
from nodelib._runtime._base import FloatArray, cached_property
from nodelib._runtime._evaluation import LARGEST, Points, log_ratio, scaled_exp

from ._samples import Samples

# From this depth on, or with log|g| past this share of its range, a formula may leave the floats on
# the way to an ordinary result: t**4 does at a depth of 177, and exp(t)**4 at a share of 1/4.
EXTREME_DEPTH, EXTREME_SHARE = 60.0, 0.18
_LAST_FEW = 4.0  # in v: the last fifty floats before an end
_SPARSE = 64  # ulps from an end: nearer than this, the floats are too few to put a node on
FEW_DIGITS = 12.0  # in v, before the last float: the distance has under five digits left
_NEARLY_GONE, _GONE = 1e3, 150.0  # times the underflow: it explains a loss; no closer look pays


@dataclass(frozen=True)
class Ray:
    """Points by their *depth* v: they are unit * exp(-v) from a finite end, and unit * exp(v)
    from `origin` on the way to an infinite one."""

    end: float
    side: int  # 0 if the end is on the left
    origin: float  # the end itself, if that is finite
    unit: float
    start: float  # the t from which it sets out
    exact: bool = False  # whether g takes its distance from this end, and so needs no float
    remote: bool = False  # whether g is lost so long before a finite end that it counts as infinite

    @property
    def infinite(self) -> bool:
        return self.remote or math.isinf(self.end)

    @property
    def sign(self) -> float:
        """The logarithm of the distance from the origin is this times v."""
        return 1.0 if self.infinite else -1.0

    @property
    def last_float(self) -> float:
        return math.nextafter(self.end, self.start)

    @cached_property
    def last(self) -> float:
        """The greatest depth at which g can be sampled."""
        nearest = TINIEST if self.exact else abs(self.last_float - self.origin)
        return self.depth_of(LARGEST if self.remote else nearest)

    def depth(self, distance: FloatArray) -> FloatArray:
        return self.sign * log_ratio(np.minimum(distance, LARGEST), self.unit)

    def depth_of(self, distance: float) -> float:
        return self.sign * (math.log(min(max(distance, TINIEST), LARGEST)) - math.log(self.unit))

    def distance_of(self, v: float) -> float:
        return float(scaled_exp(np.array(self.sign * v), self.unit))

    def t(self, v: FloatArray) -> FloatArray:
        offset = self.sign * OUTWARD[self.side] * scaled_exp(self.sign * v, self.unit)
        low, high = sorted((self.start, self.last_float))
        return np.asarray(np.clip(self.origin + offset, low, high))

    def points(self, samples: Samples, v: FloatArray) -> Points:
        points = samples.at(self.t(v))
        if not self.exact:
            return points
        distance = np.maximum(scaled_exp(-v, self.unit), TINIEST)
        sparse = distance < _SPARSE * math.ulp(self.end)
        t = np.where(sparse, self.end - OUTWARD[self.side] * distance, points.t)
        both = list(samples.at(t)[1:])
        both[self.side] = np.where(sparse, distance, both[self.side])
        return Points(t, *both)


@dataclass(frozen=True, eq=False)
class RaySamples:
    """The usable samples of a ray, from its start outward."""

    t: FloatArray
    distance: FloatArray
    v: FloatArray
    values: FloatArray
    ulps: FloatArray  # an ulp of t over the distance: what rounding t does to a power of it
    dead: FloatArray  # as from `Goal.dead`
    lost: float | None  # the t from which on all samples are lost, if they are
    goal: Goal

    def __len__(self) -> int:
        return len(self.v)

    def only(self, rows: np.ndarray | slice) -> "RaySamples":
        arrays = (self.t, self.distance, self.v, self.values, self.ulps)
        t, distance, v, values, ulps = (array[rows] for array in arrays)
        return replace(self, t=t, distance=distance, v=v, values=values, ulps=ulps)

    def normal(self) -> "RaySamples":
        """Return the samples that have all their digits."""
        return self.only(self.goal.sizes(self.values).min(axis=1) >= self.goal.underflow)

    def last_inside(self, ray: Ray) -> float:
        """Return the outermost t; the last float, if distances have led past that."""
        return ray.last_float if self.t[-1] == ray.end else float(self.t[-1])

    def is_complete(self, ray: Ray) -> bool:
        """Say whether it gets to within a few floats of the end. Those may fail by rounding."""
        return bool(len(self) and self.v[-1] > ray.last - (0 if ray.infinite else _LAST_FEW) - 1e-9)

    def has_room(self, ray: Ray) -> bool:
        """Say whether g is lost only so far out that more samples before it may show a law."""
        return (
            self.lost is not None
            and ray.depth_of(abs(self.lost - ray.origin)) > min(EXTREME_DEPTH, ray.last - _LAST_FEW)
            and not ray.infinite
        )

    def is_extreme(self, ray: Ray) -> bool:
        """Say whether the range of floats can be what makes g fail after the last sample."""
        assert self.lost is not None
        depth, goal = ray.depth_of(abs(self.lost - ray.origin)), self.goal
        reached = self.v[-1] > min(EXTREME_DEPTH / 2, ray.last - 1.5 * FEW_DIGITS)
        if reached and depth > min(EXTREME_DEPTH, ray.last - FEW_DIGITS):
            return True
        sizes = np.abs(self.values[-1])
        if goal.relative and sizes.min() < _NEARLY_GONE * goal.underflow:
            return True
        logs = np.log(sizes[sizes > 0])[:, None] - np.log([1.0, goal.size or 1.0])
        return bool(np.any(np.abs(logs) > EXTREME_SHARE * LOG_RANGE))

    def is_at_range_end(self, samples: Samples) -> bool:
        """Say whether each component that is lost next is at the end of the range of floats."""
        assert self.lost is not None
        goal = self.goal
        dying = goal.lost(samples.value(self.lost)[None])[0] & np.isnan(self.dead)
        sizes = np.broadcast_to(goal.sizes(self.values[-1:])[0], dying.shape)[dying]
        tiny = (sizes < _GONE * goal.underflow) & goal.relative
        return bool(dying.any() and np.all(tiny | (sizes > LARGEST / 2)))


def samples_along(samples: Samples, ray: Ray, goal: Goal) -> RaySamples:
    t, values = samples.within(*sorted((ray.start, ray.last_float)))
    distance, ulps = np.abs(t - ray.origin), np.abs(t - np.nextafter(t, 0))
    if ray.exact and samples.between_floats:
        more = np.array([key[ray.side] for key in samples.between_floats])
        own = more < 2 * _SPARSE * math.ulp(ray.end)
        t = np.append(t, ray.end - OUTWARD[ray.side] * more[own])
        values = np.vstack([values, np.array(list(samples.between_floats.values()))[own]])
        distance, ulps = np.append(distance, more[own]), np.append(ulps, more[own])
    v = ray.depth(distance)
    order = np.flatnonzero(np.isfinite(v))
    order = order[np.argsort(ray.sign * distance[order], kind="stable")]
    dead = goal.dead(values[order])
    ulps = 0 * ulps if ray.exact else ulps / distance
    whole = RaySamples(t, distance, v, without_dead(values, dead), ulps, dead, None, goal).only(
        order
    )
    lost = goal.lost(whole.values).any(axis=1) | _false_zeros(whole, goal)
    after = int(np.flatnonzero(~lost).max(initial=-1)) + 1
    first_lost = float(whole.t[after]) if after < len(whole) else None
    return replace(whole.only(~lost), lost=first_lost)


def _false_zeros(along: RaySamples, goal: Goal) -> np.ndarray:
    """Return which samples are 0 only because a formula such as t/sqrt(1 + t*t) overflowed."""
    nonzero = np.flatnonzero(
        (np.abs(along.values) > 0).any(axis=1) & np.isfinite(along.values).all(axis=1)
    )
    false = np.zeros(len(along), bool)
    if nonzero.size and along.v[nonzero[-1]] > EXTREME_DEPTH / 2:
        last = slice(nonzero[-1], nonzero[-1] + 1)
        t, values = along.t[last], along.values[last]
        if np.any(goal.sizes(values) > goal.slack * goal.floor(t, values)):
            false[last.stop :] = along.v[last.stop :] > EXTREME_DEPTH
    return false
