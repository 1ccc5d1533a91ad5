"""Compiled functions of two variables, beside treeweave, Baobzi and SciPy's spline.

Each peer gets the fastest of its settings that is within 1e-10 of max|g|, in a million calls of g.
"""

from typing import Any

import numpy as np
from scipy import special
from surface_peers import Contest, baobzis, our_exports, ours, splines, tree_settings, treeweaves

RTOL = 1e-10


def black(k: Any, v: Any) -> Any:
    return special.ndtr(v / 2 - k / v) - np.exp(k) * special.ndtr(-v / 2 - k / v)


FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "exp(-x y) cos(x + y)": (lambda x, y: np.exp(-x * y) * np.cos(x + y), (0, 3), (0, 3)),
    "Voigt profile": (lambda x, y: special.voigt_profile(x, 1, y), (0, 50), (1e-3, 10)),
    "Black's price": (black, (-3, 3), (0.01, 3)),
    "Bessel J": (special.jv, (1, 10), (1, 50)),
    "sqrt(x + y)": (lambda x, y: np.sqrt(x + y), (0, 1), (0, 1)),
}


def main() -> None:
    sizes = np.geomspace(40, 1000, 9).astype(int).tolist()
    for title, case in FUNCTIONS.items():
        contest = Contest(*case, rtol=RTOL)
        peers = [
            *treeweaves(tree_settings(RTOL * contest.size, (0, 4, 6))),
            baobzis(RTOL, (10, 8, 12, 16)),
            splines("SciPy `RectBivariateSpline`", sizes, (5,), (1, 2, 3, 12)),
        ]
        contest.show(title, [*ours(RTOL), *our_exports(RTOL), *peers])
