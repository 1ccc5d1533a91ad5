"""Slices, calculus and solving with curves and regions, in the user's own x and y."""

import mpmath as mp
import numpy as np
import pytest
from derived_cases import assert_honest, quietly
from numpy import exp, expm1, inf, nan, pi, sin, sqrt
from surface_cases import UNIT, fit
from truth import shared

from nodelib import AccuracyWarning, InputError


def inside(low, high, x_domain=UNIT, count=300):
    x, share = np.random.default_rng(0).uniform(0.01, 0.99, (2, count))
    x = x_domain[0] + x * np.ptp(x_domain)
    return x, low(x) + share * (high(x) - low(x))


@shared
def triangle():
    return fit(lambda x, y: exp(x + 2 * y), UNIT, (0, lambda x: x))


@shared
def disc():
    sides = lambda x: -sqrt(1 - x * x), lambda x: sqrt(1 - x * x)
    return fit(lambda x, y: exp(x) + 0 * y, (-1, 1), sides, rtol=1e-8)


def test_a_slice_of_a_region_has_the_stretch_that_is_inside():
    across, up = triangle().fix(y=0.25), triangle().fix(x=0.5)
    assert across.domain == pytest.approx((0.25, 1)) and up.domain == pytest.approx((0, 0.5))
    assert_honest(across, lambda x: exp(x + 0.5), 1e-8)
    assert_honest(up, lambda y: exp(0.5 + 2 * y), 1e-8)
    assert disc().fix(y=0.6).domain == pytest.approx((-0.8, 0.8))


def test_a_line_that_misses_the_region_or_leaves_it_on_the_way_is_refused():
    with pytest.raises(InputError, match=r"x=0.0 has no length inside"):
        triangle().fix(x=0)
    s = fit(lambda x, y: x + y, (-1, 1), (0, lambda x: 0.1 + x * x))
    with pytest.raises(InputError, match=r"leaves the region at x=-0.5, and comes back at x=0.5"):
        s.fix(y=0.35)
    assert s.solve([-0.4, 0.35, 1.1], y=0.35) == pytest.approx([-0.75, nan, 0.75], nan_ok=True)


def test_integrals_over_a_triangle():
    s, points = triangle(), inside(lambda x: 0, lambda x: x)
    assert_honest(s.integral(1), lambda x: exp(x) * expm1(2 * x) / 2, 1e-8)
    assert_honest(s.integral(0), lambda y: exp(2 * y) * (np.e - exp(y)), 1e-8)
    assert_honest(s.antiderivative(1), lambda x, y: exp(x) * expm1(2 * y) / 2, 1e-8, points=points)
    from_entry = s.antiderivative(0)
    assert_honest(from_entry, lambda x, y: exp(2 * y) * (exp(x) - exp(y)), 1e-8, points=points)
    assert s.integral() == pytest.approx(expm1(3) / 6 - expm1(1) / 2, abs=1e-9)


def test_integrals_over_a_disc():
    assert disc().integral() == pytest.approx(float(2 * pi * mp.besseli(1, 1)), abs=1e-7)
    y = np.linspace(-0.999, 0.999, 99)
    assert_honest(disc().integral(0), lambda y: 2 * np.sinh(sqrt(1 - y * y)), 1e-6, points=[y])


def test_a_derivative_is_good_but_at_a_tip_and_says_so():
    with pytest.warns(AccuracyWarning, match=r"places with x within \de-0[5-9] of 0 and y within"):
        slope = triangle().derivative(0)
    x, y = inside(lambda x: 0, lambda x: x)
    assert slope(x, y) == pytest.approx(exp(x + 2 * y), rel=1e-6)
    assert quietly(slope.derivative, 1)(0.7, 0.2) == pytest.approx(2 * exp(1.1), rel=1e-5)
    assert quietly(disc().derivative, 0)(0.3, -0.9) == pytest.approx(exp(0.3), rel=1e-6)


