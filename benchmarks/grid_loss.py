"""How many more nodes than the true optimum does a lookup take, and how long?

    python benchmarks/grid_loss.py [REQUESTS]

Exponents, d and the tolerance are drawn log-uniformly, REQUESTS times for each row. The optimum is
the fewest nodes with which the builder's float64 solver meets the tolerance in that very space.
"""

import math
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from timing import race, short, table

from nodelib import DoubleExp, Gaussian, NoRuleError, SingleExp, Weight, lookup
from nodelib._public import _rule
from nodelib._runtime._rules import _blend
from nodelib._runtime._store import MAX_N
from nodelib_builder._problem import Problem, find_peaks
from nodelib_builder._solver import energy_nodes, optimal_nodes

# range: family: (exponents, d)
RANGES = {
    "grid": {
        DoubleExp: ((1 / 8, 2), (0.1, 1.5707)),
        SingleExp: ((1 / 4, 2), (0.785, 3.1415)),
        Gaussian: (None, (1 / 8, 8)),
    },
    "whole": {
        DoubleExp: ((1 / 32, 8), (0.025, 1.5707)),
        SingleExp: ((1 / 16, 8), (0.1963, 3.1415)),
        Gaussian: (None, (1 / 32, 32)),
    },
}
TOLERANCES = 1e-15, 1e-4
MEDIAN, HIGH = 3, 10  # the targets for extra nodes, in percent
FIRST, SMALL = 20, 100  # the target for a first lookup, in ms, and the n up to which it holds


class Request(NamedTuple):
    weight: Weight
    d: float
    tol: float

    def size(self, exact: bool) -> float:
        try:
            return lookup(self.weight, self.d, tol=self.tol, exact=exact).n
        except NoRuleError:
            return math.inf


def requests(family: type, name: str, count: int) -> Iterator[Request]:
    rng, (exponents, strips) = np.random.default_rng(0), RANGES[name][family]

    def draw(limits: tuple[float, float]) -> float:
        return math.exp(rng.uniform(*np.log(limits)))

    for _ in range(count):
        weight = family(draw(exponents), draw(exponents)) if exponents else family()
        yield Request(weight, draw(strips), draw(TOLERANCES))


def optimum(request: Request, enough: float) -> float:
    """Return the fewest nodes that meet the request, given a number that does, or inf."""
    if enough > MAX_N:  # a cheap way to see that nothing does
        with_most = lookup(request.weight, request.d, MAX_N, exact=True)
        if with_most.lower_bound > request.tol:
            return math.inf
    problem = Problem(request.weight, request.d)

    def meets(n: int) -> bool:
        nodes = optimal_nodes(problem, energy_nodes(problem, n))
        return problem.potential(nodes, find_peaks(problem, nodes)).min() >= -math.log(request.tol)

    met, step = min(enough, MAX_N + 1), 1
    while met - step > 1 and meets(met - step):
        met, step = met - step, 2 * step
    failed = max(met - step, 1)
    while met - failed > 1:
        middle = (met + failed) // 2
        failed, met = (failed, middle) if meets(middle) else (middle, met)
    return met if met <= MAX_N else math.inf


def loss_row(family: type, name: str, count: int) -> list[str]:
    """Requests that no 1000 nodes meet are left out. An exact lookup that fails loses 100%."""
    sizes = np.array(
        [
            (optimum(request, request.size(True)), request.size(True), request.size(False))
            for request in requests(family, name, count)
        ]
    )
    best, exact, plain = sizes[np.isfinite(sizes[:, 0])].T
    losses = 100 * np.where(np.isinf(exact), 1, exact / best - 1)
    median, high = np.percentile(losses, [50, 99])
    served = np.isfinite(plain)
    return [
        f"`{family.__name__}`",
        name,
        str(len(best)),
        f"{median:.1f}%",
        f"{high:.1f}%",
        "met" if median <= MEDIAN and high <= HIGH else "MISSED",
        f"{100 * np.median(plain[served] / best[served] - 1):.0f}%",
        f"{100 * np.mean(~served):.0f}%",
    ]


def first_lookup(request: Request, exact: bool) -> float:
    """Return the ms that a request takes when no rule near it has been read."""
    _rule._rules.clear()
    _blend._known_angles.cache_clear()
    _blend._cubics.cache_clear()
    start = time.perf_counter()
    request.size(exact)
    return 1e3 * (time.perf_counter() - start)


def first_in_process(request: Request, exact: bool) -> float:
    """Return the ms that it takes in a new process, which also reads the table's index."""
    code = (
        "import time; from nodelib import lookup, DoubleExp, Gaussian, SingleExp\n"
        "start = time.perf_counter()\n"
        f"lookup({request.weight!r}, {request.d}, tol={request.tol}, exact={exact})\n"
        "print(1e3 * (time.perf_counter() - start))"
    )
    return float(subprocess.check_output([sys.executable, "-c", code]))


def time_row(family: type, name: str) -> list[str]:
    """Only requests that a plain lookup serves too, so that both are timed on the same."""
    drawn = requests(family, name, 60)
    small = [r for r in drawn if r.size(True) <= SMALL and r.size(False) < math.inf]
    ways = (True, False)
    first = np.min(
        [[[first_lookup(r, exact) for exact in ways] for r in small] for _ in range(7)], axis=0
    )
    cold = np.min([[first_in_process(small[0], exact) for exact in ways] for _ in range(7)], axis=0)
    weight, d, tol = small[0]
    again = race({exact: partial(lookup, weight, d, tol=tol, exact=exact) for exact in ways})
    worst = first[:, 0].max()
    return [
        f"`{family.__name__}`",
        name,
        " / ".join(map(short, np.median(first, axis=0))),
        f"{short(worst)}: {'met' if worst < FIRST else 'MISSED'}",
        " / ".join(map(short, cold)),
        " / ".join(f"{1e6 * again[exact]:.2f}" for exact in ways),
    ]


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 300
    with threadpool_limits(1), np.errstate(all="ignore"):
        table(
            f"Extra nodes (targets: {MEDIAN}% and {HIGH}%)",
            ["family", "range", "requests", "exact: median", "99%", "targets", "plain", "refused"],
            (loss_row(family, name, count) for name in RANGES for family in RANGES[name]),
        )
        table(
            f"Time for n up to {SMALL}, exact / plain (target: {FIRST} ms)",
            ["family", "range", "first, ms", "exact, worst", "new process, ms", "repeated, µs"],
            (time_row(family, name) for name in RANGES for family in RANGES[name]),
        )


if __name__ == "__main__":
    main()
