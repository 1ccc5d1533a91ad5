"""Whether a function that is known only so far has stopped growing."""

import math

import numpy as np

from nodelib._runtime._base import FloatArray

_STRETCHES = 4  # each twice as long as the one before
_LEVEL = 1e-9  # a rise that rounding may explain
_SAMPLED = 2e-3  # of the swing of a wave: what may be missed of its crest
_BEATING = 0.25  # how much the crests of several waves together may differ
_SHRINKING = 0.75  # of the rise before. It is 1/2 for 1 - 1/x, and 1 for log x.


def log_limit(distances: FloatArray, logs: FloatArray) -> float:
    """Return how high log|h| may get past the last of the rising `distances`: inf if it grows.

    The largest values of the last stretches must fall, or rise by ever less, or differ only as the
    crests of waves do. Less is forgiven if they set a record, and least if they rise steadily.
    """
    stretch = np.floor(np.log2(distances[-1] / distances))
    peaks = np.array([logs[stretch == k].max(initial=-np.inf) for k in range(_STRETCHES)])[::-1]
    if peaks[-1] <= peaks[-2]:
        return float(peaks[-1])
    rises, outer = np.diff(np.exp(peaks - peaks[-1])), np.exp(logs[stretch <= 1] - peaks[-1])
    swing = (np.maximum.accumulate(outer) - outer).max()
    if peaks[-1] < logs.max():
        forgiven = min(swing, _BEATING)
    else:
        forgiven = swing * (_SAMPLED if np.all(rises > 0) else _BEATING)
    if rises[-1] <= _LEVEL + forgiven:
        return float(peaks[-1])
    if rises[-1] > _SHRINKING * rises[-2]:
        return math.inf
    return float(peaks[-1] + math.log1p(rises[-1] ** 2 / (rises[-2] - rises[-1])))
