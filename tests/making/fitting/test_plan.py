import json
import math
import pickle
import re
import warnings

import numpy as np
import pytest
from functions import CASES, HALF, LINE, UNIT, hard_points, inf
from scipy import special
from truth import DATA, ROOT

from nodelib import AccuracyWarning, FileError, InputError, approximate, plan


@pytest.mark.parametrize(
    ("g", "domain", "options"),
    [
        (lambda t: np.sqrt(t * (1 - t)), UNIT, {"exponents": (0.5, 0.5), "d": 1.4, "n": 41}),
        (lambda t: np.exp(np.sqrt(t)), UNIT, {}),
        (lambda t: np.sqrt(1 - t) * np.log(1 - t), UNIT, {}),
        (lambda t: special.betainc(0.3, 0.4, t), UNIT, {"exponents": (0.3, 0.4), "n": 80}),
        (special.ellipk, UNIT, {"exponents": (1, 1)}),
        (np.arccos, (-1, 1), {"exponents": (0.5, 0.5)}),
        (lambda t: t**3 / np.expm1(t), HALF, {"decay": "exponential", "exponents": (2, 1)}),
        (lambda t: special.kv(0.5, t), HALF, {"decay": "exponential", "exponents": (-0.5, 1)}),
        (lambda t: np.exp(-t / 50), HALF, {"decay": "exponential", "exponents": (1, 0.02)}),
        (lambda t: t**-1.5, (1, inf), {}),
        (np.arctan, LINE, {"exponents": (1, 1)}),
        (lambda t: np.cos(t) * np.exp(-((t - 3) ** 2)), LINE, {"decay": "gaussian", "center": 3}),
        (
            lambda t: t * t * np.exp(-t * t / 2),
            LINE,
            {"decay": "gaussian", "exponents": (0.5, 0.5)},
        ),
        (special.erf, LINE, {"decay": "exponential", "exponents": (1, 1), "scale": 0.5}),
        (
            lambda t: t * t * np.exp(-t * t),
            HALF,
            {"decay": "gaussian", "exponents": (2, 1), "d": 0.4},
        ),
    ],
)
def test_a_plan_gives_twelve_digits_in_one_round(g, domain, options):
    planned, t = pickle.loads(pickle.dumps(plan(domain, **options))), hard_points(domain)
    assert np.all(np.diff([domain[0], *planned.points, domain[1]]) > 0)
    with np.errstate(all="ignore"):
        values, exact = g(planned.points), np.nan_to_num(g(t))
    f = planned.fit(values)
    assert f.converged and f.calls == len(planned.points) and f.n <= options.get("n", 401)
    np.testing.assert_allclose(f(t), exact, rtol=1e-11, atol=1e-11)


def fitted(g, domain, **options):
    """Return the result of a plan, and the d that its warning names as sure to do."""

    def value(t):
        try:
            return g(t)
        except (ArithmeticError, ValueError):
            return math.nan

    planned = plan(domain, **options)
    with np.errstate(all="ignore"):
        values = [value(t) for t in planned.points.tolist()]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f = planned.fit(values)
    named = caught and re.search(r"plan again with d=([\d.]*\d)", str(caught[0].message))
    return f, float(named[1]) if named else None


ADVICE = re.findall(
    r"^\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|.* (\d+) to (\d+) \|$",
    (ROOT / "docs" / "plans.md").read_text("utf-8"),
    re.MULTILINE,
)
ENDS = [
    (lambda t: 1, (1, 1)),
    (lambda t: np.sqrt(t * (1 - t)), (0.5, 0.5)),
    (lambda t: t * np.log(t), None),
    (lambda t: t**-0.5, (-0.5, 1)),
]


@pytest.mark.parametrize("row", [0, *(pytest.param(i, marks=pytest.mark.sweep) for i in (1, 2, 3))])
def test_the_manuals_advice_for_d_holds_up_to_its_limits(row):
    d, waves, distance, *counts = map(float, ADVICE[row])
    assert [len(plan(UNIT, ends, d=d).points) for ends in ((1, 1), None)] == counts
    poles = [-distance, 1 + distance, *(x + 1j * distance for x in (0, 0.25, 0.5, 0.8))]
    factors = [
        *(lambda t, phase=phase: np.cos(2 * np.pi * waves * t + phase) for phase in (0, 1, 2)),
        *(lambda t, pole=pole: 1 / (t - pole) for pole in poles),
        lambda t: np.exp(-6 * waves * t),
    ]
    missed = [
        (i, ends)
        for i, factor in enumerate(factors)
        for power, ends in ENDS
        if not fitted(lambda t, a=factor, b=power: a(t) * b(t), UNIT, exponents=ends, d=d)[
            0
        ].converged
    ]
    assert not missed


# These need a scale, an exponent or another decay, whatever d is.
MISDESCRIBED = {"Planck in metres", "Lorentz line", "narrow pulse", "Student", "t^0.03", "erf"}
OFTEN = {"J_1/3(10t)", "sech", "Runge"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in OFTEN else pytest.mark.sweep)
        for name in CASES
        if name not in MISDESCRIBED
    ],
)
def test_the_d_that_a_failed_fit_names_does_serve(name):
    g, _, domain, options = CASES[name]
    assert fitted(g, domain, **options)[0].converged or name == "Runge"
    for hopeful in {"d": 1.57}, {"d": 3}, {"d": 1.4, "n": 31}:
        f, d = fitted(g, domain, **options | hopeful)
        assert f.converged or d or name == "Runge"
        assert not d or fitted(g, domain, **options, d=d)[0].converged


