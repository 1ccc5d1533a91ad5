"""What the pictures of all results say, and the colour of what is wrong."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model, Surface, bound_text, estimate_text, has_floor

BAD = "C3"
# The judge's: from a result, points and g's values there to the error over the promise's scale.
Misses: TypeAlias = Callable[[Any, Any, FloatArray], FloatArray]


def letter(result: Model | Surface) -> str:
    return "s" if isinstance(result, Surface) else "p" if result.origin else "f"


def column_names(result: Model | Surface) -> list[str]:
    places = [str(list(index)) if index else "" for index in np.ndindex(result.shape)]
    parts = ["Re ", "Im "] if result.complex else [""]
    return [f"{part}{letter(result)}{place}" for place in places for part in parts]


def miss_label(result: Model | Surface) -> str:
    if isinstance(result, Model) and result.origin:
        return "copy's distance\n/ size of p"
    if has_floor(result):
        return "miss / promise's scale"
    return f"miss / {'|g|' if result.promise.relative else 'size of g'}"


def set_title(setter: Callable[..., Any], result: Model | Surface, made_of: str) -> None:
    """Say how large the result is, and how good."""
    if isinstance(result, Model) and (origin := result.origin):
        # Matplotlib would read a pair of dollars in a custom weight's name as mathematics.
        weight, table = (text.replace("$", r"\$") for text in (origin.weight, origin.table))
        text = (
            f"{origin.steps}the interpolant for {weight}, d={origin.d:.6g}, n={origin.n}\n"
            f"{table or 'no table'}; the rule's bound is {bound_text(origin.error_bound)} × norm, "
            f"{'proven' if origin.proven else 'not proven'}\n"
            f"drawn from a copy that is about {result.error_estimate:.0e} from it"
        )
    else:
        text = f"{made_of}, {result.calls} calls\nerror about {estimate_text(result)}"
    style = {} if result.converged else {"color": BAD}
    setter("not converged\n" * (not result.converged) + text, fontsize="medium", **style)
