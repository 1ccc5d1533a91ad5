"""A compiled approximation keeps the promise at every float, and does all that others do."""

import contextlib
import ctypes
import math
import pickle
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from compiled_cases import CASES, assert_true, columns, compiled, fitted, hard_points, truth
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import DATA

import nodelib
from nodelib import Approximation
from nodelib._making._compiling import _octaves
from nodelib._making._compiling._cell_fit import PLACES, least_squares
from nodelib._making._compiling._compile import table_tolerance
from nodelib._making._compiling._octaves import more_bits, trouble_spot
from nodelib._making._compiling._zoning import Zone, bent_octaves, core_octaves, flanks
from nodelib._runtime._evaluation import DISTANCE, Pieces, Series, Variable
from nodelib._runtime._models import Promise


def table(f):
    return f._model.compiled.table


def made_of(part, low, high, relative=False, rtol=1e-12, error=0.0):
    """Return an approximation of one made-up piece."""
    with np.errstate(all="ignore"):
        pieces = Pieces(np.array([low, high]), part.values(np.array([low, high])), (part,))
    model, promise = fitted("smooth")._model, Promise(rtol=rtol, relative=relative, size=1.0)
    return Approximation(replace(model, pieces=pieces, promise=promise, error_estimate=error))


def series(variable, p, power=0.0):
    none = np.empty((0, 1))
    return Series(variable, p=np.c_[p] * 1.0, q=none, power=np.array([power]), floor=np.zeros(1))


@pytest.mark.parametrize("name", CASES)
def test_it_keeps_the_promise_at_floats_of_every_kind(name, backend):
    f, t = Approximation(compiled(name)._model), truth(name)[0]
    assert f.converged
    assert_true(name, columns(f(t)))
    assert_true(name, columns(np.array([f(x) for x in t.tolist()])))


@pytest.mark.parametrize("name", CASES)
def test_ends_nan_and_points_outside_are_as_before(name, backend):
    f, fast = fitted(name), Approximation(compiled(name)._model)
    (low, high), special = f.domain, [np.nan, -np.nan, np.inf, -np.inf]
    beyond = [math.nextafter(low, -math.inf), math.nextafter(high, math.inf)]
    t = np.array([low, high, *beyond, *special])
    np.testing.assert_array_equal(fast(t, outside="nan"), f(t, outside="nan"))
    np.testing.assert_array_equal(fast(-0.0, outside="nan"), fast(0.0, outside="nan"))
    for x in set(beyond) - {low, high}:
        for points in x, np.r_[np.full(300, np.nan), x]:
            with pytest.raises(nodelib.InputError, match="outside the domain"):
                fast(points)


@pytest.mark.parametrize("name", CASES)
def test_the_estimate_covers_what_the_table_adds_and_the_table_is_small(name):
    f, fast = fitted(name), compiled(name)
    t = hard_points(fast, 3000)
    t = t[np.isfinite(columns(f(t))).all(axis=1)]
    before = columns(f(t))
    added = (abs(columns(fast(t)) - before) / f._model.scale(t, before)).max()
    unit = 1 if CASES[name][3] else f._model.promise.size
    rounding = 1.5e-12 if name in ("underflow", "overflow") else 2e-14  # of f itself
    assert added <= 1.1 * (fast.error_estimate - f.error_estimate) / unit + rounding
    assert f.error_estimate <= fast.error_estimate <= 1.02e-12 * unit
    assert table(fast).nbytes <= 50_000 * table(fast).width


def test_a_jump_is_kept_to_the_last_float():
    fast = compiled("jumps")
    t = np.array([-5e-324, -0.0, 0.0, 5e-324, math.nextafter(2, 0), 2.0])
    assert fast(t) == pytest.approx([-1, 0, 0, 0, 5, 6], abs=1e-11)


@pytest.mark.parametrize("value", [1.0, 2.0, 7.0, np.inf, np.nan])
def test_an_edge_keeps_its_value_whichever_side_it_belongs_to(value):
    line = Variable("linear", 0.0, 1.0)
    parts = series(line, [0.5, 1]), series(line, [1.5, 1])
    pieces = Pieces(np.array([0, 0.5, 1]), np.array([[0.5], [value], [2.5]]), parts)
    fast = Approximation(replace(fitted("smooth")._model, pieces=pieces)).compile()
    t = [math.nextafter(0.5, 0), 0.5, math.nextafter(0.5, 1)]
    np.testing.assert_allclose(fast(t), [1, value, 2], rtol=1e-14)


