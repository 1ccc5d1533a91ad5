"""`approximate2d`: from a function of two variables and its rectangle to a tested stand-in."""

from collections.abc import Callable
from typing import Any

from nodelib._making._sampling import Caller
from nodelib._making._surfaces import fit_surface, make_order
from nodelib._runtime._base import InputError, PathLike

from ._announcing import announced
from ._approximation2d import Approximation2D


def approximate2d(
    g: Callable[..., Any],
    x_domain: tuple[float, float],
    y_domain: tuple[float, float],
    rtol: float = 1e-10,
    relative: bool = False,
    *,
    max_calls: int | None = None,
    check: int | None = None,
    vectorized: bool | None = None,
    workers: Any = 1,
    cache: PathLike | None = None,
    progress: bool | None = None,
) -> Approximation2D:
    """Return a fast stand-in for ``g(x, y)``, accurate all over a rectangle.

    g may be singular at edges and corners, and have kinks along lines of constant x or y. The
    result is tested on samples that it was not fitted to. If it misses `rtol`, the best one found
    comes back with ``converged=False``, and an `AccuracyWarning` says why and where.

    Parameters
    ----------
    g
        It returns a real number, and is bounded. It may fail at single points, or far out.
    x_domain, y_domain
        Each is (a, b), where either end may be infinite.
    rtol
        The error allowed, relative to max|g|.
    relative
        Hold each value to `rtol` of itself. g may then be any function of one sign that stays
        within the floats.
    max_calls
        The most points at which g is evaluated; by default 250,000, and `check` more.
    check
        The number of *witnesses*: new points, all over the rectangle, that the result must pass.
        The default, 800, finds a bump that is 1/100 of each side wide.
    vectorized, workers, cache, progress
        As for `approximate`. With ``vectorized=True``, g gets two vectors of equal length.

    Examples
    --------
    >>> import math, nodelib
    >>> s = nodelib.approximate2d(lambda x, y: math.exp(-x * y), (0, 2), (0, 1))
    >>> round(s(1.0, 0.5), 8), round(s.solve(0.5, x=2.0), 8), round(s.integral(), 8)
    (0.60653066, 0.34657359, 1.31926336)
    """
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}")
    order = make_order(x_domain, y_domain, rtol, relative, max_calls, check)
    caller = Caller(
        g,
        *order.domain,
        vectorized=vectorized,
        workers=workers,
        cache=cache,
        progress=progress,
        rtol=order.rtol,
        relative=order.relative,
    )
    with caller:
        surface, message = fit_surface(order, caller)
    return Approximation2D(announced(surface, message))
