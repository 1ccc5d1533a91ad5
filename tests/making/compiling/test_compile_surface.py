"""Compiled surfaces are compared with g itself."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import surface_cases
from cell_cases import (
    CASES,
    NAMES,
    RTOL,
    compiled,
    fit,
    fitted,
    in_bands,
    inner_points,
    of_hats,
    points,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.interpolate import RegularGridInterpolator
from surface_cases import UNIT

import nodelib
from nodelib._making._compiling import _box_fit, _strips, _tiling
from nodelib._making._compiling._index import index_of


def fit_with_warning(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nodelib.AccuracyWarning)
        return fit(*arguments, **options)


def worst(s, g, count=5000):
    """Return the largest error over the promise's S."""
    t = inner_points(s, count)
    with np.errstate(all="ignore"):
        truth = np.ascontiguousarray(g(*t)).view(np.float64).reshape(count, -1)
    values, scale = s._surface.with_scale(t)
    return float((abs(values - truth) / scale).max())


def added(fast, count=20_000):
    """Return what the table adds to the error over S: as measured, and as estimated."""
    t = inner_points(fast, count)
    values, scale = fast._source.with_scale(t)
    errors = abs(fast._surface.at(t) - values) / scale
    return float(errors[~np.isnan(values)].max()), fast._surface.error - fast._source.error


@pytest.mark.parametrize("name", CASES)
def test_the_promise_is_kept_and_the_estimate_covers_what_the_table_adds(name):
    s, fast = fitted(name), compiled(name)
    assert fast.converged and fast.domain == s.domain and fast.calls == s.calls
    assert worst(fast, CASES[name][0]) <= 2 * RTOL[len(s.domain)]
    measured, estimated = added(fast)
    assert 0.2 * estimated <= measured <= 1.5 * estimated


def test_the_cases_are_of_every_kind():
    tables = {name: compiled(name)._surface.table for name in NAMES}
    assert not tables["decades"].p and tables["mirror"].mirror.tolist() == [-1]
    assert all(tables[name].p and tables[name].q for name in ("slope", "swings"))
    assert tables["hats"].p.degree == tables["three_hats"].p.degree == 0


@pytest.mark.parametrize("name", NAMES)
def test_edges_corners_nan_and_the_outside_are_as_before(name):
    t, fast = points(name, 999), compiled(name)._surface
    (wanted, scale), found = fast.source.with_scale(t), fast.at(t)
    finite = np.isfinite(wanted)
    np.testing.assert_array_equal(found[~finite], wanted[~finite])
    assert np.all(abs(found[finite] - wanted[finite]) <= fast.promise.rtol * scale[finite])


def test_a_face_on_which_all_is_zero_stays_so():
    s = fit(lambda x, y, z: np.sin(x * (1 + y * z)), UNIT, UNIT, UNIT).compile()
    assert not s(0.0, *np.random.default_rng(0).random((2, 99))).any()


@pytest.mark.parametrize("rtol", [None, 1e-4])
def test_small_values_keep_half_of_their_digits(rtol):
    s = fit(special.kv, (0, 5), (1e-3, 2), rtol=1e-10).compile(rtol)
    x, y = inner_points(s)
    assert s.converged and abs(s(x, y) / special.kv(x, y) - 1).max() <= (rtol or 1e-10) ** 0.5


def test_a_limit_that_turns_infinite_along_an_edge_does_not_spoil_the_table():
    s = fit(lambda k, t: t ** (k - 1) * np.exp(-t), (0.2, 5), (0, 9)).compile()
    assert s.converged and s([0.5, 2], 0).tolist() == [np.inf, 0]


@pytest.mark.parametrize("sizes", [(150, 140), (9, 12, 7)])
def test_a_grid_of_samples_is_held_exactly_by_one_small_cell_for_each_box(sizes):
    rng = np.random.default_rng(0)
    knots, samples = [np.sort(rng.random(n)) + 1 for n in sizes], rng.uniform(-1, 1, sizes)
    fast, t = of_hats(knots, samples).compile(), [rng.uniform(k[0], k[-1], 5000) for k in knots]
    wanted = RegularGridInterpolator(knots, samples)(np.transpose(t))
    np.testing.assert_allclose(fast(*t), wanted, atol=1e-10)
    assert fast._surface.table.p.cells.shape == (np.prod(np.add(sizes, 1)) + 1, 1, 2 ** len(sizes))


