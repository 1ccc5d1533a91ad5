"""Draw from a distribution with a shape parameter, given only its density.

Electrons at the temperature θ, in units of their rest energy, have kinetic energies θx with the
Maxwell-Jüttner density below. In a simulation each one has a temperature of its own, so a table
for one θ will not do. Neither the norm nor the distribution function is given.
"""

import time

import numpy as np
from scipy.special import kve

import nodelib


def density(theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return it up to a factor that depends on θ. It has a square root at x = 0."""
    x = np.minimum(x, 1e3)  # beyond, it is 0 in floats, and x**2 would overflow in the end
    return (1 + theta * x) * np.sqrt(x * (2 + theta * x)) * np.exp(-x) / (1 + theta) ** 1.5


p = nodelib.approximate2d(density, (0.01, 10), (0, np.inf), vectorized=True)
below = p.antiderivative(axis=1)  # the weight below x, for each θ
total = p.integral(axis=1)  # and all of it, as a function of θ

rng = np.random.default_rng(1)
theta = 10 ** rng.uniform(-2, 1, 100_000)
start = time.perf_counter()
draws = below.solve(rng.random(len(theta)) * total(theta), x=theta)
seconds = time.perf_counter() - start

# The norm and the mean have closed forms, to compare with.
norm = kve(2, 1 / theta) / (theta * (1 + theta)) ** 1.5 * theta
mean = 3 + (kve(1, 1 / theta) / kve(2, 1 / theta) - 1) / theta
print(p)
print(f"largest error of the norm: {np.abs(total(theta) / norm - 1).max():.1e}")
print(f"mean of the draws over their exact means: {np.mean(draws / mean):.4f}")
print(
    f"{len(draws)} draws, each at its own temperature, at {seconds / len(draws) * 1e6:.1f} us each"
)
