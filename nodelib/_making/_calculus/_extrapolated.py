"""Ends at which g follows no simple power, such as that of 1/(t log² t).

A piece's own formula is a poor guide past the last sample there, and much of the integral may lie
beyond. So from that sample on, an asymptote takes the place of the pieces.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from nodelib._making._extrapolation import Asymptote, Ray, fit_asymptote
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import SMALLEST, Model

from ._accuracy import length, relative_error
from ._plans import PlanReader
from ._readers import TOWARDS, PieceReader, Reader, Scaled, SeriesReader, distances_past, extreme

_BENT = 1e3  # errors of f, by which a slope in log distance may miss the power that it confirms
_REMOTE = 1e20  # times the body's length: g that leaves the floats so far out is still like a power
_SPREAD = 2000  # ulps: the rounding of an asymptote, whose logarithms are near 700
_LEAST_DEPTH = 20.0  # of the last sample; any less, and 1 is not the unit of distance


@dataclass(frozen=True)
class Column:
    """One real component, from its last sample on."""

    index: int
    distance: float
    value: float
    asymptote: Asymptote

    def at(self, ray: Ray, distance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the asymptote's v at each distance, and log|g| less that at the last sample."""
        change = np.log(distance) - math.log(self.distance)
        v = self.asymptote.last + ray.sign * change
        return v, self.asymptote.log(v) - change


class Extrapolated(Reader):
    """A piece, in some columns of which asymptotes along a ray have taken over a part or all."""

    def __init__(self, reader: Reader, ray: Ray, columns: list[Column]) -> None:
        core = reader.core if math.isfinite(reader.core) else 0.0
        super().__init__(reader.piece, *reader.edges, reader.width, core)
        self._reader, self._ray, self._columns, self.blur = reader, ray, columns, reader.blur

    def _ending_at(self, side: int) -> list[Column]:
        return self._columns if (self.edges[side], side) == (self._ray.end, self._ray.side) else []

    def origins(self, t: FloatArray) -> FloatArray:
        return self._reader.origins(t)

    def is_open(self, side: int) -> bool:
        return bool(self._ending_at(side)) or self._reader.is_open(side)

    def knots(self, density: float) -> FloatArray:
        ray, starts = self._ray, np.unique([column.distance for column in self._columns])
        distances = np.append(starts, distances_past(starts[0], ray.sign))
        return np.append(self._reader.knots(density), ray.origin + ray.direction * distances)

    def at(self, base: FloatArray, step: FloatArray | float = 0.0) -> Scaled:
        at, ray = Scaled(*map(np.array, self._reader.at(base, step))), self._ray
        distance = np.minimum(((base - ray.origin) + step) * ray.direction, LARGEST)
        for column in self._columns:
            v, log = column.at(ray, distance)
            past = v > column.asymptote.last
            entries = past, column.index
            at.factor[entries], at.twos[entries] = math.frexp(column.value)
            at.log[entries], at.spread[entries] = log[past], _SPREAD
        return at

    def rest(self, side: int) -> FloatArray:
        total = self._reader.rest(side) if self._reader.is_open(side) else np.zeros(self.width)
        distance = extreme(self._ray)
        for column in self._ending_at(side):
            v, log = (part.item() for part in column.at(self._ray, np.array([distance])))
            height = np.exp(log + math.log(abs(column.value)) + math.log(distance))
            length = column.asymptote.integral(v)
            size = length if math.isinf(length) else height * length
            total[column.index] = math.copysign(size, column.value)
        return total

    def doubt(self, side: int) -> FloatArray:
        doubt = np.array(self._reader.doubt(side))
        for column in self._ending_at(side):
            doubt[column.index] = abs(column.value) * column.distance * column.asymptote.doubt
        return doubt


def _lawless(model: Model, reader: SeriesReader, ray: Ray) -> Array:
    """Say for each column whether the power that carries the series on is only a guess."""
    for end in model.laws or ():
        if (end.at, end.side) == (ray.end, ray.side) and end.law.exact:
            return np.asarray(end.law.log != 0)
    if not (reader.reach(ray.side) and reader.is_open(ray.side)):
        return np.zeros(reader.width, bool)
    # With no law confirmed, the power is believed if the series has stopped bending away from it.
    steps = ray.direction * reader.reach(ray.side) * np.exp([0, -ray.sign])
    at = reader.at(reader.origins(steps), steps)
    slope = np.log(at.factor[0] / at.factor[1]) + at.log[0] - at.log[1]
    error = min(relative_error(model), model.promise.rtol)
    bends = np.abs(slope - ray.sign * reader.piece.power) > _BENT * error
    return np.asarray(bends & (ray.infinite | (slope > 0)))  # else too little is left


def _column(index: int, distance: FloatArray, g: FloatArray, sign: float) -> Column | None:
    """Return the extrapolation from the last run of samples of one sign, if there is such a run."""
    rows = np.flatnonzero(np.abs(g) >= SMALLEST)
    if not len(rows):
        return None
    rows = rows[rows > np.flatnonzero(g * np.sign(g[rows[-1]]) < -SMALLEST).max(initial=-1)]
    last, value = float(distance[rows[-1]]), float(g[rows[-1]])
    v, unique = np.unique(sign * np.log(distance[rows]), return_index=True)
    logs = np.log(np.abs(g[rows[unique]])) + sign * v
    v += max(_LEAST_DEPTH - v[-1], 0)
    return Column(index, last, value, fit_asymptote(v, logs)) if len(v) > 1 else None


def _columns(model: Model, reader: PieceReader, ray: Ray) -> list[Column]:
    """Return the columns of a piece that need an asymptote towards one of its edges."""
    distance = (model.sample_t - ray.origin) * ray.direction
    rows = np.flatnonzero(distance >= SMALLEST)[TOWARDS[ray.side]]
    distance, g = distance[rows], model.sample_values[rows]
    if len(rows) < 2 or not isinstance(reader, PlanReader | SeriesReader):
        return []
    if isinstance(reader, PlanReader):
        drifts = reader.drifts(ray.side, distance, g)
    else:
        deep = (distance / length(model)) ** ray.sign > _REMOTE
        level = ~reader.piece.p.any(axis=0) | np.isinf(reader.piece.p[0])
        lives_on = (np.abs(g[deep]) >= SMALLEST).any(axis=0)
        drifts = np.where(level, lives_on, _lawless(model, reader, ray))
        if ray.infinite:  # far below its error, f may have a tail that is not g's
            last = reader.piece.values(model.sample_t[rows[-1:]])[0]
            drifts |= ~level & (np.abs(last - g[-1]) > np.abs(g[-1]) / 2)
    found = [_column(i, distance, g[:, i], ray.sign) for i in np.flatnonzero(drifts).tolist()]
    return [column for column in found if column]


def with_asymptotes(model: Model, plain: list[PieceReader]) -> list[Reader]:
    """Return the readers, with asymptotes towards those edges that need them."""
    readers: list[Reader] = list(plain)
    for reader, side in product(plain, (0, 1)):
        limit = model.pieces.edge_values[np.searchsorted(model.pieces.edges, reader.edges[side])]
        singular = reader.is_open(side) or np.isinf(limit).any()
        if singular and (columns := _columns(model, reader, ray := reader.ray(side))):
            # The last sample may lie several pieces back.
            t = [ray.end, *(ray.origin + ray.direction * column.distance for column in columns)]
            readers = [
                Extrapolated(each, ray, columns)
                if each.low < max(t) and min(t) < each.high
                else each
                for each in readers
            ]
    return readers
