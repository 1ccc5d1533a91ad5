"""What the two commands share: errors as one line, and options that name code or weights."""

import codecs
import contextlib
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import click

from .._base import AccuracyWarning, InputError, NodelibError
from .._version import __version__

_SPELLINGS = {"λ": "lambda", "π": "pi", "∞": "inf", "−": "-", "≤": "<=", "≥": ">=", "·": "*"}
# These speak of the disk, and a traceback would add nothing. Any other OSError may be a fault in
# the user's own function, and keeps its traceback.
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Put into ASCII the characters that an encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_SPELLINGS.get(c, c) for c in error.object[error.start : error.end])
    return text.encode("ascii", "backslashreplace").decode(), error.end


def _prepare_streams() -> None:
    out: Any = sys.stdout
    if isinstance(getattr(out, "buffer", None), io.FileIO) and sys.stdout is sys.__stdout__:
        # Under PYTHONUNBUFFERED, what a nearly full disk does not take is dropped without an error.
        sys.stdout = open(out.fileno(), "w", 1, out.encoding, closefd=False)  # noqa: SIM115
    codecs.register_error("nodelib-spell", _spell)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nodelib-spell")


def _abandon_output() -> None:
    """Drop what cannot be written, which Python would try again, and report, as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Commands(click.Group):
    """A group whose commands end without a traceback on the package's errors or a failed output."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.context_settings["help_option_names"] = ["-h", "--help"]
        click.version_option(__version__)(self)

    def main(self, *args: Any, **settings: Any) -> Any:
        _prepare_streams()
        try:
            return super().main(*args, **settings)
        except OSError as error:
            # click ends quietly on most closed pipes. Windows reports them as invalid arguments.
            closed = error.errno == (errno.EINVAL if os.name == "nt" else errno.EPIPE)
            if error.errno in _DISK_ERRORS:
                with contextlib.suppress(OSError):
                    what = error.filename or "cannot write the output"
                    click.echo(f"Error: {what}: {error.strerror}", err=True)
            elif error.filename or not closed:
                raise
            _abandon_output()
            sys.exit(1)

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


def source_file(reference: str | None) -> str | None:
    """Return the file that MODULE:NAME or FILE.py:NAME means, if it is one of the user's own."""
    location = (reference or "").rpartition(":")[0]
    if not location or location.endswith(".py"):
        return location or None
    return os.path.join(*location.split(".")) + ".py"


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return one decorator that applies several options, in the order given."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate
