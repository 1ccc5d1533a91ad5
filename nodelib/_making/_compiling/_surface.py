"""From the sums of a surface to a table of local cells. g is not called."""

from typing import Any

import numpy as np

from nodelib._runtime._models import CompiledSurface, Surface, with_tables

from ._compile import checked_rtol, is_kept, not_met, table_tolerance
from ._strips import Allowance
from ._tiling import tile


def compile_surface(surface: Surface, rtol: Any) -> tuple[CompiledSurface, str | None]:
    """Return the surface with a table, and any warning that it calls for."""
    if isinstance(surface, CompiledSurface):
        if rtol is None:
            return surface, None
        surface = surface.source
    rtol = checked_rtol(surface.promise, rtol)
    # Where a surface that did not converge is good, it is taken to use up its own tolerance.
    own = min(surface.error, surface.promise.rtol)
    tolerance = table_tolerance(own, rtol) / len(surface.sums)
    with np.errstate(all="ignore"):
        (p, of_p), (q, of_q) = (
            tile(part, Allowance(tolerance, size, surface.converged)) if part else (None, 0.0)
            for part, size in ((surface.p, surface.promise.size), (surface.q, None))
        )
    error = surface.error + of_p + of_q
    kept = is_kept(error, rtol)
    result = with_tables(
        surface, p, q, max(rtol, error) if kept else rtol, error, surface.converged and kept
    )
    return result, None if kept or not surface.converged else not_met(rtol, result.error_estimate)
