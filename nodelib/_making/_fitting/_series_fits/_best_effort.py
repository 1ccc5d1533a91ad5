"""What the samples so far make of a span, when no more may be taken."""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._tools import Data, fit_series, supported_size
from nodelib._runtime._evaluation import constant

from .._state._job import Job
from .._state._outcomes import Fitted, tested
from .._state._spans import Focus, Span
from ._series_fit import FEWEST, MOST
from ._settings import variable_for

_WORTHLESS = 0.3  # of the scale: a series that errs by more may swing wildly between samples
_SAFETY = 3.0  # by which the estimate of a series that has not converged is raised


def _level(job: Job, low: float, high: float) -> Fitted:
    """Return the constant in the middle of the samples; 0 in a tail."""
    t, values = job.samples.inside(math.nextafter(low, -math.inf), math.nextafter(high, math.inf))
    known = len(t) > 2
    if not len(t):  # all that is known is what lies nearest
        t, values = job.samples.inside(*job.request.ends)
        near = np.argsort(np.abs(t - (low if math.isfinite(low) else high)))[:1]
        t, values = np.clip(t[near], low, high), values[near]
    middle = values.max(axis=0) / 2 + values.min(axis=0) / 2
    middle = 0 * middle if math.isinf(high - low) else middle
    level = tested(low, high, constant(middle), t, values, replace(job.goal, relative=False))
    error = 2 * float(level.errors.max()) if known and not job.goal.relative else 2.0
    return replace(level, errors=np.full(len(t), error), cause="budget")


def best_effort(job: Job, span: Span, most: int = MOST) -> Fitted:
    """Return the better of a constant and a series of at most `most` Chebyshev points."""
    level, goal = _level(job, span.low.at, span.high.at), job.goal
    t, values = job.samples.inside(
        math.nextafter(level.low, -math.inf), math.nextafter(level.high, math.inf)
    )
    if len(t) < FEWEST or goal.lost(values).any():
        return level
    focus = span.low.focus or span.high.focus or Focus(job.body.center, job.body.width, "regular")
    variable = variable_for(float(t[0]), float(t[-1]), focus)
    n = supported_size(variable.x(t), most)
    data = Data(variable, t, values, n, power=np.zeros(values.shape[1]), noise=np.zeros(len(t)))
    trial = fit_series(data, goal)
    error = trial.error * goal.tolerance
    if not error < min(level.errors[0], _WORTHLESS):
        return level
    return replace(level, piece=trial.piece, errors=np.full(len(t), _SAFETY * error))
