"""A rational function as a surrogate, where poles near the line make polynomials costly.

It comes from the AAA algorithm (Nakatsukasa, Sète and Trefethen, SIAM J. Sci. Comput. 40, 2018),
with each sample weighted by its tolerance. Once new samples confirm it, the pieces are fitted to
it in place of g, which costs no calls.
"""

from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._tools import dips, is_one_signed, nearest_to_slots
from nodelib._runtime._base import EPSILON, Array, FloatArray

from .._series_fits._series_fit import Attempt
from .._series_fits._settings import Setting
from .._state._job import Job
from .._state._outcomes import Outcome, Surrogate
from .._state._samples import Task

_MOST_SUPPORT = 34  # the time goes like its cube
_BESIDE = np.array([-1.9, -0.6, 0.3, 1.2])  # where a pole is tested, in units of its height
# Poles that crowd towards an end mimic a branch point, which may be at the end itself.
_CLUSTER = (0.02, 0.3)  # the height of the nearest, and of the others
_WITHIN = np.array([0.1, 0.01])  # of the height of a lone pole off an end: where that is tested
_SPARE = 5  # samples beyond the unknowns, short of which anything can be fitted
_MOST_ROUNDS = 3  # of new samples, for a rational function to get them right
_GRID = 8000  # points among which the dips of a rational function are looked for
_STRONG = 1e-6  # poles could mimic a fainter trouble on the few samples that show it
_NEARLY = 1e-4  # a rational function that misses new samples by more has got g wrong
_RATIONAL_MARGIN = 16.0  # between its samples, a rational fit errs by far more than at them
_REAL = 1e-7  # a pole this near to the line is on it, as far as eigenvalues can tell


@dataclass(frozen=True, eq=False)
class Rational:
    """The barycentric formula, for one real component."""

    support: FloatArray
    values: FloatArray
    weights: FloatArray
    before: "Rational | None" = None  # the fit with one support point less

    def __call__(self, x: FloatArray) -> FloatArray:
        cauchy = self.weights / (x[:, None] - self.support)
        result = cauchy @ self.values / cauchy.sum(axis=1)
        rows, columns = np.nonzero(x[:, None] == self.support)
        result[rows] = self.values[columns]
        return np.asarray(result)

    def poles(self) -> Array:
        """Return the zeros of the denominator.

        They are shift + 1/μ, for the eigenvalues μ of a diagonal matrix less one of rank 1.
        """
        shift = 2j
        inverse = 1 / (self.support - shift)
        terms = self.weights * inverse
        matrix = np.diag(inverse) - np.outer(inverse, terms) / terms.sum()
        if not np.isfinite(matrix).all():
            return np.zeros(1, complex)
        return np.asarray(shift + 1 / np.linalg.eigvals(matrix))


