"""Where a surface that is monotone along an axis takes given values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray, InputError, at_ranks, ranks
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import NAMES, ROUGHNESS, Surface, probes

from ._grids import grid_of, models_along, thinned
from ._levels import Levels
from ._reading import OnLines, basis, inserted, without

_BLOCK = 4096  # roots at a time
_MOST_LINES = 512  # that are tested one by one; more are covered by the samples of their axis
_MOST_LEVELS = 96  # the same for lines through bands, which cost far more
_SLACK = 4  # errors of s: by so much it may fall back, or stop short of its limit
_SECANTS = 12  # steps, after which the floats that are left are halved
_WIDER = 2**20  # a steep s changes more over so many times the floats; one that jumps does not
_Values: TypeAlias = Callable[[Array, FloatArray], FloatArray]  # s on some lines, each at its t


def _tested_lines(surface: Surface, axis: int, others: FloatArray, most: int) -> FloatArray:
    """Return all of the lines; or of many, some of them and those beside the samples."""
    others = others[:, ~np.isnan(others).any(axis=0)]
    chosen = []
    for other, t in zip(without(range(surface.ndim), axis), others, strict=True):
        own, first = np.unique(t, return_index=True)
        chosen.append(thinned(first, most))
        if len(own) > most and not (surface.bands and other == 1):
            samples = grid_of(surface.lines(other), surface.ndim)
            chosen.append(first[np.searchsorted(own[:-1], samples)])
    if len(others) > 1:
        chosen.append(thinned(np.arange(others.shape[1]), most))
    return others[:, np.unique(np.concatenate(chosen))]


def _refuse_turns(surface: Surface, axis: int, t: FloatArray, others: FloatArray) -> None:
    """Raise unless s is monotone on these lines, as far as its error lets one tell."""
    bands, level = surface.bands, bool(surface.bands) and axis == 0
    others = _tested_lines(surface, axis, others, _MOST_LEVELS if level else _MOST_LINES)
    for part in np.array_split(others, 1 + others.shape[1] // _MOST_LINES, axis=1):
        if level:
            found = [a.transpose(1, 0, 2) for a in surface.with_scale([t, part[0]], outer=True)]
        else:
            found = list(OnLines(surface, axis, part).with_scale(basis(surface, axis, t)))
        values, scales = (a[..., 0].clip(-LARGEST, LARGEST) for a in found)
        slack = _SLACK * max(surface.promise.rtol, min(surface.error, 0.01)) * scales
        falls, rises = (np.fmax.accumulate(v - slack, 1) > v + slack for v in (values, -values))
        for line in np.flatnonzero(falls.any(axis=1) & rises.any(axis=1))[:1]:
            turn = t[[max(np.argmax(falls[line]), np.argmax(rises[line])) - 1]]
            turn = bands.y(part[0, [line]], turn) if bands and axis == 1 else turn
            names = without(NAMES[: surface.ndim], axis)
            given = ", ".join(map("{}={!r}".format, names, part[:, line].tolist()))
            raise InputError(
                f"s is not monotone in {NAMES[axis]} at {given}: it turns near "
                f"{NAMES[axis]}={turn[0]:.6g}. For all the roots on one line, use "
                f"s.fix({', '.join(f'{name}=...' for name in names)}).roots(value)"
            )


def _roots(lines: _Values, t: FloatArray, values: FloatArray) -> FloatArray:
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
    own, scale = (part[:, 0] for part in surface.with_scale(points))
    missed = np.abs(own - values) - _SLACK * surface.promise.rtol * scale
    found = (own == values) | (missed <= 0) & np.isfinite(own)
    rows = np.flatnonzero(~found & np.isfinite(values))

    def change(floats: int) -> FloatArray:
        largest = np.zeros(len(rows))
        for way in -floats, floats:
            beside = points[:, rows]
            beside[axis] += way * np.spacing(np.abs(beside[axis]))
            beside[axis] = beside[axis].clip(*surface.domain[axis])
            largest = np.fmax(largest, np.abs(surface.at(beside)[:, 0] - own[rows]))
        return largest

    near, t = change(ROUGHNESS), points[axis, rows]
    at_end = np.abs(ranks(t)[:, None] - ranks(surface.domain[axis])).min(axis=1) <= ROUGHNESS
    found[rows] = (missed[rows] <= near) & (at_end | (change(_WIDER) > 1.5 * near))
    return np.asarray(found)


def _along_sums(
    surface: Surface, axis: int, t: FloatArray, others: FloatArray, values: FloatArray
) -> FloatArray:
    """Return the roots along an axis of the sums: with bands, that is u."""
    lines, bands = OnLines(surface, axis, others), surface.bands

    def on_lines(rows: Array, at: FloatArray) -> FloatArray:
        return lines.parts(basis(surface, axis, at[:, None]), rows)[0][:, 0, 0]

    found = _roots(on_lines, t, values)
    found[np.abs(found) == LARGEST] *= np.inf
    flat, points = replace(surface, bands=None), np.array(inserted(others, axis, found))
    found = np.where(_is_root(flat, axis, points, values), found, np.nan)
    return bands.y(others[0], found) if bands else found


def _along_levels(
    surface: Surface, levels: Levels, t: FloatArray, y: FloatArray, values: FloatArray
) -> FloatArray:
    """Return the roots along x through bands. A line may have several stretches in the region."""
    (lines, low, high), roots = levels.stretches(y), np.full(len(y), np.nan)

    def on_lines(rows: Any, x: FloatArray) -> FloatArray:
        return surface.at([x.clip(low[rows], high[rows]), y[lines[rows]]])[:, 0]

    found = _roots(on_lines, t, values[lines]).clip(low, high)
    found[np.abs(found) == LARGEST] *= np.inf
    real = _is_root(surface, 0, np.array([found, y[lines]]), values[lines])
    roots[lines[real]] = found[real]
    return roots


def solve(
    surface: Surface, axis: int, others: Sequence[FloatArray], values: FloatArray
) -> FloatArray:
    """Return the place along `axis` at which s has each value, on these lines; or NaN."""
    if surface.complex or surface.shape:
        kind = "complex values" if surface.complex else f"values of shape {surface.shape}"
        raise InputError(
            f"solve needs a function with one real value, but this has {kind}; approximate the "
            "part that you want by itself"
        )
    with np.errstate(all="ignore"):
        lines, roots = np.array(others), np.empty(len(values))
        models = models_along(surface, axis)
        t, sampled = np.unique(np.concatenate(list(map(probes, models)))), grid_of(models)
        beyond, (low, high) = (t < sampled[0]) | (t > sampled[-1]), models[0].domain
        t = np.concatenate([[low], t[~beyond | (np.arange(len(t)) % 8 == 0)], [high]])
        _refuse_turns(surface, axis, t, lines)
        levels, t = (
            Levels(surface) if surface.bands and axis == 0 else None,
            t.clip(-LARGEST, LARGEST),
        )
        for start in range(0, len(values), _BLOCK):
            part = slice(start, start + _BLOCK)
            if levels:
                roots[part] = _along_levels(surface, levels, t, lines[0, part], values[part])
            else:
                roots[part] = _along_sums(surface, axis, t, lines[:, part], values[part])
    return roots
