"""Integrals along one axis of a surface with an exponent, which is no sum of products."""

import math

import numpy as np

from nodelib._making._tools import EPSILON
from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._models import SMALLEST, Surface

from ._slices import along, samples_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_LADDER = 4.0 ** np.arange(-510, 511)  # on such a panel, these nodes give any power 15 digits
_TESTED = 64  # lines on which the panels are tested
_MOST_HALVINGS, _MOST_PANELS = 8, 4000
_BLOCK = 64  # lines at a time
_RUNGS = 12  # from the last float: the panels on which a power is measured
_SLOWEST = 1e-6  # panels that shrink by less than this share have no finite sum


class Primitive:
    """The integral from the low end of an axis, on panels that serve all the lines along it."""

    def __init__(self, surface: Surface, axis: int) -> None:
        self._surface, self._axis = surface, axis
        self._sums: dict[float, FloatArray] = {}
        lines, self.domain = surface.lines(axis), surface.domain[axis]
        t = [samples_of(surface, axis), *(side.pieces.edges for side in lines)]
        self._open = [
            math.isinf(end) or any(end in part.factors[axis].open_edges for part in surface.sums)
            for end in self.domain
        ]
        self._origins = [e if math.isfinite(e) else float(np.median(t[0])) for e in self.domain]
        for side, way in enumerate((-1, 1)):
            inward = -1 if math.isfinite(self.domain[side]) else 1
            t += [self._origins[side] + way * inward * _LADDER] * self._open[side]
        knots = np.unique(np.concatenate(t))
        low, high = self.domain
        kept = (knots > low if self._open[0] else knots >= low) & np.isfinite(knots)
        self.knots = knots[kept & (knots < high if self._open[1] else knots <= high)]
        at = samples_of(surface, 1 - axis)
        self.tested = at[:: 1 + len(at) // _TESTED]
        self._refine()

    def _panels(self, low: FloatArray, high: FloatArray, at: FloatArray) -> FloatArray:
        """Return the integrals of s and of S, each with a row for each panel."""
        half = high / 2 - low / 2
        t = (low[:, None] + half[:, None] * (1 + _NODES)).ravel()
        both = np.array(along(self._surface, self._axis, t, at))
        both[1, both[0] == 0] = 0  # the floor of S is not to add up over an endless tail
        return np.asarray(_WEIGHTS @ both.reshape(2, len(low), len(_NODES), -1) * half[:, None])

    def _refine(self) -> None:
        aim = max(self._surface.error / 10, 100 * EPSILON)
        for _ in range(_MOST_HALVINGS):
            low, high = self.knots[:-1], self.knots[1:]
            middle = low / 2 + high / 2
            whole, scale = self._panels(low, high, self.tested)
            halves = sum(self._panels(*h, self.tested)[0] for h in ((low, middle), (middle, high)))
            wrong = (np.abs(whole - halves) > aim * np.cumsum(scale, axis=0) + SMALLEST).any(axis=1)
            if not wrong.any() or len(self.knots) > _MOST_PANELS:
                break
            self.knots = np.union1d(self.knots, middle[wrong])

    def _beyond(self, side: int, at: FloatArray, rung: int = 0) -> FloatArray:
        """Return the integral past the outermost knot, where s goes on as a power."""
        if not self._open[side]:
            return np.zeros(len(at))
        origin, far = self._origins[side], math.isinf(self.domain[side])
        distance = self.knots[-side] - origin
        steps = 4.0 ** (np.array([rung, rung + _RUNGS]) * (-1 if far else 1))
        last, before = along(self._surface, self._axis, origin + distance * steps, at)[0]
        rate = (np.log(before / last) + math.log(steps[1] / steps[0])) / (_RUNGS * math.log(4))
        mass = last * abs(distance) * steps[0] * np.exp(-rate * rung * math.log(4))
        # A tail that has underflowed holds nothing.
        gone = np.abs(last) < SMALLEST
        return np.where(gone, 0, np.where(rate > _SLOWEST, mass / rate, last * np.inf))

    def sums(self, at: FloatArray) -> FloatArray:
        """Return a row for each line: the integral up to each knot, and last, the whole."""
        new = np.array([t for t in np.unique(at).tolist() if t not in self._sums])
        for part in np.array_split(new, 1 + len(new) // _BLOCK) if len(new) else []:
            panels = self._panels(self.knots[:-1], self.knots[1:], part)[0]
            rows = np.vstack([self._beyond(0, part), panels, self._beyond(1, part)]).cumsum(axis=0)
            self._sums.update(zip(part.tolist(), rows.T, strict=True))
        return np.array([self._sums[t] for t in at.tolist()]).reshape(-1, len(self.knots) + 1)

    def scales(self, at: FloatArray) -> FloatArray:
        """Return the same for S, and in units of the error of s, what is in doubt past the ends."""
        panels = self._panels(self.knots[:-1], self.knots[1:], at)[1]
        ends = [(self._beyond(side, at), self._beyond(side, at, _RUNGS)) for side in (0, 1)]
        first, last = (np.abs(a) + np.abs(a - b) / self._surface.error for a, b in ends)
        return np.asarray(np.vstack([first, panels, last]).cumsum(axis=0).T)

    def refuse_divergence(self, sides: tuple[int, ...]) -> None:
        for side in sides:
            if np.isinf(self._beyond(side, self.tested)).any():
                raise InputError(
                    f"the integral diverges at {'xy'[self._axis]}={self.domain[side]!r}, on some "
                    "lines or all; narrow the rectangle"
                )

    def __call__(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return it at pairs. Past the outermost knots, it is left to the search."""
        t, at = (x, y)[:: 1 - 2 * self._axis]
        lines, which = np.unique(at, return_inverse=True)
        index = (np.searchsorted(self.knots, t, "right") - 1).clip(0)
        low = self.knots[index]
        half = t / 2 - low / 2
        nodes = (low[:, None] + half[:, None] * (1 + _NODES)).ravel()
        values = self._surface.at(*(nodes, np.repeat(at, len(_NODES)))[:: 1 - 2 * self._axis])
        rest = values.reshape(len(t), len(_NODES)) @ _WEIGHTS * half
        inside = (self.knots[0] <= t) & (t <= self.knots[-1])
        return np.where(inside, self.sums(lines)[which, index] + rest, np.nan)
