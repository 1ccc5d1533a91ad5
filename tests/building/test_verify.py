"""verify, on tables whose numbers were altered and whose checksums were then made to match."""

import copy
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import mpmath as mp
import numpy as np
import pytest
from flint import arb
from truth import DATA

from nodelib._runtime._store._table import open_table, table_image
from nodelib_builder._audit import verify_table
from nodelib_builder._proof import Enclosure
from nodelib_builder._solver import _solve

TABLE = open_table(str(DATA / "table-v1.h5"))
RECORDS = [r for r in TABLE.read_many(range(len(TABLE.rules))) if r.key.space.family == "DoubleExp"]


def changed(field, index, change):
    def alter(record):
        array = getattr(record, field).copy()
        array[index] = change(array[index])
        return replace(record, **{field: array})

    return alter


def bound(name, factor):
    return lambda r: replace(
        r, bounds=r.bounds._replace(**{name: getattr(r.bounds, name) * factor})
    )


def up(x):
    return np.nextafter(x, np.inf)


def write(records):
    Path("t.h5").write_bytes(table_image(records, {}, "", "{}"))


@pytest.mark.parametrize(
    ("kind", "alter", "fault"),
    [
        ("optimal", changed("node_tails", (2, -1), lambda b: b ^ 64), "peaks are not equal"),
        ("energy", changed("node_tails", (2, -1), lambda b: b ^ 64), "not stationary"),
        ("optimal", changed("nodes", 2, up), "peaks are not equal"),
        ("optimal", changed("nodes", [1, 2], lambda x: x[::-1]), "increasing order"),
        ("optimal", changed("nodes", 1, lambda x: np.nan), "not finite"),
        ("optimal", changed("node_tails", (2, 0), lambda b: 127), "precise ones rounded"),
        ("optimal", changed("lambda_tails", (2, -1), lambda b: b ^ 64), "precise λ"),
        ("optimal", changed("lambdas", 2, lambda x: up(up(x))), "float64 λ"),
        ("optimal", bound("error_bound", 1 - 1e-8), "below sup"),
        ("optimal", bound("error_bound", np.nan), "error_bound"),
        ("optimal", bound("error_bound", 2), "needlessly high"),
        ("energy", bound("lower_bound", 1 + 1e-8), "above the lowest peak"),
        ("energy", bound("lower_bound", 0.5), "needlessly low"),
        ("optimal", lambda r: replace(r, bounds=r.bounds._replace(energy_bound=1)), "no energy"),
        ("energy", bound("energy_bound", 1 + 1e-14), "energy_bound"),
        ("energy", lambda r: replace(r, energy=r.energy[:25]), "its F"),
        ("energy", lambda r: replace(r, energy="import os"), "could not be proven"),
        (
            "optimal",
            lambda r: replace(r, key=r.key._replace(space=r.key.space._replace(d=1.1))),
            "λ",
        ),
        (
            "optimal",
            lambda r: replace(r, key=r.key._replace(space=r.key.space._replace(d=2.0))),
            "needs d <",
        ),
    ],
)
def test_an_altered_rule_is_named_and_no_other(builder, kind, alter, fault):
    target = next(record for record in RECORDS if record.key.kind == kind)
    write([alter(record) if record is target else record for record in RECORDS])
    (line,) = [line for line in builder("verify t.h5 -qj1", status=1).splitlines() if "BAD" in line]
    assert fault in line and f"{kind}, n={target.key.n}" in line


@pytest.mark.parametrize(
    ("kind", "refine"), [("optimal", "refine_optimal"), ("energy", "refine_energy")]
)
def test_wrong_nodes_are_found_even_if_all_else_was_made_to_fit(builder, monkeypatch, kind, refine):
    true = getattr(_solve, refine)
    monkeypatch.setattr(_solve, refine, lambda *a: true(*a) * (1 + mp.mpf("1e-30")))
    key = RECORDS[0].key._replace(kind=kind)
    write([_solve.build_rule(key, key.space.weight(), 32)])
    assert builder("verify t.h5 -qj1", status=1).splitlines()[0].endswith("to 32 digits")


