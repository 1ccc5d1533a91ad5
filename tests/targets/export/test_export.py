"""Exported sources are compiled, run, and compared with mpmath."""

import contextlib
import platform
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from compiled_cases import CASES, assert_true, columns, compiled, fitted, truth
from truth import DATA

import nodelib

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
STRICT = [*WARNINGS, "-Wconversion", "-Wshadow", "-Wdouble-promotion"]
NATIVE = ["-O3", "-march=native"]
# With it, gfortran warns of any local array that it would make static, and threads would share.
NO_STATIC_ARRAYS = "-fmax-stack-var-size=16"
BUILDS = {
    "gcc": ["gcc", "-std=c99", "-O0", "-fsanitize=undefined", "-fno-sanitize-recover", *STRICT],
    "gcc-native": ["gcc", "-std=gnu11", *NATIVE, *STRICT],
    "gcc-dispatched": ["gcc", "-std=gnu11", "-O2", *STRICT],
    "g++": ["g++", "-x", "c++", "-std=c++11", "-O1", *STRICT],
    "clang": ["clang", "-std=c99", "-O2", *STRICT],
    "clang++": ["clang", "-x", "c++", "-std=c++20", "-O0", *STRICT],
    "gfortran": ["gfortran", "-std=f2008", "-O0", "-fcheck=all", NO_STATIC_ARRAYS, *WARNINGS],
    "gfortran-native": ["gfortran", "-std=f2008", *NATIVE, *WARNINGS],
    "gfortran-fast": ["gfortran", "-Ofast"],
}
SLOW_BUILDS = "gcc-native", "g++", "clang", "clang++", "gfortran-native", "gfortran-fast"
ODD = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 1e308, -1e308]

# Each program takes the number of a case and a count. It reads t.bin, and writes out.bin: the
# values one by one, and then those of the array form.
C_MAIN = """
#include <stdio.h>
#include <stdlib.h>
static double t[9000], out[120000];
int main(int argc, char **argv)
{
    FILE *source = fopen("t.bin", "rb"), *target = fopen("out.bin", "wb");
    size_t count = fread(t, sizeof *t, 9000, source), width = 0, i;
    int wrong = 1;
    switch (atoi(argv[argc - 2])) { %s }
    fwrite(out, sizeof *out, 2 * count * width, target);
    return fclose(target) || wrong;
}
"""
FORTRAN_MAIN = """
program main
  use, intrinsic :: iso_fortran_env, only: real64
  %s
  implicit none
  real(real64) :: t(9000), y(9000), real_values(2, 3)
  complex(real64) :: complex_values(2)
  character(9) :: word
  integer :: i, n
  call get_command_argument(2, word)
  read (word, *) n
  call get_command_argument(1, word)
  open (10, file="t.bin", access="stream")
  open (11, file="out.bin", access="stream", status="replace")
  read (10) t(:n)
  %s
end program
"""
FORTRAN_CALLS = {
    "matrix": "call matrix(t(i), real_values); write (11) transpose(real_values)",
    "complex_row": "call complex_row(t(i), complex_values); write (11) complex_values",
}


def is_simple(name):
    return fitted(name)._model.pieces.width == 1


def c_program():
    cases = []
    for i, name in enumerate(CASES):
        simple = is_simple(name)
        one = f"out[i] = {name}(t[i])" if simple else f"{name}(t[i], out + i * width)"
        target = "t" if simple else "out + count * width"  # in place, where that is allowed
        many = f"{name}_array(count, t, {target})" + simple * "; memcpy(out + count, t, 8 * count)"
        cases += [
            f"case {i}: width = {name}_width; for (i = 0; i < count; i++) {{ {one}; }}",
            f"{many}; wrong = {name}_check(); break;",
        ]
    includes = "".join(f'#include "{name}.h"\n' for name in [*CASES, *CASES])
    return includes + C_MAIN % "\n".join(cases)