def test_a_jump_stays_within_a_few_floats_of_its_curve():
    """Two of the curves are singular, at different ends, and two end on a limit."""
    inner = lambda x: np.sqrt(x) / 4, lambda x: 1 - np.sqrt(1 - x) / 4
    fast = in_bands((np.zeros_like, *inner, np.ones_like), UNIT).compile()
    x = np.random.default_rng(0).random(3000) ** 8
    x = np.r_[x, 1 - x].clip(1e-20, 1 - 1e-13)
    for j, curve in enumerate(inner, 1):
        for side in 0, 1:
            found = fast(x, curve(x) + (2 * side - 1) * 1e-14)
            np.testing.assert_allclose(found, np.cos(x * j) + j - 1 + side, atol=1e-3)


def test_on_an_infinite_side_the_last_band_goes_on_for_ever():
    straight = fit(lambda x, u: x + (u > 1) * (2 - 1 / np.maximum(u, 1)), UNIT, (0, np.inf))
    bands = replace(
        in_bands((np.zeros_like, np.exp, lambda x: 3 + x), UNIT)._surface.bands, y_range=(0, np.inf)
    )
    fast = nodelib.Approximation2D(replace(straight._surface, bands=bands)).compile()
    np.testing.assert_allclose(fast(0, [0.5, 3, 1e20, np.inf]), [0, 1.5, 2, 2], atol=1e-7)


def test_a_jump_stays_between_the_same_two_floats():
    y = 0.6 + np.arange(-3, 4) * np.spacing(0.6)
    np.testing.assert_allclose(compiled("kinks")(0.3, y), y > 0.6, atol=3e-8)


def test_a_function_of_one_sign_keeps_it():
    for sign in 1, -1:
        s = fit(lambda x, y: sign * np.exp(-x * x * y), (0, 30), (1, 2), rtol=1e-6).compile()  # noqa: B023
        assert (sign * s(*inner_points(s, 20_000))).min() == 0


def test_a_looser_tolerance_gives_a_smaller_table_that_keeps_it():
    fast, loose = compiled("corner"), compiled("corner").compile(1e-4)
    assert fast.compile() is fast and "compiled to" in repr(loose)
    assert loose._surface.table.nbytes < fast._surface.table.nbytes / 3
    assert 1e-6 < worst(loose, CASES["corner"][0]) <= loose._surface.error <= 1e-4
    assert loose.check(CASES["corner"][0], 200).passed
    assert loose.compile(1e-8).error_estimate == fast.error_estimate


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


@pytest.mark.parametrize(("ndim", "waves"), [(2, 100), (3, 8)])
def test_a_table_past_the_limit_is_refused_early_with_an_rtol_that_fits(ndim, waves, monkeypatch):
    s = fit(lambda *t: np.prod(np.sin(waves * np.array(t)), axis=0), *[UNIT] * ndim, rtol=1e-12)
    counts, original = [], _box_fit.BoxFitter.fit
    monkeypatch.setattr(
        _box_fit.BoxFitter, "fit", lambda f, c: counts.append(len(c)) or original(f, c)
    )
    monkeypatch.setattr(_tiling, "MAX_TABLE", 2**19)
    monkeypatch.setattr("nodelib._making._compiling._surface._SURELY_FITS", 2**18)
    with pytest.raises(nodelib.InputError, match=r"more than \d+ MiB.*would fit") as refusal:
        s.compile()
    assert max(counts) < 300
    rtol = float(re.search(r"rtol=([^,]*),", str(refusal.value))[1])
    assert 2**18 < s.compile(rtol)._surface.table.nbytes < 2**22


def test_so_is_one_with_too_many_cells_along_a_side(monkeypatch):
    monkeypatch.setattr(_strips, "_MOST_ACROSS", 5)
    with pytest.raises(nodelib.InputError, match="more than 5 cells along a side"):
        fitted("corner").compile()


def test_a_table_that_would_leave_the_cache_gets_a_higher_degree(monkeypatch):
    s = fit(lambda x, y, z: np.cos(3 * (x + y + z)), UNIT, UNIT, UNIT, rtol=1e-8)
    usual = s.compile()._surface.table
    monkeypatch.setattr(_tiling, "_CACHED", 2**10)
    fast = s.compile()
    assert fast._surface.table.p.degree > usual.p.degree == 3
    assert fast._surface.table.nbytes < usual.nbytes / 2 and added(fast)[0] <= 1e-8


