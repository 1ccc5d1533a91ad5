"""`check` for a surface: the judge's, at witnesses that no fit has used."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._making._judge import Check
from nodelib._making._judge import check as judge_check
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import CURVE_FLOATS, Bands, Surface

from ._samples import evenly
from ._witnesses import witnesses

_TURN = -1


def _surely_inside(bands: Bands, x: FloatArray, y: FloatArray) -> Array:
    """Return which points are within the user's own limits, which s has only to rounding."""
    step, ends = CURVE_FLOATS * np.spacing(np.abs(x)), bands.curves[0].domain
    curves = np.array([bands.at((x + way * step).clip(*ends)) for way in (-1, 0, 1)])
    low = np.where(np.isinf(bands.y_range[0]), -np.inf, curves[:, 0].max(axis=0))
    high = np.where(np.isinf(bands.y_range[1]), np.inf, curves[:, -1].min(axis=0))
    return np.asarray((low <= y) & (y <= high) & (high - low > 2 * bands.shift(y)))


def check(surface: Surface, g: Callable[..., Any], calls: int, **calling: Any) -> Check:
    """Compare s with g at `calls` new points, which depend on s alone, in one batch."""

    def choose(count: int) -> FloatArray:
        bands = surface.bands
        if not bands:
            return witnesses(surface.sides, np.empty(0), count, _TURN)
        x, u = witnesses(surface.sides, bands.inner_u, count + count // 4 + 2, _TURN)
        y = bands.sample_y(x, u)
        return evenly(np.array([x, y])[:, _surely_inside(bands, x, y)], count)

    return judge_check(surface, g, calls, choose, **calling)
