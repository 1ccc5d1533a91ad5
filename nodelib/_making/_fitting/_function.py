"""From a function that can be called to its model: the search proposes, and the judge decides."""

import math
from dataclasses import replace

import numpy as np

from nodelib._making._judge import Verdict, traces, verdict, with_lines, witnesses
from nodelib._making._sampling import Caller
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Model

from ._draft import Result, admitted_error, draft
from ._search import Search, nodes
from ._small_values import SmallValues
from ._state._job import LOG
from ._state._menus import Menus
from ._state._outcomes import UNFINISHED
from ._state._request import Request
from ._warning import warning_text

_USUAL_WITNESSES = 60  # the default resolution seldom takes more; the search leaves them the calls
_MOST_REFITS = 10  # each takes in what the one before had missed: only endless features need more
_MOST_CLIMBS = 12  # each halves the gaps beside a trace, which then are far below the resolution
_AS_ADMITTED = 10.0  # a noisy piece that misses by no more times its own estimate has settled ...
_ROUGH = 0.03  # ... unless that is more of the scale: so much may be detail, and no noise


def _sample_witnesses(search: Search, result: Result, count: int | None, climbs: int) -> FloatArray:
    """Sample where the judge wants, and return the points for which no calls were left."""
    samples, model = search.samples, draft(result)
    wanted = witnesses(model, samples.t, count)
    for _ in range(climbs):
        unsampled = search.sample(wanted)
        if len(unsampled) or samples.complex != model.complex:
            break
        if not len(wanted := traces(model, *samples.within(*model.domain))):
            break
    return unsampled


def _causes(result: Result) -> Array:
    return np.array([piece.cause for piece in result.pieces])


def _claims(result: Result, model: Model, unsampled: FloatArray) -> tuple[FloatArray, Array]:
    """Return the error that the search admits for each piece, and whether it has confirmed it."""
    confirmed = ~np.isin(_causes(result), [*UNFINISHED, "cancels"])
    confirmed[model.pieces.index(unsampled)] = False
    return np.array([admitted_error(piece, model.promise) for piece in result.pieces]), confirmed


def _judged(result: Result, unsampled: FloatArray, lost: FloatArray | None) -> Verdict:
    model = draft(result)
    return verdict(model, *result.job.samples.raw(), *_claims(result, model, unsampled), lost)


def _news(result: Result, found: Verdict) -> FloatArray:
    """Return each piece's worst miss that the search has not allowed for."""
    goal, t, values, index = (
        result.job.goal,
        found.t,
        found.values,
        found.model.pieces.index(found.t),
    )
    admitted, confirmed = _claims(result, found.model, np.empty(0))
    mendable = confirmed & (_causes(result) != "blurred") & (admitted <= goal.rtol)
    news = np.flatnonzero((found.missed > goal.rtol) & mendable[index])
    # Whether g may fail is for the search to say. It has to learn of a failure in a new place.
    failed, old = np.asarray(~np.isfinite(values).all(axis=1)), np.isin(t, result.sampled)
    news = news[~(failed & (np.interp(t, t[old], failed[old]) > 0))[news]]
    news = news[failed[news] | ~goal.lost(values[news]).any(axis=1)]  # nothing fits underflow
    news = news[np.argsort(-found.missed[news], kind="stable")]
    return np.asarray(t[news[np.unique(index[news], return_index=True)[1]]])


def _at_least_lines(
    result: Result, found: Verdict, unsampled: FloatArray, lost: FloatArray | None
) -> Model:
    """Return the model with straight lines wherever it has failed, and they are better."""
    model, causes = found.model, _causes(result)
    admitted, confirmed = _claims(result, model, unsampled)
    worst = np.zeros(len(causes))
    np.fmax.at(worst, model.pieces.index(found.t), found.small_missed)
    good = np.array([any(a <= piece.low < b for a, b in model.good) for piece in result.pieces])
    # Where the samples are what is wrong, a piece that has settled is better than they are.
    settled = np.isin(causes, ["cancels", "blurred", "early"])
    settled |= ~np.isin(causes, UNFINISHED) & (worst <= np.minimum(_AS_ADMITTED * admitted, _ROUGH))
    failed = ~good & ~settled
    lined, admitted, sources = with_lines(found, admitted, failed)
    if lined is model or lined.n > (result.job.request.n or math.inf):
        return model
    return verdict(
        lined, found.t, found.values, admitted, (confirmed & ~failed)[sources], lost
    ).model


def fit_function(
    request: Request, caller: Caller, menus: Menus, known: FloatArray | None = None
) -> tuple[Model, str | None]:
    """Return the model of the function behind an open `caller`, and any warning for it.

    The search starts with samples at the `known` points, which must be inside the domain.
    """
    search, count, before = Search(request, caller, menus), request.check, np.empty(0)
    reserve = min(_USUAL_WITNESSES, request.max_calls // 4) if count is None else count
    small, resized, climbs = SmallValues(search, request), False, _MOST_CLIMBS
    with np.errstate(all="ignore"):
        search.sample(np.unique([] if known is None else known))
        result = search.run(request.rtol, reserve)
        for refits in range(_MOST_REFITS + 1):
            unsampled = _sample_witnesses(search, result, count, climbs)
            climbs = _MOST_CLIMBS
            count = None if count is None else 0  # a given number is sampled once
            if search.samples.complex != result.job.goal.complex:
                result = search.run(request.rtol)
            found = _judged(result, unsampled, small.lost)
            model, missed = found.model, _news(result, found)
            LOG.debug("the judge finds it good on %s, and missed at %s", model.converged_on, missed)
            if refits == _MOST_REFITS or not search.samples.calls_left:
                break
            # What ran out of calls gets those that the witnesses have left over.
            wrong = (_causes(result) == "budget") & (not refits)
            wrong[model.pieces.index(missed)] = True
            too_large = model.promise.size < result.job.goal.size and not model.promise.relative
            if too_large and not (model.converged or resized) and result.job.may_restart:
                result, resized = search.run_with_size(model.promise.size), True
            elif wrong.any():
                # Where the search has had a sample and made nothing of it, it must look closer.
                result, before = search.refit(result, wrong, np.intersect1d(missed, before)), missed
            elif better := small.refit(result, found):
                result, climbs = better, 1  # in a noisy tail, each climb would double the traces
            else:
                break
        limited = request.n is not None and nodes(result.pieces) > request.n
        if request.n and limited:
            result = search.within(result, request.n)
            found = _judged(result, unsampled, small.lost)
        model = found.model
        if not model.converged:
            model = _at_least_lines(result, found, unsampled, small.lost)
        model = replace(model, calls=caller.calls)
        return model, warning_text(result, found, model, limited, bool(len(unsampled)))
