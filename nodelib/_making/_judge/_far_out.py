"""Which disagreements are g's own failures, far out in a tail. Callers silence NumPy.

exp(t)/(1 + exp(t))**2 is 0 from t = 355 and NaN from 710, and t/sqrt(1 + t*t) is 0 from 1e154.
An approximation that carries on correctly there must not be blamed.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST, Model, Surface, magnitudes, model_body

_LEFT_OUT = 0.004  # of the variation on each side, by the body in its widest sense
_FAR = 20  # widths of the body: exp(t) overflows some ninety away from that of log(1 + exp(t))
_REMOTE = 1e12  # times nearer to an end than the body is wide: no feature is looked for here
_EXTREME = 1e50  # a factor that a sixth power takes out of the range of floats
_COARSE = 1e-3  # at this tolerance, the faint lines of a surface have no say in its body


def _run_to_end(chosen: Array) -> Array:
    """Return the unbroken run of chosen entries with which each column ends."""
    return np.asarray(np.logical_and.accumulate(chosen[::-1])[::-1])


def _wide_body(model: Model) -> tuple[float, float]:
    wide, (low, high) = model_body(model, _LEFT_OUT), model.domain
    return max(wide.center - wide.width, low), min(wide.center + wide.width, high)


def _remoteness(model: Model, body: tuple[float, float], t: FloatArray) -> FloatArray:
    """Return how many times t is farther out than the body is wide, or nearer to an end or to 0."""
    width = body[1] - body[0]
    # A body may span many decades, and each of them belongs to it.
    inner = min(width, abs(body[0]), abs(body[1])) if body[0] * body[1] > 0 else width
    ends = [min(width, abs(end)) / np.abs(t - end) for end in model.domain]
    return np.asarray(
        np.max([np.maximum(body[0] - t, t - body[1]) / width, inner / np.abs(t), *ends], axis=0)
    )


def _in_tail(model: Model, side: int, t: FloatArray, own: FloatArray, valueless: Array) -> Array:
    """Return where f has reached its limit at one end, or follows a law past the last sample.

    The points run towards that end.
    """
    end, limit = model.domain[side], model.pieces.edge_values[-side]
    size, sizes = max(model.promise.size, SMALLEST), magnitudes(own, model.complex)
    settled = np.abs(own - limit) <= model.promise.rtol * size
    if model.promise.relative:  # a small value still has digits to lose
        settled &= (limit != 0) | (sizes < size / _EXTREME)
    tail = _run_to_end((settled | (sizes > _EXTREME * min(size, _EXTREME))).all(axis=1))
    if len(model.sample_t) and (np.isinf(end) or np.isinf(limit).any()):
        # A zero may be true, unless g had fallen or risen to an extreme before it.
        last = np.abs(model.sample_values[-side]).max()
        extreme = not size / _EXTREME < last < size * _EXTREME
        unseen = t > model.sample_t[-1] if side else t < model.sample_t[0]
        tail |= unseen & (extreme | valueless)
    return tail


def _losing_digits(values: Array, own: Array, wrong: Array, size: float) -> Array:
    """Return where g is on its way to an early 0, through numbers too small to hold all digits.

    It then moves in steps that are no larger than the last value that it has.
    """
    vanished = _run_to_end(~(np.abs(values) > 0))
    early = (vanished & wrong).any(axis=0)
    last = np.abs(values[(~vanished).sum(axis=0) - 1, np.arange(values.shape[1])])
    return np.asarray(early & (np.abs(values - own) <= last) & (np.abs(own) < size / _EXTREME))


def _stuck(t: FloatArray, values: Array, wrong: Array) -> Array:
    """Return where a term of g has overflowed and left a constant, as in 1 + t/sqrt(1 + t*t)."""
    run = _run_to_end(values == values[-1])
    extreme = (np.abs(t) > _EXTREME) | (np.abs(t) < 1 / _EXTREME)
    return np.asarray(run & (~run | (wrong & extreme[:, None])).all(axis=0) & (run.sum(axis=0) > 1))


def _on_surface(surface: Surface, points: FloatArray, values: FloatArray) -> Array:
    """Return where g has given out, at a place where formulas do overflow or underflow."""
    valueless, zero = ~np.isfinite(values), magnitudes(values, surface.complex) < SMALLEST
    found = np.zeros(values.shape, bool)
    for axis, t in enumerate([points[0], surface.bands.u(*points)] if surface.bands else points):
        lines = surface.lines(axis)[0]
        if not len(lines.sample_t):
            continue
        body = _wide_body(replace(lines, promise=replace(lines.promise, rtol=_COARSE)))
        remoteness = _remoteness(lines, body, t)[:, None]
        found |= valueless & (remoteness > _REMOTE) | zero & (remoteness > _EXTREME)
        for side, unseen in enumerate([t < lines.sample_t[0], t > lines.sample_t[-1]]):
            if math.isinf(lines.domain[side]):
                beyond = (t - body[1] if side else body[0] - t) / (body[1] - body[0])
                found |= valueless & (beyond > np.where(unseen, 0, _FAR / 2))[:, None]
    return found


def excused(
    f: Model | Surface, points: FloatArray, values: FloatArray, missed: FloatArray
) -> Array:
    """Return which of g's `values` are `missed` through failures of its own."""
    wrong = missed > f.promise.rtol
    if not wrong.any():
        return wrong
    if isinstance(f, Model):
        return _on_line(f, points[0], values, wrong)
    rows = wrong.any(axis=1)
    wrong[rows] &= _on_surface(f, points[:, rows], values[rows])
    return wrong


def _on_line(model: Model, t: FloatArray, values: FloatArray, wrong: Array) -> Array:
    """Return the same for one variable, where rising t show how g gives out."""
    body, own = _wide_body(model), model.columns(t)
    size, sizes = model.promise.size, magnitudes(values, model.complex)
    valueless, zero = ~np.isfinite(sizes), sizes == 0
    # A 0 may be g's true value, so it takes more to doubt it.
    remoteness = _remoteness(model, body, t)[:, None]
    found = (remoteness > _REMOTE) & (valueless | zero & (np.abs(own) < size / _EXTREME))
    found |= zero & (remoteness > _EXTREME)
    rows = np.arange(len(t))
    ways = [rows[::-1], rows]  # each runs towards a place where formulas give out
    for side, way in enumerate(ways):
        beyond = (t[way] - body[1] if side else body[0] - t[way]) / (body[1] - body[0])
        tail = (beyond > 0) & _in_tail(model, side, t[way], own[way], valueless[way].any(axis=1))
        far = (beyond > _FAR) & np.isinf(model.domain[side])
        found[way] |= (valueless | zero)[way] & tail[:, None] | valueless[way] & far[:, None]
    if t[0] < 0 < t[-1]:
        ways += [rows[t < 0], rows[t > 0][::-1]]
    # A complex value is judged whole: a part that is 0 or constant throughout has not given out.
    parts = 2 if model.complex else 1
    for way in ways:
        g, f, bad = values[way].view(model.dtype), own[way].view(model.dtype), wrong[way, ::parts]
        gave_out = _losing_digits(g, f, bad, size) | _stuck(t[way], g, bad)
        found[way] |= np.repeat(gave_out, parts, axis=1)
    return np.asarray(found & wrong & ~(np.isnan(own) & ~np.isnan(values)))
