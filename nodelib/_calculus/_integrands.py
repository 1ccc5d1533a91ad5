"""The curves by which a model is integrated, and what they add past an edge's last float."""

import math

import numpy as np

from .._base import FloatArray
from .._evaluation import LARGEST
from .._models import SMALLEST, Model
from .._tools import OUTWARD
from ._curves import Curve, curves_of
from ._lawless import Extrapolated, ending_of
from ._panels import Panels, integrals
from ._plans import plan_curve

_PANEL = 3.0  # in log distance, between an edge's last float and the least distance of all


def integrands(model: Model, low: float, high: float) -> list[Curve]:
    """Return the curves of the pieces that lie, wholly or partly, between `low` and `high`."""
    plain = [plan_curve(model, low, high)] if model.view else curves_of(model.pieces)
    curves: list[Curve] = [curve for curve in plain if curve.low < high and low < curve.high]
    # An ending may reach back over several pieces.
    for i, curve in enumerate(plain):
        for side in (0, 1):
            near = (curve.low < high and low < curve.high) or i == side * (len(plain) - 1)
            if near and (ending := ending_of(model, curve, side)):
                curves = [Extrapolated(c, ending) if ending.touches(c) else c for c in curves]
    return curves


def last_float(curve: Curve, side: int) -> float:
    """Return where the panels stop, at edge 0 or 1."""
    edge = (curve.low, curve.high)[side]
    if not curve.is_open(side):
        return edge
    if math.isinf(edge):
        return math.copysign(LARGEST, edge)
    inner = math.nextafter(edge, -OUTWARD[side] * math.inf)
    return inner if abs(inner - edge) > SMALLEST else edge - OUTWARD[side] * SMALLEST


def beyond(curve: Curve, side: int) -> FloatArray:
    """Return the integral between `last_float` and the edge. It is ±inf where it diverges."""
    if not curve.is_open(side):
        return np.zeros(curve.width)
    edge, total = (curve.low, curve.high)[side], curve.rest(side)
    gap = abs(last_float(curve, side) - edge)
    if math.isinf(edge) or gap <= SMALLEST:
        return total
    count = math.ceil((math.log(gap) - math.log(SMALLEST)) / _PANEL)
    steps = -OUTWARD[side] * np.geomspace(SMALLEST, gap, count + 1)
    between = integrals(curve, Panels(np.full(count, edge), steps[:-1], steps[1:]))[0]
    return np.where(np.isinf(total), total, total - OUTWARD[side] * between.sum(axis=0))
