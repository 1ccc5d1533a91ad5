"""Derivatives and integrals of a surface. On a sum of products they act on one factor."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nodelib._making import _calculus
from nodelib._making._surfaces import Formula, Order, body, fit_surface, length, region
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._models import SMALLEST, Factor, Model, Promise, Sum, Surface

from ._quadrature import Primitive
from ._slices import LOOSEST, held, is_acceptable, refit, warning_for

_MOST_POINTS = 600  # on an axis, at which errors are estimated
_BODY = 0.45  # of a side, from its middle: that leaves out a blow-up at an edge
_SAFETY = 2.0  # the error of s is rougher than its last term


def _thinned(t: FloatArray) -> FloatArray:
    return t[:: 1 + len(t) // _MOST_POINTS]


def _in_body(side: Model, t: FloatArray) -> Array:
    (low, high), own = side.domain, body(side, 0.05)
    if math.isinf(high - low):
        low, high = max(low, own.center - own.width), min(high, own.center + own.width)
    inside = np.abs(t - (low / 2 + high / 2)) <= _BODY * (high - low)
    return np.asarray(inside | ~inside.any())


class _Operated:
    """A sum whose factor on one axis has been replaced by its derivative or antiderivative.

    Its error has two parts. What the old sum left out is taken to be as rough as its terms, and so
    to change as the most changed of them does. And each new line has an error of its own, which
    enters with the weight of that line.
    """

    def __init__(self, old: Sum, axis: int, lines: Model, error: float) -> None:
        """`error` is that of the old sum, in its own units."""
        before, other = old.factors[axis], old.factors[1 - axis]
        after = Factor(lines, before.mix)
        self.sum = Sum((other, after) if axis else (after, other))
        t = _thinned(np.union1d(lines.sample_t, before.lines.sample_t))
        t = t[(np.abs(t) >= SMALLEST) & ~np.isin(t, lines.domain)]
        at = _thinned(other.lines.sample_t)
        terms, across = after.terms(t), other.terms(at)
        sizes = np.fmax.reduce(np.abs(before.terms(before.lines.sample_t)), initial=SMALLEST)
        left_out = _SAFETY * error * np.abs(terms / sizes).max(axis=1)
        weights = np.linalg.norm(across @ before.mix.T, axis=1)
        scales = np.outer(lines.scale(t, lines.columns(t))[:, 0], weights)
        self.values = np.abs(terms @ across.T)
        own = lines.error_estimate / (lines.promise.size or 1)
        self.errors, self.usual = (
            left_out[:, None] + share * scales for share in (own, min(own, lines.promise.rtol))
        )
        self.body: Array = np.outer(_in_body(before.lines, t), _in_body(other.lines, at))
        self.points = np.array(np.meshgrid(t, at, indexing="ij"))[:: 1 - 2 * axis]

    def size(self, whole: bool, least: float = 0.0) -> float:
        """Return its largest value, in the body or on the `whole` rectangle."""
        return float(self.values[(self.body | whole) & np.isfinite(self.values)].max(initial=least))

    def shares(self, size: float, errors: FloatArray) -> FloatArray:
        return np.nan_to_num(errors / np.fmax(self.values - errors, max(size, SMALLEST)))

    def surface(self, source: Surface, size: float, more: float = 0.0) -> tuple[Surface, str]:
        """Return it as the p of a surface, and say where its error is worst."""
        shares = self.shares(size, self.errors) + more
        error = max(float(shares.max(initial=0)), source.error)
        local = self.shares(size, self.usual)
        usual = float(local[self.body].max(initial=0)) + more
        result = _promised(source, replace(source, p=self.sum, sign=0), size, error, usual)
        lost = self.points[:, local >= min(LOOSEST, local.max(initial=0) / 100)]
        return result, region(lost, source.domain)


def _promised(
    source: Surface, result: Surface, size: float, error: float, usual: float = 0.0
) -> Surface:
    """Return the result with the tolerance that its error allows, or else its `usual` error."""
    converged = is_acceptable(source, error)
    rtol = max(source.promise.rtol, error if converged else usual * (usual < LOOSEST))
    return replace(
        result,
        promise=Promise(rtol, result.q is not None, size),
        error=error,
        converged=converged,
        calls=source.calls,
        witnesses=np.empty((0, 3)),
    )


def _slope(part: Sum, axis: int, error: float, size: float) -> tuple[_Operated, float]:
    """Return the derivative of a sum of this size, and its own size."""
    side = part.factors[axis].lines
    slope = _Operated(part, axis, _calculus.derivative(side)[0], error)
    return slope, slope.size(whole=False, least=size / length(side))


def _refitted(
    source: Surface,
    formula: Callable[[FloatArray, FloatArray], FloatArray],
    rtol: float,
    relative: bool,
) -> Surface:
    return fit_surface(Order(source.domain, min(rtol, LOOSEST), relative), Formula(formula))[0]


def _product_rule(surface: Surface, axis: int) -> tuple[Surface, str]:
    """Return (p' + p q') exp(q). That factor has too many terms as it stands, and is refitted."""
    assert surface.p
    plain = replace(surface, q=None, promise=replace(surface.promise, relative=False))
    own, where = _differentiated(plain, axis)
    of_q = _differentiated(replace(surface, p=None, sign=1, error=surface.promise.rtol), axis)[0]
    first, second, p = own.p, of_q.p, surface.p
    assert first and second

    def formula(x: FloatArray, y: FloatArray) -> FloatArray:
        return first.values(x, y) + p.values(x, y) * second.values(x, y)

    new = _refitted(surface, formula, own.promise.rtol, relative=False)
    sizes = own.promise.size + surface.promise.size * of_q.promise.size
    size = max(new.promise.size, sizes)
    error = own.error + surface.error + new.error * new.promise.size / size
    result = replace(surface, p=new.p, sign=0)
    return _promised(surface, result, size, error, 2 * own.promise.rtol), where


def _differentiated(surface: Surface, axis: int) -> tuple[Surface, str]:
    if surface.p and surface.q:
        return _product_rule(surface, axis)
    size = surface.promise.size
    # Where s is hopeless in places, its tolerance still says how good the rest is.
    error = min(surface.error, surface.promise.rtol) * size
    slope, size = _slope(surface.sums[0], axis, error, size)
    if surface.q and surface.sign < 0:
        first, second = slope.sum.factors
        slope.sum = Sum((replace(first, mix=-first.mix), second))
    return slope.surface(surface, size, more=surface.error * bool(surface.q))


def derivative(surface: Surface, axis: int) -> tuple[Surface, str | None]:
    """Return the partial derivative along an axis, and any warning for it."""
    with np.errstate(all="ignore"):
        result, where = _differentiated(surface, axis)
    loss = (
        f"the derivative has few or no correct digits in places with {where}: s changes too "
        "little there, beside its own error"
    )
    return result, warning_for(surface, result, "derivative", loss)


def _summed(surface: Surface, axis: int) -> tuple[Surface, str]:
    """Return the antiderivative of a plain sum."""
    assert surface.p
    side, name = surface.p.factors[axis].lines, "xy"[axis]
    try:
        lines = _calculus.antiderivative(side, None)[0]
    except InputError:
        raise InputError(
            f"the integral along {name} diverges, on some lines or all; narrow the rectangle"
        ) from None
    error = min(surface.error, surface.promise.rtol) * surface.promise.size
    total = _Operated(surface.p, axis, lines, error)
    result, where = total.surface(surface, total.size(not np.isinf(lines.pieces.edge_values).any()))
    return replace(result, sign=surface.sign), where


def _far_off(name: str, result: Model | Surface, where: str) -> str:
    return (
        f"the {name}'s error may be {result.error_estimate:.1e}{where}: the small error of s adds "
        "up over a long tail or a blow-up. Narrow the rectangle, or pass relative=True"
    )


def antiderivative(surface: Surface, axis: int) -> tuple[Surface, str | None]:
    """Return the integral from the low end of an axis, and any warning for it."""
    with np.errstate(all="ignore"):
        if not surface.q:
            result, where = _summed(surface, axis)
            loss = _far_off("antiderivative", result, f" with {where}")
            return result, warning_for(surface, result, "antiderivative", loss)
        primitive, relative = Primitive(surface, axis), not surface.p
        primitive.refuse_divergence((0,))
        new = _refitted(surface, primitive, surface.promise.rtol, relative)
        sums, scales = np.abs(primitive.sums(primitive.tested)), primitive.scales(primitive.tested)
        if relative:  # the last floats beside the start are covered by the allowance for their ulps
            sums, scales = sums[:, -2:-1], scales[:, -2:-1]
        shares = scales / np.maximum(sums, SMALLEST if relative else new.promise.size)
        error = new.error + surface.error * float(np.fmax.reduce(shares.ravel(), initial=1))
        result = _promised(surface, new, new.promise.size, error, new.promise.rtol)
    loss = f"the antiderivative's error may be {error:.1e} of its size; narrow the rectangle"
    return result, warning_for(surface, result, "antiderivative", loss)


def integral_along(surface: Surface, axis: int) -> tuple[Model, str | None]:
    """Return the integral over one axis as a function of the other variable, and any warning."""
    with np.errstate(all="ignore"):
        if surface.q:
            primitive = Primitive(surface, axis)
            primitive.refuse_divergence((0, 1))

            def formula(at: FloatArray) -> tuple[FloatArray, FloatArray]:
                if not len(at):
                    return at, at
                scales = [
                    primitive.scales(part)[:, -1] for part in np.array_split(at, 1 + len(at) // 64)
                ]
                return primitive.sums(at)[:, -1], np.concatenate(scales)

            model = refit(surface, 1 - axis, formula, surface.error)
        else:
            total, end = _summed(surface, axis)[0], surface.domain[axis][1]
            if np.isinf(total.lines(axis)[0].pieces.edge_values[-1]).any():
                raise InputError(
                    f"the integral diverges at {'xy'[axis]}={end!r}, on some lines or all; narrow "
                    "the rectangle"
                )
            model = held(total, axis, end)
    return model, warning_for(surface, model, "integral", _far_off("integral", model, ""))


def integral(surface: Surface) -> tuple[float, str | None]:
    """Return the integral over the rectangle, and any warning. A finite side is taken first."""
    lengths = [high - low for low, high in surface.domain]
    axis = int(math.isinf(lengths[0]))
    model, warning = integral_along(surface, axis)
    try:
        total, complaint = _calculus.integrate(model, *model.domain)
    except InputError:
        raise InputError(
            f"the integral along {'xy'[1 - axis]} diverges; narrow the rectangle"
        ) from None
    return total.item(), warning or complaint
