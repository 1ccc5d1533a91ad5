"""The search's small decisions, on made-up numbers."""

import math

import numpy as np
import pytest

from nodelib._making._extrapolation import leading_power
from nodelib._making._fitting._end_laws._approach import Approach, closer_look
from nodelib._making._fitting._end_laws._blurred import blur_of
from nodelib._making._fitting._end_laws._cancelling import growing_noise, probe
from nodelib._making._fitting._end_laws._depths import aim, heads_for
from nodelib._making._fitting._rule_fits._charts import scale_from
from nodelib._making._fitting._series_fits._failures import apart, simplest_of
from nodelib._making._fitting._series_fits._series_fit import MOST, doubtful_points, next_size
from nodelib._making._fitting._series_fits._settings import is_wide, variable_for
from nodelib._making._fitting._state._floats import simplest
from nodelib._making._fitting._state._samples import LineSamples
from nodelib._making._fitting._state._spans import Focus, rank
from nodelib._making._fitting._troubles._edges import clean_gap, growth_of
from nodelib._making._fitting._troubles._noisy import break_weight, takes_few_values
from nodelib._making._fitting._troubles._rational import fit_rational
from nodelib._making._fitting._troubles._rational import tests_for as points_to_test
from nodelib._making._fitting._troubles._trouble import count_places
from nodelib._making._fitting._warning import rtol_for
from nodelib._making._tools import Goal, differences, noise_level, turns
from nodelib._making._tools._chebyshev import (
    gaps_to_fill,
    is_resolved,
    is_stalled,
    least_squares,
    needed_size,
    supported_size,
)
from nodelib._making._tools._series_choice import last_floats, sign_changes, sizes_around, slopes
from nodelib._making._tools._touching import are_double_zeros, dips, lift, minima
from nodelib._runtime._base import floats_between, halfway
from nodelib._runtime._models import Body, body_of, variation

DEPTHS = np.array([0.5, 1.4, 2.7, 4.0, 7.0, 17.0, 40.0, 110.0, 690.0])


@pytest.fixture(autouse=True)
def _quiet_numpy():
    """The search runs with NumPy's warnings off."""
    with np.errstate(all="ignore"):
        yield


def chebyshev(n):
    return -np.cos(np.linspace(0, np.pi, n))


def fitted(g, n=40):
    x = chebyshev(n)
    return least_squares(x, g(x)[:, None], np.full(n, 1e-12), n - 5)


def approach(away, v=DEPTHS):
    return Approach(v, away(v), np.full(len(v), 3e-14), np.ones(len(v), bool))


def test_floats_are_counted_and_halved_by_rank():
    assert floats_between(1.0, 1 + 2.0**-50) == 3 and floats_between(-5e-324, 5e-324) == 1
    assert halfway(2.0, 3.0) == 2.5 and 1e-151 < halfway(1e-300, 1.0) < 1e-149


def test_a_short_decimal_in_a_narrow_bracket_is_unlikely_to_be_chance():
    assert simplest(0.29999, 0.30002) == (0.3, pytest.approx(3e-4))
    assert simplest(0.2712, 0.2795)[1] > 0.1 and simplest(-1, 2) == (0, 0)
    assert simplest_of(np.array([0.1234, 0.5, 0.77])) == 0.5


def test_differences_vanish_on_polynomials_and_give_derivatives():
    x = np.sort(np.random.default_rng(0).uniform(0, 1, 9))
    assert differences(x, x[:, None] ** 3, 4)[0].max() < 1e-15
    np.testing.assert_allclose(np.exp(differences(x, 5 * x[:, None] ** 4, 4)[1]), 5, rtol=1e-6)
    assert turns(np.sin(np.linspace(0, 10, 50))[:, None]) == 3


def test_new_samples_go_only_where_old_ones_leave_gaps():
    old = chebyshev(9)
    assert len(gaps_to_fill(old, 9)) == 0 and supported_size(old, MOST) == 9
    np.testing.assert_allclose(gaps_to_fill(old, 17), chebyshev(17)[1::2], atol=1e-15)


def test_a_fits_errors_are_those_of_leaving_each_sample_out():
    x, fit = chebyshev(20), fitted(lambda x: np.exp(4 * x), 20)
    degree, rest = len(fit.coefficients) - 1, np.delete(x, 7)
    without = np.polynomial.Chebyshev.fit(rest, np.exp(4 * rest), degree)
    assert fit.errors[7] * 1e-12 == pytest.approx(abs(without(x[7]) - np.exp(4 * x[7])), rel=1e-3)


