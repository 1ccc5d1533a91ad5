"""From a function on a region to its surface."""

from typing import Any

from nodelib._making._sampling import Source
from nodelib._making._surfaces import Order, fit_surface
from nodelib._runtime._models import Surface

from ._region import Region


def fit_with_curves(
    order: Order, source: Source, region: Region, hints: Any
) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""
    if region.curved:
        raise NotImplementedError
    return fit_surface(order, source)
