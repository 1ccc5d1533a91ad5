"""Fitting a span with a singular or infinite end by one tabulated rule."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._base import FloatArray
from .._evaluation import (
    LEAST_SCALE,
    MOST_SCALE,
    Chart,
    Domain,
    RulePiece,
    Trend,
    softplus,
)
from ._choice import Choice
from ._goal import EPSILON
from ._job import Job
from ._laws import Law, constant_law
from ._limits import reachable, reachable_span
from ._placement import Fit, Placement, at_positions, fit, positions, untested
from ._rays import OUTWARD, walk_along
from ._samples import Task, together
from ._spans import End, Fitted, Span

_SLOWEST = 0.1  # the tabulated exponents end at 1/8; a series in the logarithm serves the rest
_EXPONENTIAL = (9.0, 48.0)  # the rates, where a tail ends, of exp(-t) and of exp(-t**1.5)
_APART = 60.0  # knees this many times apart leave one map two scales to resolve
_HOPED_REACH = {"DoubleExp": 1.3, "SingleExp": 3.0, "Gaussian": 2.0}  # to the nearest singularity
_MARGIN = 10.0  # by which a rule is expected to beat the tolerance
_PURE = 45.0  # in |u|: from here on a law and the trend are the same
_DOUBT = 0.05  # of the tolerance: a faint pole may show at the tests at a tenth of its size


def _suits(end: End) -> bool:
    if end.cancellation or (end.law and not end.law.exact) or (end.ray and not end.law):
        return False
    if end.kind == "singular":
        assert end.law
        has_tail = math.isfinite(end.at) or end.law.limit.any() or end.law.log.any()
        return bool(end.rate > _SLOWEST and has_tail)
    if end.kind == "flat":
        return math.isinf(end.at) and _EXPONENTIAL[0] < end.rate < _EXPONENTIAL[1]
    return end.focus is None and math.isfinite(end.at)


def _natural(scale: float, usual: float) -> float:
    """Return the usual scale if the measured one is near it: formulas tend to have their poles there."""
    return usual if 0.4 < scale / usual < 2.5 else scale


def chart_for(job: Job, span: Span) -> Chart | None:
    """Return the chart in which a rule may fit the span, or None if a series is the better bet."""
    (low, high), request = span.ends, job.request
    # A given d belongs to the chart that the arguments imply.
    asked = bool(request.d) and (low.at, high.at) == request.ends
    if not (asked or "singular" in (low.kind, high.kind)) or not (_suits(low) and _suits(high)):
        return None
    knees = [end.knee for end in span.ends if end.knee and end.kind != "flat"]
    infinite = [end for end in span.ends if math.isinf(end.at)]
    flat = [end for end in infinite if end.kind == "flat"]
    if flat and len(flat) < len(infinite):
        return None
    if not infinite:
        chart = Chart("finite", low.at, high.at, low.at, high.at - low.at)
        steep = any(
            end.knee
            and end.kind == "singular"
            and end.rate > 0.45
            and end.knee < chart.scale / _APART
            for end in span.ends
        )
        return chart if not steep and LEAST_SCALE <= chart.scale <= MOST_SCALE else None
    if asked and (request.decay != "algebraic") == bool(flat):
        return request.chart()
    assert infinite[0].ray
    ray, whole = infinite[0].ray, len(infinite) == 2
    if flat:  # the mean rate of decay in u that took the fewest nodes, on special functions
        length = max(abs(end.reach - ray.origin) for end in flat)
        scale = length / -math.log(job.goal.slack) * (0.6 if whole else 1.5)
    else:
        knees = [
            end.knee for end in span.ends if end.knee and (end.rate > 0.45 or math.isinf(end.at))
        ]
        if knees and max(knees) > _APART * min(knees):
            return None
        scale = _natural(
            float(np.exp(np.mean(np.log(knees)))) if knees else ray.unit, request.scale or 1.0
        )
    kinds = ("line-algebraic", "line-linear") if whole else ("half-algebraic", "half-exponential")
    usable = max(LEAST_SCALE, abs(ray.origin) * 2.0**-30) <= scale <= MOST_SCALE
    return Chart(kinds[bool(flat)], low.at, high.at, ray.origin, scale) if usable else None


def tail_sizes(
    u: FloatArray, sizes: FloatArray, rates: list[float], slack: float
) -> tuple[FloatArray, FloatArray]:
    """Return the remainder's sizes, with a point more in each tail, where it fades into `slack`."""
    # The few samples so far may all have missed what the middle holds.
    more_u, more = [0.0], [0.1]
    for sign, rate in zip(OUTWARD, rates, strict=True):
        v, side = (u * sign)[:: int(sign)], sizes[:: int(sign)]
        above = np.flatnonzero((side > 0) & (v > 0))
        if above.size:
            last = above[-1]
            room = v[last + 1] - v[last] if last + 1 < len(v) else 0.5 * v[last]
            step = min(room, max(math.log(side[last] / slack), 0) / rate)
            more_u.append(sign * (v[last] + step))
            more.append(side[last] * math.exp(-rate * step))
    return np.append(u, more_u), np.append(sizes, more)


