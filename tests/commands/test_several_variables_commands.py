"""The commands, on functions of two and three variables."""

import json
from pathlib import Path

import numpy as np
import pytest
from door_cases import fitted, truth

import nodelib


def numbers(text):
    return np.loadtxt(text.splitlines(), delimiter=",")


def test_approximate_info_and_check(cli):
    line = "approximate numpy:hypot --domain 1 2 --y-domain 0 3 --vectorized -o h.h5"
    assert "Approximation2D" in cli(line)
    facts = json.loads(cli("info h.h5 --format json"))
    assert (facts["rtol"], facts["y_domain"], facts["converged"]) == (1e-10, [0, 3], True)
    assert cli("check h.h5 numpy:hypot").startswith("passed")
    failed = json.loads(cli("check h.h5 numpy:add --format json", status=3))
    x, y = failed["where"]
    assert 1 <= x <= 2 and 0 <= y <= 3 and x + y - np.hypot(x, y) > 1
    cli(f"{line} --relative --rtol 1e-4")  # and it may replace its own kind
    assert nodelib.load("h.h5").calls < facts["calls"]
    assert "--points applies only to a function of one" in cli(f"{line} --points 1", status=2)


def test_a_miss_is_saved_and_its_warning_names_flags(cli):
    line = "approximate numpy:hypot --domain 0 1 --y-domain 0 1 --max-calls 1000 -o h.h5"
    assert "--max-calls 1000 ran out" in cli(line, status=3)
    assert "did not converge" in cli("eval h.h5 0.5 0.5")


def test_three_variables_from_the_first_command_to_the_last(cli):
    Path("wave3.py").write_text("import numpy as np\ndef g(x, y, z): return np.exp(1j * x * y) * z")
    line = "approximate wave3:g --domain 0 1 --vectorized -o s.h5"
    assert "give --y-domain and --z-domain too" in cli(line, status=1)
    assert "needs --y-domain" in cli(f"{line} --z-domain 0 2", status=2)
    assert "Approximation3D" in cli(f"{line} --y-domain 0 1 --z-domain 0 2 --no-relative")
    facts = json.loads(cli("info s.h5 --format json"))
    assert (facts["rtol"], facts["z_domain"], facts["complex"]) == (1e-6, [0, 2], True)
    assert cli("check s.h5 wave3:g --calls 100").startswith("passed")
    assert numbers(cli("eval s.h5 1 1 2")) == pytest.approx(
        [2 * np.cos(1), 2 * np.sin(1)], abs=1e-5
    )
    slopes = numbers(cli("eval s.h5 --derivative --columns c,b,a", stdin="a,b,c\n2,1,0\n"))
    assert slopes == pytest.approx([0, 2, 0, 0, 1, 0], abs=1e-3)
    assert "give x, y and z" in cli("eval s.h5 1 1", status=1)
    cli("export s.h5 -o wave.h")
    assert "double z" in Path("wave.h").read_text()


def test_a_missing_y_domain_is_asked_for(cli):
    printed = cli("approximate scipy.special:gammainc --domain 1 2 -o s.h5", status=1)
    assert "give --domain and --y-domain" in printed


def test_limits_and_curves_are_named_as_functions(cli):
    code = "top = lambda x: 1 + x\nkink = lambda x: 0.5 + x / 4\ng = lambda x, y: abs(y - kink(x))"
    Path("bent.py").write_text(code)
    line = "approximate bent:g --domain 0 1 --y-domain 0 bent:top --curves bent:kink --rtol 1e-5"
    assert "also an input" in cli(f"{line} -o bent.py --force", status=1)
    cli(f"{line} --vectorized -o s.h5")
    facts = json.loads(cli("info s.h5 --format json"))
    assert facts["curved_limits"] and facts["curves"] == 1 and facts["curve_1"][2] == [0.5, 0.625]
    assert "(0.5, 0.625)" in cli("info s.h5")
    assert "outside the region" in cli("eval s.h5 0 1.5", status=1)
    assert "only to a function of two" in cli(f"{line} --z-domain 0 1 -o s.h5", status=2)


def test_eval_prints_a_line_for_each_point_with_all_its_values(cli):
    fitted("matrix").save("s.h5")
    Path("in.csv").write_text("1,0.5\n0.25,0\n")
    wanted = truth("matrix", [1, 0.25], [0.5, 0]).reshape(2, 4)
    for printed in cli("eval s.h5 --input in.csv"), cli("eval s.h5 1 0.5 0.25 0"):
        assert numbers(printed) == pytest.approx(wanted, abs=1e-4)
    assert "with --outside nan" in cli("eval s.h5", status=1, stdin="1 4\n")
    assert "give x and y" in cli("eval s.h5 1 2 3", status=1)
    assert "from a file" in cli("eval s.h5 1 1 --columns 1,2", status=1)


def test_integral_and_plot(cli):
    fitted("matrix").save("s.h5")
    assert numbers(cli("integral s.h5"))[:3] == pytest.approx([0.5, 0.5, 0.25], abs=1e-4)
    assert "whole domain" in cli("integral s.h5 0 1", status=1)
    cli("plot s.h5 -o s.png")
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_the_top_help_names_tables_and_variables(cli):
    text = " ".join(cli("--help").split())
    assert "Tables" in text and "one, two or three variables" in text
