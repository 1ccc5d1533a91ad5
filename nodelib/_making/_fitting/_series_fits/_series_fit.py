"""Fitting a span by a Chebyshev series: sample, test, and then accept, refine or cut."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._tools import (
    Data,
    Trial,
    fit_series,
    gaps_to_fill,
    nearest_to_slots,
    supported_size,
    with_dead,
    without_dead,
)
from nodelib._runtime._base import FloatArray, floats_between

from .._state._job import Job
from .._state._outcomes import Fitted
from .._state._samples import Task
from .._state._spans import Span
from ._failures import sort_out
from ._settings import Setting

FEWEST, MOST = 9, 193  # Chebyshev points of one series; its time to fit goes like their cube
_BLIND_GROWTH = 1.55  # of the points, where the error says nothing of how many are needed
_GUIDED_GROWTH = (1.2, 2.3)  # the least and the most, where it does
_DOUBT = 0.1  # of the tolerance: a faint pole may show at the samples at a tenth of its size
_LAST_FLOATS = 64  # a series that stops this near to an end has no tail to serve
_MOST_CHECKS = 10
# On thirty formulas that cancel, the error at the end stayed within this factor of the noise at
# this quantile of the samples.
_EXTRAPOLATION, _NOISE_QUANTILE = 15.0, 0.85
_CLEAN = 0.5  # of the tolerance: a sample with less noise is as good as any
_STILL_RISING = 1.1  # a worst miss that has grown so much is searched about again


@dataclass(frozen=True, eq=False)
class Attempt:
    """A series fitted to a span's samples."""

    data: Data
    trial: Trial
    dead: FloatArray

    def fitted(self, job: Job, span: Span, cause: str = "") -> Fitted:
        data, goal = self.data, job.goal
        scales = goal.scale(data.t, data.values).max(axis=1)
        errors = self.trial.errors * goal.tolerance
        own = [end.cancellation.cause for end in span.ends if end.cancellation]
        if data.noise.any() and ("cancels" in own or not own):
            # The fit averages the noise, and is about as good as its best samples.
            noise = (data.noise / scales)[nearest_to_slots(data.x, data.n)]
            errors = _EXTRAPOLATION * (errors + np.quantile(noise, _NOISE_QUANTILE))
        if goal.relative and any(
            end.cancellation and not end.law and end.focus and not end.focus.regular
            for end in span.ends
        ):
            errors = np.maximum(errors, 1)  # a power that is not simple is carried on blindly
        piece, cause = with_dead(self.trial.piece, self.dead), max(own, default="") or cause
        return Fitted(span.low.at, span.high.at, piece, data.t, errors, scales, cause)

    def parted(self, job: Job, span: Span) -> list[Fitted]:
        """Return the piece, cut so that the stretch which noise has not reached stands alone."""
        whole, t = self.fitted(job, span), self.data.t
        clean = self.data.noise < _CLEAN * job.goal.tolerance * whole.scales
        if not whole.cause or clean.sum() < 2:
            return [whole]
        low = whole.low if clean[0] and not span.low.cancellation else float(t[clean][0])
        high = whole.high if clean[-1] and not span.high.cancellation else float(t[clean][-1])
        errors = self.trial.errors * job.goal.tolerance * (1 + _CLEAN) * clean
        parts = [
            replace(whole, high=low),
            replace(whole, low=low, high=high, errors=errors, cause=""),
            replace(whole, low=high),
        ]
        return [part for part in parts if part.low < part.high]


def next_size(n: int, needed: float) -> int:
    """Return how many points to try next, if `needed` are expected to suffice."""
    least, most = _GUIDED_GROWTH
    wanted = max(needed, least * n + 1) if needed <= most * n else _BLIND_GROWTH * n
    return min(MOST, math.ceil(wanted))


def doubtful_points(x: FloatArray, errors: FloatArray) -> FloatArray:
    """Return points in the gaps about the worst sample, where a fault would show more."""
    x, worst = np.unique(x), x[np.argmax(errors)]
    i = int(np.searchsorted(x, worst))
    near = x[max(i - 2, 0) : i + 3]
    return np.asarray(0.53 * near[1:] + 0.47 * near[:-1])


def known_noise(job: Job, span: Span, t: FloatArray) -> FloatArray:
    """Return the noise that cancelling ends cause at each t, over the goal's scale."""
    own = [end for end in span.ends if end.cancellation]
    others = [
        end for end in job.cancelling.values() if end and all(end.ray != mine.ray for mine in own)
    ]
    noise = np.zeros(len(t))
    for end in *own, *others:
        assert end.ray and end.cancellation
        low, high = sorted((end.ray.start, end.at))
        part = end.cancellation.noise(end.ray.depth_at(t))
        part = np.where((low <= t) & (t <= high) | (end in own), part, 0)
        noise += part if end in own or part.max(initial=0) > job.goal.tolerance else 0
    return noise


def data_of(job: Job, setting: Setting, t: FloatArray, values: FloatArray, n: int) -> Data:
    noise = known_noise(job, setting.span, t) * job.goal.scale(t, values).min(axis=1)
    power = np.zeros(values.shape[1]) if setting.power is None else setting.power
    whole = all(floats_between(end.reach, end.at) < _LAST_FLOATS for end in setting.span.ends)
    return Data(
        setting.variable,
        t,
        values,
        n,
        power=power,
        noise=noise,
        whole=whole,
        may_touch=setting.span.may_touch,
    )


def attempt(job: Job, setting: Setting, least: int, most: int = MOST) -> Task[Attempt | float]:
    """Fit with at least `least` Chebyshev points. A float is a lost sample at which to cut."""
    samples, variable, reach = job.samples, setting.variable, setting.span.reach
    worst = 0.0
    for check in range(_MOST_CHECKS + 1):
        t, values = samples.within(*reach)
        x = variable.x(t[~np.isnan(values).any(axis=1)])
        n = max(least, supported_size(x, most))
        yield from samples.ask(np.append(reach, setting.t(gaps_to_fill(x, n))))
        t, values = samples.within(*reach)
        dead = job.goal.dead(values)
        values = without_dead(values, dead)
        kept, lost = yield from sort_out(job, t, values)
        if lost is not None:
            return lost
        data = data_of(job, setting, t[kept], values[kept], n)
        data = replace(data, power=data.power * np.isnan(dead))
        trial = fit_series(data, job.goal)
        if (
            not max(_DOUBT, _STILL_RISING * worst) < trial.error <= 1
            or check == _MOST_CHECKS
            or job.free
        ):
            break
        worst = trial.error
        yield from samples.ask(setting.t(doubtful_points(data.x, trial.errors)))
    return Attempt(data, trial, dead)
