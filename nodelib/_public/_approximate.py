"""`approximate`: from a function and its domain to a tested approximation."""

from collections.abc import Callable
from typing import Any

from nodelib._making._fitting import Menus, fit_function, for_search, make_request
from nodelib._making._sampling import Caller, refuse_misfit
from nodelib._runtime._base import InputError, PathLike

from ._announcing import announced
from ._approximation import Approximation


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
    points: Any = None,
    relative: bool | None = None,
    max_calls: int | None = None,
    check: int | None = None,
    workers: Any = 1,
    cache: PathLike | None = None,
    progress: bool | None = None,
    table: PathLike | None = None,
) -> Approximation:
    """Return a fast approximation of `g`, accurate at every float of `domain`.

    g may be singular at the ends and at points inside, and needs no hints. The result is tested on
    samples that it was not fitted to. If it misses `rtol`, the best one found comes back with
    ``converged=False``, and an `AccuracyWarning` says why, and where it is good.

    Parameters
    ----------
    g
        Real, complex or array-valued. It may fail at single points, or far out in a tail.
    domain
        (a, b), where either end may be infinite.
    exponents, decay, d
        Hints, as for `plan`. They limit the rules that are tried, and never change the promise.
    n
        The most nodes that the result may have, in all its pieces.
    rtol
        The error allowed, relative to max|g|. If g is unbounded, it is relative to |g(t)|, or to
        the size of g in the body of the domain if that is larger.
    distances
        Call ``g(t, t - a, b - t)``, with distances that stay exact where t rounds onto an end.
    scale, center
        Hints for an infinite domain: the length on which g varies, and on the whole line, where.
    vectorized
        True passes arrays of points, and False one point at a time. By default g gets single
        points if it accepts them.
    points
        Places where something happens: a kink, a pole, or a peak too narrow to be found.
    relative
        By default, each value also keeps half of the digits, except beside a zero, in a tail that
        dies away, and where g has lost them itself. True holds each value, and each component, to
        `rtol` of itself. False holds none to more than `rtol` says.
    max_calls
        The most points at which g is evaluated; by default 5000, and `check` more.
    check
        The number of *witnesses*: new points, in the widest gaps between the samples, that the
        result must pass. The default, some twenty, finds a bump that is 1/200 of a finite domain
        wide. More find narrower ones, and 0 takes the fewest calls.
    workers
        A number of processes, -1 for all cores, a pool, or a callable like `map`.
    cache
        A file that keeps every sample, so that an interrupted call can be repeated and go on.
    progress
        Whether to show how the work stands. By default a terminal does, once it proves slow.
    table
        A file of rules, to be used in place of the shipped ones.

    Examples
    --------
    >>> import math, nodelib
    >>> f = nodelib.approximate(lambda t: t * math.log(t), (0, 1))
    >>> round(f(0.5), 10), f(0.0), round(f.integral(), 10)
    (-0.3465735903, 0.0, -0.25)
    """
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}; for values, see plan")
    refuse_misfit(g, 1, distances)
    request = make_request(domain, exponents, decay, d, n, rtol, distances, scale, center)
    request, menus = for_search(request, relative, points, max_calls, check), Menus(table)
    if request.d:  # refuse one that no table serves before g has cost anything
        menus.for_request(request, request.chart())
    caller = Caller(
        g,
        request.ends,
        distances=request.distances,
        vectorized=vectorized,
        workers=workers,
        cache=cache,
        progress=progress,
        rtol=request.rtol,
        relative=request.relative,
    )
    with caller:
        model, message = fit_function(request, caller, menus)
    return Approximation(announced(model, message))
