"""The series that fits the few samples of a span best.

A polynomial serves where the scale of the error is much the same throughout. Where it spans
decades, the polynomial goes under an envelope, or the series is fitted to log|g|.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander

from nodelib._runtime._base import EPSILON, Array, FloatArray, cached_property
from nodelib._runtime._evaluation import LARGEST, Series, Variable, constant, times_exp
from nodelib._runtime._models import ROUGHNESS, SMALLEST

from ._chebyshev import Polynomial, least_squares, most_terms, nearest_to_slots, needed_size, slots
from ._forms import (
    envelope_of,
    logarithmic_form,
    polynomial_form,
    power_between,
    side_by_side,
    x_slope,
)
from ._goal import Goal
from ._touching import dips, is_one_signed, lift, minima

_UNEVEN = math.log(100)  # a scale that varies by more leaves a plain polynomial too few digits
_LINEAR = 1e-5  # an error of log|g| up to this is a relative error of g, for all purposes
_MOST_SPREAD = 1e3  # of the errors allowed: with more, a few samples would fix a series untested
_SHARES = (1e-9, 1e-6, 1e-3)  # of the allowance for the rounding of t
_WORTH_WAITING = 100  # Chebyshev points: a series that needs more is taken to be in trouble
_LIKE_ZERO = 3.0  # times its error: a polynomial that gets so low may have a double zero
_DIP = 4.0  # how much smaller than its samples a polynomial may get between them
_CLOSE = 1e-4  # a polynomial that errs by more is far from a relative goal


@dataclass(frozen=True, eq=False)
class Data:
    """What a series is to be fitted to."""

    variable: Variable
    t: FloatArray
    values: FloatArray
    n: int  # the Chebyshev points that the samples stand for
    power: FloatArray  # known from an end
    noise: FloatArray  # known from an end: the error of each sample
    whole: bool = True  # whether the samples reach both ends; if not, the power goes on as a law
    may_touch: bool = False  # whether the dips of |g| may be double zeros

    @cached_property
    def x(self) -> FloatArray:
        return self.variable.x(self.t)

    def columns(self, which: Array) -> "Data":
        return replace(self, values=self.values[:, which], power=self.power[which])


@dataclass(frozen=True, eq=False)
class Trial:
    """A series, and how it fared."""

    piece: Series
    fit: Polynomial  # of the component that fared worst
    target: FloatArray  # what that was fitted to, over the scale of its errors
    misses: FloatArray  # the part of the target that is not its smooth part
    errors: FloatArray  # near each sample, over the tolerance

    @property
    def error(self) -> float:
        return float(self.errors.max())


def slopes(x: FloatArray, data: FloatArray) -> FloatArray:
    """Return how steep the data are about each sample. A jump between two does not count."""
    secants = np.nan_to_num(
        np.abs(np.diff(data, axis=0)).max(axis=1) / np.abs(np.diff(x)), posinf=0
    )
    own = np.minimum(np.append(secants[:1], secants), np.append(secants, secants[-1:]))
    own[[0, -1]] = np.minimum(own[[0, -1]], own[[1, -2]])
    return np.asarray(
        np.max([own, np.append(own[0], own[:-1]), np.append(own[1:], own[-1])], axis=0)
    )


def last_floats(t: FloatArray) -> Array:
    """Return which samples have no float between them and the samples beside them."""
    adjacent = np.nextafter(t[:-1], math.inf) == t[1:]
    return np.asarray(np.append(True, adjacent) & np.append(adjacent, True) & (len(t) > 1))


def _fit(
    data: Data, target: FloatArray, allowed: FloatArray, power: FloatArray, sizes: FloatArray
) -> Polynomial:
    """Fit as closely as allowed; or, if rounding t is what prevents that, as closely as can be.

    `sizes` turns a relative change of the power's factor into one of the target.
    """
    x, terms = data.x, most_terms(len(nearest_to_slots(data.x, data.n)))
    strict = least_squares(x, target, allowed, terms, last_floats(data.t))
    if strict.errors.max() <= 1 or len(x) < 3:
        return strict
    # At the bottom of a dip, g is far less steep than the samples; and a fit may swing by itself.
    steepness = np.abs(chebval(x, chebder(strict.coefficients))).max(axis=0)
    steepness = np.minimum(steepness, slopes(x, target))
    ulps, distances = (
        np.abs(data.t - np.nextafter(data.t, 0)),
        np.abs(data.t - data.variable.origin),
    )
    pace, lengths = x_slope(data.variable, distances)
    rough = steepness * pace * (ulps / lengths)
    if power.any():
        rough = rough + np.abs(power).max() * (ulps / distances) * sizes
    rough = ROUGHNESS * np.nan_to_num(rough, posinf=0)
    if not np.any(rough > allowed / 8):
        return strict
    lenient = least_squares(x, target, allowed + rough, terms)
    if lenient.errors.max() > 1:
        return lenient
    # The allowance is not spent while a few more samples would do without it; and then sparingly.
    if needed_size(strict.decay, float(strict.errors.max())) < min(2 * data.n, _WORTH_WAITING):
        return strict
    for share in _SHARES:
        # The last floats are too few to test each other, but the strict fit may pass through them.
        excused = replace(strict, errors=strict.errors * allowed / (allowed + share * rough))
        if excused.errors.max() <= 1:
            return excused
        if (fit := least_squares(x, target, allowed + share * rough, terms)).errors.max() <= 1:
            return fit
    return lenient


def _trial(
    piece: Series, fit: Polynomial, x: FloatArray, target: FloatArray, scale: FloatArray
) -> Trial:
    # The smooth part ends where the terms stop buying much.
    terms = min(int(np.argmax(fit.decay <= 10 * fit.decay[-1])) + 1, len(fit.coefficients))
    misses = target - chebvander(x, terms - 1) @ fit.coefficients[:terms]
    unit = scale[np.argmax(fit.errors)]
    return Trial(piece, fit, target / unit, misses / unit, fit.errors)


def _logarithmic(data: Data, goal: Goal) -> Trial:
    """Fit log|g|, for columns that keep their signs."""
    power, sizes = data.power, np.abs(data.values)
    if data.variable.bend and data.whole and not power.any():  # take out the slope at the far end
        log_r = data.variable.log_distance(data.t)
        far = int(np.argmax(np.abs(log_r)))
        near = int(np.argmin(np.abs(log_r - 0.8 * log_r[far]) + 1e3 * (log_r == log_r[far])))
        power = power_between(data.variable, data.t[[near, far]], sizes[[near, far]])
    form = logarithmic_form(envelope_of(data.variable, power), data.t, data.values)
    scale = np.minimum(
        (goal.scale(data.t, data.values) / sizes).min(axis=1),
        float(np.clip(_LINEAR / goal.tolerance, 1, _MOST_SPREAD)),
    )
    allowed = goal.tolerance * scale + data.noise / sizes.min(axis=1)
    fit = _fit(data, form.target, allowed, power, np.ones(len(allowed)))
    return _trial(form.series(fit.coefficients), fit, data.x, form.target, scale)


def sign_changes(values: FloatArray) -> Array:
    """Return whether one component, real or complex, passes through 0 in each gap."""
    unit = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), SMALLEST)
    return np.asarray((unit[1:] * unit[:-1]).sum(axis=1) <= 0)


def sizes_around(place: FloatArray, sizes: FloatArray, changes: Array) -> FloatArray:
    """Return the sizes, raised beside each zero to the size of g around it.

    That is the smaller of the largest sizes within two Chebyshev points on either side.
    """
    around = sizes.copy()
    for gap in np.flatnonzero(changes):
        near = np.flatnonzero(np.abs(place - (place[gap] + place[gap + 1]) / 2) <= 2.5)
        sides = (sizes[near[near <= gap]], sizes[near[near > gap]])
        level = min(
            (side.max() for side in sides if len(side) > 1), default=sizes[gap : gap + 2].max()
        )
        around[near] = np.maximum(around[near], level)
    return around


def _envelope(data: Data, logs: FloatArray, terms: int) -> tuple[FloatArray, float]:
    """Return q, and a power more, that follow these logarithms roughly."""
    x, with_power = data.x, bool(data.variable.bend and data.whole)
    # The largest of each few samples, so that the dips of an oscillation do not count.
    groups = np.rint(slots(x, data.n) / 2)
    order = np.lexsort((-logs, groups))
    rows = order[np.unique(groups[order], return_index=True)[1]]
    matrix = chebvander(x[rows], max(0, min(terms, len(rows) - 1 - with_power) - 1))
    if with_power:
        matrix = np.column_stack([matrix, data.variable.log_distance(data.t[rows])])
    solution = np.asarray(np.linalg.lstsq(matrix, logs[rows], rcond=None)[0], float)
    return (solution[:-1], float(solution[-1])) if with_power else (solution, 0.0)


def _polynomial(data: Data, goal: Goal, touches: bool = False) -> Trial:
    """Fit a polynomial, under an envelope if need be. All the columns share one scale."""
    width = data.values.shape[1]
    scale = goal.scale(data.t, data.values)[:, 0]
    piece = envelope_of(data.variable, data.power)
    logs = np.log(scale)
    if goal.relative or data.power[0] < 0:
        logs = logs - piece.log_envelope(data.t)[:, 0]
    if np.ptp(logs) > _UNEVEN + 2 * goal.relative:
        q, more = _envelope(data, logs, 3 if not goal.complex else 8)
        q[0] -= np.clip(q[0], -600, 600)  # p keeps the size, as far as it can
        piece = replace(piece, q=np.repeat(q[:, None], width, axis=1), power=data.power + more)
    form = polynomial_form(piece, data.t, data.values)
    target, exponent = form.target, form.exponent[:, 0]
    scale = np.minimum(times_exp(scale, -exponent), LARGEST)
    if not np.isfinite(target).all():
        return _failed(data)
    changes = sign_changes(target)
    changes = dips(scale) if touches else changes
    if goal.relative and changes.any():
        own, scale = scale, sizes_around(slots(data.x, data.n), scale, changes)
        if touches:
            scale = np.maximum(own, np.minimum(scale, scale[:-1][changes].min()))
        piece = replace(piece, floor=np.full(width, scale[:-1][changes].min()))
    sizes = np.abs(target).max(axis=1)
    scale = np.minimum(scale, scale.min() * (math.inf if goal.relative else _MOST_SPREAD))
    allowed = goal.tolerance * scale + times_exp(data.noise, -exponent)
    allowed = np.maximum(allowed, 4 * EPSILON * np.abs(exponent) * sizes)
    fit = _fit(data, target, np.maximum(allowed, 1e-320), piece.power, sizes)
    if goal.relative and not changes.any() and _nears_zero(fit.coefficients, sizes):
        return _failed(data)
    fit = _touching(fit, allowed, piece.floor[0] * goal.tolerance) if touches else fit
    return _trial(replace(piece, p=fit.coefficients), fit, data.x, target, scale)


def _touching(fit: Polynomial, allowed: FloatArray, at_zeros: float) -> Polynomial:
    """Return the fit kept from changing its sign, or failed if it comes nowhere near 0.

    `at_zeros` is the error that is allowed at one.
    """
    sign, error = np.sign(fit.coefficients[0, 0]), float(fit.errors.max())
    p = sign * fit.coefficients[:, 0]
    if not minima(p)[1].min(initial=math.inf) < _LIKE_ZERO * at_zeros * max(error, 1):
        return replace(fit, errors=fit.errors + math.inf)
    raised = lift(p) if error <= 1 else 0.0
    p[0] += raised
    return replace(fit, coefficients=sign * p[:, None], errors=fit.errors + raised / allowed)


def _nears_zero(coefficients: FloatArray, sizes: FloatArray) -> bool:
    """Say whether a polynomial comes near 0 between samples, and so loses relative accuracy."""
    x = np.cos(np.linspace(0, np.pi, 16 * len(coefficients) + 64))
    p = np.asarray(chebval(x, coefficients), float).T
    return bool(sign_changes(p).any() or np.abs(p).max(axis=1).min() < sizes.min() / _DIP)


def _failed(data: Data) -> Trial:
    errors = np.full(len(data.t), np.inf)
    piece = replace(constant(data.values[0]), variable=data.variable)
    return Trial(piece, Polynomial(piece.p, errors, np.ones(2)), data.values, data.values, errors)


def _keeps_sign(values: FloatArray) -> Array:
    return np.asarray((values >= SMALLEST).all(axis=0) | (values <= -SMALLEST).all(axis=0))


def _best(data: Data, goal: Goal) -> Trial:
    """Return the better form for columns that share one scale."""
    scale = goal.scale(data.t, data.values)
    uneven = goal.relative or scale.max() > math.exp(_UNEVEN) * scale.min()
    if goal.complex or not (uneven and _keeps_sign(data.values).all()):
        return _polynomial(data, goal)
    trial = _logarithmic(data, goal)
    if trial.error <= 1:
        return trial
    may_touch = goal.relative and data.may_touch and is_one_signed(data.values)
    if may_touch and dips(np.abs(data.values[:, 0])).any():
        touching = _polynomial(data, goal, touches=True)
        if touching.error < trial.error:
            return touching
    other = _polynomial(data, goal)
    # Far from the goal, the logarithm is the better guide to what is wrong.
    close = not goal.relative or other.error * goal.tolerance < _CLOSE or other.error <= 1
    return other if other.error < trial.error and close else trial


def fit_series(data: Data, goal: Goal) -> Trial:
    """Return the series that fits best."""
    step, width = 1 + goal.complex, data.values.shape[1]
    if not goal.separate or width == step:
        return _best(data, goal)
    if not goal.complex and _keeps_sign(data.values).all():  # all at once, which is far quicker
        trial = _logarithmic(data, goal)
        if trial.error <= 1 or (width > 8 and goal.relative):
            return trial
    entries = np.arange(width).reshape(-1, step)
    trials = [_best(data.columns(own), goal.columns(own)) for own in entries]
    return replace(
        max(trials, key=lambda trial: trial.error),
        piece=side_by_side([trial.piece for trial in trials]),
        errors=np.max([trial.errors for trial in trials], axis=0),
    )
