"""Straight lines through the samples, wherever they are better than a piece that has failed.

A series that has not settled can be wildly wrong between its samples, and a line cannot. Callers
silence NumPy.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST, Piece, Pieces, Series, Variable, constant
from nodelib._runtime._models import SMALLEST, Model

from ._verdict import Verdict

_ESTIMATE = 2.0  # times what curvature shows: samples that are too few for g understate it
_WILD = 4.0  # times a line's error: a piece that is further from the line is the one at fault


def line(low: float, high: float, first: FloatArray, last: FloatArray) -> Series:
    """Return the piece that goes straight from one row of values to another."""
    variable = Variable("linear", low, min(high - low, LARGEST), middle=0.5, half=0.5)
    p = np.array([first / 2 + last / 2, last / 2 - first / 2])
    return replace(constant(first), variable=variable, p=p)


def line_errors(t: FloatArray, values: FloatArray) -> FloatArray:
    """Return how far g may be from the line across each gap: h²/8 times its second derivative.

    Beside a jump or a crowd of samples that says too much, so the nearest steps limit it.
    """
    gaps, steps = np.diff(t)[:, None], np.diff(values / 4, axis=0)
    before, after = gaps[:-1] / (gaps[:-1] + gaps[1:]), gaps[1:] / (gaps[:-1] + gaps[1:])
    # What the line through its two neighbours would miss each sample by, over the two shares.
    bends = np.abs(steps[1:] * before - steps[:-1] * after)
    none = np.zeros((1, values.shape[1]))
    errors = np.fmax(
        np.vstack([bends * before / after, none]), np.vstack([none, bends * after / before])
    )
    padded = np.abs(np.vstack([none, steps, none]))
    return np.asarray(np.fmin(errors, 4 * np.max([padded[:-2], padded[1:-1], padded[2:]], axis=0)))


def _better_as_lines(found: Verdict, rows: Array, admitted: FloatArray) -> tuple[Array, FloatArray]:
    """Return for each gap between these samples whether a line is better, and the line's error."""
    model, t, values = found.model, found.t[rows], found.values[rows]
    scale = np.maximum(model.scale(t, values, floor=False), SMALLEST)
    scale, middles = np.minimum(scale[:-1], scale[1:]), t[:-1] / 2 + t[1:] / 2
    errors = (line_errors(t, values) / scale).max(axis=1)
    missed, both = (
        np.maximum(m[rows][:-1], m[rows][1:]) for m in (found.missed, found.small_missed)
    )
    away = (np.abs(model.columns(middles) - values[:-1] / 2 - values[1:] / 2) / scale).max(axis=1)
    wild = ~(away <= _WILD * errors) & (admitted[model.pieces.index(middles)] > errors)
    return (missed > errors / 2) & (both > model.promise.rtol) | wild, errors


def with_lines(
    found: Verdict, admitted: FloatArray, failed: Array
) -> tuple[Model, FloatArray, Array]:
    """Return the model with lines in the gaps of `failed` pieces that they serve better.

    Also return, for each new piece, the error to admit, and the piece that it came from.
    """
    model, old = found.model, found.model.pieces
    rows = np.isfinite(found.values).all(axis=1) & ~np.isnan(found.missed)
    if rows.sum() < 3 or not failed.any():
        return model, admitted, np.arange(len(admitted))
    t, values = found.t[rows], found.values[rows]
    better, errors = _better_as_lines(found, rows, admitted)
    # Past the outermost samples, their values stay, but not out to infinity.
    outer = better[[0, -1]] & np.isfinite(model.domain)
    better = np.concatenate([outer[:1], better, outer[1:]])
    errors = _ESTIMATE * np.concatenate([errors[:1], errors, errors[-1:]])

    def on_line(at: float, gap: int) -> FloatArray:
        a, b = max(gap - 1, 0), min(gap, len(t) - 1)
        share = (at / 2 - t[a] / 2) / (t[b] / 2 - t[a] / 2) if t[a] < at < t[b] else at >= t[b]
        return np.asarray(values[a] * (1 - share) + values[b] * share)

    edge_values = dict(zip(old.edges.tolist(), old.edge_values, strict=True))
    new: list[tuple[float, Piece, float, int]] = []
    changed = set()
    limits = {end.at for end in model.laws or ()} | {
        *old.edges[~np.isfinite(old.edge_values).all(axis=1)].tolist()
    }
    for i, (part, (low, high)) in enumerate(
        zip(old.parts, pairwise(old.edges.tolist()), strict=True)
    ):
        if not failed[i]:
            new.append((low, part, admitted[i], i))
            continue
        first, last = np.searchsorted(t, low, "right"), np.searchsorted(t, high)
        cuts = [low, *t[first:last].tolist(), high]
        for gap, (a, b) in enumerate(pairwise(cuts), first):
            error = errors[gap] if 0 < gap < len(t) or first < last else admitted[i]
            if better[gap]:
                ends = on_line(a, gap), on_line(b, gap)
                new.append((a, line(a, b, *ends), error, i))
                for at, row in zip((a, b), ends, strict=True):
                    if at not in limits:
                        edge_values[at] = row
                changed |= {(a, 0), (b, 1)}
            elif a > low and new[-1][1] is part:
                new[-1] = (new[-1][0], part, max(new[-1][2], min(error, admitted[i])), i)
            else:
                new.append((a, part, min(error, admitted[i]), i))
    starts, parts, own, sources = zip(*new, strict=True)
    edges = [*starts, model.domain[1]]
    pieces = Pieces(np.array(edges), np.array([edge_values[at] for at in edges]), parts)
    laws = tuple(end for end in model.laws or () if (end.at, end.side) not in changed)
    return replace(model, pieces=pieces, laws=laws), np.array(own), np.array(sources)
