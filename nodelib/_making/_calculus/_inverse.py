"""The inverse of a monotone approximation: solved by bisection, and fitted anew."""

import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import EPSILON, OUTWARD, Array, FloatArray, InputError, bisect
from nodelib._runtime._evaluation import Pieces, Series, constant
from nodelib._runtime._models import RELATIVE_FLOOR, ROUGHNESS, SMALLEST, Model

from ._accuracy import body, length, local_errors
from ._derived import (
    RELATIVE_CURE,
    SMALLER_RTOL,
    Derived,
    derived,
    joined,
    overlaid,
    pieces_of,
    with_floors,
    with_good,
    with_warning,
)
from ._profile import Profile, RealFunction
from ._readers import TOWARDS, evaluator
from ._segment_fits import Part, fit_segments
from ._segments import Segment, segments_between
from ._slopes import Slopes

_POINTS_A_SEGMENT = 400  # of the profile; so no feature of f falls between those of a segment
_SAME_SLOPE = 0.01  # a kink that passes for none costs only a few more pieces
_ROUND = 6  # digits: an end of the range that is this short a decimal, within f's error, is served
# Where f levels off, the rounding of y alone leaves an inverse no digits, and the worst error would
# say nothing of the rest. If f's error is amplified by more than the first of these, the estimate
# covers only the places where that is within the second of the typical ...
_FLAT, _ORDINARY = 1e6, 10.0
# ... and all those where y is this small beside the scale of f's error: relative=True cures them.
_SMALL = 0.01
_CREEP = 100.0  # errors of f: the rise over which it is seen how f leaves 0
_STRAY = 16.0  # ulps, by which the kernels may differ on a series


def _reached(t: FloatArray, values: FloatArray) -> FloatArray:
    """Return the largest value before each t, but for the few ulps that the promise lets t move."""
    earlier = np.searchsorted(t, t - 4 * ROUGHNESS * np.nan_to_num(np.abs(np.spacing(t))))
    return np.asarray(np.append(-np.inf, np.maximum.accumulate(values))[earlier])


