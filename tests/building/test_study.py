import csv
import math
from pathlib import Path
from unittest.mock import Mock

import pytest
from truth import REFERENCE

from nodelib import Gaussian, InputError
from nodelib_builder._problem import Problem
from nodelib_builder._study._theory import equilibrium


def rows(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


@pytest.mark.sweep
def test_the_study_matches_the_reference_and_confirms_the_theory(builder, monkeypatch):
    Path("out").mkdir()
    for name in "errors.csv", "errors.png":
        Path("out", name).write_text("mine")
    builder("study -o out --n 21 -qj1 --force")
    errors = {(row["space"], row["method"]): float(row["error"]) for row in rows("errors.csv")}
    methods = {"form1": "energy, form I", "form2": "energy, form II", "sinc": "sinc, printed"}
    for case in (case for case in REFERENCE if case["n"] == 21):
        for key, method in methods.items():
            found = errors.get((case["space"], method), 0)
            assert found == pytest.approx(case[f"error_{key}"] or 0, rel=0.01, abs=1e-77)
        assert errors[case["space"], "optimal, form I"] < errors[case["space"], "sinc, tuned"]
    assert errors["w1", "2017 nodes, form I"] == pytest.approx(
        errors["w1", "energy, form I"], rel=0.5
    )
    for row in rows("bracket.csv"):
        chain = [float(row[key]) for key in ("exp(-FC/n)", "optimum", "energy_sup", "exp(-FD/n)")]
        assert chain == sorted(chain)
        assert bool(row["appendix_bound"]) == (float(row["largest_gap"]) <= 1)
        assert float(row["FC-FD"]) <= float(row["appendix_bound"] or "inf")
    assert len(list(Path("out").glob("*.png"))) == 6
    # A second run accepts the files of the first, and so gets as far as the work.
    monkeypatch.setattr("nodelib_builder._study.run_all", Mock(side_effect=InputError("working")))
    assert "working" in builder("study -o out", status=1)


def test_the_equilibrium_measure_on_a_wide_strip_is_the_semicircle():
    n, d = 9, 1e4
    energy, mean_field = equilibrium(Problem(Gaussian(), d), n, -4, 4)
    assert energy / n == pytest.approx(n * (math.log(8 * d / math.pi / n**0.5) + 0.5), abs=1e-3)
    assert mean_field == pytest.approx(n * n / 4, abs=1e-3)
