"""Stretches so far from the body that an error within the promise may spoil an integral.

An error of 1e-16 that lasts until t = 1e16 adds up to 1. The samples out there still have all their
digits, so where f strays from them, a *bridge* takes its place: the power through two samples.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import envelope_of
from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._evaluation import Series, Variable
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
    envelope = envelope_of(Variable("log", origin=origin, unit=distance), np.nan_to_num(power))
    return replace(envelope, p=np.where(np.isnan(power), 0, g)[None])


def _gaps(model: Model, origin: float, rows: Array) -> Iterator[tuple[list[float], Series | None]]:
    """Yield the gaps between these outward samples in which the error of f matters.

    Each is its two ends, its doubt and its height, and its bridge if that is better than f.
    """
    t, g, error = model.sample_t[rows], model.sample_values[rows], relative_error(model)
    distance = np.abs(t - origin)
    strays = _misses(model, t, g) * distance
    own = np.maximum(strays[1:], strays[:-1]) * np.minimum(np.diff(np.log(distance)), _LONGEST)
    # Where g is large, or steep beside the floats' spacing, the promise allows for more.
    heights = np.maximum.accumulate(np.abs(g).max(axis=1) * distance)[1:]
    usual = error * model.promise.size * length(model)
    material = own > _MATERIAL * (usual + (error + 2 * ROUGHNESS * EPSILON) * heights)
    if not material.any():
        return
    powers, errors = bridge_errors(distance, g)
    for i in np.flatnonzero(material):
        ends, doubt = sorted(t[i : i + 2]), errors[i].max()
        if doubt < own[i]:
            yield [*ends, doubt, heights[i]], _bridge(origin, distance[i], g[i], powers[i])
        else:
            yield [*ends, _BETWEEN * own[i], heights[i]], None


def with_bridges(model: Model) -> FarTails:
    """Return the model to integrate. A relative f needs no bridges, and a plan has better tails."""
    middle, far = body(model).center, _FAR * body(model).width
    # A tail is likelier to be a plain power of the distance from 0 or an end than from the middle.
    origin = next((t for t in (0.0, *model.domain) if abs(t - middle) < far), middle)
    found: list[tuple[list[float], Series | None]] = []
    for way in () if model.promise.relative or model.view else (-1, 1):
        found += _gaps(model, origin, np.flatnonzero(way * (model.sample_t - origin) > far)[::way])
    if bridges := {(gap[0], gap[1]): bridge for gap, bridge in found if bridge}:
        model = replace(model, pieces=overlaid(model.pieces, bridges))
    gaps = np.reshape([gap for gap, _ in found], (-1, 4))
    return FarTails(model=model, gaps=gaps[:, :2], doubts=gaps[:, 2], heights=gaps[:, 3])
