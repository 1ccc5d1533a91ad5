"""What can be promised of a derived result, from its errors on a grid. Callers silence NumPy."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from nodelib._making._surfaces import region
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import SMALLEST, Coordinates, Model, Promise, Surface, magnitudes

from ._grids import meshed

LOOSEST = 1e-3  # the largest error that still leaves a few digits
_NEARLY_WORST = 100.0  # a warning names the places whose error is within this factor of the worst
Result = TypeVar("Result", Model, Surface)


class Tested(NamedTuple):
    """A result on a grid of its own axes. A relative one with a p is given in the units of p."""

    vectors: Coordinates
    values: FloatArray
    errors: FloatArray


def most_error(rtol: float) -> float:
    """Return the error from which a result has lost its digits.

    Three must be left; or two of a loose fit, as a derivative may cost four; or what was asked for.
    """
    return min(max(LOOSEST, min(1e4 * rtol, 0.01), 100 * rtol), 1)


def least_sizes(values: FloatArray, is_complex: bool) -> FloatArray:
    """Return |values| on a grid, but 0 at the nearer of two points with a zero between them."""
    sizes = magnitudes(values.reshape(-1, values.shape[-1]), is_complex).reshape(values.shape)
    beside = np.zeros(values.shape, bool)
    for axis in range(0 if is_complex else values.ndim - 1):
        own, marks = np.moveaxis(values, axis, 0), np.moveaxis(beside, axis, 0)
        crosses, first = np.sign(own[:-1]) * own[1:] < 0, np.abs(own[:-1]) < np.abs(own[1:])
        marks[:-1] |= crosses & first
        marks[1:] |= crosses & ~first
    return np.where(beside, 0, sizes)


def _shares(result: Model | Surface, tested: Tested) -> FloatArray:
    """Return the errors over the promise's S, with a row for each point."""
    vectors, values, errors = tested
    least = np.fmax(least_sizes(values, result.complex) - errors, 0) / (1 + result.complex) ** 0.5
    scale = result.scale(vectors[0], least) if isinstance(result, Model) else result.scale(least)
    shares = np.where(np.isfinite(values) & (errors > SMALLEST), errors / scale, 0)
    return np.nan_to_num(shares).reshape(-1, values.shape[-1])


def lowest_floors(tested: Tested, share: float, is_complex: bool) -> FloatArray:
    """Return for each column the least m with ``errors <= share * max(|values|, m)``."""
    _, values, errors = tested
    width, sizes = values.shape[-1], least_sizes(values, is_complex)
    needed = np.where((errors > share * sizes) & np.isfinite(values), errors / share, 0)
    # As for a fit, nothing is promised of the small values in a tail.
    usual = np.fmin(np.median(np.nan_to_num(sizes).reshape(-1, width), axis=0), 1)
    return np.asarray(np.maximum(needed.reshape(-1, width).max(axis=0), usual))


def promised(
    source: Surface,
    draft: Result,
    tested: Tested,
    *,
    relative: bool,
    size: float,
    usual: Tested | None = None,
) -> Result:
    """Return the draft with the tolerance that its errors allow.

    If they are too large for one, it has not converged, and gets that of its `usual` errors.
    """
    rtol, width = source.promise.rtol, tested.values.shape[-1]
    floors = None if isinstance(draft, Model) else np.full(width, np.inf)
    draft = replace(draft, promise=Promise(rtol, relative, size), floors=floors)
    error = float(_shares(draft, tested).max(initial=source.error))
    converged = source.converged and error < most_error(rtol)
    allowed = error if converged else float(_shares(draft, usual or tested).max(initial=0))
    rtol = max(rtol, allowed) if converged or allowed < LOOSEST else rtol
    if not relative and np.isfinite(source.floors).any():
        share = max(min(error, rtol) / math.sqrt(rtol), math.ulp(1.0))
        floors = lowest_floors(tested if converged else usual or tested, share, source.complex)
    draft = replace(
        draft, promise=Promise(rtol, relative, size), converged=converged, calls=source.calls
    )
    if isinstance(draft, Surface):
        assert floors is not None
        return replace(draft, error=error, floors=floors, witnesses=np.empty((0, 0)))
    steps = None if floors is None else np.append(draft.domain[0], floors)[None]
    return replace(draft, error_estimate=error * (1 if relative else size), floors=steps, good=())


def worst_places(result: Surface, tested: Tested) -> str:
    """Say where the errors are largest."""
    shares = _shares(replace(result, floors=result.floors + np.inf), tested).max(axis=1)
    points = meshed(tested.vectors)[:, shares >= min(LOOSEST, shares.max() / _NEARLY_WORST)]
    if result.bands:
        points[1] = result.bands.y(*points)
    return region(points, result.domain)


def warning_for(source: Surface, result: Model | Surface, name: str, loss: str) -> str | None:
    """Return the warning for what was derived: of its own `loss`, unless s is to blame."""
    if not source.converged:
        return (
            f"s did not converge, and so its {name} has not: its error may be "
            f"{result.error_estimate:.1e}. The warning that came with s says where"
        )
    return None if result.converged else loss
