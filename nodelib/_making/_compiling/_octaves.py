"""Finding, for every octave of a table, the fewest cells that meet a tolerance."""

from dataclasses import dataclass, fields

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._evaluation import (
    FRACTION,
    FRACTION_BITS,
    LOGARITHM,
    OCTAVE,
    SKEW,
    TERMS,
    ZONE,
    Axis,
    by_octave,
    cell_values,
    ragged,
    zone_reach,
    zone_variable,
)
from nodelib._runtime._models import MAX_TABLE

from ._cell_fit import PLACES, difference, exponential_cells, plain_cells, rounding
from ._original import Original
from ._zoning import Zone

_BATCH = 512  # fits at a time: their arrays stay in the second cache
_LEAST_BATCH = 4  # cells
# A whole block of points pays for an exponential. So in the core, n such cells have the price of
# factor * n + extra plain ones. What spans decades is likely to need some anyway.
_PRICES = {False: (3, 48), True: (1.5, 8)}
# An octave of so many cells is searched for noise of any size, is excused what an ulp of t and
# cancellation do to f, and is cut if no more than the share _LOCAL of its cells fail.
_CROWDED, _LOCAL = 256, 1 / 8
_LONGEST_STEP = 3  # bits that one try may add, since the error of a coarse one foretells little
_LOG_ULPS = 8  # by which the logarithms of other back ends may differ
_NOISY = 1e-9  # an error below this may be f's own rounding, which is then measured
_PROBE = 2.0**-8  # of the gap between samples: a step over which a smooth error is straight
NOISE_SHARE = 2.5  # the largest residual of a fit to noise, over half its largest second difference


