"""How g approaches its law at an end: how fast, from how far, and where it has arrived.

A sample's *departure* is its distance from the law, relative to the goal's scale.
"""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
    RaySamples,
    departures,
    last_power,
    spaced,
)
from nodelib._runtime._base import OUTWARD, FloatArray
from nodelib._runtime._models import Law

from .._state._job import Job
from .._state._rays import samples_along
from .._state._samples import Task
from ._depths import aim, sample_at

_FAST = 6.0  # a rate from which a tail is short enough to be cut off
_CROSSOVER = 0.3  # the departure at which g is no longer like its law
_SMALL = (1e-6, 1e-8)  # a departure that shows the final rate: at a finite end, and at infinity
_TIGHT = 0.25  # in v: a tail whose end is known to this needs no more samples
_WHOLE = 0.012  # a rate this near to a whole number is that of a smooth g
_MOST_ROUNDS = 12
_MEASURABLE = 10.0  # times the floor: a departure that has a digit
_ABRUPT = 1e4  # times a small departure: to go from this to none at once is to be cut off
_BODY_DEPTH = 6.0  # in v: a rate from before this may still be that of the body
_SECOND_LOOK = 3.0  # in v: how much further on such a rate is measured again
_PAST_ZERO = (5.0, 8.0)  # in v: so much nearer to an end than 0 is, what g does at 0 has faded
_FRACTIONAL = 0.1  # a rate from far off the end must be this far from a whole number to count
_SLOWING = 1.15  # a rate that was so much higher one sample earlier is no power's
_SOUND = 1e-4  # rounding t by less of the distance leaves a rate its digits


@dataclass(frozen=True, eq=False)
class Approach:
    """The departures along a ray."""

    v: FloatArray
    away: FloatArray
    floor: FloatArray  # what a departure may be from rounding, or is too small to matter
    sound: np.ndarray  # which samples the rounding of t cannot have spoilt
    zero: float = -math.inf  # the depth that equals the end's own distance from a 0 behind it

    @property
    def moving(self) -> int:
        """The last row at which g is not yet on its law; -1 if there is none."""
        return int(np.flatnonzero(~(self.away <= self.floor)).max(initial=-1))

    @property
    def arrives(self) -> bool:
        return self.moving < len(self.v) - 1

    @property
    def _last_large(self) -> int:
        return int(
            np.flatnonzero(~(self.away < np.maximum(_CROSSOVER, self.floor))).max(initial=-1)
        )

    @property
    def pair(self) -> list[int]:
        """The two outermost rows whose departures can be measured, or as many as there are."""
        measurable = (self.away > _MEASURABLE * self.floor) & (
            np.arange(len(self.v)) > self._last_large
        )
        sound = measurable & self.sound
        rows = np.flatnonzero(sound if sound.sum() > 1 else measurable)
        return [int(rows[i]) for i in spaced(self.v[rows], 0.05, 2)]

    @property
    def rate(self) -> float:
        """The departures fall like exp(-rate * v). It is NaN if too few show that."""
        if len(pair := self.pair) < 2:
            return math.nan
        return float(-last_power(self.v[pair], self.away[pair]))

    @property
    def order(self) -> float:
        """A fast tail goes like exp(-distance**order). It is NaN if too few show that."""
        if len(pair := self.pair) < 2:
            return math.nan
        return float(last_power(self.v[pair], np.log(self.away[pair])))

    @property
    def crossover(self) -> float:
        """The depth of the scale on which g leaves its law; -inf if it never does."""
        # t**0.2 is still at 0.3 when t is 0.002, yet its scale is 1.
        slow = 1 / self.rate - 1 if 0.05 < self.rate < 1 else 0.0
        return self._crossing + slow * math.log(_CROSSOVER)

    @property
    def _crossing(self) -> float:
        i, v, away = self._last_large, self.v, self.away
        if i < 0:
            top = int(np.argmax(away))
            return (
                float(v[top] + math.log(away[top] / _CROSSOVER) / self.rate)
                if self.rate > 0
                else -math.inf
            )
        if i + 1 == len(v) or not 0 < away[i + 1] < away[i] < math.inf:
            return float(v[i])
        return float(np.interp(-math.log(_CROSSOVER), -np.log(away[i : i + 2]), v[i : i + 2]))

    @property
    def is_short(self) -> bool:
        """Whether g comes to its law so fast, or so abruptly, that what follows can be cut off."""
        if not self.arrives or self.moving < 0:
            return False
        i = self.moving
        large = self.away[i] > _ABRUPT * max(_SMALL[0], self.floor[i])
        return not self.rate < _FAST or bool(large and self.v[i + 1] - self.v[i] < 2 * _TIGHT)

    @property
    def _is_dying_out(self) -> bool:
        """Whether the rate is that of a body which fades before the end, and is still falling."""
        inner, rate = self.pair[0], self.rate
        before = spaced(self.v[: inner + 1], 0.3, 2)
        rate_before = -last_power(self.v[before], self.away[before])
        return bool(self.v[inner] < _BODY_DEPTH and rate > 1 and rate_before > _SLOWING * rate)

    @property
    def is_smooth(self) -> bool:
        """Whether g nears its law like a whole power of the distance, for all that is seen."""
        rate = self.rate
        if math.isnan(rate) or self._is_dying_out:
            return True
        # Near the crossover, the next higher power still pulls the measured rate up.
        pull = 3 * np.exp(max(self.crossover, 0) - self.v[self.pair[0]]) * (rate > 1)
        return bool(rate > 0.5 and abs(rate - np.round(rate)) < _WHOLE + pull)

    @property
    def is_doubtful(self) -> bool:
        """Whether a rate that is not whole was measured too far from the end, and can be nearer."""
        if self.is_smooth:
            return False
        inner, outer = self.pair
        visible = self.away[outer] * np.exp(-self.rate * _SECOND_LOOK) > 30 * self.floor[outer]
        return bool(self.v[inner] < _BODY_DEPTH and visible)

    @property
    def may_be_of_zero(self) -> bool:
        """Whether a rate that is not whole may belong to a 0 behind the end, and that can show."""
        if self.is_smooth or self.v[self.pair[0]] > self.zero + _PAST_ZERO[0] - 1:
            return False
        outer = self.pair[1]
        fall = self.rate * (self.zero - self.v[outer]) + _PAST_ZERO[1]
        return bool(self.away[outer] * np.exp(-fall) > 30 * self.floor[outer])

    @property
    def is_singular_at_zero(self) -> bool:
        """Whether g, from further off than the 0 behind the end, looks singular, as √t does."""
        rows = spaced(self.v[self.v < self.zero], 1, 2)
        seen_nearer = self.pair and self.v[self.pair[-1]] > self.zero
        if len(rows) < 2 or self.v[rows[-1]] < _BODY_DEPTH or not seen_nearer:
            return False
        rate = float(-last_power(self.v[rows], self.away[rows]))
        # An even g passes from the rate 2 to the rate 1 about there.
        passing = rate > 1 and self.v[rows[-1]] > self.zero - _SECOND_LOOK
        return bool(abs(rate - max(np.round(rate), 1)) > _FRACTIONAL and not passing)


