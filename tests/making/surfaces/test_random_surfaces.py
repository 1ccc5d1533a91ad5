"""On random formulas of two variables, a result keeps its promise or says that it does not."""

import numpy as np
import pytest
from surface_cases import fit_with_warning, worst

# Each maps a side onto [0, 1], and brings its own kind of end.
SIDES = [
    ((0, 1), "{t}"),
    ((-2, 5), "(({t} + 2) / 7)"),
    ((1e-3, 1e3), "(log({t}) / 13.82 + 0.5)"),
    ((0, 1), "{t}**{power}"),
    ((-1, 1), "sqrt((1 - {t}) / 2)"),
    ((0, 2), "(abs({t} - {place}) / 2)"),
    ((0, np.inf), "exp(-{t})"),
    ((0, np.inf), "(1 / (1 + {t}))"),
    ((-np.inf, np.inf), "(0.5 + tanh({t} - {place}) / 2)"),
]
# Each keeps values within [0, 1].
STEPS = [
    "({a} * {b})",
    "(({a} + {b}) / 2)",
    "(({a} + {place} * {b}) / 2)",
    "exp(-{rate} * {a} * {b})",
    "cos({rate} * {a} - {b})**2",
    "(1 / (1 + {rate}**2 * ({a} - {b})**2))",
    "(0.5 + tanh({rate} * ({a} - {place} * {b})) / 2)",
    "sqrt(({a} + {b}) / 2)",
    "((1 + {a}) / 2)**({rate} * {b})",
    "exp(-{rate}**2 * (({a} - {place})**2 + ({b} - 0.4)**2))",
]


def random_case(seed):
    rng = np.random.default_rng(seed)

    def filled(text, **parts):
        power, place, rate = rng.uniform([0.3, 0.1, 1], [2.5, 0.9, 7]).round(2)
        return text.format(power=power, place=place, rate=rate, **parts)

    sides = [SIDES[i] for i in rng.integers(len(SIDES), size=2)]
    leaves = [filled(text, t=t) for (_, text), t in zip(sides, "xy", strict=True)]
    a, b = rng.permutation(leaves)
    for _ in range(rng.integers(1, 4)):
        a, b = filled(rng.choice(STEPS), a=a, b=b), rng.choice(leaves)
    relative = bool(rng.random() < 0.3)
    text = f"exp({rng.uniform(-60, 60):.1f} * {a})" if relative else f"{a} - {rng.random():.2f}"
    options = {"rtol": float(rng.choice([1e-4, 1e-7, 1e-10])), "relative": relative}
    return text, [domain for domain, _ in sides], options


def verdict(seed):
    text, domains, options = random_case(seed)
    g = eval(f"lambda x, y: {text}", dict(vars(np)))
    s, _ = fit_with_warning(g, *domains, max_calls=40_000, **options)
    error = worst(s, g, options["relative"])
    assert not s.converged or error < 4 * options["rtol"], (seed, text, domains, options, error)
    return s.converged


def test_no_miss_is_silent():
    assert sum(map(verdict, range(6))) >= 5


@pytest.mark.sweep
def test_no_miss_is_silent_in_many():
    assert sum(map(verdict, range(6, 18))) >= 10
