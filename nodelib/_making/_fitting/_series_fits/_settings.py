"""The variable in which a series takes a span, from what its two ends need."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._runtime._base import FloatArray, halfway
from nodelib._runtime._evaluation import LARGEST, Variable

from .._state._outcomes import Outcome
from .._state._spans import End, Focus, Span, cut_at

_WIDE = 5.0  # the ratio of distances from a focus at which a map begins to pay
_TWO_MAPS = 100.0  # the same, where each end would need its own
_BEND = 3.0  # in log distance: a law's corrections die out over a few such units
_BENT_FROM = 18.0  # the range of log distances from which the bend pays
_FAR = 1e5  # units from a regular focus, beyond which a bent logarithm takes over
_NEAR = 2.13  # units from a regular focus, where it does so; g may be special at a round number
_OFF_ROUND = 1.07  # keeps a cut off the round numbers too


@dataclass(frozen=True)
class Reciprocal(Variable):
    """The variable unit/|t - origin|, in which many tails are smooth at infinity."""

    side: int = 1  # of the span, on which that tail is

    def y(self, t: FloatArray) -> FloatArray:
        return np.asarray(self.unit / np.abs(t - self.origin))

    def offset(self, x: FloatArray) -> FloatArray:
        return np.asarray(self.unit / np.maximum(self.middle + self.half * x, 0))


@dataclass(frozen=True, eq=False)
class Setting:
    """A span, as a series is to take it."""

    span: Span
    variable: Variable
    focus: Focus | None
    power: FloatArray | None

    def t(self, x: FloatArray) -> FloatArray:
        return points_at(self.variable, x, *self.span.reach)


def is_wide(focus: Focus | None, low: float, high: float) -> bool:
    """Say whether, from `low` to `high`, the distance from the focus takes many sizes."""
    if not focus:
        return False
    near, far = sorted(abs(t - focus.origin) for t in (low, high))
    near = 0.0 if low <= focus.origin <= high else near
    return far > _WIDE * (max(near, focus.unit / 2) if focus.regular else near)


def variable_for(
    low: float, high: float, focus: Focus | None, origin: float | None = None
) -> Variable:
    """Return the variable of a series from `low` to `high`. A power needs its own `origin`."""
    if not focus or not is_wide(focus, low, high):
        origin = low if origin is None else origin
        unit = min(max(abs(low - origin), abs(high - origin)), LARGEST)
        variable = Variable("linear", origin=origin, unit=unit)
    else:
        near, far = sorted(min(abs(t - focus.origin), LARGEST) for t in (low, high))
        if low <= focus.origin <= high or (focus.regular and near < focus.unit):
            variable = Variable("sinh", origin=focus.origin, unit=max(focus.unit, far / 1e300))
        else:
            long = math.log(far) - math.log(near) > _BENT_FROM
            bend = _BEND if long and focus.kind != "wide" else 0.0
            unit = min(max(focus.unit, near), far)
            variable = Variable("log", origin=focus.origin, unit=unit, bend=bend)
    first, second = variable.y(np.array([low, high])).tolist()
    return replace(variable, middle=first / 2 + second / 2, half=abs(second / 2 - first / 2))


def points_at(variable: Variable, x: FloatArray, low: float, high: float) -> FloatArray:
    """Return the t of each x, for a span from `low` to `high`."""
    mirrored = variable.kind in ("log", "reciprocal") and high <= variable.origin
    offset = variable.offset(x)
    return np.clip(variable.origin + (-offset if mirrored else offset), low, high)


def _wide_focus(span: Span, end: End) -> Focus | None:
    return end.focus if is_wide(end.focus, *span.reach) else None


def _origin(span: Span, end: End) -> float | None:
    """Return the point from which this end wants distances measured, if it has one."""
    if focus := _wide_focus(span, end):
        return focus.origin
    return end.ray.origin if end.ray and end.power is not None else None


def _disagree(span: Span) -> bool:
    """Say whether no one variable and power can serve both ends."""
    origins = [_origin(span, end) for end in span.ends]
    foci = [_wide_focus(span, end) for end in span.ends]
    powered = [end for end in span.ends if end.power is not None]
    # A power would go on past the reach of the other end.
    if len(powered) == 1 and any(end.infinite and end is not powered[0] for end in span.ends):
        return True
    left, right = foci
    if left and right and left.regular and right.regular and not powered:
        return abs(left.origin - right.origin) > max(left.unit, right.unit)
    if None in origins or (
        foci[0] and foci[0] == foci[1] and all(end.infinite for end in powered) and len(powered) < 2
    ):
        return False
    own_tails = any(focus and focus.kind == "singular" for focus in foci) or any(
        end.infinite for end in powered
    )
    return origins[0] != origins[1] or own_tails or len(powered) == 2


def _meeting(span: Span) -> float:
    """Return where to part a span whose ends disagree."""
    (low, high), (left, right) = span.reach, (_origin(span, end) or 0.0 for end in span.ends)
    units = [focus.unit for end in span.ends if (focus := _wide_focus(span, end))]
    unit = math.exp(sum(map(math.log, units)) / len(units)) if units else 0.0
    if left == right and not low < left < high:
        near, far = sorted(abs(t - left) for t in span.reach)
        unit = min(max(unit, 3 * near), far / 3)
    guesses = [left / 2 + right / 2, left + _OFF_ROUND * unit, right - _OFF_ROUND * unit]
    return next((t for t in guesses if low < t < high), halfway(low, high))


def _apart_from_focus(span: Span, focus: Focus) -> Outcome | None:
    """Part the surroundings of a regular focus from a far stretch that needs its logarithm."""
    low, high = span.reach
    for side, end in enumerate(span.ends):
        t = focus.origin + (2 * side - 1) * _NEAR * focus.unit
        long = abs(end.reach - focus.origin) > _FAR * focus.unit
        lawful = end.infinite and (end.power is not None or end.cancellation)
        if low < t < high and (long or lawful):
            ends = [cut_at(t), cut_at(t, focus)]
            return list(span.split(*ends[:: 1 if side else -1]))
    return None


def _needs_no_maps(span: Span) -> bool:
    """Say whether both ends are steep, but too mildly to pay for two pieces."""
    length = span.high.at - span.low.at
    return all(
        end.ray and end.focus and end.focus.regular and end.focus.unit > length / _TWO_MAPS
        for end in span.ends
    ) and math.isfinite(length)


def setting_for(span: Span) -> Setting | Outcome:
    """Return the span's variable and power, or its parts if its ends need different ones."""
    if _needs_no_maps(span):
        span = replace(span, low=replace(span.low, focus=None), high=replace(span.high, focus=None))
    if _disagree(span):
        return list(span.split(cut_at(_meeting(span))))
    foci = filter(None, (_wide_focus(span, end) for end in span.ends))
    focus = min(foci, key=lambda focus: (focus.regular, focus.unit), default=None)
    if focus and focus.regular and (parts := _apart_from_focus(span, focus)):
        return parts
    powered = next((end for end in span.ends if end.power is not None), None)
    power, origin = (powered.power, powered.ray.origin) if powered and powered.ray else (None, None)
    # Where g cancels, the series goes on to the end itself, past the last sample that counts.
    for ray in (end.ray for end in span.ends if end.cancellation and end.ray and end.infinite):
        if not span.low.reach <= ray.origin <= span.high.reach:
            near = min(abs(t - ray.origin) for t in span.reach)
            variable = Reciprocal("reciprocal", ray.origin, near, 0.5, 0.5, side=ray.side)
            return Setting(span, variable, span.ends[ray.side].focus, power)
    low, high = (end.at if end.cancellation and not end.focus else end.reach for end in span.ends)
    return Setting(span, variable_for(low, high, focus, origin), focus, power)
