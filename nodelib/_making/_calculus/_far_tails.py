"""Stretches so far from the body that an error within the promise may spoil an integral.

An error of 1e-16 that lasts until t = 1e16 adds up to 1. The samples out there still have all their
digits, so where f strays from them, a *bridge* takes its place: the power through two samples.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import EPSILON
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Series, Variable, constant
from nodelib._runtime._models import ROUGHNESS, SMALLEST, Model

from ._accuracy import body, length, relative_error
from ._derived import overlaid
from ._readers import readers_of

_FAR = 20.0  # widths of the body: where the far tails begin
_MATERIAL = 3.0  # times the error that the body gives an integral; less is left as it is
_LONGEST = 3.0  # in log distance: how far what was seen at a sample is taken to last
_BETWEEN = 20.0  # times its miss at sparse samples: what f may miss between them, by experiment


class FarTails(NamedTuple):
    """A model with bridges, and the gaps between samples whose integrals are still in doubt."""

    model: Model
    gaps: FloatArray  # rows of two ends, rising
    doubts: FloatArray
    heights: FloatArray  # about what |g| integrates to, up to each gap

    def doubt(self, low: float, high: float) -> float:
        """Return the doubt about the gaps between two limits."""
        first, last = self.gaps.T
        shares = np.clip((np.minimum(last, high) - np.maximum(first, low)) / (last - first), 0, 1)
        return float(shares @ self.doubts)

    def share(self, size: float) -> float:
        """Return the doubt about an antiderivative, over the larger of `size` and its value."""
        return float(np.sum(self.doubts / np.maximum(self.heights, size)))


def bridge_errors(distance: FloatArray, g: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the power of each gap's bridge, and the error of its integral, for each column.

    The power is NaN unless g has one sign. The bridge is then 0, and misses all of g.
    """
    steps, heights = np.diff(np.log(distance))[:, None], np.abs(g) * distance[:, None]
    signs = np.sign(g) * (np.abs(g) >= SMALLEST)
    powers = (
        np.where(signs[1:] * signs[:-1] > 0, np.diff(np.log(np.abs(g)), axis=0), np.nan) / steps
    )
    # The outer neighbour may be missing, for bends die out with distance; but it shows a kink.
    inner = np.abs(np.diff(powers, axis=0, prepend=np.nan))
    bends = np.maximum(inner, np.nan_to_num(np.roll(inner, -1, axis=0)))
    lengths = np.fmin(steps, 1 / np.abs(powers + 1))
    lengths = np.where(np.isnan(powers), np.minimum(steps, _LONGEST), lengths)
    return powers, np.maximum(heights[1:], heights[:-1]) * lengths * np.fmin(bends * lengths, 1)


def _misses(model: Model, t: FloatArray, g: FloatArray) -> FloatArray:
    """Return how far f is from each sample. It may hit one by luck, but not within its rounding."""
    index, readers, misses = model.pieces.index(t), readers_of(model.pieces), np.zeros(g.shape)
    for i in np.unique(index):
        at = readers[i].at(t[index == i])
        misses[index == i] = np.maximum(np.abs(at.times() - g[index == i]), at.rounding())
    known = np.isfinite(misses) & ~np.isin(t, model.pieces.edges)[:, None]
    return np.asarray(np.where(known, misses, 0).max(axis=1))


def _bridge(origin: float, distance: float, g: FloatArray, power: FloatArray) -> Series:
    known = ~np.isnan(power)
    variable = Variable("log", origin=origin, unit=distance)
    return replace(constant(np.where(known, g, 0)), variable=variable, power=np.nan_to_num(power))


def with_bridges(model: Model, bridged: bool) -> FarTails:
    """Return the model to integrate. A relative f needs no bridges."""
    middle, far = body(model).center, _FAR * body(model).width
    # A tail is likelier to be a plain power of the distance from 0 or an end than from the middle.
    origin = next((t for t in (0.0, *model.domain) if abs(t - middle) < far), middle)
    usual = relative_error(model) * model.promise.size * length(model)
    bridges, found = {}, []
    for way in () if model.promise.relative or not bridged else (-1, 1):
        rows = np.flatnonzero(way * (model.sample_t - origin) > far)[::way]
        t, g = model.sample_t[rows], model.sample_values[rows]
        distance, sizes = np.abs(t - origin), np.abs(g).max(axis=1)
        strays = _misses(model, t, g) * distance
        steps = np.minimum(np.diff(np.log(distance)), _LONGEST)
        own = np.maximum(strays[1:], strays[:-1]) * steps
        # Where g is large, or steep beside the floats' spacing, the promise allows for more.
        heights = np.maximum.accumulate(sizes * distance)[1:]
        allowed = usual + (relative_error(model) + 2 * ROUGHNESS * EPSILON) * heights
        if not np.any(own > _MATERIAL * allowed):
            continue
        powers, errors = bridge_errors(distance, g)
        for i in np.flatnonzero(own > _MATERIAL * allowed):
            gap = min(t[i], t[i + 1]), max(t[i], t[i + 1])
            error = errors[i].max()
            if error < own[i]:
                bridges[gap] = _bridge(origin, distance[i], g[i], powers[i])
            found.append((*gap, error if error < own[i] else _BETWEEN * own[i], heights[i]))
    if bridges:
        model = replace(model, pieces=overlaid(model.pieces, bridges))
    doubted = np.reshape(found, (-1, 4))
    return FarTails(model=model, gaps=doubted[:, :2], doubts=doubted[:, 2], heights=doubted[:, 3])
