"""No command destroys a file of another kind, or ends in a traceback when it cannot print."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from truth import DATA

import nodelib
from nodelib._commands import file_kind

PLAN, SAVED = DATA / "plan-v1.csv", DATA / "approximation-v1.h5"
FILES = {
    "plan": PLAN.read_bytes(),
    "table": (DATA / "table-v1.h5").read_bytes(),
    "approximation": SAVED.read_bytes(),
    "picture": b"\x89PNG\r\n\x1a\n",
    "cache": (DATA / "samples-v1.txt").read_bytes(),
    "unknown": b"my notes\n",
    "empty": b"",
}
WRITERS = {
    "approximate math:sqrt --domain 0 1": "approximation",
    f"fit {PLAN}": "approximation",
    "points --domain 0 1": "plan",
    "plot w1 --n 11": "picture",
}


@pytest.mark.parametrize("old", FILES)
@pytest.mark.parametrize("command", WRITERS, ids=lambda line: line.split()[0])
def test_only_an_empty_file_or_one_of_the_same_kind_is_replaced(cli, command, old):
    Path("out").write_bytes(FILES[old])
    assert file_kind("out") == old
    if old == "empty" or old == WRITERS[command] != "plan":
        cli(f"{command} -o out")
        assert file_kind("out") == WRITERS[command]
    else:
        assert "--force" in cli(f"{command} -o out", status=1)
        assert Path("out").read_bytes() == FILES[old]


@pytest.mark.parametrize("command", WRITERS, ids=lambda line: line.split()[0])
def test_force_replaces_any_file(cli, command):
    Path("out").write_bytes(FILES["table"])
    cli(f"{command} -o out --force")
    assert file_kind("out") == WRITERS[command]


@pytest.mark.parametrize("suffix", ["pdf", "svg", "jpg", "eps"])
def test_every_kind_of_picture_is_recognised(cli, suffix):
    cli(f"plot w1 --n 11 -o p.{suffix}")
    assert file_kind(f"p.{suffix}") == "picture"


def test_force_spares_inputs_and_folders_and_a_link_hides_nothing(cli):
    Path("p.csv").write_bytes(PLAN.read_text().encode("utf-16"))
    Path("link").symlink_to("p.csv")
    assert "also an input" in cli("fit p.csv -o link --force", status=1)
    assert "is a plan" in cli(f"fit {PLAN} -o link", status=1)
    assert "not a regular file" in cli("fit p.csv -o . --force", status=1)
    assert "too long" in cli(f"fit p.csv -o {'a' * 256}", status=1)
    cli(f"fit p.csv -o {'a' * 255}")
    assert nodelib.load("a" * 255).converged


@pytest.mark.parametrize(
    "line",
    [
        "approximate math:sqrt --domain 0 1 --cache new -o ./new",
        "approximate math:sqrt --domain 0 1 --cache dangling -o NEW",
        "approximate math:sqrt --domain 0 1 --cache kept -o kept",
        "approximate math:sqrt --domain 0 1 --table kept -o kept",
        "approximate mine:g --domain 0 1 -o mine.py",
        "points --domain 0 1 --table kept -o kept",
        "plot w1 --n 11 --table kept -o kept",
    ],
)
def test_an_output_never_replaces_a_cache_a_table_or_the_code(cli, line):
    for name in "kept", "mine.py":
        Path(name).write_bytes(FILES["table"])
    Path("dangling").symlink_to("new")
    assert "also an input" in cli(f"{line} --force", status=1)
    assert Path("kept").read_bytes() == FILES["table"] and not Path("new").exists()


SPEAKER = """
import click
from nodelib._commands import Commands
group = Commands("group")
group.command("say")(lambda: click.echo("λ ≤ 1, é, ☃ " * 999))
group()
"""


def say(stdout, *arguments, prelude="", **environment):
    command = [sys.executable, "-c", prelude + SPEAKER, *arguments]
    environment = os.environ | {"PYTHONUNBUFFERED": ""} | environment
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment)


def test_a_narrow_encoding_gets_a_spelling():
    done = say(subprocess.PIPE, "say", PYTHONIOENCODING="cp1252")
    assert done.stdout.decode("cp1252").startswith("lambda <= 1, é, \\u2603") and not done.stderr
    done = say(subprocess.PIPE, "say", PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, b"") and b" 1, " in done.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no full device")
@pytest.mark.parametrize("argument", ["say", "--help"])
def test_a_full_disk_is_one_line(argument):
    with open("/dev/full", "w") as full:
        done = say(full, argument)
    assert done.returncode == 1
    assert done.stderr == b"Error: cannot write the output: No space left on device\n"


@pytest.mark.skipif(os.name == "nt", reason="no limit on the size of files")
def test_output_that_is_cut_short_is_an_error_even_if_unbuffered(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))"
    with open(tmp_path / "out", "w") as file:
        done = say(file, "say", prelude=limit, PYTHONUNBUFFERED="1", PYTHONDONTWRITEBYTECODE="1")
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1) and b"too large" in done.stderr


def unread(*arguments, stdin=None, errors_too=False):
    reader, writer = os.pipe()
    os.close(reader)
    command, errors = [sys.executable, "-m", "nodelib", *arguments], subprocess.PIPE
    with open(writer, "wb") as out:
        streams = {"stdin": stdin, "stdout": out, "stderr": out if errors_too else errors}
        done = subprocess.run(command, timeout=60, **streams)
    return done.returncode, done.stderr or b""


def test_a_closed_pipe_is_no_failure_and_hides_none():
    assert unread("list", "reference") == (0, b"")
    assert unread("check", SAVED, "math:sin", "--progress", errors_too=True) == (3, b"")


def test_a_closed_pipe_ends_eval_though_its_input_goes_on():
    reader, writer = os.pipe()
    with open(reader) as source, open(writer, "w") as sink:
        print(0.5, file=sink, flush=True)
        assert unread("eval", SAVED, stdin=source) == (0, b"")
