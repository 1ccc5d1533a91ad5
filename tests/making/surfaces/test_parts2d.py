"""The small parts that propose: elimination, inferred rows, and the signs of trouble."""

import numpy as np
import pytest

import nodelib
from nodelib._making._surfaces._cross import Elimination
from nodelib._making._surfaces._rows import Rows
from nodelib._making._surfaces._samples import Formula, Samples
from nodelib._making._surfaces._troubles import has_stalled, lone_kinks, roughness
from nodelib._making._surfaces._witnesses import paired

T = np.linspace(0, 1, 200)


def test_elimination_finds_the_rank_and_pays_for_few_other_lines():
    def g(x, y):
        return (1 + x * y) ** 5

    samples = Samples(Formula(g), 10**6, relative=False)
    samples.take(*paired(T, T, 50, 0))
    elimination = Elimination(samples, [T, T], (T[:0], T[:0]), np.inf)
    while elimination.step(1e-12):
        pass
    cross = elimination.cross(len(elimination.pivots))
    first, second = (g(T[:, None], cross.at[1 - a]) @ cross.mixes[a] for a in (0, 1))
    assert len(elimination.pivots) == 6 and len(samples) < 2 * 9 * len(T)
    assert first @ second.T == pytest.approx(g(T[:, None], T), abs=1e-12)


def test_rows_are_inferred_where_they_follow_and_sampled_where_they_do_not():
    calls, rates = [], np.linspace(0, 5, 60)

    def heights(t, lines):
        calls.append(np.broadcast(t, lines).size)
        return np.cos(t * rates[lines]) + (abs(t - 0.501) < 1e-4) * np.sin(lines)

    rows, t = Rows(heights, len(rates), T, 1e-12, 1.0), np.append(T[1:] - 0.002, 0.501)
    calls.clear()
    found = rows(t)
    assert sum(calls) < found.size / 4
    assert found == pytest.approx(heights(t[:, None], np.arange(60)), abs=1e-11)


def test_pivots_have_stalled_when_they_stop_falling():
    assert not has_stalled(list(0.5 ** np.arange(30))) and not has_stalled([1.0] * 5)
    assert has_stalled([1, 1e-3, *[1e-7, -2e-7] * 6])


def test_roughness_is_the_noise_and_not_the_curve():
    curve, noise = np.exp(T[:16]), np.random.default_rng(0).normal(size=16)
    assert roughness(curve) < 1e-14 and 2e-9 < roughness(curve + 1e-8 * noise) < 5e-8


def test_a_kink_is_lone_only_if_no_other_line_has_it():
    f = nodelib.approximate(lambda t: abs(t - np.array([0.3, 0.3, 0.7])), (0, 1))
    assert lone_kinks(f._model) == [(pytest.approx(0.7), 2)]
