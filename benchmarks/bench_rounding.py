"""float64 against the high-precision interpolant, for every shipped rule, form and back end."""

import os
from concurrent.futures import ProcessPoolExecutor

import mpmath as mp
import numpy as np
from timing import table

from nodelib._public._rule import make_rule
from nodelib._runtime._evaluation import _backend
from nodelib._runtime._store import SHIPPED, Symmetry, shipped


def errors(name: str, row: int) -> np.ndarray:
    """Return the largest error over max|f|, by back end and form, for f = w (1 + sin(x/d))."""
    record = shipped(name).read(row)
    rule = make_rule(record, Symmetry(), record.key.space.weight(), record.key.space.d)
    q, nodes, rng = rule.precise(), rule.nodes, np.random.default_rng(row)
    with mp.workdps(q.digits):
        precise = [q.weight(a) * (1 + mp.sin(a / q.d)) for a in q.nodes]
    values, some = np.array(precise, float), rng.choice(nodes, 2)
    top = np.abs(values).argmax()
    places = np.concatenate(
        [rng.uniform(0, rule.n - 1, 6), top + rng.normal(size=10) * rule.n / 15]
    )
    tails = nodes[[0, -1]] + np.outer([0.5, 3, 50], nodes[[0, -1]] - nodes[[1, -2]])
    x = np.concatenate(
        [np.interp(places, range(rule.n), nodes), some, np.nextafter(some, 9e9), *tails]
    )
    found = np.empty((len(_backend.available()), 2))
    for form in 1, 2:
        exact = q.interpolate(precise, form)(x).astype(float)
        for i, backend in enumerate(_backend.available()):
            os.environ["NODELIB_BACKEND"] = backend
            found[i, form - 1] = np.abs(rule.interpolate(values, form)(x) - exact).max()
    return found / max(np.abs(values).max(), np.abs(exact).max())


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in SHIPPED:
            count = len(shipped(name).rules)
            worst = np.max(
                list(pool.map(errors, [name] * count, range(count), chunksize=16)), axis=0
            )
            rows += [
                [f"{name}.h5, form {form}", *(f"{e:.1e}" for e in column)]
                for form, column in zip(("I", "II"), worst.T, strict=True)
            ]
    table("Rounding error over max|f|", ["rules", *_backend.available()], rows)
