"""The short way from ``f(t)`` or ``s(x, y)``, for floats, to the kernel: see csrc/caller.h."""

from typing import TYPE_CHECKING, Any, TypeVar

from ._backend import requested
from ._loading import untested

_Class = TypeVar("_Class", bound=type)

# Whoever asks for NumPy may have a reason not to load the compiled module at all.
_MODULE = None if requested() == "numpy" else untested()

if TYPE_CHECKING or _MODULE is None:

    class Caller:
        """Stands in for the compiled base class. Every call then runs ``__call__`` in Python."""

        def _bind(self, kernel: Any) -> None:
            pass

else:
    Caller = _MODULE.Caller


def straight_to_c(cls: _Class) -> _Class:
    """Let calls with real numbers pass by the class's ``__call__``, which must agree with C.

    The method stays where it is, for all other calls, for `help` and for subclasses.
    """
    if _MODULE is not None:
        method = vars(cls)["__call__"]
        del cls.__call__  # the class now inherits the call slot of `Caller`
        _MODULE.declare_call(cls, method)
    return cls
