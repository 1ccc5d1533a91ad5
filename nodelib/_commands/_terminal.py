"""What the two commands share: errors as one line, and options that name code or weights."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import click

from .._base import AccuracyWarning, InputError, NodelibError
from .._version import __version__


class Commands(click.Group):
    """A group whose commands report the package's errors and warnings without a traceback."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.context_settings["help_option_names"] = ["-h", "--help"]
        click.version_option(__version__)(self)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(ctx)
            except NodelibError as error:
                raise click.ClickException(str(error)) from error


def import_object(reference: str) -> Any:
    """Return the object that MODULE:NAME or FILE.py:NAME names. This runs the user's own code."""
    location, _, name = reference.rpartition(":")
    if not location or not name:
        raise InputError(f"expected MODULE:NAME, such as scipy.special:ellipe, not {reference!r}")
    folder, module = os.getcwd(), location
    if location.endswith(".py"):
        folder, module = os.path.split(os.path.abspath(location[:-3]))
    # By way of sys.path, so that worker processes can import it too.
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        found: Any = importlib.import_module(module)
        for part in name.split("."):
            found = getattr(found, part)
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(f"cannot load {reference}: {error}") from error
    return found


def check_output(path: str, *inputs: str) -> None:
    """Refuse, before any work, an output that cannot be written or would destroy an input."""
    folder = os.path.dirname(os.path.abspath(path))
    if not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")
    for name in inputs:
        if os.path.exists(path) and os.path.exists(name) and os.path.samefile(path, name):
            raise InputError(f"{path} is also an input; choose another name for the output")


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return one decorator that applies several options, in the order given."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate
