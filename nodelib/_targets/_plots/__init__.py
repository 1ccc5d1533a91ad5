"""Pictures of rules and approximations. Matplotlib is loaded only when one is drawn."""

from ._figures import new_figure, save_figure
from ._results import plot_interpolant, plot_result
from ._rules import plot_rule

__all__ = ["new_figure", "plot_interpolant", "plot_result", "plot_rule", "save_figure"]
