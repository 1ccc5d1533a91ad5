"""The largest error of each method on the paper's 1001 points, in 80-digit arithmetic."""

from functools import cache
from typing import Any

import gmpy2
import mpmath as mp
import numpy as np

from nodelib import lookup
from nodelib._runtime._base import Array
from nodelib._runtime._store import KINDS, PAPER_SPACES

from .._solver import Blaschke, unwrap
from . import _cases

_DIGITS = 95  # the tables' 80, and some to spare


@cache
def _truth(name: str) -> tuple[Array, Array, Array]:
    """Return the points, and f and w there."""
    x, weight = _cases.points(name), PAPER_SPACES[name][0]
    return unwrap(x), unwrap(_cases.function(name, p) for p in x), unwrap(map(weight, x))


def _form_errors(name: str, d: Any, nodes: Any, lambdas: Any) -> tuple[float, float]:
    """Return the errors of forms I and II."""
    x, f, w = _truth(name)
    weight, rate = PAPER_SPACES[name][0], unwrap([mp.pi / (2 * d)])[0]
    ratios = unwrap(_cases.function(name, a) / weight(a) for a in nodes)
    big = np.array([gmpy2.exp(rate * p) for p in x], object)
    # One node at a time: `total` is form I over w, and `rest` is 1 - B².
    total, rest, product = 0 * big, 0 * big, 0 * big + 1
    for node, factor in zip(unwrap(nodes), unwrap(lambdas) * ratios, strict=True):
        e = gmpy2.exp(rate * node)
        inverse = 1 / (big + e)
        tanh, share = (big - e) * inverse, big * inverse * inverse * product * (4 * e)
        total, rest, product = total * tanh + share * factor, rest + share * product, product * tanh
    return float(max(abs(w * total - f))), float(max(abs(w * total / rest - f)))


def _sinc_error(name: str, n: int, step: float, negative: int, stride: int = 1) -> float:
    x, f, _ = (column[::stride] for column in _truth(name))
    indices, h = range(-negative, n - negative), gmpy2.mpfr(step)
    samples = unwrap((-1) ** (k % 2) * _cases.function(name, k * mp.mpf(step)) for k in indices)
    # A point on a sinc node is moved off it by far less than any error that is measured.
    s = x / h + gmpy2.mpfr("1e-88")
    total = sum(sample / (s - k) for k, sample in zip(indices, samples, strict=True))
    pi, wholes = gmpy2.const_pi(), [int(gmpy2.rint(v)) for v in s]
    sines = [gmpy2.sin(pi * (v - k)) * (-1) ** (k % 2) for v, k in zip(s, wholes, strict=True)]
    return float(max(abs(total * np.array(sines) / pi - f)))


def _tuned_sinc(name: str, n: int, start: float) -> float:
    """Return the least error that a search over the step and the window finds for this f."""
    weight = PAPER_SPACES[name][0]

    def window(step: float) -> int:
        """Return the number of negative nodes that leaves out the least of w."""
        negatives = np.arange(n)
        left_out = weight._float_field(step * np.array([-negatives - 1, n - negatives]))
        return int(left_out.min(axis=0).argmax())

    @cache
    def error(step: float, stride: int) -> float:
        return _sinc_error(name, n, step, window(step), stride)

    step, ratio = start, 1.3
    while ratio > 1.003:  # a seventh of the points is enough until the search is close
        stride = 7 if ratio > 1.05 else 1
        best = min((error(s, stride), s) for s in (step, step * ratio, step / ratio))[1]
        step, ratio = best, ratio if best != step else ratio**0.4
    return error(step, 1)


def error_rows(name: str, n: int) -> list[dict[str, Any]]:
    errors: dict[str, float] = {}
    with mp.workdps(_DIGITS), gmpy2.context(precision=mp.mp.prec):
        for kind in KINDS:
            rule = lookup(name, n=n, kind=kind).precise()
            both = _form_errors(name, rule.d, rule.nodes, rule.lambdas)
            errors[f"{kind}, form I"], errors[f"{kind}, form II"] = both
        if old := [mp.mpf(node) for node in _cases.nodes_2017().get((name, n), [])]:
            lambdas = Blaschke(old, float(rule.d), 300).lambdas()
            errors["2017 nodes, form I"] = _form_errors(name, rule.d, old, lambdas)[0]
        errors["sinc, tuned"] = _tuned_sinc(name, n, float(rule.nodes[-1] - rule.nodes[0]) / n)
        if printed := _cases.printed_sinc(name, n):
            errors["sinc, printed"] = _sinc_error(name, n, *printed)
            errors["sinc, tuned"] = min(errors["sinc, tuned"], errors["sinc, printed"])
    return [{"space": name, "n": n, "method": m, "error": error} for m, error in errors.items()]
