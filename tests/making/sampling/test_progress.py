"""Progress shows where somebody is watching slow work, and nowhere else."""

import io
import math
import sys
import time

import pytest
from sampled import UNIT, T, ask, points

from nodelib import InputError
from nodelib._making._sampling import Caller, _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0.01)
    monkeypatch.setattr(_progress, "REDRAW_EVERY", 0.002)


def stderr(kind, monkeypatch):
    monkeypatch.setattr(sys, "stderr", kind())
    return sys.stderr


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_the_line_is_drawn_within_a_batch_and_wiped(hurried, monkeypatch, kind):
    stream = stderr(kind, monkeypatch)

    def g(t):
        deadline = time.monotonic() + 10
        while t == T[5] and "5 calls, 2 pieces, error 3.0e-07" not in stream.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.002)
        return t

    with Caller(g, UNIT, progress=None) as caller:
        caller.report(2, 3e-7)
        caller(points(T))
    *_, last, wipe, rest = stream.getvalue().split("\r")
    assert wipe.startswith(" " * len(last)) and not rest and "\n" not in stream.getvalue()


@pytest.mark.parametrize(("kind", "progress"), [(io.StringIO, None), (Terminal, False)])
def test_logs_stay_clean_and_false_forbids(hurried, monkeypatch, kind, progress):
    stream = stderr(kind, monkeypatch)
    ask(lambda t: time.sleep(0.005) or t, progress=progress)
    assert not stream.getvalue()


def test_quick_work_shows_nothing(monkeypatch):
    stream = stderr(Terminal, monkeypatch)
    ask(math.exp, progress=None)
    assert not stream.getvalue()


def test_true_writes_plain_lines_to_a_log(capsys, tmp_path):
    ask(math.exp, T[:5], cache=tmp_path / "samples")
    ask(math.exp, cache=tmp_path / "samples", progress=True)
    printed = capsys.readouterr()
    assert printed.err.endswith(", 16 calls (5 cached)\n")
    assert "\r" not in printed.err and not printed.out


def test_a_missing_or_closed_stream_does_not_stop_the_work(monkeypatch):
    stderr(Terminal, monkeypatch).close()
    assert ask(math.exp, [0], progress=True) == 1
    monkeypatch.setattr(sys, "stderr", None)
    assert ask(math.exp, [0], progress=True) == 1


def test_a_bad_value_is_refused():
    with pytest.raises(InputError, match="progress must be"):
        ask(math.exp, progress="no")
