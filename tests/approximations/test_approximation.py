"""What a finished approximation can do."""

import math
import pickle

import matplotlib.figure
import numpy as np
import pytest
from functions import EXPONENTIAL, GAUSSIAN, HALF, LINE, UNIT, inf
from scipy import special

import nodelib
from nodelib import AccuracyWarning, InputError, approximate


@pytest.mark.parametrize(
    ("g", "domain", "options", "limits"),
    [
        (np.arctan, LINE, {}, [-math.pi / 2, math.pi / 2]),
        (lambda t: t * math.log(t), UNIT, {}, [0, 0]),
        (lambda t: math.sqrt(1 - t) * math.log(1 - t) + 2, UNIT, {}, [2, 2]),
        (special.ellipk, UNIT, {}, [math.pi / 2, inf]),
        (np.log, HALF, {}, [-inf, inf]),
        (lambda t: -(t**-0.5), (0, 4), {"exponents": (-0.5, 1)}, [-inf, -0.5]),
        (lambda t: math.exp(t) + 1, (-inf, 0), EXPONENTIAL, [1, 2]),
    ],
)
def test_the_ends_give_the_limits(backend, g, domain, options, limits):
    f = approximate(g, domain, **options)
    np.testing.assert_allclose(f(domain), limits, rtol=0, atol=1e-12)
    assert [f(float(end)) for end in domain] == f(domain).tolist()


def test_outside_the_domain_is_an_error_or_nan(backend):
    f = approximate(math.sqrt, UNIT)
    for t in -5e-324, [0.5, math.nextafter(1, 2)], inf, np.float32(2):
        with pytest.raises(InputError, match="outside the domain"):
            f(t)
    points = np.array([0.25, 3.0])
    with pytest.raises(InputError, match=r"t=3\.0"):
        f(points, out=points)
    assert points.tolist() == [0.25, 3.0]
    np.testing.assert_allclose(f([-1, 0.25, np.nan], outside="nan"), [np.nan, 0.5, np.nan])
    assert math.isnan(f(math.nan)) and math.isnan(f(2.0, outside="nan"))
    with pytest.raises(InputError, match="outside must"):
        f(0.5, outside="clip")


@pytest.mark.parametrize(
    ("g", "domain", "options"),
    [
        (np.log, UNIT, {}),
        (lambda t: t**-0.5, (0, 1e100), {"exponents": (-0.5, 1)}),
        (special.k0, HALF, EXPONENTIAL),
        (lambda t: np.log(-t), (-inf, 0), {}),
        (np.arcsinh, LINE, {}),
        (np.tanh, LINE, EXPONENTIAL),
    ],
)
def test_the_whole_range_of_floats_is_served(backend, g, domain, options):
    t = np.concatenate([10.0 ** np.arange(-320, 308, 7), [np.finfo(float).max]])
    t = np.concatenate([t, -t])
    t = t[(domain[0] < t) & (t < domain[1])]
    np.testing.assert_allclose(approximate(g, domain, **options)(t), g(t), rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "options", "exact"),
    [
        (lambda t: math.sqrt(1 - t * t), (-1, 1), {}, math.pi / 2),
        (np.log, UNIT, {}, -1),
        (special.ellipk, UNIT, {}, 2),
        (lambda t: (t * (1 - t)) ** -0.5, UNIT, {"exponents": (-0.5, -0.5)}, math.pi),
        (lambda t: t**-0.99, UNIT, {"exponents": (-0.99, 1)}, 100),
        (lambda t: t**3 / math.expm1(t), HALF, EXPONENTIAL, math.pi**4 / 15),
        (lambda t: t**3 / math.expm1(t), HALF, {}, math.pi**4 / 15),
        (special.k0, HALF, EXPONENTIAL, math.pi / 2),
        (lambda t: 1 / (1 + t * t), LINE, {}, math.pi),
        (lambda t: 1 / (1 + t * t), (-inf, 1), {}, 3 * math.pi / 4),
        (lambda t: t**-1.25, (1, inf), {}, 4),
        (lambda t: 1 / (1 + t**4), LINE, {}, math.pi / math.sqrt(2)),
        (lambda t: t**-0.5 / (1 + t), HALF, {"exponents": (-0.5, 1.5)}, math.pi),
        (lambda t: math.exp(-t * t), LINE, GAUSSIAN, math.sqrt(math.pi)),
        (lambda t: math.exp(-t / 1e9), HALF, EXPONENTIAL, 1e9),
        (lambda t: [t**0.5, 1j * t], UNIT, {}, [2 / 3, 0.5j]),
    ],
)
def test_integrals_have_their_closed_forms(g, domain, options, exact):
    np.testing.assert_allclose(approximate(g, domain, **options).integral(), exact, rtol=1e-11)