@dataclass(frozen=True, eq=False)
class Octaves:
    """Each array has an entry for each octave. The first five describe its zone."""

    first: FloatArray
    last: FloatArray
    anchor: FloatArray
    logarithmic: Array
    shift: Array
    low: Array  # the bits of the least v
    high: Array  # and of the greatest

    def take(self, index: Array | slice) -> "Octaves":
        return Octaves(**{field.name: getattr(self, field.name)[index] for field in fields(self)})

    def variable(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        return zone_variable(t, self.anchor, self.logarithmic, self.shift)

    def first_cells(self, bits: Array) -> Array:
        return np.asarray((self.low & FRACTION) >> (FRACTION_BITS - bits))

    def counts(self, bits: Array) -> Array:
        """Return how many of the 2**bits cells hold any of the zone."""
        rest = FRACTION_BITS - bits
        return np.asarray((self.high >> rest) - (self.low >> rest) + 1)

    def points(self, v: FloatArray) -> FloatArray:
        """Return the floats of the zone that are nearest to v."""
        if self.logarithmic.any():
            outward = np.sign(np.log2(np.abs(self.first - self.anchor)) - self.shift)
            v = np.where(self.logarithmic, np.exp2(self.shift + SKEW + outward * v), v)
        t = self.anchor + np.copysign(v, self.first - self.anchor)
        return np.asarray(np.clip(t, self.first, self.last))


@dataclass(frozen=True, eq=False)
class OctaveFit:
    """What was found for one octave."""

    bits: int
    exponential: bool
    cells: FloatArray
    error: float  # over the promise's S, without the rounding that f has anyway
    noisy: bool = False  # whether the error is past the tolerance with that rounding
    cuts: tuple[float, ...] = ()  # the ends of a short stretch in which alone it fails


def zone_rows(zones: list[Zone]) -> Array:
    """Return the zones as a table has them, but without offsets."""
    rows = np.zeros(len(zones), ZONE)
    for name in "start", "anchor", "shift", "kind":
        rows[name] = [getattr(zone, name) for zone in zones]
    return rows


def octaves_of(zones: list[Zone]) -> tuple[Octaves, Array]:
    """Return the octaves that the zones reach, and the zone of each. A constant has one."""
    rows, (first, last, end) = (
        zone_rows(zones),
        np.array([(z.first, z.last, z.end) for z in zones]).T,
    )
    zone, low, high = by_octave(*zone_reach(rows, end, _LOG_ULPS))
    octaves = Octaves(
        first=first[zone],
        last=last[zone],
        anchor=rows["anchor"][zone],
        logarithmic=rows["kind"][zone] == LOGARITHM,
        shift=rows["shift"][zone],
        low=low,
        high=high,
    )
    return octaves, zone


def axis_of(zones: list[Zone], bits: Array, domain: tuple[float, float]) -> Axis:
    """Return the axis whose octaves have so many bits. None of them is exponential."""
    (octaves, owner), rows = octaves_of(zones), zone_rows(zones)
    octave_rows, counts = np.zeros(len(bits), OCTAVE), octaves.counts(bits)
    octave_rows["offset"] = np.cumsum(counts) - counts - octaves.first_cells(bits)
    octave_rows["bits"] = bits
    firsts = np.searchsorted(owner, np.arange(len(zones)))
    rows["offset"] = firsts - (octaves.low[firsts] >> FRACTION_BITS)
    return Axis(domain, rows, octave_rows, int(counts.sum()))


@dataclass(frozen=True, eq=False)
class _Cells:
    """Some cells, each with its own copy of its octave."""

    octaves: Octaves
    begin: Array  # the bits of v where x is -1
    size: Array  # how many floats v it has

    def take(self, index: Array | slice) -> "_Cells":
        return _Cells(self.octaves.take(index), self.begin[index], self.size[index])

    def samples(self) -> FloatArray:
        low = np.maximum(self.begin, self.octaves.low).view(np.float64)
        high = np.minimum(self.begin + self.size - 1, self.octaves.high).view(np.float64)
        return self.octaves.points(low + (high - low) * PLACES)

    def x(self, t: FloatArray, width: int) -> FloatArray:
        """Return x at t, repeated for each component."""
        v, lost = self.octaves.variable(t)
        begin = self.begin.view(np.float64)
        x = (v - begin + lost) / (np.spacing(begin) * self.size) * 2 - 1
        return np.repeat(x, width, axis=1) if width > 1 else x


def _sampled(original: Original, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    f, scale = original.sample(t.reshape(-1))
    return f.reshape(len(t), -1), scale.reshape(len(t), -1)


def _noise(cells: _Cells, c: FloatArray, exponential: bool, original: Original) -> FloatArray:
    """Return how much the error of each fit scatters between points that lie close together."""
    t, octaves = cells.samples(), cells.octaves
    gaps = np.minimum(np.abs(np.diff(t, axis=0)), np.abs(t[1:] - octaves.anchor))
    step = np.copysign(_PROBE * gaps, t[0] - t[-1])
    total = np.zeros((len(step), c.shape[1]))
    for k, factor in enumerate((0.5, -1, 0.5), 1):
        points = np.clip(t[1:] + k * step, octaves.first, octaves.last)
        f, scale = _sampled(original, points)
        x = cells.x(points, original.width)
        total += factor * difference(cell_values(np, c.__getitem__, x, exponential or None), f)
    return np.asarray(np.nan_to_num(np.abs(total) / scale, posinf=0).max(axis=0))


def _ulp_of_t(t: FloatArray, f: FloatArray, width: int) -> FloatArray:
    """Return the least that an ulp of t changes f by, between the samples of each fit."""
    steps = np.repeat(np.abs(np.spacing(t[1:]) / np.diff(t, axis=0)), width, axis=1)
    changes = np.where(np.isfinite(steps), np.abs(np.diff(f, axis=0)) * steps, np.nan)
    return np.asarray(np.nan_to_num(np.fmin.reduce(changes, axis=0), posinf=0))


def _fit(
    cells: _Cells, exponential: bool, crowded: Array, original: Original
) -> tuple[FloatArray, FloatArray]:
    """Return the cells' coefficients, and rows of their errors, their rounding and f's noise."""
    t, width = cells.samples(), original.width
    (f, scale), x = _sampled(original, t), cells.x(t, width)
    c = (exponential_cells if exponential else plain_cells)(x, f, original.tolerance * scale)
    errors = np.abs(difference(cell_values(np, c.__getitem__, x, exponential or None), f))
    own = rounding(c, x, f, exponential)
    if crowded.any():
        excused = _ulp_of_t(t, f, width) + original.cancellation(t[len(t) // 2]).reshape(-1)
        excused = np.where(np.repeat(crowded, width), excused, 0)
        errors, own = errors - excused, own - excused
    measures = np.zeros((3, t.shape[1], width))
    measures[0].flat, measures[1].flat = (errors / scale).max(axis=0), (own / scale).max(axis=0)
    worst = measures[0].max(axis=1)
    doubtful = np.flatnonzero((worst > original.tolerance) & ((worst < _NOISY) | crowded))
    c = c.reshape(TERMS, -1, width)
    if len(doubtful):
        noise = _noise(
            cells.take(doubtful), c[:, doubtful].reshape(TERMS, -1), exponential, original
        )
        measures[2, doubtful] = noise.reshape(-1, width)
    return np.moveaxis(c, 0, 2), measures.max(axis=2)


def trouble_spot(failed: Array) -> tuple[int, int] | None:
    """Return the first and last cell of a stretch that is worth a zone of its own, if any."""
    where = np.flatnonzero(failed)
    if not 0 < len(where) <= _LOCAL * len(failed):
        return None
    near = where[where <= where[0] + _LOCAL * len(failed)]
    return int(near[0]), int(near[-1])


def _try(octaves: Octaves, bits: Array, exponential: bool, original: Original) -> list[OctaveFit]:
    """Return a fit of each octave, with so many bits."""
    counts, rest = octaves.counts(bits), FRACTION_BITS - bits
    owner, place = ragged(counts)
    cells = _Cells(
        octaves.take(owner),
        begin=((octaves.low >> rest)[owner] + place) << rest[owner],
        size=(1 << rest)[owner],
    )
    crowded, step = (counts >= _CROWDED)[owner], _BATCH // original.width + _LEAST_BATCH
    batches = [slice(start, start + step) for start in range(0, len(owner), step)]
    found = [_fit(cells.take(batch), exponential, crowded[batch], original) for batch in batches]
    c, (errors, own, noise) = (
        np.concatenate([c for c, _ in found]),
        np.hstack([m for _, m in found]),
    )
    starts = np.cumsum(counts) - counts
    noisy = np.maximum.reduceat(errors, starts) > original.tolerance
    errors = np.maximum(errors - NOISE_SHARE * np.maximum.reduceat(noise, starts)[owner], own)
    errors[np.isnan(errors)] = np.inf
    worst, fits = np.maximum.reduceat(errors, starts).clip(0).tolist(), []
    for i, (start, count) in enumerate(zip(starts.tolist(), counts.tolist(), strict=True)):
        part = slice(start, start + count)
        cuts: tuple[float, ...] = ()
        if count >= _CROWDED and (spot := trouble_spot(errors[part] > original.tolerance)):
            t = cells.take(start + np.array(spot)).samples()
            cuts = float(t[0, 0]), float(t[-1, 1])
        fits.append(
            OctaveFit(
                bits=int(bits[i]),
                exponential=exponential,
                cells=c[part],
                error=worst[i],
                noisy=bool(noisy[i]),
                cuts=cuts,
            )
        )
    return fits


def more_bits(excess: FloatArray) -> Array:
    """Return how many bits to add, where the error is `excess` times too large."""
    return np.asarray(np.clip(np.ceil(np.log2(excess) / TERMS), 1, _LONGEST_STEP), np.int64)


def fit_octaves(octaves: Octaves, original: Original, may_cut: bool) -> list[OctaveFit]:
    """Return a fit of each octave: one that meets the tolerance, or else one that asks for cuts.

    Of an octave's two forms, the one with the lower price is tried next.
    """
    least = FRACTION_BITS - np.ceil(np.log2(octaves.high - octaves.low + 1)).astype(np.int64)
    bits = np.array([least, least])  # plain, and exponential
    factor, extra = np.where(
        octaves.logarithmic, [[1], [0]], np.array(_PRICES[original.spans_decades])[:, None]
    )
    fits: dict[int, OctaveFit] = {}
    left, passed = np.ones(len(least), bool), np.zeros(bits.shape, bool)
    while left.any():
        plain, other = counts = octaves.counts(bits)
        form = (factor * other + extra < plain).astype(int)
        require_room(np.choose(form, counts).sum(dtype=float), original.width)
        for exponential in False, True:
            index, own = np.flatnonzero(left & (form == exponential)), bits[int(exponential)]
            if not len(index):
                continue
            tried = _try(octaves.take(index), own[index], exponential, original)
            fits.update(zip(index.tolist(), tried, strict=True))
            excess = np.array([fit.error for fit in tried]) / original.tolerance
            cut = np.array([may_cut and bool(fit.cuts) for fit in tried])
            # A real error can hide under noise. One more bit makes it a hundred times smaller.
            unsure = np.array([fit.noisy for fit in tried]) & ~passed[int(exponential), index]
            passed[int(exponential), index] = excess <= 1
            left[index] = ((excess > 1) | unsure) & (own[index] < FRACTION_BITS) & ~cut
            own[index] = np.minimum(own[index] + left[index] * more_bits(excess), FRACTION_BITS)
    return [fits[i] for i in range(len(least))]


def require_room(cells: float, width: int) -> None:
    if cells * width * TERMS > MAX_TABLE:
        raise InputError(
            f"the table would hold more than {MAX_TABLE * 8 >> 20} MiB; compile with a larger "
            "rtol, or approximate on a narrower domain or with fewer components"
        )
