"""Nodes in the variable E = exp(πx/2d), scaled so that long products stay within float64.

In E, tanh(π(x - a)/4d) = (E - e)/(E + e), and nothing in the sum over the nodes is
transcendental. E itself can overflow, so it is carried as z = log2(E), and the nodes are split
into groups that each have a power of two as their own unit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray

from . import _backend

MAX_GROUP = 96  # as in csrc/kernel.h
_SATURATED = 57  # at this distance in z, a tanh is ±1 to the last bit
_FEW = 70  # nodes, up to which the rounding of E² needs no correction

# The budget of a group's products, in bits. Normal floats reach from 2**-1022 to 2**1024.
_ROOM_ABOVE = 980  # what is left over is for the coefficients, and for a sum of many terms
_ROOM_BELOW = 700  # more is left over here, since coefficients can be tiny
_LEAST_E = -400  # in the group's unit, so that E² is a normal float


class Group(NamedTuple):
    """`size` consecutive nodes, for which E is taken in units of 2**shift and kept in a range."""

    size: int
    shift: float
    k_low: float
    k_high: float


@dataclass(frozen=True, eq=False)
class Basis:
    """All that an interpolant needs and that does not depend on its values."""

    backend: str
    rate: float  # z = rate * x
    z_range: tuple[float, float]
    groups: tuple[Group, ...]
    squares: FloatArray  # e_k**2, in its group's unit
    polynomials: FloatArray  # each group's prod(E + e_k), highest power first, without the 1
    factors: FloatArray  # 4 * e_k * λ_k / w(a_k), divided by 2**gain
    gain: int
    rank: tuple[float, float]  # slope and offset of a line in z: see `_square_correction`


def mantissas(backend: str, fractions: FloatArray) -> FloatArray:
    """Return 2**f just as `backend` does, so that a point on a node is seen to be on it."""
    if backend == "numpy":
        return np.exp2(fractions)
    mantissa = _backend.compiled().mantissa
    return np.array([mantissa(backend, f) for f in fractions.tolist()])


def _lambdas(mantissa: FloatArray, k: FloatArray) -> FloatArray:
    """Return λ for the nodes as they are rounded in E.

    That rounding moves a node by an ulp, and λ by as many ulps as there are nodes within d. The
    interpolant would inherit this error from the tabulated λ, which belong to the nodes in x.
    """
    ratio = np.ldexp(1.0, np.clip(k - k[:, None], -_SATURATED, _SATURATED).astype(np.int32))
    squares = mantissa * mantissa
    differences = squares[:, None] - squares * ratio * ratio
    sums = (mantissa[:, None] + mantissa * ratio) ** 2
    np.fill_diagonal(differences, sums.diagonal())
    return np.asarray((sums / differences).prod(axis=1))


def _square_correction(
    rank: tuple[float, float], n: int, z: FloatArray, mantissa: FloatArray
) -> FloatArray:
    """Return the factor that makes up for the rounding of E².

    The numerator sees E² as rounded and the denominator sees E, so their quotient is off by the
    rounding times Σ E/(E + e_k), the rank of E among the nodes. For hundreds of nodes that is the
    largest error of all, and a straight line is estimate enough of the rank to remove it.
    It applies to λ here, and in the kernel wherever P is summed in powers of E, not of E².
    """
    high = (mantissa.view(np.int64) >> 27 << 27).view(np.float64)
    low, square = mantissa - high, mantissa * mantissa
    lost = ((high * high - square) + 2 * high * low + low * low) / square
    return np.asarray(1 + np.clip(z * rank[0] + rank[1], 0, n) * lost)


def _rank_line(z: FloatArray) -> tuple[float, float]:
    if len(z) <= _FEW:
        return 0.0, 0.0
    middle = z[len(z) // 8 : -(len(z) // 8)]
    ranks = (1 / (1 + np.exp2(np.clip(z - middle[:, None], -60, 60)))).sum(axis=1)
    slope = float(np.cov(middle, ranks)[0, 1] / np.var(middle, ddof=1))
    return slope, float(ranks.mean() - slope * middle.mean())


def _factor_bits(z: FloatArray, k_high: int) -> tuple[FloatArray, FloatArray]:
    """Return, for each node, the least and the most bits of its factor in the kernel's products.

    The factors are E² - e² and (E + e)², in a unit of 1, for E up to 2**(k_high + 1/2).
    """
    most = 2 * np.logaddexp2(k_high + 0.5, z)
    # E² - e² is about e² or more, times the gap in z where nodes are crowded. Only the node that is
    # nearest to E can give less, and the sum does not need that one's digits.
    gaps = np.minimum(np.gradient(z), 1) if len(z) > 1 else np.ones(1)
    return 2 * z + np.log2(gaps), most


def _fit_group(z: FloatArray, z_range: tuple[float, float]) -> Group | None:
    """Return a unit in which no partial product over the nodes z leaves the budget, if any."""
    # 1. The range of E's exponent. Further out, the kernel cuts E short.
    k_low = max(math.floor(z_range[0]), math.floor(z[0]) - _SATURATED)
    k_high = min(math.ceil(z_range[1]), math.ceil(z[-1]) + _SATURATED)
    least, most = _factor_bits(z, k_high)
    # 2. A unit of 2**shift takes 2 * shift bits from each factor. Choose it so that the average
    #    factor uses the same share of the room on either side.
    balance = (most.mean() * _ROOM_BELOW + least.mean() * _ROOM_ABOVE) / (_ROOM_ABOVE + _ROOM_BELOW)
    shift = round(balance / 2)
    # 3. At worst, a partial product has all the factors above 1 and none below, or the reverse.
    above, below = np.maximum(most - 2 * shift, 0).sum(), np.maximum(2 * shift - least, 0).sum()
    if above > _ROOM_ABOVE or below > _ROOM_BELOW or k_low - shift <= _LEAST_E:
        return None
    return Group(size=len(z), shift=shift, k_low=k_low - shift, k_high=k_high - shift)


def _groups(z: FloatArray, z_range: tuple[float, float]) -> list[Group]:
    group = _fit_group(z, z_range) if len(z) <= MAX_GROUP else None
    if group:
        return [group]
    # The longest run that fits, by bisection; one node always does.
    groups: list[Group] = []
    while len(z):
        best, too_long = _fit_group(z[:1], z_range), min(len(z), MAX_GROUP) + 1
        assert best
        while too_long - best.size > 1:
            size = (best.size + too_long) // 2
            group = _fit_group(z[:size], z_range)
            best, too_long = (group, too_long) if group else (best, size)
        groups.append(best)
        z = z[best.size :]
    return groups


def make_basis(nodes: FloatArray, d: float, field: FloatArray, span: FloatArray) -> Basis:
    """Return the basis on `nodes`, where Q is `field`. Outside `span`, values are not needed."""
    backend, rate = _backend.backend(), math.pi / (2 * d) / math.log(2)
    z = nodes * rate
    k = np.rint(z)
    mantissa = mantissas(backend, z - k)
    low, high = (float(edge) * rate for edge in span)
    z_range = (
        float(np.clip(low, z[0] - _SATURATED, z[0])),
        float(np.clip(high, z[-1], z[-1] + _SATURATED)),
    )
    groups = _groups(z, z_range)
    sizes = [group.size for group in groups]
    e = np.ldexp(mantissa, (k - np.repeat([g.shift for g in groups], sizes)).astype(np.int32))
    polynomials = [np.poly(-roots)[1:] for roots in np.split(e, np.cumsum(sizes)[:-1])]
    rank = _rank_line(z)
    factors = _lambdas(mantissa, k) * np.exp(field) / _square_correction(rank, len(z), z, mantissa)
    gain = math.frexp(np.abs(factors).max())[1]
    factors = 4 * e * np.ldexp(factors, -gain)
    return Basis(
        backend=backend,
        rate=rate,
        z_range=z_range,
        groups=tuple(groups),
        squares=e * e,
        polynomials=np.concatenate(polynomials),
        factors=factors,
        gain=gain,
        rank=rank,
    )
