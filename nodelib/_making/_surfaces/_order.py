"""What the user asks of a surface, checked."""

from dataclasses import dataclass
from typing import Any

from nodelib._making._fitting import for_search, make_request
from nodelib._runtime._base import InputError, integer
from nodelib._runtime._models import MAX_CALLS

DEFAULT_CALLS = 250_000
_LEAST_CALLS = 1000  # six scouts and a few pivots take nearly so many
Domain = tuple[float, float]


@dataclass(frozen=True)
class Order:
    domain: tuple[Domain, Domain]
    rtol: float
    relative: bool
    max_calls: int = DEFAULT_CALLS
    check: int | None = None


def make_order(
    x_domain: Any, y_domain: Any, rtol: Any, relative: Any, max_calls: Any, check: Any
) -> Order:
    """Check the arguments of `approximate2d`, as those of `approximate` are."""
    requests = []
    for name, domain in ("x_domain", x_domain), ("y_domain", y_domain):
        try:
            requests.append(
                make_request(domain, None, "algebraic", None, None, rtol, 0, None, None)
            )
        except InputError as error:
            raise InputError(str(error).replace("domain", name)) from None
    check = None if check is None else integer("check", check, 0, MAX_CALLS - DEFAULT_CALLS)
    if max_calls is None:
        max_calls = DEFAULT_CALLS + (check or 0)
    max_calls = integer("max_calls", max_calls, _LEAST_CALLS, MAX_CALLS)
    if max_calls < _LEAST_CALLS + (check or 0):
        raise InputError(
            f"max_calls={max_calls} is too few for check={check}: it takes at least "
            f"{_LEAST_CALLS + (check or 0)} calls, and may take many times that; raise max_calls"
        )
    first = for_search(requests[0], relative, None, None, None)
    return Order((first.ends, requests[1].ends), first.rtol, first.relative, max_calls, check)
