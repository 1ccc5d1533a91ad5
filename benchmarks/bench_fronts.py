"""Functions with a kink, a jump, a root or a front along a curve, beside treeweave and a spline.

nodelib gets no hints, and rtol=1e-8. Each peer gets the setting with the least error that a million
calls of g allow. The last column compares nodelib with itself, on a smooth function.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bench_cells import FUNCTIONS as SMOOTH
from numpy import cos, exp, sin, sqrt
from scipy import special
from surface_peers import Contest, Made, Method, ours, splines, treeweaves
from timing import short, table

RTOL, UNIT = 1e-8, (0, 1)
FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "Huber": (special.huber, (0.1, 2), (-3, 3)),
    "larger": (lambda x, y: np.maximum(sin(x), y) * exp(x * y), UNIT, UNIT),
    "jump": (lambda x, y: np.where(y < 0.5 + 0.3 * sin(3 * x), exp(x * y), cos(x + y)), UNIT, UNIT),
    "steep line": (lambda x, y: abs(y - 3 * x + 1) * exp(x * y), UNIT, UNIT),
    "dome": (lambda x, y: sqrt(np.maximum(1 - x * x - y * y, 0)), (-1.2, 1.2), (-1.2, 1.2)),
    "threshold": (lambda m, s: sqrt(np.maximum(1 - 4 * m * m / s, 0)) / s, (0.1, 1), (0.01, 20)),
    "front": (lambda x, y: np.tanh(200 * (y - x * x)), (0.1, 0.9), UNIT),
    "gamma cdf": (special.gammainc, (0.5, 1000), (0, 2000)),
}


def _entry(contest: Contest, method: Method) -> Made:
    found = contest.entry(method)
    assert found
    return found[0]


def _rows() -> Iterator[list[str]]:
    own = next(ours(RTOL))
    smooth = Contest(*next(iter(SMOOTH.values())), rtol=RTOL)
    plain = _entry(smooth, own)
    # It is timed in the same race as the others, but at its own points.
    rectangle = Made(lambda points: plain.job(smooth.points[: len(points)]), None, 0)
    for title, case in FUNCTIONS.items():
        contest = Contest(*case, rtol=RTOL)
        setting = {"tol_kind": "absolute_max", "tol": RTOL * contest.size / 2}
        depths = [[setting | {"max_depth": depth} for depth in range(6, 15)]]
        methods = own, next(treeweaves(depths)), splines("SciPy's spline", [1000], (1, 3, 5), (1,))
        entries = {method.name: _entry(contest, method) for method in methods}
        times = contest.times(entries | {"rectangle": rectangle})
        for name, made in entries.items():
            errors = (f"{error:.0e}" for error in np.quantile(made.errors, [1, 0.99]))
            ratio = f"{times[name][0] / times['rectangle'][0]:.1f}" if name == own.name else ""
            figures = f"{made.calls:,}", short(made.nbytes / 1e3), short(times[name][0])
            yield [title * (name == own.name), name, *errors, *figures, ratio]


def main() -> None:
    errors = "worst error", "99th percentile"
    header = ["g", "method", *errors, "calls", "kB", "ns a point", "over a plain rectangle"]
    table("Curves", header, _rows())
