"""The two jobs in examples/ run, and their results are right."""

import runpy

import mpmath
import numpy as np
import pytest
from truth import ROOT


def run(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_photon_energies_have_the_mean_and_both_tails_of_the_spectrum():
    found, mean = run("photon_energies.py"), 8 / (15 * np.sqrt(3))
    assert found["energy"].integral() == pytest.approx(mean, rel=1e-9)
    assert found["draws"].min() > 0 and found["draws"].mean() == pytest.approx(mean, rel=0.01)
    # The share below a small x is 27 Γ(5/3) (4x)**(1/3) / (10π).
    softest = (1e-30 * 10 * np.pi / 27 / float(mpmath.gamma(mpmath.mpf(5) / 3))) ** 3 / 4
    assert found["energy"](1e-30) == pytest.approx(softest, rel=1e-10, abs=0)
    x = found["hardest"](-1e-30)
    scaled = mpmath.quad(lambda s: s * mpmath.besselk(5 / 3, x + s) * 1e30, [0, 5, 50])
    assert float(scaled) * 3 / (5 * np.pi) == pytest.approx(1, rel=1e-9)


def test_redshift_has_eleven_digits_over_ten_decades():
    found = run("redshift.py")
    assert found["z"].max() / found["z"].min() > 0.99e10
    np.testing.assert_allclose(found["redshift"](found["exact"]), found["z"], rtol=1e-11)
