"""`check` for a surface: the judge's, at witnesses that no fit has used."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nodelib._making._judge import Check
from nodelib._making._judge import check as judge_check
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Surface

from ._samples import evenly
from ._witnesses import witnesses

_TURN = -1


def check(surface: Surface, g: Callable[..., Any], calls: int, **calling: Any) -> Check:
    """Compare s with g at `calls` new points, which depend on s alone, in one batch."""

    def choose(count: int) -> FloatArray:
        bands = surface.bands
        if not bands:
            return witnesses(surface.sides, np.empty(0), count, _TURN)
        x, u = evenly(witnesses(surface.sides, bands.inner_u, count, _TURN), count)
        return np.array([x, bands.sample_y(x, u)])

    return judge_check(surface, g, calls, choose, **calling)
