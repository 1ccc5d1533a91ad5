"""The elementary functions in which a weight is written once for every kind of number."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nodelib._runtime._base import require

Function = Callable[[Any], Any]


class Arithmetic(NamedTuple):
    """π and elementary functions for one kind of number. ``softplus(u)`` is log(1 + exp(u))."""

    pi: Any
    exp: Function
    log: Function
    log1p: Function
    sqrt: Function
    sinh: Function
    cosh: Function
    tanh: Function
    softplus: Function


def arithmetic(pi: Any, find: Callable[[str], Function], softplus: Function) -> Arithmetic:
    """Gather the functions that `find` returns by name."""
    names = Arithmetic._fields[1:-1]
    return Arithmetic(pi=pi, softplus=softplus, **{name: find(name) for name in names})


def _softplus(u: Any) -> Any:
    if not np.iscomplexobj(u):
        return np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))
    grows = np.real(u) > 0
    return np.where(grows, u, 0) + np.log1p(np.exp(np.where(grows, -u, u)))


FLOATS = arithmetic(np.pi, lambda name: getattr(np, name), _softplus)


@cache
def multiprecision() -> Arithmetic:
    """Return the arithmetic of mpmath, at whatever its working precision is."""
    mp = require("mpmath", "precise")

    def softplus(u: Any) -> Any:
        negative = u < 0
        decay = u if negative else -u
        # Past this size exp(-|u|) is below any precision, and slow to compute.
        tail = mp.log(1 + mp.exp(decay)) if mp.mag(decay) < 20 else mp.mpf(0)
        return tail if negative else u + tail

    return arithmetic(mp.pi, lambda name: getattr(mp, name), softplus)
