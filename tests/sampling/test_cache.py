"""The cache gives back what g gave, and only to the same g."""

import math
import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sampled import UNIT, Spy, T, ask, points, rough
from truth import DATA

from nodelib import FileError, InputError
from nodelib._sampling import Caller
from nodelib._sampling._cache import _line, _parsed
from nodelib._sampling._probes import agrees, telling


@pytest.fixture
def path(tmp_path):
    return tmp_path / "samples"


def stored(path):
    return len(path.read_bytes().splitlines()) - 1


def never(*_):
    pytest.fail("g was called")


@pytest.mark.parametrize("g", [math.exp, rough, lambda t: [[t, 1j], [-0.0, 5e-324]]])
def test_a_second_run_is_the_same_and_only_probes(path, g):
    runs = []
    for cache in (None, path, path):
        spy = Spy(g)
        with Caller(spy, UNIT, cache=cache) as caller:
            rows = caller(points([*T, 0, 1]))
        runs.append((rows.tobytes(), rows.shape, caller.calls, list(caller.errors)))
    assert runs[0] == runs[1] == runs[2]
    assert 1 <= len(spy.seen) <= 3 and stored(path) == 18


def test_only_new_points_cost_calls(path):
    ask(np.exp, T[:10], cache=path, vectorized=True)
    g = Spy(np.exp)
    assert np.array_equal(ask(g, cache=path, vectorized=True), np.exp(T))
    assert list(map(len, g.seen)) == [2, 6]


@given(st.lists(st.floats(), min_size=1, max_size=3), st.lists(st.floats(), min_size=2, max_size=2))
def test_a_line_keeps_every_float(key, parts):
    for value in (np.array(parts), np.array(complex(*parts))):
        read_key, read = _parsed(_line(tuple(key), value))
        assert repr((read_key, read.tolist())) == repr((tuple(key), value.tolist()))


def test_each_sample_is_written_before_the_next_call(path):
    assert ask(lambda t: stored(path), cache=path).tolist() == list(range(16))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ThreadPool])
def test_a_slow_call_holds_back_no_other_and_its_error_loses_none(path, pool):
    def g(t):
        deadline = time.monotonic() + 10
        while t == T[0] and stored(path) < 15 and time.monotonic() < deadline:
            time.sleep(0.005)
        return {}[0] if t == T[0] else t

    with pool(2) as workers, pytest.raises(KeyError):
        ask(g, cache=path, workers=workers.map)
    assert stored(path) == 15


def test_a_file_cut_at_any_byte_is_carried_on(path):
    ask(math.exp, T[:3], cache=path)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert ask(math.exp, T[:3], cache=path).tolist() == list(map(math.exp, T[:3]))
        assert set(whole.splitlines()) <= set(path.read_bytes().splitlines())


def test_a_damaged_line_is_computed_again(path):
    ask(lambda t: 1234.5 + (t != 0.4), cache=path)
    path.write_bytes(path.read_bytes().replace(b"1234.5", b"1334.5") + b"\0" * 99)
    assert ask(lambda t: 1234.5 + (t != 0.4), cache=path)[0] == 1234.5


