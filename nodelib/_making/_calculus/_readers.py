"""Reading a piece as calculus needs it: between the floats, past their range, and with its slope.

A point is a float `base` plus a small `step`, so that its distance from a singular end keeps all
its digits. Callers silence NumPy.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from nodelib._making._extrapolation import Ray
from nodelib._making._tools import InU, x_slope
from nodelib._runtime._base import EPSILON, Array, FloatArray, cached_property
from nodelib._runtime._evaluation import (
    LARGEST,
    Piece,
    Pieces,
    Points,
    RulePiece,
    Series,
    pieces_kernel,
    softplus,
)
from nodelib._runtime._models import ROUGHNESS, SMALLEST
from nodelib._runtime._rules import float_lambdas

# Logarithms of distance past the outermost nodes. What is left of g's bends dies out
# exponentially there, so the gaps may grow.
_DEPTHS = np.cumsum(np.append(np.ones(4), 1.3 ** np.arange(24)))
TOWARDS = (slice(None, None, -1), slice(None))  # puts rising points in order towards each side
CLAMPED = 1 + 1e-6  # an |x| above this lies past the series, and not merely by rounding
_CUT_OFF = 1e-200  # somewhere below this weight, the kernels jump to 0
_LEAST_RATE = 1e-11  # no samples tell t**(1e-11 - 1) from 1/t
# The weights of the central difference of order 16, for so many steps to either side.
_STEPS = np.arange(1, 9)
_CENTRAL = np.array([-((-1) ** k) * math.comb(16, 8 + k) / math.comb(16, 8) / k for k in _STEPS])


class Scaled(NamedTuple):
    """Rows of ``factor * exp(log) * 2**twos``, which may lie past the range of floats."""

    factor: FloatArray
    log: FloatArray
    spread: FloatArray  # what rounding may do to the factor, the log's included, over an ulp of 1
    twos: Array

    def rounding(self, length: FloatArray | float = 1.0) -> FloatArray:
        """Return what rounding may do to `times`."""
        return np.abs(self._replace(factor=EPSILON * self.spread).times(length))

    def times(self, length: FloatArray | float = 1.0) -> FloatArray:
        """Return the values times a column, leaving the range only if that product does."""
        whole = np.rint(np.clip(self.log, -3000, 3000) / math.log(2))
        (first, ones), (second, others) = np.frexp(self.factor), np.frexp(length)
        rest = np.exp(np.clip(self.log - whole * math.log(2), -1, 1))
        twos = (whole + self.twos).astype(np.int32) + ones + others
        return np.asarray(np.ldexp(first * second * rest, twos))


class Reader(ABC):
    """A piece from `low` to `high`, as integrals need it. Side 0 is its left edge."""

    blur = 0.0  # the error of any integral, beyond what that of f implies

    def __init__(self, piece: Piece, low: float, high: float, width: int, core: float) -> None:
        self.piece, self.low, self.high, self.edges = piece, low, high, (low, high)
        self.width = width
        self.core = core  # the distance from the origin within which t serves better than its log

    @abstractmethod
    def origins(self, t: FloatArray) -> FloatArray:
        """Return the point from which each t is best measured."""

    @abstractmethod
    def is_open(self, side: int) -> bool:
        """Say whether a part of the integral lies past the last float before an edge."""

    @abstractmethod
    def knots(self, density: float) -> FloatArray:
        """Return points, `density` to a node, between which the piece is simple."""

    @abstractmethod
    def at(self, base: FloatArray, step: FloatArray | float = 0.0) -> Scaled:
        """Return the values at ``base + step``."""

    @abstractmethod
    def rest(self, side: int) -> FloatArray:
        """Return the integral from the `extreme` distance to an open edge."""

    def doubt(self, side: int) -> FloatArray:
        """Return the error of the part of the integral that lies past the last sample."""
        return np.zeros(self.width)

    def ray(self, side: int) -> Ray:
        """Return the way towards an edge."""
        edge = self.edges[side]
        origin = self.origins(np.zeros(1)).item() if math.isinf(edge) else edge
        return Ray(end=edge, side=side, origin=origin, unit=1.0, start=self.edges[1 - side])

    def inner_knots(self, density: float) -> FloatArray:
        """Return the knots that lie inside, and the outermost floats that do, in order."""
        t = np.unique(np.append(self.knots(density), np.nextafter(self.edges, self.edges[::-1])))
        return np.asarray(t[(self.low < t) & (t < self.high)])


def distances_past(distance: float, sign: float = 1.0) -> FloatArray:
    """Return knots from a distance on, out of the range of floats: outward, or for -1 inward."""
    root = np.exp(sign * _DEPTHS / 2)
    return np.asarray(distance * root * root)


def extreme(ray: Ray) -> float:
    """Return the distance, from a finite edge or to an infinite one, where a law takes over."""
    return LARGEST if ray.infinite else SMALLEST


def _power_integral(
    at: Scaled, distance: float, rate: FloatArray, drift: FloatArray | float = 0.0
) -> FloatArray:
    """Return the integral over v > 0 of ``distance * (at + drift v) * exp(-rate v)``.

    It is ±inf if it diverges.
    """
    leading = np.where(drift != 0, drift, at.factor[0])
    total = at._replace(factor=(at.factor + drift / rate) / rate).times(distance)[0]
    return np.where(leading == 0, 0.0, np.where(rate > _LEAST_RATE, total, leading * np.inf))


def _spread(coefficients: FloatArray) -> FloatArray:
    """Return the rounding of a series, from its sum and from that of x, in ulps of 1."""
    return np.asarray((1 + np.arange(len(coefficients)) / 4) @ np.abs(coefficients))


def _size(log: FloatArray) -> FloatArray:
    return np.minimum(np.abs(log), 2000)  # past that, the value is 0 or inf


def _logistic_slope(exponents: tuple[float, float], u: FloatArray) -> FloatArray:
    """Return the derivative of log(s**left * (1 - s)**right), as a column."""
    slope = exponents[0] * np.exp(-softplus(u)) - exponents[1] * np.exp(-softplus(-u))
    return np.asarray(slope[:, None])


class SeriesReader(Reader):
    """A series, from `low` to `high`."""

    piece: Series

    def __init__(self, piece: Series, low: float, high: float) -> None:
        self._origin = piece.variable.origin
        self._centered = replace(piece, variable=replace(piece.variable, origin=0.0))
        self._p, self._exponents = piece.scaled_p()
        self._spreads = _spread(self._p), _spread(piece.q)
        self._pointed = piece.variable.kind == "log" or bool(piece.power.any())
        plain = piece.variable.unit if piece.variable.kind == "sinh" else math.inf
        super().__init__(piece, low, high, len(piece.power), core=0.0 if self._pointed else plain)

    def origins(self, t: FloatArray) -> FloatArray:
        return np.full(len(t), self._origin)

    def is_open(self, side: int) -> bool:
        edge = self.edges[side]
        return math.isinf(edge) or (self._pointed and edge == self._origin)

    def reach(self, side: int) -> float:
        """Return the distance from the origin at which the series hands over to its power."""
        ends = np.abs(self.piece.variable.offset(np.array([-1.0, 1.0])))
        if math.isinf(self.edges[side]):
            return min(float(ends.max()), LARGEST)
        return float(ends.min()) if self.piece.variable.kind == "log" else 0.0

    def knots(self, density: float) -> FloatArray:
        variable, count = self.piece.variable, math.ceil(density * self.piece.n) + 2
        offsets = variable.offset(np.cos(np.linspace(0, np.pi, count)))
        sizes = np.abs(offsets[1:-1])
        further = [distances_past(min(sizes.max(), LARGEST))]
        if self._pointed:
            further.append(distances_past(sizes.min(), -1))
        if variable.kind == "sinh":
            further.append(variable.unit * np.exp(np.append([-1, 0], _DEPTHS)))
        both = np.concatenate([offsets, *further] if variable.kind == "log" else further)
        return self._origin + np.concatenate([offsets, both, -both])

    def at(self, base: FloatArray, step: FloatArray | float = 0.0) -> Scaled:
        offset = np.clip((base - self._origin) + step, -LARGEST, LARGEST)
        p, exponents = self._p, self._exponents
        sums = chebval(self._centered.variable.x(offset), p).T if len(p) > 1 else p
        factor = np.broadcast_to(np.asarray(sums, np.float64), (len(offset), self.width))
        log = self._centered.log_envelope(offset)
        spread = self._spreads[0] + np.abs(factor) * (self._spreads[1] + _size(log))
        return Scaled(factor, log, spread, np.broadcast_to(exponents, factor.shape))

    def rest(self, side: int) -> FloatArray:
        ray = self.ray(side)
        at = self.at(np.array([ray.origin]), ray.direction * extreme(ray))
        return _power_integral(at, extreme(ray), -ray.sign * (self.piece.power + 1))

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        q = self.piece.q if len(self.piece.q) else np.zeros((1, self.width))
        return chebder(self._p), chebder(q)

    def kinks(self) -> list[float]:
        """Return the points inside at which the series ends, and only its power goes on."""
        variable = self.piece.variable
        x = (variable.y(np.array([self.low, self.high])) - variable.middle) / variable.half
        offsets = variable.offset(np.array([-1.0, 1.0]))[[x.min() < -CLAMPED, x.max() > CLAMPED]]
        offsets = offsets[(np.abs(offsets) > 4 * SMALLEST) & (np.abs(offsets) < LARGEST / 4)]
        mirrored = variable.kind == "log" and self.high <= self._origin
        t = np.unique(self._origin + (-offsets if mirrored else offsets))
        room = np.minimum(t - self.low, self.high - t)
        return list(t[(room > ROUGHNESS * np.spacing(np.abs(t))) & (self.piece.n > 1)].tolist())

    def _place(self, t: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return the offset, x before it is cut to [-1, 1], a length, and dx/dt times that.

        To differentiate by t/length keeps everything within the range of floats.
        """
        variable = self.piece.variable
        offset = np.clip(t - self._origin, -LARGEST, LARGEST)
        if self._pointed:  # at the origin itself, take the limit
            offset[offset == 0] = SMALLEST if self.low == self._origin else -SMALLEST
        pace, natural = x_slope(variable, offset)
        length = offset if self._pointed else natural
        x = (self._centered.variable.y(offset) - variable.middle) / variable.half
        return offset, x, length, pace * (length / natural)

    def slope(self, t: FloatArray, of_power: bool = True) -> FloatArray:
        """Return the derivative; without `of_power`, only the part that x is the cause of."""
        offset, free, length, pace = self._place(t)
        x, moving = np.clip(free, -1, 1), np.where(np.abs(free) <= CLAMPED, pace, 0)[:, None]
        at = self.at(np.full(len(t), self._origin), offset)
        p_slope, q_slope = (chebval(x, c).T * moving for c in self._derivatives)
        own = p_slope + at.factor * (self.piece.power * of_power + q_slope)
        fraction, twos = np.frexp(length[:, None])
        return at._replace(factor=own, twos=at.twos - twos).times(1 / fraction)

    def jitter(self, t: FloatArray) -> FloatArray:
        """Return what the kernels' rounding does to the values, beyond that of `at` and of t."""
        offset, _, length, pace = self._place(t)
        lengths = np.maximum(np.abs([length / pace, offset]) - np.abs(t), 0)[..., None]
        moved = np.abs(lengths * [self.slope(t, of_power=False), self.slope(t)])
        return np.asarray(EPSILON * np.fmax(*moved))

    def sharpness(self, t: FloatArray) -> FloatArray:
        """Return what turns an error of the values into one of the slope."""
        (offset, x, length, pace), n = self._place(t), self.piece.n
        if n == 1 and not self._pointed:  # a constant hides any slope that stays within its error
            return np.full(len(t), 1 / (self.high - self.low))
        # Bernstein's inequality, which turns into Markov's at the ends.
        waves = n / np.sqrt(np.maximum(1 - x * x, 0) + n**-2.0) * np.abs(pace / length)
        distance = np.minimum(np.abs(offset), self.high - self.low)
        return np.where(np.abs(x) <= CLAMPED, waves, 1 / distance)


