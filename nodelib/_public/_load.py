"""`load`: from a saved file to its approximation."""

import os
from typing import Any

from nodelib._runtime._base import PathLike, file_name, hdf5
from nodelib._runtime._models import SURFACE_FORMATS, read_model, read_surface

from ._approximation import Approximation


def load(path: PathLike) -> Any:
    """Return the approximation, of one, two or three variables, that `save` wrote.

    No table of rules is needed.
    """
    name = file_name("path", path)
    if os.path.isfile(name) and (found := hdf5.format_of(name)) in SURFACE_FORMATS:
        from ._approximation_nd import published

        return published(read_surface(name, found))
    return Approximation(read_model(name))
