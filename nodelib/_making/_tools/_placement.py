"""A rule fitted to samples, and tested on the samples that it did not use.

Nodes move to the floats at which g was really sampled. Near an end that is not 0, some nodes
have no float of their own. The values at these *unreachable* nodes are free, for no float shows
them, and are set so that the interpolant passes through a few more samples among the last floats.
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import EPSILON, TINIEST, Array, FloatArray
from nodelib._runtime._evaluation import (
    FAR,
    Chart,
    Domain,
    Frame,
    Points,
    Program,
    Trend,
    chart_basis,
    make_kernel,
)

_U = Chart("line-linear", -np.inf, np.inf, 0.0, 1.0)  # the chart whose t is u
_SHIFT = 0.25  # of a gap: the farthest that a node may move
_WINDOW = 4  # gaps, one of which must hold a test
_SAFETY = 2.0
_FARTHEST = 1e300


def reachable(chart: Chart, u: FloatArray, distances: bool) -> Points:
    """Return the points nearest to u at which g can be told from its value at an end."""
    t, left, right = chart.points(u)
    if distances:
        t = np.clip(t, max(chart.low, -_FARTHEST), min(chart.high, _FARTHEST))
        left, right = (
            np.clip(length, TINIEST, _FARTHEST) if np.isfinite(end) else length
            for length, end in ((left, chart.low), (right, chart.high))
        )
        return Points(t, left, right)
    first, last = np.nextafter([chart.low, chart.high], [chart.high, chart.low])
    return chart.at(np.clip(t, max(first, -_FARTHEST), min(last, _FARTHEST)))


def reachable_span(chart: Chart, distances: bool) -> FloatArray:
    """Return the least and the greatest u at which g can be sampled."""
    return chart.u(reachable(chart, np.array([-FAR, FAR]), distances))


class InU:
    """Interpolants on given nodes, as functions of u."""

    def __init__(self, frame: Frame, nodes: FloatArray) -> None:
        self._frame, self._basis = frame, chart_basis(_U, frame, nodes)

    def __call__(self, values: FloatArray, u: FloatArray) -> FloatArray:
        nothing = np.zeros((2, values.shape[1]))
        domain = Domain(_U, self._frame, Trend((0.0, 0.0), nothing, nothing))
        out = np.empty((len(u), values.shape[1]))
        program = Program(self._basis, self._frame.weight, values, 1, domain)
        make_kernel(program).many(np.ascontiguousarray(u), out)
        return out


def _pivots(matrix: FloatArray, small: float, extra: int = 0) -> list[int]:
    """Return rows that span all the others to within `small`, and `extra` rows more."""
    rest, rows = matrix.copy(), []
    for _ in range(min(matrix.shape)):
        norms = np.linalg.norm(rest, axis=1)
        row = int(np.argmax(norms))
        extra -= bool(norms[row] <= max(small, 4 * EPSILON))
        if extra < 0 or not norms[row]:
            break
        rows.append(row)
        direction = rest[row] / norms[row]
        for _ in range(2):  # twice is enough to keep the directions orthogonal
            rest -= np.outer(rest @ direction, direction)
    return rows


class Placement:
    """The nodes of a rule matched to samples at rising u."""

    def __init__(self, frame: Frame, nodes: FloatArray, u: FloatArray) -> None:
        x, gaps = frame.x(u), np.diff(nodes)
        self.rows = np.abs(x - nodes[:, None]).argmin(axis=1)
        room = _SHIFT * np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
        self.sampled = np.abs(x[self.rows] - nodes) <= room
        self.frame, self.nodes = frame, np.where(self.sampled, x[self.rows], nodes)
        self.interpolate = InU(frame, self.nodes)

    def unreachable_sizes(self, u: FloatArray, sizes: FloatArray) -> FloatArray:
        """Return how large the value at each unreachable node may be, given the sizes at u."""
        places = self.frame.u(self.nodes[~self.sampled])
        after = np.clip(np.searchsorted(u, places), 1, len(u) - 1)
        beyond = np.where(places > u[-1], sizes[-1], sizes[0])
        between = np.maximum(sizes[after - 1], sizes[after])
        return np.where((places > u[-1]) | (places < u[0]), beyond, between)

    def influence(self, unreachable_sizes: FloatArray, u: FloatArray) -> FloatArray:
        """Return what each unreachable node, at its expected size, adds at each u."""
        return self.interpolate(np.eye(len(self.nodes))[:, ~self.sampled], u) * unreachable_sizes

    def pinning_points(
        self, chart: Chart, distances: bool, unreachable_sizes: FloatArray, slack: float
    ) -> FloatArray:
        """Return the u whose samples would fix the unreachable nodes, and two more as tests."""
        if not np.any(unreachable_sizes > slack):
            return np.empty(0)
        index = np.arange(-1, len(self.nodes), 1 / 64)
        wishes = self.frame.u(np.interp(index, np.arange(len(self.nodes)), self.nodes))
        u = np.unique(chart.u(reachable(chart, wishes, distances)))
        largest = unreachable_sizes.max()
        return u[_pivots(self.influence(unreachable_sizes / largest, u), slack / largest, extra=2)]


@dataclass(frozen=True, eq=False)
class Fit:
    """An interpolant of the remainder."""

    frame: Frame
    nodes: FloatArray
    values: FloatArray
    used: FloatArray  # the u of the samples that went into it
    interpolate: InU

    def errors(self, u: FloatArray, remainder: FloatArray, least_arch: float = 0.5) -> FloatArray:
        """Return each sample's estimate of the largest error in its gap; 0 if it was used."""
        misses = np.abs(self.interpolate(self.values, u) - remainder).max(axis=1)
        # The error follows |B w|, which between two nodes is much like an arch of a sine.
        places = np.clip(positions(self.frame, self.nodes, u), -0.5, len(self.nodes) - 0.5)
        arch = np.abs(np.sin(np.pi * places))
        return np.where(np.isin(u, self.used), 0, _SAFETY * misses / np.maximum(arch, least_arch))


