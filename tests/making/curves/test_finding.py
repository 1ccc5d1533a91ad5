"""Curves that are found unaided, or given as hints."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from curve_cases import BOTH, CURVES, UNIT, Case, fit, fitted, plus, random_case, wave, worst_miss
from numpy import cos, exp, inf, sin, sqrt
from scipy import special as sp
from scipy.integrate import quad

import nodelib
from nodelib._making._surfaces import Formula, fit_surface, make_order


def swept(names, quick, mark=pytest.mark.sweep):
    return [pytest.param(name, marks=[] if name in quick else mark) for name in names]


def slant(x):
    return 0.3 + 0.2 * x


def steep(x):
    return 3 * x - 1


# Each with the most curves on one line of constant x.
SHAPES = {
    "corners": (2, lambda x, y: (abs(x - 0.1) + abs(y) < 0.7) * exp(x * y), BOTH, BOTH),
    "ends on another": (
        2,
        lambda x, y: np.where(y > slant(x), np.where(y > steep(x), 1 + x, 2 + y * y), sin(x)),
        UNIT,
        UNIT,
        (slant, steep),
    ),
    "ends on an upright": (1, lambda x, y: (x > 0.4) * abs(y - x * x), UNIT, UNIT, (np.square,)),
    "turns back": (3, lambda x, y: abs(x - 0.5 - 0.3 * sin(7 * y)) * exp(y), UNIT, UNIT),
    "fold in a corner": (1, lambda x, y: np.where(y > sqrt(x), cos(x), y), UNIT, UNIT, (sqrt,)),
    "touches the sides": (2, lambda x, y: plus(1 - x * x - y * y) ** 2 * exp(x), BOTH, BOTH),
    "changes sign": (1, lambda x, y: abs(y - slant(x)) * (x - 0.45), UNIT, UNIT, (slant,)),
    "cubic spline": (1, lambda x, y: plus(y - slant(x)) ** 3 + cos(x * y), UNIT, UNIT, (slant,)),
    "four": (4, lambda x, y: sum(abs(y - k / 5 - sin(x + k) / 9) for k in range(1, 5)), UNIT, UNIT),
    "between scouts": (
        2,
        lambda x, y: cos(x + y) + plus(0.01 - (x - 0.3) ** 2 - (y - 0.7) ** 2),
        UNIT,
        UNIT,
    ),
    "infinite": (1, lambda x, y: np.maximum(x, y) * exp(-x - y), (0, inf), (0, inf)),
    "array": (
        2,
        lambda x, y: np.array([abs(y - x * x), cos(x * y), plus(y - 0.6 - x / 2) ** 2]),
        (0.1, 0.6),
        UNIT,
        (np.square,),
    ),
    "complex": (1, lambda x, y: sqrt(y - slant(x) + 0j) * exp(1j * x), UNIT, UNIT, (slant,)),
}


@pytest.mark.parametrize("name", swept(CURVES, ["Huber", "jump", "steep line"]))
def test_the_reference_functions_converge_unaided(name):
    s, case = fitted(name), CURVES[name]
    assert s.converged and len(s.curves) == len(case.curves) and worst_miss(s, case) < 3
    assert worst_miss(s.compile(), case) < 3


@pytest.mark.sweep
def test_their_median_calls():
    assert np.median([fitted(name).calls for name in CURVES]) < 15_000


def test_a_jump_is_placed_within_the_stated_shift():
    s, x = fitted("jump"), np.linspace(0, 1, 2001)
    assert np.abs(s.curves[0](x) - wave(x)).max() < 128 * np.spacing(1.0) / 4
    for way in BOTH:
        y = wave(x) + way * 128 * np.spacing(1.0)
        assert np.abs(s(x, y) - CURVES["jump"].g(x, y)).max() < 1e-7


def test_a_curve_that_has_left_follows_the_limit():
    x = np.linspace(0, 1, 301)
    assert np.abs(fitted("steep line").curves[0](x) - steep(x).clip(0, 1)).max() < 1e-9


@pytest.mark.parametrize("name", swept(SHAPES, ["array", "infinite"], pytest.mark.exhaustive))
def test_a_shape_is_served(name):
    count, *case = SHAPES[name]
    s = fit(Case(*case))
    assert s.converged and len(s.curves) == count and worst_miss(s, Case(*case)) < 3


@pytest.mark.sweep
@pytest.mark.parametrize(
    "case",
    [CURVES["threshold"], Case(lambda m, t: sp.ndtr(t - m), (0, 5), (-60, 10))],
    ids=["zero", "underflow"],
)
def test_a_relative_fit_serves_a_region_of_zeros(case):
    s = fit(case, relative=True)
    assert s.converged and worst_miss(s, case, relative=True) < 3
    assert s(case.x_domain[1], case.y_domain[0]) == 0


@pytest.mark.parametrize("seed", swept([0, 1, 2, 4, 5, 9], [0]))
def test_a_random_curve_is_not_missed_silently(seed):
    _, case = random_case(seed)
    s = fit(case)
    assert s.converged and worst_miss(s, case) < 10


@pytest.mark.parametrize(
    ("g", "x_domain", "y_domain"),
    [
        (sp.jv, (1, 10), (0, 50)),
        (lambda x, y: sin(30 * x * y), BOTH, BOTH),
        (lambda x, y: abs(x - 0.3) * exp(x * y) + abs(y - 0.6), UNIT, UNIT),
    ],
)
def test_a_function_without_curves_pays_next_to_nothing(g, x_domain, y_domain):
    plain, _ = fit_surface(make_order((x_domain, y_domain), 1e-8, None, None, None), Formula(g))
    s = fit(Case(g, x_domain, y_domain))
    assert s.converged and not len(s.curves) and s.calls <= 1.05 * plain.calls


@pytest.mark.parametrize(
    ("g", "says"),
    [
        (lambda x, y: abs(y - x) * abs(y + x / 2 - 0.6), r"curves that cross, near \(0.4, 0.4\)"),
        pytest.param(
            lambda x, y: abs(sin(17 * y - x)),
            "curves at x=.* at most 4",
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_tangled_curves_get_a_table_and_a_warning_that_says_why(g, says):
    with pytest.warns(nodelib.AccuracyWarning, match=says):
        s = nodelib.approximate2d(g, UNIT, UNIT, 1e-8, vectorized=True)
    x, y = np.random.default_rng(0).random((2, 5000))
    assert not s.converged and s.calls < 60_000
    assert s.error_estimate / 10 < np.abs(s(x, y) - g(x, y)).max() < 2 * s.error_estimate


@pytest.mark.parametrize("most", [1000, 2500])
def test_the_search_keeps_to_max_calls(most):
    s = fit(CURVES["jump"], max_calls=most)
    assert s.calls <= most and not s.converged


@pytest.mark.parametrize("name", ["dome", "steep line", "jump"])
def test_hints_save_the_search(name):
    s = fit(CURVES[name], curves=CURVES[name].curves[::-1])
    assert s.converged and s.calls < 3000 and worst_miss(s, CURVES[name]) < 3


def test_the_curves_of_one_fit_are_hints_for_the_next():
    s = fit(CURVES["jump"], curves=fitted("jump").curves)
    assert s.converged and s.calls < 3000


@pytest.mark.parametrize(
    "hints",
    [[cos, 0.5, lambda x: np.nan, lambda x: steep(x) + 1e-6], [steep, lambda x: 0.8 - x]],
)
def test_a_wrong_hint_costs_only_calls(hints):
    s = fit(CURVES["steep line"], curves=hints)
    assert s.converged and len(s.curves) == 1 and s.calls < 6000
    assert worst_miss(s, CURVES["steep line"]) < 3


@pytest.mark.sweep
def test_a_curve_that_the_hints_lack_is_found():
    s = fit(CURVES["Huber"], curves=[np.positive])
    assert s.converged and len(s.curves) == 2


@pytest.mark.parametrize(
    ("hints", "says"),
    [
        ("sin", "list of functions"),
        ([sin] * 5, "at most 4"),
        ([sin, "cos"], r"curves\[1\]"),
        ([lambda x: None], r"curves\[0\] must give a real number, but gave None at x="),
    ],
)
def test_a_malformed_hint_is_refused(hints, says):
    with pytest.raises(nodelib.InputError, match=says):
        nodelib.approximate2d(np.add, UNIT, UNIT, curves=hints)


@pytest.fixture(scope="module")
def boiling():
    return runpy.run_path(str(Path(__file__).parents[3] / "examples" / "boiling.py"))


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9, 0.999])
def test_the_examples_fluid_keeps_the_rule_of_equal_areas(boiling, p):
    liquid, vapour = boiling["saturated"](p)
    heat = boiling["one_phase"](liquid, p)[0]
    area = quad(lambda v: 8 * heat / (3 * v - 1) - 3 / v**2, liquid, vapour, epsrel=1e-12)[0]
    assert boiling["one_phase"](vapour, p)[0] == pytest.approx(heat, rel=1e-12)
    assert area == pytest.approx(p * (vapour - liquid), rel=1e-10)


@pytest.mark.sweep
def test_the_example_of_a_boiling_fluid(boiling, capsys):
    boiling["main"]()
    printed = capsys.readouterr().out
    assert "converged=True" in printed and printed.endswith("the curve has 0.500000\n")
    assert float(printed.split("largest error: ")[1].split(",")[0]) < 3e-8
