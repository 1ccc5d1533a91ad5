"""eval and integral: what they read, that eval streams, and what they print."""

import itertools
import math
import subprocess
import sys
import threading
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import DATA

import nodelib
from nodelib._commands import _points
from nodelib._commands._layouts import wanted_columns
from nodelib._commands._numbers import Cell, Numbers, roundings

SQRT = DATA / "approximation-v1.h5"


def read(content, size=10**9, variables="t", columns=None):
    content = content if isinstance(content, bytes) else content.encode()
    blocks = (content[i : i + size] for i in range(0, len(content), size))
    wanted = wanted_columns(tuple(variables), columns)
    return [t for batch in _points.read_points(blocks, "input", wanted) for t in batch]


@pytest.mark.parametrize("size", [1, 3, 999])
@pytest.mark.parametrize(
    "content",
    [
        "#comment\n0.25 #first\n#0.5\n## A heading\n#TODO more\n1",
        "# some values of t\n0.25\n# t large\n1 # last t\n",
        "x\n0.25\n1\n",
        "Energy in keV\n0,25\n1\n",
        "name,mass\na,0.25\nb,1\n",
        '"x"\n"1" 0.25\n"2" 1\n',
        '"t" "y"\n"1" 0.25 7\n"2" 1 8\n',
        'Run 7\n"X",\n0.25,\n1,\n',
        "# y t\n7 0.25\n#remark\n8 1\n",
        "t,y\n#remark, with, commas\n0.25,7\n1\n",
        "id,t\n#1,0.25\n# 2,0.5\n#3,1\n",
        'note,t\n"two\n0,5\nlines",0.25\n"a ""b""",1\n',
        "t\r0,25\r1\r\x1a",
        "t\r\n0.25\r\n1\r\n".encode("utf-32"),
        "0.25\n1\n".encode("utf-16-be"),
    ],
)
def test_the_points_do_not_depend_on_how_the_input_arrives(content, size):
    assert read(content, size) == [0.25, 1]


@pytest.mark.parametrize("size", [1, 999])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((f"1\n{cell}\n", "line 2") for cell in ["#NV", "#n/a", "#WERT! 1", "#### nan", "1.#INF"]),
        ("1\nx\n2\n", "line 2: 'x'"),
        ("x,y\n1,2\n", "line 1.*--columns"),
        ("NA\n1\n", "line 1"),
        ('"name","t"\n"a",0,5\n', "line 2: the row has more cells"),
        ("x\n1\n2;3\n", "line 3: the row has more cells"),
        ("t\n0.5\n0.5\n0,5\n", "line 4: .* different decimal marks"),
        ("t\n1\n1,234\n2,345\n", "group thousands"),
        ('a,t\n"\n",1\n2,\n', "line 4: a value is missing"),
        ("t,t\n1,2\n", "comes twice"),
        ("1\n2\n3\0", "not a text file"),
    ],
)
def test_nor_do_the_refusals(content, message, size):
    with pytest.raises(nodelib.InputError, match=message):
        read(content, size)


@pytest.mark.parametrize("size", [1, 999])
@pytest.mark.parametrize(
    "content",
    [
        "name,t,y\na,0.25,1\nb,1,2\nTotal,1.25,3\n",
        "t,y\n0.25,1\n1,2\nTotal,3\n",
        "t\n0.25\n1\nSum:\n",
        "name;t\na;0,25\nb;1\n;\nSumme;1,25\nMittelwert;0,63\n",
        'name,t\na,0.25\nb,1\n"North Total",1.25\nGrand Total,1.25\n',
        "t\ty\tnote\n0.25\t1\t\n1\t2\t\n0.625\t1.5\tAVERAGE\n",
        "name,t,y\na,0.25,1\nb,1,2\nMax,,2\n",
        "name,t\na,0.25\nb,1\nИтого,1.25\n",
    ],
)
def test_a_summary_row_is_left_out_with_one_warning(content, size, capsys):
    assert read(content, size) == [0.25, 1]
    assert capsys.readouterr().err.count("left out") == 1


