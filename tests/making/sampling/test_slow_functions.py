"""workers=, cache= and progress=, through approximate."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sampled import UNIT, Spy
from scipy import special

from nodelib import InputError, approximate

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


def probes(calls):
    return max(6, math.ceil(calls / 10))


def fingerprint(f):
    t = np.linspace(*np.clip(f.domain, -9, 9), 101)[1:-1]
    return f.calls, f.n, f.error_estimate, f(t).tobytes()


@pytest.mark.parametrize(
    ("g", "domain"), [(math.log, UNIT), (special.erfc, (0, math.inf)), (np.exp, (-1, 1))]
)
def test_the_result_depends_on_neither_workers_nor_cache(tmp_path, g, domain):
    expected, cache = fingerprint(approximate(g, domain)), tmp_path / "samples"
    assert fingerprint(approximate(g, domain, workers=3, cache=cache)) == expected
    with ThreadPoolExecutor(5) as pool:
        assert fingerprint(approximate(g, domain, workers=pool.map)) == expected
    spy = Spy(g)
    assert fingerprint(approximate(spy, domain, cache=cache)) == expected
    assert len(spy.seen) <= probes(expected[0]) + 2  # and failures at the ends


@pytest.mark.parametrize("stop", [KeyboardInterrupt, RuntimeError])
def test_a_stopped_fit_goes_on_where_it_was(tmp_path, stop):
    def stopping(t):
        if len(first.seen) > 25:
            raise stop
        return math.log(t)

    first, second, cache = Spy(stopping), Spy(math.log), tmp_path / "samples"
    with pytest.raises(stop):
        approximate(first, UNIT, cache=cache)
    f = approximate(second, UNIT, cache=cache)
    assert fingerprint(f) == fingerprint(approximate(math.log, UNIT))
    assert len(second.seen) <= f.calls - 25 + probes(25) + 1


def test_a_tighter_tolerance_reuses_samples_and_another_function_does_not(tmp_path):
    g, cache = Spy(math.sqrt), tmp_path / "samples"
    approximate(math.sqrt, UNIT, rtol=1e-8, cache=cache)
    assert approximate(g, UNIT, cache=cache).calls > len(g.seen) + 10
    with pytest.raises(InputError, match="another function"):
        approximate(lambda t: t**0.500001, UNIT, cache=cache)


def test_a_change_of_a_small_component_is_noticed(tmp_path):
    def fit(k):
        def g(t):
            return [math.exp(t), k * 1e-15 * math.cos(t)]

        return approximate(g, UNIT, relative=True, cache=tmp_path / "samples")

    fit(1)
    with pytest.raises(InputError, match=r"another function: .* entry \[1\]"):
        fit(2)


@pytest.mark.parametrize("g", [np.exp, np.sqrt, np.log, special.ellipk, lambda t: abs(t - 0.3)])
def test_a_change_at_an_end_or_on_any_half_of_the_domain_is_noticed(tmp_path, g):
    approximate(g, UNIT, cache=tmp_path / "samples")
    for low, high in [(0, 0.02), (0.98, 1), *((a, a + 0.5) for a in np.linspace(0, 0.5, 11))]:

        def changed(t, low=low, high=high):
            return g(t) + 1e-9 * (low < t < high)

        with pytest.raises(InputError, match="another function"):
            approximate(changed, UNIT, cache=tmp_path / "samples")


def test_a_mended_function_is_not_refused_for_its_old_failures(tmp_path):
    def mended(t):
        return np.sin(t) / t

    with pytest.raises(InputError, match=r"0\.9"):
        approximate(lambda t: np.nan if t > 0.9 else mended(t), (-1, 1), cache=tmp_path / "s")
    f = approximate(mended, (-1, 1), cache=tmp_path / "s")
    assert fingerprint(f) == fingerprint(approximate(mended, (-1, 1)))


@pytest.mark.parametrize("form", [np.array, list])
def test_a_value_with_too_many_entries_is_refused_at_once(tmp_path, form):
    g = Spy(lambda t: form(np.full(10_001, t)))
    with pytest.raises(InputError, match="may have 10000 entries, not 10001"):
        approximate(g, UNIT, cache=tmp_path / "samples")
    assert sum(0 < t < 1 for t in g.seen) == 1 and (tmp_path / "samples").stat().st_size < 999


def test_a_vast_batch_of_values_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match="not 1000000000000"):
        approximate(lambda t: np.broadcast_to(1.0, (len(t), 10**12)), UNIT, vectorized=True)


def test_progress_ends_with_the_count_of_the_result(capsys):
    f = approximate(math.sqrt, UNIT, progress=True)
    assert f" {f.calls} calls, " in capsys.readouterr().err.splitlines()[-1]
