"""Models and sums for formulas whose breakpoints and errors are known. Callers silence NumPy.

The search takes noise for structure, and gives up on it. A derivative is all noise close to a
singular edge, and yet good elsewhere, so here each value is fitted just as well as it is known.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from nodelib._making._calculus import fit_segments, joined, pieces_of, segments_between
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import MAX_RANK, SMALLEST, Factor, Model, Promise, Sum

from ._reading import Estimate, Estimator

_POINTS_A_SEGMENT = 48  # of the grid; so no feature can fall between the points of a segment
_OF_TERMS, _OF_LINES = 0.05, 0.01  # of the errors: what is left out, and what each line may add
_SHORT = 0.05  # of the stretch between two edges
_HUGE = 1e280  # a series can follow a line so far, and not overflow on the way
_PATIENCE = (
    30_000  # points, after which each as many again may cost two digits; so the cutting ends
)
_VAST = 1e150  # times the least error: beyond it, a product of two scales may overflow


def tabulated(
    formula: Callable[[FloatArray], Estimate], edges: FloatArray, grid: FloatArray
) -> Model:
    """Return real columns that are within a formula's errors. It is smooth between the edges."""
    spent = 0

    def guarded(t: FloatArray) -> Estimate:
        nonlocal spent
        (values, errors), spent = formula(t), spent + len(t)
        errors = errors * 100.0 ** (spent // _PATIENCE)
        errors = np.where(np.isnan(values + errors), _VAST, errors.clip(0, LARGEST))
        return np.where(np.isnan(values), 0, values), errors

    sizes, errors = guarded(grid)
    knots = grid[_POINTS_A_SEGMENT // 2 :: _POINTS_A_SEGMENT]
    before, after = edges[np.searchsorted(edges, knots) + np.array([[-1], [0]])]
    # A short segment has a poor derivative. Those beside an edge look at all distances from it.
    short = np.minimum(knots - before, after - knots) < _SHORT * np.nan_to_num(
        after - before, posinf=0
    )
    knots = np.union1d(edges, knots[~short])
    if np.isinf(edges[[0, -1]]).any():  # a segment to infinity must not start on an edge
        knots = np.union1d(knots, grid[[0, len(grid) // 2, -1]])
    singular = edges[np.abs(edges) < _HUGE]
    parts = fit_segments(guarded, segments_between(knots, singular), False)
    t, values, _ = joined(parts)
    rows = np.unique(t, return_index=True)[1]
    rows = rows[np.isfinite(values[rows]).all(axis=1)]
    size = max(float(np.median(np.abs(sizes).max(axis=1))), SMALLEST)
    error = float(np.median(errors.max(axis=1)))
    return Model(
        pieces=pieces_of(parts, lambda t: formula(t)[0]),
        shape=values.shape[1:],
        complex=False,
        promise=Promise(min(max(error / size, 1e-15), 0.01), False, size),
        error_estimate=error,
        converged=True,
        calls=0,
        sample_t=t[rows],
        sample_values=values[rows],
    )


def separated(errors: FloatArray, typical: Sequence[Array]) -> list[FloatArray]:
    """Return a vector for each axis, whose outer product is close above the errors.

    Each is the worst over the earlier axes, and over the `typical` places of the later ones.
    """
    vectors = []
    for axis in range(errors.ndim):
        known = errors
        for later, mask in list(enumerate(typical))[axis + 1 :]:
            known = known.compress(mask | ~mask.any(), later)
        vectors.append(np.moveaxis(known, axis, 0).reshape(known.shape[axis], -1).max(axis=1))
        errors = errors / vectors[-1].reshape(-1, *[1] * (errors.ndim - axis - 1))
    return vectors


def eliminated(matrix: FloatArray, most: int) -> tuple[Array, Array, FloatArray, FloatArray]:
    """Eliminate with full pivoting until all is under `_OF_TERMS`.

    Return the pivots' rows and columns, and the inverses of L and U on those.
    """
    pivots: list[tuple[np.intp, np.intp]] = []
    residual, lower, upper = matrix.copy(), [], []
    while len(pivots) < most:
        row, column = np.unravel_index(np.argmax(np.abs(residual)), residual.shape)
        if abs(pivot := residual[row, column]) <= _OF_TERMS:
            break
        pivots.append((row, column))
        lower.append(residual[:, column] / pivot)
        upper.append(residual[row].copy())
        residual -= np.outer(lower[-1], upper[-1])
    if not pivots:  # no terms are given as one that is 0
        return np.array([0]), np.array([0]), np.zeros((1, 1)), np.zeros((1, 1))
    rows, columns = np.transpose(pivots)
    inverses = [
        np.triu(np.linalg.inv(np.triu(np.array(half)[:, chosen])))
        for half, chosen in ((lower, rows), (upper, columns))
    ]
    return rows, columns, inverses[0].T, inverses[1]


class _Block:
    """Tucker's form of a formula on one grid: the lines to tabulate, their mixes, and the core."""

    def __init__(
        self, formula: Estimator, vectors: list[FloatArray], typical: list[Array], most: int
    ) -> None:
        values, errors = formula(vectors)
        errors = np.maximum(errors, SMALLEST)
        usable = np.isfinite(values) & (errors < _VAST * np.nanmin(errors))
        for axis in range(len(vectors)):  # overflow spoils a whole slice, close to an edge
            kept = usable.mean(axis=tuple(np.delete(np.arange(usable.ndim), axis))) > 0.5
            kept |= ~kept.any()
            vectors[axis], typical[axis] = vectors[axis][kept], typical[axis][kept]
            values, errors, usable = (a.compress(kept, axis) for a in (values, errors, usable))
        scales = separated(np.where(usable, errors, np.nanmin(errors)), typical)
        scaled = np.where(usable, values, 0) / reduce(np.multiply.outer, scales)
        self.formula, self.vectors, self.scales = formula, vectors, scales
        self.lines, self.mixes, core = [], [], scaled
        for axis in range(len(vectors)):
            moved = np.moveaxis(scaled, axis, 0)
            rows, columns, solver, mix = eliminated(moved.reshape(len(moved), -1), most)
            self.lines.append(np.unravel_index(columns, moved.shape[1:]))
            self.mixes.append(mix)
            core = np.moveaxis(np.tensordot(solver, core.take(rows, axis), (1, axis)), 0, axis)
        self.core = core * scales[-1]

    def along(self, axis: int, t: FloatArray) -> Estimate:
        """Return the chosen lines of an axis at t, each over its scale on the other axes."""
        chosen, vectors, scale = iter(self.lines[axis]), [], np.ones(1)
        for other, own in enumerate(self.scales):
            if other != axis:
                scale = scale * own[index := next(chosen)]
            if other < len(self.vectors):
                vectors.append(t if other == axis else self.vectors[other][index])
        diagonal: Any = (slice(None), *[np.arange(len(index))] * (len(vectors) - 1), index)
        values, errors = (np.moveaxis(a, axis, 0)[diagonal] / scale for a in self.formula(vectors))
        values[~(np.abs(values) < _HUGE).all(axis=1)] = np.inf  # they could not be mixed anyway
        return values, _OF_LINES * errors


def _side_by_side(arrays: Sequence[FloatArray], count: int) -> FloatArray:
    """Return the arrays as blocks along the diagonal of their first so many axes."""
    ends = np.cumsum([a.shape[:count] for a in arrays], axis=0)
    whole = np.zeros((*ends[-1], *arrays[0].shape[count:]))
    for a, end in zip(arrays, ends, strict=True):
        whole[tuple(map(slice, end - a.shape[:count], end))] = a
    return whole


def tabulated_sum(
    formula: Estimator,
    vectors: Sequence[FloatArray],
    typical: Sequence[Array],
    edges: Sequence[FloatArray],
    cuts: FloatArray,
) -> Sum:
    """Return the sum for a formula that takes grids.

    Between the `cuts` of the last axis it has terms of its own, as its errors have.
    """
    last, count = len(vectors) - 1, len(cuts) + 1
    places = np.searchsorted(cuts, vectors[last], "right")
    blocks = [
        _Block(
            formula,
            [*vectors[:last], vectors[last][places == j]],
            [*typical[:last], typical[last][places == j]],
            MAX_RANK // count,
        )
        for j in range(count)
    ]

    def lines(axis: int, t: FloatArray) -> Estimate:
        found = np.zeros((2, len(t), sum(len(block.mixes[axis]) for block in blocks)))
        start, places = 0, np.searchsorted(cuts, t, "right")
        for j, block in enumerate(blocks):
            rows, end = (places == j) | (axis < last), start + len(block.mixes[axis])
            found[:, rows, start:end], start = block.along(axis, t[rows]), end
        return found[0], found[1]

    factors = tuple(
        Factor(
            tabulated(partial(lines, axis), edges[axis], vectors[axis]),
            _side_by_side([block.mixes[axis] for block in blocks], 2),
        )
        for axis in range(last + 1)
    )
    return Sum(factors, _side_by_side([block.core for block in blocks], last + 1))
