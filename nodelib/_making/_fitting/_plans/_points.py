"""Choosing the rule and the points of a plan, before any sample is known."""

import numpy as np

from nodelib._making._extrapolation import (
    GEOMETRIC_SAMPLES,
)
from nodelib._making._tools import Placement, reachable, reachable_span, untested
from nodelib._runtime._base import (
    OUTWARD,
    FloatArray,
    NoRuleError,
    PathLike,
)
from nodelib._runtime._evaluation import Chart, Frame, Points, softplus

from .._state._menus import Choice, Menus
from .._state._request import Request
from ._ends import geometric_points

_UNKNOWN_RATE = 0.25
_CAUTIOUS_STRIP = 0.6  # no second try can mend a hope that was too high
_MARGIN = 100.0  # by which a rule is expected to beat the tolerance
_SETTLED = (6.0, 34.0)  # the u from which exp(-u**2), and exp(-u), are below rounding
_DEPTHS_PAST = (1.0, 1.3, 1.7)  # times that u: three samples that show the limit
_NORM = 30.0  # how far above its weight a tail is allowed to be
_SLOWER = 0.8  # an exponential seldom comes without a power of t before it


def lay_out(request: Request, table: PathLike | None) -> tuple[Chart, Frame, FloatArray, Points]:
    """Return the chart, the frame and the nodes of a plan's rule, and the points to sample."""
    chart = request.chart()
    # The blend of two different limits decays with the rate 1, whatever g does.
    rates = [min(abs(rate or _UNKNOWN_RATE), 1.0) for rate in request.rates(chart)]
    rates = [_SLOWER * r if chart.is_exponential(side) else r for side, r in enumerate(rates)]
    with np.errstate(all="ignore"):
        choice = _choose(request, Menus(table), chart, rates)
        points = reachable(chart, _sites(request, chart, choice, rates), request.distances)
        order = np.unique(chart.u(points), return_index=True)[1]
    return chart, choice.frame, choice.nodes, Points(*(p[order] for p in points))


def _choose(request: Request, menus: Menus, chart: Chart, rates: list[float]) -> Choice:
    rules, allowed, d = menus.for_request(request, chart)
    allowed &= rules.allowed([*rates], None, None)
    if not allowed.any():
        raise NoRuleError(
            f"the table has no optimal {rules.family} rule that the exponents, d and n allow"
        )
    u = np.linspace(-1, 1, 201) * (5 if rules.family == "Gaussian" else 700)
    sizes = np.exp(-u * u) if rules.family == "Gaussian" else _sizes(rates, u)
    in_tails = rules.norm_errors(u, np.where(sizes > request.slack, sizes, 0))
    target = np.log(max(request.rtol / _MARGIN, 1e-15))
    if request.n and not d:  # what the tails do not need goes into resolution
        expected = np.where(in_tails <= target, target - rules.resolution, in_tails)
    else:
        expected = np.maximum(in_tails, -(d or _CAUTIOUS_STRIP) * rules.resolution)
    return rules.choice(rules.best(allowed, expected, -1e4 if request.n else target))


def _sizes(rates: list[float], u: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-rates[0] * softplus(-u) - rates[1] * softplus(u)))


def _sites(request: Request, chart: Chart, choice: Choice, rates: list[float]) -> FloatArray:
    """Return the u of the nodes, of what shows the ends or pins a node, and of the tests."""
    frame, distances = choice.frame, request.distances

    def snapped(*parts: FloatArray) -> FloatArray:
        return np.unique(chart.u(reachable(chart, np.concatenate(parts), distances)))

    parts, limits = [frame.u(choice.nodes)], reachable_span(chart, distances)
    for side, sign in enumerate(OUTWARD):
        settled = _SETTLED[0] if request.is_gaussian(side) else _SETTLED[1] / rates[side]
        if _DEPTHS_PAST[-1] * settled < abs(limits[side]):
            parts.append(sign * settled * np.array(_DEPTHS_PAST))
        else:
            parts.append(
                geometric_points(chart, side, distances)[
                    : 3 if settled < abs(limits[side]) else GEOMETRIC_SAMPLES
                ]
            )
    u = snapped(*parts)
    placement = Placement(frame, choice.nodes, u)
    unreachable_sizes = placement.unreachable_sizes(u, _NORM * _sizes(rates, u))
    pinning = placement.pinning_points(chart, distances, unreachable_sizes, request.slack)
    tests = untested(frame, choice.nodes, np.empty(0), limits)
    return np.concatenate([*parts, pinning, tests])
