"""From a function that can be called to its model: the search proposes, and the judge decides."""

import itertools
import math

import numpy as np

from nodelib._making._judge import counted_misses, traces, verdict, witnesses
from nodelib._making._sampling import Caller
from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model

from ._draft import Result, admitted_error, draft
from ._search import Search, nodes
from ._state._job import LOG
from ._state._menus import Menus
from ._state._request import Request
from ._warning import warning_text

_USUAL_WITNESSES = 60  # the default resolution seldom takes more; the search leaves them the calls
_MOST_REFITS = 10  # each takes in what the one before had missed: only endless features need more
_MOST_CLIMBS = 12  # each halves the gaps beside a trace, which then are far below the resolution


def _hear_witnesses(search: Search, result: Result, count: int | None) -> FloatArray:
    """Sample where the judge wants, and return the points for which no calls were left."""
    samples, model = search.samples, draft(result, 0)
    wanted = witnesses(model, samples.t, count)
    for _ in range(_MOST_CLIMBS):
        unheard = search.sample(wanted)
        if len(unheard) or samples.complex != model.complex:
            break
        if not len(wanted := traces(model, *samples.within(*model.domain))):
            break
    return unheard


def _judged(result: Result, calls: int, unheard: FloatArray) -> tuple[Model, FloatArray]:
    """Return the verdict, and each piece's worst miss that the search has not allowed for."""
    job, model = result.job, draft(result, calls)
    low, high = model.domain
    t, values = job.samples.within(math.nextafter(low, high), math.nextafter(high, low))
    missed, index = (
        np.nan_to_num(counted_misses(model, t, values), posinf=np.inf),
        model.pieces.index(t),
    )
    admitted = np.array([admitted_error(piece, model.promise) for piece in result.pieces])
    causes = np.array([piece.cause for piece in result.pieces])
    sound = ~np.isin(causes, ["budget", "cancels"])
    mendable = sound & (causes != "blurred") & (admitted <= job.goal.rtol)
    news = np.flatnonzero((missed > job.goal.rtol) & mendable[index])
    # Whether g may fail is for the search to say. It has to hear of a failure in a new place.
    failed, old = np.asarray(~np.isfinite(values).all(axis=1)), np.isin(t, result.sampled)
    news = news[~(failed & (np.interp(t, t[old], failed[old]) > 0))[news]]
    news = news[failed[news] | ~job.goal.lost(values[news]).any(axis=1)]  # nothing fits underflow
    news = news[np.argsort(-missed[news], kind="stable")]
    sound[model.pieces.index(unheard)] = False
    model = verdict(model, t[~failed], missed[~failed], admitted, sound)
    return model, t[news[np.unique(index[news], return_index=True)[1]]]


def fit_function(
    request: Request, caller: Caller, menus: Menus, known: FloatArray | None = None
) -> tuple[Model, str | None]:
    """Return the model of the function behind an open `caller`, and any warning for it.

    The search starts with samples at the `known` points, which must be inside the domain.
    """
    search, count, before = Search(request, caller, menus), request.check, np.empty(0)
    reserve = min(_USUAL_WITNESSES, request.max_calls // 4) if count is None else count
    with np.errstate(all="ignore"):
        search.sample(np.unique([] if known is None else known))
        result = search.run(request.rtol, reserve)
        for refits in itertools.count():
            unheard = _hear_witnesses(search, result, count)
            count = None if count is None else 0  # a given number is heard once
            if search.samples.complex != result.job.goal.complex:
                result = search.run(request.rtol)
                continue
            model, missed = _judged(result, caller.calls, unheard)
            LOG.debug("the judge finds it good on %s, and missed at %s", model.converged_on, missed)
            # What ran out of calls gets those that the witnesses have left over.
            wrong = np.array([piece.cause == "budget" and not refits for piece in result.pieces])
            wrong[model.pieces.index(missed)] = True
            if not (wrong.any() and search.samples.calls_left) or refits >= _MOST_REFITS:
                break
            # Where the search has had a sample and made nothing of it, it must look closer.
            result, before = search.refit(result, wrong, np.intersect1d(missed, before)), missed
        limited = request.n is not None and nodes(result.pieces) > request.n
        if request.n and limited:
            result = search.within(result, request.n)
            model, _ = _judged(result, caller.calls, unheard)
    return model, warning_text(result, model, limited, bool(len(unheard)))
