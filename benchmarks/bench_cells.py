"""Compiled functions of two variables, beside treeweave, Baobzi and SciPy's spline.

Each peer gets the fastest of its settings that is within 1e-10 of max|g|. It is asked for that only
up to 1e-12 from the edges, and only for a million calls of g.
"""

import ctypes
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import baobzi
import numpy as np
import treeweave
from bench_compiled import INSTRUCTIONS, LANGUAGES, environment, exported
from bench_peers import held_bytes
from scipy import special
from scipy.interpolate import RectBivariateSpline
from timing import race, short, table

import nodelib
from nodelib._runtime._evaluation import _backend

Function = Callable[..., Any]


def black(k: Any, v: Any) -> Any:
    return special.ndtr(v / 2 - k / v) - np.exp(k) * special.ndtr(-v / 2 - k / v)


FUNCTIONS: dict[str, tuple[Function, tuple[float, float], tuple[float, float]]] = {
    "exp(-x y) cos(x + y)": (lambda x, y: np.exp(-x * y) * np.cos(x + y), (0, 3), (0, 3)),
    "Voigt profile": (lambda x, y: special.voigt_profile(x, 1, y), (0, 50), (1e-3, 10)),
    "Black's price": (black, (-3, 3), (0.01, 3)),
    "Bessel J": (special.jv, (1, 10), (1, 50)),
    "sqrt(x + y)": (lambda x, y: np.sqrt(x + y), (0, 1), (0, 1)),
}
FLAGS = "-O2 -march=native"
CALLERS = {
    "C": '#include "f.h"\n'
    + "".join(
        f"void {name}(size_t n, const double *x, const double *y, double *z) {{ {statement}; }}\n"
        for name, statement in [
            ("many", "f_array(n, x, y, z)"),
            ("each", "for (size_t i = 0; i < n; i++) z[i] = f(x[i], y[i])"),
        ]
    ),
    "Fortran": "".join(
        f"subroutine {name}(n, x, y, z) bind(c)\nuse iso_c_binding\nuse f_module\n"
        f"integer(c_size_t), value :: n\nreal(c_double) :: x(n), y(n), z(n)\n{statement}\nend\n"
        for name, statement in [("many", "call f_array(int(n), x, y, z)"), ("each", "z = f(x, y)")]
    ),
}
RTOL, MOST_CALLS = 1e-10, 10**6
COUNTS = 4096, 32768, 262144  # points in a call: each method gets its best
RANDOM = np.random.default_rng(0).random((max(COUNTS), 2))
NEAR = 1e-12 ** RANDOM[:3000]
TESTED = np.vstack([RANDOM[:20000], NEAR, 1 - NEAR, np.c_[NEAR[:, 0], RANDOM[-3000:, 1]]])


class Counted:
    """g, which counts its points and its time. Past the limit it is 1, so that a tree ends."""

    def __init__(self, g: Function) -> None:
        self.g, self.calls, self.seconds = g, 0, 0.0

    def __call__(self, x: Any, y: Any) -> Any:
        start = time.perf_counter()
        values = self.g(x, y) if self.calls <= MOST_CALLS else 1.0
        self.calls += getattr(values, "size", 1)
        self.seconds += time.perf_counter() - start
        return values


@dataclass
class Made:
    """`job` takes rows (x, y), and returns a call that evaluates there, in the layout it likes."""

    job: Callable[[Any], Callable[[], Any]]
    one: Callable[[float, float], Callable[[], Any]] | None
    nbytes: float
    setting: str = ""
    calls: int = 0
    seconds: float = 0.0


def _of_columns(s: Function, nbytes: float, takes_out: bool) -> Made:
    def job(points: Any) -> Callable[[], Any]:
        return partial(s, *points.T.copy(), **{"out": np.empty(len(points))} if takes_out else {})

    return Made(job, partial(partial, s), nbytes)


def _ours(backend: str, g: Function, box: Any) -> Made:
    with environment("NODELIB_BACKEND", backend):
        s: Any = nodelib.approximate2d(g, *box.T.tolist(), vectorized=True).compile()
    return _of_columns(s, s._surface.table.nbytes, takes_out=True)


def _exported(language: str, form: int, g: Function, box: Any) -> Made:
    s: Any = nodelib.approximate2d(g, *box.T.tolist(), vectorized=True).compile()
    run = exported(s, language, FLAGS, CALLERS[language])[form]
    made = _of_columns(run, s._surface.table.nbytes, takes_out=True)
    return Made(made.job, None, made.nbytes)


def _treeweave(instructions: str, g: Function, box: Any, **setting: Any) -> Made:
    with environment("TREEWEAVE_FORCE_ARCH", instructions):
        f = treeweave.fit(
            lambda t: float(g(t[0], t[1])),
            *box.tolist(),
            max_memory_mib=0,
            allow_max_depth_leaves=True,
            **setting,
        )
    return Made(
        lambda points: partial(f, points, out=np.empty(len(points))),
        lambda x, y: partial(f, np.array([x, y])),
        f.memory_usage,
    )


