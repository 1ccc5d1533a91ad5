"""What a table of one variable is to follow, and how closely. Callers silence NumPy."""

from itertools import pairwise

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import LARGEST, Series, pieces_kernel
from nodelib._runtime._models import RELATIVE_FLOOR, SMALLEST, Model


class Original:
    """The columns of some models with one domain, side by side. Errors are over the scale.

    That is the promise's S, or with a `height`, the larger of that and each value.
    """

    def __init__(
        self, models: list[Model], tolerance: float, own_error: float, height: float | None = None
    ) -> None:
        self.models, self.tolerance, self.own_error = models, tolerance, own_error
        self.height, self.domain = height, models[0].domain
        self.width = sum(model.pieces.width for model in models)
        self.relative = height is None and models[0].promise.relative
        self.spans_decades = self.relative or (height is None and models[0].has_floor)
        self._kernels = [pieces_kernel(model.pieces) for model in models]

    def values(self, t: FloatArray) -> FloatArray:
        parts = [np.empty((len(t), model.pieces.width)) for model in self.models]
        for kernel, part in zip(self._kernels, parts, strict=True):
            kernel.many(np.ascontiguousarray(t), part)
        return np.hstack(parts) if parts[1:] else parts[0]

    def scale(self, t: FloatArray, values: FloatArray, least: float = RELATIVE_FLOOR) -> FloatArray:
        if self.height is None:
            return self.models[0].scale(t, values, least=least)
        return np.maximum(np.abs(values), self.height)

    def sample(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the columns at these points, and the scale of the error in each.

        A relative one holds down to underflow here, so that a tail keeps its sign.
        """
        values = self.values(t)
        return values, np.clip(self.scale(t, values, least=SMALLEST), SMALLEST, LARGEST)

    def cancellation(self, t: FloatArray) -> FloatArray:
        """Return an ulp of the terms that a series sums: beside a zero, f is no better."""
        return np.hstack([_cancellation(model, t) for model in self.models])


def _cancellation(model: Model, t: FloatArray) -> FloatArray:
    pieces, errors = model.pieces, np.zeros((len(t), model.pieces.width))
    index = pieces.index(t)
    for i in np.unique(index):
        if isinstance(part := pieces.parts[i], Series):
            envelope = np.exp(part.log_envelope(t[index == i]))
            errors[index == i] = EPSILON * np.abs(part.p).sum(axis=0) * envelope
    return np.nan_to_num(errors, posinf=0)


def own_nodes(*models: Model) -> FloatArray:
    """Return the nodes of the pieces, which no feature of the functions can lie between."""
    nodes = [
        part.nodes(*span)
        for model in models
        for part, span in zip(model.pieces.parts, pairwise(model.pieces.edges), strict=True)
        if part.n > 1
    ]
    return np.concatenate([np.empty(0), *nodes])
