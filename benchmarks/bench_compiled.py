"""Compiled and exported tables beside treeweave, on each instruction set."""

import ctypes
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import treeweave
from scipy import special
from timing import race, table

import nodelib
from nodelib._runtime._evaluation import _backend

FUNCTIONS = {
    "betainc(1/2, 3/2, t)": lambda t: special.betainc(0.5, 1.5, t),
    "ellipe(t)": special.ellipe,
    "jv(1/3, 10 t)": lambda t: special.jv(1 / 3, 10 * t),
}
COUNTS = (4096, 16384, 32768, 10**5)  # points in a call: each method gets its best
MARGIN = 1e-2  # treeweave cannot serve the ends, and is ten times as slow if it goes near them
TREEWEAVE_SETTINGS = [
    {"tol": tol, "tol_kind": kind, "min_uniform_depth": depth}
    for kind, tols in [("absolute_max", (1e-12, 5e-13)), ("absolute_tail", (1e-9, 1e-11))]
    for tol in tols
    for depth in (0, 6)
]
# What treeweave is told to use. Its own choice, AVX-512, is not always its fastest.
INSTRUCTIONS = ["", "fma3+avx2"] if "avx512" in _backend.available() else [""]
RANDOM = np.random.default_rng(0).random(max(COUNTS))

LANGUAGES = {"C": ("cc", "f.h", "caller.c"), "Fortran": ("gfortran", "f.f90", "caller.f90")}
Function = Callable[..., Any]


def _caller(language: str, names: str) -> str:
    """Return `many` and `each`, which take a count, an array for each variable, and the result."""
    arrays = ", ".join(names)
    if language == "C":
        head = f"(size_t n, {', '.join(f'const double *{t}' for t in names)}, double *out)"
        point = ", ".join(f"{t}[i]" for t in names)
        return (
            f'#include "f.h"\nvoid many{head} {{ f_array(n, {arrays}, out); }}\n'
            f"void each{head} {{ for (size_t i = 0; i < n; i++) out[i] = f({point}); }}\n"
        )
    statements = {"many": f"call f_array(int(n), {arrays}, out)", "each": f"out = f({arrays})"}
    return "".join(
        f"subroutine {name}(n, {arrays}, out) bind(c)\nuse iso_c_binding\nuse f_module\n"
        f"integer(c_size_t), value :: n\nreal(c_double), dimension(n) :: {arrays}, out\n"
        f"{statement}\nend\n"
        for name, statement in statements.items()
    )


def exported(f: Any, language: str, flags: str, ndim: int = 1) -> tuple[Function, Function]:
    """Return the array form of an export, and a loop over its function of one point."""
    compiler, source, caller = LANGUAGES[language]
    with tempfile.TemporaryDirectory() as folder:
        f.export(Path(folder, source))
        Path(folder, caller).write_text(_caller(language, "xyz"[:ndim]))
        files = [caller] if language == "C" else [source, caller]
        command = [compiler, *flags.split(), "-shared", "-fPIC", *files, "-o", "f.so", "-lm"]
        subprocess.run(command, cwd=folder, check=True)
        library = ctypes.CDLL(str(Path(folder, "f.so")))

    def evaluate(run: Any, *t: Any, out: Any = None) -> Any:
        out = np.empty_like(t[0]) if out is None else out
        run(ctypes.c_size_t(len(out)), *(ctypes.c_void_p(array.ctypes.data) for array in (*t, out)))
        return out

    return partial(evaluate, library.many), partial(evaluate, library.each)


@contextmanager
def environment(name: str, value: str) -> Iterator[None]:
    before = os.environ.get(name, "")
    os.environ[name] = value
    yield
    os.environ[name] = before


def _jobs(f: Function, margin: float = 0.0) -> dict[int, partial[Any]]:
    t = margin + (1 - 2 * margin) * RANDOM
    return {count: partial(f, t[:count], out=np.empty(count)) for count in COUNTS}


def _is_right(job: partial[Any], g: Function) -> bool:
    wanted = g(*job.args[-1:])
    return bool(np.abs(job() - wanted).max() <= 1e-12 * np.abs(wanted).max())


def _treeweave(g: Function, instructions: str) -> tuple[str, dict[int, partial[Any]]]:
    """Return the instruction set that it says it uses, and its fastest setting that is right."""
    active = ctypes.CDLL(treeweave._treeweave.__file__).treeweave_active_arch
    active.restype = ctypes.c_char_p
    with environment("TREEWEAVE_FORCE_ARCH", instructions):
        name = active().decode()
        fit = partial(treeweave.fit, lambda t: float(g(t[0])), MARGIN, 1 - MARGIN)
        found = [_jobs(fit(**setting), MARGIN) for setting in TREEWEAVE_SETTINGS]
    good = [jobs for jobs in found if _is_right(jobs[COUNTS[0]], g)]
    times = race({i: jobs[COUNTS[1]] for i, jobs in enumerate(good)}, rounds=20)
    return name, good[min(times, key=times.__getitem__)]


def measure(g: Function) -> dict[str, float]:
    """Return each method's nanoseconds a point. The first is treeweave as it comes."""
    f, backends = nodelib.approximate(g, (0, 1)).compile(), _backend.available()
    found = (_treeweave(g, instructions) for instructions in INSTRUCTIONS)
    methods = {f"treeweave, `{name}`": jobs for name, jobs in found}
    for name in backends[:-1]:
        with environment("NODELIB_BACKEND", name):
            methods[f"compiled, `{name}`"] = _jobs(nodelib.Approximation(f._model))
    builds = ["-O2", "-O3 -march=native", *["-O3 -march=x86-64-v3"] * ("avx512" in backends)]
    for language, (compiler, *_) in LANGUAGES.items():
        for flags in builds if shutil.which(compiler) else ():
            many, each = exported(f, language, flags)
            methods[f"{language}, array form, `{flags}`"] = _jobs(many)
            if flags == "-O2":
                methods[f"{language}, point by point, `{flags}`"] = _jobs(each)
    assert all(_is_right(jobs[COUNTS[0]], g) for jobs in methods.values())
    times = race({(k, n): job for k, jobs in methods.items() for n, job in jobs.items()}, rounds=40)
    return {name: min(1e9 * times[name, n] / n for n in COUNTS) for name in methods}


def main() -> None:
    results = [measure(g) for g in FUNCTIONS.values()]
    times = {name: np.array([result[name] for result in results]) for name in results[0]}
    peers = [name for name in times if name.startswith("treeweave")]
    table(
        "Compiled and exported",
        [
            "method",
            *(f"ns a point: {name.split('(')[0]}" for name in FUNCTIONS),
            *(f"speed over {name}" for name in peers),
        ],
        (
            [
                name,
                *(f"{time:.1f}" for time in own),
                *(f"{(times[peer] / own).min():.2f}" for peer in peers),
            ]
            for name, own in times.items()
        ),
    )
