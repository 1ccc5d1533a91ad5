"""The guard on the text files that the builder writes under names of its own choosing."""

import re
from pathlib import Path

from nodelib import FileError, InputError
from nodelib._commands import check_output

_HEAD = 2**20  # the bytes by which a file is recognised


def check_text_output(path: Path, pattern: re.Pattern[bytes], noun: str, force: bool) -> None:
    """Refuse to replace, without `force`, a file that is not empty and does not match `pattern`."""
    check_output(str(path))
    if force or not path.exists():
        return
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    if head and not pattern.match(head):
        raise InputError(f"{path} exists, and is not {noun}; pass --force to overwrite it")