def closer_look(approach: Approach, infinite: bool, attempt: int) -> list[float]:
    """Return the depth to sample so that the rate, and the end of a fast tail, come out."""
    v, away, i, rate = approach.v, approach.away, approach.moving, approach.rate
    if i < 0 or not approach.arrives:
        return []
    gap, floor = v[i + 1] - v[i], approach.floor[i]
    small = max(_SMALL[infinite], 1e3 * floor)
    just_arrived = away[i + 1] > floor / 300 and (gap < 1 or away[i] < small)
    # A gap is tight if a tail cannot fall far within it, or if it keeps hiding a jump.
    tight = just_arrived or (gap < _TIGHT and (gap * rate < 7 or attempt > 4))
    if not tight and (away[i] > small or rate >= _FAST):
        wanted = floor / 8 if rate > 2 or infinite else small / 30
        known = slice(max(i - (attempt % 3 < 2), 0), i + 1)
        return [aim(v[known], -np.log(away[known]), -math.log(wanted), v[i + 1])]
    if not infinite and attempt < 3 and approach.is_doubtful:
        return [v[approach.pair[1]] + _SECOND_LOOK]
    if attempt < 3 and approach.may_be_of_zero:
        return [approach.zero + depth for depth in _PAST_ZERO]
    lone = len(approach.pair) < 2 and gap > _TIGHT and attempt < 3
    return [v[i] - 2] if lone else []


def _read(job: Job, ray: Ray, law: Law) -> tuple[RaySamples, Approach]:
    along = samples_along(job.samples, ray, job.goal)
    along = along.normal() if law.power.any() else along
    away, floor = departures(along, law)
    behind = not ray.infinite and ray.end * OUTWARD[ray.side] < 0
    zero = ray.depth_of(abs(ray.end)) if behind else -math.inf
    return along, Approach(along.v, away, floor, along.ulps < _SOUND, zero)


def follow(job: Job, ray: Ray, law: Law) -> Task[tuple[RaySamples, Approach]]:
    """Sample where g meets its law."""
    along, approach = _read(job, ray, law)
    for attempt in range(_MOST_ROUNDS):
        before = len(job.samples)
        yield from sample_at(job, ray, closer_look(approach, ray.infinite, attempt))
        if len(job.samples) == before:
            break
        along, approach = _read(job, ray, law)
    return along, approach
