"""Whatever the search hands on may be wrong. The result then has not converged."""

from dataclasses import replace

import numpy as np
import pytest
from functions import HALF, UNIT

from nodelib import AccuracyWarning, approximate
from nodelib._making._fitting import _draft, _function, _search
from nodelib._runtime._evaluation import Series, constant


def refused(g, domain, **options):
    with pytest.warns(AccuracyWarning):
        f = approximate(g, domain, max_calls=400, **options)
    assert not f.converged
    return f


def after_survey(monkeypatch, change):
    survey = _search.survey

    def changed(job, spans):
        return change((yield from survey(job, spans)))

    monkeypatch.setattr(_search, "survey", changed)


def in_proposal(monkeypatch, piece=lambda piece: piece, edge=lambda edge: edge):
    proposal = _draft.proposal

    def changed(job, pieces, edges):
        return proposal(job, [*map(piece, pieces)], [*map(edge, edges)])

    monkeypatch.setattr(_search, "proposal", changed)


@pytest.mark.parametrize("relative", [None, False])
@pytest.mark.parametrize(
    ("g", "domain"),
    [
        (lambda t: 1 / (2 + np.sin(9 * t)), UNIT),
        (lambda t: 1 / (2 + np.sin(9 * t)) / t, UNIT),
        (lambda t: np.log(t) / (2 + np.sin(9 * t)), UNIT),
        (lambda t: t * t + np.exp(-t) / (2 + np.sin(t)), HALF),
    ],
)
def test_a_size_that_is_too_large(monkeypatch, g, domain, relative):
    after_survey(monkeypatch, lambda job: replace(job, goal=replace(job.goal, size=1e9)))
    assert refused(g, domain, relative=relative)._model.promise.size < 1e6


def test_samples_that_are_called_void(monkeypatch):
    def hide(job):
        job.samples.void = [(0.45, 0.55)]
        return job

    after_survey(monkeypatch, hide)
    f = refused(lambda t: np.cos(t) + (abs(t - 0.5) < 0.04), UNIT)
    assert f.error_estimate > 0.1 and f(0.5) == pytest.approx(np.cos(0.5) + 1)


@pytest.mark.parametrize("cause", ["", "noise", "early", "blurred", "cancels"])
def test_a_wrong_piece_that_admits_no_error(monkeypatch, cause):
    def wrong(fitted):
        return replace(fitted, piece=constant(np.ones(1)), errors=0 * fitted.errors, cause=cause)

    in_proposal(monkeypatch, wrong)
    assert refused(np.cos, UNIT).error_estimate > 1e-6


def test_a_true_zero_that_is_called_an_underflow(monkeypatch):
    def wrong(fitted):
        return replace(fitted, piece=constant(np.ones(1)), cause="early")

    in_proposal(monkeypatch, lambda fitted: wrong(fitted) if fitted.high == np.inf else fitted)
    refused(lambda t: max(1 - t, 0), HALF)


def test_a_zero_that_is_not_there(monkeypatch):
    def wrong(fitted):
        series = fitted.piece
        assert isinstance(series, Series)
        return replace(fitted, piece=replace(series, p=series.p * 1.000001, floor=np.full(1, 1e7)))

    in_proposal(monkeypatch, wrong)
    refused(np.exp, UNIT, relative=True)
    refused(np.cos, (0, 3), relative=True)


@pytest.mark.parametrize(("g", "domain"), [(np.cos, UNIT), (lambda t: np.exp(-t), HALF)])
def test_a_wrong_limit(monkeypatch, g, domain):
    in_proposal(monkeypatch, edge=lambda edge: replace(edge, limit=edge.limit + 1e-6))
    refused(g, domain)


def test_a_wrong_value_at_a_breakpoint(monkeypatch):
    edge_values = _draft._edge_values
    monkeypatch.setattr(
        _draft, "_edge_values", lambda *given: edge_values(*given) * [[1], [2], [1]]
    )
    with pytest.warns(AccuracyWarning):
        assert not approximate(
            lambda t: 1 + abs(t - 0.5), UNIT, max_calls=100, points=[0.5]
        ).converged


def test_small_values_that_were_not_fitted_again(monkeypatch):
    monkeypatch.setattr(_function.SmallValues, "refit", lambda *_: None)
    with pytest.warns(AccuracyWarning, match="half of their digits"):
        f = approximate(np.exp, (0, 50))
    assert not f.converged and f(0.5) == pytest.approx(np.exp(0.5), rel=1)
