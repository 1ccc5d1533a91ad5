"""approximate: accuracy, cost, and honesty."""

import math
import warnings
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from functions import CASES, HALF, LINE, UNIT, hard_points, inf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from truth import shared

from nodelib import AccuracyWarning, Approximation, InputError, approximate


@shared
def solved(name):
    g, _, domain, options = CASES[name]
    return approximate(g, domain, **options)


@cache
def truth(name):
    case = CASES[name]
    t = np.concatenate(
        [hard_points(case.domain), [3.7e-3, 49.9, 50.02, 99.3, 101] * (case.domain == LINE)]
    )
    with mp.workdps(50):
        return t, np.array([mp.re(case.exact(mp.mpf(point))) for point in t], float)


@pytest.mark.parametrize("name", CASES)
def test_real_functions_get_twelve_digits_up_to_their_ends(backend, name):
    f, (t, exact) = Approximation(solved(name)._model), truth(name)
    assert f.converged
    error = np.abs(f(t) - exact)
    if np.isinf(f(CASES[name].domain)).any():  # a blow-up is held to its own size, point by point
        assert np.all(error <= 1e-11 * np.maximum(np.abs(exact), 1))
    else:
        assert error.max() <= min(1e-11 * np.abs(exact).max(), 10 * f.error_estimate)


@pytest.mark.parametrize("periods", [3, 5, 8, 12, 20])
def test_oscillations_are_resolved_without_starving_the_ends(periods):
    def g(t):
        return np.sqrt(t) * np.sin(2 * np.pi * periods * t)

    f, t = approximate(g, UNIT), hard_points(UNIT, 2000)
    assert f.converged and np.abs(f(t) - g(t)).max() < 1e-12


def test_the_median_function_takes_few_calls():
    assert np.median([solved(name).calls for name in CASES]) <= 85
    assert np.median([approximate(c.g, c.domain, check=0).calls for c in CASES.values()]) <= 74


def _mapped(kind, a, scale):
    """Return a domain, its decay, and the map to (s, 1 - s)."""
    if kind == "finite":
        b = a + scale
        return (a, b), "algebraic", lambda t: ((t - a) / (b - a), (b - t) / (b - a))
    if kind == "half":
        return (
            (a, inf),
            "algebraic",
            lambda t: (1 / (1 + scale / (t - a)), 1 / (1 + (t - a) / scale)),
        )
    if kind == "mirror":
        return (
            (-inf, a),
            "exponential",
            lambda t: (-np.expm1((t - a) / scale), np.exp((t - a) / scale)),
        )
    return (
        LINE,
        "exponential",
        lambda t: np.exp(-np.logaddexp(0, [(a - t) / scale, (t - a) / scale])),
    )


@pytest.mark.sweep
@settings(max_examples=150)
@given(
    kind=st.sampled_from(["finite", "finite", "half", "mirror", "line"]),
    shift=st.sampled_from([0, 1, -3.7, 100]),
    log_scale=st.floats(-3, 3),
    exponents=st.tuples(st.floats(0.08, 3), st.floats(0.08, 3)),
    limits=st.tuples(st.sampled_from([0, 1.3]), st.sampled_from([0, -0.4])),
    place=st.floats(-0.2, 1.2),
    log_height=st.floats(-2.5, 0.5),
    log_residue=st.floats(-13, 0),
    rtol=st.sampled_from([1e-5, 1e-9, 1e-12]),
    hinted=st.booleans(),
)
def test_convergence_is_never_claimed_falsely(
    kind, shift, log_scale, exponents, limits, place, log_height, log_residue, rtol, hinted
):
    scale, height = 10**log_scale, 10**log_height
    domain, decay, fractions = _mapped(kind, shift * scale, scale)

    def g(t):
        s, rest = fractions(t)
        pole = 10**log_residue * (height / (s - place - 1j * height)).real
        return s ** exponents[0] * rest ** exponents[1] + limits[0] * rest + limits[1] * s + pole

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        hint = exponents if hinted and decay == "algebraic" else None
        f = approximate(g, domain, hint, decay, rtol=rtol)
    t = np.concatenate([hard_points(domain), scale * (shift + np.sinh(np.linspace(-5, 5, 9999)))])
    t = t[(domain[0] < t) & (t < domain[1])]
    exact = g(t)
    # The promise allows for what four ulps of t would change.
    inside = np.clip(t + np.outer([-4, 4], np.spacing(t)), t.min(), t.max())
    rough = np.max([np.abs(g(points) - exact) for points in inside], axis=0)
    error = (np.abs(f(t) - exact) - rough).max()
    assert error <= 10 * f.error_estimate
    assert not f.converged or error <= 10 * rtol * np.abs(exact).max()


