"""Stored files: old ones open, and damaged or hostile ones never give a wrong number."""

import os
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from truth import DATA, ROOT

import nodelib
from nodelib import FileError, NodelibError
from nodelib._public._rule import _rules
from nodelib._runtime._store import open_table, user_table

T = np.array([0, 1e-20, 0.25, 0.9, 1])


def read_table(path):
    rule = nodelib.lookup(nodelib.DoubleExp(0.5, 1), 1.2, n=21, kind="energy", table=path)
    q = rule.precise()
    return (
        repr((rule, rule.nodes.tolist(), rule.lambdas.tolist(), rule.lower_bound)),
        q.nodes,
        q.lambdas,
        q.energy_bound,
    )


def read_approximation(path):
    f = nodelib.load(path)
    return repr(f), f(T).tolist(), f.integral(), f.error_estimate


@pytest.fixture(
    params=[("table-v1.h5", read_table), ("approximation-v1.h5", read_approximation)],
    ids=["table", "approximation"],
)
def stored(request, tmp_path):
    name, read = request.param
    return Path(shutil.copy(DATA / name, tmp_path)), read


def test_version_1_tables_open_whole(builder):
    assert "0 bad" in builder(f"verify {DATA / 'table-v1.h5'} -qj1 --code my_weights:bessel")
    old = nodelib.lookup(nodelib.DoubleExp(0.5, 1), 1.2, n=21, table=DATA / "table-v1.h5")
    assert old.precise().nodes == nodelib.lookup(old.weight, 1.2, n=21).precise().nodes


def test_version_1_approximations_open_whole(backend):
    f = nodelib.load(DATA / "approximation-v1.h5")
    np.testing.assert_allclose(f(T), np.sqrt(T), rtol=0, atol=1e-12)
    f, t = nodelib.load(DATA / "approximation-complex-v1.h5"), np.array([1e-9, 0.5, 70])
    np.testing.assert_allclose(f(t).T, [t**-0.5 / (1 + t), 1j / (1 + t) ** 2], rtol=1e-11)
    np.testing.assert_allclose(f.integral(), [np.pi, 1j], rtol=1e-11)


def test_the_documented_layout_can_be_read_without_nodelib():
    with h5py.File(DATA / "table-v1.h5") as file:
        row = file["rules"][0]
        assert file["spaces"][row["space"]]["family"] == b"DoubleExp"
        bits = int(np.ceil(file.attrs["digits"] * np.log2(10))) + 1
        tail = int.from_bytes(file["node_tails"][row["start"]].tobytes(), "big", signed=True)
        node = Fraction(file["nodes"][row["start"]]) * (1 + Fraction(tail, 2**bits))
    rule = nodelib.lookup(
        nodelib.DoubleExp(1, 0.5),
        1.2,
        n=row["n"],
        kind=row["kind"].decode(),
        table=DATA / "table-v1.h5",
    )
    mantissa, exponent = rule.precise().nodes[0].man_exp
    assert abs(abs(node) / (int(abs(mantissa)) * Fraction(2) ** int(exponent)) - 1) < 1e-40


@pytest.mark.skipif(not shutil.which("h5dump"), reason="no h5dump")
@pytest.mark.parametrize("path", [ROOT / "tables" / "reference.h5", DATA / "approximation-v1.h5"])
def test_h5dump_reads_the_files(path):
    done = subprocess.run(["h5dump", path], capture_output=True, check=True)
    assert b'DATASET "nodes"' in done.stdout and not done.stderr


def test_random_damage_gives_the_right_answer_or_an_error(stored):
    path, read = stored
    intact, wanted, rng, refused = path.read_bytes(), read(path), np.random.default_rng(0), 0
    for trial in range(400):
        content, at = bytearray(intact), int(rng.integers(len(intact)))
        if trial % 4 < 2:
            content[at] ^= 1 << int(rng.integers(8))
        elif trial % 4 == 2:
            content[at : at + 40] = rng.bytes(40) if trial % 8 == 2 else bytes(40)
        else:
            del content[at : None if trial % 8 == 3 else at + 1]
        path.write_bytes(content)
        _rules.clear()
        user_table.cache_clear()
        try:
            assert read(path) == wanted
        except NodelibError as error:
            assert path.name in str(error)
            refused += 1
    assert refused > 200


