"""Which picture a result gets, and on which axes."""

from typing import Any

import numpy as np

from nodelib._runtime._models import Model, Surface
from nodelib._runtime._rules import RuleData

from ._approximations import FIGURE_SIZE, draw_curves, draw_panels
from ._captions import Misses
from ._figures import pyplot_figure
from ._rules import plot_rule
from ._surfaces import draw_map, draw_maps


def plot_result(result: Model | Surface, misses: Misses, ax: Any, figure: Any) -> Any:
    """Draw the values on `ax`; or without one, values and misses in `figure` or a new one.

    Return the first axes of values.
    """
    with np.errstate(all="ignore"):
        if ax is not None:
            if isinstance(result, Model):
                draw_curves(ax, result, misses)
            else:
                draw_map(ax, result)
            return ax
        figure = figure or pyplot_figure()
        if isinstance(result, Model):
            main = draw_panels(figure, result, misses)
        else:
            main = draw_maps(figure, result, misses)
    figure.sca(main)  # so that plt.plot and plt.title go on with it
    return main


def plot_interpolant(copy: Model, rule: RuleData, ax: Any) -> Any:
    """Draw an interpolant's copy on `ax`; or without one, above the bound of its rule."""
    if ax is None:
        figure = pyplot_figure(figsize=FIGURE_SIZE)
        ax, below = figure.subplots(2, height_ratios=[3, 2])
        plot_rule(rule, below).set_title("")
        figure.sca(ax)
    with np.errstate(all="ignore"):
        draw_curves(ax, copy, lambda _, __, values: np.zeros(values.shape), rule.nodes)
    return ax
