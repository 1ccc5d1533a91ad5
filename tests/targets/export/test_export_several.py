"""Exported functions of several variables are compiled, run, and compared with their tables."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from cell_cases import NAMES, assert_agrees, compiled, fitted, points
from test_export import BUILDS, OWN_WORDS, build, names_compile
from truth import ROOT

QUICK = ["slope", "mirror", "complex", "array", "curves", "three", "three_values", "hats"]
# The program reads a count and the coordinates from points.bin. It writes the values one by one to
# out.bin, and then those of the array form.
C_MAIN = """
#include <stdio.h>
#include <stdlib.h>
static double x[9999], y[9999], z[9999], out[999999];
int main(int argc, char **argv)
{
    FILE *source = fopen("points.bin", "rb"), *target = fopen("out.bin", "wb");
    size_t n = (size_t)atoi(argv[argc - 1]), width = 0, i;
    int wrong = fread(x, 8, n, source) + fread(y, 8, n, source) + fread(z, 8, n, source) == 0;
    switch (atoi(argv[argc - 2])) { %s }
    fwrite(out, sizeof *out, 2 * n * width, target);
    return fclose(target) || wrong;
}
"""
FORTRAN_MAIN = """
program main
  use, intrinsic :: iso_fortran_env, only: real64
  %s
  implicit none
  real(real64), save :: x(9999), y(9999), z(9999), out(99999)
  character(9) :: word
  integer :: i, n
  call get_command_argument(2, word)
  read (word, *) n
  call get_command_argument(1, word)
  open (10, file="points.bin", access="stream")
  open (11, file="out.bin", access="stream", status="replace")
  read (10) x(:n), y(:n), z(:n)
  %s
