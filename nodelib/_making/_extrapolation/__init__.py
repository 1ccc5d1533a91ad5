"""How g goes on past its last sample: for the search, for plans, and for the calculus.

_rays        The way towards an end, on which the *depth* v is the logarithm of the distance.
_laws        A constant, a power or a logarithm, if the last samples confirm one to the tolerance.
_limits      The limit of samples that are still moving at the last float.
_asymptotes  log|g| where it follows no such law: past an overflow, and under an integral.

Nothing here calls g. Callers silence NumPy.
"""

from ._asymptotes import (
    Asymptote,
    LogSize,
    fit_asymptote,
    overflow_asymptote,
    polynomial_guesses,
    start_of_growth,
    straight_line,
)
from ._laws import constant_law, departures, divided, leading_power, power_law, read_law, tidy
from ._limits import GEOMETRIC_SAMPLES, geometric_limit, last_power, slow_limit, spaced
from ._rays import LAST_FEW, SPARSE, Ray, RaySamples

__all__ = [
    "GEOMETRIC_SAMPLES",
    "LAST_FEW",
    "SPARSE",
    "Asymptote",
    "LogSize",
    "Ray",
    "RaySamples",
    "constant_law",
    "departures",
    "divided",
    "fit_asymptote",
    "geometric_limit",
    "last_power",
    "leading_power",
    "overflow_asymptote",
    "polynomial_guesses",
    "power_law",
    "read_law",
    "slow_limit",
    "spaced",
    "start_of_growth",
    "straight_line",
    "tidy",
]
