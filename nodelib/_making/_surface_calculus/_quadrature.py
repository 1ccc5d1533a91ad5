"""Integrals along one axis of a surface that is no plain sum of products. Callers silence NumPy."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from nodelib._making._surfaces import length
from nodelib._runtime._base import EPSILON, OUTWARD, Array, FloatArray, InputError
from nodelib._runtime._models import NAMES, ROUGHNESS, SMALLEST, Coordinates, Surface

from ._grids import (
    band_of,
    edges_of,
    evenly,
    grid_of,
    grids,
    largest,
    meshed,
    midpoints,
    models_along,
    thinned,
)
from ._levels import Levels
from ._reading import Estimate, OnLines, WithErrors, basis, least_scale, without

_NODES, _WEIGHTS = leggauss(16)
_NODES, _WEIGHTS = (1 + _NODES) / 2, _WEIGHTS / 2  # on (0, 1)
_LAST_TERMS = legvander(2 * _NODES - 1, 15)[:, -2:].T * _WEIGHTS * 30  # of the nodes' polynomial
_LADDER = 4.0 ** np.arange(-510, 511)  # on such a panel, these nodes give any power 15 digits
_POINTS_A_PANEL = 8  # of the samples, before any panel is halved
_TESTED = 64  # lines on which the panels are tested
_MOST_HALVINGS, _MOST_PANELS = 30, 4000
_BLOCK = 2**13  # panels at a time, over all lines
_FEW_FLOATS = 2.0**26  # from a blow-up: farther off, rounding a node changes next to nothing
_NEGLIGIBLE = 1e-5  # of the tolerance: a power that holds less from here on is left out
_STEPS = 12  # of the ladder from the last float: those on which a power is measured
_SLOWEST = 1e-6  # panels that shrink by less than this share have no finite sum


class Primitive:
    """The integral from the low end of an axis, on panels that serve all the lines along it.

    With bands the axis is u, and the integral is that over y. Lines are given as `others`, with a
    row for each other axis. Arrays of estimates hold the values, and then the errors.
    """

    def __init__(self, surface: Surface, axis: int) -> None:
        self._surface, self._source, self._axis = surface, WithErrors(surface), axis
        self._sums: dict[bytes, FloatArray] = {}
        self._shared: tuple[FloatArray, list[FloatArray]] = np.empty(0), []
        self.domain, self.tested = surface.sums[0].domain[axis], self._tested_lines()
        # Where s has no relative accuracy, its tails end in its error.
        self._noisy = not surface.q or bool(surface.mirror.any())
        models = models_along(surface, axis)
        grid, edges = grid_of(models), edges_of(models)
        if surface.bands and axis == 1:
            edges = np.union1d(edges, surface.bands.inner_u)
        poles = np.concatenate([part.factors[axis].open_edges for part in surface.sums])
        self._poles, self._middle = np.unique(poles[np.isfinite(poles)]), float(np.median(grid))
        self._open = [math.isinf(end) or end in poles for end in self.domain]
        self._origins = [end if math.isfinite(end) else self._middle for end in self.domain]
        (low, high), reach = self.domain, length(models[0])
        t = [grid[::_POINTS_A_PANEL], edges]
        for way in OUTWARD:
            t += [pole + way * _LADDER[reach > _LADDER] for pole in self._poles]
            t += [self._middle + way * _LADDER[reach < _LADDER]] * math.isinf(self.domain[way > 0])
        knots = np.setdiff1d(np.concatenate(t), np.compress(self._open, self.domain))
        self.knots = knots[(low <= knots) & (knots <= high)]
        self._cut = [self._cut_tail(side) for side in (0, 1)]
        self._refine()
        # Where a region gets thin, a plain fit's integral need be no better than elsewhere.
        self._least = 0.0
        if surface.bands and not surface.q:
            x, u = evenly(surface)
            errors = self.whole([x if axis else surface.bands.y(x, u)])[1]
            self._least = largest(errors) * least_scale(surface) / (surface.promise.size or 1) / 10

    def _tested_lines(self) -> FloatArray:
        count = round(_TESTED ** (1 / (self._surface.ndim - 1)))
        return meshed([thinned(t, count) for t in without(grids(self._surface), self._axis)])

    def _basis(self, t: FloatArray) -> list[FloatArray]:
        """Return the `basis`. That of the panels which all lines share is computed once."""
        if t.ndim > 1 or len(t) < len(self.knots):
            return basis(self._surface, self._axis, t)
        if not np.array_equal(t, self._shared[0]):
            self._shared = t, basis(self._surface, self._axis, t)
        return self._shared[1]

    def _integrand(self, others: FloatArray, t: FloatArray) -> FloatArray:
        """Return its estimate by line, t and column. t is for all the lines, or for each."""
        values, scale = OnLines(self._source.surface, self._axis, others).with_scale(self._basis(t))
        found = np.array([values, self._source.errors(values, scale)])
        if not self._noisy:  # the floor of S is not to add up over an endless tail
            np.fmin(found[1], np.abs(found[0]), out=found[1])
        if bands := self._surface.bands:
            widths = np.diff(bands.at(others[0]), axis=0).T.clip(0)
            band = band_of(bands, t)
            widths = np.take_along_axis(widths, np.atleast_2d(band), axis=1)[..., None]
            return np.where(widths > 0, found * widths, 0)
        return found

    def _panels(self, others: FloatArray, knots: FloatArray) -> FloatArray:
        """Return the estimate of the integral by line, panel and column."""
        lengths = np.diff(knots)
        t = knots[..., :-1, None] + lengths[..., None] * _NODES
        found = self._integrand(others, t.reshape(*knots.shape[:-1], -1))
        found = found.reshape(2, others.shape[1], lengths.shape[-1], len(_NODES), -1)
        sums = np.einsum("ijklm,l->ijkm", found, _WEIGHTS)
        # Beside a blow-up it matters that the nodes are rounded, and what lies within a float.
        floats = np.spacing(np.abs(t[..., :1]))
        beside = (np.abs(t[..., :1] - self._poles) < _FEW_FLOATS * floats).any(-1, keepdims=True)
        rounding = np.abs(sums[0]) * floats * beside
        sums *= lengths[..., None]
        sums[1] += rounding
        return np.where(lengths[..., None] > 0, sums, 0)

    def _cut_tail(self, side: int) -> bool:
        """Drop the knots towards an open end at which nothing is left that matters."""
        surface, far = self._surface, math.isinf(self.domain[side])
        if not (far or (self._open[side] and not surface.promise.relative)):
            return False
        values, errors = np.abs(self._integrand(self.tested, self.knots))
        least = errors if self._noisy else SMALLEST
        if not far:
            values = values * np.abs(self.knots - self._origins[side])[:, None]
            scale = np.fmin(values.max(axis=1, keepdims=True), least_scale(surface))
            least = _NEGLIGIBLE * surface.promise.rtol * scale
        alive = (values > least).any(axis=(0, 2))
        alive[np.searchsorted(self.knots, self._middle).clip(max=len(alive) - 1)] = True
        dead = int(np.argmax(alive[::-1] if side else alive)) - 2  # other lines may reach further
        if dead > 0:
            self.knots = self.knots[:-dead] if side else self.knots[dead:]
        return dead > 0

    def _refine(self) -> None:
        """Halve the panels that add more than a tenth to the error so far."""
        share = min(self._surface.promise.rtol / self._source.error, 1) / 10
        whole, errors = self._panels(self.tested, self.knots)
        allowed = np.cumsum(share * errors + 100 * EPSILON * np.abs(whole), axis=1) + SMALLEST
        low, high = self.knots[:-1], self.knots[1:]
        for _ in range(_MOST_HALVINGS):
            knots = np.stack([low, low / 2 + high / 2, high], axis=1)
            both = self._panels(self.tested, knots.ravel())[0]
            halves = np.stack([both[:, 0::3], both[:, 1::3]])
            wrong = (np.abs(whole - halves.sum(axis=0)) > allowed).any(axis=(0, 2))
            if not wrong.any() or len(self.knots) > _MOST_PANELS:
                break
            self.knots = np.union1d(self.knots, knots[wrong, 1])
            low, high = knots[wrong, :2].T.ravel(), knots[wrong, 1:].T.ravel()
            whole, allowed = np.hstack([*halves[:, :, wrong]]), np.hstack([allowed[:, wrong]] * 2)

    def _beyond(self, side: int, others: FloatArray) -> FloatArray:
        """Return the estimate of the integral past the outermost knot, where s is a power."""
        if not self._open[side]:
            return np.zeros((2, others.shape[1], 1, self._surface.width))
        origin, inward = self._origins[side], -1 if math.isinf(self.domain[side]) else 1
        distance, span = self.knots[-side] - origin, _STEPS * math.log(4)
        values, errors = self._integrand(
            others, origin + distance * np.exp(inward * span * np.arange(3))
        )
        if self._cut[side] and (self._noisy or inward > 0):
            return np.array([0 * errors[:, :1], errors[:, :1] * abs(distance)])
        # Two readings of the power: the nearer gives the integral, and the other its doubt.
        rates = np.log(values[:, 1:] / values[:, :-1]) / span + inward
        last = values[:, :1]
        masses = np.where(rates > _SLOWEST, last * abs(distance) / rates, last * np.inf)
        masses = np.where(np.abs(last) < SMALLEST, 0, masses)  # it has underflowed
        doubt = np.fmin(np.abs(np.diff(masses, axis=1)), np.abs(masses[:, :1]))
        return np.array([masses[:, :1], doubt + self._source.error * np.abs(masses[:, :1])])

    def _running(self, others: FloatArray) -> FloatArray:
        """Return the estimate of the integral by line, up to each knot and then the whole."""
        blocks = np.array_split(others, 1 + others.shape[1] * len(self.knots) // _BLOCK, axis=1)
        found = [
            np.concatenate([self._beyond(0, o), self._panels(o, self.knots), self._beyond(1, o)], 2)
            for o in blocks
            if o.size
        ]
        return np.concatenate(found, axis=1).cumsum(axis=2)

    def refuse_divergence(self, *sides: int) -> None:
        for side in sides:
            if np.isinf(self._beyond(side, self.tested)[0]).any():
                raise diverges(self._axis, self._surface.domain[self._axis][side])

    def whole(self, others: Coordinates) -> Estimate:
        """Return the integral over all of each line."""
        lines = np.array(others)
        found = np.empty((2, lines.shape[1], self._surface.width))
        for start in range(0, lines.shape[1], _TESTED):
            part = slice(start, start + _TESTED)
            found[:, part] = self._running(lines[:, part])[:, :, -1]
        return found[0], np.maximum(found[1], self._least)

    def up_to(self, points: Coordinates) -> Estimate:
        """Return the integral up to each point. Past the last knots, it is left to the search."""
        t, others = points[self._axis], np.delete(points, self._axis, axis=0)
        keys = [line.tobytes() for line in others.T]
        if new := {key: i for i, key in enumerate(keys) if key not in self._sums}:
            sums = self._running(others[:, list(new.values())])
            self._sums.update(zip(new, sums.swapaxes(0, 1), strict=True))
        inside = t.clip(*self.knots[[0, -1]])
        index = np.searchsorted(self.knots, inside, "right") - 1
        found = np.empty((2, len(t), self._surface.width))
        for i, key in enumerate(keys):
            found[:, i] = self._sums[key][:, -1 if t[i] == self.domain[1] else index[i]]
        for start in range(0, len(t), _BLOCK):
            part = slice(start, start + _BLOCK)
            knots = np.stack([self.knots[index[part]], inside[part]], axis=1)
            found[:, part] += self._panels(others[:, part], knots)[:, :, 0]
        unknown = (t < inside) & (not self._cut[0]) | (t > inside) & (not self._cut[1])
        found[:, unknown & (t != self.domain[1])] = np.nan
        found[:, t == self.domain[0]] = 0
        return found[0], found[1]


def diverges(axis: int, end: float | None = None) -> InputError:
    place = f"along {NAMES[axis]}" if end is None else f"at {NAMES[axis]}={end!r}"
    return InputError(f"the integral diverges {place}, on some lines or all; narrow the domain")


class LevelPrimitive(Primitive):
    """The integral along x through bands. Each line has its own panels, cut at its crossings."""

    def __init__(self, surface: Surface) -> None:
        self.levels = Levels(surface)
        super().__init__(surface, 0)

    def _tested_lines(self) -> FloatArray:
        return thinned(self.known(), _TESTED)[None]

    def known(self) -> FloatArray:
        """Return values of y that show all that the integral does."""
        x, u = grids(self._surface)
        y = self.levels.bands.y(*meshed([thinned(x, 5), u]))
        return thinned(np.unique(np.append(y, midpoints(self.levels.critical()))[:-1]), _TESTED * 3)

    def _integrand(self, others: FloatArray, t: FloatArray) -> FloatArray:
        x, y = np.broadcast_arrays(t, others.T)
        found = np.array(self._source.at([x.ravel(), y.ravel()]))
        found[:, np.isnan(found[0])] = 0  # outside the region
        if not self._noisy:
            np.fmin(found[1], np.abs(found[0]), out=found[1])
        return found.reshape(2, *x.shape, self._surface.width)

    def _refine(self) -> None:
        """Leave that to each line."""

    def _mapped(
        self, others: FloatArray, low: FloatArray, span: FloatArray, crossed: Array, s: FloatArray
    ) -> FloatArray:
        """Return the integrand of stretches as the images of 0 < s < 1, with a row of s for each.

        Where one ends at a crossing, the map takes out a root, and rounding x counts as an error.
        """
        low, span, crossed = low[:, None], span[:, None], crossed[:, None]
        share = np.where(crossed, s * s * (3 - 2 * s), s)
        found = self._integrand(others, x := low + span * share)
        blur = np.maximum(ROUGHNESS * np.spacing(np.abs(x)), self.levels.bands.shift(others.T))
        blurred = np.fmin(crossed * blur / (span * np.minimum(share, 1 - share)), 1)
        fallen = np.isinf(found[0]) & crossed[..., None]  # on a blow-up itself
        found[:, fallen] = 0
        sizes = np.where(fallen, np.abs(found[0]).max(axis=1, keepdims=True), np.abs(found[0]))
        found[1] += sizes * blurred[..., None]
        return np.asarray(found * (span * np.where(crossed, 6 * s * (1 - s), 1))[..., None])

    def _panels(self, others: FloatArray, knots: FloatArray) -> FloatArray:
        count, width = others.shape[1], self._surface.width
        knots = np.broadcast_to(knots, (count, knots.shape[-1]))
        y, which = np.unique(others[0], return_inverse=True)
        cuts = self.levels.crossings(y)[which].clip(knots[:, :1], knots[:, -1:])
        order = np.argsort(ends := np.hstack([knots, cuts]), axis=1, kind="stable")
        ends, is_knot = np.take_along_axis(ends, order, axis=1), order < knots.shape[1]
        line, place = np.nonzero(np.diff(ends) > 0)
        panel = np.cumsum(is_knot, axis=1)[line, place] - 1
        low, span = ends[line, place], np.diff(ends)[line, place]
        sums, allowed = np.zeros((2, count, knots.shape[1] - 1, width)), None
        crossed = ~(is_knot[line, place] & is_knot[line, place + 1])
        rows, start, size = np.arange(len(line)), np.zeros(len(line)), 1.0
        for halvings in range(_MOST_HALVINGS + 1):
            s = start[:, None] + size * _NODES
            found = size * self._mapped(
                others[:, line[rows]], low[rows], span[rows], crossed[rows], s
            )
            own, rest = _WEIGHTS @ found, np.abs(_LAST_TERMS @ found[0]).sum(axis=1)
            if allowed is None:
                so_far = np.zeros((count, ends.shape[1], width))
                so_far[line, place] = own[1] + 100 * EPSILON * np.abs(own[0])
                allowed = so_far.cumsum(axis=1)[line, place]
            wrong = (rest > allowed[rows] + own[1]).any(axis=1)
            if halvings == _MOST_HALVINGS or wrong.sum() > 4 * len(line) + _TESTED:
                own[1, wrong] += rest[wrong]
                wrong[:] = False
            for total, part in zip(sums, own[:, ~wrong], strict=True):
                np.add.at(total, (line[rows[~wrong]], panel[rows[~wrong]]), part)
            if not wrong.any():
                break
            size /= 2
            rows, start = np.tile(rows[wrong], 2), np.append(start[wrong], start[wrong] + size)
        return sums
