"""A g(x, y) or g(x, y, z) is served as a g(t) is."""

import functools
import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sampled import UNIT, ask
from scipy import stats
from truth import DATA

from nodelib import InputError, NodelibError
from nodelib._making._sampling import Caller

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")

HALF = (0.0, math.inf)
X, Y = (axis.ravel() for axis in np.meshgrid(np.linspace(0.05, 0.95, 10), np.geomspace(0.1, 9, 10)))


def at(g, x=X, y=Y, y_domain=HALF, **options):
    with Caller(g, UNIT, y_domain, **options) as caller:
        return caller.at(np.array(x, float), np.array(y, float))


def for_numbers(x, y):
    return math.sqrt(x) / y


def for_arrays(x, y):
    return np.sqrt(x[:]) / y


@pytest.mark.parametrize(
    ("g", "vectorized"), [(for_numbers, None), (for_arrays, None), (for_arrays, True)]
)
def test_any_convention_and_any_workers_give_the_same(g, vectorized):
    with ThreadPoolExecutor(3) as pool:
        for workers in 1, 2, pool:
            assert np.array_equal(at(g, vectorized=vectorized, workers=workers), np.sqrt(X) / Y)


def test_a_pair_that_comes_twice_is_computed_once():
    seen = []
    assert at(lambda *p: seen.append(p) or p[1], [0.5] * 3, [1, 2, 1]).tolist() == [1, 2, 1]
    assert seen == [(0.5, 1), (0.5, 2)]


@pytest.mark.parametrize("vectorized", [None, True])
def test_failures_are_kept_by_pair_and_anything_may_be_raised_on_an_edge(vectorized):
    def g(x, y):
        if np.any(y == 2):
            raise OverflowError
        return {}[0] if np.any((x == 1) | (y == 0) | (y == 3)) else x + y

    with Caller(g, UNIT, HALF, vectorized=vectorized) as caller:
        rows = caller.at(np.array([0.5, 0.5, 1, 0.5]), np.array([1.0, 2, 1, 0]))
        with pytest.raises(KeyError):
            caller.at(np.array([0.5]), np.array([3.0]))
    np.testing.assert_array_equal(rows, [1.5, np.nan, np.nan, np.nan])
    kinds = {pair: type(error) for pair, error in caller.errors.items()}
    assert kinds == {(0.5, 2): OverflowError, (1, 1): KeyError, (0.5, 0): KeyError}


def test_messages_name_both_variables():
    with pytest.raises(InputError, match=r"at x=0.05, y=0.1, and failed"):
        at(lambda x, y: 1 / 0)
    with pytest.raises(NodelibError, match=r"died .* at x=0.5, y=2.0;"):
        at(lambda x, y: os._exit(3), [0.5], [2], workers=2)


def test_progress_counts_what_the_search_counts(capsys):
    with Caller(for_numbers, UNIT, HALF, progress=True) as caller:
        caller.at(X, Y)
        caller.report(7, 1e-3, "term")
    assert capsys.readouterr().err.endswith("100 calls, 7 terms, error 1.0e-03\n")


def test_a_cache_serves_again_and_on_a_domain_that_overlaps(tmp_path):
    first, seen = at(for_numbers, cache=tmp_path / "s"), []

    def spy(x, y):
        seen.append(y)
        return for_numbers(x, y)

    assert np.array_equal(at(spy, cache=tmp_path / "s"), first) and len(seen) == 10
    seen.clear()
    at(spy, X[Y > 1], Y[Y > 1], (1, 10), cache=tmp_path / "s")
    assert len(seen) == 6 and min(seen) > 1
    with pytest.raises(InputError, match=r"domain \(0.0, 1.0\) by \(0.0, inf\)"):
        at(spy, [0.5], [-1], (-2, -0.5), cache=tmp_path / "s")


@pytest.mark.parametrize("quarter", [(False, False), (False, True), (True, False), (True, True)])
def test_a_change_in_one_quarter_is_noticed(tmp_path, quarter):
    at(for_numbers, cache=tmp_path / "s")
    with pytest.raises(InputError, match=r"another function: at x=.*, y="):
        at(lambda x, y: for_numbers(x, y) + ((x > 0.5, y > 1) == quarter), cache=tmp_path / "s")


