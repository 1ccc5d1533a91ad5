"""Where a surface that is monotone along an axis takes given values."""

import numpy as np

from nodelib._making._surfaces._misses import misses
from nodelib._making._tools import EPSILON, at_ranks, probes, ranks
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import Surface

from ._slices import along, samples_of

_BLOCK = 4096  # roots at a time
_MOST_LINES = 512  # that are tested one by one; more are covered by the samples of their axis
_SLACK = 4  # errors of s: by so much it may fall back, or stop short of its limit
_SECANTS = 12  # steps, after which the floats that are left are halved


class _Lines:
    """s along an axis, on given lines. Their share of each term is computed once."""

    def __init__(self, surface: Surface, axis: int, at: FloatArray) -> None:
        self._surface, self._axis = surface, axis
        self._weights = [
            other.terms(other.inside(at)) @ own.mix.T
            for own, other in (part.factors[:: 1 - 2 * axis] for part in surface.sums)
        ]

    def __call__(self, rows: Array, t: FloatArray) -> FloatArray:
        surface = self._surface
        sums = [
            np.einsum("ij,ij->i", weights[rows], own.lines.columns(own.inside(t)))
            for weights, own in zip(
                self._weights, (part.factors[self._axis] for part in surface.sums), strict=True
            )
        ]
        values = (sums[0] if surface.p else surface.sign) * (np.exp(sums[-1]) if surface.q else 1)
        return np.asarray(values)


def _refuse_turns(surface: Surface, axis: int, t: FloatArray, at: FloatArray) -> None:
    """Raise unless s is monotone on these lines, as far as its error lets one tell."""
    at = np.unique(at[~np.isnan(at)])
    if len(at) > _MOST_LINES:
        own = samples_of(surface, 1 - axis)
        own = np.concatenate([own, own[1:] / 2 + own[:-1] / 2])
        at = np.union1d(at[:: 1 + len(at) // _MOST_LINES], own.clip(at[0], at[-1]))
    for part in np.array_split(at, 1 + len(at) // _MOST_LINES):
        values, scales = (each.clip(-LARGEST, LARGEST) for each in along(surface, axis, t, part))
        slack = _SLACK * surface.promise.rtol * scales
        falls, rises = (np.fmax.accumulate(v - slack) > v + slack for v in (values, -values))
        for line in np.flatnonzero(falls.any(axis=0) & rises.any(axis=0))[:1]:
            turn = t[max(np.argmax(falls[:, line]), np.argmax(rises[:, line])) - 1]
            raise InputError(
                f"s is not monotone in {'xy'[axis]} at {'xy'[1 - axis]}={float(part[line])!r}: it "
                f"turns near {'xy'[axis]}={turn:.6g}. For all the roots on one line, use "
                f"s.fix({'xy'[1 - axis]}=...).roots(value)"
            )


def _roots(lines: _Lines, t: FloatArray, values: FloatArray) -> FloatArray:
    """Return where each line crosses its value, or else the end at which it comes nearest."""
    rows = np.arange(len(values))
    index = np.array([0 * rows, 0 * rows + len(t) - 1])
    gaps = np.array([lines(rows, t[i]) - values for i in index])
    crosses = np.sign(gaps[0]) * np.sign(gaps[1]) < 0
    roots, rows = t[index[1] * (np.abs(gaps[1]) < np.abs(gaps[0]))], rows[crosses]
    index, gaps = index[:, crosses], gaps[:, crosses]

    def narrow(middle: Array, ends: Array, trial: FloatArray) -> tuple[Array, FloatArray]:
        found, each = lines(rows, trial) - values[rows], np.arange(len(rows))
        side = 1 * (np.sign(found) != np.sign(gaps[0]))
        ends[side, each], gaps[side, each] = middle, found
        return side, found

    for _ in range(len(t).bit_length()):
        middle = index.sum(axis=0) // 2
        narrow(middle, index, t[middle])
    ends, weights, last = t[index], np.ones(gaps.shape), np.full(len(rows), -1)
    for step in range(_SECANTS + 65):
        low, high = ranks(ends)
        # False position; an end that stays counts half as much each time (the Illinois method).
        pulls = np.abs(gaps) * weights
        trial = ends[0] + (ends[1] - ends[0]) * pulls[0] / pulls.sum(axis=0)
        halving = ~np.isfinite(trial) | (step >= _SECANTS)
        trial = np.where(halving, at_ranks((low >> 1) + (high >> 1) + (low & high & 1)), trial)
        best = np.abs(gaps).argmin(axis=0), np.arange(len(rows))
        roots[rows] = ends[best]
        going = (high > low + 1) & (np.abs(gaps[best]) > 2 * EPSILON * np.abs(values[rows]))
        if not going.any():
            break
        rows, trial, last = rows[going], trial[going], last[going]
        ends, gaps, weights = ends[:, going], gaps[:, going], weights[:, going]
        trial = at_ranks(ranks(trial).clip(low[going] + 1, high[going] - 1))
        side, each = narrow(trial, ends, trial)[0], np.arange(len(rows))
        weights[side, each] = 1
        weights[1 - side, each] *= np.where(side == last, 0.5, 1)
        last = side
    return np.asarray(roots)


def _is_root(surface: Surface, axis: int, points: FloatArray, values: FloatArray) -> Array:
    """Return where s has these values, or is too steep to have them at any float; not at a jump."""
    rtol = _SLACK * surface.promise.rtol
    own, scale = surface.with_scale(*points)
    found = (own == values) | (np.abs(own - values) <= rtol * scale) & np.isfinite(own)
    rows = np.flatnonzero(~found & np.isfinite(values))
    t, (low, high) = points[axis, rows], surface.domain[axis]
    seams = np.concatenate([side.pieces.edges[1:-1] for side in surface.lines(axis)])
    at_seam = np.isin(t, np.concatenate([seams, *(np.nextafter(seams, e) for e in (low, high))]))
    found[rows] = ~at_seam & (misses(surface, points[:, rows], values[rows]) <= rtol)
    return np.asarray(found)


def solve(surface: Surface, axis: int, at: FloatArray, values: FloatArray) -> FloatArray:
    """Return the place along `axis` at which s has each value, on the line `at`; or NaN."""
    with np.errstate(all="ignore"):
        t = np.unique(np.concatenate([probes(side) for side in surface.lines(axis)]))
        sampled, (low, high) = samples_of(surface, axis), surface.domain[axis]
        beyond = (t < sampled.min(initial=np.inf)) | (t > sampled.max(initial=-np.inf))
        t = np.concatenate([[low], t[~beyond | (np.arange(len(t)) % 8 == 0)], [high]])
        _refuse_turns(surface, axis, t, at)
        roots = np.empty(len(at))
        for start in range(0, len(at), _BLOCK):
            part = slice(start, start + _BLOCK)
            found = _roots(_Lines(surface, axis, at[part]), t.clip(-LARGEST, LARGEST), values[part])
            found[np.abs(found) == LARGEST] *= np.inf
            points = np.array([found, at[part]])[:: 1 - 2 * axis]
            roots[part] = np.where(_is_root(surface, axis, points, values[part]), found, np.nan)
    return roots
