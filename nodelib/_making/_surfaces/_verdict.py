"""The judge of a surface: it has s, the samples and the promise. Callers silence NumPy."""

from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._judge import ROUNDING
from nodelib._making._tools import knots
from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._models import Surface

from ._misses import counted_misses
from ._samples import Samples
from ._witnesses import around, evenly

_CLIMBERS = 4  # the worst misses, around which the judge looks for worse
_REACHES = (1.3, 0.6, 0.3)  # of its steps from them, in gaps between the samples of a line
_BESIDE = 1e-3  # of such a gap: g must have a value this near to a point at which it failed
_MOST_HOLES = 8  # failures that are looked into
_MARGIN = 1.5  # between the worst miss that was seen and the estimate, as long as both keep rtol


@dataclass(frozen=True, eq=False)
class Verdict:
    surface: Surface  # with its estimate
    points: FloatArray  # all the samples that count
    missed: FloatArray


def hear(samples: Samples, points: FloatArray) -> FloatArray:
    """Sample as many of the points as the budget allows, evenly chosen, and return those."""
    points = evenly(points, min(points.shape[1], samples.calls_left))
    samples.take(*points)
    return points


def refusal(samples: Samples, point: FloatArray) -> InputError:
    """Return the error for a g that fails at this point and around it."""
    x, y = point.tolist()
    value = samples.take(point[:1], point[1:]).item()
    left = samples.relative and not np.isnan(value)
    advice = (
        "relative=True needs a g that stays within the floats; narrow the rectangle, or "
        "approximate log(g) without it"
        if left
        else "g must have a value all over the rectangle, but for single points; narrow it, or "
        "change the variables so that the region is a rectangle"
    )
    error = InputError(f"g {samples.deed(x, y)}, and at points around it. {advice}")
    error.__cause__ = samples.source.errors.get((x, y))
    return error


def _misses(surface: Surface, samples: Samples, points: FloatArray) -> FloatArray:
    return counted_misses(surface, points, samples.take(*points))


def _refuse_regions(
    surface: Surface, samples: Samples, points: FloatArray, marks: list[FloatArray]
) -> None:
    """Raise if g, which failed at these points, also fails beside one of them."""
    for point in points[:, :: 1 + points.shape[1] // _MOST_HOLES].T:
        beside = hear(samples, around(point[:, None], marks, _BESIDE * np.array([1, 0.7])))
        failed = ~np.isfinite(samples.take(*beside)) & np.isinf(_misses(surface, samples, beside))
        if failed.sum() > 2:
            raise refusal(samples, point)


def judge(
    surface: Surface, samples: Samples, heard: FloatArray, edges: list[FloatArray], confirmed: bool
) -> Verdict:
    """Return the verdict on all the samples, after looking around the worst of those `heard`.

    Samples on an edge count only if that is among the `edges` of its axis.
    """
    marks = [np.setdiff1d(knots(surface.lines(a)[0]), surface.domain[a]) for a in (0, 1)]
    missed = _misses(surface, samples, heard)
    failed = ~np.isfinite(samples.take(*heard))
    _refuse_regions(surface, samples, heard[:, failed & np.isinf(missed)], marks)
    missed[failed] = np.nan
    for reach in _REACHES:
        worst = heard[:, np.argsort(-missed)[:_CLIMBERS]]
        more = hear(samples, around(worst, marks, reach * np.array([1, 0.9])))
        found = np.where(np.isfinite(samples.take(*more)), _misses(surface, samples, more), np.nan)
        heard, missed = np.hstack([heard, more]), np.append(missed, found)
    witnesses = np.vstack([heard, samples.take(*heard)]).T[~np.isnan(missed)]
    inner = [(a < t) & (t < b) for t, (a, b) in zip(samples.points, surface.domain, strict=True)]
    rim = list(map(np.isin, samples.points, edges))
    counts = (inner[0] & (inner[1] | rim[1]) | rim[0] & inner[1]) & np.isfinite(samples.values)
    points = samples.points[:, counts]
    missed = np.nan_to_num(counted_misses(surface, points, samples.values[counts]), posinf=np.inf)
    error, rtol = max(float(missed.max(initial=0)), ROUNDING), surface.promise.rtol
    surface = replace(
        surface,
        error=max(error, min(_MARGIN * error, rtol)),
        converged=confirmed and error <= rtol,
        calls=len(samples),
        witnesses=witnesses,
    )
    return Verdict(surface, points, missed)
