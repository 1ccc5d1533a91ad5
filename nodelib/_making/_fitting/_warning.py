"""The warning for what has not converged: where it is good, why not elsewhere, and what to do."""

import math

import numpy as np

from nodelib._making._judge import Verdict
from nodelib._making._tools import turns
from nodelib._runtime._base import Array
from nodelib._runtime._models import Model

from ._draft import Result
from ._series_fits._failures import apart
from ._state._job import Job
from ._state._outcomes import UNFINISHED
from ._state._spans import rank

_NOISE_OF_ROUNDING = 1e-13
_ROOM = 3.0  # between the noise that was seen and a tolerance that it will keep to
_MOST_STRETCHES = 3  # that a warning lists
_FINEST = 1e-14  # no tighter tolerance is advised
_MANY_TURNS = 20  # of the samples' direction, from which g is said to oscillate
_OUT_OF_PLACE = 1e30  # times the size: such a value where no fit was found is worth a look
_NO_DIGITS = 0.1  # of the scale: with more noise, no tolerance is worth advising


def rtol_for(error: float) -> float:
    """Return the round tolerance that a function with this much noise will meet."""
    least = max(_ROOM * error, _FINEST)
    exponent = math.floor(math.log10(least))
    return min(next(r for d in (1, 2, 5, 10) if (r := float(f"{d}e{exponent}")) >= least), 0.5)


def _where(job: Job, model: Model) -> str:
    """Return the good stretches, or those of them that are nearest to the body."""
    good = model.converged_on
    if not len(good):
        return ""
    ranks = [rank(low, high, job.body) for low, high in model.good]
    shown = good[np.sort(np.argsort(ranks, kind="stable")[:_MOST_STRETCHES])].tolist()
    listed = " and ".join("({}, {})".format(*apart(a, b, 6)) for a, b in shown)
    more = f", and on {len(good) - len(shown)} more in converged_on" * (len(good) > len(shown))
    return f"The result is good on {listed}{more}."


def _of_cancellation(job: Job) -> str:
    ends = {end.at: end for end in job.cancelling.values() if end}
    return " ".join(
        f"g loses its digits to cancellation towards t={end.at:g}, so from "
        f"{abs(end.reach - end.ray.origin):.2g} {'out' if end.ray.infinite else 'before it'} the "
        "result is carried on from better samples. Rewriting g with expm1, log1p or a series "
        "would avoid that."
        for end in ends.values()
        if end.ray
    )


def _of_noise(job: Job, error: float) -> str:
    if error > _NO_DIGITS:
        return (
            "In places, g is nothing but noise or rounding, as when a formula cancels completely. "
            "Rewrite g, or narrow the domain."
        )
    advice = f"pass rtol={rtol_for(max(error, job.beliefs.noise / 2)):g}."
    if error < _NOISE_OF_ROUNDING:
        return f"That is the level of rounding in float64; {advice}"
    return (
        f"g carries noise of about that size; {advice} If g has many small kinks instead, name "
        "them in points=."
    )


def _of_budget(job: Job, found: Verdict, bad: Array) -> str:
    """Say what the samples that are not served show of g, if anything."""
    t, values = found.t[bad], found.values[bad]
    if not len(t):
        return ""
    sizes = np.abs(values).max(axis=1)
    top, blows_up = int(np.argmax(sizes)), np.isinf(found.model.pieces.edge_values[1:-1]).any()
    if sizes[top] > _OUT_OF_PLACE * found.model.promise.size and not (
        blows_up or job.goal.relative
    ):
        return f"g gives {sizes[top]:.1e} at t={t[top]:.3g}; check that. "
    count = turns(values)
    return f"g oscillates there, and turns at least {count} times. " * (count >= _MANY_TURNS)


