"""Writing any file, safely."""

import contextlib
import errno
import io
import os
import stat
from typing import Any

from ._checks import PathLike, file_name
from ._errors import FileError

# A scratch file's name starts with this much of its target's. At up to four bytes a character,
# it is then short enough wherever the target's name is, even on eCryptfs (143 bytes).
_NAME_KEPT = 30


def sync_folder(folder: str) -> None:
    """Make the names in `folder` outlast a power cut, where the platform can."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows cannot open a folder, and some file systems cannot sync one. That is no failure.
        if error.errno in (errno.EIO, errno.ENOSPC):
            raise


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content`, or leave it as it was. On return it is on the disk."""
    name = file_name("path", path)
    if "\0" in name:
        raise FileError(f"cannot write {name!r}: the name holds a null character")
    target = os.path.realpath(name)
    folder, base = os.path.split(target)
    scratch = os.path.join(folder, f"{base[:_NAME_KEPT]}.partial-{os.urandom(6).hex()}")
    try:
        old = os.stat(name) if os.path.exists(name) else None
        if old and not stat.S_ISREG(old.st_mode):
            raise FileError(f"cannot write {name}: it is not a regular file")
        with open(scratch, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old:
            os.chmod(scratch, stat.S_IMODE(old.st_mode))
        os.replace(scratch, target)
        sync_folder(folder)
    except OSError as error:
        raise FileError(f"cannot write {name}: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)


def csv_text(rows: list[dict[str, Any]]) -> str:
    """Return rows as CSV, under a header of the first one's keys."""
    import csv  # here, since a lookup has no use for it

    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return buffer.getvalue()
