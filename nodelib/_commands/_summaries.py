"""Rows such as "Total", which a spreadsheet puts below its data, and which are no points."""

import math
import re
from collections.abc import Iterable, Sequence

import click

from ._numbers import Cell, Numbers, is_number, roundings

# What spreadsheets and their users write, in the commonest languages, for sums and means.
_SUMS = (
    *("total", "totals", "subtotal", "sum", "σ", "average", "avg", "mean"),
    *("summe", "gesamt", "ergebnis", "gesamtergebnis", "mittelwert", "somme", "moyenne"),
    *("totale", "totaal", "suma", "soma", "summa", "promedio", "итого", "итог", "всего"),
    *("合计", "总计", "合計", "総計", "합계"),
)
# These are not checked against the rows above, since a point may be the least or the greatest too.
_STATISTICS = ("median", "min", "minimum", "max", "maximum", "count", "std", "stdev")
_WORDS = _SUMS + _STATISTICS
# Subtotals are named after their group, as in "North Total".
_LABEL = re.compile(rf"(?:(?:{'|'.join(_WORDS)})|.*[ -](?:total|ergebnis)|total[ (].*)[ :.=]*")


def may_hold_summary(text: str) -> bool:
    """Tell quickly whether any cell of `text` may be the label of a summary."""
    # Most of it is numbers, and it is cheaper to drop those once than to search them for each word.
    letters = text.encode(errors="replace").translate(None, b"0123456789.,;+-\n").decode().lower()
    return any(word in letters and re.search(rf"{word}\b", text.lower()) for word in _WORDS)


def summary_label(row: Iterable[Cell]) -> str | None:
    return next((cell.text for cell in row if _LABEL.fullmatch(cell.text.lower())), None)


class _Tally:
    """What is known of some points that have gone by."""

    def __init__(self) -> None:
        self._count, self._sum, self._first, self._varied = 0, 0.0, math.nan, False

    def add(self, values: Sequence[float]) -> None:
        if values:
            self._first = self._first if self._count else values[0]
            self._varied = self._varied or any(value != self._first for value in values)
            self._count, self._sum = self._count + len(values), self._sum + sum(values)

    def gives(self, text: str) -> bool:
        """Tell whether a number is their sum or mean, to its digits. Equal points show nothing."""
        if not self._varied:
            return False
        (value,) = Numbers().read([Cell("", 0, text)])
        leeway = roundings([text], [value])[0] + self._count * math.ulp(value)
        return any(abs(value - own) <= leeway for own in (self._sum, self._sum / self._count))


class Summaries:
    """Tells summaries from points, as the rows of one file go by.

    A label alone is no proof: "total" or "max" may well name a point. So a labelled row is left out
    only if its t is no number, or sums up those above. Either way the user is told, once.
    """

    def __init__(self) -> None:
        self._all, self._group = _Tally(), _Tally()
        self._told: set[bool] = set()

    def add(self, points: Sequence[float]) -> None:
        """Take note of the points of rows without a label."""
        self._all.add(points)
        self._group.add(points)

    def leaves_out(self, label: str, t: Cell) -> bool:
        tallies = () if label.lower().startswith(_STATISTICS) else (self._all, self._group)
        sure = not is_number(t.text) or any(tally.gives(t.text) for tally in tallies)
        if sure:
            self._group = _Tally()
        if sure not in self._told:
            self._told.add(sure)
            fate = (
                "is a summary; it is left out, as are any others"
                if sure
                else "may be a summary, but is taken as a point; delete it if it is none"
            )
            click.echo(
                f"Warning: {t.source}, line {t.line}: the row {label[:40]!r} {fate}", err=True
            )
        return sure
