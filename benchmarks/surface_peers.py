"""nodelib and its peers in two and three variables, and a contest among them.

A method has families of settings. In a family the cheapest come first, and the first that is right
is its entry. The fastest entry stands for the method, or if it has none, its most accurate try.
"""

import ctypes
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import baobzi
import numpy as np
import treeweave
from bench_compiled import INSTRUCTIONS, LANGUAGES, environment, exported
from bench_peers import held_bytes
from scipy import interpolate
from timing import race, short, table

import nodelib
from nodelib._runtime._evaluation import _backend

Function = Callable[..., Any]
Setting = dict[str, Any]
COUNTS = 4096, 32768, 262144  # points in a call: each method gets its best
MOST_CALLS = 10**6
PATIENCE = 15  # seconds, after which a method begins no new family of settings


class Method(NamedTuple):
    name: str
    make: Function  # of g, the box and a setting
    families: list[list[Setting]]


@dataclass
class Made:
    """`job` takes rows of points, and returns a call that evaluates there, in its own layout."""

    job: Callable[[Any], Callable[[], Any]]
    one: Callable[..., Callable[[], Any]] | None
    nbytes: float
    most_points: int = max(COUNTS)  # in a timed call; it is tested on no more than five times that
    setting: str = ""
    calls: int = 0
    seconds: float = 0.0
    errors: Any = None  # over max|g|


class Counted:
    """g, which counts its points and its time."""

    def __init__(self, g: Function, known: dict[bytes, float]) -> None:
        self.g, self.known, self.calls, self.seconds = g, known, 0, 0.0

    def __call__(self, *t: Any) -> Any:
        start = time.perf_counter()
        values = self.g(*t)
        self.calls += np.size(values)
        self.seconds += time.perf_counter() - start
        return values

    def of_floats(self, t: Any) -> float:
        start, self.calls = time.perf_counter(), self.calls + 1
        value = float(self.g(*t))
        self.seconds += time.perf_counter() - start
        return value

    def of_row(self, t: Any) -> float:
        """Trees of different settings share most of their points, so those are remembered."""
        start, seconds, key = time.perf_counter(), self.seconds, t.tobytes()
        if self.calls > MOST_CALLS:
            raise OverflowError("too many calls")
        if key in self.known:
            self.calls, value = self.calls + 1, self.known[key]
        else:
            value = self.known[key] = self.of_floats(t.tolist())
        self.seconds = seconds + time.perf_counter() - start
        return value


def _of_columns(s: Function, nbytes: float) -> Made:
    def job(points: Any) -> Callable[[], Any]:
        return partial(s, *points.T.copy(), out=np.empty(len(points)))

    return Made(job, partial(partial, s), nbytes)


def _compiled(g: Function, box: Any, rtol: float) -> Any:
    fit: Any = nodelib.approximate2d if box.shape[1] == 2 else nodelib.approximate3d
    return fit(g, *box.T.tolist(), rtol=rtol, vectorized=True).compile()


def _on_backend(backend: str, g: Function, box: Any, rtol: float) -> Made:
    with environment("NODELIB_BACKEND", backend):
        s = _compiled(g, box, rtol)
    return _of_columns(s, s._surface.table.nbytes)


def _exported(language: str, g: Function, box: Any, rtol: float, flags: str) -> Made:
    s = _compiled(g, box, rtol)
    many = exported(s, language, flags, box.shape[1])[0]
    return Made(_of_columns(many, 0).job, None, s._surface.table.nbytes)


def ours(rtol: float, backends: int | None = None) -> Iterator[Method]:
    for backend in _backend.available()[:-1][:backends]:
        yield Method(f"nodelib, `{backend}`", partial(_on_backend, backend), [[{"rtol": rtol}]])


def our_exports(rtol: float) -> Iterator[Method]:
    for language, flags in ("C", "-O2"), ("Fortran", "-O2 -march=native"):
        if shutil.which(LANGUAGES[language][0]):
            setting = {"rtol": rtol, "flags": flags}
            yield Method(f"nodelib in {language}", partial(_exported, language), [[setting]])


def _treeweave(instructions: str, g: Counted, box: Any, dtype: str, **setting: Any) -> Made:
    kind = dtype.replace("f", "float")
    with environment("TREEWEAVE_FORCE_ARCH", instructions):
        f = treeweave.fit(
            g.of_row,
            *box.tolist(),
            dtype=dtype,
            max_memory_mib=0,
            allow_max_depth_leaves=True,
            **setting,
        )
    inside = np.nextafter(box.astype(kind), box[::-1].astype(kind))  # rounding may pass a face
    return Made(
        lambda points: partial(
            f, points.astype(kind).clip(*inside), out=np.empty(len(points), kind)
        ),
        lambda *point: partial(f, np.array(point, kind)),
        f.memory_usage,
    )


