"""The warning for a surface that has not converged: where it misses, why, and what to do."""

import math
from dataclasses import dataclass, field

import numpy as np

from nodelib._making._fitting import rtol_for
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import MAX_RANK, NAMES

from ._order import Domain, Order
from ._sides import farthest
from ._verdict import Verdict

_ROUNDING = 1e-12  # of the scale: sums of many terms may get no nearer
_CORNERED = 1e6  # in remoteness: misses beyond it leave the body alone
_PLAIN_TO_SEE = 1e-3  # an error that does not fade with the distance
_HUGS = 1e-3  # of a side: misses this near to an edge are given by their distance


@dataclass
class Findings:
    """What the rounds have seen of g's troubles."""

    noise: float = 0.0  # a level of it that was measured, and accounts for the misses
    kinks: list[FloatArray] = field(default_factory=list)  # points on one that moves
    blow_up: FloatArray | None = None
    limit: str = ""  # what ended the last round early, such as "calls", "terms" or "hope"
    unchecked: bool = False  # whether the calls ran out among the witnesses


def _point(point: FloatArray) -> str:
    return f"({', '.join(f'{t:.4g}' for t in point)})"


def stretch(name: str, t: FloatArray, domain: Domain) -> str:
    """Say where on a side these values lie."""
    low, high = float(t.min()), float(t.max())
    length = min(domain[1] - domain[0], 1.0) if math.isinf(np.ptp(domain)) else np.ptp(domain)
    for end in domain:
        if (distance := max(abs(low - end), abs(high - end))) < _HUGS * length:
            return f"{name} within {distance:.1g} of {end:g}"
    return f"{name} from {low:.3g} to {high:.3g}"


def region(points: FloatArray, domain: tuple[Domain, ...]) -> str:
    return " and ".join(map(stretch, NAMES, points, domain))


def _is_cornered(verdict: Verdict) -> bool:
    """Say whether all the misses are far closer to the faces than the sides are long."""
    surface = verdict.surface
    points = verdict.points[:, verdict.missed > surface.promise.rtol]
    if surface.bands:
        points = np.array([points[0], surface.bands.u(*points)])
    sides = surface.sides
    return bool((farthest(sides, points) > _CORNERED).all())


def _cause(order: Order, verdict: Verdict, findings: Findings) -> str:
    """Name a cause that was seen, or else say only what ran out."""
    ran_out, error = f"max_calls={order.max_calls} ran out", verdict.surface.error
    if verdict.missed.max(initial=0) <= order.rtol:
        return f"{ran_out} before the result was checked. Raise max_calls, or pass check=0."
    if error <= order.rtol:
        return (
            "That is within rtol of the size, but small values do not keep half of their digits. "
            "If they do not matter, pass relative=False."
        )
    if len(findings.kinks) > 1 and not verdict.surface.bands:
        through = " and ".join(_point(findings.kinks[i]) for i in (0, -1))
        along = "along a curve" if len(order.domain) == 2 else "on a curved or slanted surface"
        return (
            f"g has a kink or a jump {along}, through {through}. Change the variables so that "
            "one of them is constant there."
        )
    if findings.blow_up is not None:
        return (
            f"g blows up towards {_point(findings.blow_up)}. Divide the blow-up out, or keep the "
            "domain off it."
        )
    if error < _ROUNDING:
        return f"That is the level of rounding in float64; pass rtol={rtol_for(error):g}."
    if findings.noise:
        advice = f"pass rtol={rtol_for(error):g}" if error < 0.01 else "rewrite it"
        return f"g carries noise, or loses digits to cancellation; {advice}."
    if error > _PLAIN_TO_SEE and _is_cornered(verdict):
        return (
            "There g looks alike at every distance, as where it has no limit at a corner. If that "
            "matters, keep the domain off the corner, or change the variables."
        )
    why = {
        "calls": ran_out,
        "terms": f"It would take more than {MAX_RANK} terms, which is the limit",
        "hope": "The error fell too slowly with each term to go on",
    }
    more = "max_calls or " * (findings.limit in ("calls", "hope"))
    return (
        f"{why.get(findings.limit, 'More terms did not help')}. Narrow the domain, change the "
        f"variables, or raise {more}rtol."
    )


def warning_text(
    order: Order,
    result: Verdict,
    is_table: bool,
    attempt: Verdict,
    findings: Findings,
    cause: str | None,
) -> str:
    """Return the warning for a result, which is the best `attempt` or a table in its place."""
    surface, wrong = result.surface, result.missed > order.rtol
    size = surface.promise.size
    measure = "of each value" if order.relative else f"where the size of g is {size:.3g}"
    sentences = [
        f"rtol={order.rtol:g} {'was not met' if wrong.any() else 'cannot be confirmed'}: the error "
        f"is about {surface.error_estimate:.1e} {measure}, after {surface.calls} calls."
    ]
    if is_table:
        grid = " x ".join(map(str, surface.sums[0].ranks))
        sentences.append(f"The result joins a grid of {grid} samples by straight lines.")
    if wrong.any():
        worst = result.points[:, np.argmax(result.missed)]
        where = region(result.points[:, wrong], order.domain)
        sentences.append(f"The misses have {where}; the worst is at {_point(worst)}.")
    return " ".join([*sentences, cause or _cause(order, attempt, findings)])
