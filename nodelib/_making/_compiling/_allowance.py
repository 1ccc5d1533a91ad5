"""How far the table of one sum of a surface may be off. Callers silence NumPy."""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import SMALLEST, Sum, Surface, magnitudes

from ._compile import LOOSEST

_BEYOND = 750  # an exponent past which every result is 0 or infinite


@dataclass(frozen=True)
class Allowance:
    """The error allowed is `tolerance` times the scale. Arrays have the columns last."""

    surface: Surface  # with the promise that the table is to keep
    part: Sum  # its p or its q
    tolerance: float

    @property
    def is_exponent(self) -> bool:
        return self.part is not self.surface.p

    @property
    def sums(self) -> list[Sum]:
        """The part, and then the other sum, if the scale depends on that."""
        p, q = self.surface.p, self.surface.q
        if not (p and q) or self.surface.promise.relative:
            return [self.part]
        return [q, p] if self.is_exponent else [p, q]

    def scale(self, values: list[FloatArray], slack: FloatArray | float = 1.0) -> FloatArray:
        """Return it for these values of `sums`. `slack` multiplies the promise's size."""
        if self.is_exponent:
            return self._of_exponent(*values)
        surface, p, envelope = self.surface, values[0], self._envelope(values)
        if surface.promise.relative:
            scale = np.fmax(self._sizes(p), surface.promise.size * slack)
        else:
            scale = surface.scale(p * envelope if values[1:] else p, envelope)
            if not surface.converged:
                scale = np.where(slack > 1, np.fmax(scale, surface.promise.size * slack), scale)
            scale = scale / np.abs(envelope) if values[1:] else scale
        return np.asarray(np.fmax(np.fmin(scale, LARGEST), SMALLEST))

    def size(self, values: list[FloatArray]) -> FloatArray | float:
        """Return the promise's size in the units of p. Larger values are a blow-up."""
        return self.surface.promise.size / np.abs(self._envelope(values))

    def _envelope(self, values: list[FloatArray]) -> FloatArray | float:
        return self.surface.envelope(values[1]) if values[1:] else 1.0

    def _sizes(self, p: FloatArray) -> FloatArray:
        if not self.surface.complex:
            return np.abs(p)
        return magnitudes(p.reshape(-1, self.surface.width), True).reshape(p.shape)

    def _of_exponent(self, q: FloatArray, p: FloatArray | None = None) -> FloatArray:
        """An error in q is a relative one. It may be larger where the promise is not relative."""
        surface, scale = self.surface, np.ones(q.shape)
        if not surface.promise.relative:
            factor, rising = surface.units if p is None else p, np.exp(q)
            slope = np.where(surface.mirror, rising - surface.mirror / rising, rising)
            envelope = surface.envelope(q)
            scale = surface.scale(factor * envelope, envelope) / np.abs(factor * slope)
            # With no more than LOOSEST, the error of s stays linear in that of q.
            scale = np.where(np.isnan(scale), 1, np.minimum(scale, LOOSEST / self.tolerance))
        beyond = (np.fmin(np.abs(q), LARGEST) - _BEYOND) / (2 * self.tolerance)
        return np.asarray(np.clip(np.maximum(scale, beyond), SMALLEST, LARGEST))
