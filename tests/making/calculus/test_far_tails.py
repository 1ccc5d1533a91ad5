"""Integrals over tails on which an error within the promise would add up."""

import re
import warnings

import numpy as np
import pytest

import nodelib
from nodelib._making._calculus._far_tails import bridge_errors


@pytest.mark.parametrize(
    ("g", "high", "true"),
    [
        (lambda t: [np.exp(-t), 1 / (1 + t * t)], np.inf, [1, np.pi / 2]),
        (lambda t: 1 / (1 + t * t), 1e15, np.pi / 2),
        (lambda t: 1 / (1 + 1j * t) ** 2, 1e15, -1j),
        (lambda t: np.exp(-t), 1e15, 1),
    ],
)
def test_a_long_tail_adds_no_error(g, high, true):
    f = nodelib.approximate(g, (0, high))
    whole = f.antiderivative()
    assert whole.converged
    np.testing.assert_allclose([f.integral(), whole(high)], [true, true], rtol=0, atol=1e-10)


def test_a_tail_to_the_left_of_a_shifted_body():
    f = nodelib.approximate(lambda t: [np.exp(t - 500), 1 / (1 + (t - 500) ** 2)], (-np.inf, 500))
    np.testing.assert_allclose(f.integral(), [1, np.pi / 2], rtol=1e-10)


def test_a_tail_that_cannot_be_bridged_is_warned_of():
    # It cancels to 0 from 1e8 on, which no fit can make up for.
    f = nodelib.approximate(lambda t: np.log(1 + 1 / t**2), (0, 1e15))
    with pytest.warns(nodelib.AccuracyWarning, match="long tail") as caught:
        error = abs(f.integral() - np.pi)
    stated = float(re.search(r"may be (\S+):", str(caught[0].message))[1])
    assert error / 3 < stated < 1e-5
    with pytest.warns(nodelib.AccuracyWarning, match="long tail"):
        assert not f.antiderivative().converged


def test_a_bridge_is_exact_for_a_power_and_void_across_a_change_of_sign():
    t = np.array([1e2, 1e3, 1e5, 1e9])
    powers, errors = bridge_errors(t, np.column_stack([t**-2, t**-2 * [1, 1, -1, -1]]))
    np.testing.assert_allclose(powers[:, 0], -2)
    assert errors[1:, 0].max() < 1e-17
    assert np.isnan(powers[1, 1])
    assert errors[1, 1] >= 1e-3


def test_a_growing_antiderivative_measures_its_doubt_by_its_own_value():
    with pytest.warns(nodelib.AccuracyWarning, match="cancellation"):
        f = nodelib.approximate(lambda t: (1 + 1 / t) ** t, (0, np.inf))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert f.antiderivative().error_estimate < 1e-4
