"""The points for ``nodelib eval``, read as they arrive and in bounded memory.

Each block is first tried the quick way, which serves only what is plainly right. Any other block
is read cell by cell, and that alone decides what is refused.
"""

import csv
import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import click

from nodelib._public._for_commands import END_OF_FILE, InputError, decode_blocks

from ._layouts import Layout, Names, Wanted, find_layout
from ._numbers import Cell, Numbers
from ._sheet import (
    HEADER_LINES,
    SPACED_REMARK,
    Header,
    cell_at,
    check_header,
    clean,
    plain_words,
    read_rows,
    without_remark,
)
from ._summaries import Summaries, may_hold_summary, summary_label

LONGEST = 2**20  # characters in a word, in a row of CSV, and above the header
MOST_HELD = 2**20  # points that wait for a cell to show whether their commas are decimal marks
_PROBE = "\x1f"  # a line that makes a row of its own, unless a quoted cell is open
_JUST_T = Wanted(("t",))


class Block(NamedTuple):
    """Whole lines, or whole words of a line that is too long to keep."""

    line: int  # the number of the first
    text: str


def read_points(
    content: Iterable[bytes], source: str, wanted: Wanted = _JUST_T
) -> Iterator[Sequence[float]]:
    """Yield in batches the wanted columns of a CSV, or the numbers that white space separates.

    Each row or line gives a number for each variable in turn.
    """
    layout, blocks = _below_header(_blocks(decode_blocks(content, source), source), source, wanted)
    reader, held = Numbers(), array("d")
    if layout:
        batches = _columns(blocks, source, layout, reader)
    elif len(wanted.variables) > 1:
        batches = _tuples(blocks, source, reader, wanted.variables)
    else:
        batches = _words(blocks, source, reader)
    for batch in batches:
        held.extend(array("d", batch))
        if not reader.in_doubt:
            yield held
            held = array("d")
        elif len(held) > MOST_HELD:
            break
    reader.finish()


def _blocks(texts: Iterable[str], source: str) -> Iterator[Block]:
    line, rest = 1, ""
    for text in texts:
        rest += text
        end = rest.rfind("\n") + 1
        if not end and len(rest) > LONGEST:
            end = max(rest.rfind(" "), rest.rfind("\t")) + 1
            if not end:
                raise _too_long(source, line)
        if end:
            yield Block(line, rest[:end])
            line, rest = line + rest.count("\n"), rest[end:]
    if rest := rest.rstrip(END_OF_FILE):
        yield Block(line, rest + "\n")


def _too_long(source: str, line: int) -> InputError:
    return Cell(source, line, "").refuse(
        f"a word or a row of CSV is longer than the limit of {LONGEST} characters; put each point "
        "on a line, or separate them by spaces"
    )


def _below_header(
    blocks: Iterator[Block], source: str, wanted: Wanted
) -> tuple[Layout | None, Iterator[Block]]:
    """Return the layout, if there is one, and the blocks after any header.

    Other text may be a title, and calls for reading on. A point does not: whoever sent it may be
    waiting for the answer.
    """
    text, layout = "", None
    for block in blocks:
        text += block.text
        lines = text.split("\n", HEADER_LINES)
        layout, settled = find_layout(lines[:HEADER_LINES], source, wanted)
        if settled or len(lines) > HEADER_LINES or len(text) > LONGEST:
            break
    if wanted.chosen and not layout and text.strip():
        found = "row with numbers in" if wanted.places else "header that names"
        raise InputError(f"{source} has no {found} the columns {', '.join(wanted.chosen)}")
    if layout and layout.note:
        click.echo(f"Note: {source}: {layout.note}; --columns chooses otherwise", err=True)
    skipped = layout.header.line if layout else 0
    first = Block(skipped + 1, text.split("\n", skipped)[-1])
    return layout, itertools.chain([first], blocks)


def _words(blocks: Iterable[Block], source: str, reader: Numbers) -> Iterator[list[float]]:
    """Yield the numbers of plain text."""
    in_remark = False  # whether the last block ended within one
    crowded: set[int] = set()  # lines with several numbers, until there are two
    for first, text in blocks:
        lines = text.split("\n")
        if in_remark or "#" in text:
            last = lines[-1]
            lines = ["" if in_remark else without_remark(lines[0]), *map(without_remark, lines[1:])]
            in_remark = lines[-1] != last
            text = "\n".join(lines)
        values = None if "," in text else reader.read_quickly(text.split())
        if values is None:
            values = reader.read(_plain_cells(lines, source, first))
        if len(crowded) < 2 and (" " in text or "\t" in text):
            crowded.update(n for n, line in enumerate(lines, first) if line.split(None, 1)[1:])
            if len(crowded) >= 2:
                click.echo(
                    f"Warning: {source} has several numbers on a line, and each is taken as a "
                    "point; if it is a table, choose its column with --columns",
                    err=True,
                )
        yield values


