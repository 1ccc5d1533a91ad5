"""However g takes points and returns values, the caller gives a row for each point."""

import math

import mpmath as mp
import numpy as np
import pytest
from sampled import UNIT, Spy, T, ask, only_arrays, points

from nodelib import InputError
from nodelib._making._sampling import Caller
from nodelib._making._sampling._invocation import points_come_last

FOR_ARRAYS = [
    lambda t: np.stack([np.sqrt(t), t], axis=-1),
    lambda t: np.column_stack([np.sqrt(t), t]),
    lambda t: np.array([[math.sqrt(x), x] for x in t]),
    lambda t: np.concatenate([np.sqrt(t), t]).reshape(2, -1),  # a ValueError for a number
    lambda t: np.stack([np.sqrt(t[:]), t[:]]),
    only_arrays,
]
FOR_NUMBERS = [lambda t: [math.sqrt(t), t], lambda t: (mp.sqrt(t), t)]


@pytest.mark.parametrize("count", [1, 2, 16])
@pytest.mark.parametrize(
    ("g", "vectorized"),
    [(g, None) for g in FOR_ARRAYS + FOR_NUMBERS] + [(g, True) for g in FOR_ARRAYS],
)
def test_any_convention_for_vectors_gives_rows(g, vectorized, count):
    with Caller(g, UNIT, vectorized=vectorized) as caller:
        for t in (T[:count], T[:2] / 2, T[:1] / 3, T / 5, T[:0]):
            np.testing.assert_allclose(caller(points(t)), np.c_[np.sqrt(t), t], rtol=1e-15)
        assert caller.calls == count + 19


@pytest.mark.parametrize(
    ("shape", "last"), [((5,), None), ((5, 2), False), ((2, 3, 5), True), ((5, 5), None)]
)
def test_the_axis_of_the_points_is_told_by_its_length(shape, last):
    assert points_come_last(shape, 5) is last


def test_points_come_one_at_a_time_and_once_even_where_g_fails():
    g = Spy(lambda t: math.log(t - 0.45))
    assert np.array_equal(np.isnan(ask(g)), T < 0.45)
    assert g.seen == list(T) and {type(t) for t in g.seen} == {np.float64}


def test_a_vectorized_function_gets_a_batch_in_one_call_and_may_overwrite_it():
    g, t = Spy(lambda t: np.square(t, out=t)), T.copy()
    assert np.array_equal(ask(g, t, vectorized=True), T**2)
    assert len(g.seen) == 1 and np.array_equal(t, T)


def test_distances_are_passed_and_decide_what_an_end_is():
    assert np.array_equal(ask(lambda *a: a, distances=True), np.c_[T, T, 1 - T])
    with Caller(lambda t, a, b: {0.5: 1}[b], UNIT, distances=True) as caller:
        assert np.isnan(caller(points([0.5, 1]))[1])
        with pytest.raises(KeyError):
            caller(points([1])._replace(right=np.array([1e-30])))


def test_a_function_may_be_complex_at_some_points():
    assert ask(lambda t: 1j if t > 0.5 else 2, [0.2, 0.7]).tolist() == [2, 1j]


@pytest.mark.parametrize("bad", [math.inf, -math.inf, math.nan])
def test_a_lone_infinity_or_nan_fills_its_row_even_at_the_first_point(bad):
    rows = ask(lambda t: bad if t == 0.4 else [t, -math.inf], [0.4, 0.5])
    np.testing.assert_array_equal(rows, [[bad, bad], [0.5, -math.inf]])


def test_floating_point_warnings_are_silent():
    np.testing.assert_array_equal(ask(lambda t: np.sin(t) / t, [0, 1], (-1, 2))[0], np.nan)


@pytest.mark.parametrize("vectorized", [None, True])
def test_failures_are_nan_and_remembered(vectorized):
    def g(t):
        if np.any(t == 0.4):
            raise OverflowError("here")
        return {}[0] if np.any(t == 1) else t

    with Caller(g, UNIT, vectorized=vectorized) as caller:
        np.testing.assert_array_equal(caller(points([0.4, 0.5])), [np.nan, 0.5])
        np.testing.assert_array_equal(caller(points([0.6, 1])), [0.6, np.nan])
    assert {t: type(e) for t, e in caller.errors.items()} == {0.4: OverflowError, 1: KeyError}


@pytest.mark.parametrize("junk", [None, 0.0, [1, 2, 3]])
def test_anything_may_be_returned_at_an_end(junk):
    rows = ask(lambda t: [t, t] if t else junk, [0, 0.5])
    np.testing.assert_array_equal(rows, [[np.nan, np.nan], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("g", "cause"),
    [
        (lambda t: math.log(-t), ValueError),
        (lambda t: 1 / 0, ZeroDivisionError),
        (lambda t: [1 / 0 for _ in t], ZeroDivisionError),
    ],
)
def test_a_function_that_never_works_is_an_error(g, cause):
    with pytest.raises(InputError, match=r"g raised .* at t=0\.4, ") as caught:
        ask(g)
    assert type(caught.value.__cause__) is cause


@pytest.mark.parametrize(
    ("g", "kind", "calls"),
    [(lambda t: {}[0], KeyError, 1), (lambda t: math.sqrt(t).missing, AttributeError, 2)],
)
def test_other_errors_pass_through_at_once(g, kind, calls):
    spy = Spy(g)
    with pytest.raises(kind):
        ask(spy)
    assert len(spy.seen) == calls


@pytest.mark.parametrize(
    ("g", "vectorized", "message"),
    [
        (lambda t: None, None, "must be a number"),
        (lambda t: "1", None, "must be a number"),
        (lambda t: [], None, "empty"),
        (lambda t: [t] * (2 + int(t > 0.5)), None, r"shape \(3,\) at t=0\.5.*\(2,\) before"),
        (lambda t: 1.0, True, "vectorized=False"),
    ],
)
def test_what_is_no_value_is_refused(g, vectorized, message):
    with pytest.raises(InputError, match=message):
        ask(g, vectorized=vectorized)
