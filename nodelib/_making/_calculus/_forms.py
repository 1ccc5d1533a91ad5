"""The forms in which a series may fit the values of a formula, the plainest first."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nodelib._making._tools import EPSILON, least_squares
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST, Series, Variable, times_exp

NOTHING = 1e-321  # a subnormal sum of many terms is good to about this
_TERMS = 26
_SLACK = 30.0  # the shared fit drops terms below 0.003 of what is allowed; rounding allows a tenth
_UNEVEN = 1e6  # the most by which the weights of the points may differ


def _least_squares(x: FloatArray, target: FloatArray, allowed: FloatArray) -> FloatArray:
    """Return coefficients for each column. The caller tests them."""
    unit = np.ldexp(1.0, np.frexp(allowed.min(axis=0))[1])
    shares = _SLACK * np.fmin((allowed / unit).min(axis=1), _UNEVEN)
    fit = least_squares(x, target / unit, shares, min(_TERMS, len(x)), np.ones(len(x), bool))
    return np.asarray(fit.coefficients * unit)


def forms(
    variable: Variable, t: FloatArray, values: FloatArray, allowed: FloatArray, open_end: int | None
) -> Iterator[tuple[Series, FloatArray]]:
    """Yield series that may fit, each with the share of a value by which its form rounds it.

    `open_end` is the row from which a power is to carry the series on.
    """
    x, zeros, sizes = variable.x(t), np.zeros(values.shape[1]), np.abs(values)
    signed = (values > 0).all(axis=0) | (values < 0).all(axis=0)
    log_r, no_rows = variable.log_distance(t)[:, None], np.empty((0, len(zeros)))

    def slope(logs: FloatArray) -> FloatArray:
        a, b = (0, -1) if open_end is None else (open_end, len(t) // 2)
        slopes = (logs[a] - logs[b]) / (log_r[a] - log_r[b])
        return np.where(np.isfinite(slopes), slopes, 0)

    def under(power: FloatArray) -> tuple[Series, FloatArray]:
        logs = power * log_r if power.any() else 0 * values
        target = np.nan_to_num(times_exp(values, -logs))
        p = _least_squares(x, target, times_exp(allowed, -logs).clip(NOTHING, LARGEST))
        floor = np.where(signed, 0, np.abs(target).max(axis=0))
        piece = Series(variable, p=p, q=no_rows, power=power, floor=floor)
        return piece, 2 * EPSILON * np.abs(logs)

    yield under(zeros)
    if open_end is not None and variable.kind == "linear":  # a simple zero
        yield under(zeros + 1)
    if signed.any() and len(t) > 2:
        middle = values[len(t) // 2]
        (top, twos), (bottom, unit) = np.frexp(sizes), np.frexp(np.abs(middle))
        logs = np.where(signed, np.log(top / bottom) + (twos - unit) * math.log(2), 0)
        power = slope(logs) if variable.kind == "log" else zeros
        rounding = 3 * EPSILON * np.abs(logs).max(axis=0)
        target = logs - power * log_r if power.any() else logs
        q = _least_squares(x, target, allowed / np.where(signed, sizes, allowed) + rounding)
        yield Series(variable, p=middle[None], q=q, power=power, floor=zeros), rounding
    if variable.kind == "log" and not signed.all():  # a component that is mostly its own error
        yield under(slope(np.log(allowed)))


def mixed(first: Series, second: Series, columns: Array) -> Series:
    """Return the first series, with these columns of the second."""
    if columns.all():
        return second

    def chosen(a: FloatArray, b: FloatArray) -> FloatArray:
        rows = max(len(a), len(b))
        a, b = (np.pad(c, ((0, rows - len(c)), (0, 0))) for c in (a, b))
        return np.where(columns, b, a)

    return replace(
        first,
        p=chosen(first.p, second.p),
        q=chosen(first.q, second.q),
        power=np.where(columns, second.power, first.power),
        floor=np.where(columns, second.floor, first.floor),
    )