def _direction(f: RealFunction, profile: Profile) -> float:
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

    def __init__(self, f: RealFunction, profile: Profile) -> None:
        self.f, self.sign = f, _direction(f, profile)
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
        return bisect(lambda t: self.sign * self.f(t) >= z, self.t[rows - 1], self.t[rows])[1]

    def shifts(self, z: FloatArray, change: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return t, and how far a change of z moves it: the lesser way, to ignore a plateau."""
        below, t, above = self.solve(np.concatenate([z - change, z, z + change])).reshape(3, -1)
        down = np.where(z - change > self.z[0], np.abs(t - below), np.inf)
        up = np.where(z + change < self.z[-1], np.abs(above - t), np.inf)
        least = np.minimum(down, up)
        return t, np.where(np.isinf(least), np.abs(above - below), least)

    def __call__(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        z = self.sign * y
        rows = self._rows(z)
        # The neighbours in the profile may be decades apart, so their rounding goes like a power.
        way = np.log(z / self.z[rows - 1]) / np.log(self.z[rows] / self.z[rows - 1])
        first, second = self.blur[rows - 1], self.blur[rows]
        between = np.fmax(first ** (1 - way) * second**way, np.minimum(first, second))
        blur = np.where((way > 0) & (way < 1), between, np.maximum(first, second))
        t, shift = self.shifts(z, blur + 4 * EPSILON * np.abs(z) + 1e-322)
        # What f reaches only past the last float, the inverse reaches by overflow.
        for end, past in zip(self.f.model.domain, (self.z[0] - z, z - self.z[-1]), strict=True):
            t = np.where(
                (past > 4 * blur + 16 * EPSILON * np.abs(z) + SMALLEST) & math.isinf(end), end, t
            )
        # Even where f is all noise, the inverse should keep to the right end of the domain.
        most = (np.abs(t - body(self.f.model).center) + length(self.f.model)) / 4
        return t[:, None], np.fmin(2 * shift, most)[:, None]


def _segments(solver: _Solver, low: float, high: float) -> list[Segment]:
    """Return segments from `low` to `high`, cut at the values of f on both sides of each edge."""
    edges = solver.f.model.pieces.edges[1:-1]
    sides = np.array([solver.f(np.nextafter(edges, way)) for way in (-np.inf, np.inf)])
    same = np.abs(sides[0] - sides[1]) <= 2 * solver.f.noise(edges, sides[0])
    breaks = np.append(sides[0], sides[1, ~same])
    smooth = same & _has_one_slope(solver.f.model)
    singular = np.concatenate([sides[0, ~smooth], sides[1, ~same], [low, high, 0.0]])
    values = solver.sign * solver.z
    cuts = np.concatenate([singular, breaks, values[_POINTS_A_SEGMENT // 2 :: _POINTS_A_SEGMENT]])
    if not solver.f.model.promise.relative:
        # Else most points of a segment at 0 would lie in f's noise, and too few test the rest.
        error = solver.f.errors(solver.solve(np.zeros(1)), np.zeros(1)).item()
        cuts = np.append(cuts, [y for y in (-error, error) if low <= 0 <= high])
    inside = (low < cuts) & (cuts < high) & ((np.abs(cuts) > 4 * SMALLEST) | (cuts == 0))
    knots = np.unique(np.append(cuts[inside], [low, high]))
    finite = knots[np.isfinite(knots)]
    step = max(np.abs(finite).max(), float(np.median(np.abs(values[np.isfinite(values)]))))
    for end, last in ((low, finite[0]), (high, finite[-1])):
        if math.isinf(end) and last in singular:  # one singular end to a segment
            knots = np.union1d(knots, [last + math.copysign(abs(last) or step or 1.0, end)])
    return segments_between(knots, singular[np.isfinite(singular)])


def _has_one_slope(model: Model) -> np.ndarray:
    """Say for each inner edge whether the slopes on its two sides agree, and are not 0."""
    left, right = (side.slopes[1:-1, 0] for side in Slopes(model).beside_edges())
    return np.asarray(np.abs(left - right) < _SAME_SLOPE * np.abs(left))


def _widened(f: RealFunction, profile: Profile, end: float, t: float, outward: float) -> float:
    """Return how far the range must reach, so that f's own values and the true limit lie in it."""
    if math.isinf(end):
        return end
    rounded = float(f"{end:.{_ROUND - 1}e}")
    noise = f.noise(np.array([t]), np.array([end]))[0]
    # Between the points of the profile, f may overshoot more than at them.
    past = outward * (profile.values - end)
    margin = 2 * np.nanmax(past + 2 * profile.rounding, initial=0) if end else 0.0
    if np.any(past > 0):
        margin = max(margin, 2 * past.max(), noise)
    candidates = [end + outward * margin, rounded if abs(rounded - end) <= noise else end]
    return float(outward * np.max(outward * np.array(candidates)))


def _hidden(solver: _Solver, size: float, own: float, error: float) -> float:
    """Return the length over which f is within `error` of 0, unless g is seen to be level there.

    A plateau that f leaves steeply is one of g. If f creeps out of it, it may be a tail cut off.
    """
    z = 2 * error * np.array([-1, 1, -_CREEP, _CREEP])
    t = np.select([z <= solver.z[0], z >= solver.z[-1]], solver.t[[0, -1]], solver.solve(z))
    creeps = np.abs(t[2:] - t[:2]).sum() > min(_FLAT * own, _SMALL) * size
    return float((t[1] / 2 - t[0] / 2) / max(size, -t[0], t[1]) * 2 * creeps)


def _errors(solver: _Solver, parts: list[Part], size: float) -> tuple[FloatArray, FloatArray]:
    """Return the inverse's error at the points of its parts: over the promise's S, and itself."""
    f, (y, t, misses) = solver.f, map(np.ravel, joined(parts))
    relative, own = f.model.promise.relative, float(local_errors(f.model, solver.t).min())
    change = f.errors(t, y) + 4 * EPSILON * np.abs(y)
    scale = np.maximum(np.abs(t), RELATIVE_FLOOR if relative else size)
    kept = np.isfinite(t) & (np.abs(y) >= (RELATIVE_FLOOR if relative else SMALLEST))
    shifts = np.where(kept, solver.shifts(solver.sign * y, change)[1] / scale, 0)
    errors = np.where(kept, np.maximum(shifts + misses / scale, local_errors(f.model, t)), own)
    if shifts.max() > min(_FLAT * own, _SMALL):
        usual = _ORDINARY * float(np.percentile(errors[kept], 10))
        errors[(shifts > usual / 2) & (np.abs(y) * own > _SMALL * change)] = usual
    faint = np.abs(y) <= _CREEP * change
    if faint.any() and not relative:
        at_zero = own * f.model.scale(t[faint], np.zeros((faint.sum(), 1))).max()
        errors[faint] = np.maximum(errors[faint], _hidden(solver, size, own, at_zero))
    return errors, np.where(faint, errors * scale, shifts * scale + misses)


def _confined(pieces: Pieces, y: FloatArray, end: float, outward: float) -> float | None:
    """Return where the inverse first comes within rounding of an end of f's domain, if it does.

    The points `y` lead towards that end. An end at 0 is left to the sign that the samples have.
    """
    columns = evaluator(pieces)

    def strays(y: FloatArray) -> Array:
        return np.asarray(outward * (columns(y)[:, 0] - end) > -_STRAY * EPSILON * abs(end))

    first = int(np.argmax(strays(y))) if 0 < abs(end) < math.inf else 0
    return bisect(strays, y[[first - 1]], y[[first]])[0].item() if first else None


def _with_ends(solver: _Solver, profile: Profile, parts: list[Part]) -> Pieces:
    """Return the pieces, level where they reach an end of f's domain, and just past the range."""
    ends = sorted(solver.f.model.domain, reverse=solver.sign < 0)
    pieces, y = pieces_of(parts, lambda y: solver(y)[0]), joined(parts)[0]
    limits, covers = pieces.edges[[0, -1]].tolist(), dict[tuple[float, float], Series]()
    for side, (end, limit) in enumerate(zip(ends, limits, strict=True)):
        border = _confined(pieces, y[TOWARDS[side]], end, OUTWARD[side] * solver.sign)
        inner, outer = (
            limit if border is None else border,
            _widened(solver.f, profile, limit, end, OUTWARD[side]),
        )
        level = evaluator(pieces)(y[[-side]])[0] if border is None else np.array([end])
        if inner != outer:
            covers[min(inner, outer), max(inner, outer)] = constant(level)
    pieces = overlaid(pieces, covers)
    y = pieces.edges[:, None]
    values = np.select([y <= limits[0], y >= limits[1]], ends, solver(pieces.edges)[0])
    return replace(pieces, edge_values=values + 0.0)


def inverse(model: Model) -> Derived:
    """Return the model of the inverse, on the range of f."""
    with np.errstate(all="ignore"):
        f = RealFunction(model, "inverse")
        profile, relative, lively = f.profile(), model.promise.relative, body(model)
        solver, size = _Solver(f, profile), abs(lively.center) + lively.width
        segments = _segments(solver, *sorted(profile.values[[0, -1]].tolist()))
        parts = fit_segments(solver, segments, False)
        pieces, (errors, absolute) = (
            _with_ends(solver, profile, parts),
            _errors(solver, parts, size),
        )
        y, t, _ = joined(parts)
        usual = float(errors[np.abs(t[:, 0] - lively.center) <= lively.width].max(initial=0))
        result = derived(
            model, pieces, parts, relative=relative, size=size, error=float(errors.max())
        )
        result = with_floors(model, with_good(result, y, errors, usual), y, absolute[:, None])
    worst = np.abs(y[errors >= errors.max() / 2]).max()
    loss = (
        f"the inverse has few or no correct digits at values up to {worst:.0e} in size: f changes "
        f"too little there, beside its own error; {SMALLER_RTOL if relative else RELATIVE_CURE}"
    )
    return with_warning(model, result, "inverse", loss)
