"""The model of a rule's interpolant: Chebyshev pieces between its nodes, and 0 far outside them.

Unlike a user's g, an interpolant hides nothing. It makes about half a wave from node to node, and
beyond them falls with its weight. So its segments are laid out in advance, and not searched for.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from nodelib._making._tools import scatter
from nodelib._runtime._base import EPSILON, Array, FloatArray, InputError
from nodelib._runtime._evaluation import Pieces, as_columns, constant
from nodelib._runtime._models import MAX_COMPONENTS, Model, Promise, magnitudes
from nodelib._runtime._rules import RuleData, tail

from ._segment_fits import Part, fit_segments
from ._segments import Segment

_RTOL = 1e-12
_GAPS = 2  # to a segment: one wave, which a series resolves with terms to spare
_PROBES = 8  # to a segment, for the size and the rounding of the values
_STEP = 2.0**-30  # of a segment: its second difference shows rounding, and no curvature
_DEVIATIONS = 2.45  # times the most noise that was seen: what the series may miss by
_SAFETY = 2.0  # times the worst miss that was seen, for the points between


def _knots(rule: RuleData) -> FloatArray:
    """Return every other node, and ever longer strides from there to where the weight is gone."""
    return np.unique(np.r_[rule.nodes[::_GAPS], rule.nodes[-1], tail(rule, -1), tail(rule, 1)])


def _without_dead_tails(parts: list[Part], sizes: FloatArray) -> list[Part]:
    alive = [
        i for i, part in enumerate(parts) if np.any(np.abs(part.values) > EPSILON / 16 * sizes)
    ]
    return parts[alive[0] : alive[-1] + 1] if alive else parts[:1]


def interpolant_model(rule: RuleData, p: Callable[[FloatArray], Array]) -> Model:
    """Return a model that follows `p` to `_RTOL` of its largest value, or has not converged."""
    example = p(rule.nodes[:1])
    if example.size > MAX_COMPONENTS:
        raise InputError(f"for this, a value may have {MAX_COMPONENTS} entries, not {example.size}")
    is_complex, knots = example.dtype.kind == "c", _knots(rule)

    # 1. Each component's size, and its rounding, which grows with the number of nodes.
    places = np.arange(0, len(knots) - 1, 1 / _PROBES)
    x = np.interp(places, np.arange(len(knots)), knots)
    step = _STEP * np.diff(knots)[places.astype(int)]
    near = np.stack([as_columns(p(x + k * step)) for k in (-1, 0, 1)], axis=-1)
    values = near[..., 1]
    sizes = magnitudes(values, is_complex).max(axis=0)
    noise = _DEVIATIONS * scatter(np.arange(3.0), near).max(axis=0) + 4 * EPSILON * sizes
    if not np.isfinite(noise).all():
        raise InputError("the interpolant overflows between its nodes; scale the values down")

    # 2. Series that fit to that rounding. An origin well outside keeps their variable linear.
    segments = [Segment(a, b, origin=a - 2 * (b - a)) for a, b in pairwise(knots.tolist())]
    parts = fit_segments(lambda t: (as_columns(p(t)), noise), segments, is_complex)
    size = float(max(magnitudes(part.values, is_complex).max() for part in parts))
    error = max(_SAFETY * max(float(part.misses.max()) for part in parts), float(noise.max()))
    parts, zero = _without_dead_tails(parts, sizes), constant(np.zeros(len(sizes)))

    inner = np.array([parts[0].segment.low, *(part.segment.high for part in parts)])
    kept = (inner[0] <= x) & (x <= inner[-1])
    return Model(
        pieces=Pieces(
            np.r_[-math.inf, inner, math.inf],
            np.vstack([zero.p, as_columns(p(inner)), zero.p]),
            (zero, *(part.piece for part in parts), zero),
        ),
        shape=example.shape[1:],
        complex=is_complex,
        promise=Promise(rtol=_RTOL, relative=False, size=size),
        error_estimate=error,
        converged=error <= _RTOL * size,
        calls=rule.n,
        sample_t=x[kept],
        sample_values=values[kept],
    )
