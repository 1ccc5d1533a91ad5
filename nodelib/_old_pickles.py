"""The private modules that older pickles name, as signposts to today's rooms."""

import importlib
import sys
from functools import partial
from types import ModuleType, SimpleNamespace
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
# A function of PyTorch from release 1.2.0 was pickled with all its parts.
_IN_TORCH = {
    "_runtime._models": "_models._model _models._law _frameworks._operation _frameworks._torch "
    "_frameworks._axis _calculus._derivative _surfaces._derived",
    "_runtime._evaluation": "_evaluation._axis _evaluation._basis _evaluation._chart "
    "_evaluation._pieces _evaluation._program _evaluation._series _evaluation._table "
    "_evaluation._trend",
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


def _find_in_torch(room: str, name: str) -> Any:
    """Return what stands for a part of an old function of PyTorch. Only its result is kept."""
    if name.startswith("_") and name != "_surface_operation":
        raise AttributeError(name)
    from ._public._approximation_nd import published
    from ._runtime._evaluation import Axis, CellTable
    from ._runtime._models import surface_from_data

    class OldCellTable(CellTable):
        def __setstate__(self, old: dict[str, Any]) -> None:
            axis = Axis(old["domain"], old["zones"], old["octaves"], len(old["cells"]))
            vars(self).update(axes=(axis,), cells=old["cells"])

    own = {
        "Function": lambda operation: published(operation._model).to_torch(),
        "_surface_operation": lambda data, _: SimpleNamespace(_model=surface_from_data(data)),
        "CellTable": OldCellTable,
        **dict.fromkeys(["TableOperation", "Axis", "derivative"], SimpleNamespace),
    }
    return own.get(name) or getattr(importlib.import_module(f"nodelib.{room}"), name)


def install() -> None:
    for moved, find in (_MOVED, _find), (_IN_TORCH, _find_in_torch):
        for room, modules in moved.items():
            for old in modules.split():
                module = sys.modules[f"nodelib.{old}"] = ModuleType(f"nodelib.{old}", __doc__)
                vars(module)["__getattr__"] = partial(find, room)
