"""Compiled functions of three variables, beside treeweave, Baobzi, teneva and SciPy.

Each peer gets the fastest of its settings that is within 1e-6 of max|g|, in a million calls of g.
"""

from typing import Any

import numpy as np
from scipy import special
from surface_peers import (
    Contest,
    baobzis,
    our_exports,
    ours,
    splines,
    tenevas,
    tree_settings,
    treeweaves,
)

RTOL = 1e-6


def call_price(spot: Any, years: Any, vol: Any) -> Any:
    spread = vol * years**0.5
    d = np.log(spot) / spread + spread / 2
    return spot * special.ndtr(d) - special.ndtr(d - spread)


FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "exp(-x y z) cos(x + y + z)": (
        lambda x, y, z: np.exp(-x * y * z) * np.cos(x + y + z),
        *[(0, 1)] * 3,
    ),
    "A call's price": (call_price, (0.5, 2), (0.05, 2), (0.1, 0.6)),
    "Kummer's function": (special.hyp1f1, (0.5, 3), (3.5, 6), (-50, -1)),
    "The beta cdf": (special.betainc, (0.5, 5), (0.5, 5), (0, 1)),
}


def main() -> None:
    sizes = [8, 12, 16, 24, 32, 48, 64, 100]
    for title, case in FUNCTIONS.items():
        contest = Contest(*case, rtol=RTOL)
        settings = tree_settings(RTOL * contest.size, (0, 2))
        peers = [
            *treeweaves(settings),
            *treeweaves(settings[:1], "f32"),
            baobzis(RTOL, (8, 6, 10)),
            tenevas(RTOL),
            splines("SciPy `RegularGridInterpolator`, linear", sizes[-1:], (1,), (1, 2)),
            splines("the same, cubic or quintic", sizes, (5, 3), (1, 2)),
        ]
        contest.show(title, [*ours(RTOL), *our_exports(RTOL), *peers])