class RuleReader(Reader):
    """A rule, from `low` to `high`."""

    piece: RulePiece

    def __init__(self, piece: RulePiece, low: float, high: float) -> None:
        domain = piece.domain
        self.chart, self.frame, self.trend = domain.chart, domain.frame, domain.trend
        self.nodes, self._in_u = self.frame.u(piece.x), InU(self.frame, piece.x)
        self._factors = float_lambdas(piece.x, self.frame.d) / self.frame.decay(self.nodes)
        core = self.chart.scale if self.chart.kind.startswith("line") else 0.0
        super().__init__(piece, low, high, piece.remainders.shape[1], core)

    def origins(self, t: FloatArray) -> FloatArray:
        chart = self.chart
        if chart.kind == "finite":
            return np.where(t - chart.low < chart.high - t, chart.low, chart.high)
        return np.full(len(t), chart.center)

    def is_open(self, side: int) -> bool:
        return self.edges[side] == (self.chart.low, self.chart.high)[side]

    def knots(self, density: float) -> FloatArray:
        places = np.arange(0, len(self.nodes), 1 / max(density, 1))
        u = np.interp(places, np.arange(len(self.nodes)), self.nodes)
        depths = np.append(0, np.append(_DEPTHS, _DEPTHS[-1] * 1.5 ** np.arange(1, 30)))
        t = self.chart.points(np.concatenate([u, depths, -depths])).t
        far = distances_past(self.chart.scale)
        return np.concatenate([t, self.chart.center + far, self.chart.center - far])

    def u(self, base: FloatArray, step: FloatArray | float = 0.0) -> FloatArray:
        chart = self.chart
        left, right = (base - chart.low) + step, (chart.high - base) - step
        return replace(chart, center=0.0).u(Points((base - chart.center) + step, left, right))

    def remainder(self, u: FloatArray) -> FloatArray:
        return np.asarray(self._in_u(self.piece.remainders, u))

    def rounding(self, at_nodes: FloatArray, u: FloatArray, values: FloatArray) -> FloatArray:
        """Return the spread of an interpolant's values, from the size of its terms."""
        weight, sizes = self.frame.decay(u)[:, None], np.abs(at_nodes)
        ulps, terms = 4 + 2 * _size(np.log(weight)), np.abs(self._factors) @ sizes
        ulps[weight < _CUT_OFF] = 1 / EPSILON
        return np.asarray(
            np.fmin(4 * sizes.max(axis=0), weight * terms * ulps) + np.abs(values) * ulps
        )

    def _finished(self, u: FloatArray, remainder: FloatArray) -> Scaled:
        blend, terms = self.trend.blend(u), self.rounding(self.piece.remainders, u, remainder)
        twos = np.zeros(blend.shape, np.int32)
        if self.piece.signs is not None:
            signs = np.broadcast_to(self.piece.signs, blend.shape)
            return Scaled(signs, blend + remainder, 4 + _size(blend) + terms, twos)
        log = np.broadcast_to(self.trend.log_envelope(u), blend.shape)
        return Scaled(blend + remainder, log, np.abs(blend) * (2 + _size(log)) + terms, twos)

    def at(self, base: FloatArray, step: FloatArray | float = 0.0) -> Scaled:
        u = self.u(base, step)
        return self._finished(u, self.remainder(u))

    def extreme_u(self, side: int) -> FloatArray:
        ray = self.ray(side)
        return self.u(np.array([ray.origin]), ray.direction * extreme(ray))

    def rest(self, side: int) -> FloatArray:
        ray, trend, u = self.ray(side), self.trend, self.extreme_u(side)
        # The remainder has died out, and so has the share of the other end in the blend.
        own = trend.limits[side] - trend.logs[side] * np.abs(u[:, None])
        at = self._finished(u, own - trend.blend(u))
        logarithmic, pace = self.piece.signs is not None, 1 / self.chart.exponent_factor(side)
        decay = trend.logs[side] if logarithmic else np.full(self.width, trend.growth[side])
        if self.chart.is_exponential(side):
            return np.where((decay > 0) | (at.factor[0] == 0), 0.0, at.factor[0] * np.inf)
        rate = pace * decay - ray.sign
        drift = 0.0 if logarithmic else -pace * trend.logs[side]
        return _power_integral(at, extreme(ray), rate, drift)

    def _gaps(self, u: FloatArray) -> FloatArray:
        return np.asarray(np.interp(u, self.nodes, np.gradient(self.nodes)))

    def _remainder_slope(self, u: FloatArray) -> FloatArray:
        """Return the derivative by u. The remainder is smooth over a gap, so differences serve."""
        step = np.minimum(self._gaps(u), 1) / 4
        ahead, behind = (
            self.remainder((u + way * np.outer(_STEPS, step)).ravel()) for way in (1, -1)
        )
        differences = (ahead - behind).reshape(len(_STEPS), len(u), self.width)
        return np.asarray(np.tensordot(_CENTRAL, differences, 1) / step[:, None])

    def slope(self, t: FloatArray) -> FloatArray:
        u = self.u(t)
        at = self._finished(u, self.remainder(u))
        by_u = self._remainder_slope(u) + self.trend.blend_slope(u)
        if self.piece.signs is None:
            by_u = by_u + at.factor * _logistic_slope(self.trend.growth, u)
        else:
            by_u = by_u * at.factor
        by_t = at._replace(factor=by_u, log=at.log - self.chart.log_slope(u)[:, None])
        return by_t.times(1 / self.chart.scale)

    def sharpness(self, t: FloatArray) -> FloatArray:
        u = self.u(t)
        # The error makes half a wave in each gap.
        waves = np.pi / self._gaps(u)
        return np.asarray(waves * np.exp(-self.chart.log_slope(u)) / self.chart.scale)

    def jitter(self, t: FloatArray) -> FloatArray:
        lengths = np.maximum(np.abs(t - self.origins(t)) - np.abs(t), 0)[:, None]
        # They round a rule's largest term into every value.
        at, terms = self.at(t), (self.trend.limits, self.trend.logs, self.piece.remainders)
        largest = at._replace(spread=np.full(at.log.shape, sum(np.abs(a).max() for a in terms)))
        return np.asarray(EPSILON * lengths * np.abs(self.slope(t)) + largest.rounding())

    def kinks(self) -> list[float]:
        return []


PieceReader = SeriesReader | RuleReader


def readers_of(pieces: Pieces) -> list[PieceReader]:
    return [
        SeriesReader(part, *edges) if isinstance(part, Series) else RuleReader(part, *edges)
        for part, edges in zip(pieces.parts, pairwise(pieces.edges.tolist()), strict=True)
    ]


def evaluator(pieces: Pieces) -> Callable[[FloatArray], FloatArray]:
    """Return a function that gives a row for each float, as the pieces have it."""
    kernel = pieces_kernel(pieces)

    def columns(t: FloatArray) -> FloatArray:
        out = np.empty((len(t), pieces.width))
        if len(t):
            kernel.many(np.ascontiguousarray(t), out)
        return out

    return columns
