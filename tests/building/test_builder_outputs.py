"""No command of the builder replaces a file of another kind unless it is forced to."""

import os
from pathlib import Path

import pytest
from truth import DATA

from nodelib._runtime._store import open_table
from nodelib_builder import _study

FOREIGN = {
    "plan": (DATA / "plan-v1.csv").read_bytes(),
    "approximation": (DATA / "approximation-v1.h5").read_bytes(),
    "notes": b"mine\n",
    "other sums": b"0" * 64 + b"  g.h5\n" + b"0" * 64 + b"  thesis.pdf\n",
}
WRITERS = [
    ("build g.toml -o g.h5", "g.h5"),
    ("regenerate .", "g.h5"),
    ("regenerate .", "SHA256SUMS"),
    ("add --weight w2 --n 3 -o g.h5", "g.h5"),
]


@pytest.fixture(autouse=True)
def grid(builder):
    Path("g.toml").write_text('[[spaces]]\nweight = "w2"\nn = 3')


@pytest.mark.parametrize("kind", FOREIGN)
@pytest.mark.parametrize(
    ("line", "name"), [*WRITERS, ("study -o .", "nodes.csv"), ("study -o .", "appendix.png")]
)
def test_another_kind_of_file_is_left_alone(builder, monkeypatch, line, name, kind):
    monkeypatch.delattr(_study, "run_all")
    Path(name).write_bytes(FOREIGN[kind])
    assert name in builder(line, status=1)
    assert Path(name).read_bytes() == FOREIGN[kind] and set(os.listdir()) == {"g.toml", name}


@pytest.mark.parametrize(("line", "name"), WRITERS[:3])
def test_force_replaces_it(builder, line, name):
    Path(name).write_bytes(FOREIGN["plan"])
    builder(f"{line} --force")
    assert Path(name).read_bytes() != FOREIGN["plan"] and len(open_table("g.h5").rules) == 1


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_an_empty_file_and_the_commands_own_output_are_replaced(builder, line, name):
    Path(name).touch()
    builder(line)
    builder(line)
    assert Path(name).stat().st_size and len(open_table("g.h5").rules) == 1