def test_the_d_for_a_gaussian_plan_is_in_units_of_t():
    def g(t):
        return np.exp(-((t / 10) ** 2)) / (100 + t * t)

    options = {"decay": "gaussian", "exponents": (0.01, 0.01)}
    _, d = fitted(g, LINE, d=20, **options)
    assert 3 < d < 10 and fitted(g, LINE, d=d, **options)[0].converged


def test_the_rule_that_is_asked_for_is_the_one_used():
    planned = plan(UNIT, exponents=(0.5, 0.5), d=1.4, n=41)
    assert (planned.n, planned._frame.d) == (41, 1.4) and len(planned.points) < 70


def test_distances_serve_where_points_round_onto_an_end():
    planned = plan((1, 2), exponents=(1, 0.2), distances=True)
    f = planned.fit(planned.distances[1] ** 0.2)
    assert f(2 - 2.0**-52) == pytest.approx(2 ** (-52 * 0.2), abs=1e-12)


@pytest.mark.parametrize(
    "g", [lambda t: np.abs(t - 0.3), lambda t: t**0.1, lambda t: np.sin(40 * t)]
)
def test_a_plan_that_does_not_suit_the_function_says_so(g):
    planned, t = plan(UNIT, exponents=(0.5, 0.5), d=1.4, n=41), hard_points(UNIT, 900)
    with pytest.warns(AccuracyWarning):
        f = planned.fit(g(planned.points))
    assert not f.converged and np.abs(f(t) - g(t)).max() <= 10 * f.error_estimate


def test_a_gaussian_plan_for_two_different_limits_names_the_remedy():
    planned = plan(LINE, decay="gaussian")
    with pytest.warns(AccuracyWarning, match="decay='exponential'"):
        planned.fit(special.erf(planned.points))


def test_any_one_wrong_value_is_noticed():
    planned = plan(UNIT, exponents=(0.5, 0.5), d=1.4, n=41)
    t = hard_points(UNIT, 300)
    for i in range(len(planned.points)):
        values = np.sqrt(planned.points * (1 - planned.points))
        values[i] += 1e-6
        with pytest.warns(AccuracyWarning):
            f = planned.fit(values)
        assert np.abs(f(t) - np.sqrt(t * (1 - t))).max() <= 10 * f.error_estimate


def test_bad_values_are_refused():
    planned = plan(UNIT)
    with pytest.raises(InputError, match="one entry for each"):
        planned.fit([1, 2])
    with pytest.raises(InputError, match=r"not finite at t=0\.[456]"):
        planned.fit(np.where(np.abs(planned.points - 0.5) < 0.1, math.nan, 1))
    with pytest.raises(InputError, match="not finite"):
        planned.fit(np.full(len(planned.points), math.nan))


@pytest.mark.parametrize(
    ("g", "domain", "t"),
    [
        (lambda t: np.exp(1 / t) / (t * np.expm1(1 / t)) ** 2, UNIT, [8e-4, 1e-5, 1e-300]),
        (lambda t: np.exp(t) / (1 + np.exp(t)) ** 2, HALF, [3715, 1e5, 1e300]),
    ],
)
def test_past_an_overflow_a_plan_keeps_to_the_limit(g, domain, t):
    planned = plan(domain, exponents=(1, 1), d=0.3)
    with np.errstate(all="ignore"):
        f = planned.fit(g(planned.points))
    assert f.converged and np.abs(f(t)).max() < 1e-12


@pytest.mark.parametrize("g", [special.ndtri, lambda t: np.log(t) ** 2])
def test_a_plan_with_an_overstated_blow_up_does_not_converge(g):
    planned = plan(UNIT, exponents=(-0.25, -0.25))
    with pytest.warns(AccuracyWarning, match="does not grow like a power"):
        assert not planned.fit(g(planned.points)).converged


def test_a_plan_follows_a_straight_tail_and_says_how_far():
    planned = plan(LINE, (1, -1), "exponential")
    with pytest.warns(AccuracyWarning, match="only as far as 5e"):
        f = planned.fit(np.logaddexp(0, planned.points))
    np.testing.assert_allclose(f([50, 1e99]), [50, 1e99], rtol=1e-12)


def test_the_same_arguments_give_the_points_of_release_1_0_0():
    for entry in json.loads((DATA / "plans-1.0.0.json").read_text()):
        points = plan(tuple(map(float, entry["domain"])), **entry["options"]).points
        np.testing.assert_allclose(points, entry["points"], rtol=1e-13)


def test_only_the_rules_of_a_given_table_are_used():
    def g(t):
        return np.exp(np.sqrt(t))

    table = DATA / "table-v1.h5"  # its largest rule has 21 nodes
    assert plan(UNIT, (0.5, 1), table=table).n == 21 < plan(UNIT, (0.5, 1)).n
    for rtol in 1e-5, 1e-12:
        f, t = approximate(g, UNIT, rtol=rtol, table=table), hard_points(UNIT)
        rules = [part.n for part in f._model.pieces.parts if hasattr(part, "domain")]
        assert f.converged and np.abs(f(t) - g(t)).max() < 3 * rtol and max(rules, default=0) <= 21
    with pytest.raises(FileError):
        approximate(lambda t: pytest.fail("g was called"), UNIT, table=DATA / "none.h5")