def test_the_decay_tells_how_many_samples_are_needed():
    runge = fitted(lambda x: 1 / (1 + 4 * x * x))
    noisy = fitted(lambda x: np.exp(x) + 1e-8 * np.random.default_rng(0).normal(size=len(x)))
    needed = needed_size(runge.decay, runge.errors.max())
    assert fitted(lambda x: 1 / (1 + 4 * x * x), math.ceil(needed)).errors.max() < 1 < 90 / needed
    assert is_resolved(runge.decay) and not is_stalled(runge.decay) and is_stalled(noisy.decay)
    assert not is_resolved(fitted(lambda x: np.sin(200 * x)).decay)


def test_a_series_grows_to_what_it_needs_but_never_blindly_far():
    assert [next_size(20, needed) for needed in (21, 40, 100, math.inf)] == [25, 40, 31, 31]
    assert next_size(190, 300) == MOST


def test_a_doubt_is_followed_up_on_both_sides_of_the_worst_sample():
    points = doubtful_points(np.arange(9.0), np.eye(9)[4])
    assert np.floor(points).tolist() == [2, 3, 4, 5]


def test_a_jump_does_not_count_as_a_slope():
    x = np.linspace(0, 1, 11)
    np.testing.assert_allclose(slopes(x, (2 * x + 100 * (x > 0.55))[:, None]), 2)


def test_the_size_beside_a_zero_is_that_of_g_around_it():
    values = np.array([-9.0, -5, -3, -2, -1, 1e-9, 1, 2, 3, 5, 9])
    changes = sign_changes(values[:, None])
    around = sizes_around(np.arange(11.0), np.abs(values), changes)
    assert np.flatnonzero(changes).tolist() == [4] and around[5] == 2 and around[0] == 9


def test_a_map_is_used_only_where_distances_take_many_sizes():
    regular, singular = Focus(0, 1, "regular"), Focus(0, 1, "singular")
    assert not is_wide(regular, 1e-9, 2) and is_wide(singular, 1e-9, 2)
    kinds = [variable_for(*ends, regular).kind for ends in ((2, 3), (-1, 99), (2, 1e9))]
    assert kinds == ["linear", "sinh", "log"]


@pytest.mark.parametrize(("rate", "smooth"), [(0.5, False), (1, True), (1.5, False), (2, True)])
def test_an_approach_shows_its_rate_and_whether_that_is_whole(rate, smooth):
    found = approach(lambda v: np.exp(-rate * v))
    assert found.rate == pytest.approx(rate) and found.is_smooth == smooth and not found.is_short


def test_a_fast_tail_is_short_and_is_sampled_where_it_ends():
    found = approach(lambda v: np.exp(-np.exp(2 * v)), np.array([-1, 0.4, 0.9, 1.4, 2.3, 16]))
    assert found.is_short and found.order == pytest.approx(2)
    assert 31 < math.exp(2 * closer_look(found, True, 0)[0]) < 35


def test_an_overflow_is_aimed_at_and_else_the_gap_is_halved():
    v = np.log([50.0, 100])
    assert math.exp(aim(v, np.exp(v), 700, 16)) == pytest.approx(700)
    assert aim(v, np.array([3.0, 2]), 700, 16) == pytest.approx(v[1] / 2 + 8)


def test_a_value_at_an_end_is_believed_only_if_g_heads_for_it():
    last, limit = np.array([0.98]), np.array([1.001])
    assert heads_for(np.ones(1), last, limit) and not heads_for(np.full(1, 7), last, limit)


def test_noise_is_measured_and_a_steep_function_is_not_taken_for_it():
    rng = np.random.default_rng(0)
    t = 1 + 1e-4 * (np.arange(8) + rng.uniform(0, 0.2, 8))
    assert 1e-9 < noise_level(t, (t + 1e-8 * rng.normal(size=8))[:, None]) < 3e-8
    assert noise_level(t, np.exp(100 * (t - 1))[:, None]) == 0


def test_a_lone_jump_among_sixteen_samples_is_no_noise():
    t = 1 + 1e-4 * np.arange(16)
    jump, noise = (t > 1.00075)[:, None], 1e-8 * np.random.default_rng(0).normal(size=(16, 1))
    assert noise_level(t, np.exp(t)[:, None] + jump) == 0
    assert 3e-9 < noise_level(t, np.exp(t)[:, None] + jump + noise) < 3e-8


def test_only_noise_that_grows_towards_an_end_is_a_cancellation():
    found = growing_noise({9: 1e-16 * math.exp(18), 5: 2e-16 * math.exp(10)})
    assert found.rate == 2 and found.noise(np.array(9.0)) > 1e-16 * math.exp(18)
    assert growing_noise({9: 2e-9, 5: 1e-9}) is None
    assert leading_power(DEPTHS[:6], np.exp(0.501 * DEPTHS[:6, None])) == 0.5


def test_a_kink_is_put_in_the_gap_between_two_smooth_sides():
    t = np.arange(14.0)
    assert clean_gap(t, np.abs(t - 6.4)[:, None], 4, 0.2) == 6
    assert clean_gap(t, np.abs(t - 6.4)[:, None] ** 0.1, 4, 0.02) is None


