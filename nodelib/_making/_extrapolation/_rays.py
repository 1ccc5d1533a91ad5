"""The way towards an end, and the samples along it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._tools import Goal
from nodelib._runtime._base import OUTWARD, TINIEST, FloatArray, cached_property
from nodelib._runtime._evaluation import LARGEST, Points, log_ratio, scaled_exp

LAST_FEW = 4.0  # in v: the last fifty floats before an end
SPARSE = 64  # ulps from an end: nearer than this, the floats are too few to put a node on


@dataclass(frozen=True)
class Ray:
    """The way towards an end.

    The point at *depth* v is unit * exp(-v) from a finite end, and unit * exp(v) from `origin` on
    the way to an infinite one.
    """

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
    def direction(self) -> float:
        """The sign of t less the origin."""
        return self.sign * OUTWARD[self.side]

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

    def depth_at(self, t: FloatArray) -> FloatArray:
        return self.depth(np.abs(t - self.origin))

    def distance_of(self, v: float) -> float:
        return float(scaled_exp(np.array(self.sign * v), self.unit))

    def t(self, v: FloatArray) -> FloatArray:
        offset = self.direction * scaled_exp(self.sign * v, self.unit)
        low, high = sorted((self.start, self.last_float))
        return np.asarray(np.clip(self.origin + offset, low, high))

    def points(self, at: Callable[[FloatArray], Points], v: FloatArray) -> Points:
        """Return the points to sample. `at` gives floats their distances from the two ends."""
        points = at(self.t(v))
        if not self.exact:
            return points
        distance = np.maximum(scaled_exp(-v, self.unit), TINIEST)
        sparse = distance < SPARSE * math.ulp(self.end)
        t = np.where(sparse, self.end - OUTWARD[self.side] * distance, points.t)
        both = list(at(t)[1:])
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
    ray: Ray

    def __len__(self) -> int:
        return len(self.v)

    def only(self, rows: np.ndarray | slice) -> "RaySamples":
        arrays = (self.t, self.distance, self.v, self.values, self.ulps)
        t, distance, v, values, ulps = (array[rows] for array in arrays)
        return replace(self, t=t, distance=distance, v=v, values=values, ulps=ulps)

    def normal(self) -> "RaySamples":
        """Return the samples that have all their digits."""
        return self.only(self.goal.sizes(self.values).min(axis=1) >= self.goal.underflow)

    @property
    def last_inside(self) -> float:
        """Return the outermost t; the last float, if distances have led past that."""
        return self.ray.last_float if self.t[-1] == self.ray.end else float(self.t[-1])

    @property
    def is_complete(self) -> bool:
        """Whether they get to within a few floats of the end. Those may fail by rounding."""
        spared = 0 if self.ray.infinite else LAST_FEW
        return bool(len(self) and self.v[-1] > self.ray.last - spared - 1e-9)

    @property
    def lost_depth(self) -> float:
        assert self.lost is not None
        return self.ray.depth_of(abs(self.lost - self.ray.origin))
