"""What it costs to start looking rules up, and what the tabulated rules save `approximate`."""

import compileall
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import short, table

import nodelib
from nodelib._runtime._evaluation import RulePiece
from nodelib._runtime._store import table_image

sys.path[:0] = [str(Path(__file__).parents[1] / part) for part in ("tests", "tests/making/fitting")]

import everyday_cases  # noqa: E402
import functions  # noqa: E402

# All the times come from one process, so that a slow spell of the machine falls on each.
START_UP = """
from time import perf_counter as now
start = now(); import numpy, h5py
base = now(); import nodelib
imported = now(); nodelib.lookup(nodelib.DoubleExp(0.5, 0.5), 1.4, tol=1e-12)
print(base - start, imported - base, now() - imported)
"""
LINE = (-np.inf, np.inf)


def start_up(runs: int = 31) -> None:
    # pip leaves NumPy and h5py compiled to bytecode; a checkout may not be.
    compileall.compile_dir(Path(nodelib.__file__).parent, quiet=1)
    printed = [subprocess.check_output([sys.executable, "-c", START_UP]) for _ in range(runs)]
    times = np.array([line.split() for line in printed], float)
    added = np.median(times[:, 1:].sum(axis=1) / times[:, 0])
    row = [*(short(1e3 * seconds) for seconds in np.median(times, axis=0)), f"{added:.0%}"]
    header = ["import numpy, h5py", "import nodelib", "first lookup", "nodelib adds"]
    table("Start-up, median ms", header, [row])


def savings(no_rules: Path) -> None:
    suites = {
        "everyday": [(case.g, case.domain) for case in everyday_cases.CASES.values()],
        "special": [(case.g, case.domain) for case in functions.CASES.values()],
        "arcsinh on the line": [(np.arcsinh, LINE)],
    }
    rows = []
    for name, cases in suites.items():
        pairs = [
            (f, nodelib.approximate(g, domain, table=no_rules))
            for g, domain in cases
            for f in [nodelib.approximate(g, domain)]
            if any(isinstance(part, RulePiece) for part in f._model.pieces.parts)
        ]
        ours, others = np.reshape([[f.calls for f in pair] for pair in pairs], (-1, 2)).T
        rows.append(
            [
                name,
                f"{len(pairs)} of {len(cases)}",
                *(f"{np.median(calls):.0f}" for calls in (ours, others)),
                np.sum(others < ours),
                sum(not f.converged for _, f in pairs),
            ]
        )
    header = ["functions", "use a rule", "their median calls", "without rules"]
    table("What the rules save", [*header, "cheaper without", "fail without"], rows)


def main() -> None:
    start_up()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # `approximate` takes only optimal rules, so this table leaves it the Chebyshev series.
        no_rules, energy = Path(folder, "energy.h5"), nodelib.lookup("w2", n=11, kind="energy")
        no_rules.write_bytes(table_image([energy._record], {}, "", "{}"))
        savings(no_rules)


if __name__ == "__main__":
    main()
