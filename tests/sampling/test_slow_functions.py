"""workers=, cache= and progress=, through approximate."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sampled import UNIT, Spy
from scipy import special

from nodelib import InputError, approximate

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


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
    assert len(spy.seen) <= 3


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
    assert len(second.seen) <= f.calls - 25 + 3


def test_a_tighter_tolerance_reuses_samples_and_another_function_does_not(tmp_path):
    g, cache = Spy(math.sqrt), tmp_path / "samples"
    approximate(math.sqrt, UNIT, rtol=1e-8, cache=cache)
    assert approximate(g, UNIT, cache=cache).calls > len(g.seen) + 10
    with pytest.raises(InputError, match="another function"):
        approximate(lambda t: t**0.500001, UNIT, cache=cache)


def test_progress_ends_with_the_count_of_the_result(capsys):
    f = approximate(math.sqrt, UNIT, progress=True)
    assert f" {f.calls} calls, " in capsys.readouterr().err.splitlines()[-1]
