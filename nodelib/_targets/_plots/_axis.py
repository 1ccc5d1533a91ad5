"""An axis: its limits, its scale, and where on it a number falls. Callers silence NumPy."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST

LARGEST_DRAWN = 1e250  # an axis that goes much further overflows, with its margins
_MOST_TICKS = 7
_LONG = 100  # decades
_LINEAR = 1 / math.log(10)  # decades for the linear part of "symlog"; any other width shows a kink


@dataclass(frozen=True)
class PlotAxis:
    """`scale` is "linear", "log", or "symlog", which is linear within `threshold` of 0."""

    low: float
    high: float
    scale: str = "linear"
    threshold: float = 1.0

    def _forward(self, values: FloatArray) -> FloatArray:
        if self.scale == "linear":
            return values
        if self.scale == "log":
            return np.log10(np.maximum(values, SMALLEST))
        sizes = np.abs(values) / self.threshold
        decades = np.where(sizes > 1, _LINEAR + np.log10(sizes), _LINEAR * sizes)
        return np.asarray(np.sign(values) * decades)

    def holds(self, values: FloatArray) -> Array:
        return (self.low <= values) & (values <= self.high)

    def place(self, values: FloatArray) -> FloatArray:
        """Return where values fall, from 0 at `low` to 1 at `high`."""
        low, high = self._forward(np.array([self.low, self.high]))
        return np.asarray((self._forward(values) - low) / (high - low))

    def at(self, places: FloatArray) -> FloatArray:
        """Return the values that fall at these places."""
        low, high = self._forward(np.array([self.low, self.high]))
        x = low * (1 - places) + high * places
        if self.scale != "symlog":
            return np.asarray(x if self.scale == "linear" else 10**x)
        sizes = np.where(np.abs(x) > _LINEAR, 10 ** (np.abs(x) - _LINEAR), np.abs(x) / _LINEAR)
        return np.asarray(np.sign(x) * sizes * self.threshold)

    def apply(self, ax: Any, name: str, margin: float) -> None:
        """Make this the axis "x" or "y" of `ax`, with a `margin` on each side."""
        options = {"linthresh": self.threshold, "linscale": 0.9 * _LINEAR}
        getattr(ax, f"set_{name}lim")(self.low, self.high)  # first, or a log scale looks for data
        getattr(ax, f"set_{name}scale")(self.scale, **(options if self.scale == "symlog" else {}))
        getattr(ax, f"set_{name}lim")(*self.at(np.array([-margin, 1 + margin])))
        if self.scale == "linear":  # or labels such as -0.000075 run into each other
            ax.ticklabel_format(axis=name, scilimits=(-3, 5))
        elif self.scale == "symlog" or self._decades > _LONG:
            getattr(ax, f"set_{name}ticks")(self.ticks())
            getattr(ax, f"set_{name}ticks")([], minor=True)

    @property
    def _decades(self) -> float:
        return float(np.ptp(self._forward(np.array([self.low, self.high]))))

    def ticks(self) -> FloatArray:
        """Return 0 and powers of ten. Matplotlib's own crowd around 0, and overflow when many."""
        stride = math.ceil(self._decades / _MOST_TICKS)
        first: float = round(math.log10(self.threshold)) + math.ceil(0.7 * stride - _LINEAR)
        first = first if self.scale == "symlog" else -(math.log10(LARGEST_DRAWN) // stride) * stride
        powers = 10.0 ** np.arange(first, math.log10(LARGEST_DRAWN), stride)
        ticks = np.concatenate([-powers[::-1], [0], powers])
        return ticks[self.holds(ticks)]


def logarithmic(low: float, high: float, least: float) -> PlotAxis:
    """Return the axis from `low` to `high` on which all decades above `least` are alike."""
    least = min(
        max(least, 1 / LARGEST_DRAWN, max(-low, high) * 1e-300 * (low < 0)), max(-low, high) / 10
    )
    if low >= 0:
        return PlotAxis(max(low, least), high, "log")
    threshold = 10.0 ** math.floor(math.log10(max(least, -high)))
    return PlotAxis(low, high, "symlog", threshold)
