"""The small judgements of calculus, on made-up numbers."""

import numpy as np
import pytest

from nodelib._making._calculus._roots import rises_like_a_power
from nodelib._making._calculus._segment_fits import fit_segments
from nodelib._making._calculus._segments import Segment
from nodelib._making._extrapolation._asymptotes import fit_asymptote, steadiest
from nodelib._runtime._base import bisect

V = 700 * np.cos(np.linspace(1.3, 0, 14))


@pytest.mark.parametrize(
    ("logs", "rest"),
    [
        (-2 * np.log(V + 5), 705),
        (-0.01 * V + np.log(V), 100 + 1e4 / 700),
        (-np.log(V) - 2 * np.log(np.log(V)), 700 * np.log(700)),
        (-np.log(V + 5), np.inf),
        (-np.log(V) - np.log(np.log(V)), np.inf),
        (0.001 * V - 3 * np.log(V), np.inf),
        (0 * V, np.inf),
    ],
)
def test_extrapolation_tells_slow_convergence_from_slow_divergence(logs, rest):
    assert fit_asymptote(V, logs).integral(700) == pytest.approx(rest, rel=1e-6)


def test_the_steadiest_value_agrees_with_both_neighbours():
    assert steadiest([9, 9, 3, 2.5, 2.25, 7]) == (3, 0.5)


def test_a_power_is_told_from_a_tail_and_a_valley():
    d = np.array([1.0, 2, 4])
    assert all(rises_like_a_power(d**order) for order in (0.01, 2, 30))
    assert not rises_like_a_power(np.exp(d))
    assert not rises_like_a_power(np.exp(-((10 - 4.7 * d) ** 2)))


def test_bisection_ends_on_neighbouring_floats_of_any_size():
    goals, most = np.array([-1e300, -5e-324, 0, 1e-200, np.pi]), np.full(5, np.finfo(float).max)
    before, past = bisect(lambda t: t >= goals, -most, most)
    assert np.array_equal(past, goals) and np.array_equal(before, np.nextafter(goals, -np.inf))


def test_a_polynomial_is_not_trusted_across_decades_that_it_was_not_tested_on():
    def square(t):
        return t[:, None] ** 2, 1e-12 * t[:, None] ** 2

    t = np.array([1e-100])
    with np.errstate(all="ignore"):
        parts = fit_segments(square, [Segment(0.0, 1e-10, origin=0.0)], False)
        (part,) = [part for part in parts if part.segment.low < t[0] < part.segment.high]
        assert part.piece.values(t) == pytest.approx(1e-200, rel=1e-11, abs=0)
