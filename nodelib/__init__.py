"""Fast, accurate stand-ins for costly functions with singular ends or infinite domains.

`approximate` works in your own variable. `lookup` gives the tabulated rules beneath it.
"""

import importlib as _importlib
import typing as _typing

from ._backend import backend
from ._errors import AccuracyWarning, FileError, InputError, NodelibError, NoRuleError
from ._lookup import lookup
from ._rule import Rule
from ._version import __version__
from ._weights import CustomWeight, DoubleExp, Gaussian, SingleExp, Weight

__all__ = [
    "AccuracyWarning",
    "Approximation",
    "CustomWeight",
    "DoubleExp",
    "FileError",
    "Gaussian",
    "InputError",
    "Interpolant",
    "NoRuleError",
    "NodelibError",
    "Plan",
    "Rule",
    "SingleExp",
    "Weight",
    "__version__",
    "approximate",
    "backend",
    "load",
    "lookup",
    "plan",
]

if _typing.TYPE_CHECKING:
    from ._approximate import approximate
    from ._approximation import Approximation, load
    from ._interpolant import Interpolant
    from ._plan import Plan, plan
else:
    # Loaded on first use, so that a program which only looks rules up starts quickly.
    _LAZY = {
        "approximate": "_approximate",
        "Approximation": "_approximation",
        "load": "_approximation",
        "Interpolant": "_interpolant",
        "Plan": "_plan",
        "plan": "_plan",
    }

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'nodelib' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f".{_LAZY[name]}", __name__), name)
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})
