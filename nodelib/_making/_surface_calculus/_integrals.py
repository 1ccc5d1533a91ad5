"""Antiderivatives, integrals along one axis, and the integral over the whole domain."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nodelib._making import _calculus
from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._models import Coordinates, Model, Surface

from ._factors import Operated
from ._grids import edges_of, grid_of, grids, in_body, is_straight, largest, models_along
from ._promises import LOOSEST, Tested, promised, warning_for, worst_places
from ._quadrature import LevelPrimitive, Primitive, diverges
from ._reading import Estimate, WithErrors, without
from ._refits import order_for, refitted_model, refitted_surface
from ._slices import sliced

_AT_A_TURN = 1e-6  # the tolerance where a curve turns: that is a singular corner, and dear
_CALLS = 80_000  # of a formula that takes a quadrature for each


def _trapezoids(surface: Surface, axis: int) -> FloatArray:
    """Return the integral of each hat up to each knot. An infinite tail must hold nothing."""
    t, vectors = surface.sides[axis].sample_t, grids(surface)
    for end in filter(math.isinf, surface.domain[axis]):
        vectors[axis] = np.array([end])
        if largest(surface.grid(vectors)) > min(surface.error, LOOSEST) * surface.promise.size:
            raise diverges(axis, end)
    hats = np.eye(len(t))
    steps = np.diff(t)[:, None] * (hats[:-1] + hats[1:]) / 2
    return np.vstack([0 * t, steps.cumsum(axis=0)])


def _summed(surface: Surface, axis: int) -> tuple[Surface, Tested]:
    """Return the antiderivative of a plain sum, which is exact, and its test."""
    assert surface.p
    side, size = surface.p.factors[axis].lines, surface.promise.size
    if is_straight(side):
        total = Operated(surface.p, axis, side, _trapezoids(surface, axis))
    else:
        try:
            total = Operated(surface.p, axis, _calculus.antiderivative(side, None)[0])
        except InputError:
            raise diverges(axis) from None
    lines, vectors = total.lines, grids(surface)
    vectors[axis] = grid_of([side, lines], surface.ndim)
    body = in_body(surface.sides, vectors)
    errors = WithErrors(surface).on_grid(vectors)[1].clip(max=surface.error * size)
    worst = Tested(vectors, *total.on_grid(vectors, np.fmax.accumulate(errors, axis), "worst"))
    usual = total.on_grid(vectors, min(surface.error, surface.promise.rtol) * size, "usual")[1]
    bounded = not np.isinf(lines.pieces.edge_values).any()
    result = promised(
        surface,
        replace(surface, p=total.sum),
        worst,
        relative=False,
        size=largest(worst.values[body | bounded]),
        usual=worst._replace(errors=np.where(body[..., None], usual, 0)),
    )
    return result, worst


def _refitted(surface: Surface, axis: int) -> tuple[Surface, Tested]:
    """Return the antiderivative along an axis of the sums, and its test."""
    primitive, order = Primitive(surface, axis), order_for(surface, surface.sums[0].domain)
    primitive.refuse_divergence(0)
    result, tested = refitted_surface(surface, primitive.up_to, order, grids(surface))
    return replace(result, bands=surface.bands), tested


def _across_curves(surface: Surface) -> tuple[Surface, Tested]:
    """Return the antiderivative along x of a surface with bands, and its test.

    Where a curve starts or turns, it is rough all along that level, which so becomes a curve too.
    """
    primitive, order = LevelPrimitive(surface), order_for(surface, surface.domain)
    primitive.refuse_divergence(0)
    levels, (x, u) = primitive.levels, grids(surface)
    bands, breaks = levels.with_levels()
    # It is 0 wherever a line enters the region.
    order = replace(order, relative=None if order.relative else order.relative, max_calls=_CALLS)
    if len(levels.turns):
        order = replace(order, rtol=max(order.rtol, _AT_A_TURN))
    u = (u - bands.origin) * (len(bands.curves) - 1) / (len(levels.bands.curves) - 1) + bands.origin
    return refitted_surface(surface, primitive.up_to, order, [x, u], bands, breaks)


def _far_off(name: str, result: Model | Surface, where: str = "") -> str:
    return (
        f"the {name}'s error may be {result.error_estimate:.1e}{where}: the small error of s adds "
        "up over a long tail or a blow-up, or large values cancel. Narrow the domain, or pass "
        "relative=True"
    )


def antiderivative(surface: Surface, axis: int) -> tuple[Surface, str | None]:
    """Return the integral from the low end of an axis, and any warning for it."""
    with np.errstate(all="ignore"):
        if surface.bands and axis == 0:
            result, tested = _across_curves(surface)
        else:
            result, tested = (_refitted if surface.q or surface.bands else _summed)(surface, axis)
        where = "" if result.converged else f" with {worst_places(result, tested)}"
    loss = _far_off("antiderivative", result, where)
    return result, warning_for(surface, result, "antiderivative", loss)


def _over_x(surface: Surface) -> Model:
    """Return the integral of a surface with bands along its lines of constant y."""
    primitive = LevelPrimitive(surface)
    primitive.refuse_divergence(0, 1)
    bands = primitive.levels.bands

    def moved(way: int, vectors: Coordinates) -> Estimate:
        return primitive.whole([(vectors[0] + way * bands.shift(vectors[0])).clip(*bands.y_range)])

    ways = [partial(moved, way) for way in (-1, 1)]
    edges = primitive.levels.critical()
    return refitted_model(surface, primitive.whole, edges, primitive.known(), ways, dear=True)


def _over(surface: Surface, axis: int) -> Surface | Model:
    if surface.bands and axis == 0:
        return _over_x(surface)
    if not (surface.q or surface.bands):
        total, end = _summed(surface, axis)[0], surface.domain[axis][1]
        if np.isinf(total.lines(axis)[0].pieces.edge_values[-1]).any():
            raise diverges(axis, end)
        return sliced(total, {axis: end})
    primitive = Primitive(surface, axis)
    primitive.refuse_divergence(0, 1)
    if surface.ndim == 2:
        models = models_along(surface, 1 - axis)
        return refitted_model(surface, primitive.whole, edges_of(models), grid_of(models))
    domain, known = without(surface.domain, axis), without(grids(surface), axis)
    return refitted_surface(surface, primitive.whole, order_for(surface, domain), known)[0]


def integral_along(surface: Surface, axis: int) -> tuple[Surface | Model, str | None]:
    """Return the integral over one axis as a function of the others, and any warning for it."""
    with np.errstate(all="ignore"):
        result = _over(surface, axis)
    return result, warning_for(surface, result, "integral", _far_off("integral", result))


def integral(surface: Surface) -> tuple[Any, str | None]:
    """Return the integral over the domain, and any warning. Finite sides are taken first."""
    infinite = [math.isinf(high - low) for low, high in surface.domain]
    order = [1, 0] if surface.bands else sorted(range(surface.ndim), key=infinite.__getitem__)
    result: Surface | Model = surface
    left, warning = list(range(surface.ndim)), None
    for axis in order:
        try:
            if isinstance(result, Surface):
                result, own = integral_along(result, left.index(axis))
            else:
                total, own = _calculus.integrate(result, *result.domain)
        except InputError:
            raise diverges(axis) from None
        left.remove(axis)
        warning = warning or own
    assert isinstance(result, Model)
    return result.shaped(total, ()), warning
