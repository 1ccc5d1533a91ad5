"""An interpolant is saved, compiled, exported, integrated and differentiated."""

import pickle
import shutil
import subprocess

import mpmath as mp
import my_weights
import numpy as np
import pytest
from truth import DATA

import nodelib
from nodelib import DoubleExp, Gaussian, SingleExp, lookup

RULES = {
    "Gaussian": lambda: lookup(Gaussian(), 2, tol=1e-14),
    "two nodes": lambda: lookup(SingleExp(1 / 16, 8), 0.2, n=2, exact=True),
    "mirrored": lambda: lookup(DoubleExp(0.5, 1, 3, 7), 0.5, n=21),
    "narrow": lambda: lookup(Gaussian(1e150), 1e-150, n=11),
    "wide": lambda: lookup(SingleExp(1, 0.5, 1e-150), 2e150, n=11),
    "custom": lambda: lookup(my_weights.bessel, 1.3, n=21, table=DATA / "table-v1.h5"),
}
LARGE = {
    "energy": lambda: lookup("w5", n=201, kind="energy"),
    "1000 nodes": lambda: lookup(DoubleExp(1 / 32, 8), 0.03, n=1000, exact=True),
    "wide strip": lambda: lookup(Gaussian(), 32, n=100, exact=True),
}
SAMPLES = {
    "smooth": lambda rule, w: w * np.cos(rule.nodes / rule.d),
    "random": lambda rule, w: 1e250 * w * np.random.default_rng(0).normal(size=rule.n),
    "not decaying": lambda rule, w: np.ones(rule.n),
    "complex matrix": lambda rule, w: w[:, None, None] * np.array([[1j, 1e-20], [0, 2]]),
    "zero": lambda rule, w: 0 * w,
}


def points(rule):
    rng = np.random.default_rng(0)
    inside = np.interp(rng.uniform(0, rule.n - 1, 3000), range(rule.n), rule.nodes)
    outside = np.ptp(rule.nodes) * np.sinh(3 * rng.normal(size=1000))
    return np.r_[inside, rule.nodes, outside, 0, np.inf, -np.inf, np.nan]


def assert_follows(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12 * np.nanmax(np.abs(wanted)))


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize(
    "name", [*RULES, *(pytest.param(name, marks=pytest.mark.sweep) for name in LARGE)]
)
def test_what_is_saved_or_compiled_is_the_interpolant(name, form, tmp_path):
    rule = (RULES | LARGE)[name]()
    x = points(rule)
    for samples in SAMPLES.values():
        p = rule.interpolate(samples(rule, rule.weight(rule.nodes)), form)
        p.save(tmp_path / "p.h5")
        for f in nodelib.load(tmp_path / "p.h5"), p.compile():
            assert f.converged and f.domain == (-np.inf, np.inf)
            assert_follows(f(x), p(x))


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize("name", ["mirrored", "custom"])
def test_calculus_is_that_of_the_interpolant_in_mpmath(name, form):
    rule = RULES[name]()
    values = SAMPLES["random"](rule, rule.weight(rule.nodes)) / 1e250
    p, exact = rule.interpolate(values, form), rule.precise().interpolate(values, form)
    x = np.r_[rule.nodes[::2], 0, rule.nodes[-1] + 0.1, 50]
    with mp.workdps(30):
        h = mp.mpf(1e-12)
        slopes = [float((exact(t + h) - exact(t - h)) / (2 * h)) for t in x.tolist()]
    for found in p.derivative(x), p.derivative()(x):
        np.testing.assert_allclose(found, slopes, rtol=0, atol=1e-11 * np.abs(slopes).max())
    # The trapezoidal rule converges geometrically for what is analytic on a strip.
    grid = np.arange(-8, 8, rule.d / 16)
    assert p.integral() == pytest.approx(p(grid).sum() * rule.d / 16, abs=1e-13)
    part = mp.quad(exact, [-0.1, 0.3], method="gauss-legendre", maxdegree=4)
    assert p.integral(-0.1, 0.3) == pytest.approx(float(part), abs=1e-13)


def test_integrals_of_known_functions():
    rule = RULES["Gaussian"]()
    p = rule.interpolate(lambda x: np.exp(-x * x) * np.array([np.cos(x), np.sin(x)]))
    np.testing.assert_allclose(p.integral(), [np.sqrt(np.pi) * np.exp(-0.25), 0], atol=1e-14)
    assert rule.interpolate(0 * rule.nodes).integral() == 0
    assert pickle.loads(pickle.dumps(p)).integral(0, 1)[0] == p.integral(0, 1)[0]


def test_an_interpolant_that_is_mostly_rounding_says_so():
    p = RULES["Gaussian"]().interpolate(lambda x: 1e-316 * np.exp(-x * x))
    with pytest.warns(nodelib.AccuracyWarning, match="itself is rounded"):
        assert not p.compile().converged


def test_what_no_file_can_hold_is_refused(tmp_path):
    rule = lookup(Gaussian(), 2, n=2)
    with pytest.raises(nodelib.InputError, match="10000 entries"):
        rule.interpolate(np.ones((2, 10_001))).save(tmp_path / "p.h5")
    with pytest.raises(nodelib.InputError, match="overflows"):
        RULES["Gaussian"]().interpolate(np.full(46, 1.7e308)).compile()


MAIN = """
#include <stdio.h>
#include "wave.h"
int main(void)
{
    double x;
    while (scanf("%lf", &x) == 1) printf("%.17g\\n", wave(x));
    return wave_check();
}
"""


def test_from_a_table_of_ones_own_to_the_commands_and_to_c(builder, cli, tmp_path):
    builder("add --weight DoubleExp --left 0.3 --right 0.7 --d 1.1 --n 25 -o mine.h5 --quiet")
    rule = lookup(DoubleExp(0.3, 0.7), 1.1, n=25, table="mine.h5")
    p, x = rule.interpolate(lambda x: rule.weight(x) * np.cos(x)), points(rule)[:-1]
    (tmp_path / "mine.h5").unlink()
    p.save("p.h5")
    p.export("wave.h")
    assert float(cli("eval p.h5 0.25")) == pytest.approx(p(0.25), abs=1e-14)
    assert float(cli("integral p.h5")) == pytest.approx(p.integral(), abs=1e-14)
    for command in "info p.h5", "plot p.h5 -o p.svg", "export p.h5 -o other.f90":
        cli(command)

    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    (tmp_path / "main.c").write_text(MAIN)
    subprocess.run(["cc", "-O2", "main.c", "-lm", "-o", "main"], check=True)
    printed = subprocess.check_output(["./main"], input=" ".join(map(str, x)), text=True)
    found, finite = np.array(printed.split(), float), np.isfinite(x)
    assert_follows(found, p(x))
    error = np.abs(found[finite] - rule.weight(x[finite]) * np.cos(x[finite])).max()
    assert error <= np.cosh(1.1) * rule.error_bound + 1e-12
