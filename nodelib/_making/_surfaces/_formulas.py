"""The search for one variable, on a function of our own making."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, cast

from nodelib._making._fitting import Menus, fit_function, make_request
from nodelib._runtime._base import FloatArray, InputError
from nodelib._runtime._evaluation import Points
from nodelib._runtime._models import Model

from ._order import Domain

_FINEST, _LOOSEST = 1e-14, 0.01  # tolerances that the search is made for


class Refused(InputError):
    """The search cannot go on, since the function has no value on a whole stretch."""


class _Formula:
    """Stands in for a `Caller`."""

    def __init__(self, formula: Callable[[FloatArray], FloatArray]) -> None:
        self._formula, self.calls, self.running = formula, 0, False
        self.errors: dict[float, Exception] = {}

    def __call__(self, points: Points) -> FloatArray:
        self.calls, self.running = self.calls + len(points.t), True
        values = self._formula(points.t)
        self.running = False
        return values

    def report(self, *_: Any) -> None:
        pass


def fit_formula(
    formula: Callable[[FloatArray], FloatArray],
    domain: Domain,
    rtol: float,
    known: FloatArray,
    max_calls: int,
    *,
    relative: bool | None = False,
    check: int | None = 0,
    points: Iterable[float] = (),
) -> Model:
    """Return the search's model. It begins with the points that are `known`, which count too."""
    rtol = min(max(rtol, _FINEST), _LOOSEST)
    request = make_request(domain, None, "algebraic", None, None, rtol, False, None, None)
    request = replace(
        request,
        relative=relative,
        max_calls=max_calls,
        check=check,
        points=tuple(map(float, points)),
    )
    caller = _Formula(formula)
    try:
        return fit_function(request, cast(Any, caller), Menus(None), known)[0]
    except InputError as error:
        if caller.running:
            raise
        raise Refused(str(error)) from None
