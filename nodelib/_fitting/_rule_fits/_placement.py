"""What plans take from the shared tools."""

from ..._tools import Fit, Placement, fit, positions, untested

__all__ = ["Fit", "Placement", "fit", "positions", "untested"]