def test_a_series_that_ends_inside_its_piece_is_cut_just_there():
    fast = made_of(series(Variable("linear", 0.0, 0.7), [1, 1]), 0.1, 1).compile()
    t = np.linspace(0.1, 1, 9999)
    assert fast(t) == pytest.approx(1 + np.minimum(t / 0.7, 1), abs=1e-14)
    assert table(fast).nbytes < 1000


@pytest.mark.parametrize(("low", "high"), [(40, np.inf), (-np.inf, 190), (-1e300, 1e300)])
def test_a_series_keeps_its_digits_in_a_piece_that_is_far_longer(low, high):
    f = made_of(series(Variable("linear", 115.0, 75.0), [3, 1, 0.5, 0.1]), low, high)
    fast, t = f.compile(), np.linspace(41, 189, 999)
    x = (t - 115) / 75
    assert fast(t) == pytest.approx(2.5 + 0.7 * x + x**2 + 0.4 * x**3, abs=1e-12)
    assert table(fast).nbytes < 2000


def test_a_zone_that_is_cut_gets_an_anchor_that_keeps_the_digits_of_t():
    zone = Zone(start=1.0, end=1e30, first=1.0, last=1e30, kind=DISTANCE, anchor=-1e29)
    assert [part.anchor for part in zone.cut([3.0])] == [-8, -1e29]


@pytest.mark.parametrize(("factor", "power"), [(0.1, 2.55), (0.19, 1.4), (1, 1.7), (3, 3.3)])
def test_the_promise_holds_right_up_to_overflow(factor, power):
    with np.errstate(all="ignore"):
        fast = nodelib.approximate(lambda t: np.power(factor * t, power), (0, np.inf)).compile()
    t = np.geomspace(1e295, 1.79e308, 999) ** (1 / power) / factor
    np.testing.assert_allclose(fast(t), (factor * t) ** power, rtol=1e-12)


def test_a_zero_that_f_has_only_to_its_rounding_does_not_fill_the_table():
    logarithm = series(Variable("log", 0.0, 1.0, middle=-360.0, half=384.0), [-360, 384])
    with pytest.warns(nodelib.AccuracyWarning, match="was not met"):
        fast = made_of(logarithm, 1e-300, 1e10, relative=True, rtol=1e-9).compile()
    assert table(fast).nbytes < 500_000


OUTER = [
    lambda y: np.sqrt(abs(y)),
    lambda y: abs(y) ** 1.7,
    lambda y: np.log1p(abs(y)),
    lambda y: 1 / (1 + y * y),
    lambda y: np.exp(-y),
    lambda y: y**3,
    np.tanh,
    np.arcsinh,
    np.arctan,
]
DOMAINS = [(0, 1), (0, np.inf), (1, np.inf), (-np.inf, np.inf), (1e-3, 1e4), (-np.inf, -2)]


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::nodelib.AccuracyWarning")
def test_random_formulas_lose_nothing_by_compiling():
    rng, tried = np.random.default_rng(0), 0
    for _ in range(200):
        a, b, c = rng.choice(OUTER, 3)
        domain, relative = DOMAINS[rng.integers(len(DOMAINS))], bool(rng.integers(2))
        with np.errstate(all="ignore"), contextlib.suppress(nodelib.InputError):
            g = np.vectorize(lambda t, a=a, b=b, c=c: a(b(c(np.float64(t)))))
            f = nodelib.approximate(g, domain, relative=relative, max_calls=900)
            if f.converged:
                fast, tried = f.compile(), tried + 1
                t = hard_points(fast, 1000)
                found, wanted = (columns(h(t)).clip(-1e308, 1e308) for h in (fast, f))
                rough = abs(columns(f(t + 4 * np.spacing(t), outside="nan")) - wanted)
                allowed = 1e-12 * f._model.scale(t, wanted) + np.nan_to_num(rough)
                assert fast.converged
                assert np.all(abs(found - wanted) <= allowed)
    assert tried > 150