def _of_misses(found: Verdict) -> str:
    """Say where the worst miss is, for want of a cause."""
    rtol, finite = found.model.promise.rtol, np.isfinite(found.values).all(axis=1)
    missed, small = (np.nan_to_num(m) * finite for m in (found.missed, found.small_missed))
    if missed.max(initial=0) <= rtol < small.max(initial=0):
        return (
            f"Small values, as at t={found.t[np.argmax(small)]:.6g}, do not keep half of their "
            "digits. If they need not, pass relative=False."
        )
    if missed.max(initial=0) <= rtol:
        return ""
    return f"The worst miss is at t={found.t[np.argmax(missed)]:.6g}; no cause was found."


def _causes(result: Result, found: Verdict, error: float, unsampled: bool) -> list[str]:
    job, model, rtol = result.job, found.model, found.model.promise.rtol
    good = np.array([any(a <= p.low < b for a, b in model.good) for p in result.pieces])
    bad = [piece for piece, is_good in zip(result.pieces, good, strict=True) if not is_good]
    causes = {piece.cause for piece in bad}
    noisy = "noise" in causes or bool(job.beliefs.noise)
    ran_out = f"max_calls={job.request.max_calls} ran out"
    if "budget" in causes and noisy and not job.beliefs.noise:
        return [f"In places g is noisy, and {ran_out}. Rewrite g, or narrow the domain."]
    if "budget" in causes:
        many = f"its {len(job.request.points)} points= may need more. " * bool(job.request.points)
        unserved = ~good[model.pieces.index(found.t)] & np.isfinite(found.values).all(axis=1)
        seen = many + _of_budget(job, found, unserved)
        return [
            f"{'Elsewhere ' * bool(model.good)}{ran_out}{': ' + seen if seen else '. '}"
            "Raise max_calls, or narrow the domain."
        ]
    ends = {edge.at for edge in result.edges if edge.law and not edge.law.law.exact}
    for at in sorted(ends & {t for p in bad if p.cause == "blurred" for t in (p.low, p.high)}):
        return [
            f"Beside its singular point at t={at:.15g}, g rounds t more coarsely than floats do, "
            "as a sum like t + 20 does. The result follows g's power there, but not its steps."
        ]
    if unsampled and error <= rtol:
        return [f"{ran_out} before the result was checked. Raise max_calls, or pass check=0."]
    if "early" in causes and job.vanishes_by_cancelling:
        return [
            "Beyond, g loses its digits to cancellation on its way to 0, as 1 - erf(t) does. "
            "Rewrite it with erfc, expm1 or the like."
        ]
    if "early" in causes:
        return [
            "Beyond, g overflows or underflows on the way to its value, and follows no simple law."
        ]
    cancelled = _of_cancellation(job)
    if error <= rtol and not cancelled and (small := _of_misses(found)):
        return [small]
    if noisy or (rtol < error < _NOISE_OF_ROUNDING and not cancelled):
        return [_of_noise(job, error), cancelled]
    return [cancelled or _of_misses(found)]


def warning_text(
    result: Result, found: Verdict, model: Model, limited: bool, unsampled: bool
) -> str | None:
    """Return the warning that the result calls for.

    The `model` is what was `found`, perhaps with straight lines. It may have been `limited` by n,
    and witnesses may have gone `unsampled` for want of calls.
    """
    if model.converged:
        return None
    promise = model.promise
    error = model.error_estimate / (1.0 if promise.relative else promise.size or 1.0)
    measure = "of each value" if promise.relative else f"where the size of g is {promise.size:.3g}"
    causes = ["Allow more nodes (n)."] if limited else _causes(result, found, error, unsampled)
    met = error <= promise.rtol and all(piece.cause not in UNFINISHED for piece in result.pieces)
    met = met and not np.any(
        found.small_missed[np.isfinite(found.levels).any(axis=1)] > promise.rtol
    )
    head = (
        f"rtol={promise.rtol:g} {'cannot be confirmed' if met else 'was not met'}: the error is "
        f"about {model.error_estimate:.1e} {measure}, after {model.calls} calls."
    )
    return " ".join(filter(None, [head, _where(result.job, model), *causes]))
