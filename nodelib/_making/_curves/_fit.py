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
from nodelib._making._surfaces import Attempt, Fit, Order, finish, keeping, length, with_samples
from nodelib._runtime._models import Bands, Surface

from ._branches import hinted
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
    with keeping(samples, max(samples.calls_left - int(calls), 0)), contextlib.suppress(OutOfCalls):
        yield


def _has_root(plane: Plane, bands: Bands, breaks: Sequence[float]) -> bool:
    """Say whether g is so steep beside a curve that the curve's rounding shows."""
    ends = [plane.region.box[0][0], *breaks, plane.region.box[0][1]]
    shares = _PLACES[2:3] if breaks else _PLACES
    x = np.concatenate([plane.spread(0, *pair, shares) for pair in itertools.pairwise(ends)])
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


def _from_hints(plane: Plane, hints: list[Given]) -> list[Attempt]:
    """Return the attempt with those that g confirms, unless it shows a curve that they lack."""
    with contextlib.suppress(Tangled, OutOfCalls):
        if branches := hinted(plane, hints):
            fit = _straightened(plane, *bands_of(plane, branches))
            return [] if len(fit.kinks) > 1 else [fit.run(patient=False)]
    return []


def _from_search(finder: Finder, fit: Fit, plain: list[Attempt]) -> Iterator[Attempt]:
    """Yield attempts with ever more curves. One with none comes from `fit`, and joins `plain`."""
    plane = finder.plane
    allowance = _FOR_LOOKING * plane.order.max_calls
    with _at_most(plane.samples, allowance):
        finder.follow_scouts(fit, only_plain_to_see=True)
    for looks_left in reversed(range(_LOOKS)):
        count = len(finder.curves)
        if branches := finder.branches():
            yield (latest := _straightened(plane, *bands_of(plane, branches)).run())
        elif not plain:
            plain.append(latest := fit.run())
            yield latest
        with _at_most(plane.samples, allowance * bool(looks_left)):
            finder.follow_scouts(fit, only_plain_to_see=False)
            finder.follow_misses(latest.misses)
        if len(finder.curves) == count:
            return


def _job(plane: Plane, hints: list[Given]) -> tuple[Surface, str | None]:
    order, samples, region = plane.order, plane.samples, plane.region
    attempts, cause = _from_hints(plane, hints), None
    if attempts and attempts[0].converged:
        return finish(order, samples, attempts)
    fit = _straightened(plane, region.bands([], 0), []) if region.curved else Fit(order, samples)
    units = [length(side) if math.isinf(np.ptp(side.domain)) else 1.0 for side in fit.sides]
    units[1] *= region.scale if region.curved else 1
    finder, plain = Finder(replace(plane, units=(units[0], units[1]))), list[Attempt]()
    try:
        for attempt in _from_search(finder, fit, plain):
            if attempt.converged:
                return finish(order, samples, [attempt])
            attempts.append(attempt)
    except Tangled as error:
        cause = str(error)
    except OutOfCalls:
        pass
    if not (plain or finder.is_rough):
        plain = [fit.run()]
    elif not plain:  # it cannot converge, but the grid that `finish` falls back on needs its lines
        with _at_most(samples, _FOR_LINES):
            found = fit.run(patient=False)
            plain = [replace(found, findings=replace(found.findings, limit="kinks"))]
    attempts = plain + [each for each in attempts if each not in plain]
    return finish(order, samples, attempts or [fit.run()], cause)


def fit_with_curves(
    order: Order, source: Source, region: Region, hints: Any
) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    given = hints_of(hints)
    source = Confined(source, region) if region.curved else source
    return with_samples(order, source, lambda samples: _job(Plane(order, samples, region), given))
