"""Nothing that the rounds hand on can make a wrong surface pass."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import exp

from nodelib._making._surfaces import Fit, Formula, make_order, with_samples
from nodelib._making._surfaces._verdict import covered_by_promise, judge


def attempt_at(g):
    order = make_order([(0, 1), (0, 1)], 1e-8, None, None, None)
    return with_samples(order, Formula(g), lambda samples: Fit(order, samples).run())


@pytest.fixture
def attempt():
    with np.errstate(all="ignore"):
        yield attempt_at(lambda x, y: exp(x * y))


def off_by(surface, share):
    return replace(surface, p=replace(surface.p, core=surface.p.core * (1 + share)))


def test_a_sum_that_is_a_little_off_fails(attempt):
    assert attempt.judge(attempt.surface).surface.converged
    found = attempt.judge(off_by(attempt.surface, 1e-7)).surface
    assert not found.converged and found.error == pytest.approx(1e-7, rel=0.1)


def test_a_size_that_is_too_large_does_not_hide_that(attempt):
    wrong = off_by(attempt.surface, 1e-7)
    wrong = replace(wrong, promise=replace(wrong.promise, size=1e3))
    assert not attempt.judge(wrong).surface.converged


def test_what_was_not_checked_has_not_converged(attempt):
    verdict = judge(attempt.surface, attempt.heights, attempt.witnesses, attempt.faces, False)
    assert verdict.surface.error < 1e-8 and not verdict.surface.converged


def test_the_judge_climbs_from_the_flank_of_a_miss(attempt):
    def bump(x, y):
        return exp(-((x - 0.4) ** 2 + (y - 0.6) ** 2) / 4e-4)

    attempt.heights.samples.source = Formula(lambda x, y: exp(x * y) + 1e-6 * bump(x, y))
    flank = np.array([[0.355], [0.56]])
    assert 1e-6 * bump(*flank) < 1e-9
    assert not judge(attempt.surface, attempt.heights, flank, attempt.faces, True).surface.converged


def test_a_face_counts_only_if_it_is_listed_and_meets_no_other():
    points = np.array([[0.5, 0.5, 0.5], [0, 0.5, 0.5], [1, 0.5, 0.5], [0, 0.5, 1], [0.5, 0.5, 1]])
    faces = [np.array([0.0]), np.empty(0), np.array([1.0])]
    assert covered_by_promise(points.T, ((0, 1),) * 3, faces).tolist() == [1, 1, 0, 0, 1]
