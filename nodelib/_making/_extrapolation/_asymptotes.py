"""Formulas for log|g| where g follows no simple law, fitted to the last samples by least squares.

Past an overflow every digit counts, so a formula must fit all those samples to rounding. Under an
integral only the sum counts, so ever longer formulas are compared to see how far any holds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev

from nodelib._runtime._base import EPSILON, FloatArray

LogSize = Callable[[FloatArray], FloatArray]  # log|g| at so much depth past the last sample

# The powers of the distance that log|g| may hold on its way to an overflow, the likeliest first.
_POWERS: tuple[list[float], ...] = ([], [-1], [1], [2], [0.5], [1, 2], [1.5], [3], [4], [1, -1])
_WINDOWS = (0.12, 0.3, 0.6, 0.8)  # of the last log|g|: where the samples for those begin
_SPARE = 3  # samples beyond the unknowns
_LEAST_ROUNDING = 700.0  # formulas round their exponents, which may be this large
_GUESS_DEGREES = (10, 8)  # of a polynomial guess, and of the rival that shows its error
_GUESS_WINDOW = 250.0  # of log|g|: the stretch that they are fitted to

_WINDOW = 0.3  # of the last v: where the samples for an integrand's asymptote begin
_MOST_TERMS = 6  # of its b
_LEAST_SAMPLES = 6
# Where g is not of that form, as for a sum of two close powers, the fits agree with each other
# better than with the truth. The factor covers such cases, by experiment.
_SAFETY = 30.0
_NOISE = 1e-12  # of log h, which is the difference of two numbers near 700
_NONE = 1e-7  # an a, c - 1 or e this small is 0: the fits magnify the noise about so much
_STEP = 1 / 16  # of the exp-sinh rule
_S = _STEP * np.arange(-64, 105)


def _combination(terms: list[FloatArray], logs: FloatArray) -> tuple[FloatArray, float]:
    """Return the multiples of the terms that come nearest to `logs`, and the worst miss."""
    matrix = np.column_stack(terms)
    norms = np.abs(matrix).max(axis=0)
    inverse = np.linalg.pinv(matrix / norms) / norms[:, None]
    parts = inverse @ logs
    parts += inverse @ (logs - matrix @ parts)
    return parts, float(np.abs(matrix @ parts - logs).max())


def straight_line(s: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Return the slope and the offset of the line that these samples lie on, if they do.

    log(1 + exp(t)) and log(cosh(t)) have become one long before their exponentials overflow.
    """
    slope = (values[-1] - values[0]) / (s[-1] - s[0])
    offset = values[-1] - slope * s[-1]
    misses = np.abs(slope * s[:, None] + offset - values)
    straight = len(s) > 3 and np.all(misses <= 8 * EPSILON * (np.abs(values[-1]) + np.abs(offset)))
    return (slope, offset) if straight and slope.all() else None


def start_of_growth(logs: FloatArray, share: float = _WINDOWS[-1]) -> int:
    """Return the row from which log|g| stays above this share of its last value."""
    return int(np.flatnonzero(~(logs / logs[-1] >= share)).max(initial=-1)) + 1


def _overflow_terms(w: FloatArray, last: float) -> list[list[FloatArray]]:
    """Return the terms of each formula that is tried, at the depths ``last + w``."""
    extras = [[np.exp(power * w) for power in powers] for powers in _POWERS]
    return [[np.ones_like(w), w, *extra] for extra in (*extras, [w * w], [np.log1p(w / last)])]


def overflow_asymptote(v: FloatArray, logs: FloatArray) -> tuple[LogSize, bool]:
    """Return the simplest formula that fits log|g| to rounding and True, or the best and False."""
    last, height = float(v[-1]), float(logs[-1])
    rounding = 8 * EPSILON * max(abs(height), _LEAST_ROUNDING)
    least, best, parts = math.inf, 0, np.zeros(2)
    for i, terms in enumerate(_overflow_terms(v - last, last)):
        for start in (start_of_growth(logs, share) for share in _WINDOWS):
            near = [term[start:] for term in terms]
            if (
                least > rounding
                and len(v) - start >= len(near) + _SPARE
                and np.isfinite(near).all()
            ):
                found, miss = _combination(near, logs[start:] - height)
                if miss < least:
                    least, best, parts = miss, i, found
    return lambda w: height + parts @ np.array(_overflow_terms(w, last)[best]), least <= rounding


def polynomial_guesses(logs: LogSize, room: float) -> list[LogSize]:
    """Return two polynomials that carry log|g| on, which is known for w from -`room` to 0."""
    lengths = room * 0.8 ** np.arange(80.0)
    longest = lengths[np.argmax(np.abs(logs(-lengths) - logs(np.zeros(1))) < _GUESS_WINDOW)]
    guesses = []
    for degree in _GUESS_DEGREES:
        for length in longest / 2 ** np.arange(4):
            w = length * (np.cos(np.linspace(0, np.pi, 6 * degree)) - 1) / 2
            # With `full`, NumPy does not warn that few floats leave a lower degree.
            guess: LogSize = Chebyshev.fit(w, wanted := logs(w), degree, full=True)[0]
            if np.abs(guess(w) - wanted).max() < 8 * EPSILON * np.abs(wanted).max():
                break
        guesses.append(guess)
    return guesses


