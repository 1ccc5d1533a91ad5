"""The way towards an end, and the samples along it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import FloatArray
from .._evaluation import LARGEST, Points, log_ratio, scaled_exp
from ._goal import UNDERFLOWED, Goal, without_dead
from ._samples import Samples

OUTWARD = (-1.0, 1.0)  # the sign of t's motion towards the left end, and towards the right
TINIEST = 5e-324
# From this depth on, or with values outside e**±EXTREME_LOG, a formula may overflow or underflow
# on the way to an ordinary result: t**4 does at a depth of 177, and exp(t)**4 at a value of e**177.
EXTREME_DEPTH, EXTREME_LOG = 60.0, 130.0
_SPARSE = 64  # ulps from an end: nearer than this, the floats are too few to put a node on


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

    @property
    def infinite(self) -> bool:
        return math.isinf(self.end)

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
        return float(self.depth(np.array([nearest]))[0])

    def depth(self, distance: FloatArray) -> FloatArray:
        return self.sign * log_ratio(np.minimum(distance, LARGEST), self.unit)

    def t(self, v: FloatArray) -> FloatArray:
        offset = self.sign * OUTWARD[self.side] * scaled_exp(self.sign * v, self.unit)
        return np.clip(self.origin + offset, *sorted((self.start, self.last_float)))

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
class Walk:
    """The usable samples of a ray, from its start outward."""

    t: FloatArray
    distance: FloatArray
    v: FloatArray
    values: FloatArray
    ulps: FloatArray  # an ulp of t over the distance: what rounding t does to a power of it
    dead: FloatArray  # as from `Goal.dead`
    lost: float | None  # the t from which on all samples are lost, if they are

    def __len__(self) -> int:
        return len(self.v)

    def only(self, rows: np.ndarray) -> "Walk":
        arrays = (self.t, self.distance, self.v, self.values, self.ulps)
        t, distance, v, values, ulps = (array[rows] for array in arrays)
        return Walk(t, distance, v, values, ulps, self.dead, self.lost)

    def normal(self, goal: Goal) -> "Walk":
        """Return the samples that have all their digits."""
        return self.only((goal.sizes(self.values) >= UNDERFLOWED).all(axis=1))


def walk_along(samples: Samples, ray: Ray, goal: Goal) -> Walk:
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
    whole = Walk(t, distance, v, without_dead(values, dead), ulps, dead, None).only(order)
    lost = goal.lost(whole.values).any(axis=1) | _false_zeros(whole, goal)
    after = int(np.flatnonzero(~lost).max(initial=-1)) + 1
    first_lost = float(whole.t[after]) if after < len(whole) else None
    return Walk(**vars(whole.only(~lost)) | {"lost": first_lost})


def _false_zeros(walk: Walk, goal: Goal) -> np.ndarray:
    """Return which samples are 0 only because a formula such as t/sqrt(1 + t*t) overflowed."""
    nonzero = np.flatnonzero(
        (np.abs(walk.values) > 0).any(axis=1) & np.isfinite(walk.values).all(axis=1)
    )
    false = np.zeros(len(walk), bool)
    if nonzero.size and walk.v[nonzero[-1]] > EXTREME_DEPTH / 2:
        last = slice(nonzero[-1], nonzero[-1] + 1)
        t, values = walk.t[last], walk.values[last]
        if np.any(goal.sizes(values) > goal.slack * goal.floor(t, values)):
            false[last.stop :] = walk.v[last.stop :] > EXTREME_DEPTH
    return false
