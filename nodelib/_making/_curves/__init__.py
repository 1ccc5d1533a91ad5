"""Regions with curved limits, and the curves along which a function of two variables is not smooth.

Both become `Bands`, a map in front of the ordinary fit. That fit is judged in the user's x and y,
so a curve that is missed or misplaced here can cost calls or convergence, but never a wrong value.
"""

from ._fit import fit_with_curves
from ._region import Region, region_of

__all__ = ["Region", "fit_with_curves", "region_of"]
