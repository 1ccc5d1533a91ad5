"""Grid files: which rules a table should hold. docs/tables.md describes them."""

import difflib
import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from nodelib import CustomWeight, DoubleExp, Gaussian, InputError, SingleExp, Weight
from nodelib._runtime._base import PathLike, integer, one_of, positive, read_text
from nodelib._runtime._store import (
    FAMILIES,
    KINDS,
    MAX_DIGITS,
    MAX_GRID_BYTES,
    MAX_N,
    MAX_NODES,
    MAX_RULES,
    MIN_DIGITS,
    PAPER_SPACES,
    Space,
    canonical,
)

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

DEFAULT_DIGITS = 32
_SHARED_KEYS = ("n", "energy_n", "kinds", "stop_at")  # may also stand at the top, as defaults
_LOGISTIC_KEYS = ("left", "right", "d", "scale", "amplitude")
_WEIGHT_KEYS = {
    "SingleExp": _LOGISTIC_KEYS,
    "DoubleExp": _LOGISTIC_KEYS,
    "Gaussian": ("d", "scale"),
    "custom": ("name", "d"),
}
_SMALLEST, _LARGEST = 1e-4, 1e4  # limits on exponents and on d*scale


class Ladder(NamedTuple):
    """Rules of one space and kind, for rising n, until a bound is `stop_at` or less."""

    space: Space
    kind: str
    sizes: tuple[int, ...]
    stop_at: float


@dataclass(frozen=True)
class Grid:
    digits: int
    ladders: tuple[Ladder, ...]
    text: str


def read_grid(path: PathLike) -> Grid:
    return parse_grid(read_text(path, MAX_GRID_BYTES), str(path))


def parse_grid(text: str, source: str) -> Grid:
    """Return the grid that `text` describes, or name what is wrong with it."""
    where = source
    try:
        try:
            top = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        _check_keys(top, ("digits", "spaces", *_SHARED_KEYS))
        digits = integer("digits", top.get("digits", DEFAULT_DIGITS), MIN_DIGITS, MAX_DIGITS)
        blocks = top.get("spaces")
        if not (blocks and isinstance(blocks, list) and all(isinstance(b, dict) for b in blocks)):
            raise InputError("a grid needs at least one [[spaces]] block")
        defaults = {key: top[key] for key in _SHARED_KEYS if key in top}
        ladders, rules, nodes = [], 0, 0
        for number, block in enumerate(blocks, 1):
            where = f"{source}, [[spaces]] block {number}"
            for ladder in _ladders(defaults | block):
                ladders.append(ladder)
                rules, nodes = rules + len(ladder.sizes), nodes + sum(ladder.sizes)
                if rules > MAX_RULES or nodes > MAX_NODES:
                    raise InputError(
                        f"the grid passes the limit of {MAX_RULES} rules or {MAX_NODES} nodes in "
                        "one table; split it"
                    )
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return Grid(digits, tuple(dict.fromkeys(ladders)), text)


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"keys here: {', '.join(known)}"
            raise InputError(f"unknown key {key!r}; {hint}")


def _listed(block: dict[str, Any], key: str, default: Any = None) -> list[Any]:
    """Return a key's values: it may hold one, or a list."""
    value = block.get(key, default)
    if value is None:
        raise InputError(f"the key {key!r} is missing")
    if value == []:
        raise InputError(f"{key} is an empty list")
    return value if isinstance(value, list) else [value]


def _sizes(block: dict[str, Any], key: str) -> tuple[int, ...]:
    sizes: set[int] = set()
    for item in _listed(block, key):
        if isinstance(item, dict):
            _check_keys(item, ("from", "to", "step"))
            first = integer(f"{key}.from", item.get("from"), 2, MAX_N)
            last = integer(f"{key}.to", item.get("to"), first, MAX_N)
            sizes.update(range(first, last + 1, integer(f"{key}.step", item.get("step", 1), 1)))
        else:
            sizes.add(integer(key, item, 2, MAX_N))
    return tuple(sorted(sizes))


def _weights(family: str, block: dict[str, Any]) -> Iterator[Weight]:
    if family == "custom":
        # Only the name matters here. The code comes from the command line, never from a file.
        yield from (CustomWeight(name, min) for name in _listed(block, "name"))
    elif family == "Gaussian":
        yield Gaussian(block.get("scale", 1))
    else:
        make = SingleExp if family == "SingleExp" else DoubleExp
        for left, right in itertools.product(_listed(block, "left"), _listed(block, "right")):
            yield make(left, right, block.get("scale", 1), block.get("amplitude", 1))


def _spaces(family: str, block: dict[str, Any]) -> Iterator[Space]:
    if family in PAPER_SPACES:
        yield canonical(*PAPER_SPACES[family])[0]
        return
    for weight in _weights(family, block):
        for d in _listed(block, "d"):
            space = canonical(weight, positive("d", d))[0]
            for name, value in zip(("left", "right", "d*scale"), space[2:], strict=True):
                if value and not _SMALLEST <= value <= _LARGEST:
                    raise InputError(f"{name} must be from {_SMALLEST} to {_LARGEST}, not {value}")
            yield space


def _ladders(block: dict[str, Any]) -> Iterator[Ladder]:
    _check_keys(block, ("weight", "name", *_LOGISTIC_KEYS, *_SHARED_KEYS))
    families = [one_of("weight", f, (*FAMILIES, *PAPER_SPACES)) for f in _listed(block, "weight")]
    sizes = dict.fromkeys(KINDS, _sizes(block, "n"))
    if "energy_n" in block:
        sizes["energy"] = _sizes(block, "energy_n")
    kinds = [one_of("kinds", kind, KINDS) for kind in _listed(block, "kinds", "optimal")]
    stop_at = positive("stop_at", block["stop_at"]) if "stop_at" in block else -math.inf
    for family in families:
        for key in block.keys() - {"weight", *_SHARED_KEYS, *_WEIGHT_KEYS.get(family, ())}:
            raise InputError(f"the key {key!r} does not apply to the weight {family!r}")
        for space in _spaces(family, block):
            yield from (Ladder(space, kind, sizes[kind], stop_at) for kind in kinds)
