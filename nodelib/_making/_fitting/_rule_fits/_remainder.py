"""g in a chart, less the trend that the laws of its ends make: what a rule has to interpolate."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._making._extrapolation import (
    constant_law,
)
from nodelib._making._tools import reachable
from nodelib._runtime._base import EPSILON, OUTWARD, Array, FloatArray
from nodelib._runtime._evaluation import LARGEST, Chart, Trend, softplus

from .._state._job import Job
from .._state._rays import samples_along
from .._state._samples import Task, together
from .._state._spans import Span

_OWN = 3.0  # in |u|: from here on a point belongs to an end
_PURE = 45.0  # in |u|: from here on a law and the trend are the same


@dataclass(frozen=True, eq=False)
class Rest:
    """The remainder at rising u."""

    u: FloatArray
    t: FloatArray
    values: FloatArray
    scale: FloatArray  # the goal's, in the remainder's terms
    least_scale: float  # where g has not yet settled


class Remainder:
    """For a relative goal it is that of log|g|. Past a settled end, its law stands in for g."""

    def __init__(self, job: Job, span: Span, chart: Chart) -> None:
        self._job, self._ends, self.chart = job, span.ends, chart
        self._laws = [end.law or constant_law(job.samples.value(end.reach)) for end in span.ends]
        self._lawful: list[float] = []  # the u at which a law stood in
        self.signs = np.sign(self._laws[0].limit) if job.goal.relative else None
        growth, logs = [0.0, 0.0], np.zeros((2, job.samples.width))
        for side, (end, law) in enumerate(zip(span.ends, self._laws, strict=True)):
            factor = chart.exponent_factor(side)  # the depth grows by this, as |u| does by 1
            decay = law.power * factor * (-1 if math.isinf(end.at) else 1) + 0.0
            if job.goal.relative:
                logs[side] = decay
            else:
                growth[side], logs[side] = float(decay[0]), 0.0 - factor * law.log
        self._growth = growth[0], growth[1]
        far = 2 * _PURE
        limits = [self._by_law(side, np.array([OUTWARD[side] * far]))[0] for side in (0, 1)]
        self.trend = Trend(self._growth, np.array(limits) + logs * far, logs)

    @property
    def exact(self) -> bool:
        """Whether g can be sampled between the last floats of all finite ends."""
        return all(end.ray and (end.ray.exact or end.ray.infinite) for end in self._ends)

    def log_envelope(self, u: FloatArray) -> FloatArray:
        return np.asarray(-self._growth[0] * softplus(-u) - self._growth[1] * softplus(u))[:, None]

    def _depth(self, side: int, u: FloatArray) -> FloatArray:
        ray, points = self._ends[side].ray, self.chart.points(u)
        if not ray:
            return np.zeros(len(u))
        away = np.maximum((points.t - ray.origin) * OUTWARD[side], 0)
        return ray.depth(away if ray.infinite else points[1 + side])

    def _by_law(self, side: int, u: FloatArray) -> FloatArray:
        law, ray = self._laws[side], self._ends[side].ray
        v = np.zeros((len(u), 1)) if law.constant else self._depth(side, u)[:, None]
        values, log_power = law.limit + law.log * v, law.power * v * (ray.sign if ray else 0)
        if self.signs is not None:
            return np.asarray(np.log(np.abs(values)) + log_power)
        return np.asarray(values * np.exp(log_power - self.log_envelope(u)))

    def _settled(self, side: int, u: FloatArray) -> Array:
        return np.asarray(
            (self._depth(side, u) >= self._ends[side].settled) & (u * OUTWARD[side] > _OWN)
        )

    def ask(self, u: FloatArray) -> Task[None]:
        """Have g sampled as near to each u as can be, unless a law will do."""
        samples, settled = self._job.samples, self._settled(0, u) | self._settled(1, u)
        self._lawful += u[settled].tolist()
        u, asks = u[~settled], []
        for side, end in enumerate(self._ends):
            if end.ray and end.ray.exact:
                own = u * OUTWARD[side] > _OWN
                asks.append(samples.ask(end.ray.points(samples.at, self._depth(side, u[own]))))
                u = u[~own]
        yield from together(samples.ask(reachable(self.chart, u, False).t), *asks)

    def _samples(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return u, t and g. Where only a law was asked, g is left at 0."""
        chart, samples = self.chart, self._job.samples
        t, values = samples.within(*np.nextafter([chart.low, chart.high], [chart.high, chart.low]))
        parts = [(chart.u(chart.at(t)), t, values)]
        for side, end in enumerate(self._ends):
            if end.ray and end.ray.exact:
                along = samples_along(samples, end.ray, self._job.goal)
                along = along.only(along.distance != np.abs(along.t - end.at))
                points = chart.at(along.t)._replace(**{("left", "right")[side]: along.distance})
                parts.append((chart.u(points), along.t, along.values))
        lawful = np.array(self._lawful)
        parts.append((lawful, chart.points(lawful).t, np.zeros((len(lawful), samples.width))))
        u, t, values = map(np.concatenate, zip(*parts, strict=True))
        u, order = np.unique(u, return_index=True)
        return u, t[order], values[order]

    def view(self) -> Rest:
        goal, (u, t, values) = self._job.goal, self._samples()
        root = np.exp(-self.log_envelope(u) / 2)
        data = values * root * root if self.signs is None else np.log(values * self.signs)
        settled = np.zeros(len(u), bool)
        for side in (0, 1):
            rows = self._settled(side, u)
            data[rows], settled = self._by_law(side, u[rows]), settled | rows
        rest = data - self.trend.blend(u)
        rest[settled & (np.abs(u) > _PURE)] = 0
        sizes = np.abs(data).max(axis=1)
        if goal.relative:  # a far logarithm is rounded by more than it is worth fitting to
            scale = 1 + 4 * EPSILON * sizes / goal.tolerance
        else:
            scale = np.minimum(
                np.maximum(sizes, (goal.floor(t, values) * root * root)[:, 0]), LARGEST
            )
        least = float(np.nanmin(scale[~settled], initial=np.nanmax(scale)))
        kept = ~np.isnan(rest).any(axis=1)  # a single NaN is no more than a hole
        kept |= np.sum(~kept) > 1
        return Rest(
            u[kept],
            t[kept],
            rest[kept],
            np.where(settled, np.maximum(scale, least), scale)[kept],
            least,
        )
