"""No feature within the stated resolution is lost, wherever it is and whatever lies beneath it."""

import numpy as np
import pytest
from families import points
from formulas import HIDDEN, formula, worst_miss
from functions import HALF, LINE, UNIT
from numpy import cos, exp, sqrt

from nodelib import InputError, approximate


def seeds(often, rarely):
    return [
        *range(often),
        *(pytest.param(s, marks=pytest.mark.sweep) for s in range(often, rarely)),
    ]


@pytest.mark.parametrize("seed", seeds(6, 60))
@pytest.mark.parametrize("family", HIDDEN)
def test_a_feature_at_the_edge_of_the_resolution_is_found(family, seed):
    draw = HIDDEN[family](np.random.default_rng(seed))
    f = approximate(draw.g, draw.domain, vectorized=True)
    assert f.converged and worst_miss(f, draw, points(draw))[0] <= 1e-11


@pytest.mark.filterwarnings("ignore::nodelib.AccuracyWarning")
@pytest.mark.parametrize("seed", seeds(16, 150))
def test_a_random_formula_is_good_wherever_it_is_said_to_be(seed):
    draw = formula(np.random.default_rng(seed + 1000))
    try:
        f = approximate(draw.g, draw.domain, vectorized=True, max_calls=1500, **draw.options)
    except InputError:
        with np.errstate(all="ignore"):
            assert not np.isfinite(draw.g(points(draw))).all()
    else:
        assert worst_miss(f, draw, points(draw))[0] <= 1e-11


@pytest.mark.parametrize(
    "distance",
    [16, -41, *(pytest.param(d + 0.5, marks=pytest.mark.sweep) for d in range(6, 60, 2))],
)
def test_a_tail_that_turns_up_again_is_followed_to_its_peak(distance):
    f = approximate(lambda t: exp(-t * t) + exp(-((t - distance) ** 2)), LINE, vectorized=True)
    assert f(distance) == pytest.approx(1, abs=1e-11)
    assert f.integral() == pytest.approx(2 * sqrt(np.pi), abs=1e-10)


@pytest.mark.parametrize(
    ("g", "t"),
    [
        (lambda t: sqrt(t) + 0.03 * exp(-(((t - 0.43) / 0.01) ** 2)), 0.43),
        (lambda t: cos(t) + 1e3 * t * exp(-1e10 * t), 1e-10),
    ],
)
def test_what_the_search_alone_would_lose_is_found_by_the_witnesses(g, t):
    assert approximate(g, UNIT)(t) == pytest.approx(g(t), abs=1e-12)
    assert approximate(g, UNIT, check=0)(t) != pytest.approx(g(t), abs=1e-8)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_a_thousand_witnesses_find_a_peak_of_a_thousandth(seed):
    place = np.random.default_rng(seed).random()

    def g(t):
        return sqrt(t) + exp(-(((t - place) / 1e-3) ** 2))

    f, t = approximate(g, UNIT, check=1000, vectorized=True), np.linspace(0, 1, 9999)
    assert f.converged and np.abs(f(t) - g(t)).max() < 1e-11


@pytest.mark.parametrize("count", [1, 7, 6000])
@pytest.mark.parametrize("domain", [UNIT, HALF])
def test_a_given_number_of_witnesses_is_called_in_one_batch(domain, count):
    def batches(check):
        seen = []
        f = approximate(lambda t: seen.append(t) or exp(-t), domain, check=check, vectorized=True)
        assert f.converged
        return seen

    alone, checked = batches(0), batches(count)
    assert [len(t) for t in checked] == [*map(len, alone), count]
    assert np.array_equal(np.concatenate(checked), np.concatenate(batches(count)))
