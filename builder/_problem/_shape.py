"""Where a weight is large."""

import numpy as np

from nodelib import Weight
from nodelib._runtime._base import FloatArray


def summit(weight: Weight) -> float:
    """Return the x where w is largest."""
    powers = 2.0 ** np.arange(-60, 100)
    x: FloatArray = np.concatenate([-powers[::-1], powers])
    for _ in range(6):
        best = int(np.nanargmin(weight._float_field(x)))
        x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)], 65)
    return float(x[32])


def level_set(weight: Weight, top: float, rise: float) -> FloatArray:
    """Return a fine grid over the x where Q is within `rise` of its least value, at `top`."""
    level = weight._float_field(np.array([top]))[0] + rise

    def first_above(trials: FloatArray) -> float:
        return float(trials[np.argmin(weight._float_field(trials) < level)])

    def edge(direction: float) -> float:
        coarse = first_above(top + direction * 2.0 ** np.arange(-60, 100))
        return first_above(np.linspace(top, coarse, 513))

    return np.linspace(edge(-1), edge(1), 2049)
