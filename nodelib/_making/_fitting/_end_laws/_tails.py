"""Carrying g on past the place where it overflows or underflows.

Formulas often do so early: exp(t)/(1 + exp(t))**2 gives 0 from t = 355, where it is 1e-154. By
then log|g| mostly follows a simple formula, which must fit all the last samples.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from nodelib._making._extrapolation import (
    LogSize,
    RaySamples,
    overflow_asymptote,
    polynomial_guesses,
    start_of_growth,
)
from nodelib._making._tools import LOG_RANGE
from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import Series, constant, log_ratio

from .._series_fits._settings import points_at, variable_for
from .._state._job import Job
from .._state._outcomes import Edge, Fitted, Tail
from .._state._rays import samples_along
from .._state._spans import Focus

_OVERFLOW, _UNDERFLOW = 710.0, -746.0  # of log|g|
_AT_THE_END = 0.92  # of the range of log|g|: so little is left that any smooth guess serves
_LAST_DEPTHS = 60.0  # the same in v: it takes in the subnormal distances
_ROUGH_DEPTHS = 36.0  # before the last float, over which t itself has lost digits
_TERMS = 28  # of the series that holds an asymptote
_ROUNDING = 700 * EPSILON  # of log|g|: smaller terms of that series are dropped


def _guesses(tail: Tail, neighbour: Fitted, depth: float) -> list[LogSize]:
    """Return polynomials in v through the last stretch of the piece before the tail."""
    ray, inner = tail.ray, neighbour.low if tail.ray.side else neighbour.high

    def logs(w: FloatArray) -> FloatArray:
        return np.asarray(np.log(np.abs(neighbour.piece.values(ray.t(depth + w))[:, 0])))

    own_side = (inner - ray.origin) * (tail.frontier - ray.origin) > 0
    start = ray.depth_of(abs(inner - ray.origin)) if own_side else -math.inf
    return polynomial_guesses(logs, min(depth - start, max(depth / 2, 1)))


def _log_size(tail: Tail, along: RaySamples, neighbour: Fitted) -> tuple[LogSize, float]:
    """Return log|g| beyond the samples, as a function of the further depth, and its error."""
    logs, depth = np.log(np.abs(along.values[:, 0])), float(along.v[-1])
    size = math.log(along.goal.size or 1.0)
    asymptote, confirmed = overflow_asymptote(along.v, logs - size)
    little_left = abs(logs[-1]) > _AT_THE_END * LOG_RANGE
    if not little_left and (confirmed or depth <= tail.ray.last - _LAST_DEPTHS):
        return (lambda w: asymptote(w) + size), float(not confirmed)
    guess, rival = _guesses(tail, neighbour, depth)
    # Among the last floats before an end, the promise itself allows for the rounding of t.
    w = np.array([tail.ray.last - depth - _ROUGH_DEPTHS])
    if little_left or w[0] <= 0:
        return guess, 0.0
    return guess, min(float(np.abs(guess(w) - rival(w))[0] / 4), 1.0)


def _as_series(
    log_size: LogSize, tail: Tail, along: RaySamples, reach: float, endless: bool
) -> Series:
    """Return exp(`log_size`) from the frontier to `reach`. If `endless`, a power goes on."""
    ray, distance, (low, high) = tail.ray, float(along.distance[-1]), sorted((tail.frontier, reach))
    focus = Focus(ray.origin, distance, "wide")
    variable = variable_for(low, high, focus, ray.origin if endless else None)
    t = points_at(variable, np.cos(np.pi * (np.arange(2 * _TERMS) + 0.5) / (2 * _TERMS)), low, high)
    log_r = variable.log_distance(t)
    logs = log_size(ray.sign * log_ratio(np.abs(t - ray.origin), distance)) - log_size(np.zeros(1))
    power = float((logs[0] - logs[-1]) / (log_r[0] - log_r[-1])) if endless else 0.0
    x, rows = np.unique(variable.x(t), return_index=True)
    q = chebyshev.chebfit(
        x, (logs - power * log_r if power else logs)[rows], min(_TERMS, len(x) // 2 + 1) - 1
    )
    kept = np.asarray(chebyshev.chebtrim(q, _ROUNDING), float)[:, None]
    return Series(variable, p=along.values[-1:], q=kept, power=np.array([power]), floor=np.zeros(1))


def carry_on(job: Job, tail: Tail, neighbour: Fitted) -> list[Fitted | Edge]:
    """Return the pieces from the frontier to the end of the ray, and the limit there."""
    ray, along = tail.ray, samples_along(job.samples, tail.ray, job.goal)
    along = along.only((along.t <= tail.frontier) if ray.side else (along.t >= tail.frontier))
    last, depth = along.values[-1], float(along.v[-1])
    logs = np.log(np.abs(along.values).max(axis=1))
    scale = job.goal.scale(along.t[-1:], along.values[-1:]).max(axis=1)

    def fitted(a: float, b: float, piece: Series, error: float) -> Fitted:
        error = max(error, float(job.vanishes_by_cancelling))  # then g is in no tail at all
        return Fitted(min(a, b), max(a, b), piece, along.t[-1:], np.array([error]), scale, "early")

    def beyond(start: float, growing: bool, error: float) -> Fitted:
        limit = np.copysign(np.inf, last) if growing else 0 * last
        return fitted(start, ray.end, constant(limit), error)

    oscillates = np.any(along.values[start_of_growth(logs) :] * np.sign(last) < 0)
    if len(last) > 1 or oscillates:
        early = abs(logs[-1]) < _AT_THE_END * LOG_RANGE
        growing = bool(logs[-1] > 0)  # then not even the sign of an oscillation is known
        return [beyond(tail.frontier, growing, float(early or (growing and oscillates)))]
    log_size, error = _log_size(tail, along, neighbour)
    w = np.geomspace(1e-9, 1, 900) * (ray.last - depth)
    ahead, growing = log_size(w), bool(logs[-1] > logs[-2])
    if np.isnan(ahead[0]):  # the piece before is no more than a best effort
        return [beyond(tail.frontier, growing, 1.0)]
    # A guess that turns back on its way out of the range has been carried too far.
    turns = np.append(False, (np.diff(ahead) > 0) != growing) & (np.abs(ahead - logs[-1]) > 1)
    past = np.flatnonzero((ahead > _OVERFLOW) | (ahead < _UNDERFLOW) | turns)
    reach = float(ray.t(depth + w[past[:1]])[0]) if past.size else ray.last_float
    rest = beyond(reach, growing, error)
    if reach == tail.frontier:
        return [rest]
    piece = _as_series(log_size, tail, along, reach, endless=not past.size)
    if reach == ray.last_float:
        # A remote end has no limit, but the value that the piece gives.
        limit = rest.piece.values(along.t[-1:])[0] * (math.nan if ray.remote else 1)
        return [fitted(tail.frontier, ray.end, piece, error), Edge(ray.end, ray.side, limit)]
    return [fitted(tail.frontier, reach, piece, error), rest]
