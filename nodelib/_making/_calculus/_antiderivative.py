"""The antiderivative: running sums of panels, outward from the start, fitted anew."""

import numpy as np

from nodelib._runtime._base import OUTWARD, FloatArray, InputError
from nodelib._runtime._models import RELATIVE_FLOOR, SMALLEST, Model, magnitudes

from ._accuracy import body, length, local_errors
from ._derived import SMALLER_RTOL, Derived, derived, joined, pieces_of, with_floors, with_warning
from ._integral import cause_of_doubt, expected_error
from ._panels import between, integrals
from ._readers import TOWARDS
from ._sections import DOUBT, MASS, ROUNDING, TOTAL, Section, diverges, sections_between
from ._segment_fits import fit_segments
from ._segments import segments_of


def _check(model: Model, section: Section, start: float) -> None:
    """Refuse a section that the integral cannot get into or across."""
    advice = "choose another start for the antiderivative"
    for t in section.divergent:
        if t not in model.domain:
            raise diverges(model, t, "approximate each side of that point by itself")
        if t == start:
            raise diverges(model, t, advice)
    if section.overflows and start in section.ends and start not in model.domain:
        raise InputError(f"f overflows at t={start!r}; {advice}")


class _Primitive:
    """The integral from `start` to any t. The sums run outward, so that nothing need cancel."""

    def __init__(self, sections: list[Section], start: float) -> None:
        self.sections, self.edges = sections, np.unique([section.ends for section in sections])
        self._first = int(np.searchsorted(self.edges, start))
        self.at_edges = np.zeros((len(self.edges), *sections[0].terms.shape[1:]))
        self.at_knots = [np.empty(0)] * len(sections)
        for i in (*range(self._first, len(sections)), *reversed(range(self._first))):
            side = int(i >= self._first)
            inner, outer = (i, i + 1) if side else (i + 1, i)
            terms = sections[i].terms[TOWARDS[side]].copy()
            terms[:, TOTAL] *= OUTWARD[side]
            sums = np.cumsum([self.at_edges[inner], *terms], axis=0)
            self.at_knots[i], self.at_edges[outer] = sums[1:-1][TOWARDS[side]], sums[-1]

    def __call__(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        place = np.searchsorted(self.edges, t)
        sums, inside = self.at_edges[place], self.edges[place] != t
        for i in np.unique(place[inside]) - 1:
            section, side, rows = self.sections[i], int(i >= self._first), (place == i + 1) & inside
            last = np.searchsorted(section.knots, t[rows], "right" if side else "left") - side
            last = np.clip(last, 0, len(section.knots) - 1)  # the last knot on the way to t
            more = integrals(section.reader, between(section.reader, section.knots[last], t[rows]))
            sums[rows, :2] = self.at_knots[i][last, :2] + np.stack(more, axis=1)
        return sums[:, TOTAL], 2 * sums[:, ROUNDING]


def _keeps_sign(model: Model, sums: FloatArray, start: float) -> bool:
    """Say whether nothing cancels in the integral, so that it has the relative accuracy of f."""
    for rows in model.sample_t < start, model.sample_t > start:
        g = model.sample_values[rows]
        if not model.complex and np.any((g > 0).any(axis=0) & (g < 0).any(axis=0)):
            return False
    totals = magnitudes(sums[:, TOTAL], model.complex)
    return not np.any(sums[:, MASS] > (1 + 1e-9) * totals + SMALLEST)


def _size(model: Model, primitive: _Primitive, sums: FloatArray) -> float:
    """Return the largest value of the antiderivative; if it has none, the largest in the body."""
    sizes = magnitudes(sums[:, TOTAL], model.complex)
    if not np.isfinite(sizes).all():
        t = np.clip(body(model).t(np.array([-0.8, 0, 0.8])), *model.domain)
        sizes = magnitudes(primitive(t)[0], model.complex)
    return float(sizes[np.isfinite(sizes)].max(initial=0))


def _errors(
    model: Model, t: FloatArray, sums: FloatArray, start: float, size: float
) -> tuple[float, float]:
    """Return what f's error adds up to, and the doubt, over the larger of `size` and the value."""
    sizes = magnitudes(sums[:, TOTAL], model.complex)
    scale = np.maximum(sizes.max(axis=1, keepdims=True) if size else sizes, size or RELATIVE_FLOOR)
    expected = expected_error(model, sums[:, MASS], np.nan_to_num(np.abs(t - start))[:, None])
    # The doubt is that of the whole extrapolation, and so says nothing of the values inside it.
    least = np.minimum(np.abs(model.sample_t), np.abs(model.sample_values).max(axis=1))
    used = model.sample_t[least >= SMALLEST]
    sampled = (used.min(initial=np.inf) <= t) & (t <= used.max(initial=-np.inf))
    doubt = np.where((sampled | np.isin(t, model.domain))[:, None], sums[:, DOUBT], 0)
    shares = np.where(np.isfinite(scale), [expected, doubt] / scale, 0)
    first, second = np.nanmax(shares, axis=(1, 2), initial=0).tolist()
    return first, second


def _inherited(model: Model, t: FloatArray, values: FloatArray, start: float) -> FloatArray:
    """Return the most that f's error can add up to, from `start` to each of the rising t.

    `values` are those of the antiderivative, whose steps give the mean of f in each gap.
    """
    middles, lengths = t[:-1] / 2 + t[1:] / 2, np.diff(t)[:, None]
    scale = model.scale(middles, np.nan_to_num(np.diff(values, axis=0) / lengths))
    steps = local_errors(model, middles)[:, None] * scale * lengths
    before, after = np.split(steps, [np.searchsorted(middles, start)])
    leftward, rightward = np.cumsum(before[::-1], axis=0)[::-1], np.cumsum(after, axis=0)
    return np.vstack([leftward, np.zeros(values.shape[1]), rightward])


def antiderivative(model: Model, start: float | None) -> Derived:
    """Return the model of the integral from `start`, which defaults to the left end."""
    start = model.domain[0] if start is None else start
    with np.errstate(all="ignore"):
        sections, tails = sections_between(model, [model.domain[0], start, model.domain[1]])
        segments = []
        for section in sections:
            _check(model, section, start)
            segments += segments_of(section.reader, *section.ends, length(model), start)
        primitive = _Primitive(sections, start)
        parts = fit_segments(primitive, segments, model.complex)
        pieces = pieces_of(parts, lambda t: primitive(t)[0])

        t = np.concatenate([primitive.edges, *(section.knots for section in sections)])
        sums = np.concatenate([primitive.at_edges, *primitive.at_knots])
        relative = model.promise.relative and _keeps_sign(model, sums, start)
        size = _size(model, primitive, sums)
        expected, doubt = _errors(model, t, sums, start, 0.0 if relative else size)
        far = tails.share(size or RELATIVE_FLOOR)

        t, values, misses = joined(parts)
        scale = np.maximum(
            magnitudes(values, model.complex), size * (not relative) or RELATIVE_FLOOR
        )
        # An ulp of a subnormal t may change any digit.
        own = np.nanmax((misses / scale)[np.abs(t) >= SMALLEST], initial=0)
        error, cause = (
            float(expected + doubt + far + own),
            cause_of_doubt(model, doubt, far, expected, 1.0),
        )
        result = derived(
            model, pieces, parts, relative=relative, size=size, error=error, sound=not cause
        )
        result = with_floors(model, result, t, _inherited(model, t, values, start) + misses)
    loss = f"the antiderivative's error may be {error:.1e} of its size: {cause or SMALLER_RTOL}"
    return with_warning(model, result, "antiderivative", loss)
