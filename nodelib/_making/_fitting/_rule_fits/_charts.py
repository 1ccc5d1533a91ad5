"""Whether a rule is the way to fit a span, and in which chart."""

import math

import numpy as np

from nodelib._runtime._evaluation import LEAST_SCALE, MOST_SCALE, Chart

from .._state._job import Job
from .._state._spans import End, Span

_SLOWEST = 0.1  # the tabulated exponents end at 1/8; a series in the logarithm serves the rest
_EXPONENTIAL = (0.7, 1.6)  # the orders of the fast tails that an exponential chart suits
_APART = 60.0  # crossovers this many times apart leave one map two scales to resolve
_NATURAL = 2.5  # a measured scale this near to the usual one is taken for it
# The mean rate of decay in u that took the fewest nodes on special functions: for a half-line, and
# for the whole line.
_RATE_IN_U = (1.5, 0.46)


def _suits(end: End) -> bool:
    if end.cancellation or (end.ray and not (end.law and end.law.exact)):
        return False
    if end.kind == "singular":
        # A tail that vanishes, but not as a power, needs more digits than a rule leaves it.
        return end.rate > _SLOWEST and not (end.law and end.law.vanishes and math.isinf(end.at))
    if end.kind == "flat":
        return math.isinf(end.at) and _EXPONENTIAL[0] < end.order < _EXPONENTIAL[1]
    return end.focus is None and math.isfinite(end.at)


def scale_from(crossovers: list[float], usual: float, rate: float = 1.0) -> float | None:
    """Return the scale between the crossovers of a half-line or a line; None if they are far apart.

    An end that is neared at a slow `rate` has no sharp crossover: that of 2 t**(1/3) is 8 times
    nearer than that of t**(1/3).
    """
    if not crossovers:
        return usual
    if max(crossovers) > _APART * min(crossovers) / rate**2:
        return None
    scale = float(np.exp(np.mean(np.log(crossovers))))
    # Formulas tend to have their poles at a natural scale, which it pays to keep.
    return usual if 1 / _NATURAL < scale / usual < _NATURAL else scale


def chart_for(job: Job, span: Span) -> Chart | None:
    """Return the chart in which a rule may fit the span, or None if a series is the better bet."""
    (low, high), request = span.ends, job.request
    infinite = [end for end in span.ends if math.isinf(end.at)]
    flat = [end for end in infinite if end.kind == "flat"]
    wanted = "singular" in (low.kind, high.kind) or len(flat) == 2
    if not (wanted and _suits(low) and _suits(high)) or 0 < len(flat) < len(infinite):
        return None
    crossovers = [end.crossover for end in span.ends if end.crossover]
    if not infinite:
        length = high.at - low.at
        usable = LEAST_SCALE <= length <= MOST_SCALE and min(
            crossovers, default=length
        ) > length / (3 * _APART)
        return Chart("finite", low.at, high.at, low.at, length) if usable else None
    # A given d belongs to the chart that the arguments imply.
    if (
        request.d
        and (low.at, high.at) == request.ends
        and bool(flat) == (request.decay != "algebraic")
    ):
        return request.chart()
    assert infinite[0].ray
    origin, whole = infinite[0].ray.origin, len(infinite) == 2
    scale = scale_from(crossovers, request.scale or 1.0, min(1, *(end.rate for end in span.ends)))
    if flat and scale:
        length = max(abs(end.reach - origin) for end in flat)
        scale = length / -math.log(job.goal.slack) * _RATE_IN_U[whole]
    if not scale or not max(LEAST_SCALE, abs(origin) * 2.0**-30) <= scale <= MOST_SCALE:
        return None
    kinds = ("line-algebraic", "line-linear") if whole else ("half-algebraic", "half-exponential")
    return Chart(kinds[bool(flat)], low.at, high.at, origin, scale)
