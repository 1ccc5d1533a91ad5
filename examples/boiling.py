"""Tabulate a fluid's temperature over enthalpy and pressure, across its boiling region.

A flow solver carries enthalpy and pressure, and needs the temperature in every cell. That takes
two nested root searches, and has a kink all along the line on which the fluid begins and ceases
to boil. `approximate2d` is told nothing of that line.

The fluid is that of van der Waals, with all quantities in units of their critical values:

    p = 8 T / (3 v - 1) - 3 / v**2        h = 8 T - 3 / v + p v
"""

import math
import time

import numpy as np
from scipy.optimize import brentq

import nodelib

ENTHALPY, PRESSURE = (0.5, 14.0), (0.1, 1.5)


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15)


def coexisting(s):
    """Return p, and v of the liquid and the vapour, where boiling adds the entropy 2 s.

    These keep Maxwell's rule of equal areas. At the critical point, s is 0.
    """
    if s > 0.1:
        f = (s * math.cosh(s) - math.sinh(s)) / (math.sinh(s) * math.cosh(s) - s)
    else:  # both parts cancel to s**3
        above = 1 + s**2 / 10 + s**4 / 280 + s**6 / 15120
        f = above / (2 + 2 * s**2 / 5 + 4 * s**4 / 105 + 2 * s**6 / 945)
    p = 27 * f**2 * (1 - f**2) / (1 + 2 * f * math.cosh(s) + f**2) ** 2
    return p, (1 + math.exp(-s) / f) / 3, (1 + math.exp(s) / f) / 3


def one_phase(v, p):
    """Return T and h."""
    heat = (p + 3 / v**2) * (3 * v - 1) / 8
    return heat, 8 * heat - 3 / v + p * v


def saturated(p):
    """Return v of the liquid and of the vapour that coexist at a pressure below 1."""
    return coexisting(root(lambda s: coexisting(s)[0] - p, 0, 10))[1:]


def temperature(h, p):
    least, most = 1 / 3, 1000
    if p < 1:
        liquid, vapour = saturated(p)
        if h < one_phase(liquid, p)[1]:
            most = liquid
        elif h > one_phase(vapour, p)[1]:
            least = vapour
        else:  # it boils, at one temperature
            return one_phase(liquid, p)[0]
    return one_phase(root(lambda v: one_phase(v, p)[1] - h, least, most), p)[0]


def main():
    table = nodelib.approximate2d(temperature, ENTHALPY, PRESSURE, rtol=1e-8).compile()
    print(table)

    rng = np.random.default_rng(1)
    h, p = rng.uniform(*ENTHALPY, 2000), rng.uniform(*PRESSURE, 2000)
    start = time.perf_counter()
    exact = [temperature(*pair) for pair in zip(h, p, strict=True)]
    middle = time.perf_counter()
    found = table(h, p)
    speedup = (middle - start) / (time.perf_counter() - middle)
    print(f"largest error: {np.abs(found - exact).max():.1e}, at {speedup:.0f} times the speed")

    boiling = table.curves[-1]  # the highest pressure at which a fluid of this enthalpy boils
    bubbles = one_phase(saturated(0.5)[0], 0.5)[1]
    print(
        f"at p = 0.5 it boils from h = {bubbles:.6f} on, where the curve has {boiling(bubbles):.6f}"
    )


if __name__ == "__main__":
    main()
