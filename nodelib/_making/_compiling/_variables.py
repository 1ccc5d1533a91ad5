"""Choosing the variable of each zone of a table of several axes. Callers silence NumPy.

The cells of the sides multiply, so a variable that halves the strips is worth far more than in one
variable. The logarithm of a relative fit is often near a log x + b log y: in x and y that takes
twenty cells for each pair of octaves, and in their logarithms one cell for all.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import CONSTANT, DISTANCE, LOGARITHM, TERMS

from ._allowance import Allowance
from ._octaves import NOISE_SHARE
from ._original import Original
from ._strips import Side, blur
from ._zoning import LEAD, WIDEST_CORE, Zone, zones_of

# A logarithm takes time. So n strips in it have the price of factor * n + extra in a distance. An
# exponent is in for an exponential anyway, and in three variables the sum takes far longer.
_PRICES = {False: (4, 32), True: (1.5, 2)}
_LINES = 48  # of the sum, along which the variables are compared
# Of rtol. An edge that is so close to its neighbour differs only by the error of the lines.
_SAME = 1 / 2
_BLUR_MARGIN = 2  # a new variable may be rounded by a whole ulp, and that must not matter
_MOST_STRIPS = 512  # of a variable, at which counting stops


def rivals(zone: Zone) -> list[Zone]:
    """Return a zone, and the same in other variables: of its own anchor, and of 0."""
    found = [zone]
    if zone.kind == CONSTANT:
        return found
    for anchor in dict.fromkeys([zone.anchor, 0.0]):
        near, far = sorted(abs(t - anchor) for t in (zone.start, zone.end))
        if zone.start <= anchor <= zone.end or math.isinf(far):
            continue
        least, most = math.frexp(near)[1], math.frexp(far)[1]
        if (anchor, DISTANCE) != (zone.anchor, zone.kind) and most - least <= WIDEST_CORE:
            found.append(replace(zone, kind=DISTANCE, anchor=anchor, shift=0))
        if (anchor, LOGARITHM) != (zone.anchor, zone.kind) and most - least > 1:
            # v is then least, and has most digits, at the far end.
            found.append(replace(zone, kind=LOGARITHM, anchor=anchor, shift=most + LEAD))
    return found


def _mixes(allowance: Allowance, axis: int) -> list[FloatArray]:
    """Return, for each of the sums, what takes the terms of an axis to some lines along it.

    The lines lie where the other factors were sampled, so many are close to what is singular.
    """
    rng, samples = np.random.default_rng(0), [own.lines.sample_t for own in allowance.part.factors]
    count = max(_LINES // allowance.part.width, 4)
    points, mixes = [rng.choice(t, count) for t in samples], []
    for part in allowance.sums:
        total = np.moveaxis(part.core, axis, -2)[None]
        for other, (factor, t) in enumerate(zip(part.factors, points, strict=True)):
            if other != axis:
                rows = total.reshape(len(total), total.shape[1], -1)
                summed = factor.terms(factor.inside(t))[:, None] @ rows
                total = summed.reshape(count, *total.shape[2:])
        mixes.append(total.swapaxes(0, 1).reshape(total.shape[1], -1))
    return mixes


def _excess(
    side: Side, numbers: Array, mixes: list[FloatArray], allowance: Allowance
) -> tuple[FloatArray, FloatArray]:
    """Return each strip's error over that allowed, and the same for the rounding of its v."""
    strips, width = side.strips, allowance.part.width
    terms = strips.terms, strips.other_terms
    values = [own[numbers] @ mix for own, mix in zip(terms, mixes, strict=False)]
    change, basis = values[0] - values[0][:, :1], strips.basis[numbers]
    errors = np.abs(basis @ (basis.swapaxes(1, 2) @ change) - change)
    errors -= NOISE_SHARE * np.abs(strips.scatter[numbers] @ mixes[0]).max(axis=1, keepdims=True)
    columns = [own.reshape(*own.shape[:2], -1, width) for own in values]
    scale = allowance.scale(columns, strips.slack[numbers, :, None, None]).reshape(errors.shape)
    middle, factor = strips.map[numbers].T
    v = np.where(factor > 0, middle + strips.powers[numbers, :, 1].T / factor, middle)
    blurred = np.abs(blur(v, values[0].swapaxes(0, 1))).swapaxes(0, 1)
    error, rounding = (
        np.fmax.reduce(own / scale, axis=(1, 2)) / allowance.tolerance for own in (errors, blurred)
    )
    return error, rounding


def best_zones(allowance: Allowance, axis: int, is_polynomial: bool) -> list[Zone]:
    """Return the zones of a factor's lines, each in the variable that has the lowest price."""
    lines, rtol = allowance.part.factors[axis].lines, allowance.surface.promise.rtol
    same = min(_SAME * rtol, 2 * allowance.tolerance)  # or the test of the table would chase it
    same /= max(lines.promise.size, 1) if allowance.is_exponent else 1
    original = Original([lines], allowance.tolerance, min(same, lines.promise.rtol))
    zones = zones_of(original, of_factor=True)
    groups = [[zone] if is_polynomial else rivals(zone) for zone in zones]
    tried = [zone for group in groups if len(group) > 1 for zone in group]
    if not tried:
        return zones
    side, mixes = Side(allowance, axis, tried, TERMS), _mixes(allowance, axis)
    numbers, counts = np.arange(side.root_count), np.ones(len(tried))
    is_new = np.array([zone not in zones for zone in tried])
    while len(numbers):
        zone, low, high = side.strips.ranges[numbers].T
        error, rounding = _excess(side, numbers, mixes, allowance)
        counts[zone[(error <= 1) & (_BLUR_MARGIN * rounding > 1) & is_new[zone]]] = _MOST_STRIPS
        fails = (error > 1) & (counts[zone] < _MOST_STRIPS) & (low < high)
        np.add.at(counts, zone[fails], 1)
        numbers = side.halves(numbers[fails]).ravel()
    times, extra = _PRICES[allowance.is_exponent or allowance.surface.ndim > 2]
    logarithmic = np.array([zone.kind == LOGARITHM for zone in tried])
    own = np.where(logarithmic, times * counts + extra, counts)
    prices = dict(zip(tried, np.where(counts < _MOST_STRIPS, own, np.inf).tolist(), strict=True))
    return [min(group, key=lambda zone: prices.get(zone, 0)) for group in groups]
