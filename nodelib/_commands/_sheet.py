"""Rows and headers of CSV, however a spreadsheet or a person saved it."""

import csv
import io
import re
from typing import NamedTuple

from nodelib._public._for_commands import InputError

from ._numbers import Cell, is_number

HEADER_LINES = 200  # the header is looked for in so many lines,
HEADER_LENGTH = 100_000  # and in so many characters of each
_DELIMITERS = (";", ",", "\t", "|", " ")  # one column fits them all, and may hold decimal commas
SPACED_REMARK = re.compile(r"(?<!#)#(?: |$)")
_OPENING = re.compile(r"(?<!\S)#")
_FAILED_VALUE = re.compile(r"#(?:[^\s!?]+[!?](?!\w)|\w/\w\b)")  # such as #DIV/0! and #N/A


class Header(NamedTuple):
    names: list[str]  # in lower case
    delimiter: str
    line: int


def clean(text: str) -> str:
    """Drop white space, and the marks with which spreadsheets force a cell to be text."""
    text = text.strip().strip("\ufeff\u200b").strip().removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _is_remark(text: str) -> bool:
    """Whether `text` is a #remark, and not a value that failed, which must never be skipped."""
    if not text.startswith("#") or _FAILED_VALUE.match(text):
        return False
    first, *others = re.split(r"[\s,;|]+", text[1:HEADER_LENGTH])
    # Unless words follow, these failed too: #NV in German, or #### in a narrow column.
    if (first[:1].isalpha() and first.isupper()) or set(first) == {"#"}:
        return any(word[:1].isalpha() and not is_number(word) for word in others)
    return True


def without_remark(line: str) -> str:
    """Return a line of plain text up to its remark."""
    if "#" not in line:
        return line
    opening = _OPENING.search(line)
    if opening and _is_remark(line[opening.start() :]):
        line = line[: opening.start()]
    return SPACED_REMARK.split(line, maxsplit=1)[0]


def plain_words(line: str) -> list[str]:
    """Return what white space separates on a line, up to its remark."""
    return list(filter(None, (clean(word).strip('"') for word in without_remark(line).split())))


def cells_of(line: str, source: str, delimiter: str, trim: bool = True) -> list[str]:
    """Return the texts of one line's cells; if `trim`, without the empty ones at its end."""
    texts = [cell.text for row in _cells(line, source, delimiter, 1) for cell in row]
    while trim and texts and not texts[-1]:
        texts.pop()
    return texts


def _cells(text: str, source: str, delimiter: str, line: int) -> list[list[Cell]]:
    """Return the rows of `text`, which starts on that line, but for empty ones and `# ` remarks."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            number = line - 1 + reader.line_num
            rows.append([Cell(source, number, clean(cell)) for cell in row])
    except csv.Error as error:
        raise InputError(f"{source}, line {line - 1 + reader.line_num}: {error}") from None
    return [r for r in rows if any(c.text for c in r) and not SPACED_REMARK.match(r[0].text)]


def read_header(text: str, source: str, line: int, needed: set[str]) -> Header | None:
    """Return a line as a header, if some delimiter gives it the `needed` names."""
    for delimiter in _DELIMITERS:
        found = _cells(text[:HEADER_LENGTH].lstrip("# "), source, delimiter, line)
        names = [cell.text.lower() for cell in found[0]] if found else []
        if needed <= set(names):
            return Header(names=names, delimiter=delimiter, line=line)
    return None


def check_header(header: Header, source: str) -> None:
    seen = set()
    for name in filter(None, header.names):
        if name in seen:
            raise Cell(source, header.line, "").refuse(f"the column {name!r} comes twice")
        seen.add(name)


def read_rows(text: str, source: str, header: Header, line: int, column: int) -> list[list[Cell]]:
    """Return the rows of `text`, which starts on that line. They may be shorter than the header.

    A first cell such as #3 may be a label. It makes a remark only if the row has no other cell in
    that `column`.
    """
    width, model = len(header.names), "header" if any(header.names) else "first row"
    rows = [
        row
        for row in _cells(text, source, header.delimiter, line)
        if 0 < column < len(row) or not _is_remark(row[0].text)
    ]
    for row in rows:
        if any(cell.text for cell in row[width:]):
            raise row[0].refuse(
                f"the row has more cells than the {model}'s {width}; is a decimal comma splitting "
                "one?"
            )
    return rows


def cell_at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else row[0]._replace(text="")


def read_sheet(text: str, source: str, needed: list[str]) -> list[dict[str, Cell]] | None:
    """Return the rows below the first line that has the `needed` names, or None if none has."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:HEADER_LINES], 1):
        if header := read_header(line, source, number, set(needed)):
            check_header(header, source)
            rows = read_rows(
                "\n".join(lines[number:]), source, header, number + 1, header.names.index(needed[0])
            )
            return [{name: cell_at(row, i) for i, name in enumerate(header.names)} for row in rows]
    return None
