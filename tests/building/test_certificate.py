"""A certificate is true or refused, however badly float64 advises it and however wide its balls."""

from functools import cache
from itertools import pairwise

import flint
import mpmath as mp
import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from nodelib import NodelibError, lookup
from nodelib_builder._problem import Problem, find_peaks, peak_brackets
from nodelib_builder._proof import Certificate, Enclosure, _certificate, certify

N = 21
RULES = {kind: lookup("w7", n=N, kind=kind) for kind in ("optimal", "energy")}
PROBLEM = Problem(RULES["optimal"].weight, RULES["optimal"].d)
both_kinds = pytest.mark.parametrize("kind", RULES)


@cache
def true_peaks(kind):
    """Return the largest |B w| of each gap, by golden section on the paper's own formulas."""
    nodes = RULES[kind].nodes.tolist()

    def height(x):
        u = mp.pi * mp.sinh(x)
        product = mp.fprod(mp.tanh(mp.pi * (x - a) / (4 * PROBLEM.d)) for a in nodes)
        return abs(product) / ((1 + mp.exp(-u)) ** 1.5 * mp.sqrt(1 + mp.exp(u)))

    def highest(far, near):
        best = far + (near - far) / mp.phi
        top = height(best)
        for _ in range(40):
            trial = far + (best - far) / mp.phi
            if (value := height(trial)) > top:
                near, best, top = best, trial, value
            else:
                far, near = near, trial
        return top

    with mp.workdps(25):
        edges = map(mp.mpf, [nodes[0] - 2, *nodes, nodes[-1] + 2])
        return [highest(low, high) for low, high in pairwise(edges)]


def certified(kind, *, peaks=None, edges=None, digits=20, bits=200):
    """Return the certificate that follows from such advice. With no `digits` it is not mended."""
    nodes = RULES[kind].nodes
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flint.ctx, "prec", bits)
        if peaks is not None:
            patch.setattr(_certificate, "find_peaks", lambda *_: peaks)
        if edges is not None:
            patch.setattr(_certificate, "peak_brackets", lambda *_: edges)
        return certify(PROBLEM, Enclosure(PROBLEM, nodes.tolist()), nodes, digits)


def good_advice(kind):
    nodes = RULES[kind].nodes
    return find_peaks(PROBLEM, nodes), peak_brackets(PROBLEM, nodes)


def assert_true(certificate, kind):
    lowest, highest = min(true_peaks(kind)), max(true_peaks(kind))
    assert certificate.lower_bound() <= lowest and highest <= certificate.error_bound()
    assert not certificate.proves_upper(float(highest) * (1 - 1e-12))
    assert not certificate.proves_lower(float(lowest) * (1 + 1e-12))


@both_kinds
def test_good_advice_gives_sharp_bounds(kind):
    certificate = certified(kind)
    assert_true(certificate, kind)
    assert certificate.error_bound() < max(true_peaks(kind)) * (1 + 1e-8)
    assert certificate.lower_bound() > min(true_peaks(kind)) * (1 - 1e-8)


@both_kinds
@pytest.mark.parametrize("digits", [0, 20])
@pytest.mark.parametrize("shift", [-0.1, -0.003, 0.003, 0.1])
def test_misplaced_peaks_give_true_bounds(kind, digits, shift):
    peaks, edges = good_advice(kind)
    assert_true(certified(kind, peaks=peaks + shift * np.diff(edges), digits=digits), kind)


@given(st.sampled_from(list(RULES)), st.integers(0, N), st.floats(0.15, 0.85))
def test_the_floor_of_a_gap_holds_from_any_point_of_it(kind, gap, fraction):
    peaks, edges = good_advice(kind)
    peaks[gap] = edges[gap] + fraction * (edges[gap + 1] - edges[gap])
    certificate = certified(kind, peaks=peaks, digits=0)
    truth = -float(mp.log(true_peaks(kind)[gap]))
    assert float(certificate.floors[gap]) - 1e-13 <= truth <= float(certificate.levels[gap]) + 1e-13


@pytest.mark.parametrize(("gap", "other"), [(0, 1), (9, 8), (9, 10), (N, N - 1)])
def test_a_gap_that_is_given_its_neighbours_peak_is_refused(gap, other):
    peaks, _ = good_advice("energy")
    peaks[gap] = peaks[other]
    with pytest.raises(NodelibError, match="could not be enclosed"):
        certified("energy", peaks=peaks)


@pytest.mark.parametrize(("end", "node"), [(0, 1), (-1, -2)])
def test_an_outer_gap_that_is_cut_off_before_its_peak_is_refused(end, node):
    peaks, edges = good_advice("energy")
    edges[end] = (edges[node] + peaks[end]) / 2
    peaks[end] = (edges[node] + edges[end]) / 2
    with pytest.raises(NodelibError, match="could not be enclosed"):
        certified("energy", peaks=peaks, edges=edges, digits=0)


@both_kinds
@pytest.mark.parametrize("bits", range(54, 66, 2))
def test_too_little_precision_gives_true_bounds(kind, bits):
    certificate = certified(kind, bits=bits)
    assert max(level.rad() for level in certificate.levels) > 1e-9
    assert_true(certificate, kind)


@given(st.floats(-600, 600), st.just(0.0) | st.floats(1e-12, 0.1))
def test_the_bounds_hold_for_every_number_in_a_ball(level, radius):
    balls = [arb(level, radius)]
    certificate = Certificate(peaks=np.zeros(1), levels=balls, floors=balls)
    with mp.workdps(40):
        low, high = mp.exp(-mp.mpf(level) - radius), mp.exp(-mp.mpf(level) + radius)
    assert certificate.lower_bound() <= low and high <= certificate.error_bound()
    assert not certificate.proves_upper(np.nextafter(float(high), 0).item())
    assert not certificate.proves_lower(np.nextafter(float(low), np.inf).item())
