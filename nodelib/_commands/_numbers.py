"""Numbers as people and spreadsheets write them, and how many digits they were given."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from nodelib._public._for_commands import InputError

_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_WORD = re.compile(r"[+-]?(?:nan|inf|infinity)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FEW_PLACES = 3  # among numbers with exponents, 0.0 or 0.125 is exact, and shows no cut


class Cell(NamedTuple):
    source: str
    line: int
    text: str

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {reason}")


def _plain(text: str) -> str:
    return text.lower().replace("−", "-")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(text)) or _WORD.fullmatch(_plain(text)))


class Numbers:
    """Reads the cells of one file, a batch at a time. All must use the same decimal mark."""

    def __init__(self) -> None:
        self._marks: dict[str, Cell] = {}

    @property
    def in_doubt(self) -> bool:
        """Whether there have been commas, and all of them might group thousands."""
        return "," in self._marks and bool(_GROUPED.fullmatch(self._marks[","].text))

    def read(self, cells: Iterable[Cell]) -> list[float]:
        values = [self._number(cell) for cell in cells]
        if len(self._marks) == 2:
            first, second = sorted(self._marks.values(), key=lambda cell: cell.line)
            raise second.refuse(
                f"{second.text!r} and {first.text!r} (line {first.line}) use different decimal "
                "marks, so one may group thousands; use one mark, and no grouping"
            )
        return values

    def read_quickly(self, texts: list[str]) -> list[float] | None:
        """Return what `read` would, or None if the texts need its care."""
        joined = "\0".join(texts)
        # Within ASCII, underscores are all that `float` takes and `read` does not.
        if not joined.isascii() or "_" in joined or self.in_doubt:
            return None
        if any(mark in joined and mark not in self._marks for mark in ".,"):
            return None
        if any(letter in joined for letter in ",dD"):
            texts = joined.lower().replace(",", ".").replace("d", "e").split("\0")
        try:
            return list(map(float, texts))
        except ValueError:
            return None

    def finish(self) -> None:
        """Refuse the file if its commas are still in doubt."""
        if self.in_doubt:
            cell = self._marks[","]
            raise cell.refuse(
                f"the comma in {cell.text!r} may be a decimal mark or group thousands; use a point"
            )

    def _number(self, cell: Cell) -> float:
        text = _plain(cell.text)
        if match := _NUMBER.fullmatch(text):
            for mark in (mark for mark in ".," if mark in text):
                # Keep the most telling cell: one that cannot be a group of thousands.
                if mark not in self._marks or _GROUPED.fullmatch(self._marks[mark].text):
                    self._marks[mark] = cell
            return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
        if _WORD.fullmatch(text):
            return float(text)
        if not text:
            raise cell.refuse("a value is missing; write nan if there is none")
        word = text[0] == "#" and text[1:].isalpha()
        hint = "; if it is a comment, put a space after the #" if word else ""
        raise cell.refuse(f"{cell.text[:40]!r} is not a plain number{hint}")


def numbers(cells: Iterable[Cell]) -> list[float]:
    """Return the cells as numbers. All must use the same decimal mark."""
    reader = Numbers()
    values = reader.read(cells)
    reader.finish()
    return values


def decimal_places(text: str) -> int | None:
    """Return the places of a number that is written without an exponent; else None."""
    match = _NUMBER.fullmatch(_plain(text))
    if not match or match[2] or match[3]:
        return None
    return len(match[1].replace(",", ".").partition(".")[2])


def roundings(texts: list[str], values: Iterable[float]) -> list[float]:
    """Estimate how far each number of a column was moved when it was written.

    Trailing zeros are often dropped, so one number says little. The longest in the column show
    how many significant digits its writer keeps, and how many decimal places.
    """
    matches = filter(None, (_NUMBER.fullmatch(_plain(text)) for text in texts))
    digits = max((len(re.sub(r"\D", "", match[1]).lstrip("0")) for match in matches), default=0)
    places = [decimal_places(text) for text in texts]
    most = max(count or 0 for count in places)
    last_place = 10.0**-most if most > _FEW_PLACES or None not in places else 0.0
    halves = []
    for value, count in zip(values, places, strict=True):
        sized = 0 < abs(value) < math.inf
        last_digit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if sized else 0.0
        halves.append(max(last_digit, 0.0 if count is None else last_place) / 2)
    return halves
