"""Builds: repeatable, resumable, and harmless to what exists."""

import errno
import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import my_weights
import psutil
import pytest

import nodelib
from nodelib._runtime._store._table import open_table
from nodelib_builder._building import _build, check_reachable, parse_grid
from nodelib_builder._building._journal import Journal

GRID = """kinds = ["optimal", "energy"]
[[spaces]]
weight = ["DoubleExp", "SingleExp"]
left = 1
right = [0.5, 1]
d = 1.0
n = [5, 12]
"""


BUILT = []


@pytest.fixture
def built(builder):
    Path("g.toml").write_text(GRID)
    if not BUILT:
        assert "16 rules (16 computed" in builder("build g.toml -o t.h5 -j1")
        BUILT.append(Path("t.h5").read_bytes())
    Path("t.h5").write_bytes(BUILT[0])
    return BUILT[0]


def test_the_file_is_the_same_whatever_the_workers(builder, built):
    builder("build g.toml -o two.h5 -j2 -q")
    assert Path("two.h5").read_bytes() == built
    assert "identical" in builder("diff t.h5 two.h5")
    assert sorted(os.listdir()) == ["g.toml", "t.h5", "two.h5"]


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_builds_the_same_file(builder, built):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
        builder(f"build g.toml -o dask.h5 -q --dask {cluster.scheduler_address}")
    assert Path("dask.h5").read_bytes() == built


def test_a_grown_grid_reuses_rules_and_diff_names_the_new_ones(builder, built):
    Path("old.h5").write_bytes(built)
    Path("g.toml").write_text(GRID.replace("[5, 12]", "[5, 7, 12]"))
    assert "8 computed, 16 reused" in builder("build g.toml -o t.h5 -j1")
    report = builder("diff old.h5 t.h5", status=1)
    assert report.count("added:") == 8 and "grid: + n = [5, 7, 12]" in report
    assert builder("diff t.h5 old.h5", status=1).count("removed:") == 8


def test_a_ladder_stops_at_its_bound(builder):
    Path("g.toml").write_text('[[spaces]]\nweight = "w2"\nn = {from = 2, to = 900}\nstop_at = 1e-2')
    builder("build g.toml -o t.h5 -j1")
    *_, before, last = open_table("t.h5").rules["error_bound"]
    assert last <= 1e-2 < before
    assert "(0 computed" in builder("build g.toml -o t.h5")


@pytest.mark.parametrize(
    ("grid", "reason"), [(GRID.replace(", 12", ""), "lacks"), ("digits = 40\n" + GRID, "digits")]
)
def test_nothing_is_lost_without_replace(builder, built, grid, reason):
    Path("g.toml").write_text(grid)
    assert reason in builder("build g.toml -o t.h5 -j1", status=1)
    assert Path("t.h5").read_bytes() == built
    builder("build g.toml -o t.h5 -j1 --replace")
    assert Path("t.h5").read_bytes() != built


def test_other_files_are_not_overwritten(builder, built):
    Path("notes.h5").write_text("mine")
    assert "--replace" in builder("build g.toml -o notes.h5", status=1)
    assert "also an input" in builder("build g.toml -o g.toml --replace", status=1)
    assert "writable folder" in builder("build g.toml -o nowhere/t.h5", status=1)
    assert Path("notes.h5").read_text() == "mine"


def test_add_keeps_what_is_there(builder, built):
    assert "1 computed, 16 reused" in builder("add --weight gaussian --d 1 --n 4 -o t.h5")
    assert nodelib.lookup(nodelib.Gaussian(), 1, n=4, table="t.h5").n == 4


