"""The private modules that older pickles name, as signposts to today's rooms."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "_runtime._models": "_model _samples",
    "_runtime._base": "_errors",
    "_runtime._evaluation": "_backend _chart _program _trend",
    "_making._fitting": "_request",
    "_public._approximate": "_approximate",
    "_public._approximation": "_approximation",
    "_public._approximation_nd": "_public._approximation2d",
    "_public._plan": "_plan",
    "_public._interpolant": "_interpolant",
    "_public._precise": "_precise",
    "_public._rule": "_lookup _rule",
    "_runtime._store": "_record _spaces _weights _store _store._weights",
}


def _old_model() -> type:
    """Return a class that takes the state of the old Model, and becomes today's."""
    from ._runtime._evaluation import RulePiece
    from ._runtime._models import Model, implied_rtol, single_rule

    class OldModel(Model):
        def __setstate__(self, old: dict[str, Any]) -> None:
            model = single_rule(
                RulePiece(old["domain"], old["nodes"], old["remainders"]),
                old["samples"],
                shape=old["shape"],
                is_complex=old["complex"],
                rtol=implied_rtol(old["error_estimate"], old["samples"].size(), old["converged"]),
                error_estimate=old["error_estimate"],
                converged=old["converged"],
                calls=old["calls"],
            )
            vars(self).update(vars(model))

    return OldModel


def _old_precise_interpolant() -> type:
    """Return a class that raises mpmath's precision while its state is being loaded.

    mpmath 1.4 rounds every number that it unpickles to the precision of the moment.
    """
    import mpmath

    from ._public._precise import PreciseInterpolant
    from ._runtime._store import MAX_DIGITS

    class OldPreciseInterpolant(PreciseInterpolant):
        def __new__(cls) -> "OldPreciseInterpolant":
            self = super().__new__(cls)
            vars(self)["_prec"], mpmath.mp.dps = mpmath.mp.prec, 2 * MAX_DIGITS
            return self

        def __setstate__(self, old: dict[str, Any]) -> None:
            mpmath.mp.prec = vars(self).pop("_prec")
            self.__class__ = PreciseInterpolant  # type: ignore[assignment]
            PreciseInterpolant.__init__(self, old["rule"], old["values"], old["form"])

    return OldPreciseInterpolant


def _find(room: str, name: str) -> Any:
    if name.startswith("_"):  # tools look through all loaded modules for such names
        raise AttributeError(name)
    if name == "Model":
        return _old_model()
    if name == "PreciseInterpolant":
        return _old_precise_interpolant()
    room = "_public._load" if name == "load" else room
    return getattr(importlib.import_module(f"nodelib.{room}"), name)


def install() -> None:
    for room, modules in _MOVED.items():
        for old in modules.split():
            module = sys.modules[f"nodelib.{old}"] = ModuleType(f"nodelib.{old}", __doc__)
            vars(module)["__getattr__"] = partial(_find, room)