def test_solve_keeps_to_the_region():
    s = triangle()
    assert s.solve(exp([1, 2]), x=0.5) == pytest.approx([0.25, nan], nan_ok=True)
    assert s.solve(exp([1.75, 1.25]), y=0.5) == pytest.approx([0.75, nan], nan_ok=True)


def test_a_region_may_be_open_above():
    s = fit(lambda x, y: (1 + x) * exp(-y), UNIT, (lambda x: x, inf), rtol=1e-8)
    assert s.integral() == pytest.approx(2 - 3 / np.e, abs=1e-7)
    assert_honest(s.fix(x=0.5), lambda y: 1.5 * exp(-y), 1e-7)
    assert s.integral(0)([0.5, 2]) == pytest.approx([0.625 * exp(-0.5), 1.5 * exp(-2)], abs=1e-7)
    assert s.derivative(0)(0.5, 3) == pytest.approx(exp(-3), abs=1e-6)


def test_an_endless_wedge_has_its_integral_but_no_promise_for_it():
    s = fit(lambda x, y: exp(-x) + 0 * y, (0, inf), (0, lambda x: x), rtol=1e-8)
    with pytest.warns(AccuracyWarning, match="adds up over a long tail"):
        assert s.integral() == pytest.approx(1, abs=1e-7)


def test_nothing_has_an_integral_of_nothing():
    assert fit(lambda x, y: 0 * x, UNIT, (0, lambda x: x)).integral() == 0


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(k, marks=pytest.mark.exhaustive) for k in (0, 2, 3))]
)
def test_every_operation_across_a_random_jump(seed):
    rng = np.random.default_rng(seed)
    (a, b), (middle, height, rate) = (
        rng.uniform(0.5, 2, 2),
        rng.uniform([0.4, 0.1, 1], [0.6, 0.3, 5]),
    )
    units = [1, [1, -3], 1j, 1e-7][seed]

    def curve(x):
        return middle + height * sin(rate * x)

    def g(x, y, below=1, above=1):
        own = np.where(y < curve(x), below * exp(a * x * y), above * (3 + b * x - y))
        return np.multiply.outer(own, units)

    def up_to(x, y):
        low, high = np.minimum(y, curve(x)), np.maximum(y, curve(x))
        own = expm1(a * x * low) / (a * x) + (3 + b * x - (high + curve(x)) / 2) * (high - curve(x))
        return np.multiply.outer(own, units)

    def over_x(y):
        turn = mp.asin(np.clip((y - middle) / height, -1, 1))
        cuts = sorted(t for t in np.array([turn, pi - turn, 2 * pi + turn]) / rate if 0 < t < 1)
        line = mp.quad(
            lambda x: np.ravel(g(float(x), y))[0], [0, *cuts, 1], method="gauss-legendre"
        )
        return np.multiply(complex(line) / np.ravel(units)[0], units)

    s, size = fit(g, curves=[curve], rtol=1e-8), 5 * np.abs(units).max()
    x, y = points = inside(lambda x: 0, lambda x: 1)
    assert_honest(s.fix(x=0.7), lambda y: g(0.7, y), 1e-7 * size, points=[y])
    assert_honest(s.fix(y=middle + height / 2), lambda x: g(x, middle + height / 2), 1e-7 * size)
    assert_honest(s.integral(1), lambda x: up_to(x, 1), 1e-7 * size, points=[x])
    assert_honest(s.antiderivative(1), up_to, 1e-7 * size, points=points)
    assert_honest(s.integral(0), lambda y: [*map(over_x, y)], 1e-6 * size, points=[y[:6]])
    by_x, by_y = s.derivative(0), s.derivative(1)
    assert_honest(
        by_x, lambda x, y: g(x, y, a * y, b / (3 + b * x - y)), 1e-4 * size, points=points
    )
    assert_honest(
        by_y, lambda x, y: g(x, y, a * x, 1 / (y - 3 - b * x)), 1e-4 * size, points=points
    )


@shared
def steep():
    """A kink that comes in through one side and leaves through another."""
    return fit(lambda x, y: abs(y - 4 * x + 1) * exp(y), curves=[lambda x: 4 * x - 1], rtol=1e-8)


