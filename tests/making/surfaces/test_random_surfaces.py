"""On random formulas of several variables, a result keeps its promise or says that it does not."""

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
RTOLS = {2: [1e-4, 1e-7, 1e-10], 3: [1e-4, 1e-6]}


def random_case(seed, ndim):
    rng = np.random.default_rng(seed)

    def filled(text, **parts):
        power, place, rate = rng.uniform([0.3, 0.1, 1], [2.5, 0.9, 7]).round(2)
        return text.format(power=power, place=place, rate=rate, **parts)

    sides = [SIDES[i] for i in rng.integers(len(SIDES), size=ndim)]
    leaves = [filled(text, t=t) for (_, text), t in zip(sides, "xyz", strict=False)]
    a, b, *others = rng.permutation(leaves)
    for leaf in others:
        a, b = filled(rng.choice(STEPS), a=a, b=b), leaf
    for _ in range(rng.integers(1, 4) if ndim == 2 else 1):
        a, b = filled(rng.choice(STEPS), a=a, b=b), rng.choice(leaves)
    relative = bool(rng.random() < 0.3)
    text = f"exp({rng.uniform(-60, 60):.1f} * {a})" if relative else f"{a} - {rng.random():.2f}"
    options = {"rtol": float(rng.choice(RTOLS[ndim])), "relative": relative or None}
    return text, [domain for domain, _ in sides], options


def verdict(seed, ndim):
    text, domains, options = random_case(seed, ndim)
    g = eval(f"lambda {', '.join('xyz'[:ndim])}: {text}", dict(vars(np)))
    s, _ = fit_with_warning(g, *domains, max_calls=40_000 * (ndim - 1), **options)
    error = worst(s, g, options["relative"])
    assert not s.converged or error < 4 * options["rtol"], (seed, text, domains, options, error)
    return s.converged


@pytest.mark.parametrize("ndim", [2, 3])
def test_no_miss_is_silent(ndim):
    assert sum(verdict(seed, ndim) for seed in range(5)) >= 4


@pytest.mark.exhaustive
@pytest.mark.parametrize("ndim", [2, 3])
def test_no_miss_is_silent_in_many(ndim):
    assert sum(verdict(seed, ndim) for seed in range(5, 17)) >= 10
