"""The time of ``f.derivative(t)`` over that of ``f(t)``, after the first call. The target is 3."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from timing import race, short, table

import nodelib

POINTS, FLOATS = 10**5, 1000
# g, its domain, whether it is relative, and the stretch of the points.
CASES: dict[str, tuple[Any, ...]] = {
    "sin t": (np.sin, (0, 10), False, (0, 10)),
    "arccos t": (np.arccos, (-1, 1), False, (-1, 1)),
    "exp(-t²)": (lambda t: np.exp(-t * t), (-np.inf, np.inf), False, (-5, 5)),
    "K_0.3, relative": (lambda t: special.kv(0.3, t), (0, np.inf), True, (0, 50)),
    "100 sines": (lambda t: np.sin(np.arange(100) * t / 10), (0, 1), False, (0, 1)),
}


def one_by_one(function: Callable[[float], Any], points: list[float]) -> None:
    for t in points:
        function(t)


def row(f: nodelib.Approximation, t: Any) -> list[str]:
    start = time.perf_counter()
    f.derivative(t[0])
    cells, floats = [short((time.perf_counter() - start) * 1e3)], t[:FLOATS].tolist()
    for jobs in (
        {"f": lambda: f(t), "slope": lambda: f.derivative(t)},
        {"f": lambda: f(t[:10]), "slope": lambda: f.derivative(t[:10])},
        {"f": lambda: one_by_one(f, floats), "slope": lambda: one_by_one(f.derivative, floats)},
    ):
        best = race(jobs, budget=0.3)
        cells.append(f"{best['slope'] / best['f']:.1f}")
    return cells


def main() -> None:
    rows = []
    for name, (g, domain, relative, stretch) in CASES.items():
        f = nodelib.approximate(g, domain, relative=relative)
        t = np.random.default_rng(0).uniform(*stretch, POINTS // np.size(f(0.5)))
        rows += [[name, "pieces", *row(f, t)], [name, "compiled", *row(f.compile(), t)]]
    header = ["g", "form", "first call, ms", "a long array", "ten points", "one float"]
    table("The time of a derivative over that of a value", header, rows)


if __name__ == "__main__":
    main()
