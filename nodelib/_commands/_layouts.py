"""Which columns of a file hold the points: by their names, by ``--columns``, or by their count."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from nodelib._public._for_commands import InputError

from ._numbers import is_number
from ._sheet import HEADER_LENGTH, Header, cells_of, clean, plain_words, read_header

Names = tuple[str, ...]
_DELIMITERS = (";", "\t", "|", ",", " ")  # those that no number holds come first
_MISSING = ("na", "n/a", "null", "none")  # these stand for a value, and are no names
_TWO_NUMBERS = re.compile(r"[-+\d.eE]+\s+[-+\d.eE]+")  # as commas cut it out of 0,5 0,25


class Wanted(NamedTuple):
    """The variables, and the columns that the user chose: all names, or all numbers from 1."""

    variables: Names
    chosen: Names = ()

    @property
    def places(self) -> list[int]:
        """Those of the chosen columns, if they are given by number."""
        numbered = all(re.fullmatch(r"[1-9]\d{0,5}", name) for name in self.chosen)
        return [int(name) - 1 for name in self.chosen] if numbered else []


class Layout(NamedTuple):
    header: Header  # made up, if the file has none
    places: list[int]  # the column of each variable
    note: str = ""  # what was assumed


def wanted_columns(variables: Names, option: str | None) -> Wanted:
    """Check the text of ``--columns``."""
    chosen = () if option is None else tuple(name.strip().lower() for name in option.split(","))
    if chosen and (len(chosen) != len(variables) or not all(chosen)):
        raise InputError(
            f"--columns takes a name, or a number from 1, for each of {', '.join(variables)}, with "
            f"commas between; not {option!r}"
        )
    return Wanted(variables, chosen)


def find_layout(lines: list[str], source: str, wanted: Wanted) -> tuple[Layout | None, bool]:
    """Return the layout of the first lines, and whether there is no need to see more.

    There is none if the file is just numbers and white space, or cannot be read.
    """
    lines = [_shortened(line) for line in lines]
    filled = [(number, line) for number, line in enumerate(lines, 1) if plain_words(line)]
    names = wanted.chosen or wanted.variables
    header = None if wanted.places else _named(lines, source, names)
    if header:
        row = next((line for number, line in filled if number > header.line), "")
        header = _with_row_names(header, lines[header.line - 1], row, source)
        return Layout(header, [header.names.index(name) for name in names]), bool(row)
    if wanted.chosen and not wanted.places:
        return None, False
    # A first row that is only partly numbers is the last resort. Its bad cell is then named.
    for enough in all, any:
        for (above, head), (_, row) in pairwise([(0, ""), *filled]):
            if not (above or wanted.places) and _is_plain(row, len(names)):
                return None, all(_is_plain(line, 1) for _, line in filled)
            if layout := _reading(above, head, row, source, wanted, enough):
                return layout, enough is all
            if _is_data(row):  # whatever follows is not the first point
                break
    return None, False


def _shortened(line: str) -> str:
    """Return no more of a line than a header may take, and no part of a word."""
    if len(line) <= HEADER_LENGTH:
        return line
    return line[:HEADER_LENGTH].rsplit(None, 1)[0] if line[:HEADER_LENGTH].strip() else ""


def _is_plain(line: str, count: int) -> bool:
    """Tell whether white space alone parts the line into the numbers of points."""
    words = plain_words(line)
    return all(map(is_number, words)) and (count == 1 or not re.match(r'\s*"|.*,', line))


def _is_data(line: str) -> bool:
    cells = map(clean, re.split(r"[,;|\t]", line.replace('"', "")))
    return sum(map(is_number, cells)) > 1 or all(map(is_number, plain_words(line)))


def _named(lines: list[str], source: str, names: Names) -> Header | None:
    """Return the first line that has these names."""
    numeric = False
    for number, line in enumerate(lines, 1):
        words = plain_words(line)
        if words and all(map(is_number, words)):
            numeric = True
        elif (words or not numeric) and (header := read_header(line, source, number, set(names))):
            if words:
                return header
            # np.savetxt writes its header as a remark. But a remark may also just speak of t.
            below = next(filter(plain_words, lines[number:]), None)
            last = max(map(header.names.index, names))
            if below is None or header.delimiter != " " or len(below.split()) > last:
                return header
    return None


def _with_row_names(header: Header, head: str, row: str, source: str) -> Header:
    """Return the header with a nameless first column, if R's write.table has left that out."""
    cells = cells_of(row, source, header.delimiter)
    # After a label, a surplus cell between commas is more likely half of a number.
    quoted = re.match(r'\s*"\d+"' if header.delimiter == "," else r'\s*"', row)
    if quoted and head.lstrip().startswith('"') and len(cells) == len(header.names) + 1:
        return header._replace(names=["", *header.names])
    return header


def _is_name(text: str) -> bool:
    return text[:1].isalpha() and not is_number(text) and text.lower() not in _MISSING


def _reading(
    above: int, head: str, row: str, source: str, wanted: Wanted, enough: Callable[..., bool]
) -> Layout | None:
    """Return how `row` is a first point, below the line `head` if there is one `above`.

    `enough` of the point's cells must be numbers.
    """
    in_head = [mark for mark in _DELIMITERS[:-1] if cells_of(head, source, mark, trim=False)[1:]]
    for delimiter in in_head[:1] or _DELIMITERS:
        cells, names = (cells_of(line.lower(), source, delimiter) for line in (row, head))
        titled = len(names) < min(len(cells), 2) and all(map(_is_name, names)) and '"' not in row
        if head and not titled:
            header = _with_row_names(Header(names, delimiter, above), head, row, source)
            layout = _below(header, cells, wanted)
        elif len(cells) > 1 or delimiter == " ":
            row_name = row.count('"') == 2 and row.lstrip().startswith('"')
            places = wanted.places or list(range(row_name, len(cells)))
            layout = Layout(Header([""] * len(cells), delimiter, above), places)
        else:
            continue
        if (
            layout
            and len(layout.places) == len(wanted.variables)
            and max(layout.places) < len(cells)
            and enough(is_number(cells[place]) for place in layout.places)
            and not any(map(_TWO_NUMBERS.fullmatch, cells))
        ):
            return layout
    return None


def _below(header: Header, cells: list[str], wanted: Wanted) -> Layout | None:
    """Return the layout that a header with other names than the variables' gives to a row."""
    names = header.names
    if wanted.places and all(_is_name(name) for name in names if name):
        return Layout(header._replace(names=[""] * max(len(names), len(cells))), wanted.places)
    if len(names) != len(cells) or wanted.places:
        return None
    places = [i for i, name in enumerate(names) if name]
    if len(places) > len(wanted.variables):
        places = [i for i in places if not _is_name(cells[i])]
    taken = list(zip((names[i] for i in places), wanted.variables, strict=False))
    # A column called y is never taken for x.
    if not all(_is_name(n) and (n == v or n not in wanted.variables) for n, v in taken):
        return None
    note = "taking the column " + ", ".join(f"{n[:40]!r} as {v}" for n, v in taken)
    return Layout(header, places, "" if taken == [("x", "t")] else note)
