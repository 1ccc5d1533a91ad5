"""The real zeros of an approximation.

Where f is within its error of 0, its sign says nothing. Each such stretch counts once at most: as a
zero if f comes out of it with the other sign, or like a power; not if it is a tail or a valley.
"""

import numpy as np

from nodelib._making._judge import stretches
from nodelib._runtime._base import FloatArray, bisect
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import ROUGHNESS, SMALLEST, Model

from ._accuracy import is_unresolved
from ._profile import Profile, RealFunction
from ._readers import readers_of

_HIGHEST_ORDER = 12.5  # of a zero; a higher one may be a valley between two tails ...
_SAME_ORDER = 0.05  # ... unless it is the same at both distances, to this share
_STEEPENING = 1.3  # of the order, when the distance doubles: 1 for a power, 2 for an exponential
_FEW_FLOATS = 64  # ulps, within which two places are one
_DIP = 4 * ROUGHNESS  # ulps: f may be level across the few that the promise allows, and a few more
_NEAR_ZERO = 1e-6  # of the size of g: a larger value is no zero, however steep f is


def rises_like_a_power(sizes: FloatArray) -> bool:
    """Say whether |f|, at 1, 2 and 4 times some distance from a point, may have a zero there."""
    first, second = np.diff(np.log2(sizes)).tolist()
    low_order = 0 < first <= _HIGHEST_ORDER and not second > _STEEPENING * first
    return bool(low_order or abs(second - first) < _SAME_ORDER * first)


def _faint(f: RealFunction, t: FloatArray, values: FloatArray) -> np.ndarray:
    return np.asarray(np.abs(values) <= f.noise(t, values))


def _between_floats(f: RealFunction, profile: Profile) -> np.ndarray:
    """Say which dips of |f| a few ulps of t would turn into zeros, as they do for sin at π."""
    t, values, sizes = profile.t, profile.values, np.abs(profile.values)
    padded = np.pad(sizes, 1, constant_values=np.inf)
    found = (sizes <= np.minimum(padded[:-2], padded[2:])) & np.isfinite(t)
    found &= sizes < _NEAR_ZERO * f.model.promise.size
    for way in -_DIP, _DIP:
        # Outside the domain f is NaN, which is no objection.
        found &= ~(np.abs(f(t + way * np.abs(np.spacing(t))) - values) < sizes)
    return np.asarray(found)


def _crossings(f: RealFunction, a: FloatArray, b: FloatArray) -> FloatArray:
    """Return the float at which f is nearest to 0, where it changes sign from each a to its b."""
    signs = np.sign(f(a))
    before, past = bisect(lambda t: f(t) * signs <= 0, a, b)
    return np.where(np.abs(f(before)) < np.abs(f(past)), before, past)


def _place(f: RealFunction, profile: Profile, low: float, high: float) -> float:
    """Return the likeliest place for a zero in a faint stretch, from `low` to `high`."""
    edges, turns = (t[(low <= t) & (t <= high)] for t in (f.model.pieces.edges, profile.turns))
    # A double zero is a simple one of the slope, and so far better known than the middle is.
    for found in np.intersect1d(edges, f.model.domain), edges[f(edges) == 0], turns, edges:
        if len(found) == 1:
            return float(found[0])
    return low / 2 + high / 2


def _in_stretch(f: RealFunction, profile: Profile, run: slice) -> tuple[float, bool] | None:
    """Return the zero in a run of faint points, and whether it is sharp."""
    t, values, first, last = profile.t, profile.values, run.start, run.stop - 1
    if np.abs(t[[first, last]]).max() >= LARGEST:
        return None
    outer = np.array([max(first - 1, 0), min(last + 1, len(t) - 1)])
    low, high = bisect(lambda s: ~_faint(f, s, f(s)), t[[first, last]], t[outer])[0].tolist()
    root = _place(f, profile, low, high)
    sharp = high - low <= max(_FEW_FLOATS * np.spacing(abs(root)), SMALLEST)
    flanks = [
        edge for edge in (low, high) if abs(edge - root) > _FEW_FLOATS * np.spacing(abs(root))
    ]
    probes = [
        np.clip(root + (edge - root) * np.array([1, 2, 4]), *f.model.domain) for edge in flanks
    ]
    sharp = sharp or all(rises_like_a_power(np.abs(f(s))) for s in probes)
    crosses = first > 0 and last < len(t) - 1 and np.prod(np.sign(values[outer])) < 0
    return (root, sharp) if sharp or crosses else None


def _warning(model: Model, value: float, level: bool, vague: list[float]) -> str | None:
    if is_unresolved(model):
        return "f did not converge, so roots may be missing or false"
    if level:
        return f"f is {value:g} everywhere, to within its error"
    if not vague:
        return None
    advice = "" if model.promise.relative or value else "; relative=True may place it"
    return (
        f"the root near t={vague[0]:.6g} is vague: f crosses {value:g} in a stretch on which it is "
        f"within its error of that{advice}"
    )


def roots(model: Model, value: float) -> tuple[FloatArray, str | None]:
    """Return the distinct zeros of f - `value` in the domain, sorted, and any warning."""
    with np.errstate(all="ignore"):
        f = RealFunction(model, "roots", value)
        profile = f.profile()
        t, signs = profile.t, np.sign(profile.values)
        faint = _faint(f, t, profile.values) | _between_floats(f, profile)
        readers = readers_of(model.pieces)
        for side, end, beside in (0, 0, 1), (1, -1, -2):
            # A limit is rounded to 0 if it is small. Only a singular end gets there within a float.
            singular = readers[end].is_open(side)
            faint[end] &= bool(profile.values[end]) or singular or faint[beside]
        # Beside an edge there is no float in between: a change of sign is a jump, or a pole.
        on_edge = np.isin(t, model.pieces.edges)
        clear = ~faint & ~on_edge
        gaps = np.flatnonzero(clear[:-1] & clear[1:] & (signs[:-1] != signs[1:]))
        gaps = gaps[model.pieces.index(t[gaps]) == model.pieces.index(t[gaps + 1])]
        simple = _crossings(f, t[gaps], t[gaps + 1])
        found = [_in_stretch(f, profile, run) for run in stretches(faint) if not faint.all()]
    vague = [root for root, sharp in filter(None, found) if not sharp]
    zeros = np.sort(np.append(simple, [root for root, _ in filter(None, found)])) + 0.0
    distinct = np.diff(zeros, prepend=-np.inf) > _FEW_FLOATS * np.abs(np.spacing(zeros))
    return zeros[distinct], _warning(model, value, bool(faint.all()), vague)
