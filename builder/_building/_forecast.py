"""Whether a ladder can reach its bound, foreseen in float64 before any rule is built."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from nodelib import CustomWeight
from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from .._problem import Problem, find_peaks, spare_bits
from .._proof import LEAST_BOUND
from .._solver import energy_nodes, optimal_nodes
from ._build import custom_weights
from ._grid import Ladder

_PROBES = 4  # rules that are tried on the way up; a rule's cost grows like n², so few will do
_MARGIN = 1e-6  # relative; so near a miss is left for the certificate to decide


def check_reachable(ladder: Ladder, weights: Iterable[CustomWeight]) -> None:
    """Refuse a ladder of which no rule that can be stored has a bound of `stop_at`."""
    space, kind, sizes, tol = ladder
    if tol < LEAST_BOUND:
        raise BuildError(f"a table holds no bound below {LEAST_BOUND}; raise --tol")
    problem = Problem(custom_weights([ladder], weights).get(space.name) or space.weight(), space.d)

    @cache
    def solved(n: int) -> tuple[FloatArray, float]:
        """Return a rule's energy nodes, by which the solver judges its λ, and its log sup|B w|."""
        start = energy_nodes(problem, n)
        nodes = optimal_nodes(problem, start) if kind == "optimal" else start
        return start, -float(problem.potential(nodes, find_peaks(problem, nodes)).min())

    def ends(n: int) -> bool:
        """Say whether the climb would end at this rule, or before it."""
        try:
            return solved(n)[1] <= math.log(tol) + _MARGIN
        except BuildError:
            return True

    with np.errstate(all="ignore"), threadpool_limits(1):
        probes = ((len(sizes) - 1) * k // _PROBES for k in range(1, _PROBES + 1))
        top = next((i for i in probes if ends(sizes[i])), None)
        if top is None:
            raise BuildError(
                f"even {sizes[-1]} nodes give only a bound of {math.exp(solved(sizes[-1])[1]):.3g}"
            )
        n = sizes[bisect_left(sizes, True, hi=top, key=ends)]
        try:
            spare_bits(problem, solved(n)[0])
        except BuildError as error:
            raise BuildError(f"a bound of {tol:g} is out of reach: at n={n}, {error}") from None
