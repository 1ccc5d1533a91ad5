"""What JAX and PyTorch share: a function on arrays, with one of its own for each derivative."""

from collections.abc import Callable
from functools import cache
from typing import Any

from nodelib._runtime._models import CompiledSurface, Model, cell_function


class Operation:
    """A compiled result. `partial` gives its derivative by one variable, when that is needed."""

    def __init__(
        self, compiled: Model | CompiledSurface, partial: Callable[[int], "Operation"]
    ) -> None:
        self.function, self.partial = cell_function(compiled), cache(partial)
        self.shape, self.complex = compiled.shape, compiled.complex

    def require_arity(self, coordinates: tuple[Any, ...]) -> None:
        if len(coordinates) != self.function.ndim:
            raise TypeError(
                f"this function takes {self.function.ndim} argument(s), not {len(coordinates)}"
            )


def strong_product(xp: Any, a: Any, b: Any) -> Any:
    """Return a * b, where zero times anything is zero.

    The chain rule needs it: a branch that was not taken hands back a zero, and the slope there
    may be infinite or NaN.
    """
    return xp.where((a == 0) | (b == 0), 0, a * b)
