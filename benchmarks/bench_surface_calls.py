"""What `approximate2d` and `approximate3d` cost with no hints: calls, and the time outside g."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import surface_cases as cases

GROUPS = [
    ("two variables", cases.CASES, cases.RELATIVE, (1e-10, 1e-5)),
    ("many decades", cases.WIDE, {}, (1e-10,)),
    ("several values", cases.VALUES, {}, (1e-10,)),
    ("three variables", cases.THREE | cases.THREE_RELATIVE, cases.THREE_RELATIVE, (1e-6,)),
]


def measured(case: tuple, rtol: float, relative: bool) -> tuple[int, int, float, float]:
    """Return the rank, the calls, our own seconds, and the worst error at 30,000 new points."""
    (g, *domains), in_g = case, 0.0

    def timed(*point: np.ndarray) -> np.ndarray:
        nonlocal in_g
        start = time.thread_time()
        values = g(*point)
        in_g += time.thread_time() - start
        return values

    start = time.thread_time()
    s = cases.fit(timed, *domains, rtol=rtol, relative=relative or None)
    seconds = time.thread_time() - start - in_g
    return s.rank, s.calls, seconds, cases.worst(s, g, relative, 30_000)


def main() -> None:
    measured(cases.CASES["product"], 1e-3, False)  # loads the fitting and the tables
    for title, group, relative, tolerances in GROUPS:
        heads = [f"terms at {rtol:g} | calls | own s | error" for rtol in tolerances]
        print(f"\n| {title} | {' | '.join(heads)} |\n{'|---' * (1 + 4 * len(heads))}|")
        rows = {
            name: [measured(case, rtol, name in relative) for rtol in tolerances]
            for name, case in group.items()
        }
        rows["median"] = np.median(list(rows.values()), axis=0).tolist()
        for name, row in rows.items():
            cells = ["{:.0f} | {:,.0f} | {:.2f} | {:.0e}".format(*figures) for figures in row]
            print(f"| {name}{', relative' * (name in relative)} | {' | '.join(cells)} |")
