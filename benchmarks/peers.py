"""The other ways to get an approximation on (0, 1), each with settings to choose the best from."""

import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import baobzi
import chebpy
import numpy as np
import treeweave
from bench_compiled import INSTRUCTIONS, TREEWEAVE_SETTINGS, environment
from chebpy.maps import MapParams
from scipy.interpolate import AAA, CubicSpline
from scipy.special import expit, logit

import nodelib

Function = Callable[[Any], Any]


class Setting(NamedTuple):
    label: str
    make: Callable[[Function], Function]


class Peer(NamedTuple):
    """It serves up to `margin` from the ends. If it `grows`, later settings only cost more."""

    name: str
    settings: list[Setting]
    margin: float = 0.0
    grows: bool = False
    takes_out: bool = False


def _aaa(count: int, rtol: float, g: Function) -> Function:
    # Samples that cluster at both ends as far as floats allow: without them AAA misses the ends.
    t = np.unique(expit(np.pi * np.sinh(np.linspace(-3.65, 3.15, count))))
    t = t[t < 1]
    return partial(_in_parts, AAA(t, g(t), rtol=rtol, max_terms=150, clean_up=False))


def _in_parts(f: Function, t: Any) -> Any:
    """Spare AAA a matrix with a row for every point, which no cache would hold."""
    if np.size(t) <= 2048:
        return f(t)
    return np.concatenate([f(t[i : i + 2048]) for i in range(0, len(t), 2048)])


def _spline(n: int, variable: str, g: Function) -> Function:
    """Knots that are evenly spaced in log t, or in log(t/(1 - t)) to serve both ends."""
    if variable == "log t":
        t, to_grid = np.geomspace(1e-25, 1, n), np.log
    else:
        t = expit(np.linspace(np.log(1e-25), 36, n))
        t, to_grid = np.unique(np.r_[t, 1 - 2.0**-53]), logit if variable == "logit t" else None
    spline = CubicSpline(to_grid(t) if to_grid else t, g(t))
    return (lambda t: spline(to_grid(t))) if to_grid else spline


def _treeweave(margin: float) -> Peer:
    def fit(setting: dict[str, Any], instructions: str, g: Function) -> Function:
        with environment("TREEWEAVE_FORCE_ARCH", instructions):
            return treeweave.fit(lambda t: float(g(t[0])), margin, 1 - margin, **setting)

    label = "{tol_kind} {tol:g}, depth {min_uniform_depth} "
    settings = [
        Setting((label.format(**setting) + name).strip(), partial(fit, setting, name))
        for setting in TREEWEAVE_SETTINGS
        for name in INSTRUCTIONS
    ]
    return Peer(f"treeweave, {margin:g} from the ends", settings, margin, takes_out=True)


def _singfun(side: str, length: float, alpha: float, g: Function) -> Function:
    return chebpy.chebfun(g, [0.0, 1.0], sing=side, params=MapParams(L=length, alpha=alpha))


class Baobzi:
    """Baobzi through its C functions, where those are faster than its wrapper."""

    def __init__(
        self, margin: float, order: int, uniform: float, split: int, tol: float, g: Function
    ) -> None:
        self.tree = baobzi.Baobzi(
            lambda t, _=None: float(g(t[0])),
            1,
            order,
            np.array([0.5]),
            np.array([0.5 - margin]),
            tol,
            uniform,
            split,
        )

    def __call__(self, t: Any, out: Any = None) -> Any:
        if type(t) is float:
            return baobzi.baobzi_eval(self.tree.ptr, ctypes.c_double(t))
        if out is None:
            return self.tree(t)
        pointers = (array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (t, out))
        baobzi.baobzi_eval_multi(self.tree.ptr, *pointers, len(t))
        return out


def _baobzi(margin: float) -> Peer:
    # A uniform tree is its fastest form, and has about 1/margin leaves.
    shapes = [(0, 0), (0, 1), (1, 0), (1, 1)][: 4 if margin >= 1e-3 else 2]
    settings = [
        Setting(
            f"order {order}, tol {tol:g}{', uniform' * uniform}{', split' * split}",
            partial(Baobzi, margin, order, uniform, split, tol),
        )
        for order in (8, 10, 12, 16)
        for tol in (1e-10, 1e-12)
        for uniform, split in shapes
    ]
    return Peer(f"Baobzi, {margin:g} from the ends", settings, margin, takes_out=True)


def _sinc(step: float, left: int, right: int, g: Function) -> Function:
    """DE-sinc, with the end values blended out and the one sine taken out of the sum."""
    k = np.arange(-left, right + 1)
    t, ends = expit(np.pi * np.sinh(k * step)), np.nan_to_num(g(np.array([0.0, 1.0])))
    c = (np.nan_to_num(g(t)) - ends[0] * (1 - t) - ends[1] * t) * (-1.0) ** k / np.pi

    def evaluate(t: Any) -> Any:
        s = np.atleast_1d(np.arcsinh((np.log(t) - np.log1p(-t)) / np.pi) / step)
        s[s == np.rint(s)] += 1e-14
        whole, sums = np.rint(s), np.empty(len(s))
        for i in range(0, len(s), 512):
            sums[i : i + 512] = (1 / (s[i : i + 512, None] - k)) @ c
        return (
            sums * np.sin(np.pi * (s - whole)) * (1 - 2 * (whole % 2))
            + ends[0] * (1 - t)
            + ends[1] * t
        )

    return evaluate


def _sinc_settings() -> Iterator[Setting]:
    shapes = [
        (step, int(left / step), int(right / step))
        for step in np.geomspace(0.03, 0.25, 30)
        for left in (3.0, 3.3, 3.6, 3.9, 4.2)
        for right in (2.7, 3.0, 3.15, 3.6)
    ]
    for step, left, right in sorted(shapes, key=lambda shape: shape[1] + shape[2]):
        yield Setting(f"h {step:.3f}", partial(_sinc, step, left, right))


def _ours(g: Function) -> nodelib.Approximation:
    return nodelib.approximate(g, (0, 1))


PEERS = [
    Peer("nodelib, compiled", [Setting("", lambda g: _ours(g).compile())], takes_out=True),
    Peer("nodelib", [Setting("", _ours)], takes_out=True),
    *map(_treeweave, (1e-2, 1e-6)),
    *map(_baobzi, (1e-2, 1e-6)),
    Peer(
        "SciPy `CubicSpline`, logarithmic grid",
        [
            Setting(f"{n} knots, in {variable}", partial(_spline, n, variable))
            for n in np.geomspace(2**12, 2**19, 22).astype(int)
            for variable in ("t", "log t", "logit t")
        ],
        grows=True,
    ),
    Peer(
        "SciPy `AAA`",
        [
            Setting(f"{m} samples, rtol {r:g}", partial(_aaa, m, r))
            for m in (150, 300, 600, 1200)
            for r in (3e-13, 2e-14)
        ],
        grows=True,
    ),
    Peer(
        "ChebPy `Singfun`",
        [
            Setting(f"{side}, L {length}, alpha {alpha}", partial(_singfun, side, length, alpha))
            for side in ("left", "right", "both")
            for length in (4, 8, 24)
            for alpha in (0.5, 1, 2)
        ],
    ),
    Peer("DE-sinc in NumPy", list(_sinc_settings()), grows=True),
]
