"""An interpolant in the form that the back ends run: a basis, coefficients and a map."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import Array, FloatArray
from .._store import DoubleExp, Gaussian, SingleExp, Weight
from ._arrangement import SHARED, arranged
from ._basis import Basis, make_basis
from ._chart import MAPS, Chart, Frame
from ._trend import Trend

_FAMILIES = (SingleExp, DoubleExp, Gaussian)  # numbered from 1 in csrc/kernel.h
_PLAIN_INTERVAL = 6
_VANISHED = 1400  # beyond this Q, w times any coefficient is 0


def as_columns(values: Array) -> FloatArray:
    """Return values as a real matrix with a row for each point."""
    return np.ascontiguousarray(values).reshape(len(values), -1).view(np.float64)


def _span(weight: Weight) -> FloatArray:
    """Return the x outside which a weight of amplitude 1 has vanished."""
    if isinstance(weight, Gaussian):
        reach = math.sqrt(_VANISHED) / weight.scale
        return np.array([-reach, reach])
    if isinstance(weight, SingleExp | DoubleExp):
        u = _VANISHED / np.array([-weight.left, weight.right])
        return np.asarray(Frame(weight, 0).x(u) / weight.scale)
    return np.array([-np.inf, np.inf])


def line_basis(weight: Weight, d: float, nodes: FloatArray) -> Basis:
    """Return the basis for points that are x itself. The weight's amplitude must be 1."""
    return make_basis(nodes, d, weight._float_field(nodes), _span(weight))


def chart_basis(chart: Chart, frame: Frame, nodes: FloatArray) -> Basis:
    """Return the basis for points of a domain, which reach no further than its last floats."""
    last = np.nextafter([chart.low, chart.high], [chart.high, chart.low])
    reach, span = frame.x(chart.u(chart.at(last))) + np.array([-0.01, 0.01]), _span(frame.weight)
    span = np.array([max(span[0], reach[0]), min(span[1], reach[1])])
    return make_basis(nodes, frame.d, frame.decay._float_field(frame.u(nodes)), span)


@dataclass(frozen=True, eq=False)
class Domain:
    """The map and the end behaviour of a program whose points are the user's t."""

    chart: Chart
    frame: Frame
    trend: Trend

    def is_plain_interval(self) -> bool:
        """Say whether the kernel may take its short cut, which has the weight by square roots."""
        weight = self.frame.weight
        return (
            self.chart.kind == "finite"
            and isinstance(weight, DoubleExp)
            and {weight.left, weight.right} <= {0.25, 0.5, 1, 2}
            and self.frame.stretch == 1
            and not (any(self.trend.growth) or self.trend.logs.any())
        )


class Program:
    """`weight` times the interpolant of ``values / weight``, for real columns of `values`."""

    def __init__(
        self,
        basis: Basis,
        weight: Weight,
        values: FloatArray,
        form: int = 1,
        domain: Domain | None = None,
    ) -> None:
        self.basis, self.weight, self.form, self.domain = basis, weight, form, domain
        # Each component gets a power of two as its unit, so that its size cannot matter.
        exponents = np.frexp(np.abs(values).max(axis=0))[1] - 1
        scaled = np.ldexp(values, -exponents)
        self.units: FloatArray = np.ldexp(1.0, exponents)
        self.coefficients: FloatArray = (
            np.where(np.abs(scaled) > 1e-120, scaled, 0).T * basis.factors
        )
        self.low, self.high = (domain.chart.low, domain.chart.high) if domain else (-np.inf, np.inf)
        self.end_values = domain.trend.end_values() if domain else np.zeros((2, len(self.units)))

    @property
    def weighted_in_python(self) -> bool:
        return not isinstance(self.weight, _FAMILIES)

    def packed(self) -> bytes:
        """Return the numbers that ``nodelib_unpack`` in csrc/program.c expects."""
        basis, count = self.basis, len(self.units)
        trend = self.domain.trend if self.domain else Trend((0, 0), *np.zeros((2, 2, count)))
        units = np.ones(count) if self.weighted_in_python else self.units
        components = np.vstack([units, self.end_values, trend.limits, trend.logs * math.log(2)])
        arrangement, squares, coefficients = SHARED, basis.squares, self.coefficients
        if count == 1 and self.form == 1:
            # Only a rule's own interpolant owes relative accuracy to a tiny value at a node.
            arrangement, squares, coefficients = arranged(basis, coefficients[0], bool(self.domain))
        parts = (
            [len(squares), len(basis.groups), count],
            [*self._map_settings(), basis.rate, *basis.z_range, basis.gain, *basis.rank],
            [*trend.growth, arrangement],
            basis.groups,
            components.T,
            squares,
            basis.polynomials,
            coefficients,
        )
        return b"".join(np.asarray(part, np.float64).tobytes() for part in parts)

    def _map_settings(self) -> list[float]:
        """Return the fields of ``Settings``, up to the weight's exponents."""
        family = next((i for i, f in enumerate(_FAMILIES, 1) if isinstance(self.weight, f)), 0)
        exponents = np.array([getattr(self.weight, side, 0.0) for side in ("left", "right")])
        if not self.domain:
            scale = getattr(self.weight, "scale", 1.0)
            return [0, family, self.form, self.low, self.high, 0, 0, 1, scale, 0, 0, 1, *exponents]
        chart, squeeze = self.domain.chart, 1 / self.domain.frame.stretch
        inside = np.clip(
            chart.points(np.zeros(1)).t[0],
            *np.nextafter([self.low, self.high], [self.high, self.low]),
        )
        kind = _PLAIN_INTERVAL if self.domain.is_plain_interval() else MAPS.index(chart.kind) + 1
        fraction, whole = math.frexp(chart.scale)
        return [
            *(kind, family, self.form),
            *(self.low, self.high, inside, chart.center, chart.direction),
            *(1 / chart.scale, whole - 1, math.log2(2 * fraction), squeeze, *(exponents * squeeze)),
        ]
