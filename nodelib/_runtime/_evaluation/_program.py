"""An interpolant in the form that the back ends run: a basis, coefficients and a map."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._store import DoubleExp, Gaussian, SingleExp, Weight

from ._arrangement import arranged
from ._basis import Basis, make_basis
from ._chart import Chart, Frame, times_exp
from ._packing import code, numbers, record
from ._trend import Trend

_FAMILIES = {SingleExp: "SINGLE_EXP", DoubleExp: "DOUBLE_EXP", Gaussian: "GAUSSIAN"}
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
    """`weight` times the interpolant of ``values / weight``, for real columns of `values`.

    With `signs`, the result is ``signs * exp(that)``.
    """

    def __init__(
        self,
        basis: Basis,
        weight: Weight,
        values: FloatArray,
        form: int = 1,
        domain: Domain | None = None,
        signs: FloatArray | None = None,
    ) -> None:
        self.basis, self.weight, self.form, self.domain = basis, weight, form, domain
        self.signs = signs
        # Each component gets a power of two as its unit, so that its size cannot matter.
        exponents = np.frexp(np.abs(values).max(axis=0))[1] - 1
        scaled = np.ldexp(values, -exponents)
        self.units: FloatArray = np.ldexp(1.0, exponents)
        self.coefficients: FloatArray = (
            np.where(np.abs(scaled) > 1e-120, scaled, 0).T * basis.factors
        )
        self.low, self.high = (domain.chart.low, domain.chart.high) if domain else (-np.inf, np.inf)
        ends = domain.trend.end_values() if domain else np.zeros((2, len(self.units)))
        self.end_values = self.finished(ends)

    @property
    def weighted_in_python(self) -> bool:
        return not isinstance(self.weight, tuple(_FAMILIES))

    def finished(self, sums: FloatArray) -> FloatArray:
        """Return the values that these rows of sums stand for."""
        return sums if self.signs is None else times_exp(self.signs, sums)

    def packed(self) -> bytes:
        """Return the numbers that ``read_rule`` in csrc/reading.c expects."""
        basis, count = self.basis, len(self.units)
        trend = self.domain.trend if self.domain else Trend((0, 0), *np.zeros((2, 2, count)))
        arrangement, squares, coefficients = "SHARED", basis.squares, self.coefficients
        if count == 1 and self.form == 1:
            # Only a rule's own interpolant owes relative accuracy to a tiny value at a node.
            arrangement, squares, coefficients = arranged(basis, coefficients[0], bool(self.domain))
        family = next((v for k, v in _FAMILIES.items() if isinstance(self.weight, k)), "UNWEIGHTED")
        squeeze = 1 / self.domain.frame.stretch if self.domain else 1.0
        settings = record(
            "RULE_SETTINGS",
            n=len(squares),
            group_count=len(basis.groups),
            family=code("FAMILIES", family),
            form=self.form,
            low=self.low,
            high=self.high,
            squeeze=squeeze,
            left=getattr(self.weight, "left", 0.0) * squeeze,
            right=getattr(self.weight, "right", 0.0) * squeeze,
            rate=basis.rate,
            z_low=basis.z_range[0],
            z_high=basis.z_range[1],
            gain=basis.gain,
            rank_slope=basis.rank[0],
            rank_offset=basis.rank[1],
            growth_left=trend.growth[0],
            growth_right=trend.growth[1],
            logarithmic=self.signs is not None,
            arrangement=code("ARRANGEMENTS", arrangement),
            **(_chart_settings(self.domain) if self.domain else _line_settings(self.weight)),
        )
        components = record(
            "RULE_COMPONENT",
            unit=np.ones(count) if self.weighted_in_python else self.units,
            at_low=self.end_values[0],
            at_high=self.end_values[1],
            limit_left=trend.limits[0],
            limit_right=trend.limits[1],
            log_left=trend.logs[0] * math.log(2),
            log_right=trend.logs[1] * math.log(2),
            sign=np.ones(count) if self.signs is None else self.signs,
        )
        groups = [record("GROUP", **group._asdict()) for group in basis.groups]
        parts = settings, groups, components, squares, basis.polynomials, coefficients
        return numbers("rule", count, *parts)


def _line_settings(weight: Weight) -> dict[str, float]:
    """Return the map's settings for points that are x itself."""
    return {
        "map": code("MAPS", "IDENTITY"),
        "inside": 0.0,
        "origin": 0.0,
        "direction": 1.0,
        "inverse_scale": getattr(weight, "scale", 1.0),  # a weight's scale multiplies x
        "scale_whole": 0.0,
        "scale_fraction": 0.0,
    }


def _chart_settings(domain: Domain) -> dict[str, float]:
    """Return the map's settings for the points of a domain."""
    chart = domain.chart
    name = "PLAIN_INTERVAL" if domain.is_plain_interval() else chart.kind.upper().replace("-", "_")
    last = np.nextafter([chart.low, chart.high], [chart.high, chart.low])
    fraction, whole = math.frexp(chart.scale)
    return {
        "map": code("MAPS", name),
        "inside": np.clip(chart.points(np.zeros(1)).t[0], *last),
        "origin": chart.center,
        "direction": chart.direction,
        "inverse_scale": 1 / chart.scale,
        "scale_whole": whole - 1,
        "scale_fraction": math.log2(2 * fraction),
    }
