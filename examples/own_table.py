"""The whole job: build a small table, verify it, look a rule up, and interpolate with it."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import nodelib

GRID = """
[[spaces]]
weight = "SingleExp"
left = 0.3
right = 0.7
d = 2.8
n = [40, 80, 120]
"""


def g(x: np.ndarray) -> np.ndarray:
    """It decays like exp(0.3x) and exp(-0.7x), and has poles at ±3i."""
    return np.exp(0.3 * x) / (1 + np.exp(x)) / (x * x + 9)


def nodelib_build(*words: str) -> None:
    print("$ nodelib-build", *words, flush=True)
    subprocess.run(
        [sys.executable, "-m", "nodelib_builder", *words, "--quiet"], cwd=folder, check=True
    )


with tempfile.TemporaryDirectory() as folder:
    Path(folder, "grid.toml").write_text(GRID)
    nodelib_build("build", "grid.toml", "-o", "mine.h5")
    nodelib_build("verify", "mine.h5")
    weight = nodelib.SingleExp(0.3, 0.7)
    rule = nodelib.lookup(weight, d=2.8, tol=1e-8, table=Path(folder, "mine.h5"))

p, norm = rule.interpolate(g), rule.norm(g)
x = np.random.default_rng(0).uniform(-60, 60, 100_000)
print(rule)
print(f"largest error: {np.abs(p(x) - g(x)).max():.1e}")
print(
    f"bound: {norm * rule.error_bound:.1e}, which is a proven {rule.error_bound:.1e} times an "
    f"estimated norm of {norm:.2f}"
)
out = np.empty_like(x)
for name, way in ("by the barycentric formula", p), ("compiled", p.compile()):
    seconds = min(timeit.repeat(lambda way=way: way(x, out=out), number=1, repeat=30))
    print(f"a point takes {seconds / len(x) * 1e9:.1f} ns {name}, on {nodelib.backend()}")