@dataclass(frozen=True)
class Asymptote:
    """The integrand h = |g dt/dv|, over its value at the `last` sample. It is taken to go like

        exp(-a v) * v**-c * log(v)**-e * exp(b1/v + b2/v**2 + ...),

    where a or e is 0. Its integral converges if the first of a, c - 1 and e - 1 that is not 0 is
    positive. The methods work in w = log(v/last).
    """

    last: float
    a: float  # times `last`
    c: float
    e: float
    b: tuple[float, ...]  # of the powers of last/v - 1, from 0 up
    miss: float  # the largest, of log h
    doubt: float = 0.0  # of the whole integral past the last sample

    def _slow_part(self, w: FloatArray) -> FloatArray:
        logs = np.polyval(self.b[::-1], np.expm1(-w)) - self.e * np.log1p(w / math.log(self.last))
        return np.asarray(logs - self.a * np.expm1(np.minimum(w, 600)))

    def log(self, v: FloatArray) -> FloatArray:
        w = np.log(v / self.last)
        return self._slow_part(w) - self.c * w

    def converges(self) -> bool:
        return (self.a, self.c, self.e) > (0, 1, 1)

    def integral(self, v: float) -> float:
        """Return the integral from v on, in units of h there."""
        if not self.converges():
            return math.inf
        start = math.log(v / self.last)
        w = np.exp(np.pi / 2 * np.sinh(_S)) / max(self.a * v / self.last + max(self.c - 1, 0), 0.1)
        logs = self._slow_part(start + w) - self._slow_part(np.array(start)) + (1 - self.c) * w
        return float(np.sum(np.exp(logs) * w * np.cosh(_S)) * np.pi / 2 * _STEP * v)


def _fits(v: FloatArray, logs: FloatArray, names: str) -> list[Asymptote]:
    """Return fits with 3, 4, ... unknowns. Of a, c and e, those not named are 0, 1 and 0."""
    last = float(v[-1])
    named = {"c": -np.log(v / last), "a": 1 - v / last, "e": -np.log(np.log(v) / math.log(last))}
    logs, fits = logs if "c" in names else logs - named["c"], []
    terms = [named[name] for name in names] + [(last / v - 1) ** k for k in range(_MOST_TERMS + 3)]
    for count in range(3, min(_MOST_TERMS + 3, len(v) - 1) + 1):
        parts, miss = _combination(terms[:count], logs)
        found = {"a": 0.0, "c": 1.0, "e": 0.0} | dict(zip(names, parts.tolist(), strict=False))
        fits.append(Asymptote(last=last, b=tuple(parts[len(names) :].tolist()), miss=miss, **found))
    return fits


def steadiest(values: list[float]) -> tuple[int, float]:
    """Return the index of the value that differs least from its neighbours, and that difference."""
    steps = np.nan_to_num(np.abs(np.diff(values)), nan=math.inf, posinf=math.inf)
    doubts = np.maximum(steps, np.append(steps[1:], steps[-1]))
    best = int(np.argmin(doubts))
    return best + 1, float(doubts[best])


def _may_be(fits: list[Asymptote], name: str, value: float) -> bool:
    """Say whether the fits cannot tell one of their numbers from `value`."""
    found = [getattr(fit, name) for fit in fits]
    best, doubt = steadiest(found)
    return bool(abs(found[best] - value) <= min(_SAFETY * doubt, 0.3) + _NONE)


def fit_asymptote(v: FloatArray, logs: FloatArray) -> Asymptote:
    """Return the asymptote that log h follows at two or more rising v."""
    inner = max(int(np.searchsorted(v, v[-1] - 1)) - 1, 0)
    last, rate = float(v[-1]), float((logs[inner] - logs[-1]) / (v[-1] - v[inner]))
    # A plain power of the distance, all of whose integral is in doubt.
    guess = Asymptote(last, rate * last, 0.0, 0.0, (0.0,), math.inf, 1 / rate if rate > 0 else 0.0)
    first = min(int(np.searchsorted(v, _WINDOW * v[-1])), len(v) - _LEAST_SAMPLES)
    if first < 0 or v[first] <= 1:
        return guess
    v, logs = v[first:], logs[first:] - logs[-1]
    # 1. Keep a or e only if it is clearly there, and take the family that fits the soonest.
    families = {extra: _fits(v, logs, "c" + extra) for extra in ("", "a", "e")}
    rivals = [fits for extra, fits in families.items() if not (extra and _may_be(fits, extra, 0))]
    fits = min(rivals, key=lambda fits: sum(math.log(fit.miss + _NOISE) for fit in fits))
    # 2. A case on the border of convergence is taken to lie on it.
    if not fits[0].a and _may_be(fits, "c", 1):
        fits = _fits(v, logs, "e" if fits[0].e else "")
        fits = [replace(fit, e=1.0) for fit in fits] if _may_be(fits, "e", 1) else fits
    if sum(fit.converges() for fit in fits[1:]) <= len(fits[1:]) / 2:
        return min((fit for fit in fits if not fit.converges()), key=lambda fit: fit.miss)
    # 3. If few terms fit to rounding, g is of this very form, and no safety is needed.
    totals = [fit.integral(last) for fit in fits]
    best, step = steadiest(totals)
    doubt = step * (_SAFETY if fits[1].miss > _NOISE else 1) * 3
    return replace(fits[best], doubt=doubt) if math.isfinite(doubt) else guess
