"""What the description needs to know of an axis, above all the short way along it.

Most points lie in a *run* of a few zones that need no logarithm, and a step with no branch serves
them. A point that the run does not serve is a *stray*, and is searched for among all the zones.
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray, ranks
from nodelib._runtime._evaluation import (
    CONSTANT,
    DISTANCE,
    FRACTION,
    FRACTION_BITS,
    LOGARITHM,
    Axis,
    by_octave,
    zone_reach,
)
from nodelib._runtime._models import SMALLEST

_FARTHEST = 1e300  # a run ends here at the latest, so that t less its end is never inf - inf
_LOG_ULPS = 8  # by which one library's logarithm may differ from another's
STRAY = -4096  # an offset that makes the index of any octave negative


@dataclass(frozen=True, eq=False)
class Run:
    starts: FloatArray  # of its zones, and then its end
    anchors: FloatArray
    offsets: Array
    exponential: bool  # some of its octaves are


def _reach(axis: Axis, ulps: int = 0) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        ends = np.r_[np.nextafter(axis.zones["start"][1:], -np.inf), np.inf]
        return zone_reach(axis.zones, ends, ulps)


def needs_subnormals(axis: Axis) -> bool:
    """Say whether flushing them to zero would change some distance by more than its rounding."""
    kind, anchors = axis.zones["kind"], np.abs(axis.zones["anchor"])
    nearest = np.where(kind == DISTANCE, _reach(axis)[0].view(np.float64), np.spacing(anchors))
    # A logarithm of |t| itself is taken from the bits of t.
    subtracts = (kind == DISTANCE) | (kind == LOGARITHM) & (anchors > 0)
    return bool(np.any(subtracts & (nearest < SMALLEST / EPSILON)))


def _octave_ranges(axis: Axis) -> tuple[Array, Array, Array]:
    """Return the indices of the octaves in use, and the bits of their least and greatest v.

    Those that only an error of the logarithm leads to come first, so that the others may overrule.
    """
    zone, low, high = np.hstack([by_octave(*_reach(axis, ulps)) for ulps in (_LOG_ULPS, 0)])
    index = axis.zones["offset"][zone] + (low >> FRACTION_BITS)
    return index.clip(0, len(axis.octaves) - 1), low, high


def exponential_cells(axis: Axis) -> Array:
    """Return a mask of the cells that lie in exponential octaves."""
    index, *ends = _octave_ranges(axis)
    octaves, mask = axis.octaves[index], np.zeros(axis.cell_count, bool)
    rest = FRACTION_BITS - octaves["bits"].astype(np.int64)
    firsts, lasts = (octaves["offset"] + ((v & FRACTION) >> rest) for v in ends)
    for first, last, flag in zip(firsts, lasts, octaves["exponential"], strict=True):
        mask[max(first, 0) : last + 1] = flag
    return mask


def exponents(axis: Axis, constant: int) -> Array:
    """Return the exponent field of v in each octave. Those of constant zones get this one."""
    index, low, _ = _octave_ranges(axis)
    fields = np.zeros(len(axis.octaves), np.int64)
    fields[index] = low >> FRACTION_BITS
    fields[axis.zones["offset"][axis.zones["kind"] == CONSTANT]] = constant
    return fields


def run_of(axis: Axis) -> Run | None:
    """Return the zones from the first plain distance to the last, and any constant tails."""
    zones, (low, high) = axis.zones, axis.domain
    starts, kind = np.r_[zones["start"], np.inf], zones["kind"]
    plain = np.flatnonzero(
        (kind == DISTANCE) & (starts[:-1] < _FARTHEST) & (starts[1:] > -_FARTHEST)
    )
    if not len(plain):
        return None
    wide = ranks(starts[:-1]) + 1 < ranks(starts[1:])
    tail = np.r_[(kind == CONSTANT) & wide & (low <= starts[:-1]) & (starts[:-1] < high), False]
    first, stop = plain[0] - tail[plain[0] - 1], plain[-1] + 1 + tail[plain[-1] + 1]
    anchors, offsets = axis.anchors_and_offsets()
    own = first + np.flatnonzero(kind[first:stop] == DISTANCE)
    lowest, highest = (offsets[own] + (v[own] >> FRACTION_BITS) for v in _reach(axis))
    before = np.r_[0, np.cumsum(axis.octaves["exponential"], dtype=np.int64)]
    return Run(
        starts=starts[first : stop + 1].clip(-_FARTHEST, _FARTHEST) + 0.0,  # never -0
        anchors=anchors[first:stop] + 0.0,
        offsets=np.where(kind == LOGARITHM, STRAY, offsets)[first:stop],
        exponential=bool(np.any(before[highest + 1] > before[lowest])),
    )