def test_a_looser_tolerance_gives_a_smaller_table():
    f, fast = fitted("two_roots"), compiled("two_roots")
    t, values, _ = truth("two_roots")
    for loose in f.compile(rtol=1e-6), fast.compile(rtol=1e-6):
        assert table(loose).nbytes < table(fast).nbytes / 1.5
        assert 1e-10 < abs(loose(t) - values[:, 0]).max() < 1.1 * loose.error_estimate < 1.5e-6
        assert loose.converged
    assert fast.compile() is fast
    for rtol in 1e-13, 1, -1, np.nan, "1e-6":
        with pytest.raises(nodelib.InputError, match="rtol"):
            f.compile(rtol)


def test_a_promise_with_no_room_for_rounding_is_not_claimed():
    f = made_of(series(Variable("linear", 0.0, 1.0), [1, 0.5, 0.2]), -1, 1, rtol=1e-15, error=1e-15)
    with pytest.warns(nodelib.AccuracyWarning, match="larger rtol"):
        assert not f.compile().converged
    assert f.compile(1e-14).converged


def test_what_did_not_converge_stays_so():
    with pytest.warns(nodelib.AccuracyWarning):
        f = nodelib.approximate(lambda t: np.float32(np.exp(t)), (0, 1))
    fast, t = f.compile(), np.linspace(0, 1, 999)
    assert not fast.converged
    assert abs(fast(t) - np.exp(t)).max() < 1.5 * fast.error_estimate < 2 * f.error_estimate


def test_calculus_works_on_it_and_its_results_compile():
    fast, t = compiled("smooth"), np.linspace(-1, 2, 99)
    assert fast.integral() == pytest.approx((math.sin(18) + math.sin(9)) / 9, abs=1e-12)
    assert fast.derivative(0.3) == pytest.approx(-9 * math.sin(2.7), abs=1e-9)
    assert fast.roots() == pytest.approx((np.arange(-3, 6) + 0.5) * np.pi / 9, abs=1e-12)
    assert fast.check(CASES["smooth"][0]).passed
    integral = fast.antiderivative(0).compile()
    assert integral.converged
    assert integral(t) == pytest.approx(np.sin(9 * t) / 9, abs=1e-12)


@pytest.mark.parametrize("file", ["approximation-v1.h5", "approximation-complex-v1.h5"])
def test_a_file_of_the_first_format_compiles(file):
    f = nodelib.load(DATA / file)
    fast = f.compile()
    t = hard_points(fast, 1000)
    assert fast.converged
    error = abs(columns(fast(t) - f(t))) / f._model.scale(t, columns(f(t)))
    assert error.max() <= fast.error_estimate / f._model.promise.size


@pytest.mark.parametrize("name", ["two_roots", "underflow", "matrix", "complex_row"])
def test_any_count_threads_and_output_give_the_same_bits(name, backend):
    f = Approximation(compiled(name)._model)
    t = np.random.default_rng(0).choice(truth(name)[0], 70_001)
    whole = f(t)
    np.testing.assert_array_equal(f(t, workers=2, out=np.empty_like(whole)), whole)
    np.testing.assert_array_equal(f(np.sort(t)), whole[np.argsort(t)])
    for count in *range(18), 255, 256, 257, 513:
        np.testing.assert_array_equal(f(t[3 : 3 + count]), whole[3 : 3 + count])
    if whole.shape == t.shape:
        np.testing.assert_array_equal(f(t, out=t), whole)


@pytest.mark.skipif(nodelib.backend() == "numpy", reason="no compiled kernel")
def test_native_pointers_reach_the_table():
    fast = fitted("log_tails").compile(1e-5)
    native, t, out = fast.native(), np.array([1e-200, 3.0, -1.0]), np.empty(3)
    assert native.function(3.0, native.data) == fast(3.0) != fitted("log_tails")(3.0)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (t, out))
    assert native.array_function(3, *pointers, native.data) == 1
    np.testing.assert_array_equal(out, fast(t, outside="nan"))


@pytest.mark.parametrize("name", CASES)
def test_files_and_pickles_keep_the_table(name, tmp_path):
    fast, t = compiled(name), truth(name)[0]
    fast.save(tmp_path / "f.h5")
    for copy in nodelib.load(tmp_path / "f.h5"), pickle.loads(pickle.dumps(fast)):
        assert repr(copy) == repr(fast)
        assert "compiled" in repr(copy)
        np.testing.assert_array_equal(copy(t), fast(t))


