"""Keeping half of the digits of small values, as the default promise does.

An error of rtol times the size leaves them those digits down to sqrt(rtol) times the size. So the
fit is made as if there were no more to it. Where the judge then finds smaller values without their
digits, that stretch alone is fitted again, to a part of each value.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._judge import Verdict, lost_digits, stretches, verdict
from nodelib._runtime._base import Array, FloatArray, bisect
from nodelib._runtime._models import RELATIVE_FLOOR, Model, magnitudes

from ._draft import Result
from ._search import Search
from ._state._request import Request

_MARGIN = 30.0  # of the new fit: between the samples, a zero has less room than they show
_MOST_PROBED = 8  # pieces of one stretch that are searched for noise at a time
_DOUBT = 0.1  # of what a small value may miss by: its few samples may understate the error so much


def _sizes(model: Model, values: FloatArray) -> FloatArray:
    return np.asarray(magnitudes(values, model.complex).max(axis=1))


def _border(found: Verdict, last: int, way: int) -> float:
    """Return where to end a stretch whose `last` sample lies in this direction.

    There the old fit must have half of the digits, and the new one all that `rtol` asks.
    """
    model, usable = found.model, np.flatnonzero(~np.isnan(found.missed) | np.isinf(found.levels))
    usable = usable[np.isfinite(found.values[usable]).all(axis=1) | np.isinf(found.levels[usable])]
    beyond = usable[usable > last][:1] if way > 0 else usable[usable < last][-1:]
    if not len(beyond):
        return model.domain[way > 0]
    if np.isinf(found.levels[beyond[0]]):
        return float(found.t[last])
    top = math.sqrt(model.promise.rtol) * model.promise.size
    if _sizes(model, found.values[beyond])[0] <= _MARGIN * top:
        return float(found.t[beyond[0]])

    def is_past(t: FloatArray) -> Array:
        return _sizes(model, model.columns(t)) > _MARGIN / 2 * top

    return float(bisect(is_past, found.t[[last]], found.t[beyond])[1][0])


class SmallValues:
    """What has been done for them so far."""

    def __init__(self, search: Search, request: Request) -> None:
        self._search, self._tries = search, np.empty((0, 2))
        # As `verdict` takes it.
        self.lost: FloatArray | None = np.empty((0, 2)) if request.relative is None else None

    def _sample(self, t: FloatArray) -> FloatArray:
        samples = self._search.samples
        self._search.sample(t)
        return samples.take(t[samples.has([t])])

    def _judged(self, model: Model, rtol: float) -> Verdict:
        """Return what the samples say of the small values, at this tolerance."""
        model = replace(model, promise=replace(model.promise, rtol=rtol))
        count, (t, values) = len(model.pieces.parts), self._search.samples.raw()
        return verdict(model, t, values, np.zeros(count), np.zeros(count, bool), self.lost)

    def _short(self, found: Verdict) -> list[tuple[slice, int]]:
        """Return the stretches of samples that lack digits, each with how often it was tried."""
        rtol, t = found.model.promise.rtol, found.t
        share = np.nan_to_num(found.missed / found.small_missed, nan=1.0)
        tries = ((self._tries[:, :1] <= t) & (t <= self._tries[:, 1:])).sum(axis=0)
        short = found.small_missed > rtol * np.where(tries, 1, np.maximum(share, _DOUBT))
        short &= np.isfinite(found.levels) & (share < 1)
        # A sample at which g failed does not end a stretch.
        rows = np.flatnonzero(np.isfinite(found.values).all(axis=1))
        low = [rows[run] for run in stretches(np.isfinite(found.levels[rows]))]
        return [
            (slice(own[0], own[-1] + 1), int(tries[own][short[own]].min()))
            for own in low
            if short[own].any()
        ]

    def _look_for_noise(self, found: Verdict, run: slice, by_piece: bool) -> None:
        """Take note of where g has lost its digits. A first new fit has shown where to look."""
        assert self.lost is not None
        model, parts = found.model, [run]
        if by_piece:
            index = model.pieces.index(found.t)
            missed = np.unique(index[run][found.small_missed[run] > model.promise.rtol])
            parts = [slice(*np.searchsorted(index, [i, i + 1])) for i in missed[:_MOST_PROBED]]
        for part in parts:
            rows = slice(max(part.start - 1, 0), part.stop + 1)
            levels = np.nan_to_num(found.levels[rows], posinf=0)
            sizes = np.maximum(_sizes(model, found.values[rows]), levels)
            lost = lost_digits(found.t[rows], sizes, model.promise.rtol, self._sample)
            self.lost = np.vstack([self.lost, np.reshape(lost, (-1, 2))])

    def refit(self, result: Result, found: Verdict) -> Result | None:
        """Return the result with small values fitted again; None if there is nothing to do."""
        model, rtol = found.model, result.job.goal.rtol  # which is looser if g is noisy
        if self.lost is None or (rtol == model.promise.rtol and not self._short(found)):
            return None
        found = self._judged(model, rtol)
        short = [(run, tries) for run, tries in self._short(found) if tries < 2]
        for run, tries in short:
            self._look_for_noise(found, run, by_piece=bool(tries))
        if not short or self._search.samples.complex != model.complex:
            return result if short else None
        found = self._judged(model, rtol)
        assert found.model.floors is not None
        floors = np.where(found.model.floors == np.inf, 0, found.model.floors)
        for run, tries in self._short(found):
            low, high = _border(found, run.start, -1), _border(found, run.stop - 1, 1)
            self._tries = np.vstack([self._tries, [low, high]])
            least = np.nanmin(np.maximum(_sizes(model, found.values[run]), found.levels[run]))
            if low < high and tries < 2:
                goal = replace(
                    result.job.goal,
                    rtol=max(math.sqrt(rtol) / _MARGIN ** (1 + tries), rtol),
                    size=max(float(least), RELATIVE_FLOOR),
                    fading=None,
                    floors=floors,
                )
                result = self._search.refit_small(result, low, high, goal)
        return result
