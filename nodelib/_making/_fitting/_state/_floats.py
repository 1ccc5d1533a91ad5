"""Numbers as people write them."""

_MOST_DIGITS = 17
WORTH_A_TRY = 0.1  # a short decimal of smaller chance is sampled before a bracket is halved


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
