"""How exported code searches an axis, whatever its language.

For one point it follows _evaluation/_axis.py. It finds the zone by comparing whole numbers,
since a program that flushes subnormal numbers to zero would take the float after 0 for 0.

But first it tries a *run* of a few zones, which hold most points and need no logarithm. A point
that the run does not serve is a *stray*. An array goes by *batches*, through loops without a
branch, which compilers vectorise. These know only the run, and strays are done again one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray, ranks
from nodelib._runtime._evaluation import (
    CONSTANT,
    DISTANCE,
    FRACTION_BITS,
    LOGARITHM,
    Axis,
    zone_reach,
)
from nodelib._runtime._models import SMALLEST

BATCH = 32  # points; by experiment, 16 and 64 are slower
_MOST_IN_TURN = 8  # zones of a run; among more, bisection takes fewer instructions
_MOST_FOR_ONE = 4  # zones of a run; with more, one point gains nothing by trying it
_FARTHEST = 1e300  # a run ends here at the latest, so that t less its end is never inf - inf
_STRAY = -4096  # an offset that makes the index of any octave negative


def steps(count: int) -> Iterator[int]:
    """Yield the steps of a bisection among so many zones."""
    while count > 1:
        yield count // 2
        count -= count // 2


def octave_mask(axis: Axis) -> int:
    """Return what an octave's index is masked with. Its arrays are filled up to one more."""
    return (1 << (len(axis.octaves) - 1).bit_length()) - 1


def axis_features(axis: Axis, columns: bool = False) -> dict[str, bool]:
    """Return which parts of a template the axis needs. Its cells may be a mosaic's `columns`."""
    run = run_of(axis)
    return {
        "columns": columns,
        "run": run is not None,
        "short": run is not None and run.count <= _MOST_FOR_ONE,
        "bisected": run is not None and run.count > _MOST_IN_TURN,
        "several": run is not None and 1 < run.count <= _MOST_IN_TURN,
        "gaps": run is not None and _STRAY in run.offsets[:-1],
        # Zones are told apart by the sign of t - start, which may be wrong if both are tiny.
        "tiny": run is not None and bool(np.any(np.abs(run.starts) < SMALLEST)),
        "powers": run is not None and run.exponential,
        "logarithm": bool(np.any(axis.zones["kind"] == LOGARITHM)),
        "exponential": bool(axis.octaves["exponential"].any()),
    }


def _reach(axis: Axis) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        ends = np.r_[np.nextafter(axis.zones["start"][1:], -np.inf), np.inf]
        return zone_reach(axis.zones, ends, ulps=0)


def needs_subnormals(axis: Axis) -> bool:
    """Say whether flushing them to zero would change some distance by more than its rounding."""
    kind, anchors = axis.zones["kind"], np.abs(axis.zones["anchor"])
    nearest = np.where(kind == DISTANCE, _reach(axis)[0].view(np.float64), np.spacing(anchors))
    # A logarithm of |t| itself is taken from the bits of t.
    subtracts = (kind == DISTANCE) | (kind == LOGARITHM) & (anchors > 0)
    return bool(np.any(subtracts & (nearest < SMALLEST / EPSILON)))


@dataclass(frozen=True, eq=False)
class Run:
    """Zones in a row. Each array has a last entry for what comes after them."""

    starts: FloatArray
    anchors: FloatArray
    offsets: Array
    exponential: bool

    @property
    def count(self) -> int:
        return len(self.starts) - 1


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
        starts=starts[first : stop + 1].clip(-_FARTHEST, _FARTHEST),
        anchors=np.r_[anchors[first:stop], 0],
        offsets=np.r_[np.where(kind == LOGARITHM, _STRAY, offsets)[first:stop], _STRAY],
        exponential=bool(np.any(before[highest + 1] > before[lowest])),
    )
