"""`nodelib info` and `nodelib check`."""

import json
import math
from pathlib import Path

import pytest
from truth import DATA

import nodelib

SAVED = DATA / "approximation-v1.h5"  # of sqrt on (0, 1)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_info_gives_strict_json_that_keeps_infinite_ends(cli):
    f = nodelib.approximate(lambda t: math.exp(-abs(t)), (-math.inf, math.inf), relative=True)
    f.save("f.h5")
    facts = strict(cli("info f.h5 --format json"))
    assert facts["domain"] == ["-Infinity", "Infinity"] and facts["relative"] is True
    assert list(map(float, facts["breakpoints"])) == f.breakpoints.tolist()
    assert (facts["calls"], facts["error_estimate"]) == (f.calls, f.error_estimate)
    lines = dict(line.split(maxsplit=1) for line in cli("info f.h5").splitlines())
    assert lines.keys() == facts.keys() and lines["domain"] == "-inf inf"


def test_info_describes_tables_and_old_files_and_refuses_others(cli):
    assert strict(cli("info reference --format json"))["rules"] == 280
    assert "bessel" in cli(f"info {DATA / 'table-v1.h5'}")
    assert strict(cli(f"info {DATA / 'approximation-complex-v1.h5'} --format json"))["complex"]
    assert "No such file" in cli("info absent.h5", status=1)
    refusal = cli(f"info {DATA / 'plan-v1.csv'}", status=1)
    assert "plan-v1.csv" in refusal and "not an HDF5 file" in refusal


def test_info_tells_a_compiled_file_from_its_source(cli):
    nodelib.load(SAVED).compile().save("fast.h5")
    plain, fast = (strict(cli(f"info {name} --format json")) for name in (SAVED, "fast.h5"))
    assert (plain["compiled"], plain["table_bytes"]) == (False, 0)
    assert fast["compiled"] is True and 1000 < fast["table_bytes"] < 100_000


def test_check_has_a_status_for_failure(cli):
    assert cli(f"check {SAVED} math:sqrt").startswith("passed")
    assert cli(f"check {SAVED} math:sin --calls 20", status=3).startswith("failed")
    Path("holed.py").write_text("def g(t, a, b): return a**0.5 if b > 0.3 else float('nan')")
    facts = strict(cli(f"check {SAVED} holed:g --distances --workers 2 --format json", status=3))
    assert facts["error"] == "Infinity" and facts["where"] > 0.7 and facts["calls"] == 1000
