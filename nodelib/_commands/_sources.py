"""A command's input: a named file, or standard input for the name -."""

import contextlib
import io
import sys
from collections.abc import Iterator
from typing import cast

from nodelib._public._for_commands import FileError, InputError, decode

MAX_BYTES = 2**28  # of a file that is read whole
_BLOCK = 2**16  # large enough to hide the cost of a batch, and small enough to stay in the cache


def label(name: str) -> str:
    return "standard input" if name == "-" else name


def read_blocks(name: str) -> Iterator[bytes]:
    """Yield the bytes as they arrive, without waiting for a block to fill."""
    if name == "-" and sys.stdin is None:
        raise FileError("cannot read standard input: it is closed")
    try:
        with contextlib.nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as file:
            while block := cast(io.BufferedIOBase, file).read1(_BLOCK):
                yield block
    except OSError as error:
        raise FileError(f"cannot read {label(name)}: {error.strerror}") from error


def read_whole(name: str) -> str:
    content = bytearray()
    for block in read_blocks(name):
        content += block
        if len(content) > MAX_BYTES:
            raise InputError(f"{label(name)} is larger than the limit of {MAX_BYTES} bytes")
    return decode(bytes(content), label(name))
