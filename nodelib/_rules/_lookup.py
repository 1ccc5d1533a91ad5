"""Choosing the tabulated rule that serves a request."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, InputError, NoRuleError, PathLike, integer, one_of, positive
from .._store import (
    KINDS,
    MAX_N,
    PAPER_SPACES,
    CustomWeight,
    Signature,
    Space,
    Symmetry,
    Table,
    Weight,
    canonical,
    shipped,
    signature,
    transformed,
    user_table,
)
from ._rule import Rule, make_rule, scaled_bounds

_REMEMBERED = 1024
_rules: dict[tuple[Any, ...], Rule] = {}


class Offer(NamedTuple):
    """A row of a table's index."""

    n: int
    error_bound: float
    space: Space
    table: Table
    row: int


def offers(
    tables: Iterable[Table],
    kind: str,
    accept: Callable[[Space], bool],
    where: Callable[[Array], Any] = lambda rules: True,
) -> list[Offer]:
    """Return the rules of one kind whose spaces pass `accept`, and whose rows pass `where`."""
    found = []
    for table in tables:
        accepted = np.array([accept(space) for space in table.spaces], bool)
        rules = table.rules
        rows = np.flatnonzero(
            accepted[rules["space"]] & (rules["kind"] == kind.encode()) & where(rules)
        )
        columns = (rules[name][rows].tolist() for name in ("n", "error_bound", "space"))
        found += [
            Offer(n, bound, table.spaces[space], table, row)
            for n, bound, space, row in zip(*columns, rows.tolist(), strict=True)
        ]
    return found


def lookup(
    weight: Weight | str,
    d: float | None = None,
    n: int | None = None,
    *,
    tol: float | None = None,
    kind: str = "optimal",
    table: PathLike | None = None,
) -> Rule:
    """Return a tabulated rule for the functions bounded by a multiple of `weight` on a strip.

    Scale, amplitude and mirror image are served exactly. Exponents and d are rounded down to
    the table's, which gives a space that contains the one asked for.

    Parameters
    ----------
    weight
        A weight, or ``"w1"`` to ``"w7"`` for one of the paper's spaces.
    d
        The half-width of the strip. The paper's spaces imply their own.
    n
        The exact number of nodes. Of the rules with so many, the lowest bound is chosen.
    tol
        In place of `n`: take the fewest nodes with ``error_bound <= tol``.
    kind
        ``"optimal"``, or ``"energy"`` for the paper's nodes.
    table
        A table of your own, in place of the shipped ones.

    Raises
    ------
    NoRuleError
        If no rule serves. The message has the command that builds one.

    Examples
    --------
    >>> import nodelib
    >>> nodelib.lookup(nodelib.DoubleExp(0.5, 0.6), 1.45, tol=1e-12)
    Rule(DoubleExp(0.5, 0.5), d=1.4, n=38, kind='optimal', error_bound=3.9e-13)
    """
    # The types are in the key because True == 1 and 51.0 == 51, yet neither is acceptable.
    file = None if table is None else signature(table)
    key = (weight, d, n, tol, kind, file, type(n), d is True or tol is True)
    try:
        return _rules[key]
    except KeyError:
        if len(_rules) >= _REMEMBERED:
            _rules.clear()
        return _rules.setdefault(key, _search(weight, d, n, tol, kind, file))
    except TypeError:  # an unhashable argument
        return _search(weight, d, n, tol, kind, file)


def _search(weight: Any, d: Any, n: Any, tol: Any, kind: str, file: Signature | None) -> Rule:
    name = weight if isinstance(weight, str) else ""
    if isinstance(weight, str):
        if d is not None:
            raise InputError(f"{name!r} implies its own d; leave d out, and name n: n=...")
        weight, d = PAPER_SPACES[one_of("the name of a space", name, PAPER_SPACES)]
    elif not isinstance(weight, Weight):
        raise InputError(f"weight must be a weight such as DoubleExp(0.5, 0.5), not {weight!r}")
    d, kind = positive("d", d), one_of("kind", kind, KINDS)
    if (n is None) == (tol is None):
        raise InputError("give either n, the number of nodes, or tol, the bound to meet")
    n = None if n is None else integer("n", n, 2, MAX_N)
    tol = None if tol is None else positive("tol", tol)
    wanted, symmetry = canonical(weight, d)
    if file:
        tables = [user_table(file)]
    else:
        in_reference = any(canonical(*space)[0].contains(wanted) for space in PAPER_SPACES.values())
        tables = [*map(shipped, ["standard"] * (not name) + ["reference"] * in_reference)]
    accept = wanted.__eq__ if name and not file else lambda space: space.contains(wanted)
    if n:
        near = offers(tables, kind, accept, lambda rules: rules["n"] == n)
    else:  # a rough sieve; `_meets` rounds properly
        loose = 1.001 * tol / symmetry.amplitude
        near = offers(tables, kind, accept, lambda rules: rules["error_bound"] <= loose)
    near.sort(key=lambda offer: (offer.n, offer.error_bound))
    best = next((offer for offer in near if n or _meets(offer, symmetry, tol)), None)
    if best is None:
        raise NoRuleError(
            f"no {kind} rule with {f'n={n}' if n else f'a bound of {tol:g}'} for "
            f"{name or f'{weight}, d={d!r}'} in {file[0] if file else 'the shipped tables'}; "
            f"{_alternatives(offers(tables, kind, accept), symmetry, n)}build one with\n"
            f"    {_command(wanted, kind, n, tol and tol / symmetry.amplitude)}\n"
            "and pass table='mine.h5'"
        )
    if isinstance(weight, CustomWeight):
        best.table.check_weight(weight)
    else:
        weight = transformed(best.space, symmetry)
    served = d if best.space.d == wanted.d else min(d, best.space.d / symmetry.scale)
    return make_rule(best.table.read(best.row), symmetry, weight, served)


def _meets(offer: Offer, symmetry: Symmetry, tol: float) -> bool:
    return scaled_bounds(offer.table.bounds(offer.row), symmetry.amplitude, offer.n)[0] <= tol


def _alternatives(found: list[Offer], symmetry: Symmetry, n: int | None) -> str:
    if not found:
        return "no tabulated space contains that one; "
    if n is None:
        best = min(found, key=lambda offer: offer.error_bound)
        return f"the lowest is {best.error_bound * symmetry.amplitude:.3g}, at n={best.n}; or "
    sizes = sorted({offer.n for offer in found})
    near = [size for size in sizes if size < n][-1:] + [size for size in sizes if size > n][:1]
    return f"nearest {'are' if near[1:] else 'is'} {' and '.join(map(str, near))}, or "


def _command(space: Space, kind: str, n: int | None, tol: float | None) -> str:
    words = ["nodelib-build", "add", "--weight", space.family]
    if space.name:
        words += ["--code", "MODULE:NAME"]
    elif space.left:
        words += ["--left", repr(space.left), "--right", repr(space.right)]
    words += ["--d", repr(space.d), *(["--n", str(n)] if n else ["--tol", repr(tol)])]
    return " ".join([*words, *(["--kind", kind] if kind != "optimal" else []), "-o", "mine.h5"])
