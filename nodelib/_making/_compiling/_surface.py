"""From the sums of a surface to tables of local cells. g is not called."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nodelib._runtime._base import InputError
from nodelib._runtime._models import MAX_TABLE, CompiledSurface, Surface, with_tables

from ._allowance import Allowance
from ._compile import (
    LOOSEST,
    checked_rtol,
    compile_curves,
    is_kept,
    loosened,
    not_met,
    table_tolerance,
)
from ._strips import TooLarge
from ._tiling import Tiling, best_tiling, exact_degree

_AMPLE = 2**20  # numbers: what did not converge gets no larger table, unless its error needs one
_SURELY_FITS = MAX_TABLE / 2  # numbers, since a forecast may be somewhat low


def _own_error(surface: Surface, error: float, rtol: float) -> float:
    return loosened(error, surface.promise, rtol, bool(np.isfinite(surface.floors).any()))


def _tilings(surface: Surface, rtol: float) -> dict[str, Tiling]:
    # Where a surface that did not converge is good, it is taken to use up its own tolerance.
    own = _own_error(surface, min(surface.error, surface.promise.rtol), rtol)
    tolerance = table_tolerance(own, rtol) / len(surface.sums)
    promised = replace(surface, promise=replace(surface.promise, rtol=rtol))
    parts = {"p": surface.p, "q": surface.q}
    return {
        k: best_tiling(Allowance(promised, part, tolerance)) for k, part in parts.items() if part
    }


def _size(tilings: dict[str, Tiling]) -> float:
    return max(tiling.size for tiling in tilings.values())


def _least_fitting(
    surface: Surface, rtols: list[float], most: float
) -> tuple[float, dict[str, Tiling]] | None:
    """Return the least of some rising tolerances whose tables fit `most`, with their forecasts."""
    if not rtols:
        return None
    middle = len(rtols) // 2
    with suppress(TooLarge):
        tilings = _tilings(surface, rtols[middle])
        if _size(tilings) <= most:
            return _least_fitting(surface, rtols[:middle], most) or (rtols[middle], tilings)
    return _least_fitting(surface, rtols[middle + 1 :], most)


def _decades(rtol: float, most: float) -> list[float]:
    """Return the powers of ten that are clearly above `rtol`, and no more than `most`."""
    powers = range(math.ceil(math.log10(2 * rtol)), 0)
    return [float(f"1e{k}") for k in powers if 10.0**k <= min(most, 10 * LOOSEST)]


def _chosen(surface: Surface, rtol: float) -> dict[str, Tiling]:
    """Return the tilings for `rtol`; or rather than vast ones, coarser ones within the error."""
    is_exact = all(exact_degree(part) == 0 for part in surface.sums)
    most = 0 if surface.converged or is_exact else surface.error / 4
    if not (coarser := _decades(rtol, most)):
        return _tilings(surface, rtol)
    if found := _least_fitting(surface, [rtol], _AMPLE):
        return found[1]
    coarsest = _tilings(surface, coarser.pop())
    found = _least_fitting(surface, coarser, _AMPLE) if _size(coarsest) <= _AMPLE else None
    return found[1] if found else coarsest


def _refusal(surface: Surface, rtol: float, excess: TooLarge) -> InputError:
    found = _least_fitting(surface, _decades(rtol, 1), _SURELY_FITS)
    advice = (
        f"compile with rtol={found[0]:g}, which would fit, or"
        if found
        else "no rtol would help, so"
    )
    return InputError(
        f"the table would hold more than {excess}; {advice} approximate on a smaller domain"
        + " or with fewer components" * (surface.width > 1)
    )


def compile_surface(surface: Surface, rtol: Any) -> tuple[CompiledSurface, str | None]:
    """Return the surface with its tables, and any warning that it calls for."""
    if isinstance(surface, CompiledSurface):
        if rtol is None:
            return surface, None
        surface = surface.source
    rtol = checked_rtol(surface.promise, rtol)
    tables, error = {}, _own_error(surface, surface.error, rtol)
    with np.errstate(all="ignore"):
        try:
            for name, tiling in _chosen(surface, rtol).items():
                tables[name], added = tiling.finish()
                error += added
        except TooLarge as excess:
            raise _refusal(surface, rtol, excess) from None
        if surface.bands:
            tables["curves"] = compile_curves(surface.bands)
    kept = is_kept(error, rtol)
    promised = max(rtol, error) if kept else rtol
    result = with_tables(surface, tables, promised, error, surface.converged and kept)
    return result, None if kept or not surface.converged else not_met(rtol, result.error_estimate)
