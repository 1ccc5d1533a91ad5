"""Pictures of rules and approximations. Matplotlib is loaded only when one is drawn."""

from ._approximations import FIGURE_SIZE, draw_panels, plot_approximation
from ._figures import new_figure, save_figure
from ._rules import plot_rule
from ._surfaces import MAPS_SIZE, draw_maps, plot_surface

__all__ = [
    "FIGURE_SIZE",
    "MAPS_SIZE",
    "draw_maps",
    "draw_panels",
    "new_figure",
    "plot_approximation",
    "plot_rule",
    "plot_surface",
    "save_figure",
]
