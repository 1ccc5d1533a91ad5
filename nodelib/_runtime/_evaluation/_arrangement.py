"""Rewritings of one component's barycentric numerator that save the kernel products.

The numerator is N = Σ c_k Π_{j≠k} q_j, with q_j = E² - e_j². csrc/sums.h evaluates them.
"""

import numpy as np

from nodelib._runtime._base import FloatArray

from ._basis import Basis

_MOST_GROWTH = 8  # the most that the terms' sizes may sum to, over the largest value


def arranged(basis: Basis, c: FloatArray, may_nest: bool) -> tuple[str, FloatArray, FloatArray]:
    """Return the fastest arrangement that is stable, with its squares and its coefficients."""
    nested = _nested(basis, c) if may_nest and len(basis.groups) == 1 else None
    return ("NESTED", *nested) if nested else ("PAIRED", *_paired(basis, c))


def _nested(basis: Basis, c: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Return N in Newton's form, innermost term first; None if that would lose accuracy.

    Each next node is the one where the weighted product so far is largest (Leja's order). A term
    is then nowhere much larger than at its own node, where it is the part of the value that the
    terms before it left over. The sum of their sizes measures the rounding error.
    """
    y = basis.squares
    differences = y[:, None] - y
    term = 1 / ((differences + np.eye(len(y))).prod(axis=1) * basis.factors)
    rest = c / basis.factors
    allowance = np.full(len(y), _MOST_GROWTH * np.abs(rest).max())
    order, nested = np.empty(len(y), int), np.empty(len(y))
    for k in range(len(y)):
        node = order[k] = np.abs(term).argmax()
        nested[k] = rest[node] / term[node]
        rest -= nested[k] * term
        allowance -= np.abs(nested[k] * term)
        term *= differences[:, node]
    sizes = np.abs(nested[nested != 0])
    in_range = np.all((sizes > 1e-290) & (sizes < 1e290)) and len(set(order.tolist())) == len(y)
    return (y[order[::-1]], nested[::-1]) if np.all(allowance >= 0) and in_range else None


def _paired(basis: Basis, c: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rewrite c_1 q_2 + c_2 q_1 as (c_1 + c_2) q_1 + c_1 (e_1² - e_2²), for pairs of nodes.

    The node with the smaller |c| goes first. The new terms are then no larger than the old ones,
    up to a factor of 3, so that nothing is lost to cancellation.
    """
    firsts, start = [], 0
    for group in basis.groups:
        firsts.append(np.arange(start + group.size % 2, start + group.size, 2))
        start += group.size
    slot = np.concatenate(firsts)
    swap = np.abs(c[slot]) > np.abs(c[slot + 1])
    one, two = slot + swap, slot + 1 - swap
    y, squares, paired = basis.squares, basis.squares.copy(), c.copy()
    squares[slot], squares[slot + 1] = y[one], y[two]
    paired[slot], paired[slot + 1] = c[one] + c[two], c[one] * (y[one] - y[two])
    return squares, paired
