"""The numbers that define an approximation, and the promise for its error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import FloatArray, cached_property
from nodelib._runtime._evaluation import (
    CellTable,
    Pieces,
    RulePiece,
    Series,
    envelope,
    pieces_kernel,
    table_kernel,
)

from ._law import EndLaw
from ._origin import Origin

MAX_COMPONENTS = 10_000
MAX_CALLS = 1_000_000  # the most that `max_calls` may be, and so the most samples in a file
MAX_CELLS = 2**27  # the most numbers in one array of a model: a GiB
MAX_TABLE = 2**24  # the most numbers in the cells of a compiled one: 128 MiB
SMALLEST = 2.0**-1022  # below this, floats themselves have no relative accuracy
RELATIVE_FLOOR = 1e-290  # the least scale of a relative promise; 1e-12 of it is near underflow
ROUGHNESS = 4  # ulps of t, whose effect on g the promise allows for
_ESTIMATE_MARGIN = 2  # an estimate is no bound: the error between samples may be so much larger
_BODY = 40  # in |u|: beyond it, a logarithm's growth does not count towards the size of g


@dataclass(frozen=True, eq=False)
class View:
    """The finite samples in one chart, by rising u, with the trend's envelope divided out."""

    u: FloatArray
    t: FloatArray
    values: FloatArray

    def size(self) -> float:
        """Return max|g|, leaving out the last reaches of a logarithm."""
        return float(np.abs(self.values[np.abs(self.u) <= _BODY]).max(initial=0))

    def outward(self, side: int) -> tuple[FloatArray, FloatArray]:
        """Return |u| and the values on one side, from the middle outward."""
        v = self.u if side else -self.u
        order = np.argsort(v)[np.sum(v < 0) :]
        return v[order], self.values[order]


@dataclass(frozen=True)
class Promise:
    """|f - g| <= rtol * S at every float, give or take what `ROUGHNESS` ulps of t do to g.

    S is the larger of |g| and `size`, or for a relative promise |g| alone. A model's `floors`
    lower it where g is small. `Model.scale` gives it.
    """

    rtol: float
    relative: bool
    size: float  # of g in the body of the domain, over all components


@dataclass(frozen=True, eq=False)
class Compiled:
    """A table that is evaluated in place of the pieces."""

    table: CellTable
    added: float  # its part of the error, over S


