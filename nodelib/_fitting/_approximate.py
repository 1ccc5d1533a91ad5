"""`approximate`: from a function and its domain to a tested stand-in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._approximations import Approximation
from .._base import InputError
from ._choice import rules_for
from ._locate import take_survey
from ._request import make_request
from ._sampler import Sampler
from ._search import Search
from ._verdict import conclude


def approximate(
    g: Callable[..., Any],
    domain: tuple[float, float],
    exponents: tuple[float | None, float | None] | None = None,
    decay: str = "algebraic",
    d: float | None = None,
    n: int | None = None,
    rtol: float = 1e-12,
    distances: bool = False,
    *,
    scale: float | None = None,
    center: float | None = None,
    vectorized: bool | None = None,
) -> Approximation:
    """Return a fast stand-in for `g`, accurate up to the ends of `domain`.

    `g` must be smooth inside the domain, and may be singular at its ends. The result is tested on
    samples that it was not fitted to. If it misses `rtol` within 1500 calls, the best one found
    comes back with ``converged=False`` and an `AccuracyWarning`.

    Parameters
    ----------
    g
        Real, complex or array-valued. It may fail exactly at an end, or far out in a tail.
    domain
        (a, b), where either end may be infinite.
    exponents
        How g, less its limits, behaves at the two ends: like (t - a)**α at a finite end, and like
        t**-β, exp(-β t) or exp(-β t**2) at infinity, by `decay`. Only a power that blows up must
        be given, as a negative exponent. None or 0 leaves an end to be found out.
    decay
        ``"algebraic"``, ``"exponential"`` or ``"gaussian"``.
    d
        The half-width of the strip in which the transformed g is analytic, if you know it.
    n
        The most nodes that the result may have.
    rtol
        The error allowed, relative to max|g|. Blow-ups are divided out of both first.
    distances
        Call ``g(t, t - a, b - t)``, with distances that stay exact where t rounds onto an end.
    scale, center
        For an infinite domain: the length on which g varies, and on the whole line, where.
        They are found from samples unless `d` is given.
    vectorized
        True passes arrays of points, and False one point at a time. By default g gets single
        points if it accepts them.

    Examples
    --------
    >>> import math, nodelib
    >>> f = nodelib.approximate(lambda t: t * math.log(t), (0, 1))
    >>> round(f(0.5), 10), f(0.0), round(f.integral(), 10)
    (-0.3465735903, 0.0, -0.25)
    """
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}; for values, see plan")
    request = make_request(domain, exponents, decay, d, n, rtol, distances, scale, center)
    # Refuse a d that no table serves before g has cost anything.
    rules_for(request, request.chart())
    sampler = Sampler(g, request.distances, None if vectorized is None else bool(vectorized))
    with np.errstate(all="ignore"):
        search = Search(request, sampler, take_survey(sampler, request))
        best = search.run()
    return conclude(request, search.survey, sampler.samples, best, sampler.calls, search.history)
