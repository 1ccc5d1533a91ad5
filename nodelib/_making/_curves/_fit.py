"""From a function on a region to its surface: which maps are tried, and in what order."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nodelib._making._sampling import OutOfCalls, Samples, Source
from nodelib._making._surfaces import Attempt, Fit, Order, finish, length, with_samples
from nodelib._runtime._models import Bands, Surface

from ._branches import Branch, hinted
from ._finder import Finder
from ._given import Given, hints_of
from ._layout import Tangled, bands_of
from ._plane import Plane
from ._region import Confined, Region

LOG = logging.getLogger("nodelib")
_FOR_LOOKING = 0.12  # of max_calls, for each look; a circle takes a third of that by default
_LOOKS = 3  # through the misses of an attempt, each of which must bring a new curve
_COARSE_ORIGIN = 64.0  # a float of u is then about half of `Bands.shift`
_PLACES = np.array([0.07, 0.29, 0.48, 0.66, 0.91])  # shares of x_domain, at which roots are sought
_STEEP = 3.0  # in the plane's units: the fit would see such a change within a curve's shift


@contextlib.contextmanager
def _at_most(samples: Samples, calls: float) -> Iterator[None]:
    """Leave the block quietly when it has used up so many calls."""
    kept = samples.reserve
    samples.reserve += max(samples.calls_left - int(calls), 0)
    try:
        with contextlib.suppress(OutOfCalls):
            yield
    finally:
        samples.reserve = kept


def _has_root(plane: Plane, bands: Bands, breaks: Sequence[float]) -> bool:
    """Say whether g is so steep beside a curve that the curve's rounding shows."""
    ends = [plane.region.box[0][0], *breaks, plane.region.box[0][1]]
    shares = _PLACES[2:3] if breaks else _PLACES
    x = np.concatenate(
        [plane.spread(0, *pair, shares) for pair in itertools.pairwise(ends)]
    )
    level = [isinstance(limit, float) for limit in plane.region.limits]
    y = bands.at(x)[level[0] : -level[1] or None]
    beside = y[..., None, None] + bands.shift(y)[..., None, None] * np.array([[-1, -2], [1, 2]])
    held = np.broadcast_to(x[:, None, None], beside.shape)
    heights = plane.heights(held.reshape(-1, 2), beside.reshape(-1, 2))
    return bool((np.abs(np.diff(heights, axis=1)) > _STEEP).any())


def _straightened(plane: Plane, bands: Bands, breaks: Sequence[float]) -> Fit:
    if _has_root(plane, bands, breaks):
        bands = replace(bands, origin=_COARSE_ORIGIN)
    LOG.debug(
        "curves: %d, breaks %s, origin %g, after %d calls",
        len(bands.curves) - 2,
        breaks,
        bands.origin,
        len(plane.samples),
    )
    return Fit(plane.order, plane.samples, bands, breaks)


def _attempt(plane: Plane, branches: list[Branch]) -> list[Attempt]:
    """Return the attempt with these branches straightened, if there are any and the calls last."""
    with contextlib.suppress(OutOfCalls):
        if branches:
            return [_straightened(plane, *bands_of(plane, branches)).run()]
    return []


def _job(plane: Plane, hints: list[Given]) -> tuple[Surface, str | None]:
    order, samples, region = plane.order, plane.samples, plane.region
    allowance, cause = _FOR_LOOKING * order.max_calls, None
    plain: list[Attempt] = []
    curved: list[Attempt] = []
    with contextlib.suppress(Tangled):
        branches = []
        with _at_most(samples, allowance):
            branches = hinted(plane, hints)
        curved += _attempt(plane, branches)
    if curved and curved[0].converged:
        return finish(order, samples, curved)
    outline = region.bands([], 0.0) if region.curved else None
    fit = _straightened(plane, outline, []) if outline else Fit(order, samples)
    units = [length(side) if math.isinf(np.ptp(side.domain)) else 1.0 for side in fit.sides]
    finder = Finder(replace(plane, units=(units[0], units[1] * (region.scale if outline else 1))))
    with _at_most(samples, allowance):
        finder.follow_scouts(fit, only_plain_to_see=True)
    try:
        for look in range(_LOOKS):
            count = len(finder.curves)
            latest = _attempt(finder.plane, finder.branches())
            curved += latest
            if not latest:
                latest = plain = plain or [fit.run(patient=False)]
            if latest[0].converged:
                return finish(order, samples, latest)
            with _at_most(samples, allowance * (look < _LOOKS - 1)):
                finder.follow_scouts(fit, only_plain_to_see=False)
                finder.follow_misses(latest[0].misses)
            if len(finder.curves) == count:
                break
    except Tangled as error:
        cause = str(error)
    if not plain or (not finder.is_rough and plain[0].findings.limit == "hope"):
        plain = [fit.run(patient=not finder.is_rough)]
    return finish(order, samples, plain + curved, cause)


def fit_with_curves(
    order: Order, source: Source, region: Region, hints: Any
) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    given = hints_of(hints)
    source = Confined(source, region) if region.curved else source
    return with_samples(order, source, lambda samples: _job(Plane(order, samples, region), given))