def _tuples(
    blocks: Iterable[Block], source: str, reader: Numbers, names: Names
) -> Iterator[list[float]]:
    """Yield the numbers of plain text that has a point on each line."""
    for first, text in blocks:
        lines = text.split("\n")
        if lines[-1]:
            raise _too_long(source, first)
        plain = "," not in text and {len(line.split()) for line in lines} <= {0, len(names)}
        if not plain or (values := reader.read_quickly(text.split())) is None:
            cells = _plain_cells(lines, source, first, names)
            for _, row in itertools.groupby(cells, lambda cell: cell.line):
                if len(found := list(row)) != len(names):
                    raise found[0].refuse(
                        f"a point needs {len(names)} numbers, not {len(found)}; {_advice(names)}"
                    )
            values = reader.read(cells)
        yield values


def _advice(names: Names) -> str:
    return f"if it is a table, name its columns {','.join(names)} or choose them with --columns"


def _plain_cells(lines: list[str], source: str, first: int, names: Names = ("t",)) -> list[Cell]:
    numbered = enumerate(lines, first)
    cells = [Cell(source, n, word) for n, line in numbered for word in plain_words(line)]
    for cell in (cell for cell in cells if "," in cell.text):
        raise cell.refuse(
            f"the comma in {cell.text[:40]!r} may be a decimal mark or a separator; use decimal "
            f"points and white space, or {_advice(names)}"
        )
    return cells


def _columns(
    blocks: Iterable[Block], source: str, layout: Layout, reader: Numbers
) -> Iterator[list[float]]:
    """Yield the numbers in the layout's columns, row by row."""
    header, places, summaries = layout.header, layout.places, Summaries()
    check_header(header, source)

    def carefully(text: str, line: int) -> list[float]:
        values, rows = [], read_rows(text, source, header, line, places[0])
        labels = summary_label if may_hold_summary(text) else lambda row: None
        for label, alike in itertools.groupby(rows, labels):
            points = ([cell_at(row, place) for place in places] for row in alike)
            kept = (own for own in points if not (label and summaries.leaves_out(label, own[0])))
            new = reader.read(itertools.chain.from_iterable(kept))
            summaries.add([] if label else new[:: len(places)])
            values += new
        return values

    line, rest = header.line + 1, ""  # an unfinished row, and where it starts
    for block in blocks:
        text = rest + block.text
        if rest and len(rest) + len(block.text.partition("\n")[0]) > LONGEST:
            raise _too_long(source, line)
        *lines, rest = text.split("\n")
        if '"' in text or "#" in text or header.delimiter == " ":
            texts, whole = _parsed_columns(lines, header, places)
            rest = "\n".join([*lines[whole:], rest])
        else:
            texts, whole = _split_columns(lines, header, places), len(lines)
        values = None if texts is None or may_hold_summary(text) else reader.read_quickly(texts)
        summaries.add((values or [])[:: len(places)])
        yield carefully(text[: len(text) - len(rest)], line) if values is None else values
        line += whole
    yield carefully(rest, line)


def _fit_header(lengths: Iterable[int], header: Header, places: list[int]) -> bool:
    return all(max(places) < length <= len(header.names) for length in lengths)


def _split_columns(lines: list[str], header: Header, places: list[int]) -> list[str] | None:
    """Return these columns of lines without quotes or remarks, or None if they need care."""
    lines, cuts, delimiter = list(filter(None, lines)), max(places) + 1, header.delimiter
    if not _fit_header({line.count(delimiter) + 1 for line in lines}, header, places):
        return None
    return [line.split(delimiter, cuts)[place] for line in lines for place in places]


def _parsed_columns(
    lines: list[str], header: Header, places: list[int]
) -> tuple[list[str] | None, int]:
    """Return the same for any lines, and how many of them make whole rows.

    A quoted cell may run over several lines, and past the last one.
    """
    ended = [*(line + "\n" for line in lines), _PROBE]
    reader = csv.reader(ended, delimiter=header.delimiter, skipinitialspace=True)
    rows, whole = [], 0
    try:
        for row in reader:
            if reader.line_num <= len(lines):
                whole = reader.line_num
                if row and not ("#" in row[0] and SPACED_REMARK.match(clean(row[0]))):
                    rows.append(row)
    except csv.Error:
        return None, len(lines)
    if not _fit_header(set(map(len, rows)), header, places):
        return None, whole
    return [row[place] for row in rows for place in places], whole