def fortran_program():
    cases = []
    for i, name in enumerate(CASES):
        call = FORTRAN_CALLS.get(name)
        action = f"do i = 1, n; {call}; end do" if call else f"write (11) {name}(t(:n))"
        action += (
            f"\ncall {name}_array(n, t, y); write (11) y(:n)" if is_simple(name) else f"\n{action}"
        )
        cases += [f"if (word == '{i}') then\n{action}\nif ({name}_check() /= 0) error stop\nend if"]
    return FORTRAN_MAIN % ("\n".join(f"use {name}_module" for name in CASES), "\n".join(cases))


def build(folder, *command):
    if sys.platform != "linux" or not shutil.which(command[0]):
        pytest.skip(f"it needs {command[0]} on Linux")
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def run(folder, case, t):
    np.array(t, float).tofile(folder / "t.bin")
    subprocess.run([folder / "a.out", str(case), str(len(t))], cwd=folder, check=True)
    return np.fromfile(folder / "out.bin").reshape(2, len(t), -1)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for name in CASES:
        compiled(name).export(folder / f"{name}.h")
        compiled(name).export(folder / f"{name}.f90")
    (folder / "main.c").write_text(c_program())
    (folder / "main.f90").write_text(fortran_program())
    return folder


@pytest.mark.parametrize(
    "label",
    [
        pytest.param(label, marks=[pytest.mark.exhaustive] * (label in SLOW_BUILDS))
        for label in BUILDS
    ],
)
def test_all_cases_in_one_program_build_cleanly_and_are_right(label, sources):
    files = [f"{name}.f90" for name in [*CASES, "main"]] if "fortran" in label else ["main.c"]
    done = build(sources, *BUILDS[label], *files, "-lm")
    assert (done.returncode, done.stderr) == (0, "")
    for i, name in enumerate(CASES):
        f, t = compiled(name), truth(name)[0]
        odd = [*ODD, *f.domain, *np.nextafter(f.domain, [-np.inf, np.inf])]
        # Among ordinary points, the hard ones go through all the steps of a batch.
        rng, (low, high) = np.random.default_rng(0), f.domain
        usual = rng.uniform(max(low, -40) if low < 0 else low, min(high, max(low, 0) + 40), 5003)
        points = np.r_[t, odd, usual]
        order = rng.permutation(len(points))
        wanted, scale = (
            columns(f(points, outside="nan")),
            f._model.promise.size * (not CASES[name][3]),
        )
        for found in run(sources, i, points[order])[:, np.argsort(order)]:
            assert_true(name, found[: len(t)])
            for sign in -1, 1:  # a sign that g never has
                unseen = ~(sign * f._model.sample_values > 0).any(axis=0)
                assert not (sign * found[:, unseen] > 0).any(), name
            np.testing.assert_allclose(
                found[len(t) :],
                wanted[len(t) :],
                rtol=1e-13,
                atol=1e-14 * scale + 1e-300,
                err_msg=name,
            )


