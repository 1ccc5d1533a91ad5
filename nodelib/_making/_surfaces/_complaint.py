"""The warning for a surface that has not converged: where it misses, why, and what to do."""

import math
from dataclasses import dataclass, field

import numpy as np

from nodelib._making._fitting import rtol_for
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import MAX_RANK

from ._order import Domain, Order
from ._sides import remoteness
from ._verdict import Verdict

_ROUNDING = 1e-12  # of the scale: sums of many terms may get no nearer
_CORNERED = 1e6  # in remoteness: misses beyond it leave the body alone
_PLAIN_TO_SEE = 1e-3  # an error that does not fade with the distance
_HUGS = 1e-3  # of a side: misses this near to an edge are given by their distance


@dataclass
class Findings:
    """What the rounds have learnt of g's troubles."""

    noise: float = 0.0  # the level at which pivots stalled, in heights
    noisy_lines: bool = False  # whether a search has stopped short with calls to spare
    curve: list[tuple[float, float]] = field(default_factory=list)  # points on a kink that moves
    blow_up: tuple[float, float] | None = None
    limit: str = ""  # what the last round ran out of: "calls", "terms" or "lines"
    unheard: bool = False  # whether the calls ran out among the witnesses


def _point(x: float, y: float) -> str:
    return f"({x:.4g}, {y:.4g})"


def stretch(name: str, t: FloatArray, domain: Domain) -> str:
    """Say where on a side these values lie."""
    low, high = float(t.min()), float(t.max())
    length = min(domain[1] - domain[0], 1.0) if math.isinf(np.ptp(domain)) else np.ptp(domain)
    for end in domain:
        if (distance := max(abs(low - end), abs(high - end))) < _HUGS * length:
            return f"{name} within {distance:.1g} of {end:g}"
    return f"{name} from {low:.3g} to {high:.3g}"


def region(points: FloatArray, domain: tuple[Domain, Domain]) -> str:
    return " and ".join(map(stretch, "xy", points, domain))


def _cause(order: Order, error: float, findings: Findings, is_deep: bool) -> str:
    ran_out = f"max_calls={order.max_calls} ran out"
    if error <= order.rtol:
        return f"{ran_out} before the result was checked. Raise max_calls, or pass check=0."
    if findings.curve and findings.limit:
        through = " and ".join(_point(*findings.curve[i]) for i in (0, -1))
        return (
            f"g has a kink or a jump along a curve, through {through}. Change the variables so "
            "that the curve is an edge, or a line of constant x or y."
        )
    if findings.blow_up:
        return (
            f"g blows up towards {_point(*findings.blow_up)}. Divide the blow-up out, or narrow "
            "the rectangle and pass relative=True."
        )
    if error < _ROUNDING:
        return f"That is the level of rounding in float64; pass rtol={rtol_for(error):g}."
    if findings.noise or (findings.noisy_lines and not findings.limit):
        advice = f"pass rtol={rtol_for(error):g}" if error < 0.01 else "rewrite it"
        return f"g carries noise of about that size, or loses digits to cancellation; {advice}."
    if is_deep and error > _PLAIN_TO_SEE:
        return (
            "There g looks alike at every distance, as where it has no limit at a corner. If that "
            "matters, keep the rectangle off the corner, or change the variables."
        )
    why = {"calls": ran_out, "terms": f"{MAX_RANK} terms, which is the limit, are too few"}
    return (
        f"{why.get(findings.limit, 'More terms do not help')}: there g may be rough along a curve, "
        "have no limit at a corner, or oscillate too fast. Narrow the rectangle, change the "
        f"variables, or raise {'max_calls or ' * (findings.limit == 'calls')}rtol."
    )


def complaint(order: Order, verdict: Verdict, findings: Findings) -> str | None:
    """Return the warning that the result calls for."""
    surface, wrong = verdict.surface, verdict.missed > order.rtol
    if surface.converged:
        return None
    size = surface.promise.size
    measure = "of each value" if order.relative else f"where the size of g is {size:.3g}"
    sentences = [
        f"rtol={order.rtol:g} {'was not met' if wrong.any() else 'cannot be confirmed'}: the error "
        f"is about {surface.error_estimate:.1e} {measure}, after {surface.calls} calls."
    ]
    points, sides = verdict.points[:, wrong], [surface.lines(axis)[0] for axis in (0, 1)]
    remote = np.max(list(map(remoteness, sides, points)), axis=0).min(initial=np.inf)
    if wrong.any():
        worst = verdict.points[:, np.argmax(verdict.missed)]
        where = region(points, order.domain)
        sentences.append(f"The misses have {where}; the worst is at {_point(*worst)}.")
    return " ".join([*sentences, _cause(order, surface.error, findings, remote > _CORNERED)])
