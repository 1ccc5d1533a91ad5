"""The region between two limits of y, of which each is a number or a function of x."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._making._sampling import Source
from nodelib._making._surfaces import Refused, fit_formula, make_order
from nodelib._runtime._base import EPSILON, Array, FloatArray, InputError, real
from nodelib._runtime._models import CURVE_FLOATS, Bands, Model, probes

from ._given import Given

Pair = tuple[float, float]
Formula = Callable[[FloatArray], FloatArray]
_FINEST = 1e-14  # the tolerance for a curve; the search then errs by about ten floats
_MOST_CALLS = 20_000  # of a curve's formula: enough for two hundred kinks
_ROUGHEST = 1e-9  # a limit that is known no better is refused, as the region would be another
_NAMES = "the lower limit of y_domain", "the upper limit of y_domain"
_VAST = 1e4  # times the size of the curves: a longer side does not coarsen their floats further
_GRID = 1025  # points at which limits are compared, beside those that their fits chose


def fit_curve(formula: Formula, domain: Pair, points: Sequence[float] = ()) -> Model:
    return fit_formula(
        formula, domain, _FINEST, np.empty(0), _MOST_CALLS, check=None, points=points
    )


@dataclass(frozen=True, eq=False)
class Limit:
    """A limit that depends on x."""

    given: Given
    model: Model

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.model.columns(x)[:, 0]

    def exact(self, x: FloatArray) -> FloatArray:
        """Return the user's own values. The model fills in those that fail, as at 0 / 0."""
        values = self.given(x)
        return np.where(np.isnan(values), self(x), values)

    @property
    def height(self) -> float:
        """The size whose floats hold the model's error. A noisy limit has a larger one."""
        blur = 0.0 if self.model.converged else self.model.error_estimate
        return max(self.model.promise.size, 2 * blur / (CURVE_FLOATS * EPSILON))


@dataclass(frozen=True, eq=False)
class Region:
    box: tuple[Pair, Pair]
    limits: tuple[Limit | float, Limit | float]

    @property
    def curved(self) -> list[Limit]:
        return [limit for limit in self.limits if isinstance(limit, Limit)]

    @property
    def scale(self) -> float:
        """A length in y, for a region that has just one finite limit."""
        return max(limit.model.promise.size for limit in self.curved) or 1.0

    def ends(self, x: FloatArray) -> list[FloatArray]:
        """Return the least and the greatest y at each x."""
        return [end(x) if isinstance(end, Limit) else np.full(len(x), end) for end in self.limits]

    def holds(self, x: FloatArray, y: FloatArray) -> Array:
        """Return which points are strictly inside."""
        (left, right), (low, high) = self.box[0], self.ends(x)
        return np.asarray((left < x) & (x < right) & (low < y) & (y < high))

    def bands(self, inner: Sequence[Model], size: float) -> Bands:
        """Return the map with these curves inside, whose size is 0 if there are none."""
        domain, curves, y_range = self.box[0], list(inner), list(self.box[1])
        known = [*(limit.model for limit in self.curved), *inner]
        for side, limit in enumerate(self.limits):
            if isinstance(limit, Limit):
                curve = limit.model
                # To `Bands`, an infinite range means no limit, and not one that grows without end.
                y_range[side] = min(max(y_range[side], -sys.float_info.max), sys.float_info.max)
            elif math.isfinite(limit):
                curve = _shifted(None, limit, domain)
            else:
                curve = _shifted(
                    (inner or known)[-side], math.copysign(size or self.scale, limit), domain
                )
            curves.insert(side * len(curves), curve)
        size = max([size, *(limit.height for limit in self.curved)])
        top = max((abs(end) for end in self.box[1] if math.isfinite(end)), default=0)
        height = 2 * max(size, min(top, _VAST * size))  # as wide as any band, for the floats of u
        return Bands(tuple(curves), (y_range[0], y_range[1]), height)


def _shifted(curve: Model | None, by: float, domain: Pair) -> Model:
    return fit_curve(lambda x: by + (curve.columns(x)[:, 0] if curve else np.zeros(len(x))), domain)


