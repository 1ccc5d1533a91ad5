"""What is fitted: the *heights*, which are g on a scale that makes one tolerance serve all over.

Callers silence NumPy.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from nodelib._making._sampling import Samples
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._models import SMALLEST, Bands, Promise, Sum, Surface, magnitudes

from ._order import Domain, Order

_TIP, _TIP_OF_RTOL = 1e-12, 0.01  # of x: the most by which a sample leaves the tip of a band
_INTO_A_TIP = np.append(0.1 ** np.arange(30), 0)  # shares of that; it goes no further than it must
_SWAY = 12  # floats of x, by which a fold may be off
_LEAP = 1e-5  # of the height: a curve that moves more over those is not steep, but has a jump
NOTHING = -800.0  # the logarithm that stands for 0: its exponential is 0, with a margin
_LEAVING = 100.0  # in |log|g||: a g that gives out before this has failed, and not overflowed
_ANCHORS = 7.0 * 1.25 ** np.arange(21)  # in |log|t||: where the power towards 0 or infinity is read


def is_on_the_way(domain: Domain, end: int, t: FloatArray) -> Array:
    """Return which t are past the first anchors towards an end, if that is at 0 or infinite."""
    at, other, logs = domain[end], domain[1 - end], np.log(np.abs(t))
    if math.isinf(at):
        return np.asarray((logs > _ANCHORS[2]) & (t * at > 0) & (abs(other) < 1e3 or other == -at))
    return np.asarray((logs < -_ANCHORS[2]) & (t != 0) & (at == 0 and abs(other) > 1e-3))


def power_law(depths: FloatArray, logs: FloatArray, beyond: FloatArray) -> FloatArray:
    """Return a + b * depth + c * exp(-depth) through the last three logs before any is lost.

    That is the logarithm of a power times a smooth factor. It is NaN if there are too few.
    """
    last = np.isfinite(logs).cumprod(axis=0).sum(axis=0) - 1
    rows = np.array([last - 2, last - 1, last])
    x, y = depths[rows], np.take_along_axis(logs, rows, 0)
    slopes, falls = (np.diff(each, axis=0) / np.diff(x, axis=0) for each in (y, np.exp(-x)))
    c = (slopes[0] - slopes[1]) / (falls[0] - falls[1])
    law = (
        y[2] + (slopes[1] - c * falls[1]) * (beyond - x[2]) + c * (np.exp(-beyond) - np.exp(-x[2]))
    )
    return np.where((last > 1) & (beyond > x[2]), law, np.nan)


@dataclass(frozen=True, eq=False)
class Scaling:
    """The heights are g / units, g / exp(envelope), asinh(g / units), or log|g|.

    A complex g has g / |g| beside its logarithm.
    """

    kind: Literal["plain", "enveloped", "asinh", "log"]
    units: FloatArray | float = 1.0  # for each column
    floors: FloatArray | float = math.inf  # the promise's, for each column
    finest: float = math.inf  # plain heights are held to rtol times this, if their size is larger
    envelope: Sum | None = None
    zeros: bool = False  # whether the logarithm of 0 is `NOTHING`, and not a failure
    window: FloatArray | None = None  # for each axis; outside it, the logarithm just falls away
    is_a_guess: bool = False  # if so, it is soon given up for the next
    aims_at_floor: bool = True  # if not, it is a last resort, for the first part of the promise


@dataclass(frozen=True, eq=False)
class Heights:
    """g in the coordinates of the fit, which with `bands` are not the user's."""

    order: Order
    samples: Samples
    bands: Bands | None
    scaling: Scaling
    x_breaks: tuple[float, ...] = ()

    @property
    def domain(self) -> tuple[Domain, ...]:
        return (self.order.domain[0], self.bands.u_range) if self.bands else self.order.domain

    def breakpoints(self, axis: int) -> FloatArray:
        """Return the places on an axis at which g is known not to be smooth."""
        return self.bands.inner_u if self.bands and axis else np.array(self.x_breaks * (not axis))

    def for_user(self, points: Sequence[Any] | FloatArray) -> FloatArray:
        """Return the user's coordinates for those of the fit, which broadcast."""
        points = np.array(np.broadcast_arrays(*points))
        if self.bands:
            x, u = points.reshape(2, -1)
            x = self._out_of_tips(self.bands, x, u)
            y = self._clear_of_folds(self.bands, x, u).clip(*self.bands.y_range)
            points = np.reshape([x, y], points.shape)
        return points

    def _clear_of_folds(self, bands: Bands, x: FloatArray, u: FloatArray) -> FloatArray:
        """Return y, in its band also a few floats of x away: a steep curve is no better known."""
        y, each = bands.sample_y(x, u), np.arange(len(x))
        if not len(bands.inner_u):
            return y
        step = _SWAY * np.spacing(np.maximum(np.abs(x), max(map(abs, self.x_breaks), default=0)))
        curves = np.array([bands.at((x + way * step).clip(*self.domain[0])) for way in (-1, 0, 1)])
        curves = np.where(np.abs(curves - curves[1]) < _LEAP * bands.height, curves, curves[1])
        band = np.searchsorted(bands.inner_u, u, "right")
        low, high = curves[:, band, each], curves[:, band + 1, each]
        middle = low[1] / 2 + high[1] / 2
        least = np.where(band > 0, np.fmin(low.max(axis=0), middle), -np.inf)
        most = np.where(band < len(bands.inner_u), np.fmax(high.min(axis=0), middle), np.inf)
        # A band of no width may lie on a limit, where g is free to fail.
        clear = np.where(high[1] - low[1] < bands.shift(y), bands.shift(y) / 2, -np.inf)
        bottom, top = np.nan_to_num(bands.y_range)
        return np.asarray(y.clip(least, most).clip(bottom + clear, top - clear))

    def _out_of_tips(self, bands: Bands, x: FloatArray, u: FloatArray) -> FloatArray:
        """Return x, moved a little where a band is so thin that g may have a neighbour's value."""
        ends = [*self.x_breaks, *filter(math.isfinite, self.domain[0])]
        if bands.origin or not (len(bands.inner_u) and ends):  # beside a root the move would show
            return x
        x, length = x.copy(), min(_TIP, _TIP_OF_RTOL * self.order.rtol) * np.abs(ends).max()

        def is_thin(x: FloatArray, band: FloatArray) -> Array:
            high = bands.y(x, band + 1)
            return np.asarray(~(high - bands.y(x, band) >= bands.shift(high)))

        for end in ends:
            if len(near := np.flatnonzero(np.abs(x - end) < length)):
                band = np.floor(u[near]).clip(0, bands.inner_u[-1])
                thin = is_thin(x[near], band)
                near, band = near[thin], band[thin]
                way = np.where((x[near] < end) | (end == self.domain[0][1]), -length, length)
                places = end + way[:, None] * _INTO_A_TIP
                thin = is_thin(places.ravel(), band.repeat(len(_INTO_A_TIP))).reshape(places.shape)
                x[near] = places[np.arange(len(near)), (thin.argmax(axis=1) - 1).clip(0)]
        return x

    def for_fit(self, points: FloatArray) -> FloatArray:
        return np.array([points[0], self.bands.u(*points)]) if self.bands else points

    def values(self, points: Sequence[Any] | FloatArray) -> FloatArray:
        """Return g itself."""
        return self.samples.take(*self.for_user(points))

    def __call__(self, points: Sequence[Any] | FloatArray) -> FloatArray:
        """Return a row for each point, with NaN where g failed or has left the floats."""
        points, window = np.array(np.broadcast_arrays(*points)), self.scaling.window
        if window is None:
            return self.of(points, self.values(points))
        within = points.T.clip(*window.T).T
        heights = self.of(within, self.values(within))
        past = np.abs(points - within).T / np.abs(np.nan_to_num(window, posinf=0, neginf=0)).max(1)
        fall = np.nan_to_num(1 - 1 / (1 + past)).sum(axis=-1).T[..., None]
        heights[..., : self.samples.width // (1 + self.samples.complex)] += 2 * NOTHING * fall
        return heights

    def of(self, points: FloatArray, values: FloatArray) -> FloatArray:
        """Return the heights of g's values at these points."""
        scaling = self.scaling
        if scaling.kind == "log":
            heights = self._logarithms(points, values)
        elif scaling.envelope:
            logs = scaling.envelope.values(points.reshape(len(points), -1))
            heights = values / np.exp(logs.reshape(values.shape))
        else:
            heights = values / scaling.units
            heights = np.arcsinh(heights) if scaling.kind == "asinh" else heights
        return np.where(np.isfinite(heights), heights, np.nan)

    def _logarithms(self, points: FloatArray, values: FloatArray) -> FloatArray:
        flat = values.reshape(-1, values.shape[-1])
        logs, points = self._log_sizes(flat), points.reshape(len(points), -1)
        for axis, end in itertools.product(range(len(points)), (0, 1)):
            lost = np.isinf(logs).any(axis=1) & is_on_the_way(self.domain[axis], end, points[axis])
            if lost.any():
                carried = self._carried_on(points[:, lost], axis, end)
                logs[lost] = np.where(
                    np.isinf(logs[lost]) & ~np.isnan(carried), carried, logs[lost]
                )
        logs[(logs == -np.inf) & self.scaling.zeros] = NOTHING
        if self.samples.complex:
            phases = np.where(logs <= NOTHING, 0.0, flat / magnitudes(flat, True))
            logs = np.hstack([logs[:, ::2], phases])
        return logs.reshape(*values.shape[:-1], logs.shape[1])

    def _log_sizes(self, values: FloatArray) -> FloatArray:
        sizes = magnitudes(values.reshape(-1, values.shape[-1]), self.samples.complex)
        return np.log(np.where(sizes < SMALLEST, 0, sizes)).reshape(values.shape)

    def _carried_on(self, points: FloatArray, axis: int, end: int) -> FloatArray:
        """Return log|g| by the power that it follows towards an end before it leaves the floats."""
        t, anchors = points[axis], list[Any](points[:, None])
        way = 1 if self.domain[axis][end] else -1
        anchors[axis] = np.exp(way * _ANCHORS[:, None]) * np.sign(t)
        if self.samples.calls_left < anchors[axis].size:
            return np.full((len(t), 1), np.nan)
        logs = self._log_sizes(self.values(anchors))
        carried = power_law(_ANCHORS, logs, np.abs(np.log(np.abs(t)))[:, None])
        return np.where(np.abs(carried) > _LEAVING, carried, np.nan)

    def signs(self) -> FloatArray:
        """Return the one sign that each real column has shown, or 0. A logarithm must have one."""
        samples = self.samples
        seen = np.array([samples.values >= SMALLEST, samples.values <= -SMALLEST])
        above, below = np.asarray(seen.any(axis=1)) & (not samples.complex)
        if self.order.relative and (above & below).any():
            rows = seen[:, :, np.argmax(above & below)].argmax(axis=1)
            second, first = map(samples.deed, samples.points.T[rows])
            raise InputError(
                f"relative=True needs a g of one sign, but it {first}, and {second}; "
                "leave relative out, or narrow the domain"
            )
        return np.asarray(1.0 * above - below)

    def surface(self, total: Sum, size: float) -> Surface:
        """Return the approximation of g whose heights are this sum, not yet judged."""
        order, samples, scaling, signs = self.order, self.samples, self.scaling, self.signs()
        ones, p, q = np.ones(len(signs)), None, None
        if scaling.kind in ("plain", "enveloped"):
            p, q, units = replace(total, core=total.core * scaling.units), scaling.envelope, ones
        elif scaling.kind == "asinh":
            q, units = total, ones * scaling.units / 2
        elif samples.complex:
            logs, phases = np.split(total.core, [len(signs) // 2], axis=-1)
            q = replace(total, core=np.repeat(logs, 2, axis=-1))
            p, units = replace(total, core=phases.copy()), ones
        else:
            q, units = total, np.where(signs < 0, -1.0, 1.0)
        return Surface(
            p=p,
            q=q,
            signs=0 * signs if p and q else signs,
            units=units,
            mirror=-ones if scaling.kind == "asinh" else 0 * ones,
            floors=ones * scaling.floors,
            promise=Promise(order.rtol, bool(order.relative), 1.0 if order.relative else size),
            error=0.0,
            converged=False,
            calls=len(samples),
            shape=samples.shape,
            complex=samples.complex,
            bands=self.bands,
        )
