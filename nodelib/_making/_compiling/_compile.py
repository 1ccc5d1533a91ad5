"""From the pieces of an approximation to a table of cells. g is not called."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError, bisect, positive
from nodelib._runtime._evaluation import (
    CONSTANT,
    LARGEST,
    TERMS,
    CellTable,
    table_kernel,
)
from nodelib._runtime._models import (
    RELATIVE_FLOOR,
    ROUGHNESS,
    SMALLEST,
    Bands,
    Compiled,
    Model,
    Promise,
    magnitudes,
)

from ._cell_fit import difference
from ._octaves import OctaveFit, axis_of, fit_octaves, octaves_of, require_room
from ._original import Original, own_nodes
from ._zoning import Zone, overlaid, zones_of

_ROUNDING = 2.0**-50  # the least that a table is asked to add: four ulps
_SHARE = 0.5  # of what the promise has left. The rest covers the points between the samples.
SLIVER = 1 / 128  # of rtol: far less than an estimate can tell, so a table may always add it
_MOST_ROUNDS = 24  # of cutting zones; each narrows a spot eightfold or more
_MISS = 3  # times the errors of f and the table together: more than their noise can come to
_LEAST_MISS = 2e-12  # f may be the exponential of 700, and is then rounded by nearly this much
_NEARLY_OVERFLOWS = 0.99 * LARGEST  # at LARGEST itself, overflow would hide a table's excess
_MOST_BRINKS = 256  # that are looked for, which bounds the work for a wide f
LOOSEST = 1e-3  # beyond it a table hardly shrinks, and a few samples would not show its error

Fitted = dict[Zone, list[OctaveFit]]


def table_tolerance(error: float, rtol: float) -> float:
    """Return what a table may add to this `error`. Both are over the promise's S."""
    # What did not converge may be good on most of its domain, and is to stay so.
    spare = _SHARE * (rtol - error if error <= rtol * (1 + SLIVER) else rtol)
    return min(max(spare, SLIVER * rtol, _ROUNDING), LOOSEST)


def _constants(t: FloatArray, original: Original) -> list[OctaveFit]:
    cells = np.zeros((len(t), 1, original.width, TERMS))
    cells[:, 0, :, 0] = original.values(t)
    return [OctaveFit(bits=0, exponential=False, cells=cell, error=0.0) for cell in cells]


def _fit_zones(zones: list[Zone], original: Original) -> Fitted:
    """Return the fits of each zone's octaves. A zone that is hard in one spot is cut there."""
    constants = [zone for zone in zones if zone.kind == CONSTANT]
    values = _constants(np.array([zone.first for zone in constants]), original)
    done = {zone: [fit] for zone, fit in zip(constants, values, strict=True)}
    left, rounds = [zone for zone in zones if zone.kind != CONSTANT], 0
    while left:
        (octaves, owner), may_cut = octaves_of(left), rounds < _MOST_ROUNDS
        fits = fit_octaves(octaves, original, may_cut)
        tried, left, rounds = left, [], rounds + 1
        starts = np.searchsorted(owner, np.arange(len(tried) + 1))
        for zone, (start, stop) in zip(tried, pairwise(starts), strict=True):
            if may_cut and (cuts := [t for fit in fits[start:stop] for t in fit.cuts]):
                left += zone.cut(cuts)
            else:
                done[zone] = fits[start:stop]
        require_room(sum(len(fit.cells) for own in done.values() for fit in own), original.width)
    return done


def _assemble(fitted: Fitted, original: Original) -> Compiled:
    zones = sorted(fitted, key=lambda zone: zone.start)
    fits = [fit for zone in zones for fit in fitted[zone]]
    axis = axis_of(zones, np.array([fit.bits for fit in fits]), original.domain)
    axis.octaves["exponential"] = [fit.exponential for fit in fits]
    cells = np.concatenate([fit.cells for fit in fits])
    table = CellTable((axis,), cells)
    return Compiled(table=table, added=max(fit.error for fit in fits))


