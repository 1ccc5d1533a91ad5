"""From a function of several variables to its surface. Callers of `Fit` silence NumPy."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nodelib._making._sampling import OutOfCalls, Samples, Source
from nodelib._runtime._models import Bands, Surface

from ._attempt import Attempt
from ._fallback import safest, table_calls
from ._heights import Heights, Scaling
from ._order import Order
from ._rounds import Rounds
from ._samples import keeping, with_samples
from ._scalings import scalings
from ._verdict import Valueless
from ._warning import warning_text

# Calls for each axis but one, and a share of max_calls if that is more, that are spent on trust.
_ON_TRUST, _IN_HASTE, _OF_BUDGET = 25_000, 8000, 0.1


class Fit:
    """The attempts at g in one set of coordinates: one for each scaling of its heights."""

    def __init__(
        self,
        order: Order,
        samples: Samples,
        bands: Bands | None = None,
        x_breaks: Iterable[float] = (),
    ) -> None:
        """Fit the scouts, and choose the scalings. At `x_breaks`, g is known not to be smooth."""
        self._scalings = [Scaling("plain")]
        if order.relative:  # a law that goes on through the underflow is cheaper than a curve
            self._scalings = [Scaling("log"), Scaling("log", zeros=True)]
        samples.reserve = table_calls(order)
        self._heights = Heights(order, samples, bands, self._scalings[0], tuple(x_breaks))
        while True:
            try:
                self._scouts: Rounds | None = Rounds(self._heights)
                break
            except Valueless:
                if len(self._scalings) == 1:
                    raise
                del self._scalings[0]
                self._heights = replace(self._heights, scaling=self._scalings[0])
        first, self.bands = self._scouts, bands
        self.sides, self.kinks = list(first.sides), first.findings.kinks
        self.at = [lines.at[:, :: first.width] for lines in first.lines]
        if order.relative is None:
            with keeping(samples, -samples.reserve):  # it takes few, and cannot do without them
                self._scalings = scalings(self._heights, first.sides, first.grid)

    def _rounds(self, scaling: Scaling) -> Rounds:
        """Return rounds that have fitted their scouts. The first ones serve again if they can."""
        heights, scouts, self._scouts = replace(self._heights, scaling=scaling), self._scouts, None
        if (
            scouts
            and scaling.kind == scouts.heights.scaling.kind
            and np.allclose(scaling.units, 1, 1e-15, 0)
        ):
            scouts.heights = heights
            return scouts
        return Rounds(heights)

    def _attempt(self, scaling: Scaling, trusted: int, patient: bool) -> Attempt:
        if scaling.aims_at_floor:
            return self._rounds(scaling).run(trusted, patient)
        found = self._rounds(replace(scaling, floors=np.inf)).run(trusted, patient)
        surface = replace(found.surface, floors=np.asarray(scaling.floors))
        return replace(found, verdict=found.judge(surface))

    def run(self, patient: bool = True) -> Attempt:
        """Return the first attempt that converges, or else the one that misses the least."""
        attempts: list[Attempt] = []
        order, samples = self._heights.order, self._heights.samples
        axes = len(order.domain) - 1
        trusted = max(_ON_TRUST * axes, int(_OF_BUDGET * order.max_calls))
        for scaling in self._scalings:
            waits = patient and not scaling.is_a_guess
            soon = len(samples) + _IN_HASTE * axes
            try:
                attempts.append(self._attempt(scaling, max(trusted * waits, soon), waits))
            except (Valueless, OutOfCalls):
                if scaling is self._scalings[-1] and not attempts:
                    raise
                continue
            if attempts[-1].converged or order.relative or len(self.kinks) > 1:
                break
        best = min(attempts, key=lambda each: (not each.converged, each.surface.error))
        if not patient and any(each.findings.limit == "hope" for each in attempts):
            return replace(best, findings=replace(best.findings, limit="hope"))
        return best


def finish(
    order: Order, samples: Samples, attempts: list[Attempt], cause: str | None = None
) -> tuple[Surface, str | None]:
    """Return the attempt that has converged, or else the safest result and its warning.

    `cause` is a sentence on why none has, if the caller knows better.
    """
    samples.reserve = 0
    for attempt in attempts:
        if attempt.converged:
            return replace(attempt.surface, calls=len(samples)), None
    verdict, is_table = safest(attempts)
    if verdict.surface.converged:
        return verdict.surface, None
    best = min(attempts, key=lambda each: each.surface.error)
    return verdict.surface, warning_text(
        order, verdict, is_table, best.verdict, best.findings, cause
    )


def fit_surface(order: Order, source: Source) -> tuple[Surface, str | None]:
    """Return the surface of the function behind an open `source`, and any warning for it."""

    def job(samples: Samples) -> tuple[Surface, str | None]:
        return finish(order, samples, [Fit(order, samples).run()])

    return with_samples(order, source, job)