@pytest.mark.parametrize(
    ("a", "b"), [(0, 1), (3, -2), (5, 5), (-inf, -40), (1e3, 1e9), (9, inf), (-inf, 70)]
)
def test_integrals_over_parts(a, b):
    f = approximate(lambda t: 1 / (1 + t * t), LINE)
    assert f.integral(a, b) == pytest.approx(math.atan(b) - math.atan(a), abs=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "options"),
    [
        (lambda t: 1 / (1 + t), HALF, {}),
        (np.arctan, HALF, {}),
        (np.tanh, HALF, EXPONENTIAL),
        (lambda t: 1 / t, (0, 9), {"exponents": (-1, 1)}),
    ],
)
def test_a_divergent_integral_is_an_error_and_its_parts_are_not(g, domain, options):
    f = approximate(g, domain, **options)
    with pytest.raises(InputError, match="diverges"):
        f.integral()
    x, weights = np.polynomial.legendre.leggauss(60)
    assert f.integral(1, 9) == pytest.approx(4 * weights @ g(5 + 4 * x), rel=1e-11)
    with pytest.raises(InputError, match="outside"):
        f.integral(-1, 1)


def test_an_integral_that_the_samples_cannot_give_says_so():
    f = approximate(lambda t: (1 - t) ** -0.9 + (1 - t) ** -0.7, UNIT, exponents=(1, -0.9))
    with pytest.warns(AccuracyWarning, match="integral"):
        f.integral()


@pytest.mark.parametrize(
    ("g", "slope", "domain", "options"),
    [
        (np.sqrt, lambda t: 0.5 / np.sqrt(t), (0, 4), {}),
        (np.log, lambda t: 1 / t, HALF, {}),
        (lambda t: t**-0.5, lambda t: -0.5 * t**-1.5, (0, 4), {"exponents": (-0.5, 1)}),
        (special.k0, lambda t: -special.k1(t), HALF, EXPONENTIAL),
        (np.exp, np.exp, (-inf, 4), EXPONENTIAL),
        (np.arctan, lambda t: 1 / (1 + t * t), LINE, {}),
        (lambda t: np.exp(-t * t), lambda t: -2 * t * np.exp(-t * t), LINE, GAUSSIAN),
        (lambda t: t**0.04, lambda t: 0.04 * t**-0.96, (0, 4), {}),
        (lambda t: np.exp(1j * t), lambda t: 1j * np.exp(1j * t), (0, 4), {}),
    ],
)
def test_derivatives_have_their_closed_forms(g, slope, domain, options):
    f, t = approximate(g, domain, **options), np.linspace(0.01, 3.9, 60).reshape(6, 10)
    np.testing.assert_allclose(f.derivative(t), slope(t), rtol=1e-9, atol=1e-9)
    assert f.derivative(2) == pytest.approx(slope(2.0), abs=1e-9)


def test_a_derivative_that_has_no_digits_left_says_so():
    f = approximate(np.exp, UNIT)
    with pytest.warns(AccuracyWarning, match="t=1e-20"):
        f.derivative([0.5, 1e-20])
    with pytest.warns(AccuracyWarning):
        assert math.isnan(f.derivative(0))
    with pytest.raises(InputError, match="outside"):
        f.derivative(2)


@pytest.mark.parametrize("g", [np.sqrt, lambda t: [[np.log(t), 1j], [t, 2]]])
def test_saving_and_pickling_keep_everything(g, tmp_path):
    f, t = approximate(g, UNIT), np.linspace(0.01, 1, 50)
    f.save(tmp_path / "f.h5")
    for copy in nodelib.load(tmp_path / "f.h5"), pickle.loads(pickle.dumps(f)):
        assert repr(copy) == repr(f) and f"n={f.n}" in repr(f)
        assert np.array_equal(copy(t), f(t)) and np.array_equal(copy.integral(), f.integral())


@pytest.mark.parametrize("domain", [(1, 2), (1, inf), (-inf, 1), LINE])
def test_the_plot_shows_the_function(domain):
    ax = approximate(np.arctan, domain).plot(matplotlib.figure.Figure().subplots())
    for line in ax.get_lines():
        np.testing.assert_allclose(line.get_ydata(), np.arctan(line.get_xdata()), atol=1e-11)
    assert len(ax.get_lines()) == 2
