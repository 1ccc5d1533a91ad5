"""Exported functions of two variables are compiled, run, and compared with their tables."""

import json

import numpy as np
import pytest
from mosaic_cases import NAMES, assert_agrees, compiled, fitted, points
from test_export import BUILDS, build, run

import nodelib

QUICK = ["kinks", "decades", "slope"]
# Each program takes the number of a case and a count. It reads all x and then all y from t.bin,
# and writes out.bin: the values one by one, and then those of the array form, each twice.
C_MAIN = """
#include <stdio.h>
#include <stdlib.h>
static double x[9000], z[9000];
int main(int argc, char **argv)
{
    FILE *source = fopen("t.bin", "rb"), *target = fopen("out.bin", "wb");
    size_t n = fread(x, sizeof *x, 9000, source) / 2, i;
    double *y = x + n;
    int wrong = 1;
    switch (atoi(argv[argc - 2])) { %s }
    for (i = 0; i < 4; i++)
        fwrite(i < 2 ? z : y, sizeof *z, n, target);
    return fclose(target) || wrong;
}
"""
C_CASE = """case {i}: for (i = 0; i < n; i++) {{ z[i] = {f}(x[i], y[i]); }}
{f}_array(n, x, y, y); wrong = {f}_check(); break;"""
FORTRAN_MAIN = """
program main
  use, intrinsic :: iso_fortran_env, only: real64
  %s
  implicit none
  real(real64) :: x(9000), y(9000), z(9000), w(9000)
  character(9) :: word
  integer :: n
  call get_command_argument(2, word)
  read (word, *) n
  n = n / 2
  call get_command_argument(1, word)
  open (10, file="t.bin", access="stream")
  open (11, file="out.bin", access="stream", status="replace")
  read (10) x(:n), y(:n)
  %s
  write (11) z(:n), z(:n), w(:n), w(:n)
end program
"""
FORTRAN_CASE = """if (word == '{i}') then
z(:n) = {f}(x(:n), y(:n)); call {f}_array(n, x, y, w)
if ({f}_check() /= 0) error stop
end if"""


def program(folder, names, fortran):
    """Write the sources, and return those to compile."""
    suffix = ".f90" if fortran else ".h"
    for name in names:
        compiled(name).export(folder / f"{name}{suffix}")
    case = FORTRAN_CASE if fortran else C_CASE
    cases = "\n".join(case.format(i=i, f=name) for i, name in enumerate(names))
    if fortran:
        uses = "\n".join(f"use {name}_module" for name in names)
        (folder / "main.f90").write_text(FORTRAN_MAIN % (uses, cases))
        return [*(f"{name}.f90" for name in names), "main.f90"]
    includes = "".join(f'#include "{name}.h"\n' for name in names)
    (folder / "main.c").write_text(includes + C_MAIN % cases)
    return ["main.c"]


@pytest.mark.parametrize(
    ("compiler", "names"),
    [
        ("gcc", QUICK),
        ("gfortran", QUICK),
        pytest.param("gcc-native", NAMES, marks=pytest.mark.sweep),
        pytest.param("gfortran-native", NAMES, marks=pytest.mark.sweep),
        *(pytest.param(n, QUICK, marks=pytest.mark.sweep) for n in ("clang++", "gfortran-fast")),
    ],
)
def test_the_source_compiles_without_a_warning_and_gives_the_table(compiler, names, tmp_path):
    files = program(tmp_path, names, "fortran" in compiler)
    result = build(tmp_path, *BUILDS[compiler], *files, "-lm")
    assert result.returncode == 0, result.stderr[:2000]
    for i, name in enumerate(names):
        x, y = points(name)
        for values in run(tmp_path, i, np.r_[x, y]):
            assert_agrees(name, x, y, values[: len(x), 0])


def test_the_check_notices_a_wrong_table(tmp_path):
    files = program(tmp_path, ["smooth"], fortran=False)
    header = tmp_path / "smooth.h"
    header.write_text(header.read_text().replace("c[16 + j]", "c[32 + j]"))
    assert build(tmp_path, "gcc", *files, "-lm").returncode == 0
    with pytest.raises(Exception, match="exit status 1"):
        run(tmp_path, 0, [0.5, 0.5])


def test_the_arguments_are_no_names_for_a_fortran_function(tmp_path):
    with pytest.raises(nodelib.InputError, match="taken in Fortran"):
        compiled("smooth").export(tmp_path / "y.f90")


def test_the_commands(cli, tmp_path):
    fitted("smooth").save("s.h5")
    compiled("smooth").save("fast.h5")
    cli("export s.h5 -o tight.h")
    cli("export fast.h5 -o loose.h --rtol 1e-4")
    tight, loose = ((tmp_path / name).read_text() for name in ("tight.h", "loose.h"))
    assert "double loose(double x, double y)" in loose and "<= 0.0001 S" in loose
    assert len(loose) < len(tight) / 2
    plain, fast = (json.loads(cli(f"info {name} --format json")) for name in ("s.h5", "fast.h5"))
    assert (plain["compiled"], plain["table_bytes"]) == (False, 0)
    assert fast["compiled"] and fast["table_bytes"] > 10_000
    assert float(cli("eval fast.h5 1 0.5")) == compiled("smooth")(1, 0.5)
