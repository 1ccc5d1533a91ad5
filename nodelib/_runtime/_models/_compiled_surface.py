"""A surface with cell tables that are evaluated in place of its sums."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, cached_property
from nodelib._runtime._evaluation import CellBands, CellFunction, CellTable

from ._model import Model
from ._sum import Coordinates
from ._surface import Surface


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledSurface(Surface):
    """Its promise and its error include the tables'. Calculus goes back to its `source`."""

    source: Surface
    tables: dict[str, CellTable]  # for those of "p", "q" and "curves" that it has

    @cached_property
    def table(self) -> CellFunction:
        tables, own, bands = self.tables, self.bands, None
        if own:
            bands = CellBands(tables["curves"], own.y_range, own.height, own.origin)
        p, q = tables.get("p"), tables.get("q")
        return CellFunction(p, q, self.sign_guard, self.units, self.mirror, bands)

    @cached_property
    def kernel(self) -> Any:
        return self.table.new_kernel()

    def _parts(self, points: Coordinates, outer: bool) -> tuple[FloatArray, FloatArray | float]:
        mesh = np.meshgrid(*points, indexing="ij") if outer else points
        values = np.empty((*np.shape(mesh[0]), self.width))
        if values.size:
            self.kernel.many(*(np.ascontiguousarray(t, np.float64) for t in mesh), values)
        # Only with both sums does the scale depend on the envelope.
        return values, self.source._parts(points, outer)[1] if self.p and self.q else 1.0


def with_tables(
    source: Surface, tables: dict[str, CellTable], rtol: float, error: float, converged: bool
) -> CompiledSurface:
    """Return the surface with its cell tables, and what they make of its promise."""
    own = {field.name: getattr(source, field.name) for field in fields(Surface)}
    own |= {"promise": replace(source.promise, rtol=rtol), "error": error, "converged": converged}
    return CompiledSurface(**own, source=source, tables=tables)


def cell_function(compiled: Model | CompiledSurface) -> CellFunction:
    """Return what a compiled result evaluates, in any number of variables."""
    if isinstance(compiled, CompiledSurface):
        return compiled.table
    assert compiled.compiled
    return CellFunction.of(compiled.compiled.table, compiled.sign_guard)