def test_a_full_disk_harms_nothing_and_loses_no_work(builder, built, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("g.toml").write_text(GRID.replace("[5, 12]", "[5, 7, 12]"))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in builder("build g.toml -o t.h5 -j1", status=1)
    assert Path("t.h5").read_bytes() == built
    assert sorted(os.listdir()) == ["g.toml", "t.h5", "t.h5.partial"]
    assert "0 computed, 24 reused" in builder("build g.toml -o t.h5 -j1")


@pytest.fixture
def interruptible():
    """Let SIGINT interrupt this process and its children, also if a shell's `&` turned it off."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_damaged_journal_entry_is_computed_again(builder, built, monkeypatch, interruptible):
    with monkeypatch.context() as patch:
        patch.setattr(_build, "write_atomically", lambda *_: signal.raise_signal(signal.SIGINT))
        builder("build g.toml -o new.h5 -j1", status=130)
    journal = sqlite3.connect("new.h5.partial", isolation_level=None)
    journal.execute("UPDATE rules_v1 SET content = zeroblob(length(content)) WHERE rowid = 1")
    journal.close()
    assert "1 computed, 15 reused" in builder("build g.toml -o new.h5 -j1")
    assert Path("new.h5").read_bytes() == built


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_the_journal_stays_until_the_tables_name_is_on_the_disk(builder, monkeypatch):
    seen, fsync = [], os.fsync

    def watch(descriptor):
        if os.path.samestat(os.fstat(descriptor), os.stat(".")):
            seen.append({"t.h5", "t.h5.partial"} <= set(os.listdir()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watch)
    builder("add --weight w2 --n 3 -o t.h5")
    assert seen == [True] and os.listdir() == ["t.h5"]


def test_rules_are_not_reused_for_other_digits_or_other_code(builder, monkeypatch):
    def stopped(line):
        with monkeypatch.context() as patch:
            patch.setattr(_build, "write_atomically", Mock(side_effect=KeyboardInterrupt))
            builder(line, status=130)

    stopped("add --weight w2 --n 3 -o digits.h5")
    assert "1 computed" in builder("add --weight w2 --n 3 --digits 40 -o digits.h5")
    line = "add --weight custom --code my_weights:bessel --d 1 --n 3 -o code.h5"
    stopped(line)
    other = nodelib.CustomWeight("bessel", lambda x, m: 2 - 2 * m.cosh(x))
    monkeypatch.setattr("my_weights.bessel", other)
    assert "1 computed" in builder(line)
    monkeypatch.setattr("my_weights.bessel", nodelib.CustomWeight("bessel", my_weights.log_bessel))
    refusal = builder(line, status=1)
    assert "not the weight" in refusal and "--replace" not in refusal  # which `add` lacks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("w2 --tol -1", "--tol must be positive"),
        ("w2 --n 1", "--n must be from 2"),
        ("w2 --n 3 --d 1", "--d does not apply"),
        ("gaussian --n 3", "--d is missing"),
        ("w2 --n 3 --digits 2", "--digits must be"),
    ],
)
def test_add_speaks_of_its_flags_and_not_of_a_grid(builder, options, message):
    assert builder(f"add --weight {options} -o t.h5", status=1).startswith(f"Error: {message}")


@pytest.mark.parametrize("name", ["t" * 237 + ".h5", "t" * 252 + ".h5", "λ" * 126 + ".h5"], ids=len)
def test_a_table_may_have_the_longest_name(builder, name):
    builder(f"add --weight w2 --n 3 -o {name}")
    assert os.listdir() == [name]


def test_mpmath_without_gmpy2_builds_the_same_file(builder, built):
    command = [sys.executable, "-m", "nodelib_builder", "build", "g.toml", "-o", "p.h5", "-qj1"]
    subprocess.run(command, env=os.environ | {"MPMATH_NOGMPY": "1"}, check=True)
    assert Path("p.h5").read_bytes() == built


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("SingleExp --left 0.01 --right 0.01 --d 0.1 --tol 1e-14", "only a bound of 0.291"),
        ("Gaussian --d 100 --tol 1e-289", "past float64"),
        ("w7 --tol 1e-300", "no bound below"),
    ],
)
def test_a_hopeless_tolerance_is_refused_before_any_rule_is_built(
    builder, monkeypatch, options, reason
):
    monkeypatch.delattr(_build, "build_rule")
    assert reason in builder(f"add --weight {options} -o t.h5", status=1)
    assert not os.listdir()


@pytest.mark.parametrize("kind", ["optimal", "energy"])
def test_the_forecast_agrees_with_the_certificate(kind):
    rule = nodelib.lookup("w7", n=21, kind=kind)
    ladder = parse_grid(f'[[spaces]]\nweight = "w7"\nn = [2, 9, 21]\nkinds = "{kind}"', "").ladders[
        0
    ]
    check_reachable(ladder._replace(stop_at=rule.error_bound), [])
    with pytest.raises(nodelib.NodelibError, match="even 21 nodes"):
        check_reachable(ladder._replace(stop_at=0.9999 * rule.error_bound), [])


def test_two_builds_of_one_table_do_not_mix(builder, built):
    first = Journal("t.h5")
    assert "another build" in builder("build g.toml -o t.h5", status=1)
    first.close(finished=True)


@pytest.mark.sweep
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_build_resumes_and_leaves_no_workers(builder, built, stop, interruptible):
    Path("g.toml").write_text(GRID.replace("[5, 12]", "{from = 5, to = 18}"))
    command = [sys.executable, "-m", "nodelib_builder", "build", "g.toml", "-o", "t.h5", "-qj2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        journal = Path("t.h5.partial")
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 20_000):
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.send_signal(stop)
    assert process.returncode in (130, -signal.SIGKILL)
    assert Path("t.h5").read_bytes() == built
    assert all(w.status() == "zombie" for w in psutil.wait_procs(workers, timeout=10)[1])
    report = builder("build g.toml -o t.h5 -j1 -q")
    assert "112 rules" in report and " 16 reused" not in report
    assert "0 bad" in builder("verify t.h5 -j1 --sample 20")


def test_regenerate_computes_afresh_and_writes_the_sums(builder, built):
    os.rename("t.h5", "g.h5")
    assert "16 computed, 0 reused" in builder("regenerate . -j1")
    assert Path("g.h5").read_bytes() == built
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], check=True)
