"""A command's hints name flags, and leave the user's own text alone."""

import ast
import re
from pathlib import Path
from unittest.mock import Mock

import pytest
from truth import DATA, ROOT

from nodelib import InputError
from nodelib._commands import _cli
from nodelib._commands._hints import with_flags

FLAGS = {
    option.name: option
    for name in ("eval", "show", "approximate")
    for option in _cli.main.commands[name].params
    if option.opts[0].startswith("-")
}


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("noise; pass rtol=1e-07.", "noise; pass --rtol 1e-07."),
        (
            "max_calls=50 ran out. Raise max_calls, or",
            "--max-calls 50 ran out. Raise --max-calls, or",
        ),
        ("name them in points=. Or", "name them in --points. Or"),
        ("pass points=[0.5, -2]", "pass --points 0.5 --points -2"),
        ("pass exponents=(-0.5, None).", "pass --exponents -0.5 auto."),
        ("Allow more nodes (n).", "Allow more nodes (--n)."),
        ("g's digits (distances=True can help)", "g's digits (--distances can help)"),
        ("was made with distances=False;", "was made with no --distances;"),
        ("with outside='nan' to get", "with --outside nan to get"),
        ("pass vectorized=False", "pass --no-vectorized"),
        ("pass workers=1 or", "pass --workers 1 or"),
        ("mend it; or use threads: workers=futures.Pool(8)", "mend it"),
        ("; relative=True may", "; --relative may"),
        ("pass exact=True (--exact), which", "pass --exact, which"),
        ("and pass table='mine.h5'", "and pass --table mine.h5"),
        ("with decay='exponential'.", "with --decay exponential."),
        ("Check decay and exponents.", "Check --decay and --exponents."),
        ("scale applies only to a domain", "--scale applies only to a domain"),
    ],
)
def test_an_argument_becomes_its_flag(message, wanted):
    assert with_flags(message, FLAGS) == wanted


@pytest.mark.parametrize(
    "message",
    [
        "g raised ValueError('need n=3, (rtol=1') at t=0.5",
        'g raised Odd("it\'s d=2", n=4) at t=-1e-05',
        "line 3: 'n=4' is no number",
        "Gaussian(scale=2) has too few points in the domain",
        "nodelib-build add --d 1.0 --n 5 --tol 1e-9",
        "cannot read runs/n=3/d.h5, n.h5 or C:\\d\\n",
        "the cache my rtol=1e-3 run is damaged",
    ],
)
def test_other_text_stays(message):
    assert with_flags(message, FLAGS, ["my rtol=1e-3 run"]) == message


def test_no_message_of_the_library_keeps_a_python_argument():
    argument, seen = re.compile(rf"(?<![\w(-])(?:{'|'.join(FLAGS)})=|max_calls"), 0
    for path in ROOT.glob("nodelib/_making/**/*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and " " in text and argument.search(text):
                seen += 1
                assert not argument.search(with_flags(text, FLAGS)), (path.name, text)
    assert seen > 10


@pytest.mark.parametrize(
    ("line", "status", "wanted"),
    [
        ("approximate math:sin --domain 0 1e4 --max-calls 60 -o f.h5", 3, "--max-calls"),
        ("approximate math:sin --domain 0 99 --n 9 -o f.h5", 3, "--n"),
        ("approximate math:sin --domain 0 1 --rtol 2 -o f.h5", 1, "--rtol must"),
        ("approximate math:sin --domain 0 1 --points 2 -o f.h5", 1, "--points must"),
        ("approximate math:sin --domain 0 1 --workers 0 -o f.h5", 2, "-1 for all cores"),
        ("show w5 --n 50", 1, "--table mine.h5"),
        (f"eval {DATA / 'approximation-v1.h5'} 2", 1, "--outside nan"),
        (f"check {DATA / 'approximation-v1.h5'} math:sin --calls 0", 1, "--calls must"),
        ("approximate math:sin --domain 0 1 --table n=3 -o f.h5", 1, "read n=3:"),
    ],
)
def test_the_commands_print_flags(cli, line, status, wanted):
    printed = cli(line, status).split("<Approximation")[0]
    assert wanted in printed and not re.search(r"(rtol|calls|table|outside|exact)=", printed)


@pytest.mark.filterwarnings("default")
def test_what_the_users_code_says_is_printed_as_it_is(cli):
    Path("loud.py").write_text(
        "import warnings\ndef g(t):\n warnings.warn('try rtol=1')\n raise ValueError('n=3 is bad')"
    )
    Path("broken.py").write_text("raise ImportError('set workers=2')")
    printed = cli("approximate loud:g --domain 0 1 -o f.h5", status=1)
    assert "try rtol=1" in printed and "n=3 is bad" in printed
    assert "set workers=2" in cli("approximate broken:g --domain 0 1 -o f.h5", status=1)


def test_a_limit_outside_the_domain_suggests_no_flag_that_the_command_lacks(cli):
    cli("approximate math:cos --domain 0 1 -o f.h5")
    assert cli("integral f.h5 0 2", status=1) == "Error: b=2.0 is outside the domain [0.0, 1.0]\n"


@pytest.mark.parametrize(
    ("line", "hint", "note"),
    [
        ("fit - -o f.h5", "pass exponents=(1, 2)", "--exponents to `nodelib points`"),
        ("integral f.h5", "pass relative=True", "--relative to `nodelib approximate`"),
        ("integral f.h5", "raise rtol", "--rtol to `nodelib approximate`"),
        ("fit - -o f.h5", "raise rtol", None),
    ],
)
def test_a_flag_of_another_command_comes_with_that_commands_name(
    cli, monkeypatch, line, hint, note
):
    for name in "_cli_values.load", "_plan_file.fit_plan":
        monkeypatch.setattr(f"nodelib._commands.{name}", Mock(side_effect=InputError(hint)))
    notes = cli(line, status=1, stdin="").splitlines()[1:]
    assert notes == ([f"(Give {note}.)"] if note else [])