def test_a_derivative_is_right_on_the_sides_and_in_line_with_where_a_curve_leaves():
    x, y = np.array([[0.1, 0.1, 0.9, 0.9, 0.25, 0.5], [0, 1, 0, 1, 0.5, 0.5]])
    signs, by_x, by_y = np.sign(y - 4 * x + 1), *(quietly(steep().derivative, a) for a in (0, 1))
    assert by_x(x, y) == pytest.approx(-4 * signs * exp(y), rel=1e-5)
    assert by_y(x, y) == pytest.approx(signs * (y - 4 * x + 2) * exp(y), rel=1e-5)


def test_solve_along_a_line_through_a_jump():
    s = fit(lambda x, y: x - y + (x > y), UNIT, (-1, 2), curves=[lambda x: x], rtol=1e-8)
    values = [-0.25, 0.5, 1.25]
    assert s.solve(values, y=0.5) == pytest.approx([0.25, nan, 0.75], nan_ok=True)
    assert s.solve(values, x=0.5) == pytest.approx([0.75, nan, 0.25], nan_ok=True)
    with pytest.raises(InputError, match=r"not monotone in x at y=0.5: it turns near x=0.37"):
        steep().solve(1, y=0.5)


def test_a_root_along_a_curve():
    s = fit(lambda x, y: sqrt(np.maximum(y - x, 0)), UNIT, (-1, 2), curves=[lambda x: x], rtol=1e-8)
    assert_honest(s.integral(1), lambda x: (2 - x) ** 1.5 / 1.5, 1e-6)
    assert s.fix(y=0.5)([0.25, 0.75]) == pytest.approx([0.5, 0], abs=1e-7)
    assert s.solve(0.01, x=0.5) == pytest.approx(0.5001)
    slope = quietly(s.derivative, 0)
    assert slope.compile()(0.5, [0, 0.75]) == pytest.approx([0, -1], abs=1e-5)


def test_a_relative_fit_that_is_zero_below_a_threshold():
    def g(x, y):
        return np.where(y > x, exp(-20 * y), 0)

    s = fit(g, UNIT, (-1, 3), curves=[lambda x: x], relative=True, rtol=1e-8)
    assert_honest(s.integral(1), lambda x: (exp(-20 * x) - exp(-60)) / 20, 1e-6, relative=True)
    assert s.fix(x=0.5)([0, 2.5]) == pytest.approx([0, exp(-50)], rel=1e-7, abs=0)
    assert s.derivative(1)(0.5, [0, 2.5]) == pytest.approx([0, -20 * exp(-50)], rel=1e-6, abs=0)
    assert s.antiderivative(1)(0.5, [0, 1]) == pytest.approx([0, (exp(-10) - exp(-20)) / 20], 1e-6)


@pytest.mark.exhaustive
def test_an_integral_along_x_from_a_blow_up_on_a_limit():
    s = fit(lambda x, y: (x * x - y * y) ** -0.5, (1, 2), (lambda x: -x, lambda x: x), rtol=1e-8)
    y = np.array([0.5, 1 - 1e-9, 1 + 1e-9, 1.5, 2 - 1e-7])
    truth = np.arccosh(2 / y) - np.arccosh(np.maximum(1 / y, 1))
    assert_honest(s.integral(0), lambda _: truth, 1e-5, points=[y])
    assert s.integral() == pytest.approx(pi, abs=1e-7)


@pytest.mark.exhaustive
def test_an_antiderivative_along_x_past_the_top_of_a_curve():
    s = fit(lambda x, y: 1.0 * (y < 1 - x * x), (-1, 1), (-1, 2), curves=[lambda x: 1 - x * x])

    def length(x, y):
        reach = sqrt((1 - y).clip(0, 1))
        return x.clip(-reach, reach) + reach

    points = inside(lambda x: -1, lambda x: 2, (-1, 1))
    assert_honest(s.antiderivative(0), length, 1e-2, points=points)