@pytest.mark.parametrize("name", ["standard", "reference"])
def test_damage_to_the_index_of_a_shipped_table_is_noticed(name, tmp_path):
    path, rng = shutil.copy(ROOT / "tables" / f"{name}.h5", tmp_path), np.random.default_rng(0)
    with h5py.File(path) as file:
        stretches = [
            (data.id.get_chunk_info(0)[2:] if data.chunks else (data.id.get_offset(), data.nbytes))
            for data in map(file.get, ["spaces", "rules", "grid", "versions"])
        ]
    with open(path, "r+b", buffering=0) as raw:
        for at in (int(start + rng.integers(size)) for start, size in stretches * 10):
            raw.seek(at)
            (byte,) = raw.read(1)
            raw.seek(at)
            raw.write(bytes([byte ^ 0x55]))
            with pytest.raises(FileError, match="damaged"):
                open_table(str(path), installed=True)
            raw.seek(at)
            raw.write(bytes([byte]))


def _swap(file, make):
    data = file["nodes"][:]
    del file["nodes"]
    make(file, data)


def _virtual(file, data):
    layout = h5py.VirtualLayout(data.shape, data.dtype)
    layout[:] = h5py.VirtualSource("other.h5", "nodes", data.shape)
    file.create_virtual_dataset("nodes", layout)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f, d: f.__setitem__("nodes", h5py.ExternalLink("other.h5", "nodes")), "link"),
        (lambda f, d: f.__setitem__("nodes", h5py.SoftLink("/lambdas")), "link"),
        (
            lambda f, d: f.create_dataset("nodes", d.shape, "f8", external="other.raw"),
            "another file",
        ),
        (_virtual, "another file"),
        (lambda f, d: f.create_dataset("nodes", (10**13,), "f8", chunks=(99,)), "past the limit"),
        (
            lambda f, d: f.create_dataset("nodes", (9,), "f8", chunks=(2**27,), maxshape=(None,)),
            "chunks",
        ),
        (lambda f, d: f.create_dataset("nodes", data=d, compression="lzf"), "plug-in"),
        (lambda f, d: f.create_dataset("nodes", data=d.astype("f4")), "type"),
        (lambda f, d: f.create_dataset("nodes", data=d[::-1]), "checksum"),
        (lambda f, d: f.create_group("nodes"), "not a dataset"),
        (lambda f, d: None, "no dataset"),
    ],
)
def test_suspect_datasets_are_refused(stored, make, message):
    path, read = stored
    with h5py.File(path, "r+") as file:
        _swap(file, make)
    with pytest.raises(FileError, match=message):
        read(path)


def test_missing_foreign_and_newer_files_are_told_apart(stored, tmp_path):
    path, read = stored
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    h5py.File(tmp_path / "foreign.h5", "w").close()
    os.mkfifo(tmp_path / "pipe")
    other = DATA / ("table-v1.h5" if read is read_approximation else "approximation-v1.h5")
    for name, message in {
        path: "newer.*upgrade",
        tmp_path / "absent.h5": "No such file",
        tmp_path / "foreign.h5": "not a nodelib",
        tmp_path / "pipe": "regular file",
        tmp_path: "regular file",
        other: "its format is",
        __file__: "not a nodelib",
    }.items():
        with pytest.raises(FileError, match=message):
            read(name)


def test_reading_needs_no_lock_and_keeps_nothing_open(stored):
    fcntl = pytest.importorskip("fcntl")
    path, read = stored
    path.chmod(0o444)
    with path.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert read(path) == read(DATA / path.name)
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_a_replaced_table_is_read_anew_and_its_old_rules_live_on(tmp_path):
    path = shutil.copy(ROOT / "tables" / "reference.h5", tmp_path / "t.h5")
    rule = nodelib.lookup("w2", n=11, table=path)
    shutil.copy(DATA / "table-v1.h5", path)
    with pytest.raises(nodelib.NoRuleError):
        nodelib.lookup("w2", n=11, table=path)
    assert rule.precise().digits == 80


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    f, path = nodelib.load(DATA / "approximation-v1.h5"), tmp_path / "f.h5"
    path.write_text("old")
    with pytest.raises(FileError, match="cannot write"):
        f.save(tmp_path / "nowhere" / "f.h5")
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(FileError, match="cannot write"):
        f.save(path)
    assert os.listdir(tmp_path) == ["f.h5"] and path.read_text() == "old"