def test_growth_is_measured_only_over_a_real_magnification():
    history = [(-k * math.log(2), 3 * k * math.log(2)) for k in range(4)]
    assert growth_of(history) == pytest.approx(3) and growth_of(history[:2]) is None


def test_places_of_trouble_are_counted():
    rough = np.full(40, 1e-9)
    rough[[5, 6, 7, 8, 30, 31]] = 1
    assert count_places(rough, 4) == 2 and count_places(np.ones(40), 4) > 4
    assert (
        break_weight(0, 1e-4)
        > break_weight(1, 1e-9)
        > break_weight(3, 1e-9)
        > break_weight(1, 1e-4)
    )


def test_a_rational_function_finds_a_pole_and_is_tested_beside_it():
    x = chebyshev(21)
    poles = fit_rational(x, 1 / ((x - 0.3) ** 2 + 1e-4), np.full(21, 1e-12), 21).poles()
    assert np.abs(poles - (0.3 + 0.01j)).min() < 1e-9
    assert np.sum(np.abs(points_to_test(poles, x, 0) - 0.3) < 0.02) >= 4


@pytest.mark.parametrize("poles", [[0.2], [1.001, 1.02, 1.2]], ids=["real", "branch point"])
def test_poles_on_the_line_or_crowding_an_end_cannot_surrogate(poles):
    assert points_to_test(np.array(poles, complex), chebyshev(21), 0) is None


def test_a_scale_lies_between_the_crossovers_unless_the_usual_one_will_do():
    assert scale_from([100, 400], 1) == pytest.approx(200) and scale_from([0.7, 2], 1) == 1
    assert scale_from([0.02, 2], 1) is None and scale_from([0.02, 2], 1, rate=1 / 3)


def test_the_advice_is_a_round_tolerance_above_the_noise():
    assert [rtol_for(error) for error in (1e-17, 1e-7, 5e-7, 3e-6, 1)] == [
        1e-14,
        5e-7,
        2e-6,
        1e-5,
        0.5,
    ]


def test_the_last_floats_before_an_end_stand_for_no_others():
    assert last_floats(1 + 2.0**-52 * np.array([1, 2, 3, 5, 9])).tolist() == [1, 1, 0, 0, 0]


def test_a_double_zero_rises_at_once_and_a_valley_does_not():
    assert are_double_zeros(np.array([[1e-6, 1e-30, 1e-6]]))
    assert not are_double_zeros(np.array([[1e-6, 1e-13, 1e-6]]))
    assert not are_double_zeros(np.array([[1e-40, 1e-41, 1e-40]]))


def test_a_square_is_lifted_clear_of_zero():
    p = np.polynomial.chebyshev.chebfromroots([0.3, 0.3]) - [1e-14, 0, 0]
    assert minima(p)[0] == pytest.approx(0.3) and 1e-14 < lift(p) < 2e-14
    assert np.flatnonzero(dips(np.array([3.0, 1, 2, 5, 4]))).tolist() == [1]


def test_large_spans_near_the_body_get_their_calls_first():
    body = Body(0.0, 1.0)
    ranks = [rank(*ends, body) for ends in [(-1, 1), (0, 0.1), (5, 10), (5, 6), (1e6, math.inf)]]
    assert ranks == sorted(ranks)


def test_rounding_errors_repeat_their_values_and_waves_do_not():
    t = np.linspace(1, 2, 50)[:, None]
    assert takes_few_values(np.sqrt(t) ** 2 - t) and not takes_few_values(np.sin(1e6 * t))


def test_two_numbers_get_the_digits_that_tell_them_apart():
    assert apart(373.1, 373.10006, 4) == ("373.1", "373.10006")
    assert apart(0.123456, math.inf, 4) == ("0.1235", "inf")


def test_the_body_holds_the_middle_half_of_the_rises_and_falls():
    t = np.linspace(-9, 9, 1801)
    body = body_of(t, variation(np.tanh(t - 2)[:, None]))
    assert (body.center, body.width) == pytest.approx((2, math.atanh(0.5)), abs=1e-3)
    assert body_of(t, variation(np.ones((len(t), 1)))) is None


def test_a_probe_for_noise_never_leaves_the_domain():
    task = probe(
        LineSamples(0.0, 1.0, pytest.fail, 100),
        Goal(1e-12, relative=False, complex=False),
        0.9999,
        4.0,
    )
    assert list(task) == [] and growing_noise({1: math.inf, 5: 1e-9}) is None


@pytest.mark.parametrize("power", [-1, -2, 1])
def test_the_blur_of_a_singular_point_is_counted_in_ulps(power):
    distances = np.array([900.0, 50, 7])
    ratios = ((distances + np.array([1, -2.5, 0.5])) / distances) ** power
    assert blur_of(1 / distances, ratios, power) == pytest.approx(2.5)
