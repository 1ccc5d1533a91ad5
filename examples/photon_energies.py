"""Draw photon energies from the synchrotron spectrum, by inverting its distribution.

The number of photons per unit of x = ω/ω_c is F(x)/x = ∫_x^∞ K_{5/3}, a quadrature for every value.
It blows up like x**(-2/3) at 0 and decays exponentially, and both tails are wanted.
"""

import time

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma, kve

import nodelib


def photons(x: float) -> float:
    """Return the spectrum, normalised to one photon. The substitution is z = x exp(s)."""

    def integrand(s: float) -> float:
        z = x * np.exp(s)
        return z * kve(5 / 3, z) * np.exp(-x * np.expm1(s))

    if x > 745:
        return 0.0
    if x < 1e-30:  # K overflows before long, and its leading term is exact by now
        return 3 / (5 * np.pi) * 1.5 * 2 ** (2 / 3) * gamma(5 / 3) * x ** (-2 / 3)
    tail = quad(integrand, 0, np.log1p(45 / x), epsabs=0, epsrel=1e-13, limit=200)[0]
    return 3 / (5 * np.pi) * tail * np.exp(-x)


density = nodelib.approximate(photons, (0, np.inf), relative=True)
below = density.antiderivative()  # the share of photons below x
energy = below.inverse()
# 1 - below(x) would have no digits far out. From the right end, the integral is minus that share.
hardest = density.antiderivative(start=np.inf).inverse()

uniform = np.random.default_rng(1).random(10**6)
start = time.perf_counter()
draws = energy(uniform * below(np.inf))
seconds = time.perf_counter() - start

print(density)
print(f"total: {density.integral():.13f}")
print(f"mean energy: {energy.integral():.11f}, exactly {8 / (15 * np.sqrt(3)):.11f}")
print(f"mean of a million draws: {draws.mean():.4f}, at {seconds * 1e3:.0f} ns each")
print(f"least draw: {draws.min():.3e}")
print(f"one photon in 1e30 is softer than: {energy(1e-30):.11e}")
print(f"one photon in 1e30 is harder than: {hardest(-1e-30):.11e}")
