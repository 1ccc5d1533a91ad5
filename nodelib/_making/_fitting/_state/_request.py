"""What the user asks of an approximation, checked, and the chart that it implies."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nodelib._runtime._base import InputError, integer, one_of, positive, real, real_array
from nodelib._runtime._evaluation import LEAST_SCALE, MOST_SCALE, Chart
from nodelib._runtime._models import MAX_CALLS

DECAYS = ("algebraic", "exponential", "gaussian")
DEFAULT_CALLS = 5000
_LEAST_CALLS = 30  # the first look at g takes nearly so many
_CALLS_A_SPAN = 12  # fewer cannot even show whether g is smooth between two points
_LEAST_FLOATS = 2**16  # in a finite domain


def _pair(name: str, value: Any, example: str) -> tuple[Any, Any]:
    try:
        if not isinstance(value, str | bytes | set | dict):
            first, second = value
            return first, second
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a pair such as {example}, not {value!r}")


def _flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _scale(name: str, value: float) -> float:
    if not LEAST_SCALE <= value <= MOST_SCALE:
        raise InputError(f"{name} must be from {LEAST_SCALE} to {MOST_SCALE}, not {value}")
    return value


@dataclass(frozen=True)
class Request:
    low: float
    high: float
    exponents: tuple[float | None, float | None]
    decay: str
    d: float | None
    n: int | None
    rtol: float
    distances: bool
    scale: float | None
    center: float | None
    relative: bool | None = False
    points: tuple[float, ...] = ()
    max_calls: int = DEFAULT_CALLS
    check: int | None = None

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def slack(self) -> float:
        """The part of max|g| that is too small to matter."""
        return max(self.rtol / 30, 2.0**-50)

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def whole_line(self) -> bool:
        return math.isinf(self.low) and math.isinf(self.high)

    def is_gaussian(self, side: int) -> bool:
        return self.decay == "gaussian" and math.isinf(self.ends[side])

    def chart(self, decay: str = "") -> Chart:
        """Return the chart that the arguments imply, before any sample is seen."""
        if self.bounded:
            return Chart("finite", self.low, self.high, self.low, self.high - self.low)
        algebraic = (decay or self.decay) == "algebraic"
        if self.whole_line:
            kind, center = "line-algebraic" if algebraic else "line-linear", self.center or 0.0
        else:
            kind = "half-algebraic" if algebraic else "half-exponential"
            center = self.low if math.isfinite(self.low) else self.high
        # Far from 0, a unit scale would be lost between two floats.
        scale = self.scale or max(self._implied_scale(), abs(center) * 2.0**-24)
        return Chart(kind, self.low, self.high, center, _scale("scale", scale))

    def _implied_scale(self) -> float:
        rates = [
            abs(e)
            for e, end in zip(self.exponents, self.ends, strict=True)
            if e and math.isinf(end)
        ]
        if self.decay == "algebraic" or not rates:
            return 1.0
        if self.decay == "gaussian":
            return 1 / math.sqrt(min(rates))
        return 1.0 if 0.25 <= min(rates) <= 2 else 1 / min(rates)

    def rates(self, chart: Chart) -> list[float | None]:
        """Return the exponents as rates of decay in u. A negative one is a growth."""
        return [
            None
            if not exponent or self.is_gaussian(side)
            else exponent * chart.exponent_factor(side)
            for side, exponent in enumerate(self.exponents)
        ]

    def growth(self, chart: Chart) -> tuple[float, float]:
        left, right = (min(rate or 0.0, 0.0) for rate in self.rates(chart))
        return left, right


def make_request(
    domain: Any,
    exponents: Any,
    decay: Any,
    d: Any,
    n: Any,
    rtol: Any,
    distances: Any,
    scale: Any,
    center: Any,
) -> Request:
    """Check the arguments that `approximate` and `plan` share."""
    low, high = (real("an end of domain", end) for end in _pair("domain", domain, "(0, 1)"))
    if not low < high:
        raise InputError(f"domain must be (a, b) with a < b, not ({low}, {high})")
    given = (None, None) if exponents is None else _pair("exponents", exponents, "(0.5, 1)")
    left, right = (None if e is None else real("an exponent", e) for e in given)
    if not 1e-15 <= positive("rtol", rtol) < 1:
        raise InputError(f"rtol must be from 1e-15 to below 1, not {rtol}")
    request = Request(
        low,
        high,
        (left, right),
        one_of("decay", decay, DECAYS),
        None if d is None else positive("d", d),
        None if n is None else integer("n", n, 2),
        float(rtol),
        _flag("distances", distances),
        None if scale is None else positive("scale", scale),
        None if center is None else real("center", center),
    )
    for side, exponent in enumerate(request.exponents):
        if exponent is not None and math.isinf(exponent):
            raise InputError("an exponent must be finite, or None if it is unknown")
        if exponent and exponent < 0 and request.is_gaussian(side):
            raise InputError(f"Gaussian decay needs a positive exponent, not {exponent}")
    if center is not None and not (request.whole_line and math.isfinite(center)):
        raise InputError("center must be finite, and applies only to the domain (-inf, inf)")
    if request.bounded:
        if scale is not None:
            raise InputError("scale applies only to a domain with an infinite end")
        if _scale("the domain's length", high - low) < _LEAST_FLOATS * math.ulp(max(-low, high)):
            raise InputError(f"the domain ({low}, {high}) holds too few floats; shift it towards 0")
    return request


def for_search(request: Request, relative: Any, points: Any, max_calls: Any, check: Any) -> Request:
    """Check and add the arguments that only `approximate` has."""
    given = np.unique(real_array("points", [] if points is None else points).astype(np.float64))
    for t in given[~((request.low <= given) & (given <= request.high))].tolist():
        raise InputError(f"points must lie in the domain {request.ends}, but one is {t!r}")
    inner = (given[(request.low < given) & (given < request.high)] + 0.0).tolist()
    check = None if check is None else integer("check", check, 0, MAX_CALLS - DEFAULT_CALLS)
    if max_calls is None:
        max_calls = DEFAULT_CALLS + (check or 0)
    max_calls = integer("max_calls", max_calls, _LEAST_CALLS, MAX_CALLS)
    least = max(_LEAST_CALLS, _CALLS_A_SPAN * (len(inner) + 1)) + (check or 0)
    if least > max_calls:
        needs = [f"the {len(inner)} points"] * bool(inner) + [f"check={check}"] * bool(check)
        raise InputError(
            f"max_calls={max_calls} is too few for {' and '.join(needs)}: it takes at least "
            f"{least} calls, and may take several times that; raise max_calls"
        )
    if relative is not None and (np.ndim(relative) or relative not in (True, False)):
        raise InputError(f"relative must be None, True or False, not {relative!r}")
    relative = None if relative is None else bool(relative)
    return replace(
        request, relative=relative, points=tuple(inner), max_calls=max_calls, check=check
    )
