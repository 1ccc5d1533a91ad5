"""Compiled surfaces are compared with g itself."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import surface_cases
from hypothesis import given
from hypothesis import strategies as st
from mosaic_cases import CASES, NAMES, RELATIVE, RTOL, compiled, fitted, points
from surface_cases import UNIT, fit, fit_with_warning, pairs, worst
from truth import DATA

import nodelib
from nodelib._making._compiling import _strips, _tiling


@pytest.mark.parametrize("name", CASES)
def test_the_promise_is_kept_and_the_estimate_covers_what_the_table_adds(name):
    s, fast = fitted(name), compiled(name)
    assert fast.converged and fast.domain == s.domain and fast.calls == s.calls
    assert worst(fast, CASES[name][0], name in RELATIVE) <= 2 * RTOL
    x, y = pairs(s, 20_000)
    values, scale = s._surface.with_scale(x, y)
    added = fast._surface.error - s._surface.error
    assert 0.2 * added <= np.max(abs(fast(x, y) - values) / scale) <= 1.5 * added


@pytest.mark.parametrize("name", NAMES)
def test_edges_corners_nan_and_the_outside_are_as_before(name):
    x, y = points(name, 9)
    wanted, scale = fitted(name)._surface.with_scale(x, y)
    found, finite = compiled(name)(x, y, outside="nan"), np.isfinite(wanted)
    np.testing.assert_array_equal(found[~finite], wanted[~finite])
    assert np.all(
        abs(found - wanted)[finite] <= compiled(name)._surface.promise.rtol * scale[finite]
    )


def test_a_jump_stays_between_the_same_two_floats():
    y = 0.6 + np.arange(-3, 4) * np.spacing(0.6)
    np.testing.assert_allclose(compiled("kinks")(0.3, y), y > 0.6, atol=3 * RTOL)


def test_a_function_of_one_sign_keeps_it():
    for sign in 1, -1:
        s = fit(lambda x, y: sign * np.exp(-x * x * y), (0, 30), (1, 2), rtol=1e-6).compile()  # noqa: B023
        assert (sign * s(*pairs(s, 20_000))).min() == 0


def test_a_looser_tolerance_gives_a_smaller_table_that_keeps_it():
    fast, loose = compiled("corner"), compiled("corner").compile(1e-4)
    assert fast.compile() is fast and "compiled to" in repr(loose)
    assert loose._surface.table.nbytes < fast._surface.table.nbytes / 3
    assert 1e-6 < worst(loose, CASES["corner"][0]) <= loose.error_estimate <= 1e-4 * 2**0.5
    assert loose.check(CASES["corner"][0], 200).passed
    assert loose.compile(RTOL).error_estimate == fast.error_estimate


def test_check_looks_at_the_table_and_calculus_at_the_sums():
    g, loose = CASES["smooth"][0], fitted("smooth").compile(1e-3)
    assert loose.check(g, 200).error > 1e-6
    assert loose.integral() == fitted("smooth").integral()
    assert loose.derivative(0)(1.0, 1.0) == fitted("smooth").derivative(0)(1.0, 1.0)
    assert loose.fix(x=1.0)(0.5) == pytest.approx(g(1.0, 0.5), abs=1e-6)


@pytest.mark.parametrize("rtol", [1e-9, 1, 0, np.nan, "1e-3"])
def test_a_tolerance_out_of_range_is_refused(rtol):
    with pytest.raises(nodelib.InputError, match="rtol"):
        fitted("smooth").compile(rtol)


def test_a_table_past_the_limit_is_refused_long_before_it_is_made(monkeypatch):
    s, fitted_cells = fit(lambda x, y: np.sin(300 * x) * np.sin(300 * y), rtol=1e-10), []
    original = _tiling._fit
    monkeypatch.setattr(_tiling, "_fit", lambda *a: fitted_cells.extend(a[1]) or original(*a))
    with pytest.raises(nodelib.InputError, match=r"more than 128 MiB.*larger rtol"):
        s.compile()
    assert len(fitted_cells) < 10_000


def test_so_is_one_with_too_many_cells_along_a_side(monkeypatch):
    monkeypatch.setattr(_tiling, "_MOST_ACROSS", 5)
    with pytest.raises(nodelib.InputError, match="more than 5 cells along a side"):
        fitted("corner").compile()


def test_the_final_test_finds_what_the_samples_of_a_cell_miss(monkeypatch):
    """Here they miss everything, so only that test refines the cells."""
    monkeypatch.setattr(_tiling, "_excused", lambda f, *_: np.zeros(f.shape))
    original = _tiling._fit

    def blind(*arguments):
        fits, *rest = original(*arguments)
        return [each._replace(error=0.0, doubtful=False) for each in fits], *rest

    monkeypatch.setattr(_tiling, "_fit", blind)
    assert worst(fitted("smooth").compile(), CASES["smooth"][0]) <= 2 * RTOL
    monkeypatch.setattr(_tiling, "_MOST_ROUNDS", 2)
    with pytest.warns(nodelib.AccuracyWarning, match="rtol=1e-08 was not met"):
        bad = fitted("smooth").compile()
    assert not bad.converged and bad.error_estimate >= worst(bad, CASES["smooth"][0]) > RTOL


def test_what_did_not_converge_compiles_and_stays_so():
    s, _ = fit_with_warning(lambda x, y: abs(x - y) ** 3, rtol=1e-6, max_calls=3000)
    fast = s.compile()
    assert not s.converged and not fast.converged and fast.error_estimate >= s.error_estimate
    np.testing.assert_allclose(fast(*pairs(s)), s(*pairs(s)), atol=1e-6)


def test_the_derivative_of_a_singular_edge_has_a_table_that_is_good_where_it_is():
    with pytest.warns(nodelib.AccuracyWarning):
        slope = fitted("corner").derivative(0)
    fast, (x, y) = slope.compile(), np.random.default_rng(0).uniform(0.01, 1, (2, 1000))
    assert fast._surface.table.nbytes < 4e6
    truth = 0.5 / np.sqrt(x + y)
    assert abs(fast(x, y) - truth).max() <= 2 * abs(slope(x, y) - truth).max()


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["elliptic E", "gamma cdf"])
def test_the_noise_of_a_derivative_at_a_singular_edge_is_not_followed(name):
    with pytest.warns(nodelib.AccuracyWarning):
        slope = surface_cases.fitted(name).derivative(1)
    fast = slope.compile()
    assert fast._surface.table.nbytes < 1e7 and fast(1, 0.5) == pytest.approx(
        slope(1, 0.5), abs=1e-9
    )


def test_a_steep_slope_far_from_an_edge_gets_no_slack():
    s = fit(lambda x, y: (1 + x) ** -0.05 * np.cos(y / (1 + x)), (0, np.inf), rtol=1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nodelib.AccuracyWarning)
        slope = s.derivative(0)
    x, y = np.linspace(0.1, 9, 200), np.linspace(0, 1, 9)[:, None]
    np.testing.assert_allclose(slope.compile()(x, y), slope(x, y), atol=1e-8)


@pytest.mark.parametrize("value", [0.0, -3e-300, 1e300])
def test_any_size_of_values(value):
    s = fit(lambda x, y: value * np.cos(x * y), UNIT, (-2, 2), rtol=1e-6).compile()
    assert s.converged and abs(s(0.5, 1.5) - value * np.cos(0.75)) <= 1e-6 * abs(value)


@given(st.floats(0, 1e308), st.floats(0, 1e308))
def test_a_cut_leaves_floats_on_both_sides(a, b):
    low, high = sorted(np.array([a + 0.0, b + 0.0]).view(np.int64).tolist())
    assert low == high or low < _strips.round_cut(low, high) <= high


def test_the_heuristics():
    low, high, cut = np.array([0.25, 3.25, 2.0]).view(np.int64).tolist()
    assert _strips.round_cut(low, high) == cut
    assert _tiling.parts_foreseen(np.array([[0.1, 256], [np.inf, np.nan]])) == 2 + 16
    f = np.array([[[-1.0, 5], [2, 900]]])
    assert _tiling.around_zeros(f).clip(0).tolist() == [[[1, 1], [1, 0]]]


def test_powers_of_both_variables_are_tabulated_in_their_logarithms():
    def g(x, y):
        return x**1.5 / (y + x) ** 0.3

    s = fit(g, (1e-4, 1e3), (1e-2, 1e4), rtol=1e-8, relative=True).compile()
    assert s._surface.table.nbytes < 300_000 and worst(s, g, relative=True) <= 1e-8


def test_large_values_in_a_cell_do_not_round_away_its_small_ones():
    def g(heat, energy):
        return heat**1.5 * np.exp(-energy / heat)

    s = fit(g, (10, 1e4), (1, 5e3), rtol=1e-12, relative=True).compile()
    assert s.converged and worst(s, g, relative=True, count=20_000) <= s.error_estimate


FACTORS = [
    lambda t, c: t**c,
    lambda t, c: (1 - t) ** c,
    lambda t, c: np.cos(5 * c * t),
    lambda t, c: abs(t - c / 2),
    lambda t, c: np.exp(-t * 10 ** (2 * c)),
]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.sweep) for k in range(2, 12))]
)
def test_the_table_of_a_random_formula_is_within_its_estimate(seed):
    rng = np.random.default_rng(seed)
    (first, second), (a, b, c) = rng.choice(FACTORS, 2), rng.uniform(0.2, 1.8, 3)
    s, _ = fit_with_warning(
        lambda x, y: first(x, a) * second(y, b) + 1 / (c + x * y), rtol=10 ** rng.uniform(-11, -4)
    )
    fast, (x, y) = s.compile(), pairs(s, 20_000)
    assert fast.converged == s.converged
    assert abs(fast(x, y) - s(x, y)).max() <= 1.5 * (fast.error_estimate - s.error_estimate) + 1e-14


def test_a_narrow_ridge_does_not_make_all_columns_narrow():
    def g(x, y):
        return np.cos(y) / (1 + (1e5 * (x - 0.377)) ** 2)

    s = fit(g, rtol=1e-7).compile()
    x = 0.377 + np.linspace(-1e-4, 1e-4, 1001)
    assert abs(s(x, 0.5) - g(x, 0.5)).max() <= 2e-7
    assert len(s._surface.table.p.index) < 1000


@pytest.mark.parametrize("name", ["edges", "decades", "slope"])
def test_files_and_pickles_keep_the_table(name, tmp_path):
    fast, (x, y) = compiled(name), points(name, 99)
    fast.save(tmp_path / "s.h5")
    for again in nodelib.load(tmp_path / "s.h5"), pickle.loads(pickle.dumps(fast)):
        assert repr(again) == repr(fast) and again._source.error == fitted(name)._surface.error
        np.testing.assert_array_equal(again(x, y, outside="nan"), fast(x, y, outside="nan"))


@pytest.mark.parametrize("kind", ["", "-compiled"])
def test_files_of_version_1_open(kind):
    s, x, y = nodelib.load(DATA / f"surface{kind}-v1.h5"), np.array([[1e-9], [0.4], [1]]), [1, 1.7]
    assert s.converged and s.domain == ((0, 1), (1, 2)) and ("compiled" in repr(s)) == bool(kind)
    np.testing.assert_allclose(s(x, y), np.sqrt(x) / (x + y), atol=1e-4)
    assert s.fix(y=1.0).integral() == pytest.approx(2 - np.pi / 2, abs=1e-4)


def _with_axis(mosaic, field, name, change):
    rows = getattr(mosaic.axes[1], field).copy()
    rows[name][2] += change
    return replace(mosaic, axes=(mosaic.axes[0], replace(mosaic.axes[1], **{field: rows})))


DAMAGE = {
    "index": lambda m: replace(m, index=m.index + 1),
    "columns": lambda m: replace(m, index=m.index[:, :-1]),
    "cells": lambda m: replace(m, cells=m.cells[:-1], maps=m.maps[:-1]),
    "terms": lambda m: replace(m, cells=m.cells[:, :7]),
    "maps": lambda m: replace(m, maps=m.maps[1:]),
    "nan": lambda m: replace(m, maps=m.maps * np.nan),
    "zone": lambda m: _with_axis(m, "zones", "offset", 10**6),
    "start": lambda m: _with_axis(m, "zones", "start", 9),
    "octave": lambda m: _with_axis(m, "octaves", "offset", -(10**6)),
    "bits": lambda m: _with_axis(m, "octaves", "bits", 60),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_table_is_refused_though_its_checksum_is_right(damage, tmp_path):
    surface = compiled("smooth")._surface
    broken = nodelib.Approximation2D(surface)
    broken._surface = replace(
        surface, table=replace(surface.table, p=DAMAGE[damage](surface.table.p))
    )
    broken.save(tmp_path / "s.h5")
    with pytest.raises(nodelib.FileError, match="damaged"):
        nodelib.load(tmp_path / "s.h5")


@pytest.mark.sweep
@pytest.mark.parametrize("name", surface_cases.CASES)
def test_functions_that_people_tabulate(name):
    fast = surface_cases.fitted(name).compile()
    assert fast.converged
    assert worst(fast, surface_cases.CASES[name][0], name in surface_cases.RELATIVE) <= 1e-9
    assert fast._surface.table.nbytes < (1e7 if name in surface_cases.RELATIVE else 2e6)
