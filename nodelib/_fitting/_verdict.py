"""The pieces as one model, judged against the promise, with the cause where they fall short."""

import math

import numpy as np

from .._base import FloatArray
from .._evaluation import Pieces, Series
from .._models import MAX_CELLS, Model, Promise
from .._tools import EPSILON
from ._state._job import Job, Result
from ._state._spans import Fitted

ROUNDING = 32 * EPSILON  # of the scale: no estimate is lower
_NOISE_OF_ROUNDING = 1e-13
_ROOM = 3.0  # between the noise that was seen and a tolerance that it will keep to
_MOST_STRETCHES = 3  # that a warning lists
_FINEST = 1e-14  # no tighter tolerance is advised


def _edge_values(job: Job, pieces: list[Fitted]) -> FloatArray:
    """Return the limit at each end, g itself at a break, and else what the pieces give."""
    rows = []
    for i, t in enumerate([pieces[0].low, *(piece.high for piece in pieces)]):
        options = [job.samples.value(t)] if t in job.notes.breaks and 0 < i < len(pieces) else []
        options += [job.notes.limits[t, side] for side in (0, 1) if (t, side) in job.notes.limits]
        row = np.full(job.samples.width, np.nan)
        for option in options:
            row = np.where(np.isnan(row), option, row)
        if np.isnan(row).any():
            piece = pieces[min(i, len(pieces) - 1)]
            inner = math.nextafter(t, piece.low if t == piece.high else piece.high)
            row = np.where(np.isnan(row), piece.piece.values(np.array([inner]))[0], row)
        rows.append(row)
    return np.array(rows)


def _believed(job: Job, pieces: list[Fitted]) -> tuple[FloatArray, FloatArray]:
    """Return the samples that the pieces were tested on."""
    t, values = job.samples.inside(*job.request.ends)
    kept = np.ones(len(t), bool)
    for piece in pieces:
        if piece.cause == "early":
            kept &= ~((piece.low < t) & (t < piece.high))
    step = 1 + values.size // MAX_CELLS
    return t[kept][::step], values[kept][::step]


def _error(piece: Fitted, promise: Promise) -> float:
    """Return a piece's largest error over the promise's scale, which may be above the goal's."""
    series = piece.piece
    if isinstance(series, Series) and any(
        np.isnan(a).any() for a in (series.p, series.q, series.power)
    ):
        return math.inf
    share = (
        1.0
        if promise.relative
        else np.nan_to_num(piece.scales / np.maximum(piece.scales, promise.size), nan=1.0)
    )
    return float(np.max(piece.errors * share, initial=0))


def judge(result: Result, calls: int) -> tuple[Model, list[float]]:
    """Return the model, and the error of each piece."""
    job, pieces = result.job, result.pieces
    request, edge_values = job.request, _edge_values(job, pieces)
    t, values = _believed(job, pieces)
    limits = np.vstack([edge_values, *job.notes.limits.values()])
    # Samples may have come near a pole that no piece got to.
    finished = all(piece.cause != "budget" for piece in pieces)
    bounded = finished and not np.isinf(limits).any()
    size = job.goal.size
    if bounded:
        size = float(
            np.nanmax(job.goal.sizes(np.vstack([values, edge_values[[0, -1]]])), initial=size)
        )
    promise = Promise(rtol=request.rtol, relative=request.relative, size=size)
    errors = [_error(piece, promise) for piece in pieces]
    error = max(*errors, ROUNDING * bool(size or request.relative))
    edges = np.array([pieces[0].low, *(piece.high for piece in pieces)])
    model = Model(
        pieces=Pieces(edges, edge_values, tuple(piece.piece for piece in pieces)),
        shape=job.samples.shape,
        complex=job.samples.complex,
        promise=promise,
        error_estimate=error if request.relative else error * size,
        converged=error <= request.rtol and finished and not any(job.notes.cancelling.values()),
        calls=calls,
        sample_t=t,
        sample_values=values,
    )
    return model, errors


def stretches(edges: FloatArray, chosen: list[bool]) -> list[tuple[float, float]]:
    """Return the runs of chosen pieces, as pairs of edges."""
    changes = np.flatnonzero(np.diff([False, *chosen, False]))
    return [(float(edges[a]), float(edges[b])) for a, b in changes.reshape(-1, 2)]


def _listed(found: list[tuple[float, float]]) -> str:
    words = [f"({a:.6g}, {b:.6g})" for a, b in found[:_MOST_STRETCHES]]
    more = len(found) - len(words)
    return " and ".join(words) + f" and {more} more stretches" * bool(more)


def rtol_for(error: float) -> float:
    """Return the round tolerance that a function with this much noise will meet."""
    least = max(_ROOM * error, _FINEST)
    exponent = math.floor(math.log10(least))
    return min(next(r for d in (1, 2, 5, 10) if (r := float(f"{d}e{exponent}")) >= least), 0.5)


def _of_cancellation(job: Job) -> str:
    ends = {end.at: end for end in job.notes.cancelling.values() if end}
    return " ".join(
        f"g loses its digits to cancellation towards t={end.at:g}, so from "
        f"{abs(end.reach - end.ray.origin):.2g} {'out' if end.ray.infinite else 'before it'} the "
        "result is carried on from better samples. Rewriting g with expm1, log1p or a series "
        "would avoid that."
        for end in ends.values()
        if end.ray
    )


def _cause(result: Result, model: Model, errors: list[float]) -> str:
    """Return where the result is good, why it is not elsewhere, and what to do."""
    job, error, allowed = result.job, max(*errors, ROUNDING), max(model.promise.rtol, result.noise)
    good = [
        e <= allowed and piece.cause != "budget"
        for e, piece in zip(errors, result.pieces, strict=True)
    ]
    causes = {piece.cause for piece, ok in zip(result.pieces, good, strict=True) if not ok}
    fine, cancelled = stretches(model.pieces.edges, good), _of_cancellation(job)
    fine = [(a, b) for a, b in fine if f"{a:.6g}" != f"{b:.6g}"]
    where = f"The result is good on {_listed(fine)}." if fine else "No part of the result is good."
    if "budget" in causes:
        return (
            f"{where} {'Elsewhere ' * bool(fine)}max_calls={job.request.max_calls} ran out: g may "
            "oscillate too fast or without end, or be rough. Raise max_calls, or narrow the domain."
        )
    if "early" in causes:
        return (
            f"{where} Beyond, g overflows or underflows on the way to its value, and follows no "
            "simple law."
        )
    if cancelled and not result.noise and "noise" not in causes:
        return cancelled
    advice = f"pass rtol={rtol_for(max(error, result.noise / 2)):g}."
    if error < _NOISE_OF_ROUNDING:
        return f"That is the level of rounding in float64; {advice}"
    return (
        f"{where if causes and fine else ''} g carries noise of about that size; {advice} If g has "
        f"many small kinks instead, name them in points=. {cancelled}"
    ).strip()


def complaint(result: Result, model: Model, errors: list[float], limited: bool) -> str | None:
    """Return the warning that the result calls for. `limited` says that `n` kept it from more."""
    if model.converged:
        return None
    promise = model.promise
    measure = "of each value" if promise.relative else f"where the size of g is {promise.size:.3g}"
    cause = "Allow more nodes (n)." if limited else _cause(result, model, errors)
    met = max(errors) <= promise.rtol and all(piece.cause != "budget" for piece in result.pieces)
    return (
        f"rtol={promise.rtol:g} {'cannot be confirmed' if met else 'was not met'}: the error is "
        f"about {model.error_estimate:.1e} {measure}, after {model.calls} calls. {cause}"
    )