TAILS = [1.0, 0.0, *np.geomspace(1e-300, 1e-20, 30), 0.3, 0.8, 2.1, *np.geomspace(1e3, 1e300, 60)]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda t: np.exp(-t), lambda t: np.exp(-t * (1 + 1e-10))),
        (lambda t: np.tanh(t) + 1, lambda t: np.tanh(t * t) + 1),
        (lambda t: 1 / (1 + t), lambda t: 1 / (1 + t * t)),
        (lambda t: np.exp(-t), lambda t: np.exp(-t) + 1e-9j),
        (lambda t: np.exp(-t), lambda t: [np.exp(-t)] * 2),
        (lambda t: np.exp(-t), lambda t: math.log(-t)),
        (lambda t: 0, lambda t: 1e-200),
    ],
)
def test_another_function_is_refused_though_it_shares_the_tails(path, first, second):
    ask(first, TAILS, (0, math.inf), cache=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="another function: at t="):
        ask(second, TAILS, (0, math.inf), cache=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("noise", [3e-16, 1e-12, 1e-4])
def test_a_noisy_function_keeps_its_cache_but_not_through_a_change(path, noise):
    rng = np.random.default_rng(0)
    first = ask(lambda t: 1 + t + noise * rng.normal(), cache=path)
    for _ in range(30):
        assert np.array_equal(ask(lambda t: 1 + t + noise * rng.normal(), cache=path), first)
    with pytest.raises(InputError, match="another function"):
        ask(lambda t: 1 + t + 1e-11 + noise * (100 + rng.normal()), cache=path)


@pytest.mark.parametrize(
    ("sizes", "places"),
    [
        ([], []),
        ([4], [0]),
        ([0, 0, 0], [1, 2]),
        ([1, 1, 1, 1, 0.7, 0.2, 1e-9, 0, 0, 0, 0, 0], [4, 5]),
        ([0, 0, 0, 0, 3, 0], [4]),
    ],
)
def test_probes_avoid_zeros_and_limits(sizes, places):
    assert telling(np.array(sizes, float)) == places


@pytest.mark.parametrize(
    ("again", "verdict"),
    [([1 + 1e-15], True), ([2], None), ([2, 2, 2], False), ([1.1, 1.2], True), ([np.nan], False)],
)
def test_a_miss_is_judged_by_the_spread_of_new_calls(again, verdict):
    assert agrees(np.array(1.0), list(map(np.array, again))) is verdict


def test_a_failure_that_was_an_accident_is_tried_again(path):
    ask(lambda t: 1 / 0 if t == 0.4 or t > 0.9 else t, cache=path)
    for calls in (6, 3):
        g = Spy(lambda t: 1 / 0 if t > 0.9 else t)
        assert ask(g, cache=path)[0] == 0.4 and len(g.seen) == calls


def test_a_function_that_never_worked_can_be_mended(path):
    with pytest.raises(InputError, match="g raised"):
        ask(lambda t: 1 / 0, cache=path)
    assert np.array_equal(ask(lambda t: t, cache=path), T)


def test_another_domain_needs_samples_by_which_to_know_g(path):
    ask(math.exp, cache=path)
    g = Spy(math.exp)
    ask(g, T[T > 0.5], (0.5, 2), cache=path)
    assert len(g.seen) == 2 and min(g.seen) > 0.5
    with pytest.raises(InputError, match=r"domain \(0.0, 1.0\)"):
        ask(never, [2.5], (2, 3), cache=path)


def test_distances_tell_points_apart_that_share_t(path):
    near = points([1, 1])._replace(right=np.array([1e-30, 1e-40]))
    for _ in range(2):
        with Caller(lambda t, a, b: b, UNIT, distances=True, cache=path) as caller:
            assert caller(near).tolist() == [1e-30, 1e-40]
    with pytest.raises(InputError, match="another function"):
        ask(lambda t, a, b: a, distances=True, cache=path)
    with pytest.raises(InputError, match="distances=True"):
        ask(never, cache=path)
    with pytest.raises(InputError, match="domain"):
        ask(never, domain=(0, 2), distances=True, cache=path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my thesis\n", "not a cache"),
        (b"\n", "not a cache"),
        (b"nodelib samples are kept elsewhere", "not a cache"),
        ((DATA / "approximation-v1.h5").read_bytes(), "not a cache"),
        (b"nodelib samples 2 {}\n", "upgrade"),
        (b"nodelib samples 1 [\n", "damaged"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_cache_is_left_alone(path, content, message):
    path.write_bytes(content)
    with pytest.raises(FileError, match=message):
        ask(never, cache=path)
    assert path.read_bytes() == content and os.listdir(path.parent) == [path.name]


def test_a_bad_path_is_refused_before_any_call(path):
    for bad, message in [(path.parent, "regular file"), (path / "x", "cannot open")]:
        with pytest.raises(FileError, match=message):
            ask(never, cache=bad)
    with pytest.raises(InputError, match="must be a path"):
        ask(never, cache=True)


def test_threads_take_turns_and_g_cannot_wait_for_itself(path):
    barrier, g = threading.Barrier(3), Spy(lambda t: time.sleep(0.001) or t)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: (barrier.wait(), ask(g, cache=path)), range(3)))
    assert stored(path) == 16 and len(g.seen) == 16 + 2 + 2
    with pytest.raises(InputError, match="in use"):
        ask(lambda t: ask(g, cache=path), cache=path)


def test_version_1_is_read(path):
    shutil.copy(DATA / "samples-v1.txt", path)
    g = Spy(lambda t: [1 / float(t), 1j * t] if t < 1 else math.inf)
    with Caller(g, UNIT, cache=path) as caller:
        rows = caller(points([0.5, 0.25, 0.125, 0, 1]))
    expected = [[2, 0.5j], [4, 0.25j], [8, 0.125j], [np.nan] * 2, [np.inf] * 2]
    np.testing.assert_array_equal(rows, expected)
    assert len(g.seen) == 2 and type(caller.errors[0]) is ZeroDivisionError
