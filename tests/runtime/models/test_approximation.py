"""What a finished approximation can do."""

import math
import pickle

import matplotlib.figure
import numpy as np
import pytest
from functions import EXPONENTIAL, HALF, LINE, UNIT, inf
from scipy import special

import nodelib
from nodelib import InputError, approximate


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
