"""The synchrotron function F(x) = x ∫_x^∞ K_{5/3}, which costs a quadrature for every value.

It rises like x**(1/3) from 0 and decays exponentially. Usage: synchrotron.py [PICTURE]
The exported sources are written beside the picture.
"""

import sys
import time
import timeit
from pathlib import Path

import matplotlib.figure
import numpy as np
from scipy.integrate import quad
from scipy.special import kv

import nodelib


def synchrotron(x: float) -> float:
    def integrand(s: float) -> float:
        return np.exp(s) * kv(5 / 3, np.exp(s))

    return x * quad(integrand, np.log(x), 7, epsabs=0, epsrel=1e-13)[0]


f = nodelib.approximate(synchrotron, (0, np.inf))

x = np.geomspace(1e-25, 60, 500)
start = time.perf_counter()
exact = np.array([synchrotron(point) for point in x])
slow = (time.perf_counter() - start) / len(x)
fast, many = f.compile(), np.random.default_rng(0).uniform(0, 10, 100_000)
out = np.empty_like(many)
quick = min(timeit.repeat(lambda: fast(many, out=out), number=1, repeat=30)) / len(many)

print(fast)
print(f"largest error from 1e-25 to 60: {np.abs(fast(x) - exact).max():.1e}")
print(f"integral: {f.integral():.13f}, exactly {8 * np.pi / 3**2.5:.13f}")
print(f"a point takes {quick * 1e9:.1f} ns compiled, on {nodelib.backend()}", end="; ")
print(f"{slow * 1e9:,.0f} ns by quad")

picture = Path(sys.argv[1] if sys.argv[1:] else "synchrotron.png")
sources = [picture.with_name(name) for name in ("spectrum.h", "spectrum.f90")]
for source in sources:
    f.export(source)

figure = matplotlib.figure.Figure(figsize=(9, 3), layout="constrained")
left, right = figure.subplots(1, 2)
f.plot(left).set(xlabel="x", ylabel="F(x)")
right.loglog(x, np.abs(f(x) - exact) + 1e-18, ".", markersize=2)
right.set(xlabel="x", ylim=(1e-18, 1e-12))
right.set_title("error", fontsize="medium")
figure.savefig(picture, dpi=100)
print("wrote", *sources, picture)
