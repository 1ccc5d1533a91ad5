"""Rules for the very space that is asked for, on interpolated nodes."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray, NoRuleError
from nodelib._runtime._store import (
    OUTER,
    Bounds,
    Space,
    Table,
    Weight,
    canonical,
    shipped,
    transformed,
)

from ._blend import Neighbour, Stock, blend, falls_short, nearest, rough_level, stock
from ._data import RuleData, check_scale, interpolated_rule, scaled_bounds
from ._density import rough_count, summit
from ._peaks import Levels, levels, rounding_gain

_REACH = 4  # exponents and d may lie this many times beyond those of the table
# λ is about exp(level), and must stay within float64, with room for the sums over it.
_HIGHEST_LEVEL = -math.log(1e-286)
# The optimal level lies between the floor and the ceiling. They may differ by 1, and this share of
# the ceiling's height above the summit. That is ample for a table with rules on all sides.
_UNEVEN = 0.25
# Uneven peaks also magnify the rounding of the samples. With equal peaks that gain is below 10.
_MOST_GAIN = 100
_TOO_FAR = "the tabulated rules are too far from it to interpolate"


class Refusal(Exception):
    """Interpolation cannot serve a request. The message says why."""


class _Trial(NamedTuple):
    """Nodes with their bounds, and the levels of those for amplitude 1."""

    nodes: FloatArray
    bounds: Bounds
    levels: Levels


def _stock(table: Table | None, space: Space) -> Stock:
    if space.name:
        raise Refusal("rules for a custom weight are not interpolated")
    rules = stock(table or shipped("standard"), space.family)
    if rules is None:
        raise Refusal(f"there is no optimal {space.family} rule to interpolate from")
    if not rules.reaches(space, _REACH):
        low, high = rules.limits(_REACH)
        exponents = f"exponents from {low[0]:.6g} to {high[0]:.6g} and " * bool(space.left)
        limit = {"SingleExp": math.pi, "DoubleExp": math.pi / 2}.get(space.family, math.inf)
        raise Refusal(
            f"interpolation serves {exponents}d*scale from {low[2]:.6g} to "
            f"{min(high[2], limit):.6g}"
        )
    return rules


def _neighbours(table: Table | None, space: Space, n: int) -> list[Neighbour]:
    rules = _stock(table, space)
    near = rules.neighbours(space, n)
    if table or (rules.reaches(space, 1) and not falls_short(near)):
        return near
    # The outer ladders are coarse, so a rule on each side of n is needed to show the trend.
    return nearest(near + _stock(shipped(OUTER), space).neighbours(space, n, each_side=True))


def _nodes(table: Table | None, weight: Weight, d: float, n: int) -> FloatArray:
    space, symmetry = canonical(weight, d)
    check_scale(symmetry.scale)
    nodes = blend(_neighbours(table, space, n), space, n)
    if nodes is None:
        raise Refusal(_TOO_FAR)
    return (0.0 - nodes[::-1] if symmetry.mirrored else nodes) / symmetry.scale


def _trial(table: Table | None, weight: Weight, d: float, n: int) -> _Trial:
    nodes, (space, symmetry) = _nodes(table, weight, d, n), canonical(weight, d)
    found = levels(transformed(space, symmetry._replace(amplitude=1)), d, nodes)
    if found is None:
        raise Refusal(_TOO_FAR)
    # The levels' margins are far wider than the rounding of exp.
    upper, lower = math.exp(-found.floor), math.exp(-found.ceiling)
    bounds = scaled_bounds(Bounds(upper, lower, math.nan), symmetry.amplitude, n)
    return _Trial(nodes=nodes, bounds=bounds, levels=found)


def fewest(attempt: Callable[[int], tuple[bool, float]], guess: float, most: int) -> int:
    """Return a size from 2 to `most` that serves while the one before does not, or `most` + 1.

    ``attempt(n)`` says whether n serves, and gives the next guess.
    """
    failed, served = 1, most + 1
    while served - failed > 1:
        n = min(max(math.ceil(guess), failed + 1), served - 1)
        serves, guess = attempt(n)
        failed, served = (failed, n) if serves else (n, served)
    return served


def rule_of_size(table: Table | None, weight: Weight, d: float, n: int) -> RuleData:
    """Return the interpolated rule with n nodes, or raise `Refusal`."""
    return _accepted(weight, d, _trial(table, weight, d, n))


def rule_to_meet(table: Table | None, weight: Weight, d: float, tol: float, most: int) -> RuleData:
    """Return the smallest interpolated rule that meets `tol` with `most` nodes or fewer."""
    space, symmetry = canonical(weight, d)
    trial = cache(partial(_trial, table, weight, d))
    _stock(table, space)  # nothing can be counted for a space that is refused
    wanted = rough_count(space, min(math.log(symmetry.amplitude) - math.log(tol), _HIGHEST_LEVEL))

    def attempt(n: int) -> tuple[bool, float]:
        _, bounds, found = trial(n)
        guess = n + wanted - rough_count(space, found.floor)
        return bounds.error_bound <= tol or found.floor > _HIGHEST_LEVEL, guess

    # A trial costs ten times as much as this guess, which leaves only two or three to be made.
    n = min(max(round(wanted), 2), most)
    level = min(rough_level(_neighbours(table, space, n), space), _HIGHEST_LEVEL)
    n = fewest(attempt, n + wanted - rough_count(space, level), most)
    if n > most:
        raise Refusal(f"the lowest is {trial(most).bounds.error_bound:.3g}, at n={most}")
    return _accepted(weight, d, trial(n))


def _accepted(weight: Weight, d: float, trial: _Trial) -> RuleData:
    nodes, bounds, found = trial
    if found.floor > _HIGHEST_LEVEL:
        raise NoRuleError(
            f"the λ and the bound of {len(nodes)} nodes for {weight}, d={d!r} are outside the "
            "range of float64; ask for fewer nodes, or a higher tol"
        )
    with np.errstate(all="ignore"):  # nodes that overflow λ are refused below
        rule = interpolated_rule(weight, d, nodes, bounds.error_bound, bounds.lower_bound)
        top = summit(canonical(weight, d)[0])
        gain = rounding_gain(d, nodes, rule.lambdas, found) * np.exp(top)
    even = found.ceiling - found.floor <= 1 + _UNEVEN * (found.ceiling - top)
    if not (even and gain <= _MOST_GAIN):
        raise Refusal(_TOO_FAR)
    return rule
