"""The algebraic tails of a model that is one rule with an absolute error, as plans make.

That error is of no use over a tail 1e12 long. The samples themselves are accurate relative to
their size, so g dt/du is interpolated from them anew, less the power law that carries it on.
"""

import math

import numpy as np

from nodelib._making._extrapolation import last_power
from nodelib._making._tools import Placement, fit
from nodelib._runtime._base import OUTWARD, Array, FloatArray
from nodelib._runtime._evaluation import RulePiece, softplus, times_exp
from nodelib._runtime._models import Model, View

from ._readers import TOWARDS, RuleReader, Scaled

_TAIL = 2.0  # the |u| from which the new interpolant serves
_SLOWEST, _FASTEST = 1e-7, 2.5  # rates in u; a fast decay needs no law, and likely follows none
_SLOW = 0.25  # a tail that falls faster than this, in log distance, is left to its law
_GAPS = 5  # the error of the integral is that of about so many gaps between samples


class PlanReader(RuleReader):
    """The rule, but for its tails on the given sides."""

    def __init__(self, piece: RulePiece, view: View, sides: list[int], slack: float) -> None:
        super().__init__(piece, piece.domain.chart.low, piece.domain.chart.high)
        self._sides = sides
        self._laws: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._growing: dict[int, FloatArray] = {}
        if not sides:
            return
        values = times_exp(view.values, self._log_factor(view.u))
        for side in sides:
            v, tail = (view.u * OUTWARD[side])[TOWARDS[side]], values[TOWARDS[side]]
            rate = -last_power(v, tail, v[-1] / 4)
            grows = (np.abs(tail[-1]) > slack) & ~(rate > _SLOWEST)
            self._growing[side] = np.where(grows, tail[-1] * np.inf, 0)
            size = tail[-1] * np.exp(rate * v[-1])
            useful = (rate > _SLOWEST) & (rate < _FASTEST) & np.isfinite(size)
            self._laws[side] = np.where(useful, size, 0), np.where(useful, rate, 1)
        if any(growing.any() for growing in self._growing.values()):
            # Nothing interpolates what grows, so the rule's own error counts, all along the tail.
            self._sides, self.blur = [], 30 * slack * float(np.abs(view.t).max())
            return
        remainder = values - self._law(view.u)
        self._fit = fit(Placement(self.frame, piece.x, view.u), view.u, remainder, slack)
        lengths = np.maximum(np.gradient(view.u), 1) * _GAPS * self.chart.scale
        self.blur = float(np.max(self._fit.errors(view.u, remainder) * lengths))

    def _log_factor(self, u: FloatArray) -> FloatArray:
        """Return the log of what turns the rule's bounded part into the new integrand.

        A blow-up at a finite end stays divided out, so that the integrand decays there too.
        """
        blow_ups = [-self.trend.growth[s] * softplus(OUTWARD[s] * u) for s in self._sides]
        return np.asarray((self.chart.log_slope(u) + sum(blow_ups))[:, None])

    def _law(self, u: FloatArray) -> FloatArray:
        total = np.zeros((len(u), self.width))
        for side, (size, rate) in self._laws.items():
            v = OUTWARD[side] * u[:, None]
            total += size * np.exp(-rate * softplus(v) - 2 * softplus(-v))
        return total

    def at(self, base: FloatArray, step: FloatArray | float = 0.0) -> Scaled:
        at, u = super().at(base, step), self.u(base, step)
        if not self._sides:
            return at
        far = np.any([OUTWARD[side] * u > _TAIL for side in self._sides], axis=0)[:, None]
        law, remainder = self._law(u), self._fit.interpolate(self._fit.values, u)
        spread = np.abs(law) * (4 + 4 * np.abs(u))[:, None]
        spread += self.rounding(self._fit.values, u, remainder)
        tail = Scaled(law + remainder, at.log - self._log_factor(u), spread, at.twos)
        return Scaled(*(np.where(far, new, old) for new, old in zip(tail, at, strict=True)))

    def drifts(self, side: int, distance: FloatArray, g: FloatArray) -> Array:
        """Say for each column whether these samples tell more of an end than the trend does."""
        if math.isfinite(self.edges[side]):
            lawful = (self.trend.limits[side] != 0) | (self.trend.logs[side] != 0)
            return np.asarray((self.trend.growth[side] < 0) & ~lawful)
        slope = last_power(np.log(distance), g)
        return np.asarray((np.abs(slope + 1) < _SLOW) & (not self.chart.is_exponential(side)))

    def rest(self, side: int) -> FloatArray:
        if side not in self._laws:
            return super().rest(side)
        law = self._law(self.extreme_u(side))[0] / self._laws[side][1] * self.chart.scale
        by_trend = super().rest(side)
        return np.where(np.isinf(by_trend), by_trend, law + self._growing[side])


def plan_reader(model: Model, view: View, low: float, high: float) -> RuleReader:
    """Return the reader with which to integrate a single rule from `low` to `high`."""
    (piece,) = model.pieces.parts
    assert isinstance(piece, RulePiece)
    chart = piece.domain.chart
    sides = [s for s in (0, 1) if math.isinf(model.domain[s]) and not chart.is_exponential(s)]
    limits = chart.u(chart.at(np.array([low, high])))
    reached = any(limits[side] * OUTWARD[side] > _TAIL for side in sides)
    return PlanReader(piece, view, sides if reached else [], model.error_estimate / 30)
