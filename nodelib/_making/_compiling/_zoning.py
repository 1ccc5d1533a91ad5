"""Cutting a function's pieces into the zones of a table.

A *flank* is a stretch of a piece, on one side of an anchor. The anchor is a point at which the
piece is singular, or else lies a little outside the stretch. Cells double in width with each octave
of the distance from it. In a flank's *core* that distance is the variable, and beyond it the
logarithm.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import (
    CONSTANT,
    DISTANCE,
    LARGEST,
    LOGARITHM,
    Piece,
    RulePiece,
    Series,
)
from nodelib._runtime._models import SMALLEST

from ._original import Original

_BOTH_ENDS = 32  # terms, from which a polynomial may vary much faster at either end than between
_CELL_TERMS = 8  # a polynomial of n terms is as simple as this many on (_CELL_TERMS/n)**2 of it
_WIDEST_GAP = 2.0**960  # between a stretch and its anchor: no distance can overflow by it
_BENT = 0.01  # a second difference of log2|f| over octaves, below which f is near a power law
_SIGNIFICANT = 1e3  # times the tolerance: a smaller value says nothing of a law
_MARGIN = 8  # octaves of the core, to either side of those in which f bends
_USUAL = 14  # octaves: so far below a finite domain's length, or from 1, most points will lie
WIDEST_CORE = 48  # octaves: what bends for longer is likely to be smooth in the logarithm
_FEW = 8  # octaves, for which a logarithmic zone is not worth having
_ROUNDED = 2.0**-48  # in x: how far rounding alone may put the end of a piece past its series
_COARSE = 2**20  # ulps of an anchor, within which f bends only because its pole is no float
_REMOTE = 8  # times |t|: a larger distance is rounded by more than the promise's four ulps of t
LEAD = 3  # about where v begins in a logarithmic zone


@dataclass(frozen=True)
class Zone:
    """It serves the floats from `start` to `end`, and is fitted on those from `first` to `last`.

    The two differ where it has taken over an edge at which nothing happens.
    """

    start: float
    end: float
    first: float
    last: float
    kind: int
    anchor: float = 0.0
    shift: int = 0

    def cut(self, points: list[float]) -> list["Zone"]:
        """Return it in parts, which begin at those of the points that lie inside."""
        starts = sorted({t for t in points if self.first < t <= self.last})
        lasts = [*map(_before, starts), self.last]
        parts = [
            replace(self, start=first, end=last, first=first, last=last)
            for first, last in zip([self.first, *starts], lasts, strict=True)
        ]
        parts[0] = replace(parts[0], start=self.start)
        parts[-1] = replace(parts[-1], end=self.end)
        return [part.settled() for part in parts]

    def settled(self) -> "Zone":
        """Return it with a plain distance, if it spans less than an octave and so needs no more.

        Its anchor then moves closer, if the distance from it would round away digits of t.
        """
        near, far = sorted(abs(t - self.anchor) for t in (self.first, self.last))
        if self.kind == CONSTANT or far >= 2 * near:
            return self
        size, anchor = max(abs(self.first), abs(self.last), SMALLEST), self.anchor
        if near > _REMOTE * size:
            anchor = math.copysign(math.ldexp(2, math.frexp(size)[1]), anchor)
        return replace(self, kind=DISTANCE, anchor=anchor)


def _zone(first: float, last: float, kind: int, anchor: float = 0.0, shift: int = 0) -> Zone:
    return Zone(
        start=first, end=last, first=first, last=last, kind=kind, anchor=anchor, shift=shift
    )


def _after(t: float) -> float:
    return math.nextafter(t, math.inf)


def _before(t: float) -> float:
    return math.nextafter(t, -math.inf)


def _centers(part: Piece, first: float, last: float) -> list[tuple[float, float]]:
    """Return the points that cells should crowd towards, and the gap to each one's anchor."""
    if isinstance(part, RulePiece):
        chart = part.domain.chart
        ends = [(end, 0.0) for end in (chart.low, chart.high) if math.isfinite(end)]
        return ends or [(chart.center, chart.scale / 2)]
    variable = part.variable
    if variable.kind == "log" or part.power.any():
        return [(variable.origin, 0.0)]
    if variable.kind == "sinh" or variable.bend:
        return [(variable.origin, variable.unit * min(variable.bend or 1, 1) / 2)]
    # A distance is then never much larger than |t|, so its rounding is no worse than that of t.
    outer = [t for t in (first, last) if part.n >= _BOTH_ENDS and abs(t) < LARGEST / 2]
    points = {min(max(0.0, first), last), *outer}
    gap = (last / 2 - first / 2) * min(2 * (_CELL_TERMS / part.n) ** 2, 1)
    return [(point, max(gap, math.ulp(0))) for point in sorted(points)]