def test_a_residual_that_is_only_known_roughly_proves_nothing(builder, monkeypatch):
    gradient = Enclosure.energy_gradient
    monkeypatch.setattr(
        Enclosure, "energy_gradient", lambda rule: [g + arb(0, 1e-30) for g in gradient(rule)]
    )
    write([next(record for record in RECORDS if record.key.kind == "energy")])
    assert "not stationary" in builder("verify t.h5 -qj1", status=1)


def test_a_rule_that_is_listed_twice_is_named(builder):
    write([*RECORDS[:2], RECORDS[0]])
    assert f"{RECORDS[0].key}: it is listed twice" in builder("verify t.h5 -qj1", status=1)


def test_a_custom_rule_may_not_claim_to_be_proven():
    table = copy.copy(TABLE)
    table.rules = TABLE.rules.copy()
    table.rules["proven"] = 1
    faults = verify_table(table, sample=0).faults
    assert faults and all("CustomWeight" in f and "marked as proven" in f for f in faults)


def test_a_sound_table_passes_without_the_solver(builder):
    """Calls are watched, since a name that was imported would outlive its removal."""
    write(RECORDS)
    modules, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: modules.add(str(frame.f_globals.get("__name__"))))
    try:
        report = builder("verify t.h5 -qj1")
    finally:
        sys.setprofile(before)
    assert f"{len(RECORDS)} rules checked, 0 bad" in report
    assert any(name.startswith("nodelib_builder._proof") for name in modules)
    assert not [name for name in modules if name.startswith(_solve.__package__)]


def in_space(record, **fields):
    return replace(record, key=record.key._replace(space=record.key.space._replace(**fields)))


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"left": -1.0}, "DoubleExp(-1.0, "),
        ({"right": 0.0}, ", 0.0), d="),
        ({"left": np.nan}, "DoubleExp(nan, "),
        ({"left": np.inf}, "DoubleExp(inf, "),
        ({"left": 1e308}, "DoubleExp(1e+308, "),
        ({"right": 99.0}, ", 99.0), d="),
        ({"d": 5e-324}, "d=5e-324"),
        ({"name": "stray"}, "DoubleExp("),
        ({"family": "Gaussian"}, "Gaussian("),
        ({"family": "custom", "name": "?"}, "CustomWeight('?')"),
    ],
    ids=str,
)
def test_a_rule_of_an_invalid_space_is_named_and_the_others_are_proven(builder, fields, name):
    write(RECORDS[1:3])
    Path("t.h5").rename("old.h5")
    write([in_space(RECORDS[0], **fields), *RECORDS[1:3]])
    bad, total = builder("verify t.h5 -qj1", status=1).splitlines()
    assert name in bad and f"n={RECORDS[0].key.n}:" in bad and total.endswith("checked, 1 bad")
    assert name in builder("diff old.h5 t.h5", status=1)


def test_a_damaged_rule_of_an_invalid_space_is_named_too(builder):
    write([in_space(RECORDS[0], left=-1.0)])
    with h5py.File("t.h5", "r+") as file:
        file["lambdas"][0] = 1
    assert "BAD DoubleExp(-1.0, " in builder("verify t.h5 -q", status=1)


@pytest.mark.parametrize("line", ["verify t.h5 -qj1", "diff old.h5 t.h5"])
def test_lambda_is_spelt_out_where_it_cannot_be_printed(builder, line):
    write(RECORDS[:1])
    Path("t.h5").rename("old.h5")
    write([changed("lambdas", 2, lambda x: 2 * x)(RECORDS[0])])
    command = [sys.executable, "-m", "nodelib_builder", *line.split()]
    run = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (run.returncode, run.stderr) == (1, b"") and b" lambda " in run.stdout


def test_every_checksum_is_checked_whatever_the_sample(builder):
    write(RECORDS)
    with h5py.File("t.h5", "r+") as file:
        file["lambdas"][0] = 1
    assert "fails its checksum" in builder("verify t.h5 -q --sample 0", status=1)


def test_diff_sees_a_change_in_the_last_digits(builder):
    write(RECORDS)
    Path("t.h5").rename("old.h5")
    write([changed("node_tails", (2, -1), lambda b: b ^ 1)(RECORDS[0]), *RECORDS[1:]])
    assert "nodes by up to 3.1e-33" in builder("diff old.h5 t.h5", status=1)