MODES = """
#include <fenv.h>
#include <xmmintrin.h>
void set_mode(int mode)
{
    const int roundings[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    const unsigned flushings[] = {0, 0x8000, 0x0040}; /* none, of results, of operands */
    _mm_setcsr((_mm_getcsr() & ~0x8040u) | flushings[mode / 4]);
    fesetround(roundings[mode % 4]);
}
"""
FORTRAN_CHECK = """
integer(c_int) function check() bind(c)
  use iso_c_binding
  use f_module
  check = f_check()
end function
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it sets the mode of SSE")
@pytest.mark.parametrize("compiler", ["gcc", "gfortran"])
@pytest.mark.parametrize(
    ("g", "low", "needs_subnormals"),
    [
        (np.sqrt, 0, False),
        (lambda t: 1e-280 * np.cos(t), 0, False),
        (lambda t: 1e-305 * np.cos(t), 0, True),
        (lambda t: np.log(t - 1e-300), 1e-300, True),
    ],
)
def test_the_check_notices_just_the_modes_that_break_the_promise(
    compiler, g, low, needs_subnormals, tmp_path
):
    nodelib.approximate(g, (low, 1)).export(tmp_path / ("f.h" if compiler == "gcc" else "f.f90"))
    check = '#include "f.h"\n#define check f_check' if compiler == "gcc" else "int check(void);"
    main = "int main(void) { for (int m = 0; m < 12; m++) set_mode(m), putchar('0' + !!check()); }"
    (tmp_path / "main.c").write_text(f"#include <stdio.h>\n{check}{MODES}{main}\n")
    (tmp_path / "check.f90").write_text(FORTRAN_CHECK)
    files = ["f.f90", "check.f90"] * (compiler == "gfortran")
    assert not build(tmp_path, compiler, "-O2", *files, "main.c", "-lm").returncode
    failed = subprocess.check_output([tmp_path / "a.out"], text=True)
    assert failed == "0111" + 2 * ("1111" if needs_subnormals else "0111")


def test_no_partial_sum_overflows_where_the_value_does_not(tmp_path):
    model = compiled("smooth")._model
    cells = np.full_like(model.compiled.table.cells, [1.7e308, 4e307, 2e307, 0, 0, 0, 0, 0])
    table = replace(model.compiled.table, cells=cells)
    f = nodelib.Approximation(replace(model, compiled=replace(model.compiled, table=table)))
    f.export(tmp_path / "f.h")
    case = "case 0: width = 1; for (i = 0; i < count; i++) out[i] = f(t[i]); wrong = 0;"
    (tmp_path / "main.c").write_text(
        '#include "f.h"' + C_MAIN % f"{case} f_array(count, t, out + i);"
    )
    assert not build(tmp_path, "gcc", "main.c", "-lm").returncode
    t = np.linspace(-0.9, 1.9, 999)
    assert 400 < np.isfinite(f(t)).sum() < 900
    np.testing.assert_allclose(run(tmp_path, 0, t)[..., 0], [f(t), f(t)], rtol=1e-15)


def test_fortran_has_the_axes_of_g_in_order_and_raises_no_trap(tmp_path):
    factors = np.arange(1, 25).reshape(2, 3, 4)
    nodelib.approximate(lambda t: factors * (1 + 2j) * t * t, (0, 1)).export(tmp_path / "f.f90")
    compiled("underflow").export(tmp_path / "g.f90")
    (tmp_path / "main.f90").write_text("""
        use f_module
        use g_module
        complex(8) :: values(2, 3, 4), outside(2, 3, 4)
        real(8) :: t(640), y(640)
        call f(0.5d0, values)
        call f(2d0, outside)
        t = [(i / 4d0 - 80, i = 1, 640)]
        call g_array(size(t), t, y)
        print *, real(values), aimag(values), y, f_check() + g_check()
        end
    """)
    flags = "-O2", "-ffpe-trap=invalid,zero,overflow"
    assert not build(tmp_path, "gfortran", *flags, "f.f90", "g.f90", "main.f90").returncode
    found = np.array(subprocess.check_output([tmp_path / "a.out"]).split(), float)
    flat, t = factors.ravel("F"), np.arange(1, 641) / 4 - 80
    wanted = np.r_[flat / 4, flat / 2, CASES["underflow"][0](t), 0]
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_fast_math_is_refused(compiler, flag, sources):
    done = build(sources, compiler, flag, "-fsyntax-only", "smooth.h")
    assert done.returncode
    assert "without -ffast-math" in done.stderr


@pytest.mark.parametrize("compiler", ["gcc", "gfortran"])
def test_the_check_values_find_a_wrong_build(compiler, sources, tmp_path):
    suffix, main = {
        "gcc": ("h", '#include "f.h"\nint main(void) { return log_tails_check(); }'),
        "gfortran": ("f90", "use log_tails_module\nif (log_tails_check() /= 0) stop 1\nend"),
    }[compiler]
    text = (sources / f"log_tails.{suffix}").read_text()
    files = ["main.c"] if compiler == "gcc" else ["f.f90", "main.f90"]
    (tmp_path / files[-1]).write_text(main + "\n")
    for third, fails in ("0.33333333333333", False), ("0.3333332", True):
        (tmp_path / f"f.{suffix}").write_text(text.replace("0.33333333333333", third))
        assert not build(tmp_path, compiler, *files, "-lm").returncode
        assert bool(subprocess.run([tmp_path / "a.out"], capture_output=True).returncode) == fails


# Those of the arguments, of local variables, and of the prefixes, also in the other case.
OWN_WORDS = "f t T x y i out values Values cell row wrong nl nl_real NL_check my point"


def names_compile(folder, result, names, suffix):
    """Export under each name that is accepted, and compile all in one go. Return how many."""
    for k, name in enumerate(names):
        with contextlib.suppress(nodelib.InputError):
            result.export(folder / f"{k}.{suffix}", name=name)
    files = sorted(file.name for file in folder.glob(f"*.{suffix}"))
    (folder / "all.cpp").write_text("".join(f'#include "{file}"\n' for file in files))
    command = ["g++", *STRICT, "all.cpp"] if suffix == "h" else ["gfortran", *WARNINGS, *files]
    done = build(folder, *command, "-fsyntax-only")
    assert not done.returncode, done.stderr[:2000]
    return len(files)


@pytest.mark.parametrize("suffix", ["h", "f90"])
@pytest.mark.parametrize("case", ["blow_up", "complex_row"])
def test_a_name_that_the_code_uses_too_compiles(case, suffix, tmp_path):
    names = OWN_WORDS.split()
    assert names_compile(tmp_path, compiled(case), names, suffix) == len(names)


def test_numbers_are_exact_and_the_top_says_what_it_is(sources):
    f, text = compiled("smooth"), (sources / "smooth.h").read_text()
    cells = re.search(r"smooth_pCells_\[.*?= \{(.*?)\};", text, re.S)[1].replace("(double)", "")
    numbers = [float(word) for word in re.findall(r"[^\s{},]+", cells)]
    np.testing.assert_array_equal(numbers, f._model.compiled.table.cells.ravel())
    for suffix in "h", "f90":
        for fact in "[-1.0, 2.0]", "1e-12 S", f"{f.error_estimate:.1e}", nodelib.__version__:
            assert fact in top(sources / f"smooth.{suffix}")


def top(path):
    """Return the first comment as one line."""
    comment = re.split(r"\n(?:#ifndef|module)", path.read_text("ascii"))[0]
    return " ".join(re.sub(r"(?m)^( \*|!)", "", comment).split())


@pytest.mark.parametrize("suffix", ["h", "f90"])
def test_the_top_of_an_interpolant_has_its_rule_and_claims_nothing_else_of_g(suffix, cli, tmp_path):
    rule = nodelib.lookup(nodelib.Gaussian(), 1, tol=1e-4)
    p = rule.interpolate(np.exp(-(rule.nodes**2)) * np.cos(rule.nodes))
    p.export(f"direct.{suffix}", name="f")
    p.save("p.h5")
    cli(f"export p.h5 -o saved.{suffix} --name f")
    for file in "direct", "saved":
        text = top(tmp_path / f"{file}.{suffix}")
        assert "|f(t) - p(t)| <= 1e-12 S" in text and "f(t) - g(t)" not in text
        for fact in "Gaussian", "d = 1.0", f"n = {rule.n}", "standard", "Proven: yes":
            assert fact in text
        bound = float(re.search(r"within (\S+) N of g", text)[1])
        assert rule.error_bound <= bound < 1.01 * rule.error_bound


@pytest.mark.parametrize("suffix", ["h", "f90"])
def test_users_text_cannot_leave_the_comment(suffix, tmp_path):
    rule = nodelib.lookup(nodelib.Gaussian(), 1, n=11)
    model = rule.interpolate(np.exp(-(rule.nodes**2))).compile()._model
    text = "*/ oops /*/ ??/\noops\r\\ $name \u00e9 " + "w" * 300
    f = nodelib.Approximation(replace(model, origin=replace(model.origin, weight=text, table=text)))
    assert names_compile(tmp_path, f, ["f"], suffix) == 1
    assert "$name <U+00E9>" in top(tmp_path / f"0.{suffix}")


@pytest.mark.parametrize("relative", [None, False])
def test_the_top_says_whether_half_the_digits_are_promised(relative, tmp_path):
    nodelib.approximate(np.exp, (0, 50), relative=relative).export(tmp_path / "f.h")
    assert ("also at most 1e-06 |g(t)|" in top(tmp_path / "f.h")) == (relative is None)


def test_every_run_writes_the_same(cli, tmp_path):
    source = DATA / "approximation-v1.h5"
    nodelib.load(source).export("one.h", name="g")
    command = [sys.executable, "-m", "nodelib", "export", source, "-o", "two.h", "--name", "g"]
    subprocess.run(command, check=True)
    assert (tmp_path / "one.h").read_bytes() == (tmp_path / "two.h").read_bytes()


@pytest.mark.parametrize(
    ("file", "cause", "hint"),
    [
        ("my-table.h", "must be a letter", "my_table"),
        ("2d.f90", "must be a letter", "fast_2d"),
        ("é.h", "must be a letter", "fast_g"),
        ("a" * 41 + ".f90", "longer than 40", "a" * 40),
        ("double.h", "keyword", "fast_double"),
        ("class.h", "keyword", "fast_class"),
        ("Module.f90", "keyword", "fast_Module"),
        *((f"{name}.h", "libm", f"fast_{name}") for name in ("gamma", "j0", "erff", "lgamma_r")),
        ("index.h", "C library", "fast_index"),
        ("BESSEL_J0.f90", "taken in Fortran", "fast_BESSEL_J0"),
    ],
)
def test_a_name_that_would_not_compile_is_refused_with_a_hint(file, cause, hint, tmp_path):
    with pytest.raises(nodelib.InputError, match=f"{cause}.*such as name='{hint}'"):
        compiled("smooth").export(tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_other_bad_arguments_are_refused(tmp_path):
    f = compiled("smooth")
    for path, name in ("f.c", None), ("f", None), ("f.h", 3), ("f.h", "a */ b"), ("f.h", "a\n"):
        with pytest.raises(nodelib.InputError):
            f.export(tmp_path / path, name=name)
    with pytest.raises(nodelib.FileError):
        f.export(tmp_path / "missing" / "f.h")
    assert not list(tmp_path.iterdir())


def test_only_an_export_is_replaced_without_force(cli, tmp_path):
    fitted("smooth").save("f.h5")
    for name in "mine.h", "mine.f90":
        (tmp_path / name).write_text("my own work")
        with pytest.raises(nodelib.InputError, match="force=True"):
            compiled("smooth").export(name)
        assert "--force" in cli(f"export f.h5 -o {name}", status=1)
        assert (tmp_path / name).read_text() == "my own work"
        cli(f"export f.h5 -o {name} --force")
        size = (tmp_path / name).stat().st_size
        cli(f"export f.h5 -o {name} --rtol 1e-5")
        assert 1000 < (tmp_path / name).stat().st_size < size
    assert "such as --name fast_cos" in cli("export f.h5 -o cos.h", status=1)
    shutil.copy("f.h5", "f.h")
    assert "also an input" in cli("export f.h -o f.h --force", status=1)


def test_what_did_not_converge_says_so(cli, tmp_path):
    with pytest.warns(nodelib.AccuracyWarning):
        f = nodelib.approximate(lambda t: np.float32(np.exp(t)), (0, 1))
    with pytest.warns(nodelib.AccuracyWarning, match=r"did not converge.*f\.h says so"):
        f.export("f.h")
    f.export("f.f90", force=True)  # with no warning
    f.save("f.h5")
    assert "did not converge" in cli("export f.h5 -o g.h")
    assert all("NOT KEPT" in top(tmp_path / file) for file in ("f.h", "f.f90", "g.h"))
