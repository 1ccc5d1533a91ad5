"""Quantiles from a density alone, beside SciPy's NumericalInversePolynomial.

SciPy gets its finest resolution, and the mode as a hint. It bounds the error in p, not in the
quantile, so both are shown.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.stats.sampling import NumericalInversePolynomial
from timing import race, short, table

import nodelib

DRAWS = 10**6
# The density, its domain and mode, and the true distribution and quantile.
CASES: dict[str, tuple[Any, ...]] = {
    "normal": (
        lambda t: np.exp(-t * t / 2) / np.sqrt(2 * np.pi),
        (-np.inf, np.inf),
        0.0,
        special.ndtr,
        special.ndtri,
    ),
    "gamma(2.5)": (
        lambda t: t**1.5 * np.exp(-t) / special.gamma(2.5),
        (0, np.inf),
        1.5,
        lambda t: special.gammainc(2.5, t),
        lambda p: special.gammaincinv(2.5, p),
    ),
}


class Counted:
    """A density that counts its calls."""

    def __init__(self, density: Callable[[float], float]) -> None:
        self._density, self.calls = density, 0

    def pdf(self, t: float) -> float:
        self.calls += 1
        return self._density(t)


def rows(name: str) -> list[list[str]]:
    density, domain, mode, cdf, quantile = CASES[name]

    def ours(counted: Counted) -> Any:
        return nodelib.approximate(counted.pdf, domain, relative=True).antiderivative().inverse()

    def scipys(counted: Counted) -> Any:
        with np.errstate(invalid="ignore"):  # it calls the density at infinity
            sampler = NumericalInversePolynomial(
                counted, mode=mode, domain=domain, u_resolution=1e-15
            )
        return sampler.ppf

    makers = {"nodelib": ours, "NumericalInversePolynomial": scipys}
    counters = {who: Counted(density) for who in makers}
    made = {who: make(counters[who]) for who, make in makers.items()}
    uniform = np.random.default_rng(0).random(DRAWS)
    setup = race({who: lambda m=make: m(Counted(density)) for who, make in makers.items()}, 5)
    draw = race({who: lambda q=q: q(uniform) for who, q in made.items()}, 5)
    body, tail = np.linspace(0.01, 0.4, 400), np.geomspace(1e-250, 0.4, 2000)
    return [
        [
            name,
            who,
            f"{counters[who].calls:,}",
            short(setup[who] * 1e3),
            short(draw[who] / DRAWS * 1e9),
            f"{np.abs(cdf(q(uniform[:10000])) - uniform[:10000]).max():.0e}",
            *(f"{np.abs(q(p) / quantile(p) - 1).max():.0e}" for p in (body, tail)),
        ]
        for who, q in made.items()
    ]


def main() -> None:
    header = ["density", "method", "calls", "setup, ms", "ns a draw", "error in p"]
    header += ["relative error, p from 0.01 to 0.4", "p from 1e-250"]
    table("Quantiles from a density", header, [row for name in CASES for row in rows(name)])


if __name__ == "__main__":
    main()
