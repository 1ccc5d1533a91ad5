"""Which code does the arithmetic: the compiled kernel on some instruction set, or NumPy."""

import os
import warnings
from functools import cache
from typing import Any

from nodelib._runtime._base import InputError

from ._loading import PACKAGE, imported
from ._self_test import passes


@cache
def compiled() -> Any:
    """Return the compiled module if there is one that computes rightly, or None."""
    module, fault = imported()
    if module is not None and not passes(module):
        fault = "computes wrongly (was it compiled with -ffast-math or the like?)"
    if not fault:
        return module
    warnings.warn(
        f"the compiled kernel of {PACKAGE} {fault}, so the slower NumPy back end is used. Install "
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