def _baobzi(g: Function, box: Any, order: int, tol: float, uniform: float, split: int) -> Made:
    before, middle, half = held_bytes(), box.mean(axis=0), (box[1] - box[0]) / 2
    tree = baobzi.Baobzi(
        lambda t, _=None: float(g(t[0], t[1])), 2, order, middle, half, tol, uniform, split
    )
    nbytes = (held_bytes() or np.nan) - (before or np.nan)

    def many(points: Any, out: Any) -> Any:
        pointers = (a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (points, out))
        baobzi.baobzi_eval_multi(tree.ptr, *pointers, len(out))
        return out

    return Made(
        lambda points: partial(many, points, np.empty(len(points))),
        lambda x, y: partial(baobzi.baobzi_eval, tree.ptr, (ctypes.c_double * 2)(x, y)),
        nbytes,
    )


def _knots(count: int, low: float, high: float, power: int) -> Any:
    """Return knots that crowd towards the point nearest to 0."""
    center = np.clip(0, low, high)
    u = np.linspace(-((center - low) ** (1 / power)), (high - center) ** (1 / power), count)
    return np.unique((center + np.sign(u) * np.abs(u) ** power).clip(low, high))


def _spline(g: Function, box: Any, knots: tuple[int, int], power: int) -> Made:
    x, y = (_knots(n, a, b, power) for n, a, b in zip(knots, *box, strict=True))
    spline = RectBivariateSpline(x, y, g(x[:, None], y), kx=5, ky=5)
    return _of_columns(spline.ev, sum(part.nbytes for part in spline.tck), takes_out=False)


def _methods(size: float) -> Iterator[tuple[str, Function, list[list[dict[str, Any]]]]]:
    """Yield each method with its families of settings. In a family, the cheapest come first."""
    for backend in _backend.available()[:-1]:
        yield f"nodelib, `{backend}`", partial(_ours, backend), [[{}]]
    for language, (compiler, *_) in LANGUAGES.items():
        for form, name in enumerate(
            ["array form", "point by point"] * bool(shutil.which(compiler))
        ):
            yield f"nodelib in {language}, {name}", partial(_exported, language, form), [[{}]]
    kinds = {"absolute_max": (2, 1, 0.5, 0.2), "absolute_tail": (1e3, 1e2, 10, 1)}
    for instructions in INSTRUCTIONS:
        yield (
            f"treeweave{f', `{instructions}`' * bool(instructions)}",
            partial(_treeweave, instructions),
            [
                [
                    {"tol_kind": kind, "tol": f * RTOL * size, "min_uniform_depth": d}
                    for f in factors
                ]
                for kind, factors in kinds.items()
                for d in (0, 4, 6)
            ],
        )
    yield (
        "Baobzi",
        _baobzi,
        [
            [{"order": n, "tol": 10.0**-k, "uniform": u, "split": split} for k in range(7, 13)]
            for n in (8, 10, 12, 16)
            for u, split in [(0.0, 0), (0.0, 1), (1.0, 1)]
        ],
    )
    sizes = np.geomspace(40, 1000, 12)
    yield (
        "SciPy `RectBivariateSpline`",
        _spline,
        [
            [{"knots": (int(n * r), int(n / r)), "power": power} for n in sizes]
            for power in (1, 2, 3, 12)
            for r in (0.5, 1, 2)
        ],
    )


def _first_right(
    make: Function, family: list[dict[str, Any]], g: Function, box: Any
) -> Made | None:
    points = box[0] + (box[1] - box[0]) * TESTED
    wanted = g(*points.T)
    for setting in family:
        counted, start = Counted(g), time.perf_counter()
        with suppress(RuntimeError):
            made: Made = make(counted, box, **setting)
            made.seconds = time.perf_counter() - start - counted.seconds
            if counted.calls > MOST_CALLS:
                break
            if np.abs(made.job(points)() - wanted).max() <= RTOL * np.abs(wanted).max():
                made.calls = counted.calls
                made.setting = ", ".join(
                    f"{k} {v:.2g}" if isinstance(v, float) else f"{k} {v}"
                    for k, v in setting.items()
                )
                return made
    return None


def measure(g: Function, box: Any) -> Iterator[list[str]]:
    points = box[0] + (box[1] - box[0]) * RANDOM
    best, fewest = {}, {}
    for name, make, families in _methods(float(np.abs(g(*points.T)).max())):
        found = [made for own in families if (made := _first_right(make, own, g, box))]
        if not found:
            yield [name, *["-"] * 6, "no setting is right"]
            continue
        times = race({i: made.job(points[: COUNTS[1]]) for i, made in enumerate(found)}, 9, 0.1)
        best[name] = found[min(times, key=times.__getitem__)]
        fewest[name] = min(made.calls for made in found)
    jobs = {(name, n): made.job(points[:n]) for name, made in best.items() for n in COUNTS}
    jobs |= {(name, 1): made.one(*points[0].tolist()) for name, made in best.items() if made.one}
    times = race(jobs, rounds=40, budget=0.4)
    for name, made in best.items():
        yield [
            name,
            f"{fewest[name]:,}",
            f"{made.calls:,}",
            f"{made.seconds:.2f}",
            short(made.nbytes / 1e3),
            short(min(1e9 * times[name, n] / n for n in COUNTS)),
            short(1e9 * times[name, 1]) if made.one else "-",
            made.setting,
        ]


def main() -> None:
    header = ["method", "fewest calls", "calls", "set-up without g, s", "kB", "ns a point"]
    for title, (g, *domain) in FUNCTIONS.items():
        rows = measure(g, np.array(domain, float).T)
        table(f"{title} on {domain[0]} x {domain[1]}", [*header, "ns for one", "setting"], rows)
