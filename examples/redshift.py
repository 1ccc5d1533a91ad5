"""Redshift from comoving distance, over ten decades, in a flat universe with radiation.

The distance is an integral of c/H(z), and a simulation needs its inverse for every particle.
Only H itself is ever called, and neither a quadrature nor a root finder.
"""

import numpy as np
from scipy.integrate import quad

import nodelib

HUBBLE_DISTANCE = 299792.458 / 67.7  # c/H0, in Mpc
MATTER, RADIATION = 0.31, 9e-5


def distance_per_redshift(z: float) -> float:
    squared = MATTER * (1 + z) ** 3 + RADIATION * (1 + z) ** 4 + (1 - MATTER - RADIATION)
    return HUBBLE_DISTANCE / np.sqrt(squared)


slope = nodelib.approximate(distance_per_redshift, (0, 1e4), relative=True)
distance = slope.antiderivative()
redshift = distance.inverse()


def by_quadrature(z: float) -> float:
    def integrand(s: float) -> float:
        return distance_per_redshift(np.expm1(s)) * np.exp(s)

    return quad(integrand, 0, np.log1p(z), epsabs=0, epsrel=1e-13)[0]


z = np.geomspace(1e-7, 1e3, 101)
exact = np.array([by_quadrature(point) for point in z])
print(redshift)
print(f"the light of z = 1090 comes from {distance(1090):.3f} Mpc")
print(f"1000 Mpc is at z = {redshift(1000):.10f}")
print(f"largest relative error of the distance: {np.abs(distance(z) / exact - 1).max():.1e}")
print(f"largest relative error of the redshift: {np.abs(redshift(exact) / z - 1).max():.1e}")
