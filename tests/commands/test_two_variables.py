"""The commands, on a function of two variables."""

import json
from pathlib import Path

import numpy as np
import pytest
from surface_cases import CASES, fitted

import nodelib

g = CASES["product"][0]


@pytest.fixture
def saved(cli):
    fitted("product").save("s.h5")


def numbers(text):
    return np.loadtxt(text.splitlines(), delimiter=",")


def test_approximate_info_and_check(cli):
    line = "approximate numpy:hypot --domain 1 2 --y-domain 0 3 --vectorized -o h.h5"
    assert "Approximation2D" in cli(line)
    facts = json.loads(cli("info h.h5 --format json"))
    assert (facts["rtol"], facts["y_domain"], facts["converged"]) == (1e-10, [0, 3], True)
    assert cli("check h.h5 numpy:hypot").startswith("passed")
    failed = json.loads(cli("check h.h5 numpy:add --format json", status=3))
    assert failed["where"] == pytest.approx([2, 3], abs=0.1)
    cli(f"{line} --relative --rtol 1e-4")  # and it may replace its own kind
    assert nodelib.load("h.h5").calls < facts["calls"]
    assert "--points applies only to a function of one" in cli(f"{line} --points 1", status=2)


def test_a_miss_is_saved_and_its_warning_names_flags(cli):
    line = "approximate numpy:hypot --domain 0 1 --y-domain 0 1 --max-calls 1000 -o h.h5"
    assert "--max-calls 1000 ran out" in cli(line, status=3)
    assert "did not converge" in cli("eval h.h5 0.5 0.5")


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n\n0.5 3 # a remark\n",
        "x,y\n1,2\n0.5,3\n",
        '\ufeffname;Y;X\r\n"a;b";2;1\r\nc;3;0,5\r\n',
        "# x y\n1.0e+00 2.0e+00\n5.0e-01 3.0e+00",
    ],
)
def test_eval_reads_pairs(cli, saved, text):
    Path("in.csv").write_bytes(text.encode())
    for printed in cli("eval s.h5 --input in.csv"), cli("eval s.h5 1 2 0.5 3"):
        assert numbers(printed) == pytest.approx([g(1, 2), g(0.5, 3)], abs=1e-10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2\n1 2 3\n", "line 2: a point needs two numbers"),
        ("1\n2\n", "line 1: a point needs two numbers"),
        ("1,2\n", "put the header x,y"),
        ("x,y\n1,2\n1\n", "line 3: a value is missing"),
        ("1 4\n", "with --outside nan"),
    ],
)
def test_eval_never_pairs_numbers_by_guess(cli, saved, text, words):
    assert words in cli("eval s.h5", status=1, stdin=text)


def test_eval_gives_both_derivatives_and_needs_whole_pairs(cli, saved):
    assert numbers(cli("eval s.h5 --derivative 0 0")) == pytest.approx([0, 0], abs=1e-7)
    slopes = numbers(cli("eval s.h5 --derivative 0 1"))
    assert slopes == pytest.approx([-np.cos(1) - np.sin(1), -np.sin(1)], abs=1e-7)
    assert "give x and y" in cli("eval s.h5 1 2 3", status=1)


def test_integral_and_plot(cli, saved):
    assert float(cli("integral s.h5")) == fitted("product").integral()
    assert "whole rectangle" in cli("integral s.h5 0 1", status=1)
    pytest.importorskip("matplotlib")
    cli("plot s.h5 -o s.png")
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
