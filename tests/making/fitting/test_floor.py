"""A fit always ends, keeps half of its digits, and is no worse than lines through its samples."""

import pickle
import warnings
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
import scipy_cases
from functions import HALF, LINE, UNIT, inf
from scipy import special, stats
from truth import DATA

import nodelib
from nodelib import AccuracyWarning, approximate
from nodelib._making._fitting import _search
from nodelib._making._fitting._state._outcomes import Restart
from nodelib._making._fitting._state._spans import cut_at
from nodelib._runtime._base import halfway


def _same_again(job, span):
    yield from job.samples.ask([])
    return [span]


def _two_for_one(job, span):
    yield from job.samples.ask([])
    return span.split(cut_at(halfway(*span.reach)))


def _no_length(job, span):
    yield from job.samples.ask([])
    return span.split(cut_at(span.low.at))


def _nothing(job, span):
    yield from job.samples.ask([])
    return []


def _always_restarts(job, span):
    yield from job.samples.ask([])
    return [Restart(job.beliefs, "no reason")]


def _asks_for_the_same(job, span):
    while True:
        yield from job.samples.ask(0.5)


def _yields_the_same(job, span):
    while True:
        yield [job.samples.at(np.array([0.5]))]


def _samples_for_ever(job, span):
    for t in np.random.default_rng(0).random(1000):
        yield from job.samples.ask(t)


@pytest.mark.parametrize(
    "step",
    [
        _same_again,
        _two_for_one,
        _no_length,
        _nothing,
        _always_restarts,
        _asks_for_the_same,
        _yields_the_same,
        _samples_for_ever,
    ],
)
def test_the_search_ends_whatever_a_step_does(monkeypatch, step):
    steps = []
    monkeypatch.setattr(_search, "step", lambda *given: steps.append(1) or step(*given))
    with pytest.warns(AccuracyWarning):
        f = approximate(np.cos, UNIT, max_calls=100)
    t = np.linspace(0, 1, 99)
    assert not f.converged and f.calls <= 100 and len(steps) < 1000
    assert np.abs(f(t) - np.cos(t)).max() < 1e-3


def test_a_step_that_is_stuck_on_one_span_costs_only_a_cut(monkeypatch):
    step = _search.step

    def stuck(job, span):
        return (_same_again if span.high.at - span.low.at > 0.9 else step)(job, span)

    monkeypatch.setattr(_search, "step", stuck)
    f = approximate(np.cos, UNIT)
    assert f.converged and f(0.3) == pytest.approx(np.cos(0.3), abs=1e-12)


def test_a_staircase_among_the_last_floats_converges():
    f, t = approximate(special.erfcinv, UNIT), np.geomspace(1e-300, 0.99, 50)
    assert f.converged and f.calls < 400
    np.testing.assert_allclose([float(mp.erfc(x)) for x in f(t)], t, rtol=1e-8)


def both(formula, domain):
    return lambda t: formula(t, np), lambda t: formula(t, mp), domain