@dataclass(frozen=True, eq=False)
class Model:
    """Values are real columns, with real and imaginary parts side by side if `complex`."""

    pieces: Pieces
    shape: tuple[int, ...]
    complex: bool
    promise: Promise
    error_estimate: float  # the largest error over S; times `promise.size` unless it is relative
    converged: bool
    calls: int
    sample_t: FloatArray  # rising: where g was sampled, and was finite and believed
    sample_values: FloatArray
    # A plan's result, or one of format 1, is a single rule with no digits in a slow tail. Its
    # integrals need the samples in the rule's own terms.
    view: View | None = None
    compiled: Compiled | None = None
    # What the search found at the ends and the singular points; an end that is not listed follows
    # no simple law. It is None where no search has looked, or its file did not keep them.
    laws: tuple[EndLaw, ...] | None = None
    good: tuple[tuple[float, float], ...] = ()  # where the promise holds, if not everywhere
    # The second part of the default promise, which keeps half of the digits. Rows (t, m...): from
    # this t on, S is at most max(|g|, m) / sqrt(rtol). With a single m, |g| is the largest entry.
    floors: FloatArray | None = None
    origin: Origin | None = None  # if it is a copy of an interpolant

    @property
    def relative(self) -> bool | None:
        """The argument of `approximate` that asks for this promise."""
        return self.promise.relative if self.floors is None else None

    @property
    def has_floor(self) -> bool:
        """Whether the second part of the promise lowers S anywhere."""
        return self.floors is not None and bool(np.isfinite(self.floors[:, 1:]).any())

    @property
    def converged_on(self) -> FloatArray:
        return np.array([self.domain] if self.converged else self.good).reshape(-1, 2)

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.pieces.edges[0]), float(self.pieces.edges[-1])

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex128 if self.complex else np.float64)

    @property
    def n(self) -> int:
        return sum(part.n for part in self.pieces.parts)

    def new_kernel(self) -> Any:
        """Return a kernel on the current back end: of the table if there is one."""
        with np.errstate(all="ignore"):
            if self.compiled:
                return table_kernel(self.compiled.table, self.sign_guard)
            return pieces_kernel(self.pieces, self.sign_guard)

    @cached_property
    def sign_guard(self) -> FloatArray | None:
        """For each column, two rows: a value strictly between them is given as 0. None if idle.

        A sign that no sample has is put down to the error of f, as far as that can reach. Beyond,
        it stays: (t - 1/2)**2 - 1e-8 is truly negative, though no sample may show it.
        """
        t, values, promise = self.sample_t, self.sample_values, self.promise
        unseen = ~np.array([(values < 0).any(axis=0), (values > 0).any(axis=0)])
        if not (len(t) and unseen.any()):
            return None
        with np.errstate(all="ignore"):
            estimate = np.divide(self.error_estimate, 1 if promise.relative else promise.size)
            reach = min(np.fmax(promise.rtol, _ESTIMATE_MARGIN * estimate), 1)
            if promise.relative:  # the largest S at a zero
                scale = self.scale(t, np.zeros(values.shape)).max(axis=0)
            else:  # S grows with an unbounded component, and may swamp the others
                scales = self.scale(t, values, floor=False)
                scale = scales.max(
                    axis=0, where=abs(values) <= reach * scales, initial=promise.size
                )
            return np.where(unseen, np.outer([-reach, reach], scale), 0.0)

    @cached_property
    def _kernel(self) -> Any:
        return self.new_kernel()

    def columns(self, t: FloatArray) -> FloatArray:
        """Return f as the user gets it, with a row for each t. It is NaN outside the domain."""
        out = np.empty((len(t), self.pieces.width))
        if len(t):
            self._kernel.many(np.ascontiguousarray(t, np.float64), out)
        return out

    def shaped(self, columns: FloatArray, shape: tuple[int, ...]) -> Any:
        """Return rows of columns as values of g, for points of the given shape."""
        values = np.ascontiguousarray(columns).view(self.dtype).reshape(shape + self.shape)
        return values if values.ndim else values.item()

    def scale(
        self, t: FloatArray, columns: FloatArray, least: float = RELATIVE_FLOOR, floor: bool = True
    ) -> FloatArray:
        """Return the promise's S for each entry of `columns`, which are values at t."""
        with np.errstate(all="ignore"):
            sizes = magnitudes(columns, self.complex)
            if self.promise.relative:
                return np.maximum(self._raised_beside_zeros(t, sizes), least)
            largest = sizes.max(axis=1, keepdims=True)
            scale = np.repeat(np.maximum(largest, self.promise.size), columns.shape[1], axis=1)
            if self.floors is None or not (floor and self.has_floor):
                return scale
            rows = np.maximum(np.searchsorted(self.floors[:, 0], t, "right") - 1, 0)
            sizes = self._raised_beside_zeros(t, sizes)
            if self.floors.shape[1] == 2:
                sizes = sizes.max(axis=1, keepdims=True)
            half = np.maximum(sizes, self.floors[rows, 1:]) / math.sqrt(self.promise.rtol)
            return np.asarray(np.minimum(scale, np.maximum(half, least)))

    def _raised_beside_zeros(self, t: FloatArray, sizes: FloatArray) -> FloatArray:
        """Return |g|, but no less than the size around the zeros of a relative fit."""
        sizes, index = sizes.copy(), self.pieces.index(t)
        for i in self._with_zeros:
            part, rows = self.pieces.parts[i], index == i
            assert isinstance(part, Series)
            sizes[rows] = np.fmax(sizes[rows], part.floor * np.exp(part.log_envelope(t[rows])))
        return sizes

    @cached_property
    def _with_zeros(self) -> list[int]:
        parts = enumerate(self.pieces.parts)
        return [i for i, part in parts if isinstance(part, Series) and part.floor.any()]


def magnitudes(columns: FloatArray, is_complex: bool) -> FloatArray:
    """Return |value| for each column. The two parts of a complex value share theirs."""
    if not is_complex:
        return np.abs(columns)
    return np.repeat(np.hypot(columns[:, ::2], columns[:, 1::2]), 2, axis=1)


def single_rule(
    piece: RulePiece,
    view: View,
    *,
    shape: tuple[int, ...],
    is_complex: bool,
    rtol: float,
    error_estimate: float,
    converged: bool,
    calls: int,
) -> Model:
    """Return the model of one rule that covers its whole chart."""
    chart, trend = piece.domain.chart, piece.domain.trend
    with np.errstate(all="ignore"):
        values = view.values * envelope(trend.growth, view.u)
        ends = trend.end_values()
    kept = np.isfinite(values).all(axis=1)
    return Model(
        pieces=Pieces(np.array([chart.low, chart.high]), ends, (piece,)),
        shape=shape,
        complex=is_complex,
        promise=Promise(rtol=rtol, relative=False, size=view.size()),
        error_estimate=error_estimate,
        converged=converged,
        calls=calls,
        sample_t=view.t[kept],
        sample_values=values[kept],
        view=view,
    )
