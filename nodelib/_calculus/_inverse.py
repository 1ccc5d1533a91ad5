"""The inverse of a monotone approximation: solved by bisection, and fitted anew."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._base import FloatArray, InputError
from .._evaluation import Series, constant, times_exp
from .._models import ROUGHNESS, SMALLEST, Model
from .._tools import EPSILON, OUTWARD, bisect, model_body
from ._accuracy import body, least_scale, ordinary_error, relative_error
from ._derived import RELATIVE_CURE, Derived, derived, edges_of, with_warning
from ._profile import Profile, Real
from ._slopes import Slopes
from ._spans import Span, spans_between
from ._tabulation import Part, tabulate

_POINTS_A_SPAN = 400  # of the profile; so no feature of f can fall between the points of a span
_SAME_SLOPE = 0.01  # a kink that passes for none costs only a few more pieces
_ROUND = 6  # digits: an end of the range that is this short a decimal, within f's error, is served
# Where f levels off, the rounding of y alone leaves an inverse no digits, and the worst error would
# say nothing of the rest. If f's error is amplified by more than the first of these, the estimate
# covers only the places where that is within the second of the typical ...
_FLAT, _ORDINARY = 1e6, 10.0
# ... and all those where y is this small beside the scale of f's error: relative=True cures them.
_SMALL = 0.01
_CREEP = 100.0  # errors of f: the rise over which it is seen how f leaves 0
_STRAY = 4.0  # ulps of the sum of its terms, by which the kernels may differ on a series


def _reached(t: FloatArray, values: FloatArray) -> FloatArray:
    """Return the largest value before each t, but for the few ulps that the promise lets t move."""
    earlier = np.searchsorted(t, t - 4 * ROUGHNESS * np.nan_to_num(np.abs(np.spacing(t))))
    return np.asarray(np.append(-np.inf, np.maximum.accumulate(values))[earlier])


def _direction(f: Real, profile: Profile) -> float:
    """Return 1 if f rises and -1 if it falls, as far as its error lets one see."""
    t, values, noise = profile.t, profile.values, f.noise(profile.t, profile.values)
    setbacks = {}
    for sign in (1.0, -1.0):
        behind = sign * values + noise < _reached(t, sign * values - noise)
        if behind.any():
            setbacks[sign] = int(np.argmax(behind))
    if not setbacks and f.model.converged:
        raise InputError("f is constant, to within its error, and so has no inverse")
    if not setbacks:
        raise InputError("f did not converge, and its error hides whether it rises or falls")
    if len(setbacks) == 1:
        return -next(iter(setbacks))
    sign = max(setbacks, key=lambda sign: setbacks[sign])  # the way in which f sets out
    turn = float(t[np.argmax(sign * values[: setbacks[sign]])])
    turn = next((edge for edge in f.model.pieces.edges if np.nextafter(turn, np.inf) == edge), turn)
    advice = "Approximate g on a domain that ends there"
    if not f.model.converged:
        advice = "It did not converge, so that may be its error and no turn of g"
    raise InputError(
        f"f is not monotone, and so has no inverse: it turns at t={turn:.12g}. {advice}"
    )


class _Solver:
    """The first t at which f reaches y. It works on z = ±y, which rises."""

    def __init__(self, f: Real, profile: Profile) -> None:
        self.f, self.sign, self._body = f, _direction(f, profile), body(f.model)
        inside = ~np.isin(profile.t, f.model.domain)
        self.t, z = profile.t[inside], self.sign * profile.values[inside]
        self.z = np.maximum.accumulate(z)
        # Where f wavers within its error, the inverse jumps about, and is no better than that.
        errors = f.errors(self.t, z)
        wavering = np.nanmax((_reached(self.t, z) - z) / errors, initial=0)
        self.blur = 2 * profile.rounding[inside] + 2 * wavering * errors

    def _rows(self, z: FloatArray) -> np.ndarray:
        return np.clip(np.searchsorted(self.z, z), 1, len(self.z) - 1)

    def solve(self, z: FloatArray) -> FloatArray:
        z = np.clip(z, np.nextafter(self.z[0], np.inf), self.z[-1])
        rows = self._rows(z)
        before, past = bisect(lambda t: self.sign * self.f(t) >= z, self.t[rows - 1], self.t[rows])
        under, over = z - self.sign * self.f(before), self.sign * self.f(past) - z
        # Inside a jump of f, the answer is where that is, on whichever side y lies.
        jump = np.isin(past, self.f.model.pieces.edges)
        nearer = (under < over) | np.isin(before, self.f.model.pieces.edges)
        return np.where(nearer & ~jump, before, past)

    def shifts(self, z: FloatArray, change: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return t, and how far a change of z moves it: the lesser way, to ignore a plateau."""
        below, t, above = self.solve(np.concatenate([z - change, z, z + change])).reshape(3, -1)
        down = np.where(z - change > self.z[0], np.abs(t - below), np.inf)
        up = np.where(z + change < self.z[-1], np.abs(above - t), np.inf)
        least = np.minimum(down, up)
        near_an_end = (z - change <= self.z[0]) | (z + change >= self.z[-1])
        return t, np.where(near_an_end, np.abs(above - below), least)

    def __call__(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        z = self.sign * y
        rows = self._rows(z)
        # The neighbours in the profile may be decades apart, so their rounding is scaled to z.
        shares = [np.minimum(np.abs(z / self.z[r]), 1) * self.blur[r] for r in (rows - 1, rows)]
        blur = np.fmax(np.minimum(self.blur[rows - 1], self.blur[rows]), np.fmax(*shares))
        # It may also go like a lower power than z does, as beside a double zero.
        way = np.log(z / self.z[rows - 1]) / np.log(self.z[rows] / self.z[rows - 1])
        between = self.blur[rows - 1] ** (1 - way) * self.blur[rows] ** way
        blur = np.fmax(blur, np.where((way > 0) & (way < 1), between, 0))
        t, shift = self.shifts(z, blur + 4 * EPSILON * np.abs(z) + 1e-322)
        # What f reaches only past the last float, the inverse reaches by overflow.
        for end, past in zip(self.f.model.domain, (self.z[0] - z, z - self.z[-1]), strict=True):
            t = np.where(
                (past > 4 * blur + 16 * EPSILON * np.abs(z) + SMALLEST) & math.isinf(end), end, t
            )
        # Even where f is all noise, the inverse should keep to the right end of the domain.
        middle, length = self._body
        return t[:, None], np.fmin(2 * shift, (np.abs(t - middle) + length) / 4)[:, None]


def _spans(solver: _Solver, low: float, high: float) -> list[Span]:
    """Return spans from `low` to `high`, cut at the values of f on both sides of each edge."""
    edges = solver.f.model.pieces.edges[1:-1]
    sides = np.array([solver.f(np.nextafter(edges, way)) for way in (-np.inf, np.inf)])
    same = np.abs(sides[0] - sides[1]) <= 2 * solver.f.noise(edges, sides[0])
    breaks = np.append(sides[0], sides[1, ~same])
    smooth = same & _has_one_slope(solver.f.model)
    singular = np.concatenate([sides[0, ~smooth], sides[1, ~same], [low, high, 0.0]])
    values = solver.sign * solver.z
    cuts = np.concatenate([singular, breaks, values[_POINTS_A_SPAN // 2 :: _POINTS_A_SPAN]])
    if not solver.f.model.promise.relative:
        # Else most points of a span at 0 would lie in f's noise, and too few test the rest of it.
        error = solver.f.model.error_estimate
        cuts = np.append(cuts, [y for y in (-error, error) if low <= 0 <= high])
    inside = (low < cuts) & (cuts < high) & ((np.abs(cuts) > 4 * SMALLEST) | (cuts == 0))
    knots = np.unique(np.append(cuts[inside], [low, high]))
    finite = knots[np.isfinite(knots)]
    step = max(np.abs(finite).max(), float(np.median(np.abs(values[np.isfinite(values)]))))
    for end, last in ((low, finite[0]), (high, finite[-1])):
        if math.isinf(end) and last in singular:  # a span has one singular end at most
            knots = np.union1d(knots, [last + math.copysign(abs(last) or step or 1.0, end)])
    return spans_between(knots, singular[np.isfinite(singular)])


def _has_one_slope(model: Model) -> np.ndarray:
    """Say for each inner edge whether the slopes on its two sides agree, and are not 0."""
    edges = model.pieces.edges[1:-1]
    read = Slopes(model).read
    slopes = [read(edges, np.arange(len(edges)) + side).slopes[:, 0] for side in (0, 1)]
    return np.asarray(np.abs(slopes[0] - slopes[1]) < _SAME_SLOPE * np.abs(slopes[0]))


def _widened(f: Real, profile: Profile, end: float, t: float, outward: float) -> float:
    """Return how far the range must reach, so that f's own values and the true limit lie in it."""
    if math.isinf(end):
        return end
    rounded = float(f"{end:.{_ROUND - 1}e}")
    noise = f.noise(np.array([t]), np.array([end]))[0]
    # Between the points of the profile, f may overshoot more than at them.
    past = outward * (profile.values - end)
    reach = 2 * np.nanmax(past + 2 * profile.rounding, initial=0) if end else 0.0
    if np.any(past > 0):
        reach = max(reach, 2 * past.max(), noise)
    candidates = [end + outward * reach, rounded if abs(rounded - end) <= noise else end]
    return float(outward * np.max(outward * np.array(candidates)))


def _hidden(solver: _Solver, size: float) -> float:
    """Return the length over which f is within its error of 0, unless g is seen to be level there.

    A plateau that f leaves steeply is one of g. If f creeps out of it, it may be a tail cut off.
    """
    own = ordinary_error(solver.f.model)
    z = 2 * own * solver.f.model.promise.size * np.array([-1, 1, -_CREEP, _CREEP])
    t = np.where(
        z <= solver.z[0], solver.t[0], np.where(z >= solver.z[-1], solver.t[-1], solver.solve(z))
    )
    creeps = np.abs(t[2:] - t[:2]).sum() > min(_FLAT * own, 0.01) * size
    return float((t[1] / 2 - t[0] / 2) / max(size, -t[0], t[1]) * 2 * creeps)


def _errors(solver: _Solver, parts: list[Part], size: float) -> tuple[FloatArray, FloatArray]:
    """Return points y, and the inverse's error at each, over the larger of |t| and `size`."""
    f, own = solver.f, ordinary_error(solver.f.model)
    y, t, misses = (
        np.concatenate([getattr(part, name).ravel() for part in parts])
        for name in ("t", "values", "misses")
    )
    kept = np.isfinite(t) & (np.abs(y) >= (SMALLEST if size else least_scale(size)))
    y, t, misses, scale = (
        y[kept],
        t[kept],
        misses[kept],
        np.maximum(np.abs(t[kept]), least_scale(size)),
    )
    change = f.errors(t, y) + 4 * EPSILON * np.abs(y)
    errors = (solver.shifts(solver.sign * y, change)[1] + misses) / scale
    if errors.max() > min(_FLAT * own, 0.01):
        typical = max(float(np.percentile(errors, 10)), own)
        inherent = np.abs(y) > _SMALL * f.errors(t, y) / own
        errors = np.where(inherent, np.minimum(errors, _ORDINARY * typical), errors)
    return y, np.maximum(errors, relative_error(f.model))


def _level(low: float, high: float, value: FloatArray) -> Part:
    nothing = np.empty((0, 1))
    return Part(Span(low, high, low), constant(value), nothing[:, 0], nothing, nothing, 0)


def _beside(part: Part, y: float) -> FloatArray:
    """Return the value at the last float of a part before its edge y."""
    return np.asarray(part.piece.values(np.clip([y], *part.span.reach))[0])


def _strays(piece: Series, end: float, outward: float, y: FloatArray) -> np.ndarray:
    """Say where the piece is past `end`, or within its rounding of that."""
    spread = np.abs(piece.p).sum() * (1 + np.abs(piece.q).sum())
    rounding = times_exp(_STRAY * EPSILON * spread, piece.log_envelope(y)[:, 0])
    return np.asarray(outward * (piece.values(y)[:, 0] - end) > -rounding)


def _confined(parts: list[Part], side: int, end: float, outward: float, near: float) -> list[Part]:
    """Return the parts, made level at one side while they are `near` an end and may pass it."""
    way = 1 - 2 * side
    inward = parts[::way] if math.isfinite(end) else []
    for i, part in reversed(list(enumerate(inward))):
        strays = partial(_strays, part.piece, end, outward)
        y = np.clip(part.t, *part.span.reach)[::way]
        found = np.flatnonzero(strays(y) & (np.abs(part.values[::way, 0] - end) < near))
        if not len(found):
            continue
        last, kept = found[-1], inward[i + 1 :]
        border = (part.span.high, part.span.low)[side]
        if last + 1 < len(y):
            border = bisect(strays, y[[last + 1]], y[[last]])[0].item()
            span = replace(part.span, high=border) if side else replace(part.span, low=border)
            kept = [part._replace(span=span), *kept]
        low, high = (border, parts[-1].span.high) if side else (parts[0].span.low, border)
        return [_level(low, high, np.array([end])), *kept][::way]
    return parts


def inverse(model: Model) -> Derived:
    """Return the model of the inverse, on the range of f."""
    with np.errstate(all="ignore"):
        f = Real(model, "inverse")
        profile = f.profile()
        solver = _Solver(f, profile)
        low, high = sorted(profile.values[[0, -1]].tolist())
        ends = sorted(model.domain, reverse=solver.sign < 0)
        parts = tabulate(solver, _spans(solver, low, high), False)
        relative, lively = model.promise.relative, model_body(model)
        size = abs(lively.center) + lively.width
        y, errors = _errors(solver, parts, size * (not relative))
        error = max(float(errors.max()), 0.0 if relative else _hidden(solver, size))
        for side, end in enumerate(ends):
            parts = _confined(parts, side, end, OUTWARD[side] * solver.sign, body(model)[1] / 2)
        values = np.concatenate([[ends[0]], solver(edges_of(parts)[1:-1])[0][:, 0], [ends[1]]])
        if (least := _widened(f, profile, low, ends[0], -1)) < low:
            parts, values = (
                [_level(least, low, _beside(parts[0], low)), *parts],
                np.append(ends[0], values),
            )
        if (most := _widened(f, profile, high, ends[1], 1)) > high:
            parts, values = (
                [*parts, _level(high, most, _beside(parts[-1], high))],
                np.append(values, ends[1]),
            )
    worst = float(np.abs(y[errors >= errors.max() / 2]).max())
    result = derived(model, parts, values[:, None] + 0.0, relative=relative, size=size, error=error)
    loss = (
        f"the inverse has few or no correct digits at values up to {worst:.0e} in size: f "
        "changes too little there, beside its own error. To cure that, "
        f"{'approximate g with a smaller rtol' if relative else RELATIVE_CURE}"
    )
    return with_warning(model, result, "inverse", loss)
