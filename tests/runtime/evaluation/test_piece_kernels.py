"""Series, rules and rows of pieces, on every back end and over the whole range of floats."""

import mpmath as mp
import numpy as np
import pytest
from made_up import alone, evaluate, exact, falling, mixed, rule, series

from nodelib import approximate
from nodelib._runtime._evaluation import LARGEST, Chart, Pieces, Variable, constant, pieces_kernel

RNG = np.random.default_rng(0)
TINIEST = 5e-324
ULPS = 1.5e-15
ALL_SIZES = np.concatenate([10 ** RNG.uniform(-323, 308, 60), [TINIEST, 1e-310, 1, LARGEST]])
NEAR_ZERO = 10 ** RNG.uniform(-300, 0, 20) * RNG.choice([-1, 1], 20)
UNIT = np.concatenate([RNG.uniform(-1, 1, 40), [-1, 1]])
P = falling(RNG, 25)
LINE = Variable("linear", 0.0, 1.0)

# A series, points, and the relative error that is allowed.
SERIES = {
    **{f"{n}-terms": (series(LINE, falling(RNG, n)), UNIT, ULPS) for n in (1, 2, 3, 4, 5, 130)},
    "cut-off": (series(LINE, P), [-LARGEST, -2, 1.5, LARGEST], ULPS),
    "shifted": (series(Variable("linear", 1.0, 2.0, 500.0, 3.0), P), 1001 + 6 * UNIT, ULPS),
    "subnormal-unit": (series(Variable("linear", 0.0, 1e-310), P), UNIT * 1e-310, ULPS),
    "largest-unit": (series(Variable("linear", 0.0, LARGEST), P), UNIT * LARGEST, ULPS),
    "subnormal-values": (series(LINE, P * 1e-310), UNIT, ULPS),
    "overflowing-values": (series(LINE, [1.5e308, 0, -1e308, 1e307]), UNIT, 2 * ULPS),
    **{
        f"log-unit-{unit}": (series(Variable("log", 0.0, unit, 3.0, 1500.0), P), ALL_SIZES, ULPS)
        for unit in (1e-300, 0.7, 1e300)
    },
    "log-mirrored": (series(Variable("log", 0.0, 3.0, 0.0, 750.0), P), -ALL_SIZES, ULPS),
    "log-far-out": (series(Variable("log", 0.0, 1.0, 690.5), P), 1e300 * np.exp(UNIT), ULPS),
    "log-near-1": (series(Variable("log", 0.0, 1.0, 0, 9.0, 1e-9), P), 1 + UNIT * 1e-7, ULPS),
    "log-log": (series(Variable("log", 0.0, 1.0, 0.0, 7.0, 2.0), P), ALL_SIZES, ULPS),
    "sinh": (series(Variable("sinh", 0.1, 0.01, 0.0, 5.0), P), UNIT, ULPS),
    "sinh-far-out": (series(Variable("sinh", 0.0, 1e-9, 0.0, 720.0), P), -ALL_SIZES, ULPS),
    "asinh-near-0": (series(Variable("sinh", 0.0, 1.0), [0, 1]), [*NEAR_ZERO, *UNIT], ULPS),
    "bend-near-0": (series(Variable("sinh", 0.0, 1.0, bend=3.0), [0, 1]), NEAR_ZERO, ULPS),
    **{
        f"power-{power}-unit-{unit}": (
            series(Variable("linear", 0.0, unit), [size], power=power),
            ALL_SIZES,
            ULPS,
        )
        for size, power, unit in [(1e-10, -2, 1), (-1e300, 0.7, 1e300), (1e-320, 1 / 3, 1e-300)]
    },
    "small-envelope": (series(LINE, P, [0.5, -1, 0.1]), UNIT, ULPS),
    "past-both-limits": (series(LINE, [-1], [0, 760]), np.linspace(-1, 1, 201), 2e-13),
    "large-against-small": (series(LINE, P * 1e-300, [1000, 400]), UNIT, 2e-13),
    "all-at-once": (
        series(Variable("log", 0.0, 1e5, 0.0, 760.0), P, [3, 300, -2], power=-1.1),
        ALL_SIZES,
        2e-13,
    ),
    "zero-times-huge": (series(LINE, [0], [1e300], power=1e300), ALL_SIZES, 0),
    "kept-overflow": (series(LINE, [-np.inf], power=-3), ALL_SIZES, 0),
}


