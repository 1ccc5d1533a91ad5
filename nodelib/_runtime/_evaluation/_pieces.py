"""A function in pieces: tabulated rules and Chebyshev series, side by side."""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray

from ._packing import pieces_head
from ._program import Domain, Program, chart_basis
from ._rule_kernel import make_kernel
from ._series import Series


@dataclass(frozen=True, eq=False)
class RulePiece:
    """A trend plus a rule's interpolant. The piece may cover only a part of the chart.

    With `signs`, that sum is log|g|, and the value is ``signs * exp(sum)``.
    """

    domain: Domain
    x: FloatArray  # the nodes
    remainders: FloatArray  # a row for each node, and a column for each real component
    signs: FloatArray | None = None

    @property
    def n(self) -> int:
        return len(self.x)

    def program(self) -> Program:
        """Return the program that evaluates it, anywhere on its chart."""
        chart, frame = self.domain.chart, self.domain.frame
        basis = chart_basis(chart, frame, self.x)
        return Program(basis, frame.weight, self.remainders, 1, self.domain, self.signs)

    def packed(self) -> bytes:
        return self.program().packed()

    def values(self, t: FloatArray) -> FloatArray:
        """Return a row for each t. It builds a kernel, so ask for all the points at once."""
        out = np.empty((len(t), self.remainders.shape[1]))
        make_kernel(self.program()).many(np.ascontiguousarray(t), out)
        return out

    def nodes(self, low: float, high: float) -> FloatArray:
        """Return the t of those nodes that lie from `low` to `high`."""
        t = self.domain.chart.points(self.domain.frame.u(self.x)).t
        return t[(low <= t) & (t <= high)]


Piece = RulePiece | Series


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i serves the floats strictly between edges i and i + 1.

    An edge has a value of its own: a limit, which may be infinite or NaN, or g at a jump.
    """

    edges: FloatArray  # rising, from one end of the domain to the other
    edge_values: FloatArray  # a row for each edge
    parts: tuple[Piece, ...]

    @property
    def width(self) -> int:
        """The number of real components."""
        return int(self.edge_values.shape[1])

    def packed(self, guard: FloatArray | None = None) -> bytes:
        """Return the numbers that ``read_pieces`` in csrc/reading.c expects."""
        own = pieces_head(self.edges, self.edge_values, guard)
        return b"".join([own, *(part.packed() for part in self.parts)])

    def index(self, t: FloatArray) -> np.ndarray:
        """Return the number of the piece that holds each t, or else of the nearest."""
        return np.clip(np.searchsorted(self.edges, t, "right") - 1, 0, len(self.parts) - 1)
