"""What JAX, PyTorch and Numba must all agree with: `f.compile()`, at points of every kind."""

import compiled_cases
import numpy as np
from compiled_cases import LARGEST, columns, hard_points
from scipy import special
from truth import shared

import nodelib

SMALLEST = 2.0**-1022
OWN = {
    "bessel": (lambda t: special.kv(0.3, t), (0, np.inf), True),
    "tiny_end": (lambda t: np.log(t - 1e-300), (1e-300, 1), False),
    "touches_zero": (lambda t: np.sin(t) ** 4, (-1, 4), False),
}
NAMES = [*compiled_cases.CASES, *OWN]


@shared
def fitted(name):
    if name not in OWN:
        return compiled_cases.fitted(name)
    g, domain, relative = OWN[name]
    return nodelib.approximate(g, domain, relative=relative)


@shared
def compiled(name):
    return fitted(name).compile() if name in OWN else compiled_cases.compiled(name)


def points(name, dtype=np.float64):
    """Return points at every seam, of every size, at the ends, outside, and not finite."""
    f = compiled(name)
    special_points = [*f.domain, 0.0, -0.0, np.inf, -np.inf, np.nan, -np.nan, LARGEST, -LARGEST]
    near_zeros = np.linspace(-1e-4, 1e-4, 21)
    with np.errstate(all="ignore"):
        t = np.r_[special_points, np.nextafter(f.domain, [-np.inf, np.inf]), near_zeros]
        # One length for all, since JAX compiles for each.
        return np.resize(np.r_[t, hard_points(f)], 2000).astype(dtype)


def assert_agrees(name, t, found, least=0.0):
    """Check the values at t to rounding. Those below `least` may be lost."""
    f, found = compiled(name), np.asarray(found)
    wanted = f(t, outside="nan")
    assert found.shape == wanted.shape and found.dtype.kind == wanted.dtype.kind
    with np.errstate(all="ignore"):
        scale = f._model.scale(t.astype(float), columns(wanted))
        # An exponential cell multiplies the rounding of its exponent.
        rounding = 2.0**-50 * scale * (1 + abs(np.log(scale)))
        eps = np.finfo(found.dtype).eps
        rounded = wanted.astype(found.dtype)
        found, wanted = columns(found.astype(wanted.dtype)), columns(rounded.astype(wanted.dtype))
        same = (found == wanted) | (np.isnan(found) & np.isnan(wanted))
        close = abs(found - wanted) <= rounding + eps * abs(wanted) + least
    wrong = ~(same | (close & np.isfinite(wanted))).all(axis=1)
    assert not wrong.any(), (t[wrong], found[wrong], wanted[wrong])
    if name == "touches_zero":
        assert not np.any(found < 0)


def bessel_slopes(t, order):
    return special.kvp(0.3, t, order)