def _series_ends(part: Series, first: float, last: float) -> tuple[float, float]:
    """Return the floats of a piece between which its series runs. Beyond, only its power does."""
    variable = part.variable
    offsets = variable.offset(np.array([-1.0, 1.0]))
    mirrored = variable.kind == "log" and last <= variable.origin
    ends = np.sort(variable.origin + (-offsets if mirrored else offsets)).clip(first, last)
    x = (variable.y(np.array([first, last])) - variable.middle) / variable.half
    low, high = np.where((np.abs(x) > 1 + _ROUNDED) & (part.n > 1), ends, [first, last]).tolist()
    return low, high


def flanks(centers: list[tuple[float, float]], first: float, last: float) -> Iterator[Zone]:
    """Give each float from `first` to `last` to the nearest of the rising `centers`."""
    middles = [a / 2 + b / 2 for (a, _), (b, _) in pairwise(centers)]
    for (point, gap), (low, high) in zip(
        centers, pairwise([-math.inf, *middles, math.inf]), strict=True
    ):
        low, high = max(_after(low), first), min(high, last)
        if gap:
            gap = min(max(gap, math.ulp(point)), max(_WIDEST_GAP, abs(point) / 2))
            gap = math.ldexp(0.5, math.frexp(gap)[1])
        turn = _after(point) if low < high == point else point  # where the second flank begins
        if low <= min(high, _before(turn)):
            yield _zone(low, min(high, _before(turn)), DISTANCE, anchor=point + gap)
        if max(low, turn) <= high:
            yield _zone(max(low, turn), high, DISTANCE, anchor=point - gap)


def bent_octaves(values: FloatArray, significant: Array) -> Array:
    """Return the rows, an octave apart, at which some column is no power law."""
    logs = np.where(significant & np.isfinite(values), np.log2(np.abs(values)), np.nan)
    return 1 + np.flatnonzero((np.abs(np.diff(logs, 2, axis=0)) > _BENT).any(axis=1))


def core_octaves(bent: Array, length: float) -> tuple[int, int]:
    """Return where the core begins and ends, given the octaves in which f bends."""
    usual = math.frexp(length)[1] if math.isfinite(length) else _USUAL
    wanted = [*(bent - _MARGIN).tolist(), *(bent + _MARGIN).tolist()]
    if math.isfinite(length) or not wanted:
        wanted += [usual - _USUAL if math.isfinite(length) else -_USUAL, usual]
    far = min(max(wanted), max(usual + _USUAL, min(wanted) + WIDEST_CORE))
    return max(min(wanted), far - WIDEST_CORE), far


def _core(flank: Zone, octaves: Array, original: Original) -> tuple[int, int]:
    t = flank.anchor + np.ldexp(math.copysign(1, flank.first - flank.anchor), octaves)
    values, scale = original.sample(np.clip(t, flank.first, flank.last))
    significant = np.abs(values) > min(_SIGNIFICANT * original.tolerance, 0.5) * scale
    significant &= (np.abs(t - flank.anchor) > _COARSE * math.ulp(flank.anchor))[:, None]
    low, high = original.domain
    return core_octaves(octaves[bent_octaves(values, significant)], high - low)


def _with_tails(flank: Zone, original: Original) -> list[Zone]:
    """Return a flank as its core, and a logarithmic zone on either side where it reaches far."""
    distances = sorted(min(abs(t - flank.anchor), LARGEST) for t in (flank.first, flank.last))
    least, most = (math.frexp(distance)[1] - 1 for distance in distances)
    if most - least <= _USUAL + _FEW:
        return [flank]
    core = _core(flank, np.arange(least + 1, most + 1), original)
    near, far = (int(np.clip(octave, least, most + 1)) for octave in core)
    near, far = near if near - least > _FEW else least, far if most - far > _FEW else most + 1
    stretches = [
        (least, near, LOGARITHM, near + LEAD),
        (near, far, DISTANCE, 0),
        (far, most + 1, LOGARITHM, far - LEAD),
    ]
    stretches = [stretch for stretch in stretches if stretch[0] < stretch[1]]
    cuts = [math.ldexp(1, stretch[0]) for stretch in stretches[1:]]
    starts = [flank.anchor + cut for cut in cuts]
    if flank.first < flank.anchor:
        stretches, starts = stretches[::-1], [_after(flank.anchor - cut) for cut in cuts[::-1]]
    lasts = [*map(_before, starts), flank.last]
    return [
        _zone(first, last, kind, flank.anchor, shift)
        for first, last, (_, _, kind, shift) in zip(
            [flank.first, *starts], lasts, stretches, strict=True
        )
    ]


