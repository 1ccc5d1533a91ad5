"""Choosing the language and the name, and writing the file."""

import os
import re
import textwrap
from collections.abc import Callable
from typing import Any

from nodelib._runtime._base import InputError, PathLike, file_name, write_atomically
from nodelib._runtime._models import CompiledSurface, Model, describe
from nodelib._version import __version__

from . import _c, _fortran
from ._names import checked_name
from ._printer import WIDTH

_LANGUAGES = {".h": _c.source, ".hpp": _c.source, ".f90": _fortran.source}
_FIRST_LINE = re.compile(rb"(/\*|!) \w+: exported by nodelib ")
# All but plain ASCII, and what could open or close a comment, join two lines, or be a trigraph.
_UNSAFE = re.compile(r"[^ -~]|\\|(?<=\*)/|/(?=\*)|\?(?=\?)")
_LABEL = 10  # characters, with the space after it


def _is_foreign(path: str) -> bool:
    """Say whether it is a file with some content that did not come from `export`."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            head = file.read(1024)
    except OSError:
        return True
    return bool(head) and not _FIRST_LINE.match(head)


def _heading(name: str, compiled: Model | CompiledSurface) -> list[str]:
    """Return the lines that say what the function is, and how good. Users' text stays text."""
    facts = describe(compiled, name)
    facts["Domain"] += " Outside it, and for NaN, the result is NaN."
    copies = isinstance(compiled, Model) and compiled.origin
    what = "a copy of an interpolant" if copies else "an approximation of a function g"
    lines = [f"{name}: exported by nodelib {__version__}, as {what}.", ""]
    for label, text in facts.items():
        safe = _UNSAFE.sub(lambda found: f"<U+{ord(found[0]):04X}>", text)
        line = f"{label}:".ljust(_LABEL) + safe
        lines += textwrap.wrap(line, WIDTH - 3, subsequent_indent=" " * _LABEL)
    return lines


def export(
    path: PathLike, compile: Callable[[], Model | CompiledSurface], *, name: Any, force: bool
) -> str | None:
    """Write the source of what `compile` gives, and return any warning."""
    target = file_name("path", path)
    stem, suffix = os.path.splitext(os.path.basename(target))
    source = _LANGUAGES.get(suffix.lower())
    if source is None:
        raise InputError(f"{target} must end in .h for C and C++, or in .f90 for Fortran")
    name = checked_name(stem if name is None else name, source is _fortran.source)
    if not force and _is_foreign(target):
        raise InputError(
            f"{target} exists, and nodelib did not export it; choose another name, or pass "
            "force=True to overwrite it"
        )
    compiled = compile()
    write_atomically(target, source(name, compiled, _heading(name, compiled)).encode("ascii"))
    if compiled.converged or force:
        return None
    return (
        f"the approximation did not converge, and its error is about "
        f"{compiled.error_estimate:.1e}; the top of {target} says so"
    )
