"""What is said of a result is true: in its header, in `info` and in its plot."""

import json
import pickle
import re
from pathlib import Path

import h5py
import my_weights
import numpy as np
import pytest
from door_cases import fitted
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from truth import DATA

import nodelib
from nodelib._runtime._models import bound_text, describe
from nodelib._targets._plots import new_figure

RULES = {
    "shipped": (
        lambda: nodelib.lookup(nodelib.DoubleExp(0.5, 0.6), 1.45, tol=1e-4),
        "standard.h5, shipped",
    ),
    "exact": (
        lambda: nodelib.lookup(nodelib.SingleExp(0.9, 0.56), 3, n=17, exact=True),
        "interpolated|no table",
    ),
    "own": (
        lambda: nodelib.lookup(my_weights.bessel, 1.3, n=21, table=DATA / "table-v1.h5"),
        r"table-v1\.h5;",
    ),
}


def interpolant(rule, form=1):
    return rule.interpolate(lambda x: rule.weight(x) * np.cos(x), form)


def header(f, path):
    f.export(path)
    return " ".join(re.sub(r"(?m)^ ?[*!]", "", Path(path).read_text()[:3000]).split())


@pytest.mark.parametrize("name", RULES)
def test_an_interpolants_copy_names_its_rule_everywhere(name, cli):
    rule, table = pickle.loads(pickle.dumps(RULES[name][0]())), RULES[name][1]
    p = interpolant(rule)
    p.save("p.h5")
    loaded = pickle.loads(pickle.dumps(nodelib.load("p.h5").compile()))
    titles = [f.plot(new_figure().subplots()).get_title() for f in (p, loaded)]
    headers = header(p, "f.h"), header(loaded, "f.f90")
    for text in *headers, *titles, cli("info p.h5"):
        assert str(rule.weight) in text and re.search(table, text)
        assert bound_text(rule.error_bound) in text and "- g(t)|" not in text
    for text in headers:
        assert f"d = {rule.d!r}, n = {rule.n} " in text and "|f(t) - p(t)| <= 1e-12" in text
        assert ("Proven: yes" in text) == rule.proven != ("Proven: no" in text)
    assert all(("not proven" in title) != rule.proven for title in titles)
    facts = json.loads(cli("info p.h5 --format json"))
    wanted = {"d": rule.d, "rule_n": rule.n, "error_bound": rule.error_bound, "proven": rule.proven}
    assert wanted.items() <= facts.items() and "from the interpolant" in repr(loaded)


def test_the_bound_is_not_claimed_for_what_it_does_not_bound():
    rule = RULES["shipped"][0]()
    p = interpolant(rule)
    assert "The error of f is that, plus" in describe(p.compile()._model)["Bound"]
    for f, source in [
        (interpolant(rule, form=2).compile(), "form 2"),
        (p.derivative().compile(), "the derivative of the interpolant"),
        (p.derivative().antiderivative(), "the antiderivative of the derivative of the"),
    ]:
        words = describe(f._model)
        assert source in words["Source"] and "does not bound" in words["Bound"]


def test_a_check_against_what_was_sampled_says_why_it_fails():
    rule = RULES["shipped"][0]()
    p = interpolant(rule)
    failed = p.compile().check(lambda x: rule.weight(x) * np.cos(x), 100)
    assert p.compile().check(p, 100) and not failed and "copy of an interpolant" in str(failed)
    assert "(absolute)" in str(failed)


def test_the_letters_differ_from_the_functions_name():
    model = interpolant(RULES["shipped"][0]()).compile()._model
    assert "|p(t) - q(t)|" in describe(model, "p")["Copy"]
    assert "|g(x, y) - h(x, y)|" in describe(fitted("plain")._surface, "g")["Promise"]


def test_a_changed_origin_fails_the_checksum(tmp_path):
    interpolant(RULES["exact"][0]()).save(tmp_path / "p.h5")
    with h5py.File(tmp_path / "p.h5", "r+") as file:
        file.attrs["origin"] = np.bytes_(file.attrs["origin"].replace(b"false", b"true"))
    with pytest.raises(nodelib.FileError, match="checksum"):
        nodelib.load(tmp_path / "p.h5")


@given(st.floats(1e-300, 1e300))
def test_a_printed_bound_is_still_one(bound):
    assert bound <= float(bound_text(bound)) <= 1.011 * bound


@pytest.mark.parametrize(
    ("relative", "words", "kind"),
    [
        (None, "also at most 1e-06 |g(t)|", "(absolute; less where g is small)"),
        (False, "S is the larger of", "(absolute)"),
        (True, "S is |g(t)|", "(relative)"),
    ],
)
def test_each_promise_has_its_words(relative, words, kind):
    f = nodelib.approximate(special.gamma, (1e-3, 30), relative=relative)
    promise = describe(f._model)["Promise"]
    assert words in promise and ("also" in promise) == (relative is None) and kind in repr(f)