SMALL = {
    "gamma": (special.gamma, mp.gamma, (1e-3, 30)),
    "exp": both(lambda t, m: m.exp(t), (0, 50)),
    "short of a pole": both(lambda t, m: m.cos(t) / t, (1e-30, 1)),
    "short of a pole, with a tail": both(lambda t, m: t**-0.8 * m.exp(-t), (1e-30, inf)),
    "K3": (lambda t: special.kv(3, t), lambda t: mp.besselk(3, t), (1e-6, 20)),
    "K3 to underflow": (lambda t: special.kv(3, t), lambda t: mp.besselk(3, t), (1e-6, 1000)),
    "Y4": (lambda t: special.yv(4, t), lambda t: mp.bessely(4, t), (1e-6, 20)),
    "exp from underflow": both(lambda t, m: m.exp(t), (-800, 50)),
    "zero at an end": both(lambda t, m: t**3, (0, 1e6)),
    "zero inside": both(lambda t, m: t * m.exp(-40 * t), (-1, 8)),
    "waves": both(lambda t, m: m.exp(-5 * t) * m.sin(t), (0, 10)),
    "small limit": both(lambda t, m: m.exp(-9 * t) + 1e-14, HALF),
    "valley": both(lambda t, m: m.exp(-(t**2)) + m.exp(-((t - 12) ** 2)), LINE),
    "complex": both(lambda t, m: m.exp((1 + 1j) * t), (0, 50)),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_values_keep_half_of_their_digits_for_about_twice_the_calls(name):
    g, exact, domain = SMALL[name]
    f, plain = approximate(g, domain), approximate(g, domain, relative=False)
    t = np.array([0.05, 0.2, 0.5, 0.9, 1.7, 2.5, 4.1, 6.6])
    t = t[t < domain[1]]
    with mp.workdps(30):
        values = np.array([complex(exact(mp.mpf(point))) for point in t])
    assert f.converged and plain.converged and f.calls <= 2.6 * plain.calls
    assert np.abs(f(t) / values - 1).max() < 1e-6 < np.abs(plain(t) / values - 1).max()
    assert f.error_estimate <= 1e-12 * f._model.promise.size
    assert f.check(g, 300) and plain.check(g, 300)


@pytest.mark.parametrize(
    ("g", "domain"),
    [
        (lambda t: 12 * t**11 - 1, (-100, 1e3)),
        (lambda t: (t - 5) ** 4 + 1, (-1e4, 3e4)),
        (lambda t: (t - 5.5) ** 2 + 1, (-1e6, 3e6)),
        (lambda t: (t - 3.3) * (t - 4), (-1e6, 3e6)),
    ],
)
def test_a_valley_between_the_first_samples_keeps_its_digits(g, domain):
    f, t = approximate(g, domain, vectorized=True), np.arange(-5.45, 12)
    assert f.converged and np.abs(f(t) / g(t) - 1).max() < 1e-6


def test_a_sign_that_no_sample_had_is_not_lost_in_a_valley():
    f = approximate(lambda t: t * (t - 3.14) * (t - 7.44), (1e-3, 1e4), rtol=1e-4)
    assert f.converged and f(5.5) == pytest.approx(5.5 * 2.36 * -1.94, rel=1e-2)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_half_of_fewer_digits_stay_too(rtol):
    f, t = approximate(special.gamma, (1e-3, 30), rtol=rtol), np.geomspace(1e-3, 30, 999)
    assert f.converged and np.abs(f(t) / special.gamma(t) - 1).max() < rtol**0.5


def test_each_entry_keeps_its_own_digits():
    def g(t):
        return np.stack([np.exp(t), np.exp(-t), 1e-30 * (2 + np.cos(t)), 0 * t], axis=-1)

    f, t = approximate(g, (0, 50)), np.linspace(0, 50, 501)
    assert f.converged and np.all(np.abs(f(t) - g(t)).max(axis=1) < 1e-12 * np.exp(50))
    np.testing.assert_allclose(f(t), g(t), rtol=1e-6)


@pytest.mark.parametrize(
    ("g", "domain"),
    [
        (lambda t: 1 - special.erf(t), (0, 5)),
        (lambda t: 1 - special.erf(t), (0, 10)),
        (lambda t: 1 - special.erf(t), HALF),
        (lambda t: 0.3 * (1 - np.tanh(t)), (0, 18)),
        (lambda t: t - np.sin(t), (1e-6, 50)),
        (lambda t: (1 - np.tanh(t)) / t**6, (1e-3, 18)),
        (lambda t: (np.exp(t) - 1) * t**3, (1e-14, 3)),
        (lambda t: (1 - special.erf(t)) * np.exp(t), (0, 5.5)),
        (lambda t: np.log(1 + np.exp(-t)), (0, 30)),
        (lambda t: [np.cos(t), np.sin(t) ** 2 + np.cos(t) ** 2 - 1], (0, 5)),
    ],
)
def test_digits_that_g_lacks_bring_no_warning(g, domain):
    f = approximate(g, domain)
    assert f.converged and f.calls < 300 and f.check(g, 300)


@pytest.mark.parametrize(
    ("g", "domain"),
    [(np.sqrt, UNIT), (np.sin, (0, 20)), (lambda t: np.exp(-t * t), LINE), (special.k0, HALF)],
)
def test_zeros_and_tails_cost_nothing(g, domain):
    assert approximate(g, domain).calls == approximate(g, domain, relative=False).calls


def test_stairs_under_a_steep_factor_are_found_in_the_end():
    f = approximate(lambda t: np.log(1 + t) * t**8, (1e-15, 2), vectorized=True)
    assert f.converged and f(1e-3) == pytest.approx(np.log1p(1e-3) * 1e-24, rel=1e-6, abs=0)


def test_noise_in_a_far_tail_is_not_taken_for_a_further_peak():
    def g(t):
        x = t / np.sqrt(12 + t * t)
        return (1 + x) ** 8.5 * (1 - x) ** 4.5

    f = approximate(g, LINE)
    assert f.converged and f.calls < 1.5 * approximate(g, LINE, relative=False).calls


def test_a_noisy_function_keeps_half_of_the_digits_that_it_has():
    with pytest.warns(AccuracyWarning, match="noise"):
        f = approximate(lambda t: np.float32(np.exp(t)), (0, 50))
    assert f(0.5) == pytest.approx(np.exp(0.5), rel=1e-3)


def test_garbage_far_out_does_not_set_the_size():
    law, p = stats.invgauss(0.145), np.linspace(0.01, 0.99, 9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        f = approximate(law.ppf, UNIT, vectorized=True, max_calls=400)
    np.testing.assert_allclose(law.cdf(f(p)), p, rtol=1e-10)


def test_a_body_far_below_the_length_of_the_domain_is_no_garbage():
    f = approximate(lambda t: np.log(1 + 1 / t**2), (0, 1e15))
    assert f.converged and f(1.0) == pytest.approx(np.log(2), rel=1e-11)


def test_check_holds_a_result_to_its_own_promise():
    f, plain = (approximate(np.exp, (0, 50), relative=relative) for relative in (None, False))
    found = f.check(lambda t: np.exp(t) + 1e-3)
    assert not found and "half of its digits" in found.note and found.where < 1
    assert plain.check(lambda t: np.exp(t) + 1e-3)


def test_the_promise_survives_a_file_and_a_pickle(tmp_path):
    f = approximate(special.gamma, (1e-3, 30))
    f.save(tmp_path / "f.h5")
    stored = nodelib.load(DATA / "approximation-v4.h5")
    for loaded in nodelib.load(tmp_path / "f.h5"), pickle.loads(pickle.dumps(f)), stored:
        assert loaded(0.5) == pytest.approx(np.pi**0.5, rel=1e-6)
        assert loaded.check(special.gamma, 200)
        assert not loaded.check(lambda t: special.gamma(t) + 1, 200)
    assert nodelib.load(DATA / "approximation-v3.h5")._model.relative is not None


@pytest.mark.parametrize("floors", [[[0, -1]], [[0, 1, 1]], [[0.5, 1]], [[0, 1], [0, 2]]])
def test_a_file_with_a_senseless_floor_is_refused(tmp_path, floors):
    model = replace(approximate(np.cos, UNIT)._model, floors=np.array(floors, float))
    nodelib.Approximation(model).save(tmp_path / "f.h5")
    with pytest.raises(nodelib.NodelibError, match=r"promise is not valid|floors"):
        nodelib.load(tmp_path / "f.h5")


def _weierstrass(t):
    return sum(0.5**k * np.cos(3**k * t) for k in range(20))


@pytest.mark.parametrize(
    ("g", "domain", "calls"),
    [
        (lambda t: np.sin(300 * t), UNIT, 150),
        (lambda t: t * np.sin(1 / t), UNIT, 400),
        (lambda t: np.floor(50 * t), UNIT, 300),
        (lambda t: np.abs(np.sin(40 * t)), UNIT, 200),
        (special.gamma, (1e-3, 30), 60),
        (lambda t: 1 / (1e-4 + (t - 0.3) ** 2), UNIT, 35),
        (lambda t: np.tanh(200 * (t - 0.31)), UNIT, 50),
        (lambda t: np.exp(300j * t), UNIT, 100),
        (_weierstrass, (0, 3), 500),
    ],
)
def test_a_failure_is_as_good_as_lines_and_knows_its_error(g, domain, calls, tmp_path):
    with pytest.warns(AccuracyWarning):
        f = approximate(g, domain, max_calls=calls, vectorized=True)
    x, t = f._model.sample_t, np.linspace(*domain, 20001)[1:-1]
    own, lines = (np.abs(values - g(t)) for values in (f(t), np.interp(t, x, g(x))))
    shares = [0.5, 0.99, 1]
    assert np.all(np.quantile(own, shares) <= 1.5 * np.quantile(lines, shares) + 1e-15 * own.max())
    assert own.max() / 10 < f.error_estimate < 10 * own.max()
    f.save(tmp_path / "f.h5")
    np.testing.assert_array_equal(nodelib.load(tmp_path / "f.h5")(t), f(t))


def test_a_failure_compiles_and_exports(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        f = approximate(lambda t: np.sin(300 * t), UNIT, max_calls=100)
        f.export(tmp_path / "wave.h")
        t = np.linspace(0, 1, 999)
        np.testing.assert_allclose(f.compile()(t), f(t), atol=1e-11)
    assert "NOT KEPT" in (tmp_path / "wave.h").read_text()


@pytest.mark.parametrize(
    ("g", "oscillates"), [(lambda t: np.sin(300 * t), True), (lambda t: np.floor(50 * t), False)]
)
def test_a_warning_speaks_of_waves_only_if_the_samples_show_them(g, oscillates):
    with pytest.warns(AccuracyWarning, match="max_calls=150 ran out") as caught:
        approximate(g, UNIT, max_calls=150)
    assert ("oscillates" in str(caught[0].message)) == oscillates


@pytest.mark.sweep
@pytest.mark.parametrize(
    "case",
    scipy_cases.special_functions(0) + scipy_cases.quantile_functions(),
    ids=lambda c: c.name,
)
def test_scipy_neither_hangs_nor_loses_its_body(case):
    ending, *_ = scipy_cases.outcome(case, seconds=30)
    assert ending in ("converged", "warned", "refused")
