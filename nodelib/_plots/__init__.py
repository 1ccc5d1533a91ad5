"""Pictures of rules and approximations. Matplotlib is loaded only when one is drawn."""

from ._figures import new_figure, plot_approximation, plot_rule, save_figure

__all__ = ["new_figure", "plot_approximation", "plot_rule", "save_figure"]
