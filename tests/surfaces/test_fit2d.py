"""`approximate2d` keeps its promise on functions that people tabulate."""

import pytest
from surface_cases import CASES, RELATIVE, fitted, worst


@pytest.mark.parametrize("name", ["product", "beta cdf", "Planck"])
def test_the_promise_holds(name):
    s = fitted(name)
    assert s.converged
    assert worst(s, CASES[name][0], name in RELATIVE) < 2e-10
