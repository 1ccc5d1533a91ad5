"""The integrand past the last sample, at an end where g follows no simple power.

With v the logarithm of the distance, counted towards the end, h = |g dt/dv| is taken to go like

    exp(-a v) * v**-c * log(v)**-e * exp(b1/v + b2/v**2 + ...),

where a or e is 0. It is fitted with more and more of the b, and the differences between those fits
say how far any can be trusted. The integral converges as the first of a, c - 1 and e - 1 that is
not 0 is positive.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodelib._runtime._base import FloatArray

_WINDOW = 0.3  # of the last v: where the samples for the fits begin
_MOST_TERMS = 6  # of the b
_LEAST_SAMPLES = 6
# Where g is not of this form, as for a sum of two close powers, the fits agree with each other
# better than with the truth. The factor covers such cases, by experiment.
_SAFETY = 30.0
_NOISE = 1e-12  # of log h, which is the difference of two numbers near 700
_NONE = 1e-7  # an a, c - 1 or e this small is 0: the fits magnify the noise about so much
_STEP = 1 / 16  # of the exp-sinh rule
_S = _STEP * np.arange(-64, 105)


@dataclass(frozen=True)
class Asymptote:
    """The law, in terms of w = log(v/last), and in units of h at the last sample."""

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
        matrix = np.column_stack(terms[:count])
        norms = np.abs(matrix).max(axis=0)
        inverse = np.linalg.pinv(matrix / norms) / norms[:, None]
        parts = inverse @ logs
        parts += inverse @ (logs - matrix @ parts)
        found = {"a": 0.0, "c": 1.0, "e": 0.0} | dict(zip(names, parts.tolist(), strict=False))
        miss = float(np.abs(matrix @ parts - logs).max())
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
    """Return the law that log h follows at two or more rising v."""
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