def treeweaves(families: list[list[Setting]], dtype: str = "f64") -> Iterator[Method]:
    for instructions in INSTRUCTIONS:
        name = "treeweave" + f", `{instructions}`" * bool(instructions)
        name += ", in float32" * (dtype == "f32")
        yield Method(name, partial(_treeweave, instructions, dtype=dtype), families)


def tree_settings(error: float, depths: tuple[int, ...]) -> list[list[Setting]]:
    """Return treeweave's settings that come near an absolute error."""
    kinds = {"absolute_max": (2, 1, 0.5, 0.2), "absolute_tail": (1e3, 1e2, 10, 1)}
    return [
        [{"tol_kind": kind, "tol": f * error, "min_uniform_depth": depth} for f in factors]
        for depth in depths
        for kind, factors in kinds.items()
    ]


def _baobzi(g: Counted, box: Any, order: int, tol: float, uniform: float, split: int) -> Made:
    ndim, middle, half = box.shape[1], box.mean(axis=0), (box[1] - box[0]) / 2

    def value(t: Any, _: Any = None) -> float:
        return g.of_floats(t[:ndim]) if g.calls <= MOST_CALLS else os._exit(1)

    # An exception cannot end its fit, so a child first finds out whether that stays in the limit.
    grow, start = (
        partial(baobzi.Baobzi, value, ndim, order, middle, half, tol, uniform, split),
        time.perf_counter(),
    )
    if not (child := os.fork()):
        try:
            grow()
        finally:
            os._exit(g.calls > MOST_CALLS)
    if os.waitpid(child, 0)[1]:
        g.calls = MOST_CALLS + 1
        raise OverflowError("too many calls")
    g.seconds, before = time.perf_counter() - start, held_bytes()
    tree = grow()
    nbytes = (held_bytes() or np.nan) - (before or np.nan)

    def many(points: Any, out: Any) -> Any:
        pointers = (a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (points, out))
        baobzi.baobzi_eval_multi(tree.ptr, *pointers, len(out))
        return out

    return Made(
        lambda points: partial(many, points, np.empty(len(points))),
        lambda *point: partial(baobzi.baobzi_eval, tree.ptr, (ctypes.c_double * ndim)(*point)),
        nbytes,
    )


def baobzis(rtol: float, orders: tuple[int, ...]) -> Method:
    families = [
        [
            {"order": n, "tol": rtol * 10.0**k, "uniform": u, "split": split}
            for k in range(3, -3, -1)
        ]
        for n in orders
        for u, split in [(0.0, 0), (0.0, 1), (1.0, 1)]
    ]
    return Method("Baobzi", _baobzi, families)


def _knots(count: int, low: float, high: float, power: int) -> Any:
    """Return knots that crowd towards the point nearest to 0."""
    center = np.clip(0, low, high)
    u = np.linspace(-((center - low) ** (1 / power)), (high - center) ** (1 / power), count)
    return np.unique((center + np.sign(u) * np.abs(u) ** power).clip(low, high))


def _spline(g: Function, box: Any, knots: int, degree: int, power: int) -> Made:
    """Return SciPy's quickest form of a spline of this degree."""
    grid = [_knots(knots, low, high, power) for low, high in box.T]
    values = g(*np.meshgrid(*grid, indexing="ij"))
    if degree == 1:
        f = interpolate.RegularGridInterpolator(grid, values)
    elif len(grid) == 2:
        flat = interpolate.RectBivariateSpline(*grid, values, kx=degree, ky=degree).ev
        return Made(
            lambda p: partial(flat, *p.T.copy()), partial(partial, flat), values.nbytes, 4096
        )
    else:
        # RegularGridInterpolator evaluates this same object, but solves for it as one sparse
        # system, which is slower and less exact than an axis at a time.
        breaks = []
        for axis, t in enumerate(grid):
            own = interpolate.make_interp_spline(t, values, degree, axis=axis)
            values, breaks = np.moveaxis(own.c, 0, axis), [*breaks, own.t]
        f = interpolate.NdBSpline(tuple(breaks), values, degree)
    return Made(lambda p: partial(f, p), lambda *point: partial(f, point), values.nbytes, 4096)


def splines(
    name: str, sizes: list[int], degrees: tuple[int, ...], powers: tuple[int, ...]
) -> Method:
    families = [
        [{"knots": n, "degree": degree, "power": power} for n in sizes]
        for power in powers
        for degree in degrees
    ]
    return Method(name, _spline, families)


def _teneva(g: Function, box: Any, points: int, e: float) -> Made:
    import teneva

    sizes = [points] * box.shape[1]

    def at(index: Any) -> Any:
        return g(*teneva.ind_to_poi(index, *box, sizes, "cheb").T)

    train = teneva.cross(at, teneva.rand(sizes, 1, seed=0), e=e, nswp=40, cache={})
    cores = teneva.func_int(teneva.truncate(train, e / 10))
    f = partial(teneva.func_get, A=cores, a=box[0], b=box[1])
    nbytes = sum(core.nbytes for core in cores)
    return Made(lambda p: partial(f, p), lambda *point: partial(f, np.array(point)), nbytes, 400)


