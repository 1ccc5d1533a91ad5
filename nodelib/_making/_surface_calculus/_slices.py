"""A surface with one variable held, as a model of the other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nodelib._making._judge import misses
from nodelib._making._surfaces import fit_formula
from nodelib._making._tools import probes
from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._models import SMALLEST, Model, Promise, Surface

LOOSEST = 1e-3  # a result with a larger error has not converged, unless no more was asked of s
_OF_REFIT = 0.25  # of the error of s: what a new fit may add. Below it lie the seams of the lines.
_MORE_CALLS = 5000

# Values at t, and the scale of their errors.
Scaled = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


def is_acceptable(source: Surface, error: float) -> bool:
    return source.converged and error < min(max(LOOSEST, 100 * source.promise.rtol), 1)


def samples_of(surface: Surface, axis: int) -> FloatArray:
    """Return the points of an axis that show all that s does along it."""
    return np.unique(np.concatenate([side.sample_t for side in surface.lines(axis)]))


def _fit(source: Surface, axis: int, formula: Scaled, error: float, relative: bool) -> Model:
    known = samples_of(source, axis)
    values, scales = (np.nan_to_num(np.abs(part), posinf=0) for part in formula(known))
    # The size is the source's, so that a slice of next to nothing is not followed into its noise.
    least = 0.0 if relative else float((np.max if source.q else np.min)(scales))
    share = 1.0 if relative else least / max(values.max(), SMALLEST)
    aim = _OF_REFIT * min(max(error, source.promise.rtol / 10), source.promise.rtol) * max(share, 1)
    model = fit_formula(
        lambda t: formula(t)[0],
        source.domain[axis],
        aim,
        known,
        len(known) + _MORE_CALLS,
        relative=relative,
        check=None,
    )
    size = max(model.promise.size, least)
    model = replace(model, promise=Promise(source.promise.rtol, relative, size))
    t = probes(model)
    t = t[(model.sample_t.min(initial=np.inf) <= t) & (t <= model.sample_t.max(initial=-np.inf))]
    values, scales = (part[:, None] for part in formula(t))
    total = misses(model, t, values) + error * scales / model.scale(t, values).clip(SMALLEST)
    worst = float(total[np.isfinite(values) & np.isfinite(scales)].max(initial=error))
    converged = is_acceptable(source, worst)
    return replace(
        model,
        promise=replace(model.promise, rtol=max(source.promise.rtol, worst * converged)),
        error_estimate=worst if relative else worst * size,
        converged=converged,
        good=(),
        calls=source.calls,
    )


def refit(source: Surface, axis: int, formula: Scaled, error: float) -> Model:
    """Return the model of a formula in one variable of s, which errs by `error` of its scale."""
    if source.promise.relative:
        model = _fit(source, axis, formula, error, relative=True)
        if model.converged or not source.p:
            return model
    return _fit(source, axis, formula, error, relative=False)


def warning_for(source: Surface, result: Model | Surface, name: str, loss: str) -> str | None:
    """Return the warning for what was derived: of its own `loss`, unless s is to blame."""
    if not source.converged:
        return (
            f"s did not converge, and so its {name} has not: its error may be "
            f"{result.error_estimate:.1e}. The warning that came with s says where"
        )
    return None if result.converged else loss


def along(surface: Surface, axis: int, t: FloatArray, at: FloatArray) -> tuple[FloatArray, ...]:
    """Return s and S with a row for each t on an axis, and a column for each of the other."""
    x, y = (t, at)[:: 1 - 2 * axis]
    return tuple(part.T if axis else part for part in surface.with_scale(x, y, outer=True))


def held(surface: Surface, axis: int, at: float) -> Model:
    if surface.p:  # the guard of its sign makes faint kinks, and the model will have its own
        surface = replace(surface, sign=0)

    def formula(t: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, scales = along(surface, 1 - axis, t, np.array([at]))
        return values[:, 0], scales[:, 0]

    return refit(surface, 1 - axis, formula, surface.error)


def fix(surface: Surface, axis: int, at: float) -> tuple[Model, str | None]:
    """Return the function of the other variable, where this one is `at`."""
    with np.errstate(all="ignore"):
        t = samples_of(surface, 1 - axis)
        if not np.isfinite(along(surface, 1 - axis, t, np.array([at]))[0]).any():
            raise InputError(f"s has no finite values at {'xy'[axis]}={at!r}")
        model = held(surface, axis, at)
    loss = f"the slice's error may be {model.error_estimate:.1e}: s has few digits on this line"
    return model, warning_for(surface, model, "slice", loss)