def _smooth_zones(part: Piece, first: float, last: float, original: Original) -> list[Zone]:
    if first > last:
        return []
    if first == last or not (isinstance(part, RulePiece) or part.n > 1 or part.power.any()):
        return [_zone(first, last, CONSTANT)]
    found = flanks(_centers(part, first, last), first, last)
    return [zone for flank in found for zone in _with_tails(flank, original)]


def _piece_zones(part: Piece, first: float, last: float, original: Original) -> list[Zone]:
    if isinstance(part, RulePiece) or first > last:
        return _smooth_zones(part, first, last, original)
    low, high = _series_ends(part, first, last)
    beyond = replace(part, p=part.p[:1], q=part.q[:1])  # of the same shape as f out there
    stretches = (beyond, first, _before(low)), (part, low, high), (beyond, _after(high), last)
    return [zone for stretch in stretches for zone in _smooth_zones(*stretch, original)]


def _can_take(zone: Zone, edge: float, original: Original) -> bool:
    """Say whether a neighbour of an edge gives its value, to within the error that f has anyway."""
    if zone.kind != CONSTANT and (edge == zone.anchor or math.isinf(edge)):
        return False
    two = [_before(zone.last), zone.last] if edge > zone.last else [_after(zone.first), zone.first]
    values, scale = original.sample(np.r_[edge, np.clip(two, zone.first, zone.last)])
    value, beside = values[0], values[1:]
    near = np.abs(value - beside) <= original.own_error * scale.min(axis=0)
    same = (zone.kind == CONSTANT) & (value == beside)
    return bool(np.all(near & ((zone.kind != CONSTANT) | (value != 0)) | same))


def zones_of(original: Original, of_factor: bool = False) -> list[Zone]:
    """Return the zones of the whole line, for one model.

    An edge keeps a zone of its own if it has a value of its own, or an exact zero. So do the ends
    of the domain, but not those of a factor or a curve: there that would take a whole face of
    cells, or slow the search.
    """

    def takes(zone: Zone, edge: float) -> bool:
        zeros = original.values(np.array([edge])) == 0
        is_zero = zone.kind != CONSTANT and (zeros.all() if of_factor else zeros.any())
        return not is_zero and _can_take(zone, edge, original)

    def give_to_last(zones: list[Zone], edge: float) -> None:
        if zones[-2].last == _before(edge) and takes(zones[-2], edge):
            zones[-2:] = [replace(zones[-2], end=edge)]

    pieces, (low, high) = original.models[0].pieces, original.domain
    zones = [_zone(-math.inf, _before(low), CONSTANT)] if low > -math.inf else []
    zones.append(_zone(low, low, CONSTANT))
    for part, (a, b) in zip(pieces.parts, pairwise(pieces.edges.tolist()), strict=True):
        own = _piece_zones(part, _after(a), _before(b), original)
        if (a > low or of_factor) and own and takes(own[0], a):
            zones[-1:] = [replace(own.pop(0), start=a)]
        elif a > low:
            give_to_last(zones, a)
        zones += [*own, _zone(b, b, CONSTANT)]
    if of_factor:
        give_to_last(zones, high)
    return zones + ([_zone(_after(high), math.inf, CONSTANT)] if high < math.inf else [])


def overlaid(lists: list[list[Zone]]) -> list[Zone]:
    """Return zones that suit several functions. Each float goes to the nearest of their anchors."""
    starts, found = sorted({zone.start for zones in lists for zone in zones}), []
    for start, end in zip(starts, [*map(_before, starts[1:]), math.inf], strict=True):
        here = [next(zone for zone in zones if zone.end >= start) for zones in lists]
        first, last = max(zone.first for zone in here), min(zone.last for zone in here)
        first, last = max(first, start), min(last, end)
        varying = [zone for zone in here if zone.kind != CONSTANT]
        if first >= last or not varying:
            found.append(_zone(start, end, CONSTANT))
            continue
        below = max((z for z in varying if z.anchor < first), key=lambda z: z.anchor, default=None)
        above = min((z for z in varying if z.anchor > last), key=lambda z: z.anchor, default=None)
        middle = below.anchor / 2 + above.anchor / 2 if below and above else math.inf
        turn = min(max(middle if below else -math.inf, first), _after(last))
        own = [
            replace(zone, start=a, end=b, first=a, last=b).settled()
            for zone, a, b in ((below, first, _before(turn)), (above, turn, last))
            if zone and a <= b
        ]
        own[0] = replace(own[0], start=start)
        found += [*own[:-1], replace(own[-1], end=end)]
    return found
