"""The judge's own decisions, on made-up misses and gaps."""

import numpy as np
import pytest
from functions import LINE, UNIT
from hypothesis import given
from hypothesis import strategies as st

from nodelib import AccuracyWarning, approximate
from nodelib._making._judge import check, decide, largest_size, runs, traces, verdict
from nodelib._making._judge._witnesses import share_out

KINK = approximate(lambda t: abs(t - 0.5), UNIT, rtol=1e-6)._model
T, NONE, BOTH = np.array([0.2, 0.7]), np.zeros(2), np.ones(2, bool)


@pytest.mark.parametrize(
    ("missed", "admitted", "confirmed", "good"),
    [
        ([0.99e-6, 0], [0, 1e-6], BOTH, [[0, 1]]),
        ([1.01e-6, 0], NONE, BOTH, [[0.5, 1]]),
        (NONE, [0, 1.01e-6], BOTH, [[0, 0.5]]),
        (NONE, NONE, [True, False], [[0, 0.5]]),
        ([0.1, 0], [0, 1], BOTH, []),
    ],
)
def test_a_piece_is_good_only_if_nothing_speaks_against_it(missed, admitted, confirmed, good):
    t = np.array([1e-9, *T])
    values = (np.abs(t - 0.5) + 0.5 * np.append(0, missed))[:, None]
    with np.errstate(all="ignore"):
        model = verdict(KINK, t, values, np.array(admitted), np.array(confirmed)).model
    assert model.converged_on.tolist() == good and model.converged == (good == [[0, 1]])
    assert model.error_estimate == pytest.approx(0.5 * max(*missed, *admitted), abs=1e-14)


@pytest.mark.parametrize(
    ("missed", "options", "decision"),
    [
        ([1e-7, np.nan], {}, (1e-7, True)),
        ([1e-7, 2e-6], {}, (2e-6, False)),
        ([1e-7], {"confirmed": False}, (1e-7, False)),
        ([1e-7], {"admitted": 3e-6}, (3e-6, False)),
        ([np.nan], {"admitted": 1e-7}, (1e-7, False)),
    ],
)
def test_the_decision_needs_samples_and_no_word_against_it(missed, options, decision):
    assert decide(np.array(missed), 1e-6, **options) == decision


NEAR_0 = np.geomspace(1e-300, 0.99, 400)


@pytest.mark.parametrize(
    ("g", "least", "most"),
    [
        (np.exp, 2.6, 2.7),
        (lambda t: 1 / (t + 1e-30), 0.9e30, 1e30),
        (lambda t: 1 / t, 1, 1e3),
        (np.log, 1, 100),
        (lambda t: np.exp(-t / 1e-15) / t, 1e13, 1e18),
        (lambda t: np.where(t < 1e-40, 1e248, t), 0.98, 1),
    ],
)
def test_neither_a_blow_up_nor_garbage_sets_the_size(g, least, most):
    x, y = (t.ravel() for t in np.meshgrid(NEAR_0, [0.1, 0.5, 0.9]))
    with np.errstate(all="ignore"):
        sizes = [
            largest_size(NEAR_0, g(NEAR_0)[:, None], [UNIT], False),
            largest_size([y, x], g(x)[:, None], [UNIT, UNIT], False),
        ]
    assert least <= min(sizes) and max(sizes) <= most


def test_what_ran_out_of_calls_has_not_converged_however_small_its_error():
    with pytest.warns(AccuracyWarning, match="max_calls=30 ran out: its"):
        f = approximate(
            lambda t: 1 + 1e-4 * np.sin(300 * t),
            UNIT,
            max_calls=30,
            check=0,
            rtol=1e-3,
            points=[0.5],
        )
    assert f.error_estimate <= 1e-3 and not f.converged


def test_a_result_that_could_not_be_checked_has_not_converged():
    with pytest.warns(AccuracyWarning, match="cannot be confirmed.*check=0"):
        assert not approximate(np.sqrt, UNIT, max_calls=30).converged
    assert approximate(np.sqrt, UNIT, max_calls=30, check=0).converged


def test_good_pieces_are_joined_into_stretches():
    assert runs(np.arange(6.0), [True, True, False, False, True]) == ((0, 2), (4, 5))


@given(st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=8), st.integers(1, 50))
def test_witnesses_leave_the_widest_gap_as_narrow_as_can_be(sizes, count):
    sizes, greedy = np.array(sizes), np.zeros(len(sizes), int)
    for _ in range(count):
        greedy[np.argmax(sizes / (greedy + 1))] += 1
    counts = share_out(sizes, np.full(len(sizes), count), count)
    assert counts.sum() == count
    assert np.max(sizes / (counts + 1)) == pytest.approx(np.max(sizes / (greedy + 1)))


def test_only_a_tail_that_turns_up_again_leaves_a_trace():
    model, t = approximate(lambda t: np.exp(-t * t), LINE)._model, np.array([0.0, 7, 11, 20, 40])
    falling, rising = [1, 1e-20, 1e-50, 1e-170, 0], [1, 1e-20, 1e-50, 1e-30, 0]
    assert traces(model, t, np.array(falling)[:, None]).tolist() == []
    assert traces(model, t, np.array(rising)[:, None]).tolist() == [15.5, 30]


def test_a_check_at_which_g_fails_throughout_shows_nothing():
    def g(t):
        return np.exp(-t * t) if 1e-20 < abs(t) < 50 else np.nan

    f = approximate(lambda t: np.exp(-t * t), LINE, check=500)
    few, many = check(f._model, g, 1, lambda _: np.array([1e200])), f.check(g, 1000)
    assert many.passed and many.skipped and not few.passed and np.isnan(g(few.where))