@dataclass(frozen=True, eq=False)
class Confined:
    """A source that keeps y within the user's own limits, from which their models may stray."""

    source: Source
    region: Region

    @property
    def errors(self) -> Mapping[Any, Exception]:
        return self.source.errors

    def at(self, *arguments: FloatArray) -> Array:
        x, y = arguments
        low, high = (end.exact(x) if isinstance(end, Limit) else end for end in self.region.limits)
        return self.source.at(x, np.fmin(np.fmax(y, low), high))

    def report(self, pieces: int, error: float, noun: str = "term") -> None:
        self.source.report(pieces, error, noun)


def _fitted(given: Given, domain: Pair) -> Limit:
    failures: list[float] = []

    def formula(x: FloatArray) -> FloatArray:
        values = given(x)
        failures.extend(x[~np.isfinite(values) & ~np.isin(x, domain)].tolist())
        return values

    try:
        model = fit_curve(formula, domain)
    except Refused:
        if not failures:
            raise
        model = None
    if model:
        edges, values = model.pieces.edges[1:-1], model.pieces.edge_values[1:-1, 0]
        poles = edges[np.isinf(values)].tolist()
        if not poles and model.error_estimate <= _ROUGHEST * model.promise.size:
            return Limit(given, model)
        failures = poles or failures
    if failures or not model:
        raise InputError(
            f"{given.name} is not a finite real number at x={failures[0]!r}; it must be one all "
            "over x_domain"
        )
    good = np.append(model.converged_on, domain[1])
    raise InputError(
        f"{given.name} is too rough or noisy from x={float(good[int(good[0] == domain[0])])!r} on: "
        f"it can be followed only to {model.error_estimate:.1e}. Give a smooth formula for it."
    )


def _extreme(limit: Limit, x: FloatArray, way: int) -> float:
    """Return its least value if `way` is -1, and its greatest if it is 1."""
    best = np.fmax.reduce(way * limit(np.array(limit.model.domain)))
    for _ in range(12):  # each closes in 32 times, down to the floats
        values = way * limit.exact(x)
        top = int(np.nanargmax(values))
        best = np.fmax(best, values[top])
        x = np.linspace(x[max(top - 1, 0)], x[min(top + 1, len(x) - 1)], 65)
    return float(way * best) + 0.0


def _refuse_crossing(region: Region, x: FloatArray) -> None:
    low, high = region.ends(x)
    height = max(limit.height for limit in region.curved)
    slack = CURVE_FLOATS * np.spacing(np.maximum(np.minimum(abs(low), abs(high)), height))
    if (low > high + slack).any() or not (low + slack < high).any():
        # Far out the limits may cross by most, but a place in the body says more.
        worst = np.nanargmax(np.nan_to_num((low - high) / slack) / (1 + np.abs(x)))
        raise InputError(
            f"the limits of y_domain {'cross' if low[worst] > high[worst] else 'meet'}: at "
            f"x={x[worst]:.15g} the lower is {low[worst]:.15g}, and the upper {high[worst]:.15g}"
        )


def region_of(x_domain: Any, y_domain: Any) -> Region:
    """Check the two domains of `approximate2d`."""
    pair = isinstance(y_domain, tuple | list) and len(y_domain) == 2
    if not (pair and any(map(callable, y_domain))):
        x_ends, y_ends = make_order((x_domain, y_domain), 0.1, False, None, None).domain
        return Region((x_ends, y_ends), y_ends)
    domain = make_order((x_domain, (0, 1)), 0.1, False, None, None).domain[0]
    with np.errstate(all="ignore"):
        low, high = (
            _fitted(Given(name, limit), domain) if callable(limit) else real(name, limit)
            for name, limit in zip(_NAMES, y_domain, strict=True)
        )
        region = Region((domain, (-math.inf, math.inf)), (low, high))
        x = np.concatenate([probes(limit.model) for limit in region.curved])
        if math.isfinite(domain[1] - domain[0]):
            x = np.append(x, np.linspace(*domain, _GRID))
        x = np.unique(x)
        _refuse_crossing(region, x)
        least = _extreme(low, x, -1) if isinstance(low, Limit) else low
        most = _extreme(high, x, 1) if isinstance(high, Limit) else high
    return Region((domain, (least, most)), (low, high))
