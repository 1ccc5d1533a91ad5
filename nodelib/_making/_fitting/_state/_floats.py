"""Numbers as people write them."""

import math
from fractions import Fraction

_MOST_DIGITS = 17
WORTH_A_TRY = 0.1  # a short decimal of smaller chance is sampled before a bracket is halved
_BY_CHANCE = 0.02  # how often a measured exponent may be rounded to a simple one that it is not


def simplest(low: float, high: float) -> tuple[float, float]:
    """Return the shortest decimal from `low` to `high`, and the chance of one that short there.

    People put their breakpoints at such numbers, so one of small chance is worth a try.
    """
    if low <= 0 <= high:
        return 0.0, 0.0
    middle = low / 2 + high / 2
    for digits in range(_MOST_DIGITS):
        guess = float(f"{middle:.{digits}e}")
        if low <= guess <= high:
            spacing = abs(guess) / abs(float(f"{guess:.{digits}e}".split("e")[0])) / 10**digits
            return guess, (high - low) / spacing if spacing else 1.0
    return middle, 1.0


def tidy(value: float, doubt: float) -> float:
    """Return the fraction or short decimal that a measured exponent is likely to be.

    Among denominators up to q, a chance match has a probability near q² times the doubt.
    """
    doubt = max(doubt, math.ulp(value))
    fraction = float(
        Fraction(value).limit_denominator(max(1, min(1000, int((_BY_CHANCE / doubt) ** 0.5))))
    )
    decimal = round(value, max(0, int(math.log10(_BY_CHANCE / doubt))))
    return next((guess for guess in (fraction, decimal) if abs(guess - value) <= doubt), value)


def is_simple(value: float) -> bool:
    """Say whether a number is a small fraction or a short decimal, as no measured one is."""
    return value in (float(Fraction(value).limit_denominator(100)), round(value, 4))