@settings(max_examples=25)
@given(st.floats(-6, 6), st.floats(-200, 200), st.sampled_from([0.0, 1.0, -1e5]))
def test_any_power_law_is_right_at_all_sizes_and_takes_few_cells(power, decades, origin):
    part = series(Variable("log", origin, 1.0), [10**decades], power)
    f = made_of(part, origin, np.inf, relative=True)
    fast = f.compile()
    t = hard_points(fast, 500)
    found, wanted = np.minimum(fast(t), 1e308), np.minimum(f(t), 1e308)
    assert np.all(abs(found - wanted) <= 1e-12 * np.maximum(wanted, 2.0**-1022))
    assert table(fast).nbytes < 100_000


def test_a_spot_that_no_polynomial_fits_gets_zones_of_its_own():
    # A relative promise without a floor, so the error must fall to nothing beside the zero.
    f = made_of(series(Variable("linear", 0.3, 1.0), [0, 1, 0, 0.01]), 0.1, 1, relative=True)
    fast = f.compile()
    t = 0.3 + np.outer([-1, 1], np.geomspace(1e-16, 0.19, 500))
    assert np.all(abs(fast(t) - f(t)) <= 1e-12 * abs(f(t)) + 4 * np.spacing(0.3))
    assert table(fast).nbytes < 500_000


def test_what_all_samples_miss_is_found_at_the_nodes_of_f(monkeypatch):
    monkeypatch.setattr(_octaves, "PLACES", np.repeat([[0.0], [1.0]], 2, axis=0))  # blind inside
    with pytest.warns(nodelib.AccuracyWarning, match="was not met"):
        assert fitted("smooth").compile().error_estimate > 1e-4


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_octaves, "MAX_TABLE", 200)
    with pytest.raises(nodelib.InputError, match="larger rtol"):
        fitted("smooth").compile()


def test_the_heuristics_on_made_up_numbers():
    assert table_tolerance(2e-13, 1e-12) == pytest.approx(4e-13, abs=0)
    assert table_tolerance(1e-12, 1e-12) == 1e-12 / 128
    assert table_tolerance(8e-7, 1e-12) == table_tolerance(math.inf, 1e-12) == 5e-13
    assert more_bits(np.array([1.5, 255, 257, 1e300, np.inf])).tolist() == [1, 1, 2, 3, 3]
    cells = np.arange(256)
    assert trouble_spot(np.isin(cells, [7, 9, 200])) == (7, 9)
    assert trouble_spot(cells > 100) is trouble_spot(cells < 0) is None
    t = 2.0 ** np.arange(-20, 21)[:, None]
    assert bent_octaves(1 / (1 + t), t > 0).tolist() == list(range(14, 27))
    assert not len(bent_octaves(t**-2.5, t > 0))
    assert core_octaves(np.array([-3, 2]), np.inf) == (-11, 10)
    assert core_octaves(np.array([100, 105]), np.inf) == (92, 113)
    assert core_octaves(np.array([], int), np.inf) == (-14, 14)
    assert core_octaves(np.array([], int), 1.0) == (-13, 1)
    assert core_octaves(np.arange(-999, 999), np.inf) == (-20, 28)
    found = [(z.first, z.last, z.anchor) for z in flanks([(0.0, 0.3), (4.0, 0.0)], -1.0, 3.0)]
    assert found == [(-1, -5e-324, 0.25), (0, 2, -0.25), (math.nextafter(2, 3), 3, 4)]


def test_least_squares_matches_mpmath_and_survives_repeated_points():
    x = np.hstack([2 * PLACES - 1, np.round(PLACES)])
    with np.errstate(all="ignore"):
        c = least_squares(x, np.exp(x), np.full(x.shape, 1e-15), 8, frugal=False)
    with mp.workdps(40):
        powers = mp.matrix([[mp.mpf(point) ** k for k in range(8)] for point in x[:, 0]])
        exact = mp.qr_solve(powers, np.exp(x[:, 0]).tolist())[0]
    assert c[:, 0] == pytest.approx([float(term) for term in exact], abs=1e-13)
    assert c[:, 1] == pytest.approx([1, math.e - 1, 0, 0, 0, 0, 0, 0], abs=1e-15)


@pytest.mark.parametrize("high", [10, 50])
@pytest.mark.parametrize("rtol", [None, 1e-6, 1e-3])
def test_small_values_keep_half_of_the_digits_that_were_asked_for(rtol, high):
    f, t = nodelib.approximate(np.exp, (0, high)).compile(rtol), np.linspace(0, high, 20_001)
    assert f.converged and abs(f(t) / np.exp(t) - 1).max() <= (rtol or 1e-12) ** 0.5