@pytest.mark.parametrize("name", ["smooth", "three"])
def test_the_final_test_finds_what_the_samples_of_a_cell_miss(name, monkeypatch):
    """Here they miss everything, so only that test refines the cells."""
    original, rtol = _box_fit.BoxFitter.fit, RTOL[len(CASES[name]) - 1]

    def blind(*arguments):
        fits = original(*arguments)
        return fits._replace(error=0 * fits.error, doubtful=fits.error < 0)

    monkeypatch.setattr(_box_fit.BoxFitter, "fit", blind)
    s = fit(lambda *t: 1 / (0.5 + sum(t)), *[UNIT] * (len(CASES[name]) - 1))
    assert added(s.compile())[0] <= rtol
    monkeypatch.setattr(_tiling, "_MOST_ROUNDS", 1)
    with pytest.warns(nodelib.AccuracyWarning, match=f"rtol={rtol:g} was not met"):
        bad = s.compile()
    assert not bad.converged and 1.5 * bad._surface.error >= added(bad)[0] > rtol


def test_a_bump_between_all_the_samples_of_the_first_cells_is_found():
    centres, like = (0.372, 0.613, 0.229), fitted("three")._surface
    lines = [
        nodelib.approximate(
            lambda t, c=c: np.stack([1 + 0 * t, 1 / (1 + (400 * (t - c)) ** 2)], axis=-1),
            UNIT,
            rtol=1e-7,
        )._model
        for c in centres
    ]
    core = np.zeros((2, 2, 2, 1))
    core[0, 0, 0], core[1, 1, 1] = 1, 1e-3
    factors = tuple(replace(like.p.factors[0], lines=own, mix=np.eye(2)) for own in lines)
    s = nodelib.Approximation3D(replace(like, p=replace(like.p, factors=factors, core=core)))
    t = np.random.default_rng(0).normal(centres, 0.004, (5000, 3)).T
    np.testing.assert_allclose(s.compile()(*t), s(*t), atol=2e-5, rtol=0)


def test_what_did_not_converge_compiles_and_stays_so():
    s = fit_with_warning(lambda x, y: np.sin(90 * x * y), UNIT, UNIT, max_calls=1500)
    fast, t = s.compile(), inner_points(s)
    assert not s.converged and not fast.converged and fast.error_estimate >= s.error_estimate
    np.testing.assert_allclose(fast(*t), s(*t), atol=1e-6)


def test_but_it_gets_no_vast_table_for_digits_that_it_lacks(monkeypatch):
    s = nodelib.Approximation2D(replace(fitted("edges")._surface, converged=False, error=1e-3))
    whole = s.compile()
    monkeypatch.setattr("nodelib._making._compiling._surface._AMPLE", 2**13)
    small = s.compile()
    assert small._surface.table.nbytes < whole._surface.table.nbytes / 3
    assert added(whole)[0] < 1e-8 and added(small)[0] < 1e-4


def test_the_derivative_of_a_singular_edge_has_a_table_that_is_good_where_it_is():
    with pytest.warns(nodelib.AccuracyWarning):
        slope = fitted("corner").derivative(0)
    fast, (x, y) = slope.compile(), np.random.default_rng(0).uniform(0.01, 1, (2, 1000))
    assert fast._surface.table.nbytes < 4e6
    truth = 0.5 / np.sqrt(x + y)
    assert abs(fast(x, y) - truth).max() <= 2 * abs(slope(x, y) - truth).max()


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["elliptic E", "gamma cdf"])
def test_the_noise_of_a_derivative_at_a_singular_edge_is_not_followed(name):
    with pytest.warns(nodelib.AccuracyWarning):
        slope = surface_cases.fitted(name).derivative(1)
    fast = slope.compile()
    assert fast._surface.table.nbytes < 1e7 and fast(1, 0.5) == pytest.approx(
        slope(1, 0.5), abs=1e-9
    )


