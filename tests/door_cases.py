"""One small result of each kind that the public classes, the commands and the plots must serve."""

import numpy as np
from numpy import exp, inf
from truth import shared

import nodelib

RTOL = 1e-5
UNIT = (0, 1)
CASES = {
    "plain": (lambda x, y: exp(-x * y), [(0, 2), (0.5, 3)], {}),
    "relative": (lambda x, y: -exp(-20 * x * y), [(0, 2), (0.5, 3)], {"relative": True}),
    "matrix": (lambda x, y: np.array([[x, y], [x * y, exp(x - y)]]), [UNIT, UNIT], {}),
    "region": (lambda x, y: exp(x - y), [UNIT, (0, lambda x: 0.5 + x * x)], {}),
    "curve": (lambda x, y: abs(y - 0.3 - x / 3), [UNIT, UNIT], {"curves": [lambda x: 0.3 + x / 3]}),
    "three": (lambda x, y, z: exp(-x * y - z), [UNIT, UNIT, (0, inf)], {}),
    "complex three": (lambda x, y, z: np.array([exp(1j * x * z), y + 0j]), [UNIT] * 3, {}),
}


@shared
def fitted(name, compiled=False):
    if compiled:
        return fitted(name).compile()
    g, domains, options = CASES[name]
    approximate = nodelib.approximate2d if len(domains) == 2 else nodelib.approximate3d
    return approximate(g, *domains, RTOL, vectorized=True, **options)


def truth(name, *points):
    """Return g at points that broadcast, with the shape of a value last."""
    points = np.broadcast_arrays(*(np.asarray(t, float) for t in points))
    values = CASES[name][0](*points)
    own = values.ndim - points[0].ndim
    return np.moveaxis(values, range(own), range(-own, 0))
