import mpmath as mp
import numpy as np
import pytest
import truth

from nodelib import CustomWeight, DoubleExp, Gaussian, InputError, SingleExp, lookup


@pytest.mark.parametrize("name", truth.WEIGHTS)
def test_the_papers_weights_have_their_closed_forms(name):
    weight, x = lookup(name, n=11).weight, np.linspace(-2, 2, 21)
    with mp.workdps(50):
        exact = [truth.WEIGHTS[name](mp.mpf(point)) for point in x]
        assert abs(weight(mp.mpf(x[3])) / exact[3] - 1) < 1e-47
    np.testing.assert_allclose(weight(x), np.array(exact, float), rtol=5e-14)


@pytest.mark.parametrize("weight", [SingleExp(2, 0.1), DoubleExp(0.3, 5, 2, 7), Gaussian(3)])
def test_weights_vanish_far_out_without_overflow(weight):
    assert weight([-np.inf, -1e308, -1e5, 1e5, 1e308, np.inf]).tolist() == [0] * 6
    assert np.isnan(weight(np.nan))


@pytest.mark.parametrize("bad", [0, -1, np.inf, np.nan, "1", None, 1j, True, [1]])
def test_a_bad_parameter_is_named(bad):
    with pytest.raises(InputError, match="right"):
        DoubleExp(1, bad)
    with pytest.raises(InputError, match="scale"):
        Gaussian(bad)


@pytest.mark.parametrize(("weight", "d"), [(SingleExp(1, 1, 2), np.pi / 2), (DoubleExp(1, 1), 1.6)])
def test_a_strip_that_is_too_wide_is_refused_with_the_reason(weight, d):
    with pytest.raises(InputError, match=r"needs d < pi/.*singular"):
        lookup(weight, d, n=11)


@pytest.mark.parametrize("name", ["", "a b", "a\n", "x" * 49, 'a"b', 3])
def test_a_custom_weight_needs_a_plain_name(name):
    with pytest.raises(InputError, match="name"):
        CustomWeight(name, min)
