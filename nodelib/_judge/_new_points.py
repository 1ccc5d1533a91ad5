"""The points of an audit. Callers silence NumPy.

Each kind of point is a stream of which any beginning is well spread. The streams are merged in
fixed proportions, so that a few calls are shared out as fairly as many.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base import FloatArray
from .._evaluation import LARGEST
from .._models import SMALLEST, Model
from .._tools import knots

_GOLDEN = (math.sqrt(5) - 1) / 2
_SPARE = 3  # times as many as are needed, since some fall outside the domain or coincide
_SURROUNDINGS = 1e3  # times the body: how far a second feature is looked for closely


def _spread(count: int) -> FloatArray:
    """Return fractions that fill (0, 1) evenly however early they are cut off. None is round."""
    return np.asarray((1 / math.pi + _GOLDEN * np.arange(count)) % 1)


def _dealt(count: int, hands: int) -> tuple[np.ndarray, FloatArray]:
    """Return a hand for each point, in turn, and a fraction that is well spread in each hand."""
    turn, place = np.divmod(np.arange(count), hands)
    order = np.argsort(np.argsort(_spread(hands)))  # so that a part of a round is spread too
    return order[place], (_spread(count)[turn] + place * math.sqrt(2)) % 1


def _between(low: FloatArray | float, high: FloatArray | float, share: FloatArray) -> FloatArray:
    return np.asarray(low * (1 - share) + high * share)


def _log_between(
    low: FloatArray | float, high: FloatArray | float, share: FloatArray
) -> FloatArray:
    return np.asarray(np.exp(_between(np.log(low), np.log(high), share)))


def _among(marks: FloatArray, place: FloatArray) -> FloatArray:
    """Return the points at fractional indices of `marks`; geometric where those are far apart."""
    index = np.minimum(place.astype(int), len(marks) - 2)
    low, high, share = marks[index], marks[index + 1], place - index
    wide = np.abs(np.log(high / low)) > 1
    wide &= (low != 0) & (high != 0)
    geometric = np.sign(low) * _log_between(np.abs(low), np.abs(high), share)
    return np.where(wide, geometric, _between(low, high, share))


def _in_pieces(marks: FloatArray, edges: FloatArray, count: int) -> FloatArray:
    piece, share = _dealt(count, len(edges) - 1)
    index = np.searchsorted(marks, edges).astype(np.float64)
    return _among(marks, _between(index[piece], index[piece + 1], share))


def _away(origins: FloatArray, limits: FloatArray, count: int, depth: float = 0.0) -> FloatArray:
    """Return points from each origin towards its limit, at distances of every size.

    They begin at the next float, or at `depth` times the whole way.
    """
    hand, share = _dealt(count, len(origins))
    origin, way = origins[hand], np.clip(limits[hand] - origins[hand], -LARGEST, LARGEST)
    least = np.maximum(np.spacing(np.abs(origin)), np.maximum(depth * np.abs(way), SMALLEST))
    return np.asarray(origin + np.sign(way) * _log_between(least, np.abs(way), share))


class _Stream(NamedTuple):
    weight: int  # its share of the calls, beside the others'
    points: FloatArray
    urgent: int = 0  # how many go before all others, so that few calls still visit every piece


def _streams(
    model: Model, body: tuple[float, float], marks: FloatArray, many: int
) -> list[_Stream]:
    edges = np.clip(model.pieces.edges, -LARGEST, LARGEST)
    low, high = edges[[0, -1]]
    middle, width = body[0] / 2 + body[1] / 2, body[1] - body[0]
    near = np.clip([body[0] - width, body[1] + width], low, high)
    whole = (low, high) if np.isfinite(model.domain).all() else near
    # The sizes are counted from each finite end, and from 0, where the floats are densest.
    ways = [(a, b) for a, b in [(low, high), (high, low)] if abs(a) < LARGEST]
    origins, limits = np.array(ways + [(0.0, low), (0.0, high)] * bool(low < 0 < high)).T
    streams = [
        _Stream(30, _between(whole[0], whole[1], _spread(many))),
        _Stream(10, _between(near[0], near[1], (_spread(many) + math.e) % 1)),
        _Stream(15, _among(marks, _spread(many) * (len(marks) - 1))),  # where f is busy
        _Stream(10, _in_pieces(marks, edges, many), urgent=len(edges) - 1),
        _Stream(20, _away(origins, limits, many)),
    ]
    around = np.clip(middle + _SURROUNDINGS * np.array([-width, width]), low, high)
    if len(around := around[np.abs(around - middle) > width]):
        centers = np.full(len(around), middle)
        streams.append(_Stream(15, _away(centers, around, many, depth=0.1 / _SURROUNDINGS)))
    if len(edges) > 2:
        breaks = np.repeat(edges[1:-1], 2)
        way = np.column_stack([edges[:-2], edges[2:]]).ravel() - breaks
        reach = np.maximum(np.abs(breaks), width)
        beside = _away(breaks, breaks + way.clip(-reach, reach), many, depth=1e-16)
        streams.append(_Stream(10, beside, urgent=len(breaks)))
    return streams


def new_points(model: Model, body: tuple[float, float], count: int) -> FloatArray:
    """Return `count` rising points inside the domain that are neither samples nor edges."""
    low, high = np.clip(model.domain, -LARGEST, LARGEST)
    marks, ranks = np.union1d(knots(model), [low, high]), np.arange(_SPARE * count + 10)
    streams = _streams(model, body, marks, len(ranks))
    turns = [(ranks >= min(s.urgent, count // 3)) * (ranks + 0.5) / s.weight for s in streams]
    t = np.concatenate([stream.points for stream in streams])
    t = t[np.argsort(np.concatenate(turns), kind="stable")]
    t = t[(low < t) & (t < high) & ~np.isin(t, marks)]
    first = np.sort(np.unique(t, return_index=True)[1])
    return np.sort(t[first[:count]])
