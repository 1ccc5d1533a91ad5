"""What the tests of this room share. Worker processes can import it."""

import math
import os
import time

import numpy as np

from nodelib._making._sampling import Caller
from nodelib._runtime._evaluation import Points

UNIT = (0.0, 1.0)
T = np.array([0.4, *np.linspace(0.03, 0.97, 15)])


def points(t, domain=UNIT):
    t = np.array(t, float)
    return Points(t=t, left=t - domain[0], right=domain[1] - t)


def ask(g, t=T, domain=UNIT, **options):
    with Caller(g, domain, **options) as caller:
        return caller(points(t, domain))


class Spy:
    """Remembers what g was given."""

    def __init__(self, g):
        self.g, self.seen = g, []

    def __call__(self, t):
        self.seen.append(t)
        return self.g(t)


class Awkward(ArithmeticError):
    """Cannot be unpickled."""

    def __init__(self, code, text):
        super().__init__(f"{code} {text}")


def rough(t):
    if t > 0.9:
        raise Awkward(7, "too large")
    return [math.log(t - 0.1), np.float64(1) / 0, 1j * t]


def only_arrays(t):
    return np.array([[math.sqrt(x) for x in t], t])


def buggy(t):
    return {}["missing"]


def dying(t):
    return os._exit(3) if t == 0.4 else time.sleep(0.01) or t
