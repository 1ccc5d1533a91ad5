"""What workers, vectorized=True and a cache save a function whose calls all take the same time."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import special
from timing import short, table

import nodelib

SECONDS = 0.2  # A call. Starting the processes and the work of the fit count against the ratios.
WORKERS = 16
SHARES = (1 / 2, 1 / 3, 1 / 5, 1 / 10)  # of a finite domain, on which g is changed
FUNCTIONS = {
    "exp t": (np.exp, (-1, 1)),
    "sqrt t": (np.sqrt, (0, 1)),
    "log t": (np.log, (0, 1)),
    "betainc(1/2, 3/2, t)": (partial(special.betainc, 0.5, 1.5), (0, 1)),
    "ellipk t": (special.ellipk, (0, 1)),
    "J0 t": (special.j0, (0, 100)),
    "erfc t": (special.erfc, (0, np.inf)),
    "K0 t": (special.k0, (0, np.inf)),
    "arctan t": (np.arctan, (-np.inf, np.inf)),
    "normal cdf": (special.ndtr, (-np.inf, np.inf)),
}


class Slow:
    """g, after a sleep that is the same for one point and for an array."""

    def __init__(self, g):
        self.g, self.invocations = g, 0

    def __call__(self, t):
        self.invocations += 1
        time.sleep(SECONDS)
        return self.g(t)


def timed(g, domain, **options) -> tuple[float, nodelib.Approximation]:
    start = time.perf_counter()
    f = nodelib.approximate(g, domain, progress=False, **options)
    return time.perf_counter() - start, f


def noticed(g, domain, cache: str, share: float) -> float:
    """Return how often a cache is refused when g has changed on a stretch of this share."""
    length, refusals = share * (domain[1] - domain[0]), []
    for start in np.linspace(domain[0], domain[1] - length, 20):

        def changed(t, start=start):
            return g(t) + 1e-6 * (start <= t <= start + length)

        try:
            nodelib.approximate(changed, domain, cache=cache, progress=False)
            refusals.append(False)
        except nodelib.InputError as error:
            refusals.append("another function" in str(error))
    return float(np.mean(refusals))


def calls_made(g, domain, cache: str) -> int:
    seen = []
    nodelib.approximate(lambda t: seen.append(t) or g(t), domain, cache=cache, progress=False)
    return len(seen)


def caches() -> None:
    rows, rates = [], []
    for name, (g, domain) in FUNCTIONS.items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append([name, *(calls_made(g, domain, f"{folder}/samples") for _ in range(2))])
            if np.isfinite(domain).all():
                rates.append([noticed(g, domain, f"{folder}/samples", share) for share in SHARES])
    table("Calls of g with a cache", ["g", "first run", "second run"], rows)
    table(
        "Changes of g that a cache notices, on the finite domains",
        ["share of the domain", "noticed"],
        [[f"{s:.0%}", f"{r:.0%}"] for s, r in zip(SHARES, np.mean(rates, axis=0), strict=True)],
    )


def main() -> None:
    caches()
    rows, gains = [], []
    for name, (g, domain) in FUNCTIONS.items():
        nodelib.approximate(g, domain)  # so that no timed run pays for opening the tables
        serial, f = timed(Slow(g), domain)
        batched = Slow(g)
        with ThreadPoolExecutor(WORKERS) as threads:
            times = [
                timed(Slow(g), domain, workers=WORKERS)[0],
                timed(Slow(g), domain, workers=threads)[0],
                timed(batched, domain, vectorized=True)[0],
            ]
        gains.append(serial / np.array(times))
        rows.append([name, f.calls, batched.invocations, *map(short, gains[-1])])
    table(
        f"Serial time over the time with help, at {SECONDS} s a call (target: 6 or more)",
        ["g", "calls", "batches", f"{WORKERS} processes", f"{WORKERS} threads", "vectorized"],
        [*rows, ["median", "", "", *map(short, np.median(gains, axis=0))]],
    )


if __name__ == "__main__":
    main()