def test_a_steep_slope_far_from_an_edge_gets_no_slack():
    s = fit(lambda x, y: (1 + x) ** -0.05 * np.cos(y / (1 + x)), (0, np.inf), UNIT, rtol=1e-9)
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
    f = np.array([[[[-1.0, 5], [2, 900]]]])
    assert _box_fit.around_zeros(f).clip(0).tolist() == [[[[1, 1], [1, 0]]]]
    weights = _tiling.thinned(np.r_[np.ones(1000), 500], 0.3)
    assert weights[-1] == 500 and np.count_nonzero(weights) <= 128
    assert weights[:500].sum() == pytest.approx(500, abs=12)


def test_a_strip_of_three_floats_has_three_polynomials():
    powers = np.repeat([-1.0, 0.2, 1], [4, 3, 4])[None, :, None] ** np.arange(8)
    basis, to_powers = (own[0] for own in _strips.orthonormal(powers))
    np.testing.assert_allclose(basis.T @ basis, np.diag(np.arange(8) < 3), atol=1e-14)
    np.testing.assert_allclose(powers[0] @ to_powers, basis, atol=1e-14)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_index_finds_every_box_and_holds_no_row_twice(ndim):
    rng, boxes = np.random.default_rng(ndim), [np.array([[1, 17]] * ndim)]
    for _ in range(150):
        box, axis = boxes[rng.integers(len(boxes))], rng.integers(ndim)
        if box[axis, 1] - box[axis, 0] > 1:
            boxes.append(box.copy())
            box[axis, 1] = boxes[-1][axis, 0] = box[axis].sum() // 2
    owners, columns = np.full([18] * ndim, len(boxes)), [rng.permutation(36) // 2] * ndim
    for number, box in enumerate(boxes):
        owners[tuple(slice(*span) for span in box)] = number
    found, index = 0, index_of(list(np.swapaxes(boxes, 0, 1)), columns, lambda size: None)
    for matrix in index:
        found = matrix[found]
        assert len(np.unique(matrix, axis=0)) == len(matrix)
    np.testing.assert_array_equal(found, owners[np.ix_(*columns)])


def test_powers_of_both_variables_are_tabulated_in_their_logarithms():
    def g(x, y):
        return x**1.5 / (y + x) ** 0.3

    s = fit(g, (1e-4, 1e3), (1e-2, 1e4), rtol=1e-8, relative=True).compile()
    assert s._surface.table.nbytes < 300_000 and worst(s, g) <= 1e-8


def test_large_values_in_a_cell_do_not_round_away_its_small_ones():
    def g(heat, energy):
        return heat**1.5 * np.exp(-energy / heat)

    s = fit(g, (10, 1e4), (1, 5e3), rtol=1e-12, relative=True).compile()
    assert s.converged and worst(s, g, count=20_000) <= s.error_estimate


FACTORS = [
    lambda t, c: t**c,
    lambda t, c: (1 - t) ** c,
    lambda t, c: np.cos(5 * c * t),
    lambda t, c: abs(t - c / 2),
    lambda t, c: np.exp(-t * 10 ** (2 * c)),
]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.sweep) for k in range(2, 16))]
)
def test_the_table_of_a_random_formula_is_within_its_estimate(seed):
    rng, ndim = np.random.default_rng(seed), 2 + seed % 2
    factors, (c, *own) = rng.choice(FACTORS, ndim), rng.uniform(0.2, 1.8, ndim + 1)

    def g(*t):
        return np.prod(list(map(lambda f, *a: f(*a), factors, t, own)), 0) + 1 / (c + np.prod(t, 0))

    s = fit_with_warning(g, *[UNIT] * ndim, rtol=10 ** rng.uniform(-11 if ndim == 2 else -8, -4))
    fast = s.compile()
    measured, estimated = added(fast)
    assert fast.converged == s.converged and measured <= 1.5 * estimated + 1e-14


def test_a_narrow_ridge_does_not_make_all_columns_narrow():
    def g(x, y):
        return np.cos(y) / (1 + (1e5 * (x - 0.377)) ** 2)

    s = fit(g, UNIT, UNIT, rtol=1e-7).compile()
    x = 0.377 + np.linspace(-1e-4, 1e-4, 1001)
    assert abs(s(x, 0.5) - g(x, 0.5)).max() <= 2e-7
    assert s._surface.table.p.axes[0].cell_count < 1000


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", surface_cases.CASES)
def test_functions_that_people_tabulate(name):
    fast = surface_cases.fitted(name).compile()
    assert fast.converged
    measured, estimated = added(fast)
    assert measured <= 1.5 * estimated + 1e-14 and fast._surface.table.nbytes < 3e6
