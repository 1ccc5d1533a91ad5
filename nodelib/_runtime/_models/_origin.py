"""The rule behind a copy of an interpolant."""

import json
from dataclasses import asdict, dataclass, fields, replace

from nodelib._runtime._base import InputError


@dataclass(frozen=True)
class Origin:
    """A model that has one follows an interpolant, and knows nothing of what was sampled."""

    weight: str
    d: float
    n: int
    kind: str
    form: int
    table: str  # "" if the nodes were interpolated, or an older release pickled the rule
    checksum: str  # of the rule in its table; "" if the nodes were interpolated
    error_bound: float
    proven: bool
    steps: str = ""  # what the calculus has made of the interpolant, as "the derivative of "

    def after(self, step: str) -> "Origin":
        return replace(self, steps=f"the {step} of {self.steps}")


def origin_text(origin: Origin | None) -> str:
    return json.dumps(asdict(origin)) if origin else ""


def origin_from_text(text: str) -> Origin | None:
    try:
        origin = Origin(**json.loads(text)) if text else None
        if origin and any(type(getattr(origin, f.name)) is not f.type for f in fields(Origin)):
            raise TypeError
    except (ValueError, TypeError, RecursionError):
        raise InputError("its origin describes no rule") from None
    return origin
