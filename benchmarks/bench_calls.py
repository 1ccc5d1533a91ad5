"""What `approximate` costs with no hints, how often it converges, and what it can miss."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, special, stats
from scipy.stats._distr_params import distcont

import nodelib

sys.path[:0] = [str(Path(__file__).parents[1] / part) for part in ("tests", "tests/making/fitting")]

import everyday_cases  # noqa: E402
import families  # noqa: E402
import functions  # noqa: E402

DRAWS = 100
SLOW_DENSITIES = ("levy_stable", "studentized_range", "kstwo", "ksone")
SMOOTH = (
    np.exp,
    np.cos,
    np.arctan,
    np.tanh,
    special.j0,
    special.erf,
    special.dawsn,
    special.rgamma,
    lambda t: t**7 - t,
    lambda t: np.sin(5 * t),
    lambda t: np.exp(np.sin(t)),
    lambda t: np.sqrt(1 + t * t),
    lambda t: special.airy(t)[0],
    lambda t: 1 / (1 + 25 * t * t),
    lambda t: t**4 * np.exp(-t * t),
)
INTERVALS = ((0, 1), (-1, 1), (-2, 3), (-4, 4), (0, 6), (1, 10), (0, 20), (-10, 10))


def timed(g: Callable[..., Any], domain: Any, **options: Any) -> tuple[Any, float]:
    """Return the approximation, and the seconds that were not spent in g."""
    in_g = 0.0

    def measured(t: Any) -> Any:
        nonlocal in_g
        start = time.perf_counter()
        try:
            return g(t)
        finally:
            in_g += time.perf_counter() - start

    start = time.perf_counter()
    f = nodelib.approximate(measured, domain, **options)
    return f, time.perf_counter() - start - in_g


def row(name: str, runs: Iterable[tuple[Any, float]], good: Callable[[Any], bool]) -> None:
    results, seconds = zip(*runs, strict=True)
    calls = [f.calls for f in results]
    print(
        f"| {name} | {sum(map(good, results))} of {len(results)} | {np.median(calls):.0f} | "
        f"{np.quantile(calls, 0.9):.0f} | {1e3 * np.median(seconds):.0f} |"
    )


def suites() -> None:
    print("| functions | good | median calls | 90th percentile | own ms |\n|---|---|---|---|---|")
    everyday, converged = everyday_cases.CASES.values(), lambda f: f.converged
    row("special functions", (timed(c.g, c.domain) for c in functions.CASES.values()), converged)
    row("everyday", (timed(c.g, c.domain) for c in everyday), converged)
    row("everyday, check=0", (timed(c.g, c.domain, check=0) for c in everyday), converged)
    one_sign = (timed(c.g, c.domain, relative=True) for c in everyday if c.one_sign)
    row("everyday of one sign, relative", one_sign, converged)
    # The density of vonmises is periodic, and has no integral over the line.
    skipped = (*SLOW_DENSITIES, "vonmises")
    laws = [getattr(stats, name)(*shape) for name, shape in distcont if name not in skipped]
    row(
        "SciPy's densities",
        (timed(law.pdf, law.support(), vectorized=True) for law in laws),
        lambda f: f.converged and abs(f.integral() - 1) < 1e-10,
    )
    for name, family in families.FAMILIES.items():
        runs, kept = [], {}
        for seed in range(DRAWS):
            draw = family(np.random.default_rng(seed))
            try:
                runs.append(timed(draw.g, draw.domain, vectorized=True, **draw.options))
            except nodelib.InputError:
                continue
            kept[id(runs[-1][0])] = families.worst_error(runs[-1][0], draw)[0] <= 1e-11
        silent = sum(f.converged and not kept[id(f)] for f, _ in runs)
        label = f"random: {name} ({DRAWS - len(runs)} refused, {silent} silently wrong)"
        row(label, runs, lambda f, kept=kept: f.converged and kept[id(f)])


def smooth() -> None:
    """Compare with the Chebyshev points that would do, if their number were known."""
    x, calls, needed = np.cos(np.pi * (np.arange(4096) + 0.5) / 4096), [], []
    for g in SMOOTH:
        for a, b in INTERVALS:
            values = g((a + b) / 2 + (b - a) / 2 * x)
            large = np.abs(fft.dct(values)) / len(x) > 0.5e-12 * np.abs(values).max()
            needed.append(np.flatnonzero(large).max() + 1)
            calls.append(nodelib.approximate(g, (a, b), check=0).calls)
    within = np.sum(np.array(calls) <= 2.5 * np.array(needed) + 15)
    ratio = np.median(np.divide(calls, needed))
    print(
        f"\nWith check=0, smooth functions take a median of {ratio:.2f} times the samples of "
        f"Chebyshev interpolation; {within} of {len(calls)} take at most 2.5 times, plus 15."
    )


def bumps() -> None:
    widths = (0.005, 0.003, 0.002, 0.001)
    print("\n| a bump of width |", " | ".join(map(str, widths)), "|\n" + "|---" * 5 + "|")
    for name, base in ("on cos 3t", lambda t: np.cos(3 * t)), ("on exp √t", _rooted):
        shares = []
        for width in widths:
            places = np.random.default_rng(0).uniform(0.02, 0.98, 100)
            shares.append(sum(_finds_bump(base, place, width) for place in places))
        print(f"| found, {name} |", " | ".join(f"{share}%" for share in shares), "|")


def audits() -> None:
    f, places = (
        nodelib.approximate(np.cos, (0, 1)),
        np.random.default_rng(0).uniform(0.02, 0.98, 60),
    )
    for width in 1e-3, 3e-4, 1e-4:
        found = sum(
            not f.check(_with_bump(np.cos, place, width), vectorized=True) for place in places
        )
        print(f"f.check finds a bump of width {width:g} at {found} of {len(places)} places.")


def _with_bump(base: Callable[..., Any], place: float, width: float) -> Callable[..., Any]:
    return lambda t: base(t) + 1e-3 * np.exp(-(((t - place) / width) ** 2) / 2)


def _rooted(t: Any) -> Any:
    return np.exp(np.sqrt(t))


def _finds_bump(base: Callable[..., Any], place: float, width: float) -> bool:
    g = _with_bump(base, place, width)
    return bool(abs(nodelib.approximate(g, (0, 1), vectorized=True)(place) - g(place)) < 1e-11)


def long_runs() -> None:
    runs = [timed(np.sin, (0, end), max_calls=60_000, vectorized=True) for end in (500, 5e3, 5e4)]
    each = (f"{1e6 * seconds / f.calls:.0f} µs at {f.calls} calls" for f, seconds in runs)
    print(f"\nOwn time a call, for sin t on ever longer intervals: {', '.join(each)}.")


def main() -> None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for part in suites, smooth, bumps, audits, long_runs:
            part()


if __name__ == "__main__":
    main()
