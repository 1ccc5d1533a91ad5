"""Choosing the rule that serves a request."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from nodelib._runtime._base import (
    Array,
    InputError,
    NodelibError,
    NoRuleError,
    integer,
    one_of,
    positive,
)
from nodelib._runtime._store import (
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
    transformed,
    user_table,
)

from ._data import RuleData, carried_rule, scaled_bounds

_EXAMPLES = (
    "DoubleExp(0.5, 0.5)",
    "SingleExp(0.5, 0.5)",
    "Gaussian()",
    "CustomWeight(name, log_weight)",
)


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


def find_rule(
    weight: Any, d: Any, n: Any, tol: Any, kind: Any, file: Signature | None, exact: Any
) -> RuleData:
    """Check the arguments of `lookup`, and return the rule that serves them."""
    return _search(_checked(weight, d, n, tol, kind, file), exact)


class _Wish(NamedTuple):
    """A checked request. `name` is that of one of the paper's spaces, or ""."""

    name: str
    weight: Weight
    d: float
    space: Space
    symmetry: Symmetry
    n: int | None
    tol: float | None
    kind: str
    file: Signature | None


def _not_a_weight(given: Any) -> str:
    """Return what is wrong with a first argument that is neither a weight nor a paper's space."""
    word = given if isinstance(given, str) else getattr(given, "__name__", "")
    for example in _EXAMPLES:
        if word and example.lower().partition("(")[0] in (word.lower(), f"{word.lower()}weight"):
            return f"{word!r} is a family of weights; pass one of them, as nodelib.{example}"
    return (
        f"weight must be a weight such as nodelib.{_EXAMPLES[0]}, or the name of a space of the "
        f"paper, 'w1' to 'w7'; not {given!r}"
    )


def _checked(weight: Any, d: Any, n: Any, tol: Any, kind: str, file: Signature | None) -> _Wish:
    name = weight if isinstance(weight, str) and weight in PAPER_SPACES else ""
    if name:
        if d is not None:
            raise InputError(f"{name!r} implies its own d; leave d out, and name n: n=...")
        weight, d = PAPER_SPACES[name]
    elif not isinstance(weight, Weight):
        raise InputError(_not_a_weight(weight))
    elif d is None:
        raise InputError(f"d must be given for {weight}: the half-width of the strip")
    d, kind = positive("d", d), one_of("kind", kind, KINDS)
    if (n is None) == (tol is None):
        raise InputError("give either n, the number of nodes, or tol, the bound to meet")
    n = None if n is None else integer("n", n, 2, MAX_N)
    tol = None if tol is None else positive("tol", tol)
    space, symmetry = canonical(weight, d)
    return _Wish(
        name=name,
        weight=weight,
        d=d,
        space=space,
        symmetry=symmetry,
        n=n,
        tol=tol,
        kind=kind,
        file=file,
    )


def _search(wish: _Wish, exact: Any) -> RuleData:
    if np.ndim(exact) or exact not in (True, False):
        raise InputError(f"exact must be True or False, not {exact!r}")
    if exact:
        return _exact_rule(wish)
    space = wish.space
    if wish.file:
        tables = [user_table(wish.file)]
    else:
        in_reference = any(paper.contains(space) for paper in _paper_spaces())
        tables = [*map(shipped, ["standard"] * (not wish.name) + ["reference"] * in_reference)]
    accept = space.__eq__ if wish.name and not wish.file else lambda other: other.contains(space)
    best = _best_offer(wish, tables, accept)
    if best:
        return _tabulated_rule(wish, best)
    try:
        hint = f"\nOr pass exact=True (--exact), which serves it with n={_exact_rule(wish).n}."
    except NodelibError:
        hint = ""
    reason = _alternatives(offers(tables, wish.kind, accept), wish.symmetry, wish.n)
    raise NoRuleError(_refusal(wish, reason) + hint)


def _exact_rule(wish: _Wish) -> RuleData:
    from ._exact import Refusal, rule_of_size, rule_to_meet

    own = user_table(wish.file) if wish.file else None
    names = ["standard"] + ["reference"] * (wish.space in _paper_spaces())
    tables = [own] if own else [*map(shipped, names)]
    best = _best_offer(wish, tables, wish.space.__eq__)
    if best and (wish.n or best.n == 2):
        return _tabulated_rule(wish, best)
    try:
        if wish.kind != "optimal":
            raise Refusal("only optimal rules are interpolated")
        if wish.n:
            return rule_of_size(own, wish.weight, wish.d, wish.n)
        assert wish.tol
        return rule_to_meet(own, wish.weight, wish.d, wish.tol, best.n - 1 if best else MAX_N)
    except Refusal as refusal:
        if best:
            return _tabulated_rule(wish, best)
        raise NoRuleError(_refusal(wish, f"{refusal}; ")) from None


def _paper_spaces() -> list[Space]:
    return [canonical(*space)[0] for space in PAPER_SPACES.values()]


def _best_offer(wish: _Wish, tables: list[Table], accept: Callable[[Space], bool]) -> Offer | None:
    tol = wish.tol
    if tol is None:
        near = offers(tables, wish.kind, accept, lambda rules: rules["n"] == wish.n)
    else:  # a rough sieve; `_meets` rounds properly
        loose = 1.001 * tol / wish.symmetry.amplitude
        near = offers(tables, wish.kind, accept, lambda rules: rules["error_bound"] <= loose)
    near.sort(key=lambda offer: (offer.n, offer.error_bound))
    return next((offer for offer in near if not tol or _meets(offer, wish.symmetry, tol)), None)


def _tabulated_rule(wish: _Wish, offer: Offer) -> RuleData:
    weight, d, symmetry = wish.weight, wish.d, wish.symmetry
    if isinstance(weight, CustomWeight):
        offer.table.check_weight(weight)
    else:
        weight = transformed(offer.space, symmetry)
    served = d if offer.space.d == wish.space.d else min(d, offer.space.d / symmetry.scale)
    return carried_rule(offer.table.read(offer.row), symmetry, weight, served)


def _refusal(wish: _Wish, reason: str) -> str:
    n, tol = wish.n, wish.tol
    return (
        f"no {wish.kind} rule with {f'n={n}' if n else f'a bound of {tol:g}'} for "
        f"{wish.name or f'{wish.weight}, d={wish.d!r}'} in "
        f"{wish.file[0] if wish.file else 'the shipped tables'}; {reason}build one with\n"
        f"    {_command(wish.space, wish.kind, n, tol and tol / wish.symmetry.amplitude)}\n"
        "and pass table='mine.h5'"
    )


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
