import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from nodelib._commands import _cli
from nodelib._runtime._evaluation import _backend
from nodelib_builder._cli import commands

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=_backend.available())
def backend(request, monkeypatch):
    """Run a test on every back end that this machine has."""
    monkeypatch.setenv("NODELIB_BACKEND", request.param)
    return request.param


def _runner(group, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)

    def run(line, status=0, stdin=None):
        result = CliRunner().invoke(group, line.split(), input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `nodelib` in an empty folder, check its exit status, and return what it printed."""
    return _runner(_cli.main, tmp_path, monkeypatch)


@pytest.fixture
def builder(tmp_path, monkeypatch):
    """The same for `nodelib-build`."""
    return _runner(commands, tmp_path, monkeypatch)
