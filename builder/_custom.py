"""A user's own weight, checked against the paper's assumptions as far as numbers can."""

from typing import Any

import mpmath as mp
import numpy as np
from scipy.integrate import quad_vec

from nodelib import CustomWeight, InputError
from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import CUSTOM_REACH, multiprecision

from ._problem import field_curvature, field_slope, level_set, summit

_DEPTH = 700  # of Q: as far as float64 can tell w from 0
_CELLS = 16
_INSIDE = 1 - 1e-4  # the strip is examined out to this fraction of d


def check_values(weight: CustomWeight) -> tuple[FloatArray, FloatArray]:
    """Return points and log w there, by which the runtime recognises the weight."""
    with np.errstate(all="ignore"), mp.workdps(40):
        top = summit(weight)
        spans = (level_set(weight, top, rise)[::128] for rise in (2, 40, _DEPTH))
        # Few digits, so that the points are the same on every machine.
        x = np.unique([float(f"{point:.4g}") for span in spans for point in span[1:-1].round(9)])
        field = [weight._field(mp.mpf(point), multiprecision()) for point in x.tolist()]
    return x, -np.array(field, np.float64)


def check_assumptions(weight: CustomWeight, d: float) -> None:
    """Refuse a weight that is seen not to be a log-concave weight on |Im z| < d."""
    try:
        with np.errstate(all="ignore"):
            fault = _fault_on_line(weight) or _fault_in_strip(weight, d)
    except Exception as error:  # the user's code may raise anything
        fault = (
            f"its log_weight raised {type(error).__name__} ({error}); write it with arithmetic "
            "operators and the functions of its second argument, such as m.exp"
        )
    if fault:
        raise InputError(f"{weight} cannot be used with d={d}: {fault}")


def _fault_on_line(weight: CustomWeight) -> str:
    near = weight._float_field(np.linspace(-1, 1, 257))
    if np.iscomplexobj(near) or np.isnan(near).any():
        return "log w is not a real number everywhere on the real line"
    far = np.outer(np.geomspace(1, CUSTOM_REACH, 200), [-1, 1]).ravel()
    for point in far[~(weight._float_field(far) > -np.inf)][:1]:
        return (
            f"log w is NaN or +inf in float64 at x={point:.3g}; m.softplus helps to avoid overflow"
        )
    top = summit(weight)
    least = weight._float_field(np.array([top]))[0]
    if not np.isfinite(least) or np.any(weight._float_field(np.array([-1e12, 1e12])) < least + 40):
        return "w does not decay in both directions"
    if least < -1e-12:
        return f"w reaches {np.exp(-least):.6g} at x={top:.6g}, and must not exceed 1"
    x = np.concatenate([level_set(weight, top, rise)[1:-1] for rise in (2, 40, _DEPTH)])
    field, slope = weight._float_field(x), field_slope(weight, x)
    curvature = field_curvature(weight, x)
    broken = ~np.isfinite(field + slope + curvature)
    if broken.any():
        return f"log w or a derivative is not finite at x={x[broken][0]:.6g}; try m.softplus"
    concave = curvature < -1e-11 * (1 + slope**2)
    if concave.any():
        return f"log w is not concave near x={x[concave][np.argmin(curvature[concave])]:.6g}"
    # A second valley of Q may lie beyond the first one's walls.
    for edge in x.min(), x.max():
        beyond = weight._float_field(top + (edge - top) * np.geomspace(1, 1e6, 2000))
        if np.any(np.diff(beyond[np.isfinite(beyond)]) < 0):
            return f"log w is not concave beyond x={edge:.6g}"
    points, precise = check_values(weight)
    if not np.allclose(-weight._float_field(points), precise, rtol=1e-13, atol=1e-13):
        return "log w loses digits in float64; rewrite it without cancellation"
    return ""


def _fault_in_strip(weight: CustomWeight, d: float) -> str:
    top = summit(weight)
    line = level_set(weight, top, _DEPTH / 2)
    # An odd shift keeps the walls of the cells off the axis of a symmetric weight.
    walls = np.linspace(line[0], line[-1], _CELLS + 1) + 0.0137 * (line[-1] - line[0])
    height = _INSIDE * d
    corners = np.array([walls[:-1], walls[1:], walls[1:] + 1j * height, walls[:-1] + 1j * height])
    sides, centres = np.roll(corners, -1, axis=0) - corners, corners.mean(axis=0)
    sizes = (np.abs(sides) * (1 + np.abs(field_slope(weight, corners)))).sum(axis=0)

    def integrand(s: float) -> Any:
        z = corners + s * sides
        flux = field_slope(weight, z) * sides / sizes
        moment = flux * (z - centres) / np.abs(sides).sum(axis=0)
        return np.concatenate([flux.sum(axis=0), moment.sum(axis=0)])

    # By Cauchy's theorem these vanish unless w has a zero or a singularity inside a cell.
    loops, error = quad_vec(integrand, 0, 1, epsabs=1e-11, limit=2000)
    bad = ~(np.abs(loops) < 1e-8)
    if bad.any() or not error < 1e-8:
        where = centres[np.argmax(bad) % _CELLS].real
        return f"w has a zero or a singularity inside the strip near Re z={where:.3g}; lower d"
    # Along the edge, Re Q must rise outward at both ends.
    far = top + np.array([line[0] - top, line[-1] - top]) + 1j * height
    if not np.all(field_slope(weight, far).real * [-1, 1] > 0):
        return "w does not decay along the edge of the strip; lower d"
    return ""
