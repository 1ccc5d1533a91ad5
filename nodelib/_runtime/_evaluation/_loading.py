"""Finding the compiled module, whether or not it computes rightly."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
from functools import cache
from typing import Any

LAYOUT = 7  # NODELIB_LAYOUT in csrc/kernel.h
_ROOM = os.path.dirname(os.path.abspath(__file__))
PACKAGE, _SOURCES = os.path.dirname(os.path.dirname(_ROOM)), os.path.join(_ROOM, "csrc")
_KERNEL = "nodelib._kernel"


def _installed_kernel() -> Any:
    """Return the kernel of an installed nodelib that this checkout hides, if there is one."""
    folders = [os.path.join(entry, "nodelib") for entry in sys.path]
    spec = importlib.machinery.PathFinder.find_spec(_KERNEL, folders)
    if spec is None or spec.loader is None:
        return None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def imported() -> tuple[Any, str]:
    """Return the compiled module, or else None and any fault that the user should hear of."""
    try:
        try:
            module = importlib.import_module(_KERNEL)
        except ModuleNotFoundError:
            if not os.path.isdir(_SOURCES):
                return None, ""  # not a checkout, so it was installed without a compiler
            module = _installed_kernel()
    except ImportError as error:
        return None, f"does not load ({error})"
    if module is None:
        return None, "is not built"
    return (module, "") if module.LAYOUT == LAYOUT else (None, "was built from other sources")


def untested() -> Any:
    """Return the compiled module or None, quietly, for uses that involve no arithmetic."""
    return imported()[0]