def test_a_cache_of_the_other_kind_is_refused_and_left_alone(tmp_path):
    one, two = (shutil.copy(DATA / f"samples-v{v}.txt", tmp_path) for v in (1, 2))
    with pytest.raises(InputError, match=r"made for a function g\(t\), not g\(x, y\)"):
        at(for_numbers, cache=one)
    with pytest.raises(InputError, match=r"made for a function g\(x, y\), not g\(t\)"):
        ask(math.sqrt, cache=two)
    assert all(p.read_bytes() == (DATA / p.name).read_bytes() for p in tmp_path.iterdir())


def test_version_2_is_read_and_one_variable_still_gets_version_1(tmp_path):
    path = shutil.copy(DATA / "samples-v2.txt", tmp_path)
    with Caller(for_numbers, UNIT, HALF, cache=path) as caller:
        values = {key: float(value) for key, value in caller._cache.values.items()}
    assert values == {(0.25, 2): 0.25, (0.25, 4): 0.125, (0.5625, 0.5): 1.5}
    ask(math.sqrt, cache=tmp_path / "new")
    header = (DATA / "samples-v1.txt").read_bytes().splitlines()[0]
    assert (tmp_path / "new").read_bytes().splitlines()[0] == header


def test_three_variables_with_complex_arrays_and_their_cache(tmp_path):
    def g(x, y, z):
        seen.append(x)
        return np.array([x + 1j * z, y])

    points, seen = np.random.default_rng(0).random((3, 100)), []
    for calls in 100, 110:
        with Caller(g, UNIT, HALF, UNIT, cache=tmp_path / "s") as caller:
            rows = caller.at(*points)
        assert np.array_equal(rows.T, [points[0] + 1j * points[2], points[1]])
        assert len(seen) == calls
    with pytest.raises(InputError, match=r"made for a function g\(x, y, z\), not g\(x, y\)"):
        at(for_numbers, cache=tmp_path / "s")


def test_version_3_is_read(tmp_path):
    path = shutil.copy(DATA / "samples-v3.txt", tmp_path)
    with Caller(lambda x, y, z: [x + 1j * z, y], UNIT, HALF, UNIT, cache=path) as caller:
        assert caller._cache.values[0.25, 2, 0.5].tolist() == [0.25 + 0.5j, 2]


@functools.wraps(for_numbers)
def decorated(*arguments):
    return for_numbers(*arguments)


@pytest.mark.parametrize(
    ("g", "count", "advice"),
    [
        (for_numbers, 1, "call approximate2d"),
        (for_numbers, 3, "call approximate2d"),
        (decorated, 1, "call approximate2d"),
        (np.vectorize(for_numbers), 3, "call approximate2d"),
        (stats.gamma.cdf, 1, "call approximate2d"),
        (math.log, 3, "call approximate2d"),
        (np.hypot, 1, "call approximate2d"),
        (np.exp, 2, r"call approximate\("),  # it would take y as its output
        (math.exp, 2, r"call approximate\("),
        (lambda a, b, c: a, 2, "call approximate3d"),
        (lambda a, b, c: a, 1, "approximate3d.* distances=True"),
        (lambda a, b, c, d: a, 3, "at most 3 can vary; hold any others fixed"),
    ],
)
def test_a_g_with_another_number_of_arguments_is_told_what_to_call(g, count, advice):
    with pytest.raises(InputError, match=advice), Caller(g, *[UNIT] * count) as caller:
        caller.at(*np.full((count, 2), 0.5))


def test_defaults_stars_and_decorators_that_supply_arguments_are_no_misfits():
    supplied = functools.wraps(lambda x, y, z: 0)(lambda x, y: x + y)
    for g in supplied, lambda x, y, z=1: x + y, lambda *p: sum(p), lambda x, *y, k=0: x + y[0]:
        assert at(g, [0.5], [1]).tolist() == [1.5]
