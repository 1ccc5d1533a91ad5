"""Tables of optimal interpolation nodes, and fast approximations of costly functions.

`lookup` gives a tabulated rule for a known weight. `approximate`, `approximate2d` and
`approximate3d` need only a function and its domain.
"""

import importlib as _importlib
import typing as _typing

from . import _old_pickles, _pickles
from ._public._rule import Rule, lookup
from ._runtime._base import AccuracyWarning, FileError, InputError, NodelibError, NoRuleError
from ._runtime._store import CustomWeight, DoubleExp, Gaussian, SingleExp, Weight
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "Approximation",
    "Approximation2D",
    "Approximation3D",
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
    "approximate2d",
    "approximate3d",
    "backend",
    "load",
    "lookup",
    "plan",
]


def _publish(value: _typing.Any) -> _typing.Any:
    """Have pickles and tracebacks call a function or an error by its public name.

    Other classes keep their module, since that is where `inspect` looks for their source.
    """
    if not isinstance(value, type) or issubclass(value, Exception):
        value.__module__ = __name__
    return value


for _name in globals().keys() & set(__all__) - {"__version__"}:
    _publish(globals()[_name])
_pickles.register_weights()
_old_pickles.install()

if _typing.TYPE_CHECKING:
    from ._public._approximate import approximate
    from ._public._approximate_nd import approximate2d, approximate3d
    from ._public._approximation import Approximation
    from ._public._approximation_nd import Approximation2D, Approximation3D
    from ._public._interpolant import Interpolant
    from ._public._load import load
    from ._public._plan import Plan, plan
    from ._runtime._evaluation import backend
else:
    # Loaded on first use, so that a program which only looks rules up starts quickly.
    _LAZY = {
        "approximate": "_public._approximate",
        "Approximation": "_public._approximation",
        "approximate2d": "_public._approximate_nd",
        "approximate3d": "_public._approximate_nd",
        "Approximation2D": "_public._approximation_nd",
        "Approximation3D": "_public._approximation_nd",
        "load": "_public._load",
        "Interpolant": "_public._interpolant",
        "backend": "_runtime._evaluation",
        "Plan": "_public._plan",
        "plan": "_public._plan",
    }

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'nodelib' has no attribute {name!r}")
        room = _importlib.import_module(f".{_LAZY[name]}", __name__)
        globals()[name] = _publish(getattr(room, name))
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})
