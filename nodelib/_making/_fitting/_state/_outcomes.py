"""What a step of the search can make of a span. Steps tell each other nothing in any other way."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nodelib._making._extrapolation import (
    Ray,
)
from nodelib._making._tools import LAST_DECADES, Goal
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Piece, Series
from nodelib._runtime._models import ROUGHNESS, EndLaw

from ._spans import Span

UNFINISHED = ("budget", "stalled")  # the causes of a piece that is only a best effort


@dataclass(frozen=True)
class Beliefs:
    """What earlier passes have shown about g."""

    cuts: frozenset[float] = frozenset()  # points that are to be examined like ends
    noise: float = 0.0  # the level to which the goal is loosened
    underflow: float = 0.0  # the |g| below which it has lost digits, as 1e20 * exp(-t) does early
    size: float = math.inf  # the most that the judge lets the size of g be
    fading: bool = True  # False if a tail is a difference such as π/2 - arctan(t)
    peaks: bool = True  # False if g has a pole, so that a peak may not count as its size
    suspects: tuple[Ray, ...] = ()  # along which g cancels


@dataclass(frozen=True)
class Restart:
    """The pass began from a wrong belief. The next one keeps its samples."""

    beliefs: Beliefs
    reason: str

    def __str__(self) -> str:
        return f"a new pass, as {self.reason}"


@dataclass(frozen=True, eq=False)
class Edge:
    """What g tends to at the left end (side 0) or the right end (side 1) of a span."""

    at: float
    side: int
    limit: FloatArray  # NaN where the piece is to say
    law: EndLaw | None = None

    def __str__(self) -> str:
        return f"the limit {self.limit} at {self.at!r}, by {self.law and self.law.law}"


@dataclass(frozen=True, eq=False)
class Fitted:
    """A piece, with the estimate of its error near each of some points."""

    low: float
    high: float
    piece: Piece
    t: FloatArray
    errors: FloatArray  # over the goal's scale
    scales: FloatArray  # that scale, for the largest component
    # Of errors that may be too large: "noise", "cancels", "blurred", "early", "budget",
    # or "stalled".
    cause: str = ""

    def __str__(self) -> str:
        kind = "series" if isinstance(self.piece, Series) else "rule"
        return (
            f"a {kind} of {self.piece.n} on ({self.low!r}, {self.high!r}), "
            f"error {self.errors.max(initial=0):.1e} {self.cause}"
        )

    def overlaps(self, low: float, high: float) -> bool:
        return low < self.high and self.low < high and low < high

    def within(self, low: float, high: float) -> "Fitted":
        """Return this piece, reaching no further than from `low` to `high`."""
        if low <= self.low and self.high <= high:
            return self
        return replace(self, low=max(self.low, low), high=min(self.high, high))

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

    def __str__(self) -> str:
        return f"a tail from {self.frontier!r} to {self.ray.end!r}"


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A span whose pieces are to be fitted to a formula that g's samples have confirmed."""

    span: Span
    formula: Callable[[FloatArray], FloatArray]
    tested: Fitted  # the formula's errors; its piece is not used
    otherwise: Span | None = None  # what to fit to g itself, if the formula proves troublesome

    def __str__(self) -> str:
        return f"a surrogate on {self.span}"


Outcome = list[Span | Fitted | Edge | Tail | Surrogate | Restart]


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