end program
"""


def c_case(k, f, surface):
    names = "xyz"[: surface.ndim]
    point, arrays = ", ".join(f"{t}[i]" for t in names), ", ".join(names)
    if surface.width == 1 and not surface.shape:  # in place
        one = f"out[i] = {f}({point})"
        many = f"{f}_array(n, {arrays}, y); memcpy(out + n, y, 8 * n)"
    else:
        one, many = f"{f}({point}, out + i * width)", f"{f}_array(n, {arrays}, out + n * width)"
    loop = f"for (i = 0; i < n; i++) {{ {one}; }}"
    return f"case {k}: width = {f}_width; {loop}\n{many}; wrong += {f}_check(); break;"


def fortran_case(k, f, surface):
    names = "xyz"[: surface.ndim]
    point, kind = ", ".join(f"{t}(i)" for t in names), "complex" if surface.complex else "real"
    assert len(surface.shape) <= 1
    if surface.shape:
        own = f"{kind}(real64), save :: values({surface.shape[0]})\ncall {f}({point}, values)"
        one = f"do i = 1, n\nblock\n{own}\nwrite (11) values\nend block\nend do"
    else:
        one = f"write (11) ({f}({point}), i = 1, n)"
    many = f"call {f}_array(n, {', '.join(names)}, out); write (11) out(:{surface.width} * n)"
    checked = f"if ({f}_check() /= 0) error stop"
    return f"if (word == '{k}') then\n{one}\n{one if surface.complex else many}\n{checked}\nend if"


def program(folder, names, fortran):
    """Write the sources, and return those to compile."""
    functions = [f"f{k}" for k in range(len(names))]
    cases = []
    for k, (f, name) in enumerate(zip(functions, names, strict=True)):
        compiled(name).export(folder / f"{f}.{'f90' if fortran else 'h'}", force=True)
        cases.append((fortran_case if fortran else c_case)(k, f, compiled(name)._surface))
    if fortran:
        uses = "\n".join(f"use {f}_module" for f in functions)
        (folder / "main.f90").write_text(FORTRAN_MAIN % (uses, "\n".join(cases)))
        return [*(f"{f}.f90" for f in functions), "main.f90"]
    includes = "".join(f'#include "{f}.h"\n' for f in functions)
    (folder / "main.c").write_text(includes + C_MAIN % "\n".join(cases))
    return ["main.c"]


def run(folder, case, vectors):
    count = len(vectors[0])
    np.resize(vectors, (3, count)).astype(float).tofile(folder / "points.bin")
    subprocess.run([folder / "a.out", str(case), str(count)], cwd=folder, check=True)
    return np.fromfile(folder / "out.bin").reshape(2, count, -1)


@pytest.mark.parametrize(
    ("compiler", "names"),
    [
        ("gcc", QUICK),
        ("gfortran", QUICK),
        pytest.param("gcc-dispatched", QUICK, marks=pytest.mark.sweep),
        pytest.param("gcc-dispatched", NAMES, marks=pytest.mark.exhaustive),
        pytest.param("gfortran-native", NAMES, marks=pytest.mark.exhaustive),
        *(
            pytest.param(n, QUICK, marks=pytest.mark.exhaustive)
            for n in ("clang++", "gfortran-fast")
        ),
    ],
)
def test_the_source_compiles_without_a_warning_and_gives_the_table(compiler, names, tmp_path):
    files = program(tmp_path, names, "fortran" in compiler)
    result = build(tmp_path, *BUILDS[compiler], *files, "-lm")
    assert (result.returncode, result.stderr[:2000]) == (0, "")
    for k, name in enumerate(names):
        vectors = points(name)
        for columns in run(tmp_path, k, vectors):
            assert_agrees(name, vectors, columns)


def test_the_check_notices_a_wrong_table(tmp_path):
    files = program(tmp_path, ["smooth"], fortran=False)
    header = tmp_path / "f0.h"
    header.write_text(header.read_text().replace("(lane + 16)", "(lane + 32)"))
    assert build(tmp_path, "gcc", *files, "-lm").returncode == 0
    with pytest.raises(subprocess.CalledProcessError):
        run(tmp_path, 0, [[0.5], [0.5]])


@pytest.mark.parametrize("suffix", ["h", "f90"])
def test_the_names_of_its_variables_compile(suffix, tmp_path):
    names = [*OWN_WORDS.split()[:7], "z", "Z", "value", "row", "wrong", "f_x", "f_p", "f_p_x"]
    assert names_compile(tmp_path, compiled("three_hats"), names, suffix) == len(names)


@pytest.mark.exhaustive
@pytest.mark.parametrize("suffix", ["h", "f90"])
def test_so_does_every_word_of_the_source(suffix, tmp_path):
    result = compiled("region")
    result.export(tmp_path / f"source.{suffix}", name="f")
    text = (tmp_path / f"source.{suffix}").read_text()
    code = re.sub(r"/\*.*?\*/|!.*?\n|#.*?\n", " ", text, flags=re.S)
    names = {re.sub(r"\d+$", "", word) for word in re.findall(r"\b(?!f_)[a-z]\w*", code)}
    (tmp_path / "names").mkdir()
    assert names_compile(tmp_path / "names", result, sorted(names), suffix) > 30


def test_the_commands(cli, tmp_path):
    fitted("smooth").save("s.h5")
    compiled("smooth").save("fast.h5")
    cli("export s.h5 -o tight.h")
    cli("export fast.h5 -o loose.h --rtol 1e-3")
    tight, loose = ((tmp_path / name).read_text() for name in ("tight.h", "loose.h"))
    assert "double loose(double x, double y)" in loose and "<= 0.001 S" in loose
    assert len(loose) < len(tight)
    plain, fast = (json.loads(cli(f"info {name} --format json")) for name in ("s.h5", "fast.h5"))
    assert (plain["compiled"], plain["table_bytes"]) == (False, 0)
    assert fast["compiled"] and fast["table_bytes"] > 1000
    assert float(cli("eval fast.h5 1 0.5")) == compiled("smooth")(1, 0.5)


def test_the_example_prices_options_and_recovers_their_volatility(tmp_path):
    build(tmp_path, "cc", "--version")
    command = [sys.executable, ROOT / "examples" / "options.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    for language in "Python", "C":
        line = re.search(f"{language}: prices within (.*), volatilities within (.*)", printed)
        assert float(line[1]) < 1.1e-6 and float(line[2]) < 2e-5
    assert not list(tmp_path.iterdir())
