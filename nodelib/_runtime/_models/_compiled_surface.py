"""A surface with a table that is evaluated in place of its sums."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, cached_property
from nodelib._runtime._evaluation import Mosaic, SurfaceTable, surface_kernel

from ._sum import Coordinates
from ._surface import Surface


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledSurface(Surface):
    """Its promise and its error include the table's. Calculus goes back to its `source`."""

    source: Surface
    table: SurfaceTable

    @cached_property
    def kernel(self) -> Any:
        return surface_kernel(self.table)

    def _parts(self, points: Coordinates, outer: bool) -> tuple[FloatArray, FloatArray | float]:
        values, envelope = self.source._parts(points, outer)
        mesh = np.meshgrid(*points, indexing="ij") if outer else points
        values = np.empty(values.shape)
        self.kernel.many(*(np.ascontiguousarray(t, np.float64) for t in mesh), values)
        return values, envelope


def with_mosaics(
    source: Surface, p: Mosaic | None, q: Mosaic | None, rtol: float, error: float, converged: bool
) -> CompiledSurface:
    """Return the surface with a mosaic for each of its sums, and what they make of its promise."""
    sign = int(source.signs[0])
    # A sign that no sample has is put down to the error, as far as that can reach.
    reach = max(rtol, error) * source.promise.size if p and sign else 0.0
    guard = (-reach, 0.0) if sign > 0 else (0.0, reach)
    own = {field.name: getattr(source, field.name) for field in fields(Surface)}
    own |= {"promise": replace(source.promise, rtol=rtol), "error": error, "converged": converged}
    return CompiledSurface(**own, source=source, table=SurfaceTable(p, q, sign, guard))