def _padded(nodes: FloatArray) -> tuple[Array, FloatArray]:
    """Return the nodes and their numbers, with one more gap on each side."""
    outer = 2 * nodes[[0, -1]] - nodes[[1, -2]]
    return np.arange(-1, len(nodes) + 1), np.concatenate([outer[:1], nodes, outer[1:]])


def positions(frame: Frame, nodes: FloatArray, u: FloatArray) -> FloatArray:
    """Return u counted in nodes: 2.5 is halfway from node 2 to node 3."""
    numbers, x = _padded(nodes)
    return np.asarray(np.interp(frame.x(u), x, numbers))


def at_positions(frame: Frame, nodes: FloatArray, numbers: Array) -> FloatArray:
    return frame.u(np.interp(numbers, *_padded(nodes)))


def untested(frame: Frame, nodes: FloatArray, tests: FloatArray, limits: FloatArray) -> FloatArray:
    """Return the u to sample so that both outer gaps, and every few between, hold a test.

    An error made in one gap falls off only as the inverse distance, so its neighbours show it.
    """
    place = positions(frame, nodes, tests)
    covered = set(np.floor(place[np.abs(place % 1 - 0.5) < 0.33]).tolist())
    first, last = positions(frame, nodes, limits)
    gaps = [gap for gap in range(-1, len(nodes)) if first <= gap + 0.5 <= last]
    wanted, run = [], 0
    for gap in gaps:
        run = 0 if gap in covered else run + 1
        if run == _WINDOW or (run and gap in (gaps[0], gaps[-1])):
            wanted.append(gap + 0.5)
            run = 0
    return at_positions(frame, nodes, np.array(wanted))


def fit(placement: Placement, u: FloatArray, remainder: FloatArray, slack: float) -> Fit:
    """Interpolate the samples at the nodes, and set the unreachable ones from those left."""
    sampled, rows = placement.sampled, placement.rows[placement.sampled]
    values = np.where(sampled[:, None], remainder[placement.rows], 0)
    unreachable_sizes = placement.unreachable_sizes(u, np.abs(remainder).max(axis=1))
    if np.any(unreachable_sizes > slack):
        spare, largest = np.setdiff1d(np.arange(len(u)), rows), unreachable_sizes.max()
        influence = placement.influence(unreachable_sizes / largest, u[spare])
        chosen = _pivots(influence, slack / largest)
        pinning = spare[chosen]
        misses = remainder[pinning] - placement.interpolate(values, u[pinning])
        # The solution of least norm: the true values are one solution, so this one is no larger.
        solution = np.linalg.lstsq(influence[chosen], misses, rcond=EPSILON / 4)[0]
        values[~sampled] = solution * (unreachable_sizes / largest)[:, None]
        rows = np.append(rows, pinning)
    return Fit(placement.frame, placement.nodes, values, u[rows], placement.interpolate)
