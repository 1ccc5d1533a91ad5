"""Ends at which g follows no simple power, such as that of 1/(t log² t).

A piece's own formula is a poor guide past the last sample there, and much of the integral may lie
beyond. So from that sample on, an extrapolation takes the place of the pieces.
"""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._making._extrapolation import Asymptote, fit_asymptote
from nodelib._making._tools import OUTWARD
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST, Model

from ._accuracy import length, relative_error
from ._curves import LADDER, Curve, SeriesCurve, Split, extreme
from ._plans import PlanCurve

_BENT = 1e3  # errors of f, by which a slope in log distance may miss the power that it confirms
_REMOTE = 1e20  # times the body's length: g that leaves the floats so far out is still like a power
_LEAST_DEPTH = 20.0  # of the last sample; any less, and 1 is not the unit of distance


@dataclass(frozen=True)
class Column:
    """One real component, from its last sample on."""

    index: int
    distance: float
    value: float
    law: Asymptote


@dataclass(frozen=True)
class Ending:
    """The extrapolation towards one side of an edge."""

    edge: float
    side: int
    origin: float
    columns: list[Column]

    @property
    def outward(self) -> int:
        """1 if the distance from the origin grows towards the edge, and else -1."""
        return 1 if math.isinf(self.edge) else -1

    def t(self, distance: FloatArray) -> FloatArray:
        return self.origin + self.outward * OUTWARD[self.side] * distance

    def touches(self, curve: Curve) -> bool:
        t = self.t(np.array([column.distance for column in self.columns]))
        return bool(curve.low < max(t.max(), self.edge) and min(t.min(), self.edge) < curve.high)

    def log(self, column: Column, distance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how far past the last sample each distance is, and log|g| less that there."""
        change = np.log(distance) - math.log(column.distance)
        return self.outward * change, column.law.log(
            column.law.last + self.outward * change
        ) - change


class Extrapolated(Curve):
    """A curve, of which an ending has taken over a part or all."""

    def __init__(self, curve: Curve, ending: Ending) -> None:
        core = curve.core if math.isfinite(curve.core) else 0.0
        super().__init__(curve.piece, *curve.edges, curve.width, core)
        self._curve, self._ending, self.blur = curve, ending, curve.blur

    def _ends_at(self, side: int) -> bool:
        return side == self._ending.side and self.edges[side] == self._ending.edge

    def origins(self, t: FloatArray) -> FloatArray:
        return self._curve.origins(t)

    def is_open(self, side: int) -> bool:
        return self._ends_at(side) or self._curve.is_open(side)

    def knots(self, density: float) -> FloatArray:
        starts = np.unique([column.distance for column in self._ending.columns])
        root = np.exp(self._ending.outward * LADDER / 2)
        distances = np.append(starts, starts[0] * root * root)
        return np.append(self._curve.knots(density), self._ending.t(distances))

    def split(self, base: FloatArray, step: FloatArray | float = 0.0) -> Split:
        at, ending = Split(*map(np.array, self._curve.split(base, step))), self._ending
        offset = ((base - ending.origin) + step) * ending.outward * OUTWARD[ending.side]
        for column in self._ending.columns:
            past, log = ending.log(column, np.minimum(offset, extreme(math.inf)))
            rows, fraction, twos = past > 0, *math.frexp(column.value)
            at.factor[rows, column.index] = fraction
            at.log[rows, column.index] = log[rows]
            at.twos[rows, column.index] = twos
            at.spread[rows, column.index] = 2000  # the logarithms of distances are near 700
        return at

    def rest(self, side: int) -> FloatArray:
        total = self._curve.rest(side) if self._curve.is_open(side) else np.zeros(self.width)
        for column in self._ending.columns if self._ends_at(side) else []:
            distance = extreme(self._ending.edge)
            past, log = (part.item() for part in self._ending.log(column, np.array([distance])))
            height = np.exp(log + math.log(abs(column.value)) + math.log(distance))
            length = column.law.integral(column.law.last + past)
            size = length if math.isinf(length) else height * length
            total[column.index] = math.copysign(size, column.value)
        return total

    def doubt(self, side: int) -> FloatArray:
        doubt = np.array(self._curve.doubt(side))
        for column in self._ending.columns if self._ends_at(side) else []:
            doubt[column.index] = abs(column.value) * column.distance * column.law.doubt
        return doubt


def _lawless(model: Model, curve: SeriesCurve, side: int) -> Array:
    """Say for each column whether the power that carries the series on is only a guess."""
    edge, reach = curve.edges[side], curve.reach(side)
    for end in model.laws or ():
        if (end.at, end.side) == (edge, side) and end.law.exact:
            return np.asarray(end.law.log != 0)
    if not (reach and curve.is_open(side)):
        return np.zeros(curve.width, bool)
    # With no law confirmed, the power is believed if the series has stopped bending away from it.
    outward = 1 if math.isinf(edge) else -1
    steps = outward * OUTWARD[side] * reach * np.exp([0, -outward])
    at = curve.split(curve.origins(steps), steps)
    slope = np.log(at.factor[0] / at.factor[1]) + at.log[0] - at.log[1]
    error = min(relative_error(model), model.promise.rtol)
    bends = np.abs(slope - outward * curve.piece.power) > _BENT * error
    return np.asarray(bends & (math.isinf(edge) | (slope > 0)))  # else too little is left


def _column(index: int, distance: FloatArray, g: FloatArray, outward: int) -> Column | None:
    """Return the extrapolation from the last run of samples of one sign, if there is such a run."""
    rows = np.flatnonzero(np.abs(g) >= SMALLEST)
    if not len(rows):
        return None
    rows = rows[rows > np.flatnonzero(g * np.sign(g[rows[-1]]) < -SMALLEST).max(initial=-1)]
    last, value = float(distance[rows[-1]]), float(g[rows[-1]])
    v, unique = np.unique(outward * np.log(distance[rows]), return_index=True)
    logs = np.log(np.abs(g[rows[unique]])) + outward * v
    v += max(_LEAST_DEPTH - v[-1], 0)
    return Column(index, last, value, fit_asymptote(v, logs)) if len(v) > 1 else None


def ending_of(model: Model, curve: Curve, side: int) -> Ending | None:
    """Return the extrapolation towards edge 0 or 1 of a curve, if it needs one."""
    edge = curve.edges[side]
    outward = 1 if math.isinf(edge) else -1
    limit = model.pieces.edge_values[np.searchsorted(model.pieces.edges, edge)]
    if not (curve.is_open(side) or np.isinf(limit).any()):
        return None
    origin = float(curve.origins(np.zeros(1))[0]) if math.isinf(edge) else edge
    distance = (model.sample_t - origin) * OUTWARD[side] * outward
    rows = np.flatnonzero(distance >= SMALLEST)[:: 2 * side - 1]
    distance, g = distance[rows], model.sample_values[rows]
    if len(rows) < 2 or not isinstance(curve, PlanCurve | SeriesCurve):
        return None
    if isinstance(curve, PlanCurve):
        drifts = curve.drifts(side, distance, g)
    else:
        deep = (distance / length(model)) ** outward > _REMOTE
        level = ~curve.piece.p.any(axis=0) | np.isinf(curve.piece.p[0])
        drifts = np.where(
            level, (np.abs(g[deep]) >= SMALLEST).any(axis=0), _lawless(model, curve, side)
        )
        if math.isinf(edge):  # far below its error, f may have a tail that is not g's
            last = curve.piece.values(model.sample_t[rows[-1:]])[0]
            drifts |= ~level & (np.abs(last - g[-1]) > np.abs(g[-1]) / 2)
    found = [_column(i, distance, g[:, i], outward) for i in np.flatnonzero(drifts).tolist()]
    columns = [column for column in found if column]
    return Ending(edge=edge, side=side, origin=origin, columns=columns) if columns else None
