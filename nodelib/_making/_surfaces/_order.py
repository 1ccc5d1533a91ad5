"""What the user asks of a surface, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nodelib._making._fitting import for_search, make_request
from nodelib._runtime._base import InputError, integer
from nodelib._runtime._models import MAX_CALLS, NAMES

DEFAULT_CALLS = 250_000  # for each variable after the first
_LEAST_CALLS = 1000  # the scouts and a few terms take nearly so many
Domain = tuple[float, float]


@dataclass(frozen=True)
class Order:
    domain: tuple[Domain, ...]
    rtol: float
    relative: bool | None
    max_calls: int = DEFAULT_CALLS
    check: int | None = None


def make_order(
    domains: Sequence[Any], rtol: Any, relative: Any, max_calls: Any, check: Any
) -> Order:
    """Check the arguments of `approximate2d` or `approximate3d`, as those of `approximate` are."""
    requests, usual = [], DEFAULT_CALLS * (len(domains) - 1)
    for name, domain in zip(NAMES, domains, strict=False):
        try:
            requests.append(
                make_request(domain, None, "algebraic", None, None, rtol, 0, None, None)
            )
        except InputError as error:
            raise InputError(str(error).replace("domain", f"{name}_domain")) from None
    check = None if check is None else integer("check", check, 0, MAX_CALLS - usual)
    if max_calls is None:
        max_calls = usual + (check or 0)
    max_calls = integer("max_calls", max_calls, _LEAST_CALLS, MAX_CALLS)
    if max_calls < _LEAST_CALLS + (check or 0):
        raise InputError(
            f"max_calls={max_calls} is too few for check={check}: it takes at least "
            f"{_LEAST_CALLS + (check or 0)} calls, and may take many times that; raise max_calls"
        )
    if relative is not None:
        relative = bool(for_search(requests[0], relative, None, None, None).relative)
    return Order(
        tuple(each.ends for each in requests), requests[0].rtol, relative, max_calls, check
    )
