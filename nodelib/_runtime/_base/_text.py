"""Reading typed or exported text, whole or as it arrives, in the encoding that it shows."""

import codecs
import itertools
from collections.abc import Iterable, Iterator

from ._checks import PathLike
from ._errors import FileError, InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .ods begin, and .xls
_UTF32 = (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)
END_OF_FILE = "\x1a"  # DOS's mark


def read_text(path: PathLike, limit: int) -> str:
    """Return a typed or exported file of at most `limit` bytes as text."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit} bytes")
    return decode(content, str(path))


def decode(content: bytes, source: str) -> str:
    """Return `content` as text with plain line ends."""
    return "".join(decode_blocks([content], source)).rstrip(END_OF_FILE)


def decode_blocks(blocks: Iterable[bytes], source: str) -> Iterator[str]:
    """Yield text with plain line ends. No line end waits for the block after it."""
    blocks, head = iter(blocks), b""
    for block in blocks:
        head += block
        marks = (*_WORKBOOKS, *_UTF32)
        if len(head) > 3 or (len(head) > 1 and not any(m.startswith(head) for m in marks)):
            break
    if head.startswith(_WORKBOOKS):
        raise InputError(
            f"{source} is not a text file; if it is a workbook (.xlsx, .xls or .ods), save the "
            "sheet as CSV"
        )
    # Only ASCII has meaning in these files, so a legacy code page can spoil no more than a remark.
    after_return = False
    for text in codecs.iterdecode(itertools.chain([head], blocks), _encoding(head), "replace"):
        if "\0" in text:
            raise InputError(f"{source} is not a text file")
        rest = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        yield rest.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(head: bytes) -> str:
    if head.startswith(_UTF32):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"