def noisy(t):
    return math.sqrt(t) + 1e-7 * np.random.default_rng(abs(hash(float(t)))).uniform(-1, 1)


@pytest.mark.parametrize(
    ("g", "options"),
    [
        (lambda t: abs(t - 0.3), {}),
        (lambda t: float(t > 0.3), {}),
        (lambda t: abs(t - 0.3) ** 0.1, {}),
        (lambda t: 1 / ((t - 0.3) ** 2 + 1e-8), {}),
        (lambda t: math.exp(t) + 1e-12 / ((t - 0.3) ** 2 + 1e-12), {}),
        (lambda t: math.sin(2000 * t), {}),
        (lambda t: t**-0.5, {}),
        (lambda t: (1 - t) ** -0.75, {"exponents": (1, -0.5)}),
        (lambda t: 1 / math.log(t / 2), {}),
    ],
)
def test_what_no_single_rule_can_fit_converges_in_pieces(g, options):
    f = approximate(g, UNIT, **options)
    t = np.concatenate([hard_points(UNIT), np.linspace(0.001, 0.999, 999), [0.3, 0.3000007]])
    exact = np.array([g(point) for point in t])
    size = np.abs(exact).max() if np.isfinite(f(UNIT)).all() else 1
    assert f.converged and np.max(np.abs(f(t) - exact) / np.maximum(np.abs(exact), size)) < 1e-11


@pytest.mark.parametrize(
    ("g", "options", "cause"),
    [
        (noisy, {}, "noise"),
        (lambda t: math.sin(2000 * t), {"max_calls": 500}, "oscillate"),
        (lambda t: math.sin(20 * t), {"n": 20}, "more nodes"),
        (math.sqrt, {"rtol": 1e-15}, "rounding"),
    ],
)
def test_a_miss_is_reported_with_its_cause_and_a_fair_estimate(g, options, cause):
    with pytest.warns(AccuracyWarning, match=cause) as caught:
        f = approximate(g, UNIT, **options)
    t = np.concatenate([hard_points(UNIT), np.linspace(0.001, 0.999, 999)])
    assert not f.converged and f.calls <= 1500
    assert np.abs(f(t) - [g(point) for point in t]).max() <= 10 * f.error_estimate
    assert f.n <= options.get("n", 2 * f.calls) and caught[0].filename == __file__


@pytest.mark.parametrize("exponents", [None, (-0.25, -0.25)])
@pytest.mark.parametrize("g", [special.ndtri, lambda t: np.log(t * (1 - t)) ** 2])
def test_a_power_of_a_logarithm_works_whether_or_not_it_is_declared(g, exponents):
    f, t = approximate(g, UNIT, exponents), hard_points(UNIT)
    assert f.converged
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11, atol=1e-11)


def test_exponents_that_are_too_large_are_corrected_from_the_samples():
    f = approximate(math.sqrt, UNIT, exponents=(2, 2))
    assert f.converged and f(1e-20) == pytest.approx(1e-10, abs=1e-12)


@pytest.mark.parametrize("vectorized", [None, True])
@pytest.mark.parametrize("domain", [(1, 2), (3, inf), (-inf, -3)])
def test_calls_are_counted_never_repeated_and_never_outside(domain, vectorized):
    seen = []

    def g(t):
        seen.extend(np.ravel(t))
        return 1 / np.sqrt(np.abs(t))

    f = approximate(g, domain, vectorized=vectorized)
    assert f.calls == len(seen) == len(set(seen))
    assert domain[0] <= min(seen) and max(seen) <= domain[1] and np.isfinite(seen).all()


@pytest.mark.parametrize(
    "g",
    [
        lambda t: [math.sqrt(t), t],
        lambda t: np.stack([np.sqrt(t), t], axis=-1),
        lambda t: np.column_stack([np.sqrt(t), t]),
        lambda t: np.array([[math.sqrt(x), x] for x in t]),
        lambda t: np.array([[math.sqrt(x) for x in t], t]),
        lambda t: (mp.sqrt(t), t),
    ],
)
def test_any_convention_for_vectors_works(g):
    np.testing.assert_allclose(approximate(g, UNIT)([0.25, 1]), [[0.5, 0.25], [1, 1]], atol=1e-12)


