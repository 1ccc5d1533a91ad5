"""Files and pickles of surfaces and their cell tables: stored, new and damaged."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cell_cases import QUICK, compiled, fitted, points
from truth import DATA

import nodelib


@pytest.mark.parametrize("name", QUICK)
def test_files_and_pickles_keep_everything(name, tmp_path):
    t = points(name, 99)
    for s in fitted(name), compiled(name):
        s.save(tmp_path / "s.h5")
        for again in nodelib.load(tmp_path / "s.h5"), pickle.loads(pickle.dumps(s)):
            assert repr(again) == repr(s) and again._source.error == fitted(name)._surface.error
            np.testing.assert_array_equal(again(*t, outside="nan"), s(*t, outside="nan"))


@pytest.mark.parametrize("kind", ["", "-compiled"])
def test_files_of_version_1_open(kind):
    s, x, y = nodelib.load(DATA / f"surface{kind}-v1.h5"), np.array([[1e-9], [0.4], [1]]), [1, 1.7]
    assert s.converged and s.domain == ((0, 1), (1, 2)) and ("compiled" in repr(s)) == bool(kind)
    np.testing.assert_allclose(s(x, y), np.sqrt(x) / (x + y), atol=1e-4)
    assert s.fix(y=1.0).integral() == pytest.approx(2 - np.pi / 2, abs=1e-4)


def test_a_table_of_version_1_gives_what_its_release_did(backend):
    s = nodelib.load(DATA / "surface-compiled-v1.h5")
    found = s([0, 1e-9, 0.4, 1], [1, 1.2, 1.7, 2])
    np.testing.assert_allclose(
        found,
        [0.0, 2.360533284410365e-05, 0.3011694918806966, 0.33333261591131685],
        rtol=0,
        atol=1e-15,
    )


def _with_axis(table, field, name, change):
    rows = getattr(table.axes[1], field).copy()
    rows[name][2] += change
    return replace(
        table, axes=(table.axes[0], replace(table.axes[1], **{field: rows}), table.axes[2])
    )


def _with_index(table, axis, change):
    index = [change(own) if i == axis else own for i, own in enumerate(table.index)]
    return replace(table, index=tuple(index))


DAMAGE = {
    "x index": lambda t: _with_index(t, 0, lambda own: own + 1),
    "z index": lambda t: _with_index(t, 2, lambda own: own + 1),
    "two first rows": lambda t: _with_index(t, 0, lambda own: own[[0, 0]]),
    "no rows": lambda t: _with_index(t, 1, lambda own: own[:0]),
    "columns": lambda t: _with_index(t, 1, lambda own: own[:, :-1]),
    "cells": lambda t: replace(t, cells=t.cells[:-1], maps=t.maps[:-1]),
    "terms": lambda t: replace(t, cells=t.cells[:, :, :-8]),
    "width": lambda t: replace(t, cells=t.cells[:, :0]),
    "degree": lambda t: replace(t, degree=4),
    "no degree": lambda t: replace(t, degree=-1),
    "maps": lambda t: replace(t, maps=t.maps[1:]),
    "nan": lambda t: replace(t, maps=t.maps * np.nan),
    "zone": lambda t: _with_axis(t, "zones", "offset", 10**6),
    "start": lambda t: _with_axis(t, "zones", "start", -9),
    "octave": lambda t: _with_axis(t, "octaves", "offset", -(10**6)),
    "bits": lambda t: _with_axis(t, "octaves", "bits", 60),
}
CURVE_DAMAGE = {
    "a curve less": lambda t: replace(t, cells=t.cells[:, 1:]),
    "a cell less": lambda t: replace(t, cells=t.cells[1:]),
}


@pytest.mark.parametrize("damage", DAMAGE | CURVE_DAMAGE)
def test_a_damaged_table_is_refused_though_its_checksum_is_right(damage, tmp_path):
    name, part = ("three", "p") if damage in DAMAGE else ("curves", "curves")
    surface, broken = compiled(name)._surface, type(compiled(name))(compiled(name)._surface)
    damaged = (DAMAGE | CURVE_DAMAGE)[damage](surface.tables[part])
    broken._surface = replace(surface, tables=surface.tables | {part: damaged})
    broken.save(tmp_path / "s.h5")
    with pytest.raises(nodelib.FileError, match="damaged"):
        nodelib.load(tmp_path / "s.h5")


def jumping(x, y):
    return np.where(y < 0.3 + x / 4, np.exp(x * y), np.cos(x + y))


def waves(x, y, z):
    return np.stack([np.exp(1j * x * y) / z, x + y * z], axis=-1)


@pytest.mark.parametrize("kind", ["", "-compiled"])
def test_files_of_version_2_open(kind):
    x, y = np.random.default_rng(0).random((2, 500))
    s = nodelib.load(DATA / f"surface-curves{kind}-v2.h5")
    assert s.converged and len(s.curves) == 1 and ("compiled" in repr(s)) == bool(kind)
    inside = y <= 1 - x * x / 3
    np.testing.assert_allclose(
        s(x, y, outside="nan"), np.where(inside, jumping(x, y), np.nan), atol=2e-4
    )


def test_so_does_one_of_three_variables():
    s = nodelib.load(DATA / "surface-three-compiled-v2.h5")
    t = np.random.default_rng(0).random((3, 500)) + np.array([[0], [0], [1]])
    assert s.converged and "compiled" in repr(s)
    for own in s, nodelib.Approximation3D(s._source):
        np.testing.assert_allclose(own(*t), waves(*t), atol=3e-4)
