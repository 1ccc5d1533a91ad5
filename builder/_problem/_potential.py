"""The potential U + Q = -log|B w| in float64, and the peaks of |B w|."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nodelib import Weight
from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from ._field import field_curvature, field_slope


@dataclass(frozen=True)
class Problem:
    """A weight on the strip |Im z| < d, with the kernel K(x) = -log|tanh(πx/4d)|."""

    weight: Weight
    d: float

    @property
    def rate(self) -> float:
        """The κ = π/2d of E = exp(κx)."""
        return np.pi / (2 * self.d)

    def kernel(self, gaps: FloatArray) -> FloatArray:
        return np.log1p(2 / np.expm1(np.minimum(self.rate * np.abs(gaps), 300)))

    def kernel_slope(self, gaps: FloatArray) -> FloatArray:
        return -self.rate / np.sinh(np.clip(self.rate * gaps, -300, 300))

    def kernel_curvature(self, slopes: FloatArray) -> FloatArray:
        """Return K'' from K'."""
        return np.abs(slopes) * np.sqrt(self.rate**2 + slopes * slopes)

    def potential(self, nodes: FloatArray, x: FloatArray) -> FloatArray:
        """Return U + Q at x."""
        return np.asarray(self.kernel(x[:, None] - nodes).sum(axis=1) + self.weight._float_field(x))

    def derivatives(self, nodes: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the slope and the curvature of U + Q at x."""
        slopes = self.kernel_slope(x[:, None] - nodes)
        return (
            slopes.sum(axis=1) + field_slope(self.weight, x),
            self.kernel_curvature(slopes).sum(axis=1) + field_curvature(self.weight, x),
        )


def pairwise_gaps(nodes: FloatArray) -> FloatArray:
    """Return a_i - a_j, with a diagonal so far away that K and its derivatives vanish."""
    gaps = nodes[:, None] - nodes
    np.fill_diagonal(gaps, np.inf)
    return gaps


def first_true(test: Callable[[float], bool], step: float) -> float:
    """Return the first of step, 2*step, 4*step, ... that passes `test`."""
    for _ in range(200):
        if test(step):
            return step
        step *= 2
    raise BuildError("the weight does not decay in both directions")


def peak_brackets(problem: Problem, nodes: FloatArray) -> FloatArray:
    """Return the nodes, and on each side one more point that lies past the outer peak."""

    def beyond(node: float, gap: float) -> float:
        def rising(step: float) -> bool:
            return bool(problem.derivatives(nodes, np.array([node + step]))[0][0] * step > 0)

        return node + 1.5 * first_true(rising, gap)

    outer = beyond(nodes[0], nodes[0] - nodes[1]), beyond(nodes[-1], nodes[-1] - nodes[-2])
    return np.concatenate([outer[:1], nodes, outer[1:]])


def find_peaks(problem: Problem, nodes: FloatArray) -> FloatArray:
    """Return the n + 1 peaks of |B w|: U + Q is convex on each gap, so each holds one."""
    edges = peak_brackets(problem, nodes)
    low, high, widths = edges[:-1], edges[1:], np.diff(edges)
    x = (low + high) / 2
    for _ in range(200):
        slope, curvature = problem.derivatives(nodes, x)
        step = slope / curvature
        if np.all(np.abs(step) <= 1e-9 * widths):
            return x - step
        low, high = np.where(slope < 0, x, low), np.where(slope < 0, high, x)
        x = np.where((low <= x - step) & (x - step <= high), x - step, (low + high) / 2)
    raise BuildError("the peaks of |B w| could not be located")
