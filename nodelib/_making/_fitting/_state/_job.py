"""What the steps of one pass of the search share. Only the samples change during a pass."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nodelib._making._tools import Goal
from nodelib._runtime._models import Body

from ._menus import Menus
from ._outcomes import Beliefs, Outcome, Restart
from ._request import Request
from ._samples import LineSamples
from ._spans import End

LOG = logging.getLogger("nodelib")
_UNDERFLOWS = 1e-100  # of the size of g: digits that are lost above this have cancelled
_RESTART_BEFORE = 0.7  # of the budget; a new pass cuts in other places, and so needs new samples


@dataclass(frozen=True, eq=False)
class Job:
    request: Request
    samples: LineSamples
    menus: Menus
    beliefs: Beliefs
    goal: Goal
    body: Body
    errors: Mapping[float, Exception]  # what g raised, by t
    show: Callable[[float], None]  # the error of the latest fit, to whoever is watching
    free: bool = False  # whether g is a formula of our own: smooth to rounding, and free to call
    last_pass: bool = False  # whether it must do without a new one, whatever it finds
    # The survey finds the rest.
    # The ends, by place and side, that it searched for cancellation, as it found them.
    cancelling: Mapping[tuple[float, int], End | None] = field(default_factory=dict)
    size_is_a_peak: bool = False  # whether the size of g is that of a narrow peak

    @property
    def may_restart(self) -> bool:
        """Whether so many calls are left that a new pass would get as far as this one."""
        early = len(self.samples) < self.request.max_calls * _RESTART_BEFORE
        return early and not (self.free or self.last_pass)

    @property
    def vanishes_by_cancelling(self) -> bool:
        """Whether g loses its digits on the way to 0 long before underflow, like 1 - erf(t)."""
        return self.beliefs.underflow > _UNDERFLOWS * self.goal.size

    def restart(self, reason: str, **changes: Any) -> Outcome | None:
        return [Restart(replace(self.beliefs, **changes), reason)] if self.may_restart else None
