"""How many nodes do users lose because lookup rounds exponents, d and n to a grid?

    python benchmarks/grid_loss.py [GRID.toml ...]

Requests are drawn log-uniformly from the range that the standard grid covers. The nodes that a
space needs come from the float64 solver on a lattice, interpolated, so that a candidate grid can
be judged in seconds without being built.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from threadpoolctl import threadpool_limits

from nodelib._base import FloatArray
from nodelib._store import Space
from nodelib_builder._building import Grid, read_grid
from nodelib_builder._problem import Problem, find_peaks
from nodelib_builder._solver import energy_nodes, optimal_nodes

# family: (exponents, d)
LATTICES = {
    "DoubleExp": (2.0 ** np.arange(-3, 2), np.geomspace(0.1, 1.5707, 7)),
    "SingleExp": (2.0 ** np.arange(-2, 2), np.geomspace(0.785, 3.1415, 4)),
    "Gaussian": (np.array([1.0, 2.0]), np.geomspace(0.125, 8, 7)),
}
TOLERANCES = 10.0 ** -np.arange(4, 17, 2)
SIZES = np.array([2, 6, 16, 40, 100, 220])


def sizes_needed(space: Space) -> FloatArray:
    """Return log n for each of TOLERANCES."""
    problem, levels = Problem(space.weight(), space.d), []
    for n in SIZES:
        nodes = optimal_nodes(problem, energy_nodes(problem, n))
        levels.append(problem.potential(nodes, find_peaks(problem, nodes))[0])
    spline, wanted = CubicSpline(np.log(levels), np.log(SIZES)), np.log(-np.log(TOLERANCES))
    inside = np.clip(wanted, *np.log(levels)[[0, -1]])
    return spline(inside) + spline(inside, 1) * (wanted - inside)


class Model:
    """The nodes that any space of one family needs, for each of TOLERANCES."""

    def __init__(self, family: str) -> None:
        self.family = family
        exponents, strips = LATTICES[family]
        self.axes = [np.log(exponents), np.log(exponents), np.log(strips)]
        table = np.empty((len(exponents), len(exponents), len(strips), len(TOLERANCES)))
        for i, j in itertools.combinations_with_replacement(range(len(exponents)), 2):
            spaces = (Space(family, "", exponents[j], exponents[i], d) for d in strips)
            table[i, j] = table[j, i] = [sizes_needed(space) for space in spaces]
        self.table = RegularGridInterpolator(self.axes, table, bounds_error=False, fill_value=None)

    def __call__(self, space: Space) -> FloatArray:
        return np.exp(self.table(np.log([space.left or 1, space.right or 1, space.d]))[0])


def report(grid: Grid, model: Model) -> None:
    ladders = [ladder for ladder in grid.ladders if ladder.space.family == model.family]
    needs = {ladder.space: model(ladder.space) for ladder in ladders}
    stored = 0
    for ladder in ladders:
        stored += sum(ladder.sizes[: np.searchsorted(ladder.sizes, needs[ladder.space][-1]) + 1])
    rng, losses, refused = np.random.default_rng(0), [], 0
    for _ in range(3000):
        left, right, d = (np.exp(rng.uniform(axis[0], axis[-1])) for axis in model.axes)
        wish = Space(model.family, "", max(left, right), min(left, right), d)
        level = rng.integers(1, len(TOLERANCES) - 1)
        ideal = np.ceil(model(wish)[level])
        served = [
            next((n for n in ladder.sizes if n >= needs[ladder.space][level]), np.inf)
            for ladder in ladders
            if ladder.kind == "optimal" and ladder.space.contains(wish)
        ]
        if min(served, default=np.inf) < np.inf:
            losses.append(min(served) / ideal - 1)
        else:
            refused += ideal <= 400
    median, high, worst = 100 * np.percentile(losses, [50, 90, 100])
    print(
        f"  {model.family:9} stores {stored:6} nodes; extra nodes: median {median:.0f}%, 90th "
        f"percentile {high:.0f}%, worst {worst:.0f}%; past the ladder's end {refused / 30:.0f}%"
    )


def main() -> None:
    with threadpool_limits(1), np.errstate(all="ignore"):
        models = [Model(family) for family in LATTICES]
    for path in sys.argv[1:] or [Path(__file__).parents[1] / "tables" / "standard.toml"]:
        print(Path(path).name)
        for model in models:
            report(read_grid(path), model)


if __name__ == "__main__":
    main()
