"""Approximation in two steps, for a function that is computed somewhere else."""

import warnings
from typing import Any

import numpy as np

from .._approximations import Approximation
from .._base import (
    AccuracyWarning,
    FloatArray,
    InputError,
    NoRuleError,
    PathLike,
    read_only,
    value_array,
)
from .._evaluation import Chart, Frame, Points, softplus
from ._plan_fit import fit_plan
from ._rule_fits._choice import Choice, Menus
from ._rule_fits._limits import RUNGS, ladder, reachable, reachable_span
from ._rule_fits._placement import Placement, untested
from ._state._rays import OUTWARD
from ._state._request import Request, make_request

_UNKNOWN_RATE = 0.25
_CAUTIOUS_REACH = 0.6  # no second try can mend a hope that was too high
_MARGIN = 100.0  # by which a rule is expected to beat the tolerance
_SETTLED = (6.0, 34.0)  # the u from which exp(-u**2), and exp(-u), are below rounding
_RUNGS_PAST = (1.0, 1.3, 1.7)  # times that u: three samples that show the limit
_NORM = 30.0  # how far above its weight a tail is allowed to be
_SLOWER = 0.8  # an exponential seldom comes without a power of t before it


class Plan:
    """Points at which to compute g, as `plan` returns them.

    Attributes
    ----------
    points : ndarray
        Rising and read-only. Beside the nodes, they show the ends and test the result.
    distances : tuple of two ndarrays
        t - a and b - t at each point. With ``distances=True`` they are exact where t rounds onto
        an end, and g must be computed from them.
    n : int
        The number of nodes.
    """

    def __init__(
        self, request: Request, chart: Chart, frame: Frame, nodes: FloatArray, points: Points
    ) -> None:
        self._request, self._chart, self._frame, self._nodes = request, chart, frame, nodes
        self.points: FloatArray = read_only(points.t)
        self.distances: tuple[FloatArray, FloatArray] = (
            read_only(points.left),
            read_only(points.right),
        )
        self.n = len(nodes)

    @property
    def _points(self) -> Points:
        return Points(self.points, *self.distances)

    def fit(self, values: Any) -> Approximation:
        """Return the approximation from the values of g at `points`, one row for each.

        A value may be NaN far out in a tail. If the test points show that `rtol` is not met, the
        result has ``converged=False``, and there is an `AccuracyWarning`.
        """
        given = value_array("values", values)
        if given.shape[:1] != self.points.shape or not given.size:
            raise InputError(
                f"values must have one entry for each of the {len(self.points)} points along the "
                f"first axis, not the shape {given.shape}"
            )
        with np.errstate(all="ignore"):
            model, message = fit_plan(
                self._request, self._chart, self._frame, self._nodes, self._points, given
            )
        if message:
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return Approximation(model)

    def __reduce__(self) -> tuple[Any, ...]:
        from .._pickles import plain, reduced

        return reduced(
            "plan",
            request=vars(self._request),
            chart=vars(self._chart),
            frame=vars(self._frame),
            nodes=plain(self._nodes),
            points=tuple(map(plain, self._points)),
        )

    def __repr__(self) -> str:
        return f"<Plan on {self._request.ends}: {len(self.points)} points, n={self.n}>"


def plan(
    domain: tuple[float, float],
    exponents: tuple[float | None, float | None] | None = None,
    decay: str = "algebraic",
    d: float | None = None,
    n: int | None = None,
    rtol: float = 1e-12,
    distances: bool = False,
    *,
    scale: float | None = None,
    center: float | None = None,
    table: PathLike | None = None,
) -> Plan:
    """Return the points at which g is needed, for `Plan.fit` to take its values later.

    A plan is one rule, and cannot adapt to samples. So g must be smooth inside the domain, and the
    more you tell of it, the fewer points it takes. The same arguments always give the same points.

    Parameters
    ----------
    domain, rtol, distances, table
        As for `approximate`.
    exponents
        How g, less its limits, behaves at the two ends: like (t - a)**α at a finite end, and like
        t**-β, exp(-β t) or exp(-β t**2) at infinity, by `decay`. A power that blows up must be
        given exactly, as a negative exponent. An unknown one is taken as 1/4.
    decay
        ``"algebraic"``, ``"exponential"`` or ``"gaussian"``.
    d
        The half-width of the strip in which the transformed g is analytic. An unknown one is taken
        as 0.6, or as what `n` nodes can resolve.
    n
        The plan is the most accurate one that has no more nodes.
    scale, center
        For an infinite domain: the length on which g varies, and on the whole line, where.

    Examples
    --------
    >>> import nodelib
    >>> p = nodelib.plan((0, 1), exponents=(0.5, 0.5), d=1.4, n=41)
    >>> f = p.fit(np.sqrt(p.points * (1 - p.points)))
    >>> f.converged, round(f(0.1), 10)
    (True, 0.3)
    """
    request = make_request(domain, exponents, decay, d, n, rtol, distances, scale, center)
    chart = request.chart()
    # The blend of two different limits decays with the rate 1, whatever g does.
    rates = [min(abs(rate or _UNKNOWN_RATE), 1.0) for rate in request.rates(chart)]
    rates = [_SLOWER * r if chart.is_exponential(side) else r for side, r in enumerate(rates)]
    with np.errstate(all="ignore"):
        choice = _choose(request, Menus(table), chart, rates)
        points = reachable(chart, _sites(request, chart, choice, rates), request.distances)
        order = np.unique(chart.u(points), return_index=True)[1]
    return Plan(request, chart, choice.frame, choice.nodes, Points(*(p[order] for p in points)))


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
        expected = np.maximum(in_tails, -(d or _CAUTIOUS_REACH) * rules.resolution)
    return rules.choice(rules.best(allowed, expected, -1e4 if request.n else target))


def _sizes(rates: list[float], u: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-rates[0] * softplus(-u) - rates[1] * softplus(u)))


def _sites(request: Request, chart: Chart, choice: Choice, rates: list[float]) -> FloatArray:
    """Return the u of the nodes, of what shows the ends and pins the ghosts, and of the tests."""
    frame, distances = choice.frame, request.distances

    def snapped(*parts: FloatArray) -> FloatArray:
        return np.unique(chart.u(reachable(chart, np.concatenate(parts), distances)))

    parts, limits = [frame.u(choice.nodes)], reachable_span(chart, distances)
    for side, sign in enumerate(OUTWARD):
        settled = _SETTLED[0] if request.is_gaussian(side) else _SETTLED[1] / rates[side]
        if _RUNGS_PAST[-1] * settled < abs(limits[side]):
            parts.append(sign * settled * np.array(_RUNGS_PAST))
        else:
            parts.append(
                ladder(chart, side, distances)[: 3 if settled < abs(limits[side]) else RUNGS]
            )
    u = snapped(*parts)
    placement = Placement(frame, choice.nodes, u)
    ghost_sizes = placement.ghost_sizes(u, _NORM * _sizes(rates, u))
    helpers = placement.helpers(chart, distances, ghost_sizes, request.slack)
    tests = untested(frame, choice.nodes, np.empty(0), limits)
    return np.concatenate([*parts, helpers, tests])
