"""The small parts that propose: elimination, inferred rows, scalings, and the signs of trouble."""

import numpy as np
import pytest

import nodelib
from nodelib._making._sampling import Samples
from nodelib._making._surfaces._elimination import Elimination, contracted, near_entries
from nodelib._making._surfaces._envelope import upper_fit
from nodelib._making._surfaces._fallback import filled
from nodelib._making._surfaces._heights import power_law
from nodelib._making._surfaces._lines import on_lines
from nodelib._making._surfaces._rows import Rows
from nodelib._making._surfaces._samples import Formula
from nodelib._making._surfaces._scalings import floor_of
from nodelib._making._surfaces._terms import refined
from nodelib._making._surfaces._troubles import (
    has_stalled,
    is_hopeless,
    lone_edges,
    rough_spot,
    waves,
)
from nodelib._making._surfaces._witnesses import lattice

T = np.linspace(0, 1, 200)


@pytest.mark.parametrize("ndim", [2, 3])
def test_elimination_finds_the_rank_and_pays_for_few_other_lines(ndim):
    def g(*point):
        return (1 + np.prod(np.broadcast_arrays(*point), axis=0)) ** 5

    grid, samples = [T[::2]] * ndim, Samples(Formula(g), ndim, 10**6)
    elimination = Elimination(lambda at: samples.take(*at), grid, lattice(grid, 50, 0), 1e-11)
    while elimination.step():
        pass
    lines = [elimination.lines(axis, 1.0) for axis in range(ndim)]
    terms = [g(*on_lines(own.at, a, grid[a][:, None])) @ own.mix for a, own in enumerate(lines)]
    assert elimination.core.shape == (6,) * ndim + (1,) and len(samples) < ndim * 8 * 100
    errors = contracted(elimination.core, terms)[..., 0] - g(*np.ix_(*grid))
    assert np.abs(errors).max() < 1e-11


def test_the_core_is_sampled_up_to_a_margin_past_what_matters():
    matters = np.zeros((6, 6), bool)
    matters[0, 3] = matters[2, 0] = True
    assert near_entries(matters, 1).sum(axis=1).tolist() == [5, 5, 2, 2, 0, 0]


def test_only_a_crowded_grid_is_doubled():
    assert len(refined(T[::10], T, 10)) == 20 and len(refined(T[::10], T, 18)) == 40


@pytest.mark.parametrize("count", [200, 660, 1000])
def test_a_lattice_leaves_no_wide_gap_on_any_face(count):
    points, tests = lattice([T] * 3, count, 0), np.random.default_rng(0).random((2, 500, 1))
    for axis in range(3):
        gaps = np.hypot(*(np.delete(points, axis, 0)[:, None] - tests)).min(axis=1)
        assert gaps.max() < 1.7 / np.sqrt(count)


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


def test_residuals_are_hopeless_if_they_fall_too_slowly_for_the_terms_that_are_left():
    terms = np.arange(1.0, 61)
    assert is_hopeless(list(terms**-2), 1e-10) and not is_hopeless(list(0.85**terms), 1e-10)


def test_waves_are_the_turns_of_the_busiest_line():
    assert waves(nodelib.approximate(lambda t: np.sin([t, 10 * np.pi * t]), (0, 1))._model) == 10


def test_an_edge_is_lone_only_if_no_other_line_is_rough_there():
    f = nodelib.approximate(lambda t: abs(t - np.array([0.3, 0.3, 0.7])), (0, 1))
    assert [(t, line) for t, _, line in lone_edges(f._model, 1)] == [(pytest.approx(0.7), 2)]


@pytest.mark.parametrize("power", [0, 1, 2])
def test_zooming_tells_a_kink_from_a_sharp_peak(power):
    def kink(t):
        return ((t > 0.31) * (t - 0.31) ** power + np.exp(t))[:, None]

    assert rough_spot(kink, 0.3, 0.01, 1.0) == pytest.approx(0.31, abs=1e-5)
    assert rough_spot(lambda t: 1 / (1 + 1e7 * (t[:, None] - 0.31) ** 2), 0.3, 0.01, 1.0) is None


def test_zooming_does_not_take_noise_for_a_kink():
    assert rough_spot(lambda t: 1e-8 * np.sin(1e15 * t[:, None] ** 2), 0.3, 0.01, 1.0) is None


def test_the_floor_is_the_median_of_what_has_not_died_away():
    assert floor_of(np.array([0.1, 0.2, 0.3, 1e-20, 1e-30, 0]), 1e-10) == 0.2
    assert floor_of(np.array([1e9, 1e20]), 1e-10) == 1 and floor_of(np.zeros(3), 1e-10) == np.inf


def test_an_envelope_runs_along_the_tops():
    terms = np.column_stack([np.ones(len(T)), T])
    weights, _ = upper_fit(terms, 30 * T + np.log(abs(np.sin(40 * T + 1))))
    assert weights == pytest.approx([0, 30], abs=0.3)


def test_a_power_goes_on_from_the_last_logs_before_any_is_lost():
    depths = np.arange(5.0)
    logs = np.column_stack([2 - 3 * depths + np.exp(-depths)] * 2)
    logs[4, 0] = logs[2, 1] = -np.inf
    found = power_law(depths, logs, np.array(9.0))
    assert found[0] == pytest.approx(np.exp(-9) - 25, abs=1e-12) and np.isnan(found[1])


def test_a_hole_in_a_grid_takes_the_nearest_sample():
    table = np.array([[1, np.nan], [np.nan, np.nan], [np.nan, np.nan], [4, np.nan]])[..., None]
    assert filled(table)[..., 0].tolist() == [[1, 1], [1, 1], [4, 4], [4, 4]]
