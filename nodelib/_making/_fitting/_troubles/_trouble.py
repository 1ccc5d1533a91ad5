"""Where a series fails, and a view of the samples in which that stands out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._tools import differences, nearest_to_slots, turns
from nodelib._runtime._base import EPSILON, FloatArray

from .._series_fits._series_fit import Attempt, known_noise
from .._state._job import Job
from .._state._samples import Task
from .._state._spans import Span
from ._edges import Finding, rounding_of, zoom

_STANDS_OUT = 200.0  # times the quiet third of a span: a trouble of its own, and not coarseness
_ALIKE = 30.0  # a place less rough than the worst by more than this is not counted with it
_FAINT = 1e-3  # of g's variation: smaller misses hide under the smooth part of g


@dataclass(frozen=True)
class Trouble:
    """The few samples in a row that are roughest."""

    low: float
    high: float
    local: bool  # whether much of the span is far smoother
    places: int  # how many separate places are about as rough
    at_end: int | None  # the side of the span that it touches
    oscillating: bool  # whether g turns too often for the samples to follow it
    faint: bool  # whether it shows better in what the fit left over than in g


def count_places(rough: FloatArray, order: int) -> int:
    """Return how many singular points it takes to explain the high differences of this order."""
    high = np.flatnonzero(rough > rough.max() / _ALIKE)
    return max(1 + int(np.sum(np.diff(high) > 2)), len(high) // (order + 2))


def find_trouble(attempt: Attempt, known: Sequence[float] = ()) -> Trouble:
    """Read high differences of the samples and of the misses. A singular point shows in both.

    Windows about the `known` places are passed over.
    """
    data, trial = attempt.data, attempt.trial
    rows = np.sort(nearest_to_slots(data.x, data.n))
    x, t = data.x[rows], data.t[rows]
    order = min(len(x) - 1, 4 if len(x) < 24 else 6 if len(x) < 60 else 8)
    of_values = differences(x, trial.target[rows], order)[0]
    of_misses = differences(x, trial.misses[rows], order)[0]
    rough = np.minimum(of_values, of_misses)
    elsewhere = np.ones(len(rough), bool)
    for gap in np.searchsorted(t, [place for place in known if t[0] <= place <= t[-1]]):
        elsewhere[max(gap - order - 1, 0) : gap + 1] = False
    worst = int(np.argmax(rough * elsewhere))
    stands_out = rough[worst] > _STANDS_OUT * np.quantile(rough, 1 / 3)
    return Trouble(
        low=float(t[worst]),
        high=float(t[worst + order]),
        local=bool(stands_out and np.mean(rough > rough[worst] / _ALIKE) < 0.5),
        oscillating=turns(trial.target[rows]) > len(rows) / 4,
        places=count_places(rough, order),
        at_end={0: 0, len(rough) - 1: 1}.get(worst),
        faint=bool(np.abs(trial.misses).max() < _FAINT * np.ptp(trial.target, axis=0).max()),
    )


def close_in(
    job: Job, span: Span, attempt: Attempt, trouble: Trouble, depth: float = math.inf
) -> Task[Finding]:
    """Zoom in on the trouble, with g's known power and, if need be, its smooth part taken out."""
    goal, piece, known = job.goal, attempt.trial.piece, attempt.data
    bare = replace(piece, q=piece.q[:0], power=known.power)
    signs = np.sign(known.values[0])
    logarithmic = goal.relative and bool(np.all(known.values * signs > 0))
    near = (trouble.low <= known.t) & (known.t <= trouble.high)
    units = (goal.scale(known.t, known.values) / np.exp(bare.log_envelope(known.t)))[near].min(
        axis=0
    )

    def view(t: FloatArray, values: FloatArray) -> FloatArray:
        ratio = values / np.exp(bare.log_envelope(t)) / units
        return np.asarray(np.log(ratio * signs) if logarithmic else ratio)

    def read(t: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        data = view(t, np.where(np.isnan(attempt.dead), values, 1.0))
        rounding = rounding_of(t, data, np.abs(data).max(axis=1) + logarithmic)
        rounding = rounding + known_noise(job, span, t) * np.maximum(np.abs(data).max(axis=1), 1)
        if not trouble.faint:
            return data, rounding
        return data - view(t, piece.values(t)), 4 * rounding + 4 * EPSILON

    # Further out, g may be steeper for reasons that the series has no trouble with.
    first, last = np.searchsorted(known.t, [trouble.low, trouble.high])
    bounds = float(known.t[max(first - 3, 0)]), float(known.t[min(last + 3, len(known.t) - 1)])
    return (yield from zoom(job.samples, read, trouble.low, trouble.high, bounds, depth))