@pytest.mark.parametrize("size", [1, 999])
@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("0.5 0.25\n\n1\t2 # a remark\n", None),
        ("0.5,0.25\n1,2\n", None),
        ("# a remark\n0.5, 0.25,\n1, 2,\n", None),
        ("0,5;0,25\n1;2\n", None),
        ("My report,\n,\n0.5,0.25\n1,2\n", None),
        ("sep=;\n0,5;0,25\n1;2\n", None),
        ("0,5\t0,25\n1\t2\n", None),
        ("0,5 0,25\n1 2\n", None),
        ('"0,5","0,25"\n"1","2"\n', None),
        ('"0.5" "0.25"\n"1" "2"\n', None),
        ('\ufeffname;Y;X\r\n"a;b";0,25;0,5\r\nc;2;1\r\n', None),
        ("# y x\n0.25 0.5\n2 1", None),
        ("Run 7\n\nshape,rate\n0.5,0.25\n1,2\n", None),
        ("name;T [K];p [bar]\na;0,5;0,25\nb;1;2\n", None),
        (",a,b\n0,0.5,0.25\n1,1,2\n", None),  # pandas
        ('"y" "x"\n"1" 0.25 0.5\n"2" 2 1\n', None),  # R's write.table, and its options
        ('"V1" "V2"\n"1" 0.5 0.25\n"2" 1 2\n', None),
        ('"a"\t"b"\n"one"\t0,5\t0,25\n"two"\t1\t2\n', None),
        ('"a","b"\n"1",0.5,0.25\n"2",1,2\n', None),
        ('"1" 0.5 0.25\n"2" 1 2\n', None),
        ('"","a","b"\n"1",0.5,0.25\n"2",1,2\n', None),
        ("a,b,c\n0.25,7,0.5\n2,8,1\n", "C, a"),
        ("a,b,c\n0.25,7,0.5\n2,8,1\n", "3,1"),
        ("0.25 7 0.5\n2 8 1\n", "3,1"),
        ("2020-01-01 12:00,0.5,0.25\n2020-01-02 12:00,1,2\n", "2,3"),
        ("x y\n1 0.5 0.25\n2 1 2\n", "2,3"),
    ],
)
def test_pairs_are_read_wherever_they_are_unambiguous(content, columns, size):
    assert read(content, size, "xy", columns) == [0.5, 0.25, 1, 2]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("1 2\n1 2 3\n", None, "line 2: a point needs 2 numbers"),
        ("1\n2\n", None, "line 1: a point needs 2 numbers"),
        ("0,5,0,25\n", None, "line 1.*--columns"),
        ("1,2\n0,5,2\n", None, "line 2: the row has more cells"),
        ("a,b,c\n1,2,3\n", None, "--columns"),
        ("a,b,c\nNA,2,3\n", None, "--columns"),
        ("a,b,c\n1,2,3\n\nmean,sd\n2,1\n", None, "--columns"),
        ("y,a\n1,2\n", None, "--columns"),
        ("x y\n1 0.5 0.25\n", None, "line 2: the row has more cells"),
        ("0.5,O.25\n1,2\n", None, "line 1: 'O.25' is not"),
        ("a,b\nn/a,1\n1,2\n", None, "line 2: 'n/a' is not"),
        ("oops,\n1\n", None, "line 1"),
        ("0.5,O.25\n1,2\n", "1,2", "line 1"),
        ("x,y\n1,2\n1\n", None, "line 3: a value is missing"),
        ("a,b\n1,2\n", "a,c", "no header that names the columns a, c"),
        ("1,2\n", "1,3", "no row with numbers"),
        ("1,2\n", "1", "for each of x, y"),
    ],
)
def test_numbers_are_never_paired_by_guess(content, columns, message):
    with pytest.raises(nodelib.InputError, match=message):
        read(content, variables="xy", columns=columns)


def test_one_and_three_variables_take_columns_too_and_a_choice_is_said(capsys):
    assert read("7 0.25\n8 1\n", columns="2") == read("a,b\n7,0.25\n8,1", columns="b") == [0.25, 1]
    assert read("z,x,y\n3,1,2\n", variables="xyz") == read("1,2,3", variables="xyz") == [1, 2, 3]
    assert not capsys.readouterr().err
    assert read("K,T,vol\n1,2,3\n", variables="xyz") == [1, 2, 3]
    assert "'k' as x, 't' as y, 'vol' as z" in capsys.readouterr().err


def test_subtotals_are_left_out_between_their_groups():
    assert read("a,t\nx,1\nx,2\nSubtotal,3\ny,4\ny,7\nSubtotal,11\nTotal,14\n") == [1, 2, 4, 7]


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ("dust,0.25 gas,0.75 max,1", True),
        ("dust,0.5 gas,0.5 total,0.5", True),
        ("dust,0.5 gas,0.25 total,0.125", True),
        ("summer,0.25 admin,0.75 totally,1", False),
    ],
)
def test_a_point_that_is_only_named_like_a_summary_is_kept(rows, warned, capsys):
    wanted = [float(row.split(",")[1]) for row in rows.split()]
    assert read("name,t\n" + rows.replace(" ", "\n")) == wanted
    assert ("line 4: the row" in capsys.readouterr().err) == warned


def test_a_plan_may_end_in_a_total(cli):
    plan = (DATA / "plan-v1.csv").read_text()
    wanted = cli("fit - -o f.h5", stdin=plan)
    assert cli("fit - -o f.h5", stdin=plan + "Total,17.5,3.25\n") == wanted


def test_a_doubtful_comma_is_not_answered_until_it_is_clear():
    batches = _points.read_points([b"t\n1\n", b"1,234\n", b"0,5\n"], "input")
    assert [list(batch) for batch in batches if batch] == [[1], [1.234, 0.5]]


PARTS = st.sampled_from([*"0119+-.,eD_ ١", "nan", "Inf", "1,234"])


