"""What workers and vectorized=True save a function whose every call takes the same time."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import special
from timing import short, table

import nodelib

SECONDS = 0.2  # A call. Starting the processes and the work of the fit count against the ratios.
WORKERS = 16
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


def main() -> None:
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
