"""Reading numbers from CSV and plain text, however a spreadsheet or a person saved them."""

import csv
import io
import re
from dataclasses import dataclass

from .._base import InputError

MAX_BYTES = 2**28
_DELIMITERS = (";", ",", "\t", "|", " ")  # one column fits them all, and may hold decimal commas
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_WORD = re.compile(r"[+-]?(?:nan|inf|infinity)")
_REMARK = re.compile(r"(?<!#)#(?: |$)")  # not #N/A, #DIV/0! or ####, which stand for values
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Cell:
    source: str
    line: int
    text: str

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {reason}")


def _clean(text: str) -> str:
    """Drop white space, and the marks with which spreadsheets force a cell to be text."""
    text = text.strip().strip("\ufeff\u200b").strip().removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def numbers(cells: list[Cell]) -> list[float]:
    """Return the cells as numbers. All must use the same decimal mark."""
    marks: dict[str, Cell] = {}
    values = []
    for cell in cells:
        text = cell.text.lower().replace("−", "-")
        match = _NUMBER.fullmatch(text)
        if match:
            for mark in (mark for mark in ".," if mark in text):
                # Keep the most telling cell: one that cannot be a group of thousands.
                if mark not in marks or _GROUPED.fullmatch(marks[mark].text):
                    marks[mark] = cell
            values.append(float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}"))
        elif _WORD.fullmatch(text):
            values.append(float(text))
        elif not text:
            raise cell.refuse("a value is missing; write nan if there is none")
        else:
            raise cell.refuse(f"{cell.text[:40]!r} is not a plain number")
    if len(marks) == 2:
        first, second = sorted(marks.values(), key=lambda cell: cell.line)
        raise second.refuse(
            f"{second.text!r} and {first.text!r} (line {first.line}) use different decimal marks, "
            "so one may group thousands; use one mark, and no grouping"
        )
    if "," in marks and _GROUPED.fullmatch(marks[","].text):
        raise marks[","].refuse(
            f"the comma in {marks[','].text!r} may be a decimal mark or group thousands; "
            "use a point"
        )
    return values


def _rows(text: str, source: str, delimiter: str) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [[Cell(source, reader.line_num, _clean(cell)) for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}") from None
    return [row for row in rows if any(c.text for c in row) and not _REMARK.match(row[0].text)]


def read_sheet(
    text: str, source: str, needed: set[str]
) -> tuple[list[str], list[list[Cell]]] | None:
    """Return the header, in lower case, and the rows below it, padded to its length.

    The header is the first line that has the `needed` names, and it shows the delimiter.
    Return None if there is no such line.
    """
    lines = text.split("\n")
    for number, line in enumerate(lines[:200]):
        for delimiter in _DELIMITERS:
            found = _rows(line[:100_000].lstrip("# "), source, delimiter)
            header = [cell.text.lower() for cell in found[0]] if found else []
            if not needed <= set(header):
                continue
            if repeated := [name for name in header if name and header.count(name) > 1]:
                raise Cell(source, number + 1, "").refuse(f"the column {repeated[0]!r} comes twice")
            rows = _rows("\n" * (number + 1) + "\n".join(lines[number + 1 :]), source, delimiter)
            return header, [_padded(row, len(header)) for row in rows]
    return None


def _padded(row: list[Cell], width: int) -> list[Cell]:
    if any(cell.text for cell in row[width:]):
        raise row[0].refuse(
            f"the row has more cells than the header's {width}; is a decimal comma splitting one?"
        )
    return (row + [Cell(row[0].source, row[0].line, "")] * width)[:width]


def read_points(text: str, source: str) -> list[float]:
    """Return the points of a file: its column `t`, or numbers that white space separates."""
    sheet = read_sheet(text, source, {"t"})
    if sheet:
        return numbers([row[sheet[0].index("t")] for row in sheet[1]])
    cells = [
        Cell(source, number, _clean(word).strip('"'))
        for number, line in enumerate(text.split("\n"), 1)
        for word in _REMARK.split(line)[0].split()
    ]
    for cell in (cell for cell in cells if "," in cell.text):
        raise cell.refuse(
            f"the comma in {cell.text[:40]!r} may be a decimal mark or a separator; use decimal "
            "points and white space, or put the header t above one column"
        )
    return numbers([cell for cell in cells if cell.text])
