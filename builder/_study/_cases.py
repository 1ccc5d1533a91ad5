"""The test functions, evaluation points and sinc parameters of the paper's experiments."""

import json
import math
from functools import cache
from importlib.resources import files
from typing import Any

import mpmath as mp

from nodelib._runtime._store import PAPER_SPACES

SPANS = {
    "w1": (-25, 25),
    "w2": (-10, 10),
    "w3": (-3, 3),
    "w4": (-100, 100),
    "w5": (-6, 6),
    "w6": (-40, 100),
    "w7": (-4.5, 5.5),
}


def function(name: str, x: Any) -> Any:
    """Return f1 to f7, for the space of the same number, at an mpmath number."""
    weight = PAPER_SPACES[name][0](x)
    if name in ("w1", "w3"):
        return weight
    if name == "w2":
        return weight * x**2 / ((mp.pi / 4) ** 2 + x**2)
    t = mp.tanh(x / 2 if name in ("w4", "w6") else mp.pi / 2 * mp.sinh(x))
    return weight * (1 + t * t) * (4 if name in ("w6", "w7") else 1)


def points(name: str) -> list[Any]:
    first, last = SPANS[name]
    return [first + mp.mpf(last - first) * i / 1000 for i in range(1001)]


def printed_sinc(name: str, n: int) -> tuple[float, int] | None:
    """Return the paper's step and number of negative nodes, reading its d3, d4 as d6, d7."""
    d = PAPER_SPACES[name][1]
    if name == "w4":
        return math.sqrt(4 * math.pi * d / n), (n - 1) // 2
    if name == "w5":
        return 2 / n * math.log(2 * d * n), (n - 1) // 2
    if name == "w6":
        return math.sqrt(8 * math.pi * d / (3 * n)), n // 4
    if name == "w7":
        step = 2 / n * math.log(d * n / math.sqrt(1.5))
        return step, math.floor(n / 2 - math.log(1.5) / (2 * step))
    return None


@cache
def nodes_2017() -> dict[tuple[str, int], list[float]]:
    rules = json.loads((files(__package__) / "nodes-2017.json").read_text())["rules"]
    return {(rule["space"], rule["n"]): rule["nodes"] for rule in rules}
