"""A surface with one or two variables held."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._models import NAMES, Coordinates, Model, Surface

from ._factors import held
from ._grids import edges_of, grid_of, grids, in_body, largest, midpoints
from ._levels import Levels
from ._promises import Tested, promised, warning_for
from ._reading import Estimate, WithErrors, inserted, without
from ._refits import refitted_model

_BETWEEN_CURVES = np.linspace(0, 1, 18)[1:-1]  # points that each stretch of a line is known at


def _place(given: Mapping[int, float]) -> str:
    return " and ".join(f"{NAMES[axis]}={at!r}" for axis, at in sorted(given.items()))


def _refuse_void(values: FloatArray, given: Mapping[int, float]) -> None:
    if not np.isfinite(values).any():
        raise InputError(f"s has no finite values at {_place(given)}")


def _plane(surface: Surface, axis: int, at: float) -> Surface:
    """Return the surface of the other two variables, which is exact."""
    vectors = without(grids(surface), axis)
    estimate = WithErrors(surface).on_grid(inserted(vectors, axis, np.array([at])))
    values, errors = (part.squeeze(axis) for part in estimate)
    _refuse_void(values, {axis: at})
    p, q = (part and held(part, axis, at) for part in (surface.p, surface.q))
    plane, promise = replace(surface, p=p, q=q), surface.promise
    if promise.relative or not q:
        return replace(plane, witnesses=np.empty((0, 0)))
    # The values on this plane may be far smaller than those on others.
    bounded = not any(len(factor.open_edges) for factor in q.factors)
    size = max(
        largest(values[in_body(plane.sides, vectors) | bounded]), errors.min() / promise.rtol
    )
    tested = Tested(vectors, values, errors)
    return promised(surface, plane, tested, relative=False, size=min(size, promise.size))


def _through_bands(surface: Surface, axis: int, at: float) -> tuple[FloatArray, FloatArray]:
    """Return the edges of a line on which `axis` is held, and points that show what s does."""
    bands, grid = surface.bands, grid_of(surface.lines(1 - axis))
    assert bands
    if axis == 0:
        u = np.union1d(edges_of(surface.lines(1)), bands.inner_u)
        edges, known = (bands.y(np.full(len(t), at), t) for t in (u, grid))
        edges[np.isinf(u)] = u[np.isinf(u)]
        return np.unique(edges), known
    levels, y = Levels(surface), np.array([at])
    _, lows, highs = levels.stretches(y)
    lows, highs = lows[lows < highs], highs[lows < highs]
    if len(lows) > 1:
        raise InputError(
            f"the line y={at!r} leaves the region at x={highs[0]:.6g}, and comes back at "
            f"x={lows[1]:.6g}; approximate g on each part of it by itself"
        )
    edges = np.union1d(levels.edges, levels.crossings(y))
    return np.unique(edges.clip(lows[0], highs[0])) if len(lows) else lows, grid


def _line(surface: Surface, given: Mapping[int, float]) -> Model:
    (axis,), source = set(range(surface.ndim)) - set(given), WithErrors(surface)
    others, bands = [at for _, at in sorted(given.items())], surface.bands
    edges, known = edges_of(surface.lines(axis)), grid_of(surface.lines(axis))
    if bands:
        edges, known = _through_bands(surface, 1 - axis, others[0])
        if len(edges) < 2:
            raise InputError(f"the line {_place(given)} has no length inside the region")
        between = edges[:-1, None] + np.diff(edges)[:, None] * _BETWEEN_CURVES
        known = np.union1d(known, np.append(between, midpoints(edges)))

    def formula(vectors: Coordinates, way: int = 0) -> Estimate:
        t = vectors[0]
        points = inserted([np.array([at]) for at in others], axis, t)
        if not bands:
            values, errors = (a.reshape(len(t), surface.width) for a in source.on_grid(points))
            return values, errors
        x, y = np.broadcast_arrays(*points)
        return source.at([x, y + way * bands.shift(y) if way else y])

    _refuse_void(formula([known])[0], given)
    moved = [partial(formula, way=way) for way in (-1, 1) if bands]
    return refitted_model(surface, formula, edges, known, moved)


def sliced(surface: Surface, given: Mapping[int, float]) -> Surface | Model:
    if surface.ndim - len(given) == 1:
        return _line(surface, given)
    ((axis, at),) = given.items()
    return _plane(surface, axis, at)


def fix(surface: Surface, held: Mapping[int, float]) -> tuple[Surface | Model, str | None]:
    """Return the function of the other variables, where some axes are `held` at these values."""
    with np.errstate(all="ignore"):
        result = sliced(surface, held)
    loss = f"the slice's error may be {result.error_estimate:.1e}: s has few digits there"
    return result, warning_for(surface, result, "slice", loss)
