"""What the steps of one pass of the search share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ..._base import FloatArray
from ..._tools import Body, Goal
from ._rays import Ray
from ._request import Request
from ._samples import Samples
from ._spans import End, Fitted

if TYPE_CHECKING:
    from .._rule_fits._choice import Menus


class Noisy(Exception):
    """g proved too noisy for the goal, so the search is to begin again with a looser one."""

    def __init__(self, level: float) -> None:
        self.level = level  # relative to the goal's scale


class Cancels(Exception):
    """g cancels at an end that had looked sound."""

    def __init__(self, end: float, side: int) -> None:
        self.key = end, side


class CoarseTail(Exception):
    """A tail is a difference such as π/2 - arctan(t), and so cannot meet a goal that fades."""


class Underflows(Exception):
    """g loses its digits to underflow early, as 1e20 * exp(-t) does."""

    def __init__(self, level: float) -> None:
        self.level = level  # the |g| from which it has all of them


class Unbounded(Exception):
    """g has a pole, so a peak that was taken for its size may be none."""


class Fault(NamedTuple):
    place: float
    width: float  # of the bracket about it
    level: float  # of the error that it causes, over the scale
    weight: float  # how much it speaks for noise


@dataclass(eq=False)
class Notes:
    """What the steps found out, for the result and its verdict."""

    limits: dict[tuple[float, int], FloatArray] = field(default_factory=dict)  # by end and side
    breaks: set[float] = field(default_factory=set)  # edges at which g has a value of its own
    # Each end that was searched for cancellation, as what was found there.
    cancelling: dict[tuple[float, int], End | None] = field(default_factory=dict)
    rays: dict[tuple[float, int], Ray] = field(default_factory=dict)  # of the ends examined
    faint: list[Fault] = field(default_factory=list)  # the faint singular points so far
    latest_error: float = math.nan  # of any fit, over the scale; it shows how the search stands
    size_is_a_peak: bool = False  # whether the size of g is that of a narrow peak
    probed: bool = False  # whether the body has been probed for noise


@dataclass(frozen=True, eq=False)
class Job:
    request: Request
    samples: Samples
    menus: "Menus"
    goal: Goal
    body: Body
    errors: Mapping[float, Exception]  # what g raised, by t
    free: bool = False  # whether g is a formula of our own: smooth to rounding, and free to call
    suspects: frozenset[tuple[float, int]] = frozenset()  # ends that were found to cancel
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True, eq=False)
class Result:
    job: Job
    pieces: list[Fitted]  # from left to right
    noise: float  # the level to which the goal was loosened, or 0
