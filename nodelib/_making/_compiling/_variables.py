"""Choosing the variable of each zone of a mosaic. Callers silence NumPy.

The cells of two sides multiply, so a variable that halves the strips is worth far more than in one
variable. The logarithm of a relative fit is often near a log x + b log y: in x and y that takes
twenty cells for each pair of octaves, and in their logarithms one cell for all.
"""

import math
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import CONSTANT, DISTANCE, LOGARITHM
from nodelib._runtime._models import Factor

from ._octaves import NOISE_SHARE
from ._strips import Allowance, Side, Strip, term_sizes
from ._zoning import LEAD, WIDEST_CORE, Original, Zone, zones_of

# A logarithm takes time. So n strips in it have the price of factor * n + extra in a distance. An
# exponent is in for an exponential anyway.
_PRICES = {False: (4, 32), True: (1.5, 2)}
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


def _excess(strip: Strip, sizes: FloatArray, allowance: Allowance) -> tuple[float, float]:
    """Return a strip's error over that allowed, and the same for its blur.

    `sizes` are those of the other factor's terms.
    """
    change = strip.terms - strip.terms[0]
    errors = np.abs(strip.powers @ (strip.weights.T @ change) - change)
    errors -= NOISE_SHARE * np.abs(strip.noise).max(axis=0)
    scale = allowance.scale(np.abs(strip.terms) @ sizes, strip.slack[:, 0])
    error, blur = (
        own @ sizes / scale / allowance.tolerance for own in (errors.clip(0), abs(strip.blur))
    )
    return float(error.max()), float(blur.max())


def best_zones(factor: Factor, other: Factor, allowance: Allowance) -> list[Zone]:
    """Return the zones of a factor's lines, each in the variable that has the lowest price."""
    groups = [rivals(zone) for zone in zones_of(Original(factor.lines, allowance.tolerance, 0.0))]
    tried = [zone for group in groups if len(group) > 1 for zone in group]
    if not tried:
        return [group[0] for group in groups]
    side, sizes, counts = Side(factor, tried, allowance), term_sizes(other), np.ones(len(tried))
    strips, own = side.roots, {group[0] for group in groups}
    while strips:
        excess = {strip: _excess(strip, sizes, allowance) for strip in strips}
        for strip, (error, blur) in excess.items():
            if error <= 1 < _BLUR_MARGIN * blur and tried[strip.zone] not in own:
                counts[strip.zone] = _MOST_STRIPS
        strips = [s for s in strips if excess[s][0] > 1 and counts[s.zone] < _MOST_STRIPS]
        side.halve(strips)
        np.add.at(counts, [strip.zone for strip in strips], 1)
        strips = [half for strip in strips for half in strip.halves]
    times, extra = _PRICES[allowance.size is None]
    prices = {
        zone: times * count + extra if zone.kind == LOGARITHM else count
        for zone, count in zip(tried, counts.tolist(), strict=True)
    }
    prices |= {z: math.inf for z, count in zip(tried, counts, strict=True) if count >= _MOST_STRIPS}
    return [min(group, key=lambda zone: prices.get(zone, 0)) for group in groups]
