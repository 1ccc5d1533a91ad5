"""The cache gives back what g gave, and only to the same g."""

import math
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sampled import UNIT, Spy, T, ask, points, rough
from truth import DATA

from nodelib import FileError, InputError
from nodelib._making._sampling import Caller, _cache
from nodelib._making._sampling._cache import _line, _parsed
from nodelib._making._sampling._probes import FEWEST, agrees, allowance, coordinates, far_apart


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
    failures = np.count_nonzero(~np.isfinite(rows).reshape(18, -1).all(axis=1))
    assert len(spy.seen) == FEWEST * (failures < 18) + failures and stored(path) == 18


def test_only_new_points_cost_calls(path):
    ask(np.exp, T[:10], cache=path, vectorized=True)
    g = Spy(np.exp)
    assert np.array_equal(ask(g, cache=path, vectorized=True), np.exp(T))
    assert list(map(len, g.seen)) == [FEWEST, 6]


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


def test_many_noisy_components_keep_their_cache_and_hide_no_change_of_a_quiet_one(path):
    rng = np.random.default_rng(0)

    def g(t, k=1):
        return np.r_[k * t, 1 + 1e-3 * rng.normal(size=2000)]

    first = ask(g, cache=path)
    for _ in range(5):
        assert np.array_equal(ask(g, cache=path), first)
    with pytest.raises(InputError, match=r"another function: .* in the entry \[0\]"):
        ask(lambda t: g(t, 1 + 1e-9), cache=path)


@pytest.mark.parametrize(
    "change", [lambda t: [1, t + 1e-15], lambda t: [1 + 1e-15, t], lambda t: [1, t * (1 + 1e-13)]]
)
def test_a_change_counts_if_the_promise_would_feel_it(path, change):
    t = [1e-9, *T]
    ask(lambda t: [1, t], t, cache=path)
    ask(change, t, cache=path, relative=False)
    with pytest.raises(InputError, match="another function"):
        ask(change, t, cache=path, relative=True, rtol=1e-15)


def test_rounding_in_a_tail_spoils_only_a_relative_promise(path):
    t, domain = np.geomspace(0.01, 60, 30), (0, math.inf)
    ask(lambda t: 1 - math.tanh(t), t, domain, cache=path)
    ask(lambda t: 2 / (1 + math.exp(2 * t)), t, domain, cache=path, relative=False)
    with pytest.raises(InputError, match="another function"):
        ask(lambda t: 2 / (1 + math.exp(2 * t)), t, domain, cache=path, relative=True)


@pytest.mark.parametrize(
    ("rtol", "size", "wanted"),
    [(1e-6, None, [1e-12, 5e-23]), (1e-14, 0.0, 1e-14), (1e-12, 10.0, 5e-12)],
)
def test_the_allowance_follows_the_promise_but_no_loose_tolerance(rtol, size, wanted):
    assert allowance(np.array([2, -1e-10]), rtol, size) == pytest.approx(wanted, abs=0)


def test_probes_go_to_the_ends_and_then_into_the_widest_gap():
    assert far_apart(np.arange(9.0)[:, None], 5) == [0, 8, 4, 2, 6]
    assert far_apart(np.zeros((3, 2)), 5) == [0, 1, 2]


def test_probes_find_a_body_that_holds_few_of_the_samples():
    t = np.sort(TAILS)
    for sizes in np.exp(-t), 1 + np.tanh(t), 1 / (1 + t):
        chosen = far_apart(coordinates(t[:, None], sizes, [(0, math.inf)]), FEWEST)
        assert np.any((t[chosen] > 0.1) & (t[chosen] < 3))


