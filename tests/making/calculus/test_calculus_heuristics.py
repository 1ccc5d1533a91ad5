"""The small judgements of calculus, on made-up numbers."""

import numpy as np
import pytest

from nodelib._making._calculus._roots import rises_like_a_power
from nodelib._making._calculus._segment_fits import fit_segments
from nodelib._making._calculus._segments import Segment
from nodelib._making._tools import (
    envelope_of,
    logarithmic_form,
    polynomial_form,
    power_between,
    side_by_side,
)
from nodelib._runtime._base import bisect
from nodelib._runtime._evaluation import Variable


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


def test_both_forms_give_back_values_that_span_the_range_of_floats():
    t, variable = np.geomspace(1e-100, 1e100, 5), Variable("log", 0.0, 1.0, half=231.0)
    values = np.column_stack([-2 * t**3, 5 / t])
    envelope = envelope_of(variable, power_between(variable, t[[0, -1]], values[[0, -1]]))
    forms = [make(envelope, t, values) for make in (polynomial_form, logarithmic_form)]
    pieces = [form.series(form.target[2:3]) for form in forms]
    for piece in *pieces, side_by_side(pieces, np.array([0, 3])):
        np.testing.assert_allclose(piece.values(t), values, rtol=1e-12)
