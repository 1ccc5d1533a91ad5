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

from nodelib._public._for_commands import (
    KINDS,
    AccuracyWarning,
    InputError,
    NodelibError,
    __version__,
)

_SPELLINGS = {"λ": "lambda", "π": "pi", "∞": "inf", "−": "-", "≤": "<=", "≥": ">=", "·": "*"}
# These speak of the disk, and a traceback would add nothing. Any other OSError may be a fault in
# the user's own function, and keeps its traceback.
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Put into ASCII the characters that an encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_SPELLINGS.get(c, c) for c in error.object[error.start : error.end])
    return text.encode("ascii", "backslashreplace").decode(), error.end


class _Outlet(io.FileIO):
    """Drops what is written once the reader has gone, as `head` does when it has enough.

    That is no failure, and must not hide one either: the command ends with its own exit status.
    """

    is_unread = False

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if error.errno != errno.EPIPE and (os.name, error.errno) != ("nt", errno.EINVAL):
                raise
            self.is_unread = True
            return len(content)


def output_is_closed() -> bool:
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return isinstance(raw, _Outlet) and raw.is_unread


def _prepare_streams() -> None:
    for name in "stdout", "stderr":
        old = getattr(sys, name)
        if old and old is getattr(sys, f"__{name}__") and not old.isatty():
            old.flush()
            # Always buffered: otherwise what a nearly full disk does not take is silently lost.
            buffer = io.BufferedWriter(_Outlet(old.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(buffer, old.encoding, line_buffering=True))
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
            if error.errno not in _DISK_ERRORS:
                raise
            with contextlib.suppress(OSError):
                what = error.filename or "cannot write the output"
                click.echo(f"Error: {what}: {error.strerror}", err=True)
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


def format_option(*styles: str) -> Callable[[Any], Any]:
    return click.option(
        "--format",
        "style",
        type=click.Choice(styles),
        default="text",
        show_default=True,
        help="The form of the output.",
    )


kind_option = click.option(
    "--kind",
    type=click.Choice(KINDS),
    default="optimal",
    show_default=True,
    help="The nodes: those with the least error bound, or with the least energy.",
)
