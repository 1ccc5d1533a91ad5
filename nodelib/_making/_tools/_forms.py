"""The two forms of a series: a polynomial under an envelope, and one for the logarithm.

A `Form` turns values into what the polynomial is fitted to. Which form serves, and how it is fitted
and tested, is for the caller: the search has few samples, and the calculus has any that it wants.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import Series, Variable, constant, times_exp


class Form(NamedTuple):
    """A series that still lacks the coefficients of p, or if it is `logarithmic` those of q."""

    blank: Series
    target: FloatArray  # what those are to give at the samples
    exponent: FloatArray  # of what the series takes an exponential there, which magnifies rounding
    logarithmic: bool = False

    def series(self, coefficients: FloatArray) -> Series:
        if self.logarithmic:
            return replace(self.blank, q=coefficients)
        return replace(self.blank, p=coefficients)


def envelope_of(variable: Variable, power: FloatArray) -> Series:
    """Return the series that is this power of the distance, and no more."""
    return replace(constant(np.ones(len(power))), variable=variable, power=power)


def polynomial_form(envelope: Series, t: FloatArray, values: FloatArray) -> Form:
    exponent = envelope.log_envelope(t)
    return Form(envelope, times_exp(values, -exponent), exponent)


def logarithmic_form(envelope: Series, t: FloatArray, values: FloatArray) -> Form:
    """Return the form of log|values|, less the envelope's power, with the middle row's signs."""
    middle = values[len(t) // 2]
    logs = log_ratios(values, middle)
    return Form(replace(envelope, p=middle[None]), logs - envelope.log_envelope(t), logs, True)


def log_ratios(values: FloatArray, unit: FloatArray) -> FloatArray:
    """Return log|values/unit|, even where the quotient would leave the range of floats."""
    (top, twos), (bottom, unit_twos) = np.frexp(np.abs(values)), np.frexp(np.abs(unit))
    return np.asarray(np.log(top / bottom) + (twos - unit_twos) * math.log(2))


def power_between(variable: Variable, t: FloatArray, values: FloatArray) -> FloatArray:
    """Return for each column the power of the distance through two samples, or 0 if none is."""
    powers = log_ratios(values[1], values[0]) / np.diff(variable.log_distance(t))
    return np.where(np.isfinite(powers), powers, 0)


def side_by_side(pieces: list[Series], columns: Array | slice = slice(None)) -> Series:
    """Return series in one variable as a single one, with all their columns or the given ones."""

    def joined(arrays: list[FloatArray]) -> FloatArray:
        rows = max(map(len, arrays))
        return np.hstack([np.pad(array, ((0, rows - len(array)), (0, 0))) for array in arrays])

    return Series(
        pieces[0].variable,
        p=joined([piece.p for piece in pieces])[:, columns],
        q=joined([piece.q for piece in pieces])[:, columns],
        power=np.concatenate([piece.power for piece in pieces])[columns],
        floor=np.concatenate([piece.floor for piece in pieces])[columns],
    )


def x_slope(variable: Variable, offset: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return dx/dt at these offsets from the origin, as a pace and a length that divides it.

    The quotient itself might leave the range of floats.
    """
    pace = np.full(len(offset), 1 / variable.half)
    if variable.bend:
        pace /= variable.bend * np.cosh(replace(variable, origin=0.0).y(offset))
    if variable.kind == "linear":
        return pace, np.full(len(offset), variable.unit)
    return pace, np.hypot(offset, variable.unit) if variable.kind == "sinh" else offset


def with_dead(piece: Series, dead: FloatArray) -> Series:
    """Return the piece with the constants of `Goal.dead` in their columns."""
    alive = np.isnan(dead)
    if alive.all():
        return piece
    p, q = piece.p * alive, piece.q * alive
    # Only a constant p may be infinite, so an overflow among other columns is made by q.
    p[0] += np.where(alive, 0, np.sign(dead))
    if np.isinf(dead).any():
        q = q if len(q) else np.zeros((1, len(dead)))
        q[0] += np.where(np.isinf(dead), 1000, 0)
    return replace(piece, p=p, q=q, power=piece.power * alive, floor=piece.floor * alive)