def tenevas(rtol: float) -> Method:
    families = [
        [{"points": n, "e": e} for n in (8, 12, 16, 24, 32, 48, 64, 96, 128)]
        for e in (rtol / 10, rtol / 100)
    ]
    return Method("teneva", _teneva, families)


class Contest:
    """The error is that at random points, and at points as close as 1e-12 to the faces."""

    def __init__(self, g: Function, *domains: tuple[float, float], rtol: float) -> None:
        self.g, self.box, self.rtol = g, np.array(domains, float).T, rtol
        self._known: dict[bytes, float] = {}
        rng, length = np.random.default_rng(0), self.box[1] - self.box[0]
        shares = rng.random((max(COUNTS), len(domains)))
        near = 1e-12 ** rng.random((6000, len(domains)))
        near = np.choose(rng.integers(3, size=near.shape), [near, 1 - near, shares[-6000:]])
        self.points = self.box[0] + length * shares
        self._tested = np.vstack([self.points[:14000], self.box[0] + length * near])
        self._wanted = g(*self._tested.T)
        self.size = float(np.abs(self._wanted).max())

    def _tries(self, make: Function, family: list[Setting]) -> Iterator[Made]:
        """Yield what the settings give, up to the first that is right, or takes too many calls."""
        for setting in family:
            counted = Counted(self.g, self._known)
            made, start = None, time.perf_counter()
            with suppress(RuntimeError, OverflowError):
                made = make(counted, self.box, **setting)
            if counted.calls > MOST_CALLS:
                return
            if made:
                made.seconds = time.perf_counter() - start - counted.seconds
                made.calls, made.setting = counted.calls, _in_words(setting)
                some = slice(None, None, math.ceil(len(self._tested) / made.most_points / 5))
                misses = (
                    np.abs(made.job(self._tested[some].copy())() - self._wanted[some]) / self.size
                )
                made.errors = np.nan_to_num(misses, nan=np.inf)
                yield made
                if made.errors.max() <= self.rtol:
                    return

    def entry(self, method: Method) -> tuple[Made, int] | None:
        """Return what stands for a method, and the fewest calls with which it is as right."""
        tries, start = [], time.perf_counter()
        for family in method.families:
            if time.perf_counter() < start + PATIENCE:
                tries += self._tries(method.make, family)
        right = [made for made in tries if made.errors.max() <= self.rtol]
        if not right:
            best = min(tries, key=lambda made: made.errors.max(), default=None)
            return (best, best.calls) if best else None
        count = min(COUNTS[1], right[0].most_points)
        times = race({i: made.job(self.points[:count]) for i, made in enumerate(right)}, 9, 0.05)
        return right[min(times, key=times.__getitem__)], min(made.calls for made in right)

    def times(self, entries: dict[str, Made]) -> dict[str, tuple[float, float]]:
        """Return the nanoseconds a point in an array, and for one point."""
        counts = {
            name: {min(n, made.most_points) for n in COUNTS} for name, made in entries.items()
        }
        jobs = {(k, n): entries[k].job(self.points[:n]) for k, own in counts.items() for n in own}
        jobs |= {
            (k, 1): made.one(*self.points[0].tolist()) for k, made in entries.items() if made.one
        }
        times = race(jobs, rounds=30, budget=0.1)
        return {
            name: (1e9 * min(times[name, n] / n for n in own), 1e9 * times.get((name, 1), math.nan))
            for name, own in counts.items()
        }

    def show(self, title: str, methods: list[Method]) -> None:
        found = {method.name: self.entry(method) for method in methods}
        times, rows = self.times({name: own[0] for name, own in found.items() if own}), []
        for name, own in found.items():
            if not own:
                rows.append([name, *["-"] * 7, "each setting that was tried takes too many calls"])
                continue
            (made, fewest), (each, one) = own, times[name]
            error = f"{made.errors.max():.0e}".replace("inf", "some NaN") + " (missed)" * int(
                made.errors.max() > self.rtol
            )
            figures = f"{made.seconds:.2f}", short(made.nbytes / 1e3), short(each)
            calls = f"{fewest:,}", f"{made.calls:,}"
            rows.append(
                [name, error, *calls, *figures, short(one) if made.one else "-", made.setting]
            )
        header = ["method", "error", "fewest calls", "calls", "set-up without g, s", "kB"]
        box = " x ".join(f"({low:g}, {high:g})" for low, high in self.box.T)
        table(f"{title} on {box}", [*header, "ns a point", "ns for one", "setting"], rows)


def _in_words(setting: Setting) -> str:
    return ", ".join(
        f"{k} {v:.2g}" if isinstance(v, float) else f"{k} {v}" for k, v in setting.items()
    )
