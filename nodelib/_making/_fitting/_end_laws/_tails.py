"""Carrying g on past the place where it overflows or underflows.

Formulas often do so early: exp(t)/(1 + exp(t))**2 gives 0 from t = 355, where it is 1e-154. By
then log|g| mostly follows a simple law, which is fitted to the last samples and must fit them all.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from nodelib._making._tools import EPSILON, LOG_RANGE
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Series, constant, log_ratio

from .._series_fits._settings import points_at, variable_for
from .._state._job import Job
from .._state._outcomes import Edge, Fitted, Tail
from .._state._rays import RaySamples, samples_along
from .._state._spans import Focus

_OVERFLOW, _UNDERFLOW = 710.0, -746.0  # of log|g|
_AT_THE_END = 0.92  # of the range of log|g|: so little is left that any smooth guess serves
_WINDOWS = (0.12, 0.3, 0.6, 0.8)  # of the last log|g|: where the samples for a law begin
_LEAST_ROUNDING = 700.0  # formulas round their exponents, which may be this large
_LAST_DEPTHS = 60.0  # the same in v: it takes in the subnormal distances
_ROUGH_DEPTHS = 36.0  # before the last float, over which t itself has lost digits
_SPARE = 3  # samples beyond a law's unknowns
_TERMS = 28  # of the series that holds a law
_GUESS_DEGREES = (10, 8)  # of a smooth guess, and of the rival that shows its error
_GUESS_WINDOW = 250.0  # of log|g|: the stretch that they are fitted to

Term = Callable[[FloatArray], FloatArray]
LogSize = Callable[[FloatArray], FloatArray]


def _growing(power: float) -> Term:
    return lambda w: np.exp(power * w)


def _families(depth: float) -> list[list[Term]]:
    """Return the terms that a law may have beside a + b w, where w = v - `depth`."""
    powers = [[], [-1.0], [1.0], [2.0], [0.5], [1.0, 2.0], [1.5], [3.0], [4.0], [1.0, -1.0]]
    return [
        *([_growing(k) for k in ks] for ks in powers),
        [np.square],
        [lambda w: np.log1p(w / depth)],
    ]


def _start_of(logs: FloatArray, share: float) -> int:
    """Return the row from which log|g| stays above this share of its last value."""
    return int(np.flatnonzero(~(logs / logs[-1] >= share)).max(initial=-1)) + 1


def asymptote(v: FloatArray, logs: FloatArray) -> tuple[LogSize, float]:
    """Return the simplest law for log|g| as a function of v - v[-1], and its worst miss.

    The miss is within rounding if the samples confirm the law, and else the least of any law.
    """
    w, rounding = v - v[-1], 8 * EPSILON * max(abs(logs[-1]), _LEAST_ROUNDING)
    best: tuple[LogSize, float] = (lambda w: np.full(len(w), logs[-1]), math.inf)
    for family in _families(float(v[-1])):
        terms: Sequence[Term] = [np.ones_like, np.array, *family]
        for share in _WINDOWS:
            start = _start_of(logs, share)
            matrix = np.column_stack([term(w[start:]) for term in terms])
            if len(matrix) < len(terms) + _SPARE or not np.isfinite(matrix).all():
                continue
            norms = np.abs(matrix).max(axis=0)
            parts = np.linalg.lstsq(matrix / norms, logs[start:] - logs[-1], rcond=None)[0] / norms
            miss = float(np.abs(matrix @ parts + logs[-1] - logs[start:]).max())
            if miss < best[1]:
                best = _curve(terms, parts, float(logs[-1])), miss
            if miss <= rounding:
                return best[0], 0.0
    return best


def _curve(terms: Sequence[Term], parts: FloatArray, offset: float) -> LogSize:
    return lambda w: offset + np.column_stack([term(w) for term in terms]) @ parts


def _smooth_guess(tail: Tail, neighbour: Fitted, depth: float, degree: int) -> LogSize:
    """Return a polynomial in v through the last stretch of the piece before the tail."""
    ray, inner = tail.ray, neighbour.low if tail.ray.side else neighbour.high

    def logs(w: FloatArray) -> FloatArray:
        return np.asarray(np.log(np.abs(neighbour.piece.values(ray.t(depth + w))[:, 0])))

    own_side = (inner - ray.origin) * (tail.frontier - ray.origin) > 0
    start = ray.depth_of(abs(inner - ray.origin)) if own_side else -math.inf
    room = min(depth - start, max(depth / 2, 1))
    lengths = room * 0.8 ** np.arange(80.0)
    length = lengths[np.argmax(np.abs(logs(-lengths) - logs(np.zeros(1))) < _GUESS_WINDOW)]
    for _ in range(4):
        w = length * (np.cos(np.linspace(0, np.pi, 6 * degree)) - 1) / 2
        # With `full`, NumPy does not warn that few floats leave a lower degree.
        guess: LogSize = Chebyshev.fit(w, wanted := logs(w), degree, full=True)[0]
        if np.abs(guess(w) - wanted).max() < 8 * EPSILON * np.abs(wanted).max():
            break
        length /= 2
    return guess


def _curve_of(job: Job, tail: Tail, along: RaySamples, neighbour: Fitted) -> tuple[LogSize, float]:
    """Return log|g| beyond the samples, as a function of the further depth, and its error."""
    logs, depth = np.log(np.abs(along.values[:, 0])), float(along.v[-1])
    law, miss = asymptote(along.v, logs - math.log(job.goal.size or 1.0))
    little_left = abs(logs[-1]) > _AT_THE_END * LOG_RANGE
    if not little_left and not (miss and depth > tail.ray.last - _LAST_DEPTHS):
        return (lambda w: law(w) + math.log(job.goal.size or 1.0)), float(bool(miss))
    guess, rival = (_smooth_guess(tail, neighbour, depth, degree) for degree in _GUESS_DEGREES)
    # Among the last floats before an end, the promise itself allows for the rounding of t.
    w = np.array([max(tail.ray.last - depth - _ROUGH_DEPTHS, 0)])
    return guess, 0.0 if little_left else min(
        float(np.abs(guess(w) - rival(w))[0] * w.any() / 4), 1.0
    )


def _as_series(
    curve: LogSize, tail: Tail, along: RaySamples, reach: float, endless: bool
) -> Series:
    """Return the curve from the frontier to `reach`. If `endless`, its slope goes on as a power."""
    ray, distance, (low, high) = tail.ray, float(along.distance[-1]), sorted((tail.frontier, reach))
    focus = Focus(ray.origin, distance, "wide")
    variable = variable_for(low, high, focus, ray.origin if endless else None)
    t = points_at(variable, np.cos(np.pi * (np.arange(2 * _TERMS) + 0.5) / (2 * _TERMS)), low, high)
    log_r = variable.log_distance(t)
    logs = curve(ray.sign * log_ratio(np.abs(t - ray.origin), distance)) - curve(np.zeros(1))
    power = float((logs[0] - logs[-1]) / (log_r[0] - log_r[-1])) if endless else 0.0
    x, rows = np.unique(variable.x(t), return_index=True)
    q = chebyshev.chebfit(
        x, (logs - power * log_r if power else logs)[rows], min(_TERMS, len(x) // 2 + 1) - 1
    )
    kept = np.asarray(chebyshev.chebtrim(q, _LEAST_ROUNDING * EPSILON), float)[:, None]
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

    oscillates = np.any(along.values[_start_of(logs, _WINDOWS[-1]) :] * np.sign(last) < 0)
    if len(last) > 1 or oscillates:
        early = abs(logs[-1]) < _AT_THE_END * LOG_RANGE
        growing = bool(logs[-1] > 0)  # then not even the sign of an oscillation is known
        return [beyond(tail.frontier, growing, float(early or (growing and oscillates)))]
    curve, error = _curve_of(job, tail, along, neighbour)
    w = np.geomspace(1e-9, 1, 900) * (ray.last - depth)
    ahead, growing = curve(w), bool(logs[-1] > logs[-2])
    if np.isnan(ahead[0]):  # the piece before is no more than a best effort
        return [beyond(tail.frontier, growing, 1.0)]
    # A guess that turns back on its way out of the range has been carried too far.
    turns = np.append(False, (np.diff(ahead) > 0) != growing) & (np.abs(ahead - logs[-1]) > 1)
    past = np.flatnonzero((ahead > _OVERFLOW) | (ahead < _UNDERFLOW) | turns)
    reach = float(ray.t(depth + w[past[:1]])[0]) if past.size else ray.last_float
    rest = beyond(reach, growing, error)
    if reach == tail.frontier:
        return [rest]
    piece = _as_series(curve, tail, along, reach, endless=not past.size)
    if reach == ray.last_float:
        # A remote end has no limit, but the value that the piece gives.
        limit = rest.piece.values(along.t[-1:])[0] * (math.nan if ray.remote else 1)
        return [fitted(tail.frontier, ray.end, piece, error), Edge(ray.end, ray.side, limit)]
    return [fitted(tail.frontier, reach, piece, error), rest]
