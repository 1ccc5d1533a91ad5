"""Choosing the language and the name, and writing the file."""

import os
import re
import warnings
from typing import Any

from nodelib._making._compiling import compile_model, compile_surface
from nodelib._runtime._base import (
    AccuracyWarning,
    InputError,
    PathLike,
    file_name,
    write_atomically,
)
from nodelib._runtime._models import CompiledSurface, Model, Surface

from . import _c, _c_surface, _fortran, _fortran_surface
from ._contents import contents, surface_contents
from ._names import checked_name

_LANGUAGES = {".h": _c, ".hpp": _c, ".f90": _fortran}
_FOR_SURFACES = {_c: _c_surface, _fortran: _fortran_surface}
_FIRST_LINE = re.compile(rb"(/\*|!) \w+: exported by nodelib ")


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


def _compiled(model: Model | Surface, rtol: float | None) -> tuple[Model | Surface, str | None]:
    return compile_model(model, rtol) if isinstance(model, Model) else compile_surface(model, rtol)


def _source(language: Any, name: str, model: Model | Surface) -> str:
    if isinstance(model, Model):
        return str(language.source(name, contents(model)))
    assert isinstance(model, CompiledSurface)
    return str(_FOR_SURFACES[language].source(name, surface_contents(model)))


def export(
    model: Model | Surface, path: PathLike, *, name: Any, force: bool, rtol: float | None = None
) -> None:
    """Write the source of a model, compiled to `rtol`."""
    target = file_name("path", path)
    stem, suffix = os.path.splitext(os.path.basename(target))
    language: Any = _LANGUAGES.get(suffix.lower())
    if language is None:
        raise InputError(f"{target} must end in .h for C and C++, or in .f90 for Fortran")
    name = checked_name(
        stem if name is None else name, language is _fortran, isinstance(model, Surface)
    )
    if not force and _is_foreign(target):
        raise InputError(
            f"{target} exists, and nodelib did not export it; choose another name, or pass "
            "force=True to overwrite it"
        )
    if model.converged or force:
        model, complaint = _compiled(model, rtol)
        if complaint:
            warnings.warn(complaint, AccuracyWarning, stacklevel=3)
    if not (model.converged or force):
        raise InputError(
            f"the approximation did not converge, and its error is about "
            f"{model.error_estimate:.1e}; approximate with a larger tolerance, or pass force=True "
            "to export it as it is"
        )
    write_atomically(target, _source(language, name, model).encode("ascii"))