@dataclass(eq=False)
class _Remainder:
    """g in a chart, less its trend. Where an end has settled, its law stands in for g."""

    job: Job
    span: Span
    chart: Chart
    lawful: list[float] = field(default_factory=list)  # the u at which a law was asked

    def __post_init__(self) -> None:
        samples, relative = self.job.samples, self.job.goal.relative
        self.laws: list[Law] = [
            end.law or constant_law(samples.value(end.reach)) for end in self.span.ends
        ]
        self.signs = np.sign(self.laws[0].limit) if relative else None
        # In u, the distance goes like exp(±factor u) towards each end.
        slopes = [
            (1 if math.isinf(end.at) else -1) * self.chart.exponent_factor(side)
            for side, end in enumerate(self.span.ends)
        ]
        left, right = (
            0.0 if relative else float(-k * law.power[0]) + 0.0
            for k, law in zip(slopes, self.laws, strict=True)
        )
        self.growth = left, right
        logs = (
            np.array(
                [
                    -k * law.power if relative else -abs(k) * law.log
                    for k, law in zip(slopes, self.laws, strict=True)
                ]
            )
            + 0.0
        )
        far = [2 * _PURE * sign for sign in OUTWARD]
        limits = [
            self._by_law(side, np.array([far[side]]))[0] + logs[side] * 2 * _PURE for side in (0, 1)
        ]
        self.trend = Trend(self.growth, np.array(limits), logs)

    def _log_envelope(self, u: FloatArray) -> FloatArray:
        return np.asarray(-self.growth[0] * softplus(-u) - self.growth[1] * softplus(u))[:, None]

    def _depth(self, side: int, u: FloatArray) -> FloatArray:
        ray, points = self.span.ends[side].ray, self.chart.points(u)
        if not ray:
            return np.zeros(len(u))
        away = np.maximum((points.t - ray.origin) * OUTWARD[side], 0)
        return ray.depth(away if ray.infinite else points[1 + side])

    def _by_law(self, side: int, u: FloatArray) -> FloatArray:
        law, ray = self.laws[side], self.span.ends[side].ray
        if not (law.power.any() or law.log.any()):
            values, log_power = np.repeat(law.limit[None], len(u), axis=0), np.zeros((len(u), 1))
        else:
            assert ray
            v = self._depth(side, u)[:, None]
            values, log_power = law.limit + law.log * v, law.power * ray.sign * v
        if self.signs is not None:
            return np.asarray(np.log(np.abs(values)) + log_power)
        return np.asarray(values * np.exp(log_power - self._log_envelope(u)))

    def _settled(self, u: FloatArray) -> list[np.ndarray]:
        return [
            (self._depth(side, u) >= end.settled) & (u * OUTWARD[side] > 3)
            for side, end in enumerate(self.span.ends)
        ]

    def ask(self, u: FloatArray) -> Task[None]:
        settled = np.logical_or(*self._settled(u))
        self.lawful += u[settled].tolist()
        samples, u = self.job.samples, u[~settled]
        asks, by_floats = [], np.ones(len(u), bool)
        for side, end in enumerate(self.span.ends):
            if end.ray and end.ray.exact:
                near = u * OUTWARD[side] > 3
                asks.append(samples.ask(end.ray.points(samples, self._depth(side, u[near]))))
                by_floats &= ~near
        yield from together(samples.ask(reachable(self.chart, u[by_floats], False).t), *asks)

    def view(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return u, t, the remainder, and the goal's scale in the remainder's terms."""
        chart, goal = self.chart, self.job.goal
        t, values = self.job.samples.within(
            *np.nextafter([chart.low, chart.high], [chart.high, chart.low])
        )
        u = chart.u(chart.at(t))
        for side, end in enumerate(self.span.ends):
            if end.ray and end.ray.exact:
                walk = walk_along(self.job.samples, end.ray, goal)
                walk = walk.only(walk.distance != np.abs(walk.t - end.at))
                points = chart.at(walk.t)._replace(**{("left", "right")[side]: walk.distance})
                u, t, values = (
                    np.append(u, chart.u(points)),
                    np.append(t, walk.t),
                    np.vstack([values, walk.values]),
                )
        lawful = np.array(self.lawful)
        u, order = np.unique(np.append(u, lawful), return_index=True)
        t = np.append(t, chart.points(lawful).t)[order]
        values = np.vstack([values, np.zeros((len(lawful), values.shape[1]))])[order]
        root = np.exp(-self._log_envelope(u) / 2)
        data = values * root * root if self.signs is None else np.log(values * self.signs)
        settled = self._settled(u)
        for side, rows in enumerate(settled):
            data[rows] = self._by_law(side, u[rows])
        remainder = data - self.trend.blend(u)
        remainder[np.logical_or(*settled) & (np.abs(u) > _PURE)] = 0
        scale = np.maximum(np.abs(data).max(axis=1), (goal.floor(t, values) * root * root)[:, 0])
        if goal.relative:  # a far logarithm is rounded by more than it is worth fitting to
            scale = 1 + 4 * EPSILON * np.abs(data).max(axis=1) / goal.tolerance
        return u, t, remainder, np.minimum(scale, 1e300)


def _choose(job: Job, span: Span, remainder: _Remainder, reach: float | None) -> Choice | None:
    chart, goal, request = remainder.chart, job.goal, job.request
    u, _, values, scale = remainder.view()
    unit = float(np.nanmin(scale))
    sizes = np.nan_to_num(np.abs(values).max(axis=1)) / unit
    sizes = np.where(
        sizes > goal.slack + 16 * EPSILON * scale / unit * (scale < 1e3 * unit), sizes, 0
    )
    # A blend of two different limits decays with the rate 1, whatever g does.
    rates = [
        1.0 if end.kind == "flat" else min(end.rate * chart.exponent_factor(side), 1.0)
        for side, end in enumerate(span.ends)
    ]
    whole = (chart.low, chart.high) == request.ends and chart == request.chart()
    level = np.allclose(*remainder.trend.limits, rtol=4e-16, atol=0)
    menu, allowed, d = job.menus.for_request(request, chart, level, hinted=whole)
    if not allowed.any():
        return None
    in_tails = menu.norm_errors(*tail_sizes(u, sizes, rates, goal.slack))
    unresolved = -(reach or d or _HOPED_REACH[menu.family]) * menu.resolution
    target = math.log(max(goal.rtol / _MARGIN, 3e-15))
    return menu.choice(menu.best(allowed, np.maximum(in_tails, unresolved), target))


def _try(job: Job, remainder: _Remainder, choice: Choice) -> Task[tuple[Fit, Fitted] | None]:
    """Return the rule's fit and its errors; None if a sample is lost."""
    chart, frame, goal = remainder.chart, choice.frame, job.goal
    exact = job.request.distances and all(
        end.ray and (end.ray.exact or end.ray.infinite) for end in remainder.span.ends
    )
    limits = reachable_span(chart, exact)
    u, _, values, scale = remainder.view()
    slack = goal.slack * float(np.nanmin(scale))
    # The nodes, what pins the ghosts, and the tests are known beforehand, and make one batch.
    sites = np.unique(np.append(u, chart.u(reachable(chart, frame.u(choice.nodes), exact))))
    placement = Placement(frame, choice.nodes, u)
    wishes = frame.u(choice.nodes)[~placement.real]
    spare = np.delete(u, placement.rows[placement.real])
    yield from remainder.ask(np.append(wishes, untested(frame, placement.nodes, spare, limits)))
    del sites
    worst = 0.0
    for step in range(5):
        u, t, values, scale = remainder.view()
        hole = np.isnan(values).any(axis=1)
        if hole.sum() > 1 or np.isinf(values).any():
            return None
        u, t, values, scale = u[~hole], t[~hole], values[~hole], scale[~hole]
        placement = Placement(frame, choice.nodes, u)
        trial = fit(placement, u, values, slack)
        errors = trial.errors(u, values) / scale
        error = float(errors.max()) / goal.tolerance
        wishes = untested(frame, trial.nodes, np.setdiff1d(u, trial.used), limits)
        if not step:
            ghosts = placement.ghost_sizes(u, np.abs(values).max(axis=1))
            wishes = np.append(wishes, placement.helpers(chart, exact, ghosts, slack))
        if not len(wishes) and max(_DOUBT, 1.3 * worst) < error <= 1:
            middle = np.floor(positions(frame, trial.nodes, u[[errors.argmax()]])) + 0.5
            worst, wishes = (
                error,
                at_positions(frame, trial.nodes, middle + np.array([-1, -0.2, 0.2, 1])),
            )
        # Ghosts that are not yet pinned spoil the fit by no more than their own size.
        hopeless = error * goal.tolerance > max(
            goal.tolerance, 30 * ghosts.max(initial=0) / scale.min() * (not step)
        )
        if not len(wishes) or hopeless or step == 4:
            break
        yield from remainder.ask(wishes)
    piece = RulePiece(
        Domain(chart, frame, remainder.trend), trial.nodes, trial.values, remainder.signs
    )
    scales = np.exp(np.log(scale) + remainder._log_envelope(u)[:, 0])
    return trial, Fitted(chart.low, chart.high, piece, t, np.nan_to_num(errors, nan=np.inf), scales)


def fit_rule(job: Job, span: Span, chart: Chart) -> Task[Fitted | None]:
    """Return the span as the rule that is expected to suffice. It may turn out not to."""
    goal, values = job.goal, job.samples.inside(chart.low, chart.high)[1]
    logarithm = any(end.law and end.law.log.any() for end in span.ends)
    if not np.isnan(goal.dead(job.samples.within(*span.reach)[1])).all() or (
        goal.relative
        and (
            goal.complex or logarithm or np.any((values > 0).any(axis=0) & (values < 0).any(axis=0))
        )
    ):
        return None
    remainder = _Remainder(job, span, chart)
    choice = (
        _choose(job, span, remainder, None) if np.isfinite(remainder.trend.limits).all() else None
    )
    tried = choice and (yield from _try(job, remainder, choice))
    return tried[1] if tried else None
