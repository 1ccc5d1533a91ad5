"""Real processes, stopped in every way, lose no sample and leave no worker behind."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from sampled import Spy, T, ask

from nodelib._making._sampling._probes import FEWEST

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

# g hangs beyond t = 0.5, in a program of its own, for as long as the file `hold` exists.
SCRIPT = """
import os, resource, signal, subprocess, sys
sys.path.insert(0, {here!r})
from sampled import ask

def g(t):
    if t > 0.5 and os.path.exists("hold"):
        program = subprocess.Popen(["sh", "-c", "while [ -e hold ]; do sleep 0.05; done"])
        try:
            open("held" + str(os.getpid()), "w").close()
            program.wait()
        finally:
            program.kill()
    return {factor} * t

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    {before}
    print(ask(g, cache="samples", workers={workers}, progress={progress})[0])
"""
QUICK = int(np.sum(T <= 0.5))


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(workers=1, factor=2, before="", progress=None):
        script = tmp_path / f"run{len(started)}.py"
        settings = {"workers": workers, "factor": factor, "before": before, "progress": progress}
        script.write_text(SCRIPT.format(here=os.path.dirname(__file__), **settings))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, script]
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes))
        return started[-1]

    yield start
    (tmp_path / "hold").unlink(missing_ok=True)
    for process in started:
        with process, contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def held_run(folder, launch, workers=1):
    (folder / "hold").touch()
    process = launch(workers=workers)
    # Until each worker is in its `try`, g itself would leave its program behind.
    until(lambda: len(list(folder.glob("held*"))) == workers)
    until(lambda: (folder / "samples").read_bytes().count(b"\n") == 1 + QUICK)
    return process


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def calls_to_finish(folder):
    g, kept = Spy(lambda t: 2 * t), (folder / "samples").read_bytes().count(b"}\n") - 1
    assert np.array_equal(ask(g, cache=folder / "samples"), 2 * T)
    return len(g.seen) - min(kept, FEWEST)  # the probes


@pytest.mark.parametrize(
    ("workers", "send", "number"),
    [
        (1, "killpg", "SIGINT"),
        (1, "killpg", "SIGKILL"),
        (3, "killpg", "SIGINT"),  # Ctrl-C at a terminal
        (3, "kill", "SIGINT"),  # a notebook's button
        (3, "kill", "SIGKILL"),
    ],
)
def test_a_stopped_run_goes_on_where_it_was(tmp_path, launch, workers, send, number):
    process = held_run(tmp_path, launch, workers=workers)
    family = psutil.Process(process.pid).children(recursive=True)
    getattr(os, send)(process.pid, getattr(signal, number))
    _, errors = process.communicate(timeout=30)
    until(lambda: all(map(is_gone, family)))
    assert errors.count("Traceback") == (number == "SIGINT")
    assert calls_to_finish(tmp_path) == len(T) - QUICK


FORKED_LAST = """
import multiprocessing, os, time
import numpy as np
from nodelib._making._sampling import Caller

multiprocessing.set_start_method("fork")
with Caller(abs, (0, 1), workers=3) as caller:
    caller.at(np.linspace(0.1, 0.9, 9))
    workers = [child.pid for child in multiprocessing.active_children()]
    if os.fork():  # the child holds every pipe open, as each worker does for those before it
        print(*workers, flush=True)
    time.sleep(100)
"""


def test_forked_workers_do_not_wait_for_their_siblings_when_the_parent_is_killed():
    command = [sys.executable, "-c", FORKED_LAST]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            workers = [psutil.Process(int(pid)) for pid in process.stdout.readline().split()]
            process.kill()
            until(lambda: len(workers) == 3 and all(map(is_gone, workers)))
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_a_full_disk_stops_the_run_and_keeps_what_fitted(tmp_path, launch):
    process = launch(before="resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))")
    assert "FileError: cannot write the cache samples" in process.communicate(timeout=30)[1]
    content = (tmp_path / "samples").read_bytes()
    assert len(content) == 500 and not content.endswith(b"\n")
    assert calls_to_finish(tmp_path) == len(T) - (content.count(b"\n") - 1)


def test_a_run_that_waits_for_a_file_which_is_deleted_makes_a_new_one(tmp_path, launch):
    first = held_run(tmp_path, launch)
    notes = "import nodelib._making._sampling._progress as p; p.LOG_EVERY = 0.02"
    second = launch(factor=3, progress=True, before=notes)
    until(lambda: "waiting for another run" in second.stderr.readline())
    (tmp_path / "samples").unlink()
    (tmp_path / "hold").unlink()
    assert [float(p.communicate(timeout=30)[0]) for p in (first, second)] == [2 * 0.4, 3 * 0.4]
    assert (tmp_path / "samples").read_bytes().count(b"\n") == 1 + len(T)


def test_runs_on_one_file_take_turns(tmp_path, launch):
    first = held_run(tmp_path, launch)
    notes = "import nodelib._making._sampling._progress as p; p.LOG_EVERY = 0.02"
    same, other = (launch(factor=factor, progress=True, before=notes) for factor in (2, 3))
    for process in (same, other):
        until(lambda process=process: "waiting for another run" in process.stderr.readline())
    (tmp_path / "hold").unlink()
    assert first.communicate(timeout=30) == ("0.8\n", "")
    assert same.communicate(timeout=30)[0] == "0.8\n"
    assert "another function" in other.communicate(timeout=30)[1]
    assert (tmp_path / "samples").read_bytes().count(b"\n") == 1 + len(T)
    assert calls_to_finish(tmp_path) == 0
