"""Which tabulated rule to try, from a model of the error that each would make.

A rule errs by about the larger of two things. One is its bound times the norm of g on the real
line, which samples show. The other is exp(-strip * resolution), where `strip` is the unknown
distance to g's nearest singularity, and a rule's resolution is π times its density of nodes.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError, PathLike
from nodelib._runtime._evaluation import Chart, Frame, softplus
from nodelib._runtime._rules import Offer, offers
from nodelib._runtime._store import (
    DoubleExp,
    Gaussian,
    SingleExp,
    Table,
    shipped,
    signature,
    user_table,
)

from ._request import Request

_STRETCHES = (2.0, 4.0)
_WIDEST_DOUBLE = 1.6  # π/2, as people round it: a wider strip needs the single-exponential map


@dataclass(frozen=True, eq=False)
class Choice:
    """A rule, laid over u."""

    index: int  # in its menu
    frame: Frame
    nodes: FloatArray


class Menu:
    """All the optimal rules of one family, in both orientations."""

    def __init__(self, table: Table, family: str) -> None:
        self.family, self._nodes = family, cache(lambda row: table.read(row).nodes)
        self._offers: list[Offer] = []
        rows = []
        for offer in offers([table], "optimal", lambda s: s.family == family):
            _, _, left, right, d = offer.space
            stretches = (1.0, *_STRETCHES) if family == "DoubleExp" and right == 0.125 else (1.0,)
            for pair in {(left, right), (right, left)}:
                self._offers += [offer] * len(stretches)
                rows += [(*pair, d, offer.n, offer.error_bound, c) for c in stretches]
        self.left, self.right, self.d, self.n, self.bound, self.stretch = np.reshape(
            rows, (-1, 6)
        ).T
        total = np.maximum(self.left + self.right, 1e-300)
        peak = (self.left / total) ** self.left * (self.right / total) ** self.right
        self.resolution: FloatArray = np.log(peak / self.bound) / (self.d * self.stretch)
        rates = np.column_stack([self.left, self.right]) / self.stretch[:, None]
        self._rates, kinds = np.unique(rates, axis=0, return_inverse=True)
        self._kinds = kinds.reshape(-1)

    def allowed(self, rates: list[float | None], d: float | None, n: int | None) -> Array:
        """Return which rules respect the user's ceilings."""
        if d is not None and d < self.d.min(initial=math.inf) < math.inf:
            raise InputError(f"d={d:g} is below {self.d.min():g}, the narrowest tabulated strip")
        mask = (self.d <= (d or math.inf)) & (self.n <= (n or math.inf))
        for column, rate in zip((self.left, self.right), rates, strict=True):
            if rate and rate > 0:
                mask &= column <= max(rate, column.min(initial=math.inf))
        return np.asarray(mask)

    def _fields(self, u: FloatArray) -> FloatArray:
        """Return Q at u, with a row for each distinct weight."""
        if self.family == "Gaussian":
            return (u * u)[None]
        return np.asarray(self._rates @ np.array([softplus(-u), softplus(u)]))

    def norm_errors(self, u: FloatArray, sizes: FloatArray) -> FloatArray:
        """Return log(bound * norm) for each rule, for a function with these sizes at u."""
        log_norms = (np.log(sizes) + self._fields(u)).max(axis=1, initial=-np.inf)
        return np.asarray(np.log(self.bound) + log_norms[self._kinds])

    def choice(self, index: int) -> Choice:
        offer = self._offers[index]
        nodes = self._nodes(offer.row)
        left, right = float(self.left[index]), float(self.right[index])
        make = DoubleExp if self.family == "DoubleExp" else SingleExp
        weight = Gaussian() if self.family == "Gaussian" else make(left, right)
        frame = Frame(weight, offer.space.d, float(self.stretch[index]))
        return Choice(index, frame, 0.0 - nodes[::-1] if left < right else nodes)

    def best(self, allowed: Array, log_errors: FloatArray, log_target: float) -> int:
        """Return the smallest rule that is expected to meet the target, or else the closest."""
        shortfall = np.where(allowed, np.maximum(log_errors - log_target, 0), np.inf)
        return int(np.lexsort((log_errors, self.n, shortfall.round(6)))[0])


@lru_cache(maxsize=12)
def _menu(table: Table, family: str) -> Menu:
    return Menu(table, family)


class Menus:
    """The rules of one table: the user's own, or else the shipped one."""

    def __init__(self, table: PathLike | None = None) -> None:
        self._own = None if table is None else user_table(signature(table))

    def for_request(
        self, request: Request, chart: Chart, level: bool = True, hinted: bool = True
    ) -> tuple[Menu, Array, float | None]:
        """Return the menu for a request, the rules that it allows, and its d in units of x.

        Gaussian weights need a `level` function: one with the same limit at both ends. The
        request's hints apply only if it is `hinted`: they describe the chart that it implies.
        """
        d = request.d if hinted else None
        if hinted and request.whole_line and request.decay == "gaussian":
            family, d = ("Gaussian", d and d / chart.scale) if level else ("DoubleExp", None)
        elif d and d > math.pi + 1e-3:
            raise InputError(f"d must be at most pi/2 (DoubleExp) or pi (SingleExp), not {d}")
        else:
            family = "SingleExp" if d and d > _WIDEST_DOUBLE else "DoubleExp"
        menu = _menu(self._own or shipped("standard"), family)
        if not len(menu.n) and family == "DoubleExp":
            menu = _menu(self._own or shipped("standard"), "SingleExp")
        rates = [rate if hinted else None for rate in request.rates(chart)]
        return menu, menu.allowed(rates, d, request.n), d
