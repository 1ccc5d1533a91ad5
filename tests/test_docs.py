"""The manual's examples run: `pycon` blocks as doctests, and `sh` blocks in a shell."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from truth import ROOT

import nodelib
from nodelib._commands import _cli
from nodelib_builder._cli import commands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    if ".native()" in text and nodelib.backend() == "numpy":
        pytest.skip("no compiled kernel")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if "tables/standard.h5" in text:  # as in a clone
        (tmp_path / "tables").mkdir()
        shutil.copy(ROOT / "tables" / "standard.h5", "tables")
    for language, file, code in BLOCK.findall(text):
        if file:  # a file that the page asks the reader to write
            Path(file).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "sh":
            subprocess.run(["bash", "-eu", "-o", "pipefail", "-c", code], check=True)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_a_file_and_a_heading(page):
    for link, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"


def test_docstring_examples_run():
    runner, names = doctest.DocTestRunner(), {"np": np, **vars(nodelib)}
    for name in set(nodelib.__all__) - {"__version__"}:
        for test in doctest.DocTestFinder().find(getattr(nodelib, name), name, False, names):
            runner.run(test)
    assert runner.tries > 15 and not runner.failures


def test_the_manual_names_the_whole_public_surface():
    api, manual = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "commands.md"))
    assert all(name in api and hasattr(nodelib, name) for name in nodelib.__all__)
    for command in [*_cli.main.commands.values(), *commands.commands.values()]:
        flags = [option.opts[-1] for option in command.params if option.opts[-1].startswith("-")]
        assert [word for word in [command.name, *flags] if word not in manual] == []


def test_the_readme_example_reaches_twelve_digits(tmp_path):
    command = [sys.executable, ROOT / "examples" / "synchrotron.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert float(re.search(r"to 60: (\S+)", printed)[1]) < 1e-12
    assert {path.name for path in tmp_path.iterdir()} == {
        "spectrum.f90",
        "spectrum.h",
        "synchrotron.png",
    }


def test_the_example_of_a_table_keeps_within_its_bound(tmp_path):
    command = [sys.executable, ROOT / "examples" / "own_table.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    error, bound = map(float, re.findall(r"^(?:largest error|bound): ([^,\s]+)", printed, re.M))
    assert bound / 100 < error < bound < 1e-8
