"""`approximate2d` and `approximate3d`: from a function and its domain to a tested approximation."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from nodelib._making._sampling import Caller
from nodelib._making._surfaces import Order, fit_surface, make_order
from nodelib._runtime._base import InputError, PathLike

from ._announcing import announced
from ._approximation_nd import Approximation2D, Approximation3D

_Limit: TypeAlias = float | Callable[..., Any]


def approximate2d(
    g: Callable[..., Any],
    x_domain: tuple[float, float],
    y_domain: tuple[_Limit, _Limit],
    rtol: float = 1e-10,
    relative: bool | None = None,
    *,
    curves: Iterable[Callable[..., Any]] | None = None,
    max_calls: int | None = None,
    check: int | None = None,
    vectorized: bool | None = None,
    workers: Any = 1,
    cache: PathLike | None = None,
    progress: bool | None = None,
) -> Approximation2D:
    """Return a fast approximation of ``g(x, y)``, accurate all over its domain.

    g may be singular at edges and corners. It may have kinks, jumps or steep fronts along lines of
    constant x or y, and along up to four curves that do not cross. The result is tested on samples
    that it was not fitted to. If it misses `rtol`, the best one found comes back with
    ``converged=False``, and an `AccuracyWarning` says why and where.

    Parameters
    ----------
    g
        Real, complex or array-valued. It may fail at single points, or far out.
    x_domain, y_domain
        Each is (a, b), where either end may be infinite. Either limit of y may be a function of x;
        g is then never called outside the region between them.
    rtol
        The error allowed, relative to the size of g.
    relative
        True holds each value to `rtol` of itself, and False only to `rtol` of the size of g. The
        default is False's promise, and more: large values of g never cost its ordinary ones more
        than half of the digits.
    curves
        A hint: functions y(x) across which g is not smooth. It saves the search for them, and a
        wrong one costs only calls.
    max_calls
        The most points at which g is evaluated; by default 250,000, and `check` more.
    check
        The number of *witnesses*: new points, all over the domain, that the result must pass.
        The default, 800, finds a bump that is 1/100 of each side wide.
    vectorized, workers, cache, progress
        As for `approximate`. With ``vectorized=True``, g gets vectors of equal length.

    Examples
    --------
    >>> import math, nodelib
    >>> s = nodelib.approximate2d(lambda x, y: math.exp(-x * y), (0, 2), (0, 1))
    >>> round(s(1.0, 0.5), 8), round(s.solve(0.5, x=2.0), 8), round(s.integral(), 8)
    (0.60653066, 0.34657359, 1.31926336)
    """
    from nodelib._making._curves import fit_with_curves, region_of

    _check_door(g, rtol, "for g(x, y, z), call approximate3d(g, x_domain, y_domain, z_domain)")
    region = region_of(x_domain, y_domain)
    order = make_order(region.box, rtol, relative, max_calls, check)
    with _caller(g, order, vectorized, workers, cache, progress) as caller:
        surface, warning = fit_with_curves(order, caller, region, curves)
    return Approximation2D(announced(surface, warning))


def approximate3d(
    g: Callable[..., Any],
    x_domain: tuple[float, float],
    y_domain: tuple[float, float],
    z_domain: tuple[float, float],
    rtol: float = 1e-6,
    relative: bool | None = None,
    *,
    max_calls: int | None = None,
    check: int | None = None,
    vectorized: bool | None = None,
    workers: Any = 1,
    cache: PathLike | None = None,
    progress: bool | None = None,
) -> Approximation3D:
    """Return a fast approximation of ``g(x, y, z)``, accurate all over a box.

    g may be singular at faces, edges and corners, and have kinks on planes of one constant
    variable. The arguments are those of `approximate2d`, but all limits are numbers. It takes
    tens of thousands of calls, and they grow with the cube of the digits.

    Examples
    --------
    >>> import math, nodelib
    >>> s = nodelib.approximate3d(lambda x, y, z: math.exp(-x * y * z), (0, 1), (0, 1), (0, 2))
    >>> round(s(0.5, 1, 1), 4), round(s.fix(z=2)(0.5, 0.5), 4), round(s.solve(0.5, x=1, y=1), 4)
    (0.6065, 0.6065, 0.6931)
    """
    _check_door(g, rtol, "at most three variables can vary, so hold any others fixed")
    domains = x_domain, y_domain, z_domain
    if any(callable(end) for ends in domains if isinstance(ends, tuple | list) for end in ends):
        raise InputError(
            "in three variables each limit must be a number; for one that depends on another "
            "variable, put z = a + u * (b - a) in g, and let u run over (0, 1)"
        )
    order = make_order(domains, rtol, relative, max_calls, check)
    with _caller(g, order, vectorized, workers, cache, progress) as caller:
        surface, warning = fit_surface(order, caller)
    return Approximation3D(announced(surface, warning))


def _check_door(g: Any, rtol: Any, advice: str) -> None:
    """Refuse a g that is no function, and one more domain where `rtol` should stand."""
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}")
    if isinstance(rtol, tuple | list) or getattr(rtol, "shape", None) == (2,):
        raise InputError(f"{rtol!r} looks like one domain too many; {advice}")


def _caller(
    g: Callable[..., Any],
    order: Order,
    vectorized: bool | None,
    workers: Any,
    cache: PathLike | None,
    progress: bool | None,
) -> Caller:
    return Caller(
        g,
        *order.domain,
        vectorized=vectorized,
        workers=workers,
        cache=cache,
        progress=progress,
        rtol=order.rtol,
        relative=order.relative,
    )
