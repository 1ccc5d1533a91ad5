"""A model between two limits, as a row of sections whose panels have been integrated."""

import math
from itertools import pairwise

import numpy as np

from nodelib._runtime._base import EPSILON, OUTWARD, FloatArray, InputError
from nodelib._runtime._evaluation import LARGEST, Series
from nodelib._runtime._models import SMALLEST, Model

from ._accuracy import is_unresolved
from ._extrapolated import with_asymptotes
from ._far_tails import FarTails, with_bridges
from ._panels import Panels, between, integrals, mesh
from ._plans import plan_reader
from ._readers import Reader, readers_of

TOTAL, ROUNDING, MASS, DOUBT = range(4)  # what is summed; the mass is the integral of |f|
_PANEL = 3.0  # in log distance, between an edge's last float and the least distance of all
_ULPS = 2.0 ** np.array([3, 16, 24])  # at the last two, an ulp more or less matters no longer ...
_LIKE_A_POLE = 1 - 1e-4  # ... and so 1/distance is seen to within this


def _last_float(reader: Reader, side: int) -> float:
    """Return where the panels stop, before an open edge."""
    edge = reader.edges[side]
    if math.isinf(edge):
        return math.copysign(LARGEST, edge)
    inner = math.nextafter(edge, -OUTWARD[side] * math.inf)
    return inner if abs(inner - edge) > SMALLEST else edge - OUTWARD[side] * SMALLEST


def _beyond(reader: Reader, side: int) -> FloatArray:
    """Return the integral between `_last_float` and the edge. It is ±inf where it diverges."""
    edge, total = reader.edges[side], reader.rest(side)
    gap = abs(_last_float(reader, side) - edge)
    if math.isinf(edge) or gap <= SMALLEST:
        return total
    count = math.ceil((math.log(gap) - math.log(SMALLEST)) / _PANEL)
    steps = -OUTWARD[side] * np.geomspace(SMALLEST, gap, count + 1)
    between = integrals(reader, Panels(np.full(count, edge), steps[:-1], steps[1:]))[0]
    return np.where(np.isinf(total), total, total - OUTWARD[side] * between.sum(axis=0))


def _is_pole(reader: Reader, side: int) -> bool:
    """Say whether f grows like 1/distance or faster, right up to the floats beside an edge.

    The pole itself may lie between two floats, which spoils any law that is fitted to the last few.
    """
    edge = reader.edges[side]
    steps = -OUTWARD[side] * math.ulp(edge) * _ULPS
    if not (edge and abs(steps[-1]) < reader.high - reader.low):
        return False
    masses = np.abs(reader.at(np.full(len(steps), edge), steps).times(steps[:, None]))
    return bool(np.any((masses[1] > _LIKE_A_POLE * masses[2]) & (masses[0] > masses[1] / 2)))


class Section:
    """A piece between two `ends`. Its `terms` lie before, between and after its `knots`."""

    def __init__(self, reader: Reader, ends: tuple[float, float]) -> None:
        self.reader, self.ends = reader, ends
        self.overflows = isinstance(reader.piece, Series) and bool(np.isinf(reader.piece.p).any())
        self.divergent: list[float] = []  # ends
        past, inner = np.zeros((2, 4, reader.width)), list(ends)
        for side, edge in enumerate(reader.edges):
            if ends[side] == edge and reader.is_open(side):
                total, inner[side] = _beyond(reader, side), _last_float(reader, side)
                past[side] = total, 8 * EPSILON * np.abs(total), np.abs(total), reader.doubt(side)
                if np.isinf(reader.rest(side)).any() or _is_pole(reader, side):
                    self.divergent.append(edge)
        self.knots = mesh(reader, min(inner), max(inner))
        totals, roundings = integrals(reader, between(reader, self.knots[:-1], self.knots[1:]))
        blurs = reader.blur * np.abs(totals) / np.abs(totals).sum(axis=0).clip(SMALLEST)
        panels = np.stack([totals, roundings, np.abs(totals), np.nan_to_num(blurs)], axis=1)
        if inner[0] > inner[1]:  # what lies beyond reaches past the other end, and is taken back
            past[int(inner[0] == ends[0]), TOTAL] -= totals.sum(axis=0)
            self.knots, panels = np.array([ends[inner[0] != ends[0]]]), panels[:0]
        self.terms = np.concatenate([past[:1], panels, past[1:]])


def sections_between(model: Model, cuts: list[float]) -> tuple[list[Section], FarTails]:
    """Return the sections from the first of these rising points to the last, and the far tails."""
    low, high, view = cuts[0], cuts[-1], model.view
    tails = with_bridges(model)
    plain = [plan_reader(model, view, low, high)] if view else readers_of(tails.model.pieces)
    sections = [
        Section(reader, ends)
        for reader in with_asymptotes(model, [r for r in plain if r.low < high and low < r.high])
        for ends in pairwise(np.clip(cuts, *reader.edges).tolist())
        if ends[0] < ends[1]
    ]
    return sections, tails


def diverges(model: Model, t: float, advice: str) -> InputError:
    """Return the error for an integral that diverges at t."""
    if is_unresolved(model, t, t):
        return InputError(f"f did not converge, and gives no integral up to t={t!r}; {advice}")
    return InputError(f"the integral diverges at t={t!r}; {advice}")
