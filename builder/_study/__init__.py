"""The paper's experiments, redone from the shipped tables by `run_study`."""

import re
from pathlib import Path
from typing import Any

from nodelib import FileError, lookup
from nodelib._commands import check_output
from nodelib._runtime._base import csv_text, require, write_atomically
from nodelib._runtime._store import PAPER_SPACES

from .._outputs import check_text_output
from .._workers import run_all
from ._accuracy import error_rows
from ._figures import FIGURES, Rows
from ._theory import bracket_row, potential_rows

_TABLES = ("errors", "bracket", "nodes", "potential")
_HEADER = re.compile(rb"space,n,")  # how each of them starts


def _measure(name: str, n: int) -> tuple[Rows, dict[str, Any]]:
    return error_rows(name, n), bracket_row(name, n)


def run_study(folder: Path, sizes: list[int], *, jobs: int, progress: bool, force: bool) -> None:
    """Write the CSV files and the plots for the given numbers of nodes."""
    require("matplotlib", "plot")
    for n in sizes:
        lookup("w1", n=n)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {error.strerror}") from error
    for name in _TABLES:
        check_text_output(folder / f"{name}.csv", _HEADER, "a table of the study", force)
    for name in FIGURES:
        check_output(str(folder / f"{name}.png"), kind="picture", force=force)
    results = run_all(_measure, [(name, n) for name in PAPER_SPACES for n in sizes], jobs, progress)
    shown = min(sizes, key=lambda n: abs(n - 101))  # the paper draws its nodes for n = 101
    pictures = [potential_rows(name, shown) for name in PAPER_SPACES]
    tables: dict[str, Rows] = {
        "errors": [row for rows, _ in results for row in rows],
        "bracket": [row for _, row in results],
        "nodes": [row for nodes, _ in pictures for row in nodes],
        "potential": [row for _, potential in pictures for row in potential],
    }
    for name in _TABLES:
        write_atomically(folder / f"{name}.csv", csv_text(tables[name]).encode())
    for name, (draw, source) in FIGURES.items():
        draw(tables[source], folder / f"{name}.png")
