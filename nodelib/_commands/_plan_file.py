"""A plan as a CSV file that survives a spreadsheet. docs/formats.md describes it.

Spreadsheets cut numbers to 15 digits, which merges the points next to an end. So each row also
carries its point as text that no spreadsheet takes for a number, and one row carries the rule.
"""

import base64
import csv
import io
import math
import re
import warnings
import zlib

import numpy as np

from nodelib._public._approximation import Approximation
from nodelib._public._for_commands import AccuracyWarning, Array, FileError, InputError
from nodelib._public._plan import Plan
from nodelib._public._plan_data import DescribedPlan, plan_description, plan_points

from ._numbers import Cell, decimal_places, numbers, roundings
from ._sheet import read_sheet
from ._summaries import summary_label

VERSION = 1
_PREFIX = "nodelib-plan-"
_MAX_PLAN_BYTES = 2**16
_KEPT_DIGITS = 15  # what a spreadsheet keeps of t: as significant digits, or as decimal places
_MOST_PLACES = 20  # LibreOffice Calc writes no more, and drops the zeros at their end
_AMPLIFICATION = 10  # about how much the interpolation may enlarge errors in the values


def _encode(content: bytes) -> str:
    """Return letters and digits alone, so that neither case nor delimiters matter."""
    checked = content + zlib.crc32(content).to_bytes(4, "big")
    return "x" + base64.b32encode(checked).decode().rstrip("=").lower()


def _decode(cell: Cell, text: str, column: str) -> bytes:
    try:
        checked = base64.b32decode(text[1:] + "=" * (-len(text[1:]) % 8), casefold=True)
        if len(checked) > 4 and zlib.crc32(checked[:-4]).to_bytes(4, "big") == checked[-4:]:
            return checked[:-4]
    except ValueError:
        pass
    raise cell.refuse(f"the cell in the column {column!r} was changed; keep it as it was written")


def plan_text(plan: Plan) -> str:
    """Return the CSV, with an empty column `value` to be filled in."""
    description, points = plan_description(plan), plan_points(plan)
    width = points.shape[1]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["index", *("t", "from_left", "to_right")[:width], "value", "key", "plan"])
    for i, point in enumerate(points):
        # The tag ties a row to its plan and its index.
        key = _encode(_tag(description, i) + point.astype("<f8").tobytes())
        whole = "" if i else f"{_PREFIX}{VERSION}-{_encode(description)}"
        writer.writerow([i, *map(repr, point.tolist()), "", key, whole])
    return buffer.getvalue()


def _tag(description: bytes, index: int) -> bytes:
    return zlib.crc32(description + str(index).encode()).to_bytes(4, "big")


def _read_description(cells: list[Cell], source: str) -> tuple[Cell, bytes]:
    filled = [cell for cell in cells if cell.text]
    if not filled:
        raise InputError(f"{source}: the row with index 0, which describes the plan, is missing")
    match = re.fullmatch(rf"{_PREFIX}(\d{{1,6}})-(\w+)", filled[0].text.lower())
    if not match or len(filled[0].text) > _MAX_PLAN_BYTES:
        raise filled[0].refuse(
            "the cell in the column 'plan' was changed; keep it as it was written"
        )
    if int(match[1]) > VERSION:
        raise FileError(
            f"{source} has format version {match[1]}, newer than {VERSION}; upgrade nodelib"
        )
    return filled[0], _decode(filled[0], match[2], "plan")


def _ordered(rows: list[dict[str, Cell]], count: int, source: str) -> list[dict[str, Cell]]:
    by_index: dict[int, dict[str, Cell]] = {}
    for row in rows:
        cell = row["index"]
        (index,) = numbers([cell]) if cell.text else [math.nan]
        if not (0 <= index < count and index == int(index)):
            raise cell.refuse(
                f"the index {cell.text!r} is not a whole number from 0 to {count - 1}"
            )
        if index in by_index:
            raise cell.refuse(
                f"the index {cell.text} is also on line {by_index[int(index)]['index'].line}"
            )
        by_index[int(index)] = row
    if len(by_index) < count:
        absent = next(i for i in range(count) if i not in by_index)
        raise InputError(f"{source}: the row with index {absent} is missing")
    return [by_index[i] for i in range(count)]


def _value_columns(rows: list[dict[str, Cell]], source: str) -> dict[str, Array]:
    """Return the filled columns whose names start with `value`."""
    names = [name for name in rows[0] if name.startswith("value")]
    names = [name for name in names if any(row[name].text for row in rows)]
    if not names:
        raise InputError(f"{source}: fill in the column 'value' first")
    shown = [row[name] for row in rows for name in ("t", *names)]
    table = np.array(numbers(shown)).reshape(len(rows), -1)
    return dict(zip(names, table[:, 1:].T, strict=True))


