"""Where tables are found, and the memory of their indexes."""

import os
from functools import cache, lru_cache

from nodelib._runtime._base import FileError, PathLike, file_name

from ._table import Table, open_table

SHIPPED = ("standard", "reference")  # the tables whose rules are served
OUTER = "outer"  # its rules are only interpolated between
Signature = tuple[str, int, int, int, int]


def shipped_path(name: str) -> str:
    """Return the path of a shipped table: in the package if installed, beside it in a checkout."""
    here = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    installed = os.path.join(here, "tables")
    folder = (
        installed if os.path.isdir(installed) else os.path.join(os.path.dirname(here), "tables")
    )
    return os.path.join(folder, f"{name}.h5")


@cache
def shipped(name: str) -> Table:
    return open_table(shipped_path(name), installed=True)


def signature(path: PathLike) -> Signature:
    """Return what changes whenever the file at `path` does."""
    name = file_name("table", path)
    try:
        status = os.stat(name)
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from error
    absolute = name if os.path.isabs(name) else os.path.join(os.getcwd(), name)
    return absolute, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=16)
def user_table(file: Signature) -> Table:
    return open_table(file[0])
