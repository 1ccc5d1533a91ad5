"""The CSV of points, as it comes back from spreadsheets."""

import csv
import io
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from truth import DATA

import nodelib

CLEAN = (DATA / "plan-v1.csv").read_text()  # with the values of sqrt(t (1 - t))
HEADER, *ROWS = CLEAN.splitlines()
FLOAT = r"\b\d(\.\d+(e-\d+)?|e-\d+)"


def fitted(cli, content):
    Path("p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    cli("fit p.csv -o f.h5")
    f = nodelib.load("f.h5")
    return f(np.linspace(*f.domain, 99))


def with_cell(column, change, rows=None):
    table = list(csv.reader(ROWS))
    for i in range(len(table)) if rows is None else rows:
        table[i][column] = change(table[i][column])
    return "\n".join([HEADER, *map(",".join, table)])


def test_version_1_plans_open_whole(cli):
    fitted(cli, CLEAN)
    assert nodelib.load("f.h5")(0.1) == pytest.approx(0.3, abs=1e-12)


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Température\n" + CLEAN).encode("cp1252"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(FLOAT, lambda m: f'"{m[0].replace(".", ",")}"', CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "upper case": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "title": 'Run 7, "final\n\n' + CLEAN,
    "reordered": "\n".join([HEADER, *sorted(ROWS, key=lambda row: row[::-1])]),
    "columns moved": "\n".join(
        ",".join(["note", *line.split(",")[::-1]]) for line in [HEADER, *ROWS]
    ),
    "spaces": CLEAN.replace(",", " , "),
    "fortran": with_cell(2, lambda v: f"{float(v):.17E}".replace("E", "D")),
    "15 digits": with_cell(1, lambda t: f"{float(t):.15G}"),
    "remarks": CLEAN.replace("\n5,", "\n#checked to here\n5,"),
    "index as float": with_cell(0, lambda i: f"{i}.0"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_spreadsheets_file_gives_the_clean_files_result(cli, name):
    np.testing.assert_allclose(fitted(cli, VARIANTS[name]), fitted(cli, CLEAN), rtol=0, atol=2e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(2, lambda v: "", [5]), "line 7: a value is missing"),
        (with_cell(2, lambda v: "#NUM!", [5]), "line 7: '#NUM!' is not"),
        (with_cell(2, lambda v: "=1+1", [5]), "line 7: '=1+1' is not"),
        (with_cell(2, lambda v: '"1,234"', [5]), "different decimal marks"),
        (with_cell(2, lambda v: "0,5", [0]), "line 2"),
        (with_cell(2, lambda v: "nan", [25]), "not finite at t="),
        (with_cell(2, lambda v: ""), "fill in"),
        (with_cell(0, lambda i: "4", [5]), "line 7: the index 4 is also on line 6"),
        (with_cell(0, lambda i: {"4": "5", "5": "4"}[i], [4, 5]), "not to the index 4"),
        (with_cell(1, lambda t: f"{float(t):.6g}"), "15 significant digits"),
        (with_cell(1, lambda t: "0", [0]), "line 2: t is '0'"),
        (with_cell(1, lambda t: f"{float(t) + 3e-20:.20f}", [4]), "line 6: t is"),
        (with_cell(1, lambda t: f"{float(t):.10f}", [20]), "line 22: t is"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (with_cell(3, lambda key: key[:-3], [5]), "line 7: the cell in the column 'key'"),
        (CLEAN.replace("plan-1-", "plan-2-"), "upgrade"),
        ("\n".join([HEADER, *ROWS[1:]]), "index 0"),
        ("\n".join([HEADER, *ROWS[:-1]]), f"index {len(ROWS) - 1} is missing"),
        ("index,value\n0,1\n", "keep all the columns"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_unclear_file_names_the_line_and_the_cause(cli, content, message):
    assert message in cli("fit - -o f.h5", status=1, stdin=content)
    assert not Path("f.h5").exists()


def as_calc(text, factor=1.0):
    """Write a number as LibreOffice Calc saves it: 15 digits, and no more than 20 places."""
    rounded = f"{float(text) * factor:.14e}"
    if float(rounded) < 1e-14:
        return re.sub(r"\.?0*e-", "E-0", rounded)
    return f"{Decimal(rounded):.20f}".rstrip("0").rstrip(".")


def from_calc(factor):
    rows = [[i, as_calc(t), as_calc(v, factor), *rest] for i, t, v, *rest in csv.reader(ROWS)]
    return "\n".join([HEADER, *map(",".join, rows)])


@pytest.mark.parametrize(
    "content",
    [from_calc(1), *(with_cell(1, lambda t, n=n: f"{float(t):.{n}f}") for n in (15, 20, 30))],
    ids=["calc", "15 places", "20 places", "30 places"],
)
def test_t_is_judged_by_the_digits_that_were_written(cli, content):
    assert "Warning" not in cli("fit - -o f.h5", stdin=content)
    t = np.linspace(0, 1, 99)
    np.testing.assert_allclose(nodelib.load("f.h5")(t), np.sqrt(t * (1 - t)), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("content", "level"),
    [
        (from_calc(1e-11), "1e-09"),
        (with_cell(2, lambda v: f"{float(v):.7e}"), "1e-08"),
        (with_cell(2, lambda v: f"{float(v):.9f}"), "1e-09"),
    ],
    ids=["calc", "digits", "places"],
)
def test_cut_values_are_named_where_they_cost_accuracy(cli, content, level):
    assert f"good to about {level}" in cli("fit - -o f.h5", status=3, stdin=content)
    assert "Warning" not in cli("fit - -o f.h5 --rtol 1e-5", stdin=content)


@pytest.mark.parametrize(
    "change",
    [lambda v: "5", lambda v: "0", lambda v: repr(round(float(v), 20) * 1e-30), "{}e25".format],
    ids=["constant", "zero", "tiny, with 0.0", "huge"],
)
def test_values_that_lost_nothing_get_no_warning(cli, change):
    content = with_cell(2, lambda v: change(f"{float(v):.30f}"))
    assert "Warning" not in cli("fit - -o f.h5", stdin=content)


def test_a_bad_tolerance_is_not_blamed_on_the_file(cli):
    assert cli("fit - -o f.h5 --rtol 2", status=1, stdin=CLEAN).startswith("Error: --rtol must")


def test_distances_and_several_columns_make_the_round_trip(cli):
    cli("points --domain 1 2 --exponents 1 1/3 --distances -o p.csv")
    assert "--force" in cli("points --domain 1 2 -o p.csv", status=1)
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    for row in rows:
        row.update(value=float(row["to_right"]) ** (1 / 3), value_im=row["t"], value_2=5)
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    fitted(cli, buffer.getvalue())
    np.testing.assert_allclose(nodelib.load("f.h5")(1.875), [0.5 + 1.875j, 5], atol=1e-11)