@pytest.mark.parametrize("case", SERIES)
def test_a_series_is_right_to_rounding(backend, case):
    part, t, allowed = SERIES[case]
    wanted = np.zeros(len(t)) if case == "zero-times-huge" else [exact(part, x) for x in t]
    np.testing.assert_allclose(alone(part, t)[:, 0], wanted, rtol=allowed, atol=TINIEST)
    singly = [alone(part, [x])[0, 0] for x in t[:8]]
    np.testing.assert_allclose(singly, wanted[:8], rtol=allowed, atol=TINIEST)


@pytest.mark.parametrize("case", SERIES)
def test_the_reference_formula_agrees(case):
    part, t, _ = SERIES[case]
    with np.errstate(all="ignore"):
        found = part.values(np.array(t, float))
    np.testing.assert_allclose(found, alone(part, t), rtol=5e-13, atol=2 * TINIEST)


def test_components_keep_their_own_sizes_and_powers(backend):
    variable, sizes, powers = Variable("log", 0.0, 1.0, 0.0, 750.0), [1e-300, 1, 1e300], [1, 0, -1]
    found = alone(series(variable, P * sizes, power=powers), ALL_SIZES)
    for column, size, power in zip(found.T, sizes, powers, strict=True):
        wanted = [exact(series(variable, P * size, power=power), t) for t in ALL_SIZES]
        np.testing.assert_allclose(column, wanted, rtol=ULPS, atol=TINIEST)


CHARTS = {
    "finite": (Chart("finite", 0.0, 2.0, 0.0, 2.0), lambda t: t / (2 - t)),
    "half-algebraic": (Chart("half-algebraic", 0.0, np.inf, 0.0, 1.0), lambda t: t),
    "half-exponential": (Chart("half-exponential", 0.0, np.inf, 0.0, 1.0), mp.expm1),
    "line-algebraic": (
        Chart("line-algebraic", -np.inf, np.inf, 0.0, 1.0),
        lambda t: mp.exp(2 * mp.asinh(t)),
    ),
}


@pytest.mark.parametrize("name", CHARTS)
@pytest.mark.parametrize(
    ("size", "growth"),
    [(1e-10, (-2, 1)), (1e300, (1.5, 0.5)), (-1.7e308, (1, 1)), (1e-300, (1, -1))],
)
def test_a_rules_envelope_leaves_the_range_only_with_its_value(backend, name, size, growth):
    chart, odds = CHARTS[name]
    t = np.array([1e-155, 700, 1300, *ALL_SIZES])
    t = t[t < (1e4 if name == "half-exponential" else chart.high)]
    with mp.workdps(40):
        e = [odds(mp.mpf(x)) for x in t]
        wanted = [mp.nstr(size * (1 + 1 / x) ** -growth[0] * (1 + x) ** -growth[1], 30) for x in e]
    found = alone(rule(chart, [size, size], growth), t, chart.low, chart.high)[:, 0]
    np.testing.assert_allclose(found, list(map(float, wanted)), rtol=3e-13, atol=2 * TINIEST)


