"""What changed from one table to another."""

import difflib
import json
from fractions import Fraction

import numpy as np

from nodelib._runtime._store import Bounds, Record, Table

from ._naming import rule_name


def _largest_change(old: list[tuple[int, int]], new: list[tuple[int, int]]) -> Fraction:
    pairs = ([m * Fraction(2) ** e for m, e in pair] for pair in zip(old, new, strict=True))
    return max(abs(a - b) / (max(abs(a), abs(b)) or 1) for a, b in pairs)


def _changes(old: Record, new: Record) -> list[str]:
    changes = [
        f"{name} {a!r} -> {b!r}"
        for name, a, b in zip(Bounds._fields, old.bounds, new.bounds, strict=True)
        if repr(a) != repr(b)
    ]
    if old.checksum() == new.checksum():
        return changes
    for name, field in ("nodes", "nodes"), ("λ", "lambdas"):
        if not (np.isfinite(getattr(old, field)).all() and np.isfinite(getattr(new, field)).all()):
            changes.append(f"{name} are not finite")
        elif size := _largest_change(*(getattr(r, f"precise_{field}")() for r in (old, new))):
            changes.append(f"{name} by up to {max(float(size), 1e-300):.1e} relative")
    if old.energy != new.energy:
        changes.append("F")
    return changes or ["the float64 copies"]


def rule_differences(old: Table, new: Table) -> list[str]:
    """Return a line for each rule that was removed, added or changed."""
    before, after = old.records(), new.records()
    lines = [f"digits: {old.digits} -> {new.digits}"] * (old.digits != new.digits)
    for key in sorted(before.keys() | after.keys()):
        if key not in after or key not in before:
            lines.append(f"{'added' if key in after else 'removed'}: {rule_name(key)}")
        elif changes := _changes(before[key], after[key]):
            lines.append(f"changed: {rule_name(key)}: {'; '.join(changes)}")
    if old.checks.tobytes() != new.checks.tobytes():
        lines.append("changed: the check values of the custom weights")
    return lines


def origin_differences(old: Table, new: Table) -> list[str]:
    """Return how the grids and the versions that made two tables differ."""
    before, after = json.loads(old.versions), json.loads(new.versions)
    lines = [
        f"version of {name}: {before.get(name)} -> {after.get(name)}"
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name)
    ]
    grid = difflib.ndiff(old.grid.splitlines(), new.grid.splitlines())
    return lines + [f"grid: {line}" for line in grid if line[0] in "+-" and line[1:].strip()]
