"""`Approximation2D.check`: g at new points, against the promise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._making._judge import Check, Forgiving
from nodelib._making._sampling import Caller
from nodelib._runtime._base import InputError, integer
from nodelib._runtime._models import MAX_CALLS, SMALLEST, Surface

from ._misses import counted_misses
from ._samples import Samples
from ._witnesses import witnesses

_TURN = -1  # no fit has used it


class Check2D(Check):
    """What `Approximation2D.check` found, as for one variable. `where` is a pair (x, y)."""

    def __str__(self) -> str:
        return (
            super()
            .__str__()
            .replace("at t=", f"at ({', '.join('xyz'[: np.size(self.where)])}) = ", 1)
        )


def check(surface: Surface, g: Callable[..., Any], calls: int, **calling: Any) -> Check:
    """Compare s with g at `calls` new points, which depend on s alone, in one batch."""
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}")
    calls, promise = integer("calls", calls, 1, MAX_CALLS), surface.promise
    with np.errstate(all="ignore"):
        sides = [surface.lines(axis)[0] for axis in range(surface.ndim)]
        bands = surface.bands
        curves = bands.origin + np.arange(1.0, len(bands.curves) - 1) if bands else np.empty(0)
        points = witnesses(sides, curves, calls, _TURN)
        if bands:
            points[1] = bands.y(*points)
    with Caller(Forgiving(g), *surface.domain, **calling) as caller, np.errstate(all="ignore"):
        samples = Samples(caller, calls)
        samples.complex = surface.complex
        values = samples.take(points := samples.afford(points))
        if (samples.shape, samples.complex) != (surface.shape, surface.complex):
            raise InputError("g does not return values of the same shape and kind as the result")
        missed = counted_misses(surface, points, values)
    skipped = np.isnan(missed)
    if skipped.all():  # which shows nothing of s
        missed[:], skipped[:] = np.inf, False
    i, notes = int(np.nanargmax(missed)), []
    if np.isnan(values[i]).any():
        notes.append(f"g {samples.deed(points[:, i])}, where it should have a value")
    if skipped.any():
        deed = samples.deed(points[:, np.argmax(skipped)])
        notes.append(
            f"Far out, g itself fails at {skipped.sum()} points, which are left out: it {deed}"
        )
    unit = 1.0 if promise.relative else promise.size
    where: Any = tuple(points[:, i].tolist())
    return Check2D(
        passed=bool(missed[i] <= promise.rtol),
        error=math.inf if math.isinf(missed[i]) else float(missed[i]) * (unit or SMALLEST),
        where=where,
        tolerance=promise.rtol * unit,
        relative=promise.relative,
        calls=len(values),
        skipped=int(skipped.sum()),
        note=". ".join(notes),
    )
