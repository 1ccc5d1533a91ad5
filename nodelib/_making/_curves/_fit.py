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
from nodelib._making._surfaces import (
    Attempt,
    Fit,
    Order,
    Valueless,
    finish,
    keeping,
    length,
    with_samples,
)
from nodelib._runtime._models import Bands, Surface

from ._branches import Branch, hinted
from ._finder import Finder
from ._given import Given, hints_of
from ._layout import Tangled, bands_of
from ._plane import Plane
from ._region import Confined, Region

LOG = logging.getLogger("nodelib")
_FOR_LOOKING = 0.16  # of max_calls, for each look; by default a circle takes under half of that
_LOOKS = 3  # through the misses of an attempt, each of which must bring a new curve
_FOR_LINES = 4000  # calls of a plain attempt that is known to be in vain
_COARSE_ORIGIN = 64.0  # a float of u is then about half of `Bands.shift`
_PLACES = np.array([0.07, 0.29, 0.48, 0.66, 0.91])  # shares of x_domain, at which roots are sought
_STEEP = 3.0  # in the plane's units: the fit would see such a change within a curve's shift


@contextlib.contextmanager
def _at_most(samples: Samples, calls: float) -> Iterator[None]:
    """Leave the block quietly when it has used up so many calls."""
    with keeping(samples, int(max(samples.calls_left - calls, 0))), contextlib.suppress(OutOfCalls):
        yield


def _has_root(plane: Plane, bands: Bands, breaks: Sequence[float]) -> bool:
    """Say whether g is so steep beside a curve that the curve's rounding shows."""
    ends = [plane.region.box[0][0], *breaks, plane.region.box[0][1]]
    shares = _PLACES[2:3] if breaks else _PLACES
    x = np.concatenate([plane.spread(0, pair, shares) for pair in itertools.pairwise(ends)])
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


def _attempt(plane: Plane, branches: list[Branch], are_hints: bool = False) -> list[Attempt]:
    """Return the attempt with these branches straightened, unless there is none to be made."""
    # If g has no value on a whole patch, it is for the plain fit to say so.
    with contextlib.suppress(OutOfCalls, Valueless):
        if branches:
            fit = _straightened(plane, *bands_of(plane, branches))
            if not (are_hints and len(fit.kinks) > 1):  # which show a curve that the hints lack
                return [fit.run(patient=not are_hints)]
    return []


def _search(finder: Finder, fit: Fit, plain: list[Attempt], curved: list[Attempt]) -> None:
    """Add attempts with ever more curves, until one converges. A `plain` one comes from `fit`."""
    samples, allowance = finder.plane.samples, _FOR_LOOKING * finder.plane.order.max_calls
    with _at_most(samples, allowance):
        finder.follow_scouts(fit, only_plain_to_see=True)
    for looks_left in reversed(range(_LOOKS)):
        count, latest = len(finder.curves), _attempt(finder.plane, finder.branches())
        curved += latest
        if not (latest or plain or finder.is_rough):
            plain += (latest := [fit.run()])
        if not latest or latest[0].converged or not looks_left:
            return
        with _at_most(samples, allowance):
            finder.follow_scouts(fit, only_plain_to_see=False)
            finder.follow_misses(latest[0].misses)
        if len(finder.curves) == count:
            return


def _job(plane: Plane, hints: list[Given]) -> tuple[Surface, str | None]:
    order, samples, region = plane.order, plane.samples, plane.region
    plain, curved, cause = list[Attempt](), list[Attempt](), None
    with contextlib.suppress(Tangled, OutOfCalls):
        curved += _attempt(plane, hinted(plane, hints), are_hints=True)
    if curved and (curved[0].converged or samples.calls_left < _FOR_LINES):
        return finish(order, samples, curved)
    fit = _straightened(plane, region.bands([], 0), []) if region.curved else Fit(order, samples)
    x_unit, y_unit = (length(side) if math.isinf(np.ptp(side.domain)) else 1 for side in fit.sides)
    finder = Finder(replace(plane, units=(x_unit, y_unit * (region.scale if fit.bands else 1))))
    try:
        _search(finder, fit, plain, curved)
    except Tangled as error:
        # Ridges of a smooth g are traced too, and may be joined wrongly.
        is_confirmed = fit.kinks or any(attempt.findings.kinks for attempt in plain)
        cause = str(error) if str(error) and is_confirmed else None
    if not (plain or any(attempt.converged for attempt in curved)):
        # Past a kink it cannot converge, but the grid that `finish` falls back on needs its lines.
        with _at_most(samples, _FOR_LINES if finder.is_rough else math.inf):
            plain.append(fit.run(patient=not finder.is_rough))
            if finder.is_rough:
                plain[0].findings.limit = "kinks"
    return finish(order, samples, plain + curved or [fit.run()], cause)


def fit_with_curves(
    order: Order, source: Source, region: Region, hints: Any
) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    given = hints_of(hints)
    source = Confined(source, region) if region.curved else source
    return with_samples(order, source, lambda samples: _job(Plane(order, samples, region), given))
