"""Fitting many cells at once. Arrays have a row for each sample, and a column for each fit."""

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import LARGEST, TERMS

# Where a cell is sampled, from 0 to 1. It is fitted at the even rows, and tested at all.
PLACES = (1 - np.cos(np.linspace(0, np.pi, 25)))[:, None] / 2
_MOST_EXPONENT = 512  # of |r| in an exponential cell, which csrc/table.h relies on
_DEGENERATE = 1e-12  # a new polynomial whose squared norm falls by this is rounding alone
_PARTIAL = 0.25  # of a cell: on less, a term of mere noise would have huge coefficients in x
_NEGLIGIBLE = 1 / 16  # of the allowed error: a residual that such a fit leaves alone


def least_squares(
    x: FloatArray, y: FloatArray, allowed: FloatArray, terms: int, frugal: bool
) -> FloatArray:
    """Return the coefficients in x that minimise the squares of the error over `allowed`.

    It is Forsythe's method: a recurrence makes polynomials that are orthogonal on the samples. So
    the samples may lie wherever the floats are, and where few are distinct the degree stays low.
    So it does once the error is negligible, if the fit is `frugal` or covers little of the cell.
    """
    low, high = x.min(axis=0), x.max(axis=0)
    middle, half = (low + high) / 2, np.where(high > low, (high - low) / 2, 1)
    z, least = (x - middle) / half, allowed.min(axis=0)
    enough = np.where(frugal | (half < _PARTIAL), _NEGLIGIBLE * least, 0) ** 2
    # Each polynomial is kept as its weighted values, `p`, and as its coefficients in x, `c`.
    p = np.nan_to_num(least / allowed)
    residual, p_before = y * p, np.zeros(x.shape)
    c, c_before, total = np.zeros((3, terms, x.shape[1]))
    c[0], norm_before, going = 1, np.zeros(x.shape[1]), np.ones(x.shape[1], bool)
    for k in range(terms):
        norm = np.einsum("ij,ij->j", p, p)
        going &= norm > _DEGENERATE * norm_before
        share = np.where(going, np.einsum("ij,ij->j", residual, p) / norm, 0)
        total += share * c
        residual -= share * p
        going &= np.einsum("ij,ij->j", residual, residual) > enough
        raised = z * p
        alpha = np.where(going, np.einsum("ij,ij->j", raised, p) / norm, 0)
        beta = np.where(going & (k > 0), norm / norm_before, 0)
        p, p_before = raised - alpha * p - beta * p_before, p
        c, c_before = -(alpha + middle / half) * c - beta * c_before, c
        c[1:] += c_before[:-1] / half
        norm_before = norm
    return np.asarray(total)


def plain_cells(x: FloatArray, f: FloatArray, allowed: FloatArray) -> FloatArray:
    """Return the coefficients of cells that are polynomials."""
    x, f, allowed = x[::2], f[::2], allowed[::2]
    middle, unit = f[len(f) // 2], np.abs(f).max(axis=0)
    unit[unit == 0] = 1
    y = np.nan_to_num(f / unit - middle / unit, posinf=0, neginf=0)
    c = least_squares(x, y, np.minimum(allowed / unit, 1), TERMS, frugal=False)
    c = np.where(np.isfinite(unit), c * unit, 0)
    c[0] += middle
    return c


def exponential_cells(x: FloatArray, f: FloatArray, allowed: FloatArray) -> FloatArray:
    """Return the coefficients of cells that are a factor times 2**polynomial."""
    x, f, allowed = x[::2], f[::2], allowed[::2]
    sizes = np.where(np.isfinite(f), np.abs(f), -1)
    factor = np.take_along_axis(f, sizes.argmax(axis=0)[None], axis=0)
    logs = np.log2(f / factor)
    usable = np.isfinite(logs)
    slack = np.where(usable, allowed / sizes, np.inf)
    # Frugal, or a cell in which f underflows would swing freely between its few good samples.
    r = least_squares(x, np.where(usable, logs, 0), slack, TERMS - 1, frugal=True)
    return np.vstack([factor, r])


def rounding(c: FloatArray, x: FloatArray, f: FloatArray, exponential: bool) -> FloatArray:
    """Return an estimate of what rounding does to the value of each cell, at each sample."""
    reach = np.minimum(np.abs(x).max(axis=0), 1) ** np.arange(TERMS)[:, None]
    if not exponential:
        return np.asarray(np.nan_to_num(EPSILON * np.abs(c) * reach, posinf=0).sum(axis=0))
    most = (np.abs(c[1:]) * reach[:-1]).sum(axis=0)
    error = EPSILON * (1 + most) * np.minimum(np.abs(f), LARGEST)
    return np.where(most <= _MOST_EXPONENT, error, np.inf)


def difference(found: FloatArray, wanted: FloatArray) -> FloatArray:
    """Return found - wanted. An overflow counts as the largest float, and NaN equals only NaN."""
    gap = found - wanted
    if np.isfinite(gap).all():
        return gap
    gap = np.clip(found, -LARGEST, LARGEST) - np.clip(wanted, -LARGEST, LARGEST)
    return np.where(np.isnan(found) & np.isnan(wanted), 0, np.where(np.isnan(gap), np.inf, gap))
