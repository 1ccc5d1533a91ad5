"""`to_jax` beside `interpax` and `jnp.interp`, and the other frameworks beside the C kernel.

The peers get float64, `jit`, and an even grid in t or in log t, whichever suits g. It is refined
until they match our error or reach `MOST_KNOTS`. interpax also gets the true slopes, and runs as a
`CubicHermiteSpline` under `vmap`, which is several times as fast as its `interp1d`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import interpax
import jax
import jax.numpy as jnp
import numba
import numpy as np
import torch
from scipy import special
from timing import race, short, table

import nodelib

POINTS, MOST_KNOTS = 10**5, 2**20
# g, its derivative, its domain, and whether the points, the grid and the error go by ratios.
CASES: dict[str, tuple[Any, ...]] = {
    "J_0 on (0, 20)": (special.j0, lambda t: -special.j1(t), (0, 20), False),
    "K_0.3 on (1e-8, 50), relative": (
        partial(special.kv, 0.3),
        partial(special.kvp, 0.3),
        (1e-8, 50),
        True,
    ),
}


def peer(cubic: bool, knots: int, case: tuple[Any, ...]) -> Callable[[Any], Any]:
    g, slope, domain, logs = case
    t = (np.geomspace if logs else np.linspace)(*domain, knots)
    x, y, dy = (np.log(t), np.log(g(t)), t * slope(t) / g(t)) if logs else (t, g(t), slope(t))
    x, y, dy = map(jnp.asarray, (x, y, dy))
    inner = interpax.CubicHermiteSpline(x, y, dy) if cubic else partial(jnp.interp, xp=x, fp=y)
    return lambda t: jnp.exp(inner(jnp.log(t))) if logs else inner(t)


def error(found: Any, wanted: Any, relative: bool) -> float:
    return float(np.max(abs(found - wanted) / (abs(wanted) if relative else abs(wanted).max())))


def finish(function: Any, t: Any) -> None:
    function(t).block_until_ready()


def jax_rows(case: tuple[Any, ...], f: nodelib.Approximation, t: Any) -> list[list[str]]:
    g, slope, _, relative = case
    values, functions = g(t), {f"to_jax, {f.calls} calls": f.to_jax()}
    goal = error(f.compile()(t), values, relative)
    for name, cubic in ("interpax, cubic", True), ("jnp.interp", False):
        knots = 64
        while knots < MOST_KNOTS and error(peer(cubic, knots, case)(t), values, relative) > goal:
            knots *= 2
        functions[f"{name}, {knots:,} knots"] = peer(cubic, knots, case)
    jitted = {
        (name, order): jax.jit(jax.vmap(jax.grad(function) if order else function))
        for name, function in functions.items()
        for order in (0, 1)
    }
    errors = {
        key: error(function(t), slope(t) if key[1] else values, relative)
        for key, function in jitted.items()
    }
    best = race({key: partial(finish, job, jnp.asarray(t)) for key, job in jitted.items()})
    return [
        [name]
        + [f"{errors[name, order]:.0e}" for order in (0, 1)]
        + [short(best[name, order] / POINTS * 1e9) for order in (0, 1)]
        for name in functions
    ]


def other_times(f: nodelib.Approximation, t: Any) -> list[str]:
    in_numba, out = f.to_numba(), np.empty_like(t)

    @numba.njit
    def loop(t: Any, out: Any) -> None:
        for i in range(len(t)):
            out[i] = in_numba(t[i])

    loop(t, out)
    jobs = [partial(f, t, out=out), partial(loop, t, out), partial(f.to_torch(), torch.tensor(t))]
    return [short(time / POINTS * 1e9) for time in race(dict(enumerate(jobs))).values()]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    rows, others = [], []
    for name, case in CASES.items():
        g, _, domain, logs = case
        u = np.random.default_rng(0).uniform(*(np.log(domain) if logs else domain), POINTS)
        t = np.exp(u) if logs else u
        for rtol in 1e-6, 1e-12:
            f = nodelib.approximate(g, domain, rtol=rtol, relative=logs)
            rows += [[name, *row] for row in jax_rows(case, f, t)]
        others.append([name, *other_times(f.compile(), t)])
    header = ["g", "method", "error", "error of gradient", "ns a value", "ns a gradient"]
    table("In JAX, on as many threads as it takes", header, rows)
    table("ns a value", ["g", "f.compile()", "to_numba, in a loop", "to_torch"], others)


if __name__ == "__main__":
    main()
