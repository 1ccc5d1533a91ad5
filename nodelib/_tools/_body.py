"""Where an approximation does its varying, found from its own values. Callers silence NumPy."""

import numpy as np

from .._base import FloatArray
from .._evaluation import LARGEST
from .._models import SMALLEST, Model

_LADDER = 10.0 ** np.arange(-300, 300, 0.25)
_MOST_CELLS = 2**22  # of the values that are looked at, which bounds the work for a wide f
_UNBOUNDED = 5  # times the size of g: what f does beyond this is no longer its body
_JUMP, _TINY = 1e-14, 1e-290  # a body so narrow, beside its place or in itself, is a jump
_LEFT_OUT = 0.004  # of the variation, on each side


def knots(model: Model) -> FloatArray:
    """Return the finite edges, the nodes and the samples, which are dense where f is busy."""
    edges, parts = model.pieces.edges, model.pieces.parts
    nodes = [part.nodes(edges[i], edges[i + 1]) for i, part in enumerate(parts) if part.n > 1]
    t = np.unique(np.concatenate([edges, model.sample_t, *nodes]))
    return np.asarray(t[np.isfinite(t)])


def probes(model: Model) -> FloatArray:
    """Return rising points inside the domain that show all that f does, at every size."""
    low, high = model.domain
    t = knots(model)
    between = [t[:-1] * share + t[1:] * (1 - share) for share in (0.25, 0.5, 0.75)]
    t = np.unique(np.concatenate([t, *between, low + _LADDER, high - _LADDER, _LADDER, -_LADDER]))
    t = t[(low < t) & (t < high)]
    return t[:: 1 + len(t) * model.pieces.width // _MOST_CELLS]


def heights(model: Model, values: FloatArray) -> FloatArray:
    """Return the columns that move, in units of their usual size and with the poles cut off."""
    size = max(model.promise.size, SMALLEST)
    sizes = np.abs(model.sample_values).max(axis=1, initial=0)
    if np.isinf(model.pieces.edge_values).any() and np.any(sizes > 1e-3 * size):
        size = min(size, float(np.median(sizes[sizes > 1e-3 * size])))  # a logarithm inflates it
    cut = np.clip(np.nan_to_num(values / size), -_UNBOUNDED, _UNBOUNDED)
    # A component that moves by no more than the error would have its noise counted.
    return np.asarray(cut[:, np.ptp(cut, axis=0) > min(100 * model.promise.rtol, 0.01)])


def variation(columns: FloatArray) -> FloatArray:
    """Return each step's share in the rises and falls of the columns, which all count alike."""
    steps = np.nan_to_num(np.abs(np.diff(columns, axis=0)), posinf=0)
    shares = np.nan_to_num(steps / steps.sum(axis=0)).sum(axis=1)
    return np.asarray(shares / (shares.sum() or 1))


def body(model: Model, t: FloatArray, values: FloatArray) -> tuple[float, float]:
    """Return the stretch that holds nearly all the variation of `values`, which are f at t."""
    (low, high), total = model.domain, np.cumsum(variation(heights(model, values)))
    middle = min(max(0.0, low), high)
    if total.any():
        start, stop = np.searchsorted(total, [_LEFT_OUT, 1 - _LEFT_OUT])
        first, last = float(t[start]), float(t[stop + 1])
        if last - first > max(_JUMP * abs(first), _TINY):
            return first, last
        middle = first
    # A constant or a single jump has no width of its own.
    reach = abs(middle) if abs(middle) > _TINY else 1.0
    return max(middle - reach, low, -LARGEST), min(middle + reach, high, LARGEST)
