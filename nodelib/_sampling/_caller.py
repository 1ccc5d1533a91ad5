"""Calling the user's function on a batch of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import Array, InputError, PathLike, value_array
from .._evaluation import Points


class Caller:
    """Gives g at points, and counts them. Use it in a ``with`` block.

    Unless told otherwise it passes one point at a time. That costs a costly function nothing,
    and cannot be misread by one that takes an array without treating it point by point.
    """

    def __init__(
        self,
        g: Callable[..., Any],
        domain: tuple[float, float],
        *,
        distances: bool = False,
        vectorized: bool | None = None,
        workers: Any = 1,
        cache: PathLike | None = None,
        progress: bool | None = False,
    ) -> None:
        self._g, self._distances, self._vectorized = g, distances, vectorized
        self._shape: tuple[int, ...] | None = None
        self.calls = 0
        self.errors: dict[float, Exception] = {}

    def __enter__(self) -> "Caller":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def report(self, pieces: int, error: float) -> None:
        """Take note of how the search stands."""

    def __call__(self, points: Points) -> Array:
        """Return a row for each point. Infinities stay as they are.

        Where g raises an `ArithmeticError` or a `ValueError`, or anything at all exactly at an
        end, the row is NaN and the exception is in `errors`.
        """
        self.calls += len(points.t)
        arguments = points[: 3 if self._distances else 1]
        if self._vectorized:
            return value_array("the value of g", self._g(*arguments))
        rows = []
        for i, t in enumerate(points.t.tolist()):
            try:
                rows.append(value_array("the value of g", self._g(*(a[i] for a in arguments))))
                self._shape = rows[-1].shape
            except Exception as error:
                at_end = not (points.left[i] and points.right[i])
                if isinstance(error, InputError) or not (
                    at_end or isinstance(error, ArithmeticError | ValueError)
                ):
                    raise
                self.errors[t] = error
                rows.append(np.array(np.nan))
        return np.array([np.broadcast_to(row, self._shape or ()) for row in rows])
