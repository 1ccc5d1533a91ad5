import csv
import inspect
import io
import json
import subprocess
import sys
from pathlib import Path

import click
import mpmath as mp
import numpy as np
import pytest
from truth import DATA

import nodelib
from nodelib._commands import _cli, _cli_approximations
from nodelib._making import _fitting
from nodelib_builder._cli import commands as builder_commands

SAVED = DATA / "approximation-v1.h5"


def test_list_shows_every_rule_in_each_format(cli):
    rows = json.loads(cli("list reference --format json"))
    assert (
        len(rows)
        == 280
        == len(list(csv.DictReader(io.StringIO(cli("list reference --format csv")))))
    )
    assert len(cli("list reference --kind energy").splitlines()) == 8
    assert "CustomWeight('bessel')" in cli(f"list {DATA / 'table-v1.h5'}")
    assert "DoubleExp" not in cli("list --weight gaussian")


def test_show_prints_the_rule_to_the_last_bit(cli):
    rule = nodelib.lookup(nodelib.DoubleExp(0.5, 1, 2), 0.6, tol=1e-6)
    command = "show doubleexp --left 0.5 --right 1 --scale 2 --d 0.6 --tol 1e-6"
    shown = json.loads(cli(f"{command} --format json"))
    assert (shown["nodes"], shown["error_bound"]) == (rule.nodes.tolist(), rule.error_bound)
    rows = list(csv.DictReader(io.StringIO(cli(f"{command} --format csv --precise"))))
    with mp.workdps(40):
        assert abs(mp.mpf(rows[0]["lambda"]) / rule.precise().lambdas[0] - 1) < 1e-31
    assert repr(rule.lower_bound) in cli(command)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show w5 --n 50", "nearest are 41 and 51"),
        ("show DoubleExp --n 11 --d 1 --left 1", "needs --right"),
        ("show w5 --n 11 --left 1", "does not apply"),
        ("list absent.h5", "No such file"),
        ("approximate math --domain 0 1 -o f.h5", "MODULE:NAME"),
        ("approximate math:nothing --domain 0 1 -o f.h5", "cannot load"),
        ("approximate math:sqrt --domain 0 1 -o nowhere/f.h5", "writable folder"),
        ("approximate math:sqrt --domain -1 1 -o f.h5", "stretch from about -1 to"),
        (f"eval {SAVED} -0.5", "outside the domain"),
        ("plot w1 --n 11 -o p.txt", ".png"),
    ],
)
def test_errors_are_plain_messages(cli, line, message):
    assert message in cli(line, status=1)


def test_approximate_then_eval_and_plot(cli):
    Path("model.py").write_text("import cmath\ndef g(t): return cmath.exp((1 + 0.3j) * t)")
    cli("approximate model.py:g --domain -inf 0 --decay exponential --exponents 1 auto -o f.h5")
    values = np.loadtxt(io.StringIO(cli("eval f.h5 -1 -2e0 -inf")), delimiter=",").view(complex)
    np.testing.assert_allclose(
        values[:, 0], [*np.exp((1 + 0.3j) * np.array([-1, -2])), 0], atol=1e-12
    )
    cli("plot f.h5 -o f.png")
    cli("plot w5 --n 21 -o rule.svg")
    assert (
        Path("f.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("rule.svg").read_text()
    )


def test_a_miss_is_saved_with_a_warning_and_its_own_status(cli):
    Path("noisy.py").write_text("import math\ndef g(t): return t + 1e-6 * math.sin(1e15 * t)")
    assert "Warning" in cli("approximate noisy:g --domain 0 2 -o f.h5", status=3)
    assert "did not converge" in cli("eval f.h5 1")


@pytest.mark.parametrize(
    "content",
    [
        b"0.25\n1\n",
        b"0.25 1",
        b"# points\r\n2.5D-01\r\n\r\n1.\r\n",
        "T\n0,25\n1\n".encode("utf-16"),
        b"\xef\xbb\xbfMy run\nname;t\na;0,25\n;\nb;1\n",
    ],
)
def test_eval_reads_files_and_standard_input(cli, content):
    Path("t.txt").write_bytes(content)
    assert (
        cli(f"eval {SAVED} --input t.txt")
        == cli(f"eval {SAVED}", stdin=content)
        == cli(f"eval {SAVED} .25 1")
    )


def test_eval_does_not_guess(cli):
    assert "line 2" in cli(f"eval {SAVED}", status=1, stdin="1\n0,1\n")
    assert "line 1: '1_0'" in cli(f"eval {SAVED}", status=1, stdin="1_0\n")
    for cell in "#N/A", "#DIV/0!", "####":
        for header in "t", "1":
            assert "line 2" in cli(f"eval {SAVED}", status=1, stdin=f"{header}\n{cell}\n1\n")
    assert cli(f"eval {SAVED} 2 --outside nan") == "nan\n"
    assert cli(f"eval {SAVED}", stdin="") == ""


def test_the_commands_start_without_the_fitting():
    code = "import sys, nodelib._commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    rooms = {f"nodelib._{room}" for room in ("fitting", "calculus", "plots", "vetting", "sampling")}
    assert not {*rooms, "matplotlib"}.intersection(loaded)
    assert _cli_approximations.DECAYS == _fitting.DECAYS


def test_every_argument_of_the_library_has_its_flag_and_its_default():
    commands = _cli.main.commands
    pairs = {"approximate": nodelib.approximate, "points": nodelib.plan}
    for name, function in (pairs | {"check": nodelib.Approximation.check}).items():
        context = commands[name].make_context(name, [], resilient_parsing=True)
        for argument, parameter in inspect.signature(function).parameters.items():
            if parameter.default is not inspect.Parameter.empty:
                assert (context.params[argument] or None) == (parameter.default or None), argument


def test_the_flags_reach_the_search(cli):
    Path("counted.py").write_text(
        "import numpy as np\n"
        "def g(t):\n"
        "    with open('sizes', 'a') as file: print(len(t), file=file)\n"
        "    return np.exp(-40 * t) * (1 + abs(t - 1 / 3))\n"
    )
    line = "approximate counted:g --domain 0 2 --relative --points 1/3 --points 1.5 --vectorized"
    line += " --cache samples --workers 2 --no-progress -o f.h5"
    cli(line)
    f, first = nodelib.load("f.h5"), np.loadtxt("sizes")
    assert 1 / 3 in f.breakpoints and first.max() > 1
    assert f(2.0) == pytest.approx(np.exp(-80) * 8 / 3, rel=1e-11, abs=0)
    cli(line)
    assert np.loadtxt("sizes").sum() - first.sum() <= max(6, f.calls / 10 + 1)
    assert "calls" in cli("approximate math:sqrt --domain 0 1 --progress -o f.h5").split("<")[0]


@pytest.mark.parametrize("group", [_cli.main, builder_commands], ids=lambda group: group.name)
def test_every_option_of_every_command_has_help(group):
    options = [(c, o) for c in (group, *group.commands.values()) for o in c.params]
    bare = [(c.name, o.name) for c, o in options if isinstance(o, click.Option) and not o.help]
    assert len(options) > 30 and bare == []


def test_every_command_has_a_whole_summary_and_short_help(cli):
    listing = cli("-h").partition("Commands:")[2].strip().splitlines()
    assert len(listing) > 10 and not any(line.endswith("...") for line in listing)
    for command in "eval", "integral":  # which let other dashes through, as negative numbers
        assert cli(f"{command} -h").startswith("Usage:")
