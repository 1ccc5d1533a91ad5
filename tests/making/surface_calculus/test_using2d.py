"""Calling, slicing, calculus, solving, files and pictures of an `Approximation2D`."""

import dataclasses
import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy import exp, expm1, inf, nan
from scipy import special as sp
from surface_cases import CASES, UNIT, fit, fit_with_warning, fitted, pairs, scattered, voigt
from truth import ROOT, shared

import nodelib
from nodelib import AccuracyWarning, FileError, InputError
from nodelib._runtime._models import surface_image

both = pytest.mark.parametrize("relative", [False, True])


@shared
def decay(relative):
    return fit(lambda x, y: -exp(-x * y), (0, 20), (0.5, 3), relative=relative)


def assert_honest(f, truth, most, relative=False):
    """The error is within the estimate, and that within `most`."""
    if isinstance(f, nodelib.Approximation2D):
        points = pairs(f, 2000)
    else:
        points = [scattered(f.domain, 2000, np.random.default_rng(0))]
    wanted = truth(*points)
    errors = abs(f(*points) - wanted) / (np.maximum(abs(wanted), 1e-290) if relative else 1)
    assert f.converged and errors.max() <= 3 * f.error_estimate < 3 * most


def test_calls_broadcast_and_fill_out():
    s, x, y = decay(False), np.linspace(0, 20, 12), np.linspace(0.5, 3, 5, dtype=np.float32)
    assert type(s(1, 2)) is float and s([], 1.0).shape == (0,)
    for a, b in [(x[:, None], y), (x, y[:, None]), (x.reshape(3, 1, 4), y[:, None]), (x[:5], y)]:
        assert s(a, b) == pytest.approx(-exp(-a * b.astype(float)), abs=1e-10)
    wanted, out = s(x, 2), np.empty(24)[::2]
    assert s(x, 2, out) is out and s(x, 2, out=x) is x
    assert (out == wanted).all() and (x == wanted).all()


def test_points_outside_are_refused_or_nan():
    s = decay(True)
    with pytest.raises(InputError, match=r"y=0.1 is outside the domain \[0.5, 3.0\]"):
        s(1, [nan, 1, 0.1])
    assert np.isnan(s([-1, nan, 1], 1, outside="nan")).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda s: s([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda s: s(1j, 1), "x must be real"),
        (lambda s: s([1, 2], 1, out=np.empty(3)), "out must be"),
        (lambda s: s.fix(), "either x= or y="),
        (lambda s: s.fix(x=21), "outside the domain"),
        (lambda s: s.derivative(2), "axis must be 0"),
        (lambda s: s.solve(1, x=1, y=1), "just one"),
        (lambda s: s.solve(1, y=4), "outside the domain"),
        (lambda s: s.check(None), "must be a function"),
    ],
)
def test_misuse_is_named(use, words):
    with pytest.raises(InputError, match=words):
        use(decay(False))


@both
def test_a_slice_has_the_error_of_the_whole(relative):
    s = decay(relative)
    assert_honest(s.fix(x=15), lambda y: -exp(-15 * y), 1e-9, relative)
    assert_honest(s.fix(y=3), lambda x: -exp(-3 * x), 1e-9, relative)


def test_a_slice_of_next_to_nothing_claims_no_digits():
    assert_honest(fitted("beta cdf").fix(y=1e-30), lambda a: sp.betainc(a, 0.5, 1e-30), 1e-9)


@both
def test_integrals_match_closed_forms(relative):
    s = decay(relative)
    assert_honest(s.integral(0), lambda y: expm1(-20 * y) / y, 1e-8, relative)
    assert_honest(s.antiderivative(0), lambda x, y: expm1(-x * y) / y, 1e-8, relative)
    assert s.antiderivative(1)(2, 0.5) == 0
    assert s.integral() == pytest.approx(sp.exp1(10) - sp.exp1(60) - np.log(6), abs=1e-9)


def test_a_relative_integral_keeps_its_digits_over_many_decades():
    s = fit(lambda a, x: x ** (a - 1) * exp(-x), (0.3, 30), (1e-9, 200), relative=True)
    whole = s.integral(axis=1)
    assert_honest(whole, lambda a: sp.gamma(a) * sp.gammaincc(a, 1e-9), 1e-9, relative=True)


@both
def test_an_integral_reaches_infinity(relative):
    s = fit(voigt, (0, inf), (0.5, 2), relative=relative, rtol=1e-8)
    assert_honest(s.integral(0), lambda y: 0.5 + 0 * y, 1e-4, relative)


@both
def test_a_divergent_integral_is_refused(relative):
    with pytest.raises(InputError, match="diverges"):
        fit(lambda x, y: y / (1 + x), (0, inf), (1, 2), relative=relative).integral(0)


def test_an_integral_that_the_promise_does_not_cover_warns():
    # Each line has the area 1/2, but far out they are lower than the tolerance.
    with pytest.warns(AccuracyWarning, match="adds up over a long tail"):
        assert not fitted("whole Voigt", 1e-4).integral(0).converged


def test_derivatives_of_a_plain_fit_are_within_their_estimates():
    slope = decay(False).derivative(0)
    assert_honest(slope, lambda x, y: y * exp(-x * y), 1e-6)
    assert_honest(slope.derivative(1), lambda x, y: (1 - x * y) * exp(-x * y), 1e-4)


