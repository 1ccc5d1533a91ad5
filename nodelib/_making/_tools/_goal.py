"""The accuracy that the search aims at, which is never looser than the promise."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._models import SMALLEST, Body, magnitudes

LOG_RANGE = 707.0  # the |log|g|| at which g leaves the normal floats
LAST_DECADES = 1e4  # a relative fit ends within this factor of underflow, and 0 follows
_LEAST_RTOL = 16 * EPSILON  # no fit can be told from a better one below this
_LOOSE = 1e-6  # from this tolerance on, a fit needs about as few samples as the first look
_NEGLIGIBLE = 1 / 30  # of the tolerance


@dataclass(frozen=True, eq=False)
class SmallGoal:
    """The scale of a goal for small values: ``min(most, times * max(|g|, m))``."""

    floors: FloatArray = field(repr=False)  # as in a model
    times: float
    most: float


@dataclass(frozen=True)
class Goal:
    """An error of `rtol` times `scale`."""

    rtol: float
    relative: bool
    complex: bool
    size: float = 0.0  # of g in the body of the domain
    # On an infinite domain, the scale falls like 1/t outside this. An error of rtol * size all
    # along a tail that is 1e12 long would leave its integral no digit.
    fading: Body | None = None
    underflow: float = 4 * SMALLEST  # below this, g may have lost digits
    small: SmallGoal | None = None

    @property
    def tolerance(self) -> float:
        return max(self.rtol, _LEAST_RTOL)

    @property
    def is_loose(self) -> bool:
        """Whether so few digits are wanted that a shorter first look will do."""
        return self.rtol >= _LOOSE

    @property
    def slack(self) -> float:
        """The part of the scale that is too small to matter."""
        return max(self.rtol * _NEGLIGIBLE, 4 * EPSILON)

    @property
    def separate(self) -> bool:
        """Whether each component has a scale of its own."""
        return self.relative or bool(self.small and self.small.floors.shape[1] > 2)

    def columns(self, which: Array) -> "Goal":
        """Return the goal for these columns alone."""
        if not (self.small and self.separate):
            return self
        floors = self.small.floors[:, np.append(0, which + 1)]
        return replace(self, small=replace(self.small, floors=floors))

    def sizes(self, values: FloatArray) -> FloatArray:
        """Return |g| as the promise counts it: of each component, or of the largest."""
        sizes = magnitudes(values, self.complex)
        return sizes if self.separate else np.asarray(sizes.max(axis=1, keepdims=True))

    def floor(self, t: FloatArray, values: FloatArray) -> FloatArray:
        """Return the least that the scale is at each t."""
        if self.small:
            floors = self.small.floors
            levels = floors[np.maximum(np.searchsorted(floors[:, 0], t, "right") - 1, 0), 1:]
            own = self.small.times * np.fmax(np.fmax(self.sizes(values), levels), self.size)
            return np.asarray(np.minimum(own, self.small.most))
        floor = np.full((len(t), 1), 0.0 if self.relative else self.size)
        # A tail that oscillates cancels in the integral, and would be costly to follow further.
        if self.fading and not self.relative:
            far = np.abs(t - self.fading.center) / self.fading.width
            tail = values[far > 1]
            if not np.any((tail > 0).any(axis=0) & (tail < 0).any(axis=0)):
                floor /= np.maximum(far, 1)[:, None]
        return np.asarray(np.maximum(floor, SMALLEST))

    def scale(self, t: FloatArray, values: FloatArray) -> FloatArray:
        """Return what the errors at these samples are measured against."""
        return np.maximum(self.sizes(values), self.floor(t, values))

    def lost(self, values: FloatArray) -> Array:
        """Return which entries cannot be fitted: those that failed, overflowed or underflowed."""
        lost = ~np.isfinite(values)
        return np.asarray(lost | (self.sizes(values) < self.underflow) if self.relative else lost)

    def dead(self, values: FloatArray) -> FloatArray:
        """Return 0 or ±inf for each column that is that in all these samples, and else NaN."""
        dead = np.full(values.shape[1], math.nan)
        values = values[~np.isnan(values).any(axis=1)]
        if len(values):
            overflowed = np.isinf(values[0]) & (values == values[0]).all(axis=0)
            dead[overflowed] = values[0, overflowed]
            if self.relative:
                last = max(min(self.underflow, self.size * EPSILON) * LAST_DECADES, self.underflow)
                dead[(self.sizes(values) <= last).all(axis=0)] = 0
        return dead


def without_dead(values: FloatArray, dead: FloatArray) -> FloatArray:
    """Return the values with a harmless constant in the columns that need no fit."""
    alive = np.isnan(dead)
    return values if alive.all() else np.where(alive | np.isnan(values), values, 1.0)
