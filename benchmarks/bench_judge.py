"""Random formulas and hidden features, in search of a result that is wrong and does not say so."""

import sys
import warnings
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import nodelib

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "making" / "fitting"))

import families
import formulas

DRAWS = {"formula": 7000, **dict.fromkeys(formulas.HIDDEN, 1000)}
FIRST_SEED = 100_000  # the tests use those from 0 on
WRONG = 1e-11  # ten times the tolerance


def outcome(family: str, seed: int) -> tuple[str, int, float]:
    """Return what became of one draw, its calls, and its worst miss where it is called good."""
    draw = getattr(formulas, family)(np.random.default_rng(seed))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            f = nodelib.approximate(draw.g, draw.domain, vectorized=True, **draw.options)
        except nodelib.InputError:
            return "refused", 0, 0.0
        miss, t = formulas.worst_miss(f, draw, families.points(draw))
    if miss > WRONG:
        print(f"{family} {seed}: {draw.g.text} on {draw.domain} misses by {miss:.0e} at {t:g}")
    return "converged" if f.converged else "warned", f.calls, miss


def main() -> None:
    print("| kind | converged | warned | refused | off by 1 to 10 rtol | by more | median calls |")
    print("|---" * 7 + "|")
    with Pool() as pool:
        for family, count in DRAWS.items():
            draws = [(family, FIRST_SEED + i) for i in range(count)]
            ends, calls, misses = zip(*pool.starmap(outcome, draws, chunksize=20), strict=True)
            tally, slight = Counter(ends), sum(1e-12 < miss <= WRONG for miss in misses)
            print(
                f"| {family} | {tally['converged']} | {tally['warned']} | {tally['refused']} | "
                f"{slight} | {sum(miss > WRONG for miss in misses)} | {np.median(calls):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
