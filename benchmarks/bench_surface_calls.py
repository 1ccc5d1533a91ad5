"""What `approximate2d` costs with no hints: calls, and the time that is not spent in g."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import surface_cases

TOLERANCES = (1e-10, 1e-5)


def measured(name: str, rtol: float) -> tuple[int, int, float, float]:
    """Return the rank, the calls, our own seconds, and the worst error at 30,000 new points."""
    g, x_domain, y_domain = surface_cases.CASES[name]
    relative, in_g = name in surface_cases.RELATIVE, 0.0

    def timed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        nonlocal in_g
        start = time.thread_time()
        values = g(x, y)
        in_g += time.thread_time() - start
        return values

    start = time.thread_time()
    s = surface_cases.fit(timed, x_domain, y_domain, rtol=rtol, relative=relative)
    seconds = time.thread_time() - start - in_g
    return s.rank, s.calls, seconds, surface_cases.worst(s, g, relative, 30_000)


def main() -> None:
    measured("product", 1e-3)  # loads the fitting and the tables
    heads = [f"terms at {rtol:g} | calls | own s | error" for rtol in TOLERANCES]
    print(f"\n| g | {' | '.join(heads)} |\n{'|---' * (1 + 4 * len(heads))}|")
    rows = {name: [measured(name, rtol) for rtol in TOLERANCES] for name in surface_cases.CASES}
    rows["median"] = np.median(list(rows.values()), axis=0).tolist()
    for name, row in rows.items():
        cells = ["{:.0f} | {:,.0f} | {:.2f} | {:.0e}".format(*figures) for figures in row]
        print(f"| {name}{', relative' * (name in surface_cases.RELATIVE)} | {' | '.join(cells)} |")
