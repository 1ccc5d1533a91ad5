"""Approximation in two steps, for a function that is computed somewhere else."""

from typing import Any

import numpy as np

from nodelib._making._fitting import Request, fit_plan, lay_out, make_request
from nodelib._pickles import Data, from_plain, plain, reduced, restorer
from nodelib._runtime._base import FloatArray, InputError, PathLike, read_only, value_array
from nodelib._runtime._evaluation import Chart, Frame, Points

from ._announcing import announced
from ._approximation import Approximation


class Plan:
    """Points at which to compute g, as `plan` returns them.

    Attributes
    ----------
    points : ndarray
        Rising and read-only. Beside the nodes, they show the ends and test the result.
    distances : tuple of two ndarrays
        t - a and b - t at each point. With ``distances=True`` they are exact where t rounds onto
        an end, and g must be computed from them.
    n : int
        The number of nodes.
    """

    def __init__(
        self, request: Request, chart: Chart, frame: Frame, nodes: FloatArray, points: Points
    ) -> None:
        self._request, self._chart, self._frame, self._nodes = request, chart, frame, nodes
        self.points: FloatArray = read_only(points.t)
        self.distances: tuple[FloatArray, FloatArray] = (
            read_only(points.left),
            read_only(points.right),
        )
        self.n = len(nodes)

    @property
    def _points(self) -> Points:
        return Points(self.points, *self.distances)

    def fit(self, values: Any) -> Approximation:
        """Return the approximation from the values of g at `points`, one row for each.

        A value may be NaN far out in a tail. If the test points show that `rtol` is not met, the
        result has ``converged=False``, and there is an `AccuracyWarning`.
        """
        given = value_array("values", values)
        if given.shape[:1] != self.points.shape or not given.size:
            raise InputError(
                f"values must have one entry for each of the {len(self.points)} points along the "
                f"first axis, not the shape {given.shape}"
            )
        with np.errstate(all="ignore"):
            model, message = fit_plan(
                self._request, self._chart, self._frame, self._nodes, self._points, given
            )
        return Approximation(announced(model, message))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(
            "plan",
            request=vars(self._request),
            chart=vars(self._chart),
            frame=vars(self._frame),
            nodes=plain(self._nodes),
            points=tuple(map(plain, self._points)),
        )

    def __repr__(self) -> str:
        return f"<Plan on {self._request.ends}: {len(self.points)} points, n={self.n}>"


@restorer("plan")
def _restored(data: Data) -> Plan:
    return Plan(
        Request(**data["request"]),
        Chart(**data["chart"]),
        Frame(**data["frame"]),
        from_plain(data["nodes"]),
        Points(*map(from_plain, data["points"])),
    )


def plan(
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
    table: PathLike | None = None,
) -> Plan:
    """Return the points at which g is needed, for `Plan.fit` to take its values later.

    A plan is one rule, and cannot adapt to samples. So g must be smooth inside the domain, and the
    more you tell of it, the fewer points it takes. The same arguments always give the same points.

    Parameters
    ----------
    domain, rtol, distances, table
        As for `approximate`.
    exponents
        How g, less its limits, behaves at the two ends: like (t - a)**α at a finite end, and like
        t**-β, exp(-β t) or exp(-β t**2) at infinity, by `decay`. A power that blows up must be
        given exactly, as a negative exponent. An unknown one is taken as 1/4.
    decay
        ``"algebraic"``, ``"exponential"`` or ``"gaussian"``.
    d
        The half-width of the strip in which the transformed g is analytic. An unknown one is taken
        as 0.6, or as what `n` nodes can resolve.
    n
        The plan is the most accurate one that has no more nodes.
    scale, center
        For an infinite domain: the length on which g varies, and on the whole line, where.

    Examples
    --------
    >>> import nodelib
    >>> p = nodelib.plan((0, 1), exponents=(0.5, 0.5), d=1.4, n=41)
    >>> f = p.fit(np.sqrt(p.points * (1 - p.points)))
    >>> f.converged, round(f(0.1), 10)
    (True, 0.3)
    """
    request = make_request(domain, exponents, decay, d, n, rtol, distances, scale, center)
    return Plan(request, *lay_out(request, table))