def fit_rational(
    x: FloatArray, y: FloatArray, allowed: FloatArray, distinct: int
) -> Rational | None:
    """Return a fit within `allowed` that is well overdetermined by `distinct` samples, or None."""
    free, chosen, found = np.ones(len(x), bool), [], None
    misses = np.abs(y - np.median(y)) / allowed
    for _ in range(min(_MOST_SUPPORT, (distinct - _SPARE) // 2)):
        chosen.append(int(np.argmax(misses)))
        free &= x != x[chosen[-1]]
        cauchy = 1 / (x[free, None] - x[chosen])
        loewner = (y[free, None] - y[chosen]) * cauchy / allowed[free, None]
        # Samples that crowd about a support point would otherwise drown the rest.
        loewner /= np.abs(cauchy).max(axis=1, keepdims=True)
        norms = np.maximum(np.linalg.norm(loewner, axis=0), 1e-300)
        if not np.isfinite(norms).all() or len(loewner) < len(chosen):
            return None
        weights = np.linalg.svd(loewner / norms, full_matrices=False)[2][-1] / norms
        misses = np.zeros(len(x))
        misses[free] = (
            np.abs(cauchy @ (weights * y[chosen]) / (cauchy @ weights) - y[free]) / allowed[free]
        )
        misses = np.nan_to_num(misses, nan=np.inf)
        found = Rational(x[chosen], y[chosen], weights, found)
        if misses.max() <= 1:
            return found
    return None


def tests_for(poles: Array, x: FloatArray, round_: int) -> FloatArray | None:
    """Return where a rational function is least sure between samples x; None if it cannot serve.

    That is beside each pole that is near the line, below the nearest, and in some wide gaps.
    """
    poles = poles[np.isfinite(poles)]
    foot = np.clip(poles.real, -1, 1)
    height = np.abs(poles - foot)
    if np.any(height < _REAL):
        return None
    off_an_end = [np.sort(height[foot == end]) for end in (-1, 1)]
    if any(
        np.sum(heights < _CLUSTER[1]) > 2 and heights[0] < _CLUSTER[0] for heights in off_an_end
    ):
        return None
    inner = [
        end * (1 - heights[0] * _WITHIN)
        for end, heights in zip((-1, 1), off_an_end, strict=True)
        if np.any(heights < _CLUSTER[1])
    ]
    x = np.sort(x)
    after = np.clip(np.searchsorted(x, foot), 1, len(x) - 1)
    clearance = height / (x[after] - x[after - 1])
    near = (clearance < 2) & (poles.imag > -_REAL)
    beside = (foot[near, None] + height[near, None] * _BESIDE * (1 + round_ / 3)).ravel()
    gaps = np.diff(np.arccos(-x))
    widest = [
        part[np.argmax(gaps[part])]
        for part in np.array_split(np.arange(len(gaps)), max(6, len(x) // 6))
        if len(part)
    ] + list(after[np.argsort(clearance)[:1]] - 1)
    wishes = np.concatenate([beside, *inner, 0.47 * x[widest] + 0.53 * x[np.add(widest, 1)]])
    return np.asarray(wishes[np.abs(wishes) < 1])


def surrogate_for_poles(job: Job, setting: Setting, attempt: Attempt) -> Task[Outcome | None]:
    """Return a rational surrogate for g, if one fits its samples and predicts new ones."""
    data, goal, variable = attempt.data, job.goal, setting.variable
    t, values = data.t, data.values
    plain = not (
        data.power.any() or data.noise.any() or variable.bend or variable.kind == "reciprocal"
    )
    # Beside a zero, a rational function has no relative accuracy to hand on.
    signed = is_one_signed(values) or not goal.relative
    strong = attempt.trial.error * goal.tolerance > _STRONG
    if job.free or setting.span.direct or values.shape[1] > 1 or not (plain and signed and strong):
        return None
    for round_ in range(_MOST_ROUNDS):
        x = variable.x(t)
        allowed = goal.scale(t, values)[:, 0] * max(goal.tolerance / _RATIONAL_MARGIN, 16 * EPSILON)
        rational = fit_rational(x, values[:, 0], allowed, len(nearest_to_slots(x, 4 * data.n)))
        if rational is None or (tests := tests_for(rational.poles(), x, round_)) is None:
            return None
        grid = -np.cos(np.linspace(0, np.pi, _GRID))
        if rational.before:  # where the last step changed most, the next one would too
            tests = np.append(
                tests, grid[np.argmax(np.abs(rational(grid) - rational.before(grid)))]
            )
        if goal.relative:  # where it dips below the samples, a small error is a large part of it
            sizes = np.abs(rational(grid))
            deep = sizes < np.interp(grid, np.sort(x), np.abs(values[np.argsort(x), 0])) / 2
            tests = np.append(tests, grid[:-1][dips(sizes) & deep[:-1]])
        fresh = np.setdiff1d(setting.t(tests), t)
        yield from job.samples.ask(fresh)
        t, values = job.samples.within(*setting.span.reach)
        t, values = t[~np.isnan(values[:, 0])], values[~np.isnan(values[:, 0])]
        scale = goal.scale(t, values)[:, 0]
        errors = 2 * np.abs(rational(variable.x(t)) - values[:, 0]) / scale
        if not errors.max() <= _NEARLY:
            return None
        if errors.max() <= goal.tolerance / 2 and len(fresh) > 3:
            break
    else:
        return None
    tested = replace(attempt.fitted(job, setting.span), t=t, errors=errors, scales=scale)
    direct = replace(setting.span, direct=True)
    return [Surrogate(setting.span, lambda t: rational(variable.x(t))[:, None], tested, direct)]
