"""Which code does the arithmetic: the compiled kernel on some instruction set, or NumPy."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import warnings
from functools import cache
from typing import Any

from nodelib._runtime._base import InputError

LAYOUT = 6  # NODELIB_LAYOUT in csrc/kernel.h
_ROOM = os.path.dirname(os.path.abspath(__file__))
_PACKAGE, _SOURCES = os.path.dirname(os.path.dirname(_ROOM)), os.path.join(_ROOM, "csrc")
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
def _import() -> tuple[Any, str]:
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
    return _import()[0]


@cache
def compiled() -> Any:
    """Return the compiled module if there is one that computes rightly, or None."""
    from ._self_test import passes

    module, fault = _import()
    if module is not None and not passes(module):
        fault = "computes wrongly (was it compiled with -ffast-math or the like?)"
    if not fault:
        return module
    warnings.warn(
        f"the compiled kernel of {_PACKAGE} {fault}, so the slower NumPy back end is used. Install "
        "again (in a checkout: pip install -e .), or set NODELIB_BACKEND=numpy",
        RuntimeWarning,
        stacklevel=2,
    )
    return None


def available() -> tuple[str, ...]:
    """Return the back ends that this machine can run, fastest first."""
    return (*(compiled().backends() if compiled() else ()), "numpy")


def requested() -> str:
    """Return the back end that the environment names, if any."""
    return os.environ.get("NODELIB_BACKEND", "").strip().lower()


def backend() -> str:
    """Return the back end that new interpolants use.

    It is ``"avx512"``, ``"avx2"``, ``"portable"`` or ``"numpy"``: the fastest that the machine
    can run, unless the environment variable ``NODELIB_BACKEND`` names another.
    """
    wanted = requested()
    if wanted == "numpy":
        return wanted
    names = available()
    if wanted and wanted not in names:
        raise InputError(
            f"NODELIB_BACKEND={wanted} cannot run here; choose from {', '.join(names)}"
        )
    return wanted or names[0]