def _values(columns: dict[str, Array], source: str) -> Array:
    """Return a row for each point. A column ending in `_im` joins its partner."""
    components = []
    for name in columns:
        stem = name.removesuffix("_re").removesuffix("_im")
        if name.endswith("_im"):
            if stem not in columns and f"{stem}_re" not in columns:
                raise InputError(f"{source}: the column {name!r} has no real part {stem!r}")
        elif f"{stem}_im" in columns:
            components.append(
                np.column_stack([columns[name], columns[f"{stem}_im"]]).view(complex)[:, 0]
            )
        else:
            components.append(columns[name])
    return components[0] if len(components) == 1 else np.column_stack(components)


def _worst_cut(
    rows: list[dict[str, Cell]], columns: dict[str, Array], blows_up: bool
) -> tuple[float, Cell]:
    """Return the largest rounding in a written value, relative to the size of g, and its cell."""
    sizes = np.abs(np.nan_to_num(np.array(list(columns.values())), posinf=0, neginf=0))
    largest = sizes.max(axis=0)
    scales = np.maximum(largest, np.median(largest) if blows_up else largest.max())
    cuts = [(0.0, rows[0]["t"])]
    for name, values in columns.items():
        cells = [row[name] for row in rows]
        if len(np.unique(values)) > 1:  # a constant is taken to be exact
            moved = roundings([cell.text for cell in cells], values.tolist())
            cuts += [(m / s, c) for m, s, c in zip(moved, scales.tolist(), cells, strict=True) if s]
    return max(cuts)


def fit_plan(text: str, source: str, rtol: float | None = None) -> Approximation:
    """Return the approximation from a filled-in file, judged by `rtol` or by the plan's own."""
    described, points, rows = _read_plan(text, source, rtol)
    columns, request = _value_columns(rows, source), described.request
    f = described.plan(points).fit(_values(columns, source))
    cut, cell = _worst_cut(rows, columns, any((e or 0) < 0 for e in request.exponents))
    if cut * (1 if f.converged else _AMPLIFICATION) > request.rtol:
        warnings.warn(
            f"{source}, line {cell.line}: values such as {cell.text} have too few digits for a "
            f"tolerance of {request.rtol:g}: they are good to about {cut:.0e} of the size of g. "
            "Write them with an exponent and 15 digits or more (in a spreadsheet, the format "
            "0.00000000000000E+00), or pass a larger --rtol.",
            AccuracyWarning,
            stacklevel=1,
        )
    return f


def _read_plan(
    text: str, source: str, rtol: float | None
) -> tuple[DescribedPlan, Array, list[dict[str, Cell]]]:
    """Return the plan of a file, its exact points, and its rows in order."""
    rows = read_sheet(text, source, ["index", "t", "key", "plan"])
    if rows is None:
        raise InputError(
            f"{source} has no header with the columns index, t, key and plan; keep all the columns "
            "that `nodelib points` wrote"
        )
    rows = [row for row in rows if row["key"].text or not summary_label(row.values())]
    cell, description = _read_description([row["plan"] for row in rows], source)
    try:
        described = DescribedPlan(description)
    except (ValueError, TypeError, KeyError) as error:
        raise cell.refuse(f"the plan is not valid: {error}") from None
    if rtol is not None:
        described.judge_by(rtol)
    rows, distances = _ordered(rows, described.count, source), described.request.distances
    points = np.array([_point(row, description, i, distances) for i, row in enumerate(rows)])
    return described, points, rows


def _leeway(text: str, shown: float, t: float) -> float:
    """Return how far from `t` a spreadsheet may have moved it, in writing it as `text`."""
    leeway, places = 20 * 10.0**-_KEPT_DIGITS * abs(t) + 1e-300, decimal_places(text)
    if places is not None and places >= _KEPT_DIGITS:
        return leeway + 10.0**-places
    return leeway + (10.0**-_MOST_PLACES if places and shown else 0)


def _point(row: dict[str, Cell], description: bytes, index: int, distances: bool) -> Array:
    content = _decode(row["key"], row["key"].text, "key")
    if content[:4] != _tag(description, index) or len(content) != (28 if distances else 12):
        raise row["key"].refuse(f"the key belongs to another plan, or not to the index {index}")
    point = np.frombuffer(content[4:], "<f8")
    (shown,) = numbers([row["t"]]) if row["t"].text else [math.nan]
    if not abs(shown - point[0]) <= _leeway(row["t"].text, shown, point[0]):
        raise row["t"].refuse(
            f"t is {row['t'].text!r}, but the point with index {index} is {float(point[0])!r}; "
            "keep at least 15 significant digits, and move whole rows only"
        )
    return point
