"""Carrying g on past the place where it overflows or underflows.

Formulas often do so early: exp(t)/(1 + exp(t))**2 gives 0 from t = 355, where it is 1e-154. By
then log|g| mostly follows a simple law, which is fitted to the last samples and must fit them all.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from .._base import FloatArray
from .._evaluation import Series, constant
from ._goal import EPSILON
from ._job import Job
from ._rays import walk_along
from ._settings import points_at, variable_for
from ._spans import Fitted, Focus, Tail

_OVERFLOW, _UNDERFLOW = 710.0, -746.0  # of log|g|
_AT_THE_END = 650.0  # from this |log|g|| on, so little is left that any smooth guess serves
_WINDOWS = (0.12, 0.3, 0.6, 0.8)  # of the last log|g|: where the samples for a law begin
_SPARE = 3  # samples beyond a law's unknowns
_TERMS = 28

Term = Callable[[FloatArray], FloatArray]
Curve = Callable[[FloatArray], FloatArray]


def _growing(power: float) -> Term:
    return lambda w: np.exp(power * w)


def _families(depth: float) -> list[list[Term]]:
    """Return the terms that a law may have beside a + b w, where w = v - `depth`."""
    powers = [[], [1.0], [2.0], [0.5], [1.0, 2.0], [1.5], [3.0], [4.0], [1.0, -1.0]]
    return [*([_growing(k) for k in ks] for ks in powers), [lambda w: np.log1p(w / depth)]]


def asymptote(v: FloatArray, logs: FloatArray) -> tuple[Curve, float]:
    """Return the simplest law for log|g| as a function of v - v[-1], and its worst miss.

    The miss is within rounding if the samples confirm the law, and else the least of any law.
    """
    w, rounding = v - v[-1], 8 * EPSILON * max(abs(logs[-1]), 1)
    best: tuple[Curve, float] = (lambda w: np.full(len(w), logs[-1]), math.inf)
    for family in _families(float(v[-1])):
        terms: Sequence[Term] = [np.ones_like, np.array, *family]
        for share in _WINDOWS:
            start = int(np.flatnonzero(~(logs / logs[-1] >= share)).max(initial=-1)) + 1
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


def _curve(terms: Sequence[Term], parts: FloatArray, offset: float) -> Curve:
    return lambda w: offset + np.column_stack([term(w) for term in terms]) @ parts


def _smooth_guess(tail: Tail, neighbour: Fitted, depth: float, last: float) -> Curve:
    """Return a polynomial in v through the last stretch of the piece before the tail."""
    ray = tail.ray
    inner = neighbour.low if ray.side else neighbour.high
    room = depth - float(ray.depth(np.array([abs(inner - ray.origin)]))[0])
    w = -min(room, depth if depth > 1 else 1) * 0.5 ** np.arange(40.0)
    logs = np.log(np.abs(neighbour.piece.values(ray.t(depth + w))[:, 0]))
    length = -w[np.argmax(np.abs(logs - last) < 80)]
    w = length * (np.cos(np.linspace(0, np.pi, 24)) - 1) / 2
    logs = np.log(np.abs(neighbour.piece.values(ray.t(depth + w))[:, 0]))
    return Chebyshev.fit(w, logs, 6)  # type: ignore[return-value]


def carry_on(job: Job, tail: Tail, neighbour: Fitted) -> list[Fitted]:
    """Return the pieces from the frontier to the end of the ray."""
    ray, goal = tail.ray, job.goal
    walk = walk_along(job.samples, ray, goal)
    walk = walk.only((walk.t <= tail.frontier) if ray.side else (walk.t >= tail.frontier))
    last, depth = walk.values[-1], float(walk.v[-1])
    logs = np.log(np.abs(walk.values).max(axis=1))
    at_the_end = abs(logs[-1]) > _AT_THE_END or depth > ray.last - 40
    scale = goal.scale(walk.t[-1:], walk.values[-1:]).max(axis=1)

    def fitted(a: float, b: float, piece: Series, error: float) -> Fitted:
        return Fitted(min(a, b), max(a, b), piece, walk.t[-1:], np.array([error]), scale, "early")

    oscillates = np.any(walk.values[logs / logs[-1] > _WINDOWS[-1], 0] * np.sign(last[0]) < 0)
    if len(last) > 1 or oscillates:
        limit = np.where(logs[-1] > 0, np.copysign(np.inf, last), 0.0)
        job.notes.limits[ray.end, ray.side] = limit
        return [fitted(tail.frontier, ray.end, constant(limit), float(not at_the_end))]
    law, miss = asymptote(walk.v, logs)
    if miss and at_the_end:
        law, miss = _smooth_guess(tail, neighbour, depth, float(logs[-1])), 0.0
    w = np.geomspace(1e-6, 1, 600) * (ray.last - depth)
    ahead = law(w)
    # A guess that turns back has been carried too far.
    turns = np.append(False, np.diff(ahead) * (logs[-1] - logs[-2]) < 0) & (
        abs(logs[-1]) > _AT_THE_END
    )
    past = np.flatnonzero((ahead > _OVERFLOW) | (ahead < _UNDERFLOW) | turns)
    reach = float(ray.t(depth + w[past[:1]])[0]) if past.size else ray.last_float
    low, high = sorted((tail.frontier, reach))
    growing = ahead[past[0] if past.size else -1] > logs[-1]
    limit = np.copysign(np.inf, last) if growing else 0 * last
    job.notes.limits[ray.end, ray.side] = limit
    error = 1.0 if miss else 0.0
    if low == high:
        return [fitted(low, ray.end, constant(limit), error)]
    variable = variable_for(
        low, high, Focus(ray.origin, float(walk.distance[-1]), "wide"), ray.origin
    )

    def logs_at(x: FloatArray) -> FloatArray:
        t = points_at(variable, x, low, high)
        return law(
            ray.depth(np.abs(t - ray.origin) / walk.distance[-1] * ray.unit)
            if False
            else ray.sign * np.log(np.abs(t - ray.origin) / walk.distance[-1])
        )

    # The slope at the far end goes into the power, which then holds beyond the last float too.
    x = np.cos(np.pi * (np.arange(2 * _TERMS) + 0.5) / (2 * _TERMS))
    t = points_at(variable, x, low, high)
    log_r, wanted = variable.log_distance(t), logs_at(x)
    power = 0.0 if past.size else float((wanted[0] - wanted[-1]) / (log_r[0] - log_r[-1]))
    q = chebyshev.chebfit(variable.x(t), wanted - logs[-1] - power * log_r, _TERMS - 1)
    q = chebyshev.chebtrim(q, 32 * EPSILON)[:, None]
    piece = Series(variable, p=last[None], q=q, power=np.array([power]), floor=np.zeros(1))
    if not past.size or reach == ray.last_float:
        return [fitted(tail.frontier, ray.end, piece, error)]
    return [fitted(low, high, piece, error), fitted(reach, ray.end, constant(limit), error)]
