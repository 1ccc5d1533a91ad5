"""What a pass of the search proposes, as a model for the judge."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import Pieces, Series
from nodelib._runtime._models import MAX_CELLS, Model, Promise

from ._state._job import Job
from ._state._outcomes import UNFINISHED, Edge, Fitted

_POLE = 1e8  # times the size that the search went by: a pole, though rounding keeps it finite


@dataclass(frozen=True, eq=False)
class Result:
    job: Job
    pieces: list[Fitted]  # from left to right
    edges: list[Edge]
    sampled: FloatArray  # the points that the search knew of
    largest: float  # of the values there

    @property
    def breakpoints(self) -> FloatArray:
        return np.array([self.pieces[0].low, *(piece.high for piece in self.pieces)])


def _level_of(fitted: Fitted) -> FloatArray:
    piece = fitted.piece
    if isinstance(piece, Series) and piece.n == 1 and not piece.power.any():
        return np.asarray(piece.p[0] * np.exp(piece.q.sum(axis=0)))
    return np.full(1, np.nan)


def proposal(job: Job, pieces: list[Fitted], edges: list[Edge]) -> Result:
    """Return the pieces in order, with neighbours joined that are the same constant throughout."""
    first, *rest = sorted(pieces, key=lambda piece: piece.low)
    joined = [first]
    for piece in rest:
        last, level, between = joined[-1], _level_of(piece), job.samples.value(piece.low)
        same = np.allclose(_level_of(last), level, rtol=8 * EPSILON, atol=0)
        own_value = np.any(np.abs(between - level) > job.goal.slack * job.goal.size)
        apart = own_value or piece.low in job.beliefs.cuts or last.high != piece.low
        if same and last.cause == piece.cause and not apart:
            joined[-1] = last.joined(piece)
        else:
            joined.append(piece)
    return Result(job, joined, edges, job.samples.t, job.samples.largest())


def spliced(result: Result, new: Result) -> Result:
    """Return the result with the new pieces in place of what was there."""
    kept = result.pieces
    for piece in new.pieces:
        sides = (-math.inf, piece.low), (piece.high, math.inf)
        kept = [old.within(*side) for old in kept for side in sides if old.overlaps(*side)]

    def ends_of(pieces: list[Fitted], edges: list[Edge]) -> list[Edge]:
        ends = {end for piece in pieces for end in [(piece.low, 0), (piece.high, 1)]}
        return [edge for edge in edges if (edge.at, edge.side) in ends]

    edges = ends_of(kept, result.edges) + ends_of(new.pieces, new.edges)
    return proposal(result.job, kept + new.pieces, edges)


def _edge_values(result: Result, edges: list[float]) -> FloatArray:
    """Return g itself at a breakpoint, the limit at an end, and else what the pieces give."""
    samples, pieces, rows = result.job.samples, result.pieces, []
    limits = {(edge.at, edge.side): edge.limit for edge in result.edges}
    for i, t in enumerate(edges):
        piece = pieces[min(i, len(pieces) - 1)]
        inner = math.nextafter(t, piece.low if t == piece.high else piece.high)
        row = piece.piece.values(np.array([inner]))[0]
        options = [limits[t, side] for side in (1, 0) if (t, side) in limits]
        for option in options + [samples.value(t)] * (0 < i < len(pieces)):
            row = np.where(np.isnan(option), row, option)
        rows.append(row)
    return np.array(rows)


def admitted_error(piece: Fitted, promise: Promise) -> float:
    """Return a piece's largest error over the promise's scale, which may be above the goal's."""
    series = piece.piece
    if isinstance(series, Series) and np.isnan(np.vstack([series.p, series.q, series.power])).any():
        return math.inf
    share = np.nan_to_num(piece.scales / np.maximum(piece.scales, promise.size), nan=1.0)
    return float(np.max(piece.errors * (1.0 if promise.relative else share), initial=0))


def draft(result: Result) -> Model:
    """Return the model of these pieces. It has not converged until the judge says so."""
    job, pieces = result.job, result.pieces
    edges = result.breakpoints.tolist()
    edge_values = _edge_values(result, edges)
    t, values = job.samples.inside(*job.request.ends)
    believed = np.ones(len(t), bool)
    for piece in (piece for piece in pieces if piece.cause == "early"):
        believed &= ~((piece.low < t) & (t < piece.high))
    rows = np.flatnonzero(believed)[:: 1 + values.size // MAX_CELLS]
    # Samples may have come near a pole that no piece got to.
    finished = all(piece.cause not in UNFINISHED for piece in pieces)
    size = job.goal.size
    if finished and not np.isinf(np.vstack([edge_values, *(e.limit for e in result.edges)])).any():
        sizes = job.goal.sizes(np.vstack([values[rows], edge_values[[0, -1]]]))
        largest = float(np.nanmax(sizes, initial=size))
        size = size if largest > _POLE * size > 0 else largest
    laws = {(edge.at, edge.side): edge.law for edge in result.edges if edge.at in edges}
    return Model(
        pieces=Pieces(np.array(edges), edge_values, tuple(piece.piece for piece in pieces)),
        shape=job.samples.shape,
        complex=job.samples.complex,
        promise=Promise(rtol=job.request.rtol, relative=bool(job.request.relative), size=size),
        error_estimate=0.0,
        converged=False,
        calls=len(job.samples),
        sample_t=t[rows],
        sample_values=values[rows],
        laws=tuple(filter(None, laws.values())),
    )
