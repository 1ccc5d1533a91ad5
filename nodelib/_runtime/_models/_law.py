"""The simple law that g follows towards an end of the domain, or towards a singular point."""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray


@dataclass(frozen=True, eq=False)
class Law:
    """g tends to ``r**power * (limit + log * v)``, with an entry for each real component.

    r is the distance from an origin, in some unit. The *depth* v is log r on the way to an
    infinite end, and -log r on the way to a finite one.
    """

    power: FloatArray
    limit: FloatArray
    log: FloatArray
    exact: bool = True  # False if it had to be extrapolated past the last sample

    @property
    def constant(self) -> bool:
        return not (self.power.any() or self.log.any())

    @property
    def vanishes(self) -> bool:
        """Whether it is the constant 0."""
        return not (self.limit.any() or self.log.any())

    def at_end(self, infinite: bool) -> FloatArray:
        """Return the limit of g itself."""
        leading = np.where(self.log != 0, self.log, self.limit)
        growth = self.power if infinite else -self.power
        unbounded = (leading != 0) & ((growth > 0) | ((growth == 0) & (self.log != 0)))
        return np.where(unbounded, np.copysign(np.inf, leading), np.where(growth, 0.0, self.limit))


@dataclass(frozen=True, eq=False)
class EndLaw:
    """The law at the edge `at`, for the piece whose left end (side 0) or right end (1) that is."""

    at: float
    side: int
    origin: float
    unit: float
    law: Law
