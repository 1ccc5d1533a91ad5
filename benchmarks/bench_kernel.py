"""The kernel against plain NumPy, the processor's peak, and itself."""

import math
import os
import subprocess
import tempfile
import timeit
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.special import betainc
from timing import race, short, table

import nodelib
from nodelib._runtime._evaluation import Pieces, Series, Variable, _backend, constant, pieces_kernel

RNG = np.random.default_rng(0)
Row = tuple[str, str]


def plain_form_one(rule: nodelib.Rule, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    gaps = np.pi / (2 * rule.d) * (x[:, None] - rule.nodes)
    coefficients = 2 * rule.lambdas * values / rule.weight(rule.nodes)
    return rule.weight(x) * np.tanh(gaps / 2).prod(axis=1) * ((1 / np.sinh(gaps)) @ coefficients)


def back_ends() -> Iterator[Row]:
    rule, x = nodelib.lookup("w5", n=61), RNG.uniform(-4, 4, 10**5)
    values = rule.weight(rule.nodes)
    jobs = {"plain": partial(plain_form_one, rule, values, x)}
    for name in _backend.available():
        os.environ["NODELIB_BACKEND"] = name
        jobs[name] = partial(rule.interpolate(values), x)
        assert np.abs(jobs[name]() - jobs["plain"]()).max() < 1e-13
    del os.environ["NODELIB_BACKEND"]
    times = race(jobs, rounds=30)
    plain = times.pop("plain")
    yield "form I written plainly in NumPy (n = 61, 1e5 points)", f"{short(plain * 1e4)} ns a point"
    for name, seconds in times.items():
        yield (
            f"the `{name}` back end",
            f"{short(seconds * 1e4)} ns, {short(plain / seconds)} times as fast",
        )


def peak() -> Iterator[Row]:
    """The inner loop's time is the slope against n: the map costs the same for all n."""
    t, out = RNG.random(9216), np.empty(9216)
    jobs = {}
    for n in 35, 61:
        planned = nodelib.plan((0, 1), (0.25, 0.25), d=1.4, n=n, rtol=1e-6)
        jobs["approximate", planned.n] = partial(planned.fit(np.sqrt(planned.points)), t, out=out)
    for n in 21, 61:
        jobs["rule.interpolate", n] = partial(
            nodelib.lookup("w5", n=n).interpolate(np.ones(n)), t, out=out
        )
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("peak.c"), Path(folder, "peak")
        flags = ["-O3", "-march=native", "-ffp-contract=fast"]
        subprocess.run(["cc", *flags, source, "-o", program], check=True)
        rate, times = 0.0, dict.fromkeys(jobs, np.inf)
        for _ in range(20):  # in turns, because the clock's speed wanders
            rate = max(rate, float(subprocess.check_output([program]).split()[0]))
            times = {k: min(times[k], seconds) for k, seconds in race(jobs, rounds=100).items()}
    yield "peak of one core", f"{short(rate)} multiply-adds a ns"
    for name, products in ("approximate", 2), ("rule.interpolate", 3.5):
        (few, short_time), (many, long_time) = (
            (n, s * 1e9 / len(t)) for (k, n), s in times.items() if k == name
        )
        slope = (long_time - short_time) / (many - few)
        yield (
            f"inner loop of `{name}`, {products} multiply-adds a node",
            f"{slope:.3f} ns a node, {products / slope / rate:.0%} of the peak; "
            f"the rest takes {long_time - many * slope:.1f} ns a point",
        )


def _row_of_series(count: int, terms: int) -> Pieces:
    """Return equal pieces on (0, 1). The time does not depend on their coefficients."""
    edges, zeros = np.linspace(0, 1, count + 1), np.zeros(1)
    parts = tuple(
        Series(
            Variable("linear", origin=(low + high) / 2, unit=(high - low) / 2),
            p=RNG.normal(size=(terms, 1)),
            q=np.empty((0, 1)),
            power=zeros,
            floor=zeros,
        )
        for low, high in pairwise(edges)
    )
    return Pieces(edges, np.zeros((count + 1, 1)), parts)


def _square_root() -> nodelib.Approximation:
    """Return one rule, of the cheapest kind."""
    planned = nodelib.plan((0, 1), (0.5, 0.5), d=1.4, n=41, rtol=1e-6)
    return planned.fit(np.sqrt(planned.points))


def pieces() -> Iterator[Row]:
    t, out, rule = RNG.random(10**5), np.empty(10**5), _square_root()
    alone, tail = rule._model.pieces, constant(np.ones(1))
    cases = {
        "rule": alone,
        "that rule, with a tenth of the points in two constant tails": Pieces(
            np.array([0, 0.05, 0.95, 1]), np.zeros((4, 1)), (tail, *alone.parts, tail)
        ),
        **{f"a series of {n} terms": _row_of_series(1, n) for n in (15, 40, 130)},
        **{f"{count} series of 25 terms": _row_of_series(count, 25) for count in (3, 10, 300)},
    }
    jobs = {name: partial(pieces_kernel(case).many, t, out) for name, case in cases.items()}
    times = race(jobs, rounds=100)
    base = times.pop("rule")
    yield f"one rule of {rule.n} nodes, at random points", f"{short(base * 1e4)} ns a point"
    for name, seconds in times.items():
        yield name, f"{seconds / base:.2f} times that"


def one_float() -> Iterator[Row]:
    rule, calls = _square_root(), 2000
    functions = {"math.exp": math.exp, f"a rule of {rule.n} nodes": rule}
    for name, terms in ("a constant", 1), ("a series of 15 terms", 15), ("one of 130", 130):
        model = replace(rule._model, pieces=_row_of_series(1, terms))
        functions[name] = nodelib.Approximation(model)
    timers = {name: timeit.Timer("f(0.3)", globals={"f": f}) for name, f in functions.items()}
    times = race({name: partial(timer.timeit, calls) for name, timer in timers.items()}, 100)
    base = times.pop("math.exp")
    for name, seconds in times.items():
        ratio = f"{seconds / base:.1f} times `math.exp`"
        yield f"one Python float, {name}", f"{short(seconds / calls * 1e9)} ns, {ratio}"


def scaling() -> Iterator[Row]:
    f, t = nodelib.approximate(partial(betainc, 0.5, 1.5), (0, 1)), RNG.random(10**7)
    out = np.zeros(10**7)
    times = race(
        {
            "1e6": partial(f, t[: 10**6], out=out[: 10**6]),
            "1e7": partial(f, t, out=out),
            "new": partial(f, t),
            "two": partial(f, t, out=out, workers=2),
        },
        rounds=25,
    )
    yield "1e7 points over 1e6", f"{times['1e7'] / times['1e6']:.1f} times the time"
    yield "`workers=2` on 1e7 points", f"{times['1e7'] / times['two']:.2f} times as fast"
    yield "`out=` on 1e7 points", f"{times['new'] / times['1e7']:.2f} times as fast"
    extra = []
    for count in 10**6, 10**7:
        tracemalloc.start()
        f(t[:count], out=out[:count])
        extra.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "memory beyond `out` for 1e6 and 1e7 points", f"{extra[0]} and {extra[1]} bytes"
    many = nodelib.approximate(lambda t: betainc(0.5, 1.5, t) * np.arange(1, 9), (0, 1))
    few = t[: 10**5]
    times = race(
        {1: partial(f, few, out=out[: 10**5]), 8: partial(many, few, out=np.zeros((10**5, 8)))}, 100
    )
    yield "8 components over one", f"{times[8] / times[1]:.1f} times the time"


def tails() -> Iterator[Row]:
    t, worst = RNG.random(10**5), 0.0
    for f, places in [
        (
            nodelib.approximate(np.sqrt, (0, 1)),
            [t * 1e-25, t * 1e-300, t * 1e-310, 1 - t * 1e-15, t.round()],
        ),
        (
            nodelib.approximate(
                lambda t: np.sqrt(t) * np.exp(-t), (0, np.inf), decay="exponential"
            ),
            [t * 1e-310, t * 2000, t * 1e300],
        ),
        (
            nodelib.lookup("w1", n=201).interpolate(np.ones(201)),
            [t * 1e-310, t * 30, t * 500, -t * 1e300],
        ),
    ]:
        times = race({i: partial(f, x) for i, x in enumerate([t, *places])}, rounds=50)
        worst = max(worst, max(times.values()) / times[0])
    yield "the slowest of ends, subnormals and tails over the middle", f"{worst:.2f} times the time"


def lookups() -> Iterator[Row]:
    weight = nodelib.DoubleExp(0.5, 0.5)
    known = {(weight, 1.4, 41): None}
    times = race(
        {
            "lookup": lambda: nodelib.lookup(weight, 1.4, n=41),
            "dict": lambda: known[weight, 1.4, 41],
        },
        100,
    )
    yield (
        "a repeated `lookup`",
        f"{short(times['lookup'] * 1e9)} ns, "
        f"{times['lookup'] / times['dict']:.1f} times a dictionary access",
    )


def main() -> None:
    parts = back_ends, peak, pieces, one_float, scaling, tails, lookups
    rows = [row for part in parts for row in part()]
    table("The kernel", ["measure", "result"], rows)