@pytest.mark.parametrize(("count", "probes"), [(3, 3), (50, 6), (200, 20), (1000, 32)])
def test_probes_are_one_batch_and_a_refusal_costs_five_calls_more(path, count, probes):
    t = np.linspace(0.1, 0.9, count)
    ask(np.exp, t, cache=path, vectorized=True)
    same, other = Spy(np.exp), Spy(np.cos)
    ask(same, t, cache=path, vectorized=True)
    with pytest.raises(InputError, match="another function"):
        ask(other, t, cache=path, vectorized=True)
    assert list(map(len, same.seen)) == [probes]
    assert list(map(len, other.seen)) == [probes, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("again", "verdict"),
    [([1 + 1e-15], True), ([2], None), ([2] * 6, False), ([1.1, 1.2], True), ([np.nan], False)],
)
def test_a_miss_is_judged_by_the_spread_of_new_calls(again, verdict):
    assert agrees(np.array(1.0), list(map(np.array, again)), 5e-13) is verdict


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: math.inf, lambda: [1, math.nan]])
def test_each_failure_is_tried_again_and_what_is_mended_is_kept(path, failure):
    ask(lambda t: failure() if t == 0.4 or t > 0.9 else [1, t], cache=path)
    for failures in (3, 1):
        g = Spy(lambda t: failure() if t == 0.4 else [1, t])
        assert np.array_equal(ask(g, cache=path)[1:, 1], T[1:])
        assert len(g.seen) == FEWEST + failures and stored(path) == 16 + 2


def test_a_function_that_never_worked_can_be_mended(path):
    with pytest.raises(InputError, match="g raised"):
        ask(lambda t: 1 / 0, cache=path)
    assert np.array_equal(ask(lambda t: t, cache=path), T)


def test_another_domain_needs_samples_by_which_to_know_g(path):
    ask(math.exp, cache=path)
    g = Spy(math.exp)
    ask(g, T[T > 0.5], (0.5, 2), cache=path)
    assert len(g.seen) == FEWEST and min(g.seen) > 0.5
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
        (b"nodelib samples 4 {}\n", "upgrade"),
        (b"nodelib samples 1 [\n", "damaged"),
        (b"nodelib samples 1 []\n", "damaged"),
        (b'nodelib samples 2 {"domain": [0, 1], "distances": false, "y_domain": 1}\n', "damaged"),
    ],
    ids=range(8),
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
    assert stored(path) == 16 and len(g.seen) == 16 + 2 * FEWEST
    with pytest.raises(InputError, match="in use"):
        ask(lambda t: ask(g, cache=path), cache=path)


# Prints whether the file is locked, and asks as release 1.1.0 does.
TRY_LOCK = """
import fcntl, sys
try:
    fcntl.lockf(open(sys.argv[1], "a"), fcntl.LOCK_EX | fcntl.LOCK_NB)
except OSError:
    print("locked")
"""


def is_locked(path):
    return bool(subprocess.check_output([sys.executable, "-S", "-c", TRY_LOCK, path]))


@pytest.mark.skipif(os.name != "posix", reason="needs lockf")
def test_a_backup_does_not_cost_the_lock(path):
    def g(t):
        shutil.copy(path, path.with_name("backup"))
        return float(is_locked(path))

    assert ask(g, T[:2], cache=path).all() and not is_locked(path)


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_child_of_g_neither_ends_the_lock_nor_keeps_it(path):
    context = multiprocessing.get_context("fork")
    up, release = context.Event(), context.Event()
    child = context.Process(target=lambda: (up.set(), release.wait(30)))
    try:
        assert ask(lambda t: child.start() or up.wait(30) + is_locked(path), T[:1], cache=path) == 2
        assert child.is_alive() and not is_locked(path)
    finally:
        release.set()
        child.join()


def test_samples_are_synced_once_a_second_and_at_the_end(path, monkeypatch):
    now, synced = [0.0], []
    monkeypatch.setattr(_cache, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(_cache, "sync_folder", synced.append)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(stored(path)))

    def g(t):
        now[0] += 0.3
        return t

    ask(g, T[:10], cache=path)
    assert synced == [str(path.parent.resolve()), 4, 8, 10]


def test_version_1_is_read(path):
    shutil.copy(DATA / "samples-v1.txt", path)
    g = Spy(lambda t: [1 / float(t), 1j * t] if t < 1 else math.inf)
    with Caller(g, UNIT, cache=path) as caller:
        rows = caller(points([0.5, 0.25, 0.125, 0, 1]))
    expected = [[2, 0.5j], [4, 0.25j], [8, 0.125j], [np.nan] * 2, [np.inf] * 2]
    np.testing.assert_array_equal(rows, expected)
    assert len(g.seen) == 3 + 2 and type(caller.errors[0]) is ZeroDivisionError