@given(st.lists(st.lists(PARTS, max_size=4).map("".join), max_size=2), st.sampled_from(".,"))
def test_the_quick_way_takes_nothing_that_the_careful_way_would_not(texts, mark):
    reader = Numbers()
    reader.read([Cell("", 1, f"0{mark}5")])
    quick = reader.read_quickly(texts)
    if quick is not None:
        np.testing.assert_equal(quick, reader.read(Cell("", 2, text.strip()) for text in texts))


def test_roundings_follow_the_longest_numbers_of_a_column():
    texts = ["123.45", "0.5", "0.000012", "1.2E-020"]
    assert roundings(texts, map(float, texts)) == pytest.approx([5e-3, 5e-6, 5e-7, 5e-25], abs=0)


def test_a_table_without_a_header_gets_one_warning(cli):
    printed = cli(f"eval {SQRT}", stdin="0.25\t1\n" * 20_000)
    assert printed.count("Warning") == 1 and printed.count("\n") == 40_001
    for content in "0.25\t1 0\n", " 0.25 \n\t1\n", "t\ty\n0.25\t1\n1\t1\n":
        assert "Warning" not in cli(f"eval {SQRT}", stdin=content)


def test_a_workbook_is_told_to_be_saved_as_csv(cli):
    with zipfile.ZipFile("t.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
    assert "as CSV" in cli(f"eval {SQRT} --input t.xlsx", status=1)


@pytest.mark.parametrize(
    ("head", "unit", "points"),
    [(b"", b"0.125\n", 1), (b"", b"0.125 ", 1), (b"a,t\n", b"b,0.125\n", 1), (b"#", b" 0.125", 0)],
)
def test_memory_does_not_grow_with_the_input(monkeypatch, head, unit, points):
    def peak(blocks):
        content = itertools.chain([head], itertools.repeat(unit * 100, blocks))
        tracemalloc.start()
        total = sum(map(sum, _points.read_points(content, "input")))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert total == 12.5 * blocks * points
        return most

    monkeypatch.setattr(_points, "LONGEST", 999)
    assert peak(200) < peak(10) + 30_000


@pytest.mark.parametrize(
    ("head", "unit", "message"),
    [
        (b"", b"1", "longer than the limit"),
        (b"t,a\n", b"1, ", "longer than the limit"),
        (b"t,a\n", b'"\n",', "longer than the limit"),
        (b"t\n", b"1,234\n", "group thousands"),
    ],
)
def test_endless_input_that_would_have_to_be_kept_is_refused(monkeypatch, head, unit, message):
    monkeypatch.setattr(_points, "LONGEST", 999)
    monkeypatch.setattr(_points, "MOST_HELD", 999)
    content = itertools.chain([head], itertools.repeat(unit * 50, 999))
    with pytest.raises(nodelib.InputError, match=message):
        list(_points.read_points(content, "input"))
    assert next(content)


@pytest.mark.parametrize(("head", "form"), [("", "{}\n"), ("Run\na,t\n", "b,{}\r")])
def test_each_line_is_answered_before_the_next_is_sent(head, form):
    command = [sys.executable, "-m", "nodelib", "eval", SQRT]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        watchdog = threading.Timer(60, child.kill)
        watchdog.start()
        try:
            for t in 1, 0.25, 0.09:
                child.stdin.write((head * (t == 1) + form.format(t)).encode())
                child.stdin.flush()
                assert float(child.stdout.readline()) == pytest.approx(math.sqrt(t), abs=1e-11)
        finally:
            watchdog.cancel()
    assert child.returncode == 0


def test_long_input_is_printed_to_the_last_bit(cli):
    t = np.random.default_rng(0).random(20_000)
    printed = cli(f"eval {SQRT}", stdin="\n".join(map(repr, t.tolist())))
    assert printed.splitlines() == list(map(repr, nodelib.load(SQRT)(t).tolist()))


def test_derivatives_and_integrals(cli):
    def numbers(line):
        return [float(word) for word in cli(line).replace(",", " ").split()]

    nodelib.approximate(lambda t: np.exp(t) * np.array([1, 2j]), (-1, 1)).save("f.h5")
    parts = np.array([1, 0, 0, 2])
    assert numbers("eval f.h5 --derivative -0.5") == pytest.approx(parts * math.exp(-0.5))
    assert numbers("integral f.h5") == pytest.approx(parts * 2 * math.sinh(1))
    assert numbers("integral f.h5 0 -1") == pytest.approx(parts * math.expm1(-1))
    assert math.isnan(numbers("eval f.h5 --derivative --outside nan 2")[0])
    assert "outside the domain" in cli("integral f.h5 0 2", status=1)
    assert "both limits" in cli("integral f.h5 0", status=2)


def test_a_doubt_about_the_derivative_is_said_once(cli, monkeypatch):
    def doubtful(self, t, outside):
        if len(t):
            warnings.warn(f"few digits at {t[0]}", nodelib.AccuracyWarning, stacklevel=1)
        return t

    monkeypatch.setattr(nodelib.Approximation, "derivative", doubtful)
    assert cli(f"eval {SQRT} --derivative", stdin="0.5\n" * 40_000).count("Warning") == 1
