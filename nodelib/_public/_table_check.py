"""Whether a file's compiled table agrees with its pieces. `load` has no time to ask."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nodelib._making._judge import misses
from nodelib._runtime._base import FileError, FloatArray
from nodelib._runtime._evaluation import (
    CONSTANT,
    FRACTION_BITS,
    LOGARITHM,
    SKEW,
    CellTable,
    by_octave,
    ragged,
    zone_reach,
)
from nodelib._runtime._models import Model

# Where each cell is compared. A wrong term shows most at the ends, and several cannot cancel at
# all five by accident.
_PLACES = np.array([0, 0.15, 0.45, 0.8, 1])
_BATCH = 2**16  # values at a time, so that memory does not grow with the table
_MISS = 3  # times the tolerance: the table was fitted on other points, and both are rounded
_LEAST_MISS = 2e-12  # f may be the exponential of 700, and is then rounded by nearly this much


def check_table(model: Model, name: str) -> None:
    """Refuse the model of the file `name` if any cell of its table strays from its pieces."""
    if model.compiled is None:
        return
    plain, (low, high) = replace(model, compiled=None), model.domain
    added = 0.0 if model.converged else model.compiled.added
    limit = max(_MISS * max(model.promise.rtol, added), _LEAST_MISS)
    with np.errstate(all="ignore"):
        for t in _in_every_cell(model.compiled.table, _BATCH // model.pieces.width + 1):
            t = t[(low <= t) & (t <= high)]
            found, wanted = model.columns(t), plain.columns(t)
            missed = np.where(np.isnan(found) & np.isnan(wanted), 0, misses(plain, t, found))
            if missed.max(initial=0) > limit:
                at = np.unravel_index(missed.argmax(), missed.shape)
                raise FileError(
                    f"{name} is damaged: its compiled table disagrees with its pieces. At "
                    f"t={float(t[at[0]])!r} it gives {float(found[at])!r}, and they give "
                    f"{float(wanted[at])!r}; make the file again"
                )


def _in_every_cell(table: CellTable, step: int) -> Iterator[FloatArray]:
    """Yield the ends of the zones, and points in the part of each cell that is used."""
    zones = table.axes[0].zones
    ends = np.r_[np.nextafter(zones["start"][1:], -np.inf), np.inf]
    limits = np.r_[zones["start"], ends]
    yield from np.array_split(limits, len(limits) // step + 1)
    varying = zones["kind"] != CONSTANT
    zones, ends = zones[varying], ends[varying]
    owner, low, high = by_octave(*zone_reach(zones, ends, ulps=0))
    octaves = table.axes[0].octaves[zones["offset"][owner] + (low >> FRACTION_BITS)]
    rest = FRACTION_BITS - octaves["bits"].astype(np.int64)
    octave, place = ragged((high >> rest) - (low >> rest) + 1)
    for start in range(0, len(octave), step):
        i = octave[start : start + step, None]
        begin = ((low[i] >> rest[i]) + place[start : start + step, None]) << rest[i]
        first = np.maximum(begin, low[i]).view(np.float64)
        last = np.minimum(begin + (1 << rest[i]) - 1, high[i]).view(np.float64)
        v, zone, end = first + (last - first) * _PLACES, zones[owner[i]], ends[owner[i]]
        away = zone["start"] / 2 + end / 2 - zone["anchor"]
        outward = np.sign(np.log2(np.abs(away)) - zone["shift"] - SKEW)
        v = np.where(zone["kind"] == LOGARITHM, np.exp2(zone["shift"] + SKEW + outward * v), v)
        yield np.clip(zone["anchor"] + np.copysign(v, away), zone["start"], end).ravel()
