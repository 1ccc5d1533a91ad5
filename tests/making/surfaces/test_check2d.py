"""`check` of a surface, and its file when that is damaged."""

import dataclasses

import h5py
import pytest
from numpy import nan
from surface_cases import CASES, fitted

import nodelib
from nodelib import FileError
from nodelib._runtime._models import surface_image


def test_check_passes_g_and_finds_where_another_differs():
    s, g = fitted("product"), CASES["product"][0]
    passed = s.check(g, vectorized=True)
    assert passed and passed.calls == 1000 and "at x=" in str(passed)
    failed = s.check(lambda x, y: g(x, y) + 1e-6 * (x > 2.5) * (y < 1e-9), 500)
    assert not failed and failed.error == pytest.approx(1e-6, rel=1e-3)
    assert failed.where[0] > 2.5 and failed.where[1] < 1e-9
    assert "should have a value" in s.check(lambda x, y: nan if x > 2 else g(x, y), 50).note


def test_a_file_that_is_damaged_or_too_new_is_refused(tmp_path):
    s, path = fitted("product"), tmp_path / "s.h5"
    s.save(path)
    with h5py.File(path, "r+") as file:
        file["p_x_mix"][0, 0] += 1
    with pytest.raises(FileError, match="checksum"):
        nodelib.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(FileError, match="upgrade nodelib"):
        nodelib.load(path)
    path.write_bytes(surface_image(dataclasses.replace(s._surface, error=nan)))
    with pytest.raises(FileError, match="estimate of the error"):
        nodelib.load(path)
