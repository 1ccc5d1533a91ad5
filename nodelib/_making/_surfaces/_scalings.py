"""The ways to scale the heights so that small values keep half of their digits.

Which way is tried first can cost calls, and nothing else. Callers silence NumPy.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import FloatArray, halfway
from nodelib._runtime._models import SMALLEST, Model, magnitudes

from ._envelope import log_envelope
from ._heights import Heights, Scaling
from ._lines import on_lines
from ._sides import pulled_in
from ._sizes import BODY, FAR, Magnitudes, sampled_magnitudes, size_of
from ._troubles import NOISY, noise_at

_STILL_FALLING = 1e-3  # of the smallest value elsewhere
_NEAR_A_ZERO = 0.03  # of the body: the part that the floor leaves out if g has zeros
_TIGHTEST = 1e-13  # of their size: plain heights cannot be held to less
_DEAD = 1e-25  # of the floor: far enough down to be lost on no line, and far from underflow
_HALVINGS = 10  # of the gap in which g falls to that


def floor_of(body: FloatArray, rtol: float) -> float:
    """Return the m of the promise, from |g| at points of the body: their median, but at most 1.

    Values that have died away do not count, and an entry that is 0 has no floor.
    """
    alive = body[body > math.sqrt(rtol) * min(body.max(initial=0), 1)]
    return min(float(np.median(alive)), 1.0) if len(alive) else math.inf


def _last_alive(heights: Heights, point: FloatArray, axis: int, dead: float, level: float) -> float:
    """Return where g has just fallen below the level, on the way from a point to `dead`."""
    alive, is_complex = float(point[axis]), heights.samples.complex
    for _ in range(_HALVINGS):
        middle = halfway(alive, dead)
        size = magnitudes(heights.values(on_lines(point, axis, np.array([middle]))), is_complex)
        alive, dead = (middle, dead) if size.max() > level else (alive, middle)
    return dead


def _window(heights: Heights, seen: Magnitudes, level: float) -> FloatArray:
    """Return, for each axis, the stretch outside which g is below the level on its way to 0.

    A mere power towards a face at 0 needs none: the law of its logarithm goes on.
    """
    window = np.tile([-math.inf, math.inf], (len(seen.points), 1))
    if not (seen.sizes < SMALLEST).any() and np.isfinite(heights.domain).all():
        return window
    alive = seen.points[:, seen.sizes.max(axis=1) > level]
    for axis, t in enumerate(seen.points):
        for end, way in enumerate((-1, 1)):
            point = alive[:, np.argmax(way * alive[axis])]
            beyond = t[way * t > way * point[axis]]
            if len(beyond) and heights.domain[axis][end]:
                dead = float(way * (way * beyond).min())
                window[axis, end] = _last_alive(heights, point, axis, dead, level)
    return window


def _logarithm(heights: Heights, seen: Magnitudes, floors: FloatArray) -> list[Scaling]:
    """Return the scaling by the logarithm, if g has one wherever it has not died away."""
    if not (heights.samples.complex or heights.signs().all()) or np.isinf(floors).any():
        return []
    window = _window(heights, seen, _DEAD * float(floors.min()))
    within = ((window[:, :1] <= seen.points) & (seen.points <= window[:, 1:])).all(axis=0)
    if (seen.sizes[within & (seen.remoteness < BODY)] < SMALLEST).any():
        return []
    return [Scaling("log", floors=floors, window=window, is_a_guess=True)]


def _enveloped(
    heights: Heights, sides: list[Model], seen: Magnitudes, floors: FloatArray, size: float
) -> list[Scaling]:
    """Return the scaling by an envelope, if one follows g closely enough."""
    rtol, near = heights.order.rtol, seen.remoteness < FAR
    logs = np.log(np.maximum(seen.sizes[near], np.minimum(floors, size)))
    envelope = log_envelope(sides, seen.points[:, near], logs)
    fitted = envelope.values(seen.points[:, near])
    # It is lowered until an error of rtol times it keeps both parts of the promise.
    room = np.quantile(logs - fitted, _NEAR_A_ZERO, axis=0) - math.log(rtol) / 2
    lowered = np.minimum(room, math.log(size) - fitted.max(axis=0)).clip(max=0)
    if rtol * math.exp(lowered.min()) < _TIGHTEST:
        return []
    core = envelope.core.copy()
    core[(0,) * len(sides)] += lowered
    return [Scaling("enveloped", floors=floors, envelope=replace(envelope, core=core))]


def _vanishes(heights: Heights, sides: list[Model], seen: Magnitudes) -> bool:
    """Say whether g goes to 0 towards a face or a corner."""
    ends = [
        [
            pulled_in(side, t, FAR**1.5)
            for t in np.nextafter(side.domain, side.domain[::-1]).tolist()
        ]
        for side in sides
    ]
    corners = heights.values(np.reshape(np.meshgrid(*ends), (len(sides), -1)))
    least = np.fmin.reduce(np.vstack([seen.sizes, magnitudes(corners, heights.samples.complex)]))
    return bool((least <= _STILL_FALLING * seen.sizes[seen.remoteness < FAR].min(axis=0)).any())


def scalings(heights: Heights, sides: list[Model], grid: list[FloatArray]) -> list[Scaling]:
    """Return the ways that may keep the default promise, the likeliest first."""
    rtol, (size, blow_up) = heights.order.rtol, size_of(heights, sides)
    seen, root = sampled_magnitudes(heights, sides), math.sqrt(rtol)
    in_body, least = seen.remoteness < BODY, seen.sizes.min(axis=0, initial=math.inf)
    if not (size and len(body := seen.sizes[in_body])):
        return [Scaling("plain")]
    floors = np.array([floor_of(column, rtol) for column in body.T])
    if blow_up is None and (np.maximum(floors, least) >= root * size).all():
        return [Scaling("plain", floors=floors)]
    # Where g has lost its digits, there are none to keep.
    small = seen.points[:, in_body][:, np.argsort(body.max(axis=1))[len(body) // 4]]
    floors = np.maximum(floors, NOISY * noise_at(heights.values, grid, small) / root)
    raised = np.maximum(floors, np.quantile(body, _NEAR_A_ZERO, axis=0))
    units = np.minimum(raised / root, size)  # an error of rtol times these keeps both parts
    tighter = max(float((np.minimum(seen.sizes.max(axis=0), size) / units).max()), 1.0)
    finest = size / tighter if tighter > 1 else math.inf
    plain = [
        Scaling("plain", units * tighter / size, raised, finest, is_a_guess=blow_up is not None)
    ]
    plain *= rtol / tighter >= min(_TIGHTEST, rtol)
    if plain and blow_up is None:
        # The logarithm of a g that vanishes at a face is singular there, and so dearer than g.
        return (
            plain if _vanishes(heights, sides, seen) else _logarithm(heights, seen, floors) + plain
        )
    found, asinh = _logarithm(heights, seen, floors) + plain, Scaling("asinh", units, raised)
    if blow_up is not None:
        return [*found, asinh]
    found += _enveloped(heights, sides, seen, floors, size)
    return [
        *found,
        replace(asinh, is_a_guess=True),
        Scaling("plain", floors=raised, aims_at_floor=False),
    ]