def _test_points(table: CellTable, original: Original) -> FloatArray:
    """Return the ends of the zones, and f's own nodes."""
    starts = table.axes[0].zones["start"]
    return np.unique(np.r_[starts, np.nextafter(starts, -np.inf), own_nodes(*original.models)])


def _brinks(t: FloatArray, original: Original) -> FloatArray:
    """Return the last floats before a component overflows, or leaves a relative promise.

    A cell's samples say nothing beyond such a point, so it extrapolates up to it.
    """

    def is_out(t: FloatArray) -> Array:
        sizes = np.abs(original.values(t))
        return np.asarray(
            ~(sizes < _NEARLY_OVERFLOWS) | (sizes < RELATIVE_FLOOR * original.relative)
        )

    out = is_out(t)
    rows, columns = np.nonzero(
        (out[1:] != out[:-1]) & (np.nextafter(t, np.inf)[:-1] < t[1:])[:, None]
    )
    rows, columns = (index[:: 1 + len(index) // _MOST_BRINKS] for index in (rows, columns))
    inside, outside = t[rows + out[rows, columns]], t[rows + ~out[rows, columns]]
    return bisect(lambda t: is_out(t)[np.arange(len(t)), columns], inside, outside)[0]


def _errors(table: CellTable, t: FloatArray, original: Original) -> FloatArray:
    """Return the errors over S, beyond what the promise allows for the rounding of t."""
    f, found = original.values(t), np.empty((len(t), original.width))
    scale = np.fmax(original.scale(t, f), SMALLEST)
    table_kernel(table).many(t, found)
    nearby = [original.values(t + ulps * np.spacing(t)) for ulps in (-ROUGHNESS, ROUGHNESS)]
    rough = np.nan_to_num(np.abs(np.subtract(nearby, f)), posinf=0).max(axis=0)
    errors = np.nan_to_num(np.abs(difference(found, f)) - rough).clip(0)
    return np.asarray((errors / scale).max(axis=1))


def _cut(fitted: Fitted, points: list[float], original: Original) -> Fitted | None:
    """Return the fits with new zones that begin at the points, or None if there are none."""
    parts = {zone: own for zone in fitted if len(own := zone.cut(points)) > 1}
    if not parts:
        return None
    kept = {zone: fits for zone, fits in fitted.items() if zone not in parts}
    return kept | _fit_zones([part for own in parts.values() for part in own], original)


def _tabulate(zones: list[Zone], original: Original) -> Compiled:
    """Fit the zones, and cut them where the table misses: the ends of a zone are always sampled."""
    fitted = _fit_zones(zones, original)
    compiled = _assemble(fitted, original)
    brinks = _brinks(_test_points(compiled.table, original), original)
    beyond_rounding = max(_MISS * (original.tolerance + original.own_error), _LEAST_MISS)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        t = np.r_[brinks, _test_points(compiled.table, original)]
        errors = _errors(compiled.table, t, original)
        error = float(errors.max()) if errors.max() > beyond_rounding else 0.0
        unsure = errors[: len(brinks)] > original.tolerance
        cuts = [*brinks[unsure].tolist(), *[float(t[errors.argmax()])] * bool(error)]
        if not (cuts and rounds_left and (finer := _cut(fitted, cuts, original))):
            break
        fitted, compiled = finer, _assemble(finer, original)
    return replace(compiled, added=max(compiled.added, error))


def _cut_at(zone: Zone, points: list[float]) -> list[Zone]:
    return parts if len(parts := zone.cut(points)) > 1 else [zone]


def compile_curves(bands: Bands) -> CellTable:
    """Return a table with a column for each curve, good to a few floats. Callers silence NumPy."""
    curves = list(bands.curves)
    height = bands.height or max(SMALLEST, *(curve.promise.size for curve in curves))
    each = [
        zones_of(Original([curve], _ROUNDING, 2 * _ROUNDING, height), of_factor=True)
        for curve in curves
    ]
    return _tabulate(overlaid(each), Original(curves, _ROUNDING, 2 * _ROUNDING, height)).table


def loosened(error: float, promise: Promise, rtol: float, has_floor: bool) -> float:
    """Return an error over the S of a looser `rtol`. Under a floor, that S is less."""
    within = min(error, promise.rtol) if has_floor else 0.0  # more is never measured by a floor
    return error + within * (math.sqrt(rtol / promise.rtol) - 1)


def _floors(model: Model, rtol: float) -> FloatArray | None:
    """Return the floors for a looser `rtol`, under which more values count as small.

    The model has none where its own `rtol` left half of the digits anyway. Between two samples of
    one sign that are small only now, it gets the least that its error allows.
    """
    floors, t, values, promise = model.floors, model.sample_t, model.sample_values, model.promise
    if floors is None or rtol == promise.rtol or len(t) < 2:
        return floors
    sizes, same = magnitudes(values, model.complex), np.sign(values[:-1]) == np.sign(values[1:])
    if floors.shape[1] == 2:
        sizes, same = sizes.max(axis=1, keepdims=True), same.any(axis=1, keepdims=True)
    least, lower = math.sqrt(promise.rtol) * promise.size, np.minimum(sizes[:-1], sizes[1:])
    higher = np.maximum(sizes[:-1], sizes[1:])
    small = same & (least <= higher) & (lower < math.sqrt(rtol) * promise.size)
    starts = np.union1d(floors[:, 0], t[1:-1])
    levels = floors[np.maximum(floors[:, 0].searchsorted(starts, "right") - 1, 0), 1:]
    levels[np.isinf(levels) & small[t[1:-1].searchsorted(starts, "right")]] = least
    changes = np.append(True, (levels[1:] != levels[:-1]).any(axis=1))
    return np.column_stack([starts[changes], levels[changes]])


def checked_rtol(promise: Promise, rtol: Any) -> float:
    if rtol is None:
        return promise.rtol
    if not promise.rtol <= positive("rtol", rtol) < 1:
        raise InputError(
            f"rtol must be from this approximation's own, {promise.rtol:g}, to below 1, not "
            f"{rtol}; for more digits, approximate again"
        )
    return float(rtol)


def is_kept(error: float, rtol: float) -> bool:
    return error <= rtol * (1 + 2 * SLIVER)


def not_met(rtol: float, estimate: float) -> str:
    return (
        f"rtol={rtol:g} was not met: with what the table adds, the error is about "
        f"{estimate:.1e}. Compile with a larger rtol, or use the original."
    )


def compile_model(model: Model, rtol: Any) -> tuple[Model, str | None]:
    """Return the model with a table, and any warning that it calls for."""
    rtol, promise = checked_rtol(model.promise, rtol), model.promise
    if model.compiled and rtol == promise.rtol:
        return model, None
    unit = 1.0 if promise.relative else promise.size
    own = (model.error_estimate / unit if unit else 0.0) - (
        model.compiled.added if model.compiled else 0.0
    )
    promised = replace(model, promise=replace(promise, rtol=rtol), floors=_floors(model, rtol))
    own = loosened(max(own, 0.0), promise, rtol, promised.has_floor)
    with np.errstate(all="ignore"):
        original = Original([promised], table_tolerance(own, rtol), min(own, promise.rtol))
        steps = [] if model.floors is None else model.floors[1:, 0].tolist()  # where S jumps
        zones = [part for zone in zones_of(original) for part in _cut_at(zone, steps)]
        compiled = _tabulate(zones, original)
    error = own + compiled.added
    kept = is_kept(error, rtol)
    result = replace(
        promised,
        compiled=compiled,
        promise=replace(promise, rtol=max(rtol, error) if kept else rtol),
        error_estimate=error * unit,
        converged=model.converged and kept,
    )
    return result, None if kept or not model.converged else not_met(rtol, result.error_estimate)
