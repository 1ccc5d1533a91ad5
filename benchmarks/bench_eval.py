"""`nodelib eval` on long input, against np.loadtxt with np.savetxt. Each runs as a process.

python benchmarks/bench_eval.py [POINTS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import table

import nodelib

# The peer gets the shortest fixed format that keeps every float, which is also its quickest.
PEER = """
import sys, numpy as np, nodelib
t = np.loadtxt(sys.argv[2], {})
np.savetxt(sys.argv[3], nodelib.load(sys.argv[1])(t), fmt="%.17g")
"""
FORMS = {  # the header, what is written for a point, and the arguments of np.loadtxt
    "a point a line": ("", "{1!r}\n", ""),
    "one line": ("", "{1!r} ", ""),
    "CSV of three columns": (
        "id,t,note\n",
        "{0},{1!r},a\n",
        "delimiter=',', skiprows=1, usecols=1",
    ),
}
FORMS["CSV of twenty columns"] = (
    ",".join("tabcdefghijklmnopqrs") + "\n",
    "{1!r}" + ",0.12345678" * 19 + "\n",
    "delimiter=',', skiprows=1, usecols=0",
)
CHUNK = 10_000  # A child's peak starts from this process's size, so that is kept small.


def write(path: Path, header: str, form: str, count: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(header)
        for start in range(0, count, CHUNK):
            points = rng.random(min(CHUNK, count - start)).tolist()
            file.writelines(form.format(*pair) for pair in enumerate(points, start))


def run(arguments: list[str | Path], output: Path) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a Python process."""
    start = time.perf_counter()
    with output.open("w") as file:
        child = subprocess.Popen([sys.executable, *arguments], stdout=file)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    assert child.returncode == 0
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 977)


def main(count: int = 2_000_000, rounds: int = 3) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        saved, points, out, log = (Path(folder, name) for name in ("f.h5", "t", "out", "log"))
        nodelib.approximate(np.sqrt, (0, 1)).save(saved)
        for name, (header, form, arguments) in FORMS.items():
            write(points, header, form, count)
            jobs = [
                (["-m", "nodelib", "eval", saved, "--input", points], out),
                (["-c", PEER.format(arguments), saved, points, out], log),
            ]
            runs = np.array([[run(*job) for job in jobs] for _ in range(rounds)])
            (ours, theirs), memory = runs[..., 0].min(axis=0), runs[..., 1].max(axis=0)
            rows.append(
                [name, f"{ours:.1f}", f"{ours / theirs:.2f}", *(f"{m:.0f}" for m in memory)]
            )
    header = ["input", "seconds", "time over NumPy's", "MB", "NumPy's MB"]
    table(f"nodelib eval on {count:,} points", header, rows)


if __name__ == "__main__":
    main(*(int(float(argument)) for argument in sys.argv[1:]))
