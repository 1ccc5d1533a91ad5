"""The search, on formulas that are built on a surface. Callers silence NumPy."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nodelib._making._judge import misses
from nodelib._making._sampling import Samples
from nodelib._making._surfaces import (
    Fit,
    Formula,
    Order,
    Refused,
    finish,
    fit_formula,
    with_samples,
)
from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._models import (
    RELATIVE_FLOOR,
    SMALLEST,
    Bands,
    Coordinates,
    Model,
    Surface,
    probes,
)

from ._grids import in_body, is_straight, largest, meshed, thinned
from ._promises import LOOSEST, Tested, promised
from ._reading import Estimate, Estimator, least_scale
from ._tabulated import tabulated

_OF_REFIT = 0.25  # of the error of s: what a new fit may add. Below it lie the seams of the lines.
_MORE_CALLS = 1000  # than the points that are known; a search that takes more has met noise
_MOST_PROBES = 500
_NEAR = 1e-4  # of the coordinates: farther from an edge, a few floats of y change nothing
_TESTED = {2: 40, 3: 12}  # points on an axis of a new surface, by the number of axes


def _shaped(source: Surface, columns: FloatArray) -> Array:
    return np.ascontiguousarray(columns).view(source.dtype).reshape(len(columns), *source.shape)


def _aim(source: Surface) -> float:
    rtol = source.promise.rtol
    return _OF_REFIT * min(max(source.error, rtol / 10), rtol)


def _missed(model: Model, t: FloatArray, values: FloatArray) -> FloatArray:
    return misses(model, [t], values) * model.scale(t, np.nan_to_num(values))


def _least_size(source: Surface, errors: FloatArray) -> float:
    """Return the size below which a result would claim digits that it cannot have."""
    return float(np.nanmin(errors.max(axis=-1))) / max(source.error, source.promise.rtol)


def _searched(
    source: Surface, formula: Estimator, edges: FloatArray, known: FloatArray
) -> Model | None:
    """Return the search's model if it is good. It has fewer pieces, and the laws of the ends."""
    values, errors = formula([known])
    sizes, error = np.abs(values), max(source.error, EPSILON)
    shares = (errors / sizes)[(errors > 0) & (sizes > RELATIVE_FLOOR) & (sizes < np.inf)]
    # Under an exponential, small values have digits of their own, unless they have cancelled.
    exponential = source.q and not source.mirror.any() and len(shares)
    relative = bool(exponential and np.median(shares) < LOOSEST)
    # What is small beside its error is not followed into its noise.
    if relative:
        scale = max(shares.min() / error, 1)
    else:
        scale = np.nanmin(errors.max(axis=1)) / max(error * largest(values), SMALLEST)
        scale = max(scale, least_scale(source) / (source.promise.size or 1))
    with suppress(Refused):
        model = fit_formula(
            lambda t: _shaped(source, formula([t])[0]),
            (float(edges[0]), float(edges[-1])),
            _aim(source) * scale,
            known,
            len(known) + _MORE_CALLS,
            relative=relative,
            check=None,
            points=edges[1:-1] if source.bands else (),
        )
        if model.converged and model.complex == source.complex:
            allowed = errors * max(source.promise.rtol / error, 1)
            return None if (_missed(model, known, values) > allowed).any() else model
    return None


def refitted_model(
    source: Surface,
    formula: Estimator,
    edges: FloatArray,
    known: FloatArray,
    moved: Sequence[Estimator] = (),
    dear: bool = False,
) -> Model:
    """Return the model of a formula in one variable, which is smooth between the `edges`.

    The `known` points show all that it does. With bands, it is also given with y `moved` each way
    by as much as the promise allows for. A call of a `dear` one is slow, however few its points.
    """

    def slack(t: FloatArray, values: FloatArray) -> FloatArray:
        found, gaps = np.zeros(values.shape), np.abs(t[:, None] - edges).min(axis=1)
        rows = gaps < _NEAR * largest(np.append(known[len(known) // 2], edges))
        for other in moved if rows.any() else ():
            found[rows] = np.fmax(found[rows], np.abs(other([t[rows]])[0] - values[rows]))
        return found

    def loosely(t: FloatArray) -> Estimate:
        values, errors = formula([t])
        return values, errors * _aim(source) / max(source.error, EPSILON) + slack(t, values)

    known = np.unique(known[(edges[0] < known) & (known < edges[-1])])
    model = (
        _searched(source, formula, edges, known)
        if source.converged and not (dear and np.isfinite(edges).all())
        else None
    )
    relative = source.promise.relative and (not model or model.promise.relative)
    model = model or replace(
        tabulated(loosely, edges, known), shape=source.shape, complex=source.complex
    )
    t = probes(model)
    t = thinned(t[(known[0] <= t) & (t <= known[-1]) & (np.abs(t) >= SMALLEST)], _MOST_PROBES)
    values, errors = formula([t])
    size = largest(values[in_body([model], [t]) | np.isfinite(model.pieces.edge_values).all()])
    size = max(size, _least_size(source, errors))
    missed = np.maximum(_missed(model, t, values) - slack(t, values), 0)
    tested = Tested([t], values, errors + missed)
    result = promised(source, model, tested, relative=relative, size=size)
    if relative and not result.converged:
        return promised(source, model, tested, relative=False, size=size)
    return result


def order_for(source: Surface, domain: Sequence[tuple[float, float]]) -> Order:
    """Return what is asked of an integral of s. With one sign, it keeps a relative promise."""
    if is_straight(source.sides[0]):  # its integral has a faint kink at every knot
        return Order(tuple(domain), LOOSEST, False)
    relative = None if source.q or np.isfinite(source.floors).any() else False
    one_sign = source.promise.relative and not (source.p or source.complex)
    return Order(tuple(domain), min(source.promise.rtol, LOOSEST), one_sign or relative)


def refitted_surface(
    source: Surface,
    formula: Estimator,
    order: Order,
    known: Coordinates,
    bands: Bands | None = None,
    x_breaks: Iterable[float] = (),
) -> tuple[Surface, Tested]:
    """Return the surface of a formula that takes points, and its test on a grid of `known` ones."""

    def fitted(order: Order) -> Surface:
        def job(samples: Samples) -> Surface:
            return finish(order, samples, [Fit(order, samples, bands, x_breaks).run()])[0]

        own = Formula(lambda *points: _shaped(source, formula(points)[0]))
        return with_samples(order, own, job)

    new = None
    with suppress(Refused):
        new = fitted(order)
    if not new or (order.relative and new.error >= LOOSEST):
        new = fitted(replace(order, relative=None if order.relative else False))
    vectors = [thinned(t, _TESTED[len(known)]) for t in known]
    points, shape = meshed(vectors), (*map(len, vectors), new.width)
    if bands:
        points[1] = bands.y(*points)
    (values, errors), scale = formula(points), new.with_scale(points)[1]
    tested = Tested(vectors, values.reshape(shape), (errors + new.error * scale).reshape(shape))
    relative, size = new.promise.relative, new.promise.size
    if not relative:
        size = max(size, _least_size(source, errors))
    return promised(source, new, tested, relative=relative, size=size), tested