@pytest.mark.parametrize("kind", ["half-algebraic", "half-exponential"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_half_line_is_measured_from_its_end_whatever_center_is_given(backend, kind, side):
    low, high = sorted([3.0 * side, np.inf * side])
    r = np.geomspace(1e-3, 30, 20)
    part = rule(Chart(kind, low, high, 0.0, 1.0), [0, 1][::side])
    wanted = r / (1 + r) if kind == "half-algebraic" else -np.expm1(-r)
    np.testing.assert_allclose(alone(part, side * (3 + r), low, high)[:, 0], wanted, rtol=1e-12)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tail_that_starts_at_a_singular_point_inside_is_right(backend, side):
    domain = sorted([0, np.inf * side])
    f = approximate(lambda t: max(side * t - 1, 0) ** 1.5, domain, relative=True)
    r = np.array([0.25, 4, 100])
    for h in f, f.compile():
        np.testing.assert_allclose(h(side * (1 + r)), r**1.5, rtol=1e-11)


def test_a_rule_with_signs_is_the_exponential_of_its_sum(backend):
    t, chart = np.linspace(0, 2, 203)[1:-1], CHARTS["finite"][0]
    part = rule(chart, [[-760, 0], [720, 1]], signs=np.array([-1.0, 1.0]))
    with np.errstate(over="ignore"):
        wanted = np.column_stack([-np.exp(740 * t.astype(np.longdouble) - 760), np.exp(t / 2)])
        wanted = wanted.astype(float)
    found = alone(part, t, 0, 2)
    np.testing.assert_allclose(found[:, 0], wanted[:, 0], rtol=4e-13, atol=TINIEST)
    np.testing.assert_allclose(found[:, 1], wanted[:, 1], rtol=ULPS)
    assert found[0, 0] == 0 and found[-1, 0] == -np.inf


def piece_by_piece(pieces, t):
    wanted = np.full((len(t), pieces.width), np.nan)
    with np.errstate(all="ignore"):
        for part, low, high in zip(pieces.parts, pieces.edges, pieces.edges[1:], strict=False):
            inside = (low < t) & (t < high)
            wanted[inside] = part.values(t[inside])
    for edge, values in zip(pieces.edges, pieces.edge_values, strict=True):
        wanted[t == edge] = values
    return wanted


@pytest.mark.parametrize(
    ("count", "width"), [(1, 1), (2, 1), (3, 2), (6, 1), (12, 1), (13, 1), (300, 1), (7, 70)]
)
def test_every_point_finds_its_piece_or_edge(backend, count, width):
    pieces, rng = mixed(count, width), np.random.default_rng(count)
    beside = [np.nextafter(pieces.edges, side) for side in (-9, 9)]
    special = np.concatenate([pieces.edges, *beside, [np.nan, -0.0, np.inf, -np.inf, 7]])
    plain = rng.uniform(-1, 3, 3000)
    t = np.concatenate([np.sort(plain), plain, rng.permutation([*plain, *special]), special])
    wanted, kernel = piece_by_piece(pieces, t), pieces_kernel(pieces)
    for length in *range(1, 20), 257, 1023, 1024, 1025, len(t):
        for part in slice(length), slice(-length, None), slice(4000, 4000 + length):
            out = np.empty_like(wanted[part])
            assert kernel.many(t[part], out) == np.any((t[part] < -1) | (t[part] > 3))
            np.testing.assert_allclose(out, wanted[part], rtol=1e-14)
    if width == 1:
        singly = [kernel.one(x) for x in t[-100:]]
        kernel.many(t, t)
        np.testing.assert_allclose(t, wanted[:, 0], rtol=1e-14)
        np.testing.assert_allclose(singly, t[-100:], rtol=1e-14 * (backend == "numpy"))


@pytest.mark.parametrize("stray", [np.nan, -1.0, 3.0, 3.5])
def test_one_stray_is_noticed_anywhere_in_an_array(backend, stray):
    pieces = mixed(1, 1)
    for place in range(19):
        t = np.where(np.arange(19) == place, stray, 0.5)
        np.testing.assert_allclose(evaluate(pieces, t), piece_by_piece(pieces, t), rtol=1e-14)
    assert np.isnan(evaluate(pieces, [np.nan] * 9)).all()


def test_infinite_edges_and_values_and_negative_zero_are_kept(backend):
    parts = constant(np.array([-0.0])), constant(np.array([np.inf]))
    pieces = Pieces(np.array([-np.inf, 0, np.inf]), np.array([[1], [np.nan], [-np.inf]]), parts)
    found = evaluate(pieces, [-np.inf, -LARGEST, -TINIEST, -0.0, 0, TINIEST, np.inf])[:, 0]
    np.testing.assert_array_equal(found, [1, 0, 0, np.nan, np.nan, np.inf, -np.inf])
    assert np.signbit(found[1:3]).all()


def test_a_lone_rule_serves_only_its_piece_and_takes_the_edges_values(backend):
    part = rule(CHARTS["finite"][0], [0, 2])
    for high, wanted in (2.0, [7, 0.5, 1.5, 8]), (1.0, [7, 0.5, np.nan, np.nan]):
        pieces = Pieces(np.array([0, high]), np.array([[7.0], [8.0]]), (part,))
        np.testing.assert_allclose(evaluate(pieces, [0, 0.5, 1.5, 2])[:, 0], wanted)