def test_a_function_may_be_complex_at_only_some_points():
    f = approximate(lambda t: t + 1j * t**3 if t**3 > 1e-20 else t, UNIT)
    assert f(0.5) == pytest.approx(0.5 + 0.125j, abs=1e-12)


@pytest.mark.parametrize(
    "bad", [lambda: math.nan, lambda: inf, lambda: math.log(-1), lambda: 1 / 0]
)
@pytest.mark.parametrize(("low", "high"), [(0.4, 0.6), (0.7, 0.8), (0.99, 1), (0, 1e-5)])
def test_a_failure_inside_names_its_point(bad, low, high):
    with pytest.raises(InputError, match="at t=") as error:
        approximate(lambda t: bad() if low < t < high else math.sqrt(t), UNIT)
    assert low < float(str(error.value).split("at t=")[1].split(",")[0]) < high


def test_other_errors_of_the_function_pass_through():
    with pytest.raises(KeyError):
        approximate(lambda t: {}[float(t)], UNIT)


def test_a_wrong_value_exactly_at_an_end_is_not_believed():
    f = approximate(lambda t: math.sin(t) / t if 0 < t < 1 else 7.0, UNIT)
    np.testing.assert_allclose(f([0, 1]), [1, math.sin(1)], atol=1e-13)


def test_distances_reach_beyond_the_last_float():
    def g(t, left, right):
        assert 1 <= t <= 2 and abs(left + right - 1) < 1e-15
        return right**-0.9 + right**-0.7

    f = approximate(g, (1, 2), exponents=(1, -0.9), distances=True)
    assert f.integral() == pytest.approx(10 + 10 / 3, rel=1e-11)
    assert f(2 - 2.0**-52) == pytest.approx(2 ** (52 * 0.9) + 2 ** (52 * 0.7), rel=1e-11)


@pytest.mark.parametrize("size", [0, 1e-280, 1e290])
@pytest.mark.parametrize("length", [1e-150, 1, 1e150])
def test_units_do_not_matter(size, length):
    f = approximate(lambda t: size * math.sqrt(t / length), (0, length))
    assert f.converged and abs(f(length / 4) - size / 2) <= 1e-12 * size


@pytest.mark.parametrize("d", [0.5, 1.4, math.pi / 2, 3.0])
def test_a_given_d_is_a_ceiling(d):
    f = approximate(lambda t: math.exp(math.sqrt(t)), UNIT, (0.5, 1), d=d)
    assert f.converged and 0.6 * d < f._model.pieces.parts[0].domain.frame.d <= d


def test_a_looser_tolerance_costs_less():
    g = CASES["exp(sqrt t)"].g
    assert approximate(g, UNIT, rtol=1e-5).calls < 0.7 * approximate(g, UNIT).calls


def test_a_given_scale_and_center_save_calls():
    def g(t):
        return math.exp(-(((t - 1000) / 3) ** 2))

    assert approximate(g, LINE, scale=3, center=1000).calls < approximate(g, LINE).calls


@pytest.mark.parametrize(
    ("domain", "options", "message"),
    [
        ((1, 0), {}, "a < b"),
        ((0, math.nan), {}, "real number"),
        ((0, 1, 2), {}, "pair"),
        ((1, 1 + 1e-14), {}, "too few floats"),
        ((-1e308, 1e308), {}, "length"),
        (UNIT, {"exponents": 0.5}, "pair"),
        (UNIT, {"decay": "fast"}, "decay must"),
        (UNIT, {"scale": 2}, "infinite end"),
        (UNIT, {"d": 0.01}, "narrowest"),
        (UNIT, {"d": 4}, "at most"),
        (UNIT, {"n": 1}, "at least 2"),
        (UNIT, {"rtol": 0}, "rtol"),
        (UNIT, {"points": [2]}, "points must lie in the domain"),
        (UNIT, {"points": [math.nan]}, "points must lie in the domain"),
        (UNIT, {"relative": "yes"}, "True or False"),
        (UNIT, {"max_calls": 5}, "max_calls"),
        (UNIT, {"points": np.linspace(0, 1, 5000)}, "too few for the 4998 points"),
        (UNIT, {"check": 500, "max_calls": 400}, "too few for check=500"),
        (UNIT, {"check": -1}, "check"),
        (UNIT, {"check": True}, "check"),
        (HALF, {"center": 2}, "center"),
        (LINE, {"decay": "gaussian", "exponents": (-1, 1)}, "positive"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(domain, options, message):
    with pytest.raises(InputError, match=message):
        approximate(lambda t: pytest.fail("g was called"), domain, **options)
