"""How fits of SciPy's special functions and quantile functions end, on wide domains."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "making" / "fitting"))

import scipy_cases

SEEDS = range(6)  # the tests use the first
SECONDS = 30  # of CPU time, after which a fit counts as hung
ENDINGS = ("converged", "warned", "refused", "hung")


def main() -> None:
    special = [case for seed in SEEDS for case in scipy_cases.special_functions(seed)]
    sets = {
        "special functions": list({case.name: case for case in special}.values()),
        "quantile functions": scipy_cases.quantile_functions(),
    }
    print(f"| functions | {' | '.join(ENDINGS)} | body lost | median calls | longest, s |")
    print("|---" * 8 + "|")
    for name, cases in sets.items():
        endings, fits, seconds = zip(*(scipy_cases.outcome(c, SECONDS) for c in cases), strict=True)
        tally = Counter(word for ending in endings for word in ending.split(", "))
        counts = " | ".join(str(tally[word]) for word in (*ENDINGS, "body lost"))
        calls = np.median([f.calls for f in fits if f])
        print(f"| {name} | {counts} | {calls:.0f} | {max(seconds):.1f} |", flush=True)
        for case, ending in zip(cases, endings, strict=True):
            if ending not in ENDINGS[:3]:
                print(f"{case.name}: {ending}", file=sys.stderr)


if __name__ == "__main__":
    main()