def test_derivatives_of_a_relative_fit_keep_their_digits_in_the_tail():
    slope = decay(True).derivative(0)
    assert_honest(slope, lambda x, y: y * exp(-x * y), 1e-9, relative=True)
    mixed = slope.derivative(1)
    assert mixed(20, 3) == pytest.approx(-59 * exp(-60), rel=1e-8)
    assert mixed.fix(y=1)(18) == pytest.approx(-17 * exp(-18), rel=1e-8)
    assert_honest(mixed.integral(0), lambda y: 20 * exp(-20 * y), 1e-7)


def test_a_derivative_says_where_it_has_lost_its_digits():
    with pytest.warns(AccuracyWarning, match="few or no correct digits in places with x from"):
        density = fitted("beta cdf").derivative(1)
    assert not density.converged
    assert density(2, 0.5) == pytest.approx(0.5**0.5 / sp.beta(2, 0.5), rel=1e-6)


def test_what_comes_from_a_failed_fit_has_not_converged():
    s, _ = fit_with_warning(lambda x, y: np.float32(exp(-x * y)))
    for derive in (lambda: s.fix(x=0.5), lambda: s.derivative(0), lambda: s.integral(1)):
        with pytest.warns(AccuracyWarning, match="s did not converge"):
            assert not derive().converged


@both
def test_solve_inverts_along_either_axis(relative):
    s, (x, y) = decay(relative), np.random.default_rng(0).uniform(1, 3, (2, 500))
    assert s.solve(-exp(-x * y), x=x) == pytest.approx(y, abs=1e-6)
    assert s.solve(-exp(-x * y), y=y) == pytest.approx(x, abs=1e-6)
    found = s.solve([[-1], [-2], [0.1], [nan], [inf]], y=[1, nan])
    assert found.shape == (5, 2) and found[0, 0] < 1e-9 and np.isnan(found).sum() == 9


def test_solve_reaches_a_singular_end():
    a, u = np.array([[0.5], [2], [10]]), np.array([0, 1e-6, 0.3, 1 - 1e-6, 1])
    x = fitted("beta cdf").solve(u, x=a)
    assert sp.betainc(a, 0.5, x) == pytest.approx(u + 0 * a, abs=1e-9)


def test_solve_refuses_only_the_lines_that_turn():
    s = fit(lambda x, y: (y - x) ** 2, (-1, 2), UNIT)
    assert s.solve(1, x=[-0.5, 1.75]) == pytest.approx([0.5, 0.75])
    for x in 0.3, np.linspace(-1, 0.3, 5000):
        with pytest.raises(InputError, match="not monotone in y at x="):
            s.solve(0.2, x=x)


def test_solve_finds_no_root_in_a_jump():
    s = fit(lambda x, y: x * y + (y > 0.5), (1, 2), UNIT)
    assert s.solve([0.25, 1, 1.75], x=1) == pytest.approx([0.25, nan, 0.75], nan_ok=True)


def test_check_passes_g_and_finds_where_another_differs():
    s, g = fitted("product"), CASES["product"][0]
    passed = s.check(g, vectorized=True)
    assert passed and passed.calls == 1000 and "(x, y) = (" in str(passed)
    failed = s.check(lambda x, y: g(x, y) + 1e-6 * (x > 2.5) * (y < 1e-9), 500)
    assert not failed and failed.error == pytest.approx(1e-6, rel=1e-3)
    assert failed.where[0] > 2.5 and failed.where[1] < 1e-9
    assert "should have a value" in s.check(lambda x, y: nan if x > 2 else g(x, y), 50).note


@pytest.mark.parametrize(
    "make", [lambda: fitted("beta cdf"), lambda: decay(True), lambda: decay(True).derivative(1)]
)
def test_files_and_pickles_give_the_same_function(make, tmp_path):
    s = make()
    s.save(tmp_path / "s.h5")
    for copy in nodelib.load(tmp_path / "s.h5"), pickle.loads(pickle.dumps(s)):
        assert repr(copy) == repr(s) and (copy(*pairs(s, 99)) == s(*pairs(s, 99))).all()


def test_a_file_that_is_damaged_or_too_new_is_refused(tmp_path):
    s, path = decay(False), tmp_path / "s.h5"
    s.save(path)
    with h5py.File(path, "r+") as file:
        file["p_x_mix"][0, 0] += 1
    with pytest.raises(FileError, match="checksum"):
        nodelib.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(FileError, match="upgrade nodelib"):
        nodelib.load(path)
    path.write_bytes(surface_image(dataclasses.replace(s._surface, error=nan)))
    with pytest.raises(FileError, match="estimate of the error"):
        nodelib.load(path)


def test_loading_and_calling_import_nothing_of_the_fitting(tmp_path):
    decay(True).save(tmp_path / "s.h5")
    code = "import sys, nodelib; nodelib.load(sys.argv[1])(1, 1); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "s.h5"], text=True)
    rooms = "fitting", "surfaces", "calculus", "judge", "sampling"
    assert [room for room in rooms if f"nodelib._{room}" in loaded] == []


def test_the_picture_has_the_values_and_the_misses():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    s = fitted("Planck")
    main = s.plot()
    (mesh,), (dots,) = (ax.collections for ax in main.figure.axes[:2])
    pyplot.close(main.figure)
    assert main.get_yscale() == "log" and 5e7 < mesh.get_array().max() < 1e8
    assert len(dots.get_offsets()) > 800 and dots.get_array().max() <= s.error_estimate


def test_the_example_draws_from_its_distribution():
    printed = subprocess.check_output([sys.executable, ROOT / "examples" / "shaped_draws.py"])
    norm, mean = (float(line.split()[-1]) for line in printed.splitlines()[1:3])
    assert norm < 1e-9 and abs(mean - 1) < 0.01  # four standard errors
