"""What g is called with. A *key* is the arguments of one call, and so names a point."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from nodelib._runtime._base import InputError
from nodelib._runtime._models import NAMES

Key: TypeAlias = tuple[float, ...]
Domain: TypeAlias = tuple[float, float]
_WAYS = {
    1: "for g(t), call approximate(g, domain)",
    2: "for g(x, y), call approximate2d(g, x_domain, y_domain)",
    3: "for g(x, y, z), call approximate3d(g, x_domain, y_domain, z_domain)",
}
# How Python, its built-in functions and Numba word a wrong number of arguments.
_MISCOUNTED = re.compile(
    r"positional arguments?|(?:expected|requires|takes)[\w ]* arguments?|(?:enough|many) arguments"
)


@dataclass(frozen=True)
class Signature:
    """That of g(t), of g(t, t - a, b - t) if `distances`, or of g(x, y, ...)."""

    domains: tuple[Domain, ...]
    distances: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        return ("t",) if len(self.domains) == 1 else tuple(NAMES[: len(self.domains)])

    @property
    def width(self) -> int:
        """The number of arguments."""
        return 3 if self.distances else len(self.domains)

    def holds(self, key: Key) -> bool:
        return all(low <= v <= high for v, (low, high) in zip(key, self.domains, strict=False))

    def at_end(self, key: Key) -> bool:
        """Tell whether a point lies exactly at an end; for several variables, on the boundary."""
        if self.distances:
            return 0 in key[1:]
        return any(v in ends for v, ends in zip(key, self.domains, strict=True))

    def place(self, key: Key) -> str:
        return ", ".join(f"{name}={v!r}" for name, v in zip(self.variables, key, strict=False))

    def region(self) -> str:
        return " by ".join(map(str, self.domains))

    @property
    def call(self) -> str:
        return f"g({'t, t - a, b - t' if self.distances else ', '.join(self.variables)})"

    def refuse_misfit(self, g: Callable[..., Any]) -> None:
        """Raise if g says that it cannot take these arguments."""
        taken = _arguments_taken(g, self.width)
        if taken is None or taken == self.width:
            return
        advice = [_WAYS[taken]] if taken in _WAYS else []
        if taken > len(NAMES):
            advice.append(f"at most {len(NAMES)} can vary")
        if taken == 3 and self.width == 1:
            advice.append("for g(t, t - a, b - t), pass distances=True")
        if taken > self.width:
            advice.append("hold any others fixed, with a lambda or functools.partial")
        raise InputError(
            f"g takes {taken} argument{'s' * (taken != 1)}, but would be called as {self.call}"
            + "".join(f"; {way}" for way in advice)
        )

    def explain(self, g: Callable[..., Any], error: TypeError) -> None:
        """Raise if a g that does not say what it takes has refused the number of its arguments."""
        if _arguments_taken(g, self.width) is None and _MISCOUNTED.search(str(error)):
            ways = (way for count, way in _WAYS.items() if count != self.width)
            raise InputError(
                f"{self.call} raised {error!r}; {'; '.join(ways)}; hold any other arguments fixed"
            ) from error


def refuse_misfit(g: Callable[..., Any], ndim: int, distances: bool = False) -> None:
    """Raise if g says that it is no function of so many variables."""
    Signature(((0.0, 1.0),) * ndim, bool(distances)).refuse_misfit(g)


def _arguments_taken(g: Any, given: int) -> int | None:
    """Return the number of arguments nearest to `given` that g takes; None if it does not say."""
    if isinstance(getattr(g, "nin", None), int):  # a ufunc would take one more as its output
        return int(g.nin)
    try:  # a decorator may supply some arguments, so only its own signature counts
        parameters = inspect.signature(g, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    least = sum(p.default is p.empty for p in positional)
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return least if given < least else None
    return min(max(given, least), len(positional))
