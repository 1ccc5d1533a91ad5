"""SciPy's special functions and quantile functions, on domains as wide as a careless user's."""

import signal
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special, stats
from scipy.stats._distr_params import distcont

import nodelib

inf = np.inf
POSITIVE = [(1e-6, 50), (1e-3, 30), (0, 100), (1e-30, 1), (1e-10, 1e3), (0, inf), (1e-12, inf)]
ANY = [(-30, 30), (-100, 5), (1e-6, 50), (-5, 200), (-inf, inf)]
WAVY = [(1e-6, 50), (0, 100), (1e-20, 10), (1e-3, 30)]
UNIT = [(0, 1), (1e-12, 1 - 1e-12), (1e-100, 0.5)]
# By their domains and the number of their parameters, which come before t.
SPECIAL = [
    (POSITIVE, 0, "gamma gammaln rgamma digamma exp1 expi k0 k1 k0e k1e i0 i1 i0e i1e spence"),
    (POSITIVE, 0, "ellipkm1 entr cbrt log1p erfcx"),
    (ANY, 0, "erf erfc erfi dawsn ndtr log_ndtr expit log_expit exprel expm1 exp2 wrightomega"),
    (WAVY, 0, "j0 j1 y0 y1 ber bei ker kei berp keip sinc cosm1 itstruve0"),
    (UNIT, 0, "erfinv erfcinv ndtri logit ellipk ellipe kolmogi"),
    (POSITIVE, 1, "iv kv ive kve gammainc gammaincc chdtr chdtrc beta poch agm"),
    (WAVY, 1, "jv yv struve modstruve"),
    (ANY, 1, "stdtr owens_t"),
    (UNIT, 1, "gammaincinv gammainccinv chdtri"),
    (UNIT, 2, "betainc betaincinv"),
    (POSITIVE, 2, "fdtr fdtrc"),
    (WAVY, 2, "hyp1f1"),
]
# Their quantiles take SciPy a millisecond or more each.
SLOW = (
    "argus dpareto_lognorm exponnorm foldnorm gausshyper genhyperbolic geninvgauss irwinhall ksone "
    "kstwo levy_stable nct norminvgauss recipinvgauss rel_breitwigner skewnorm studentized_range "
    "vonmises vonmises_line cosine foldcauchy"
)


class Case(NamedTuple):
    name: str
    g: object
    domain: tuple


def special_functions(seed):
    """Return each function once, with random parameters and one of its domains."""
    rng, found = np.random.default_rng(seed), []
    for domains, count, names in SPECIAL:
        for name in names.split():
            given = np.round(10 ** rng.uniform(-0.5, 1.3, count), 1).tolist()
            domain = domains[rng.integers(len(domains))]

            def g(t, function=getattr(special, name), given=given):  # noqa: B008
                return np.real(function(*given, t))

            found.append(Case(f"{name}{given} on {domain}", g, domain))
    return found


def quantile_functions():
    laws = {name: shape for name, shape in distcont if name not in SLOW.split()}
    return [Case(f"{k}.ppf", getattr(stats, k)(*shape).ppf, (0, 1)) for k, shape in laws.items()]


def digits_lost(f, case):
    """Return the points of the body at which f has under four digits, though g has eight.

    The body is what lies from 1e-3 to 100 in size, and not within a hundredth of a zero. If g dies
    away somewhere, it leaves out values below both 1 and a millionth of the value at t = 1.
    """
    (low, high), g = case.domain, case.g
    t = np.union1d(np.geomspace(1.03e-3, 97, 150), np.linspace(0.013, 49.7, 150))
    t = np.concatenate([-t[::-1], t])
    t = t[(low < t) & (t < high)]
    values, step = g(t), 0.02 * np.maximum(np.abs(t), 1) * min(high - low, 1)
    beside = np.array([g(np.clip(t + k * step, low, high)) for k in (-1, 1)])
    sound = (np.abs(g(t * (1 + 3e-13)) / values - 1) < 1e-8) & np.all(beside * values > 0, axis=0)
    sound &= np.abs(values) > np.abs(beside).min(axis=0) / 2
    if np.abs(g(np.clip([low, high], -1e9, 1e9))).min() < 1e-290 or np.isinf(high - low):
        sound &= np.abs(values) > min(1, 1e-6 * np.abs(g(np.clip(1.0, t[0], t[-1]))))
    return t[sound & ~(np.abs(f(t) / values - 1) < 1e-4)]


def _stop(*_):
    raise TimeoutError


def outcome(case, seconds, **options):
    """Return how the fit ended, the fit, and its CPU time. Where it can be, that is capped."""
    capped, f, start = hasattr(signal, "setitimer"), None, time.process_time()
    if capped:
        before = signal.signal(signal.SIGVTALRM, _stop)
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            f = nodelib.approximate(case.g, case.domain, vectorized=True, **options)
            ending = "converged" if f.converged else "warned"
        except nodelib.InputError:
            ending = "refused"
        except TimeoutError:
            ending = "hung"
        finally:
            if capped:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                signal.signal(signal.SIGVTALRM, before)
        if f and len(digits_lost(f, case)):
            ending += ", body lost"
    return ending, f, time.process_time() - start
