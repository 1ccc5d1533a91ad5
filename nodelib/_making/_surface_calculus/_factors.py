"""Calculus on one factor of a sum, which is exact. Callers silence NumPy."""

import math
from typing import Literal, TypeAlias

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import SMALLEST, Coordinates, Factor, Model, Sum

from ._grids import is_typical, largest
from ._reading import Estimate, inserted, without

_SAFETY = 2.0  # the error of s is rougher than its last term
_ROUNDING = 1e-12  # of the lines: a hundredth of it is still above what summing them costs
# Which error of the new lines counts: their rounding, that in the body, or that at a lost end.
Caution: TypeAlias = Literal["least", "usual", "worst"]


def _applied(matrix: FloatArray, core: FloatArray, axis: int) -> FloatArray:
    return np.moveaxis(np.tensordot(matrix, core, (1, axis)), 0, axis)


def held(part: Sum, axis: int, at: float) -> Sum:
    """Return the sum of the other axes, where this one is `at`."""
    factor = part.factors[axis]
    core = _applied(factor.terms(factor.inside(np.array([at]))), part.core, axis)
    return Sum(tuple(without(part.factors, axis)), np.ascontiguousarray(core.squeeze(axis)))


class Operated:
    """A sum whose lines on one axis have been replaced by their derivative or antiderivative.

    Its error has two parts. What the old sum left out is taken to be as rough as its terms, and so
    to change as the most changed of them does. And each new line has an error of its own, which
    enters with the weight of that line.
    """

    def __init__(self, old: Sum, axis: int, lines: Model, mix: FloatArray | None = None) -> None:
        """`mix` comes before the old one."""
        before = old.factors[axis]
        self.axis, self.lines = axis, lines
        self._after = Factor(lines, before.mix if mix is None else mix @ before.mix)
        self.sum = Sum(tuple(inserted(without(old.factors, axis), axis, self._after)), old.core)
        terms = before.terms(before.lines.sample_t)
        self._sizes = np.fmax.reduce(np.abs(terms), initial=SMALLEST)
        typical = lines.sample_values[is_typical(before.lines, lines.sample_t)]
        self._usual_size = min(lines.promise.size, largest(typical))

    def on_grid(
        self, vectors: Coordinates, errors: FloatArray | float, caution: Caution
    ) -> Estimate:
        """`errors` are those of the old sum."""
        lines, after, weights = self.lines, self._after, self.sum.core
        t, shape = after.inside(vectors[self.axis]), inserted([1] * len(vectors), self.axis, -1)
        gain = np.abs(after.terms(t) / self._sizes).max(axis=1).reshape(shape)
        for axis, (factor, at) in enumerate(zip(self.sum.factors, vectors, strict=True)):
            matrix = after.mix if axis == self.axis else factor.terms(factor.inside(at))
            weights = _applied(matrix, weights, axis)
        most = {"least": _ROUNDING, "usual": lines.promise.rtol, "worst": math.inf}[caution]
        share = min(lines.error_estimate / (lines.promise.size or 1), most)
        size = lines.promise.size if caution == "worst" else self._usual_size
        own = share * np.fmax(np.abs(lines.columns(t)).max(axis=1), size).reshape(shape)
        weight = np.linalg.norm(weights, axis=self.axis, keepdims=True)
        return self.sum.values(vectors, outer=True), _SAFETY * errors * gain + own * weight
