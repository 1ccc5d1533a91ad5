"""The *body* of a function: where it does its rising and falling. Callers silence NumPy."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray

from ._model import SMALLEST, Model

_LADDER = 10.0 ** np.arange(-300, 300, 0.25)
_MOST_CELLS = 2**22  # of the values that are looked at, which bounds the work for a wide f
_UNBOUNDED = 5  # times the size of g: what it does beyond this is a blow-up, and not its body
_JUMP, _TINY = 1e-14, 1e-290  # a body so narrow, beside its place or in itself, is a jump
_OF_THE_BODY = 1e-3  # of the size: smaller samples are a tail's


@dataclass(frozen=True)
class Body:
    """It reaches about `width` to each side of `center`."""

    center: float
    width: float

    def depth(self, t: FloatArray) -> FloatArray:
        """Return t in widths from the centre, and far out, in the logarithm of that."""
        return np.asarray(np.arcsinh((t - self.center) / self.width))

    def t(self, depth: FloatArray) -> FloatArray:
        return self.center + self.width * np.sinh(depth)


def variation(columns: FloatArray) -> FloatArray:
    """Return each step's share in the rises and falls of the columns, which all count alike."""
    steps = np.nan_to_num(np.abs(np.diff(columns, axis=0)), posinf=0)
    shares = np.nan_to_num(steps / steps.sum(axis=0)).sum(axis=1)
    return np.asarray(shares / (shares.sum() or 1))


def heights(values: FloatArray, size: float, rtol: float) -> FloatArray:
    """Return the columns that move, in units of `size` and with the blow-ups cut off."""
    cut = np.clip(np.nan_to_num(values / max(size, SMALLEST)), -_UNBOUNDED, _UNBOUNDED)
    # g does not pass through all that lies between the two sides of a pole.
    leaps = np.diff(cut, axis=0, prepend=cut[:1])
    cut -= np.cumsum(leaps * (np.abs(leaps) == 2 * _UNBOUNDED), axis=0)
    # A component that moves by no more than the error would have its noise counted.
    return np.asarray(cut[:, np.ptp(cut, axis=0) > min(100 * rtol, 0.01)]) if len(cut) else cut


def body_of(t: FloatArray, shares: FloatArray, left_out: float = 0.25) -> Body | None:
    """Return the stretch that holds all but `left_out` of the `variation` on each side.

    A constant has none, and a single jump has no width.
    """
    if not shares.any():
        return None
    low, high = np.interp([left_out, 1 - left_out], np.append(0, np.cumsum(shares)), t / 2).tolist()
    return Body(low + high, high - low if high - low > max(_JUMP * abs(low), _TINY) else 0.0)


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


def model_variation(model: Model, values: FloatArray) -> FloatArray:
    """Return the `variation` of these values of f."""
    size = model.promise.size
    sizes = np.abs(model.sample_values).max(axis=1, initial=0)
    sizes = sizes[sizes > _OF_THE_BODY * size]
    if np.isinf(model.pieces.edge_values).any() and len(sizes):
        size = min(size, float(np.median(sizes)))  # a logarithm inflates it
    return variation(heights(values, size, model.promise.rtol))


def model_body(model: Model, left_out: float = 0.25) -> Body:
    """Return the body of f. Where it has no width of its own, its distance from 0 stands in."""
    (low, high), t = model.domain, probes(model)
    found = body_of(t, model_variation(model, model.columns(t)), left_out)
    if found and found.width:
        return found
    center = found.center if found else min(max(0.0, low), high)
    width = abs(center) if abs(center) > _TINY else 1.0
    return Body(center, min(width, high - low) if math.isfinite(high - low) else width)
