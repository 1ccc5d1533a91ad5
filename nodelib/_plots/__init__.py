"""Pictures of rules and approximations. Matplotlib is loaded only when one is drawn."""

from ._approximations import FIGURE_SIZE, draw_panels, plot_approximation
from ._figures import new_figure, save_figure
from ._rules import plot_rule

__all__ = [
    "FIGURE_SIZE",
    "draw_panels",
    "new_figure",
    "plot_approximation",
    "plot_rule",
    "save_figure",
]
