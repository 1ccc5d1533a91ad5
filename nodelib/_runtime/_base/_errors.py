"""The errors and the warning that the package raises."""

import importlib
from typing import Any


class NodelibError(Exception):
    """Base of every error that the package raises."""


class InputError(NodelibError, ValueError):
    """An argument, a sample or a typed file is not acceptable."""


class NoRuleError(NodelibError, LookupError):
    """No tabulated rule serves the request."""


class FileError(NodelibError):
    """A file is missing, damaged, foreign, too new, or cannot be written."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


class MissingExtraError(NodelibError, ImportError):
    """An optional dependency is not installed."""

    __module__ = "nodelib._errors"  # where pickles find it, whatever moves


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{error}; install the '{extra}' extra: pip install '.[{extra}]' in a clone of nodelib"
        ) from error
