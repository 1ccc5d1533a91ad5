"""Random formulas, and features hidden at the edge of the resolution that the manual states."""

import math

import numpy as np
from families import Draw

inf = math.inf
_NAMES = vars(np) | {"inf": inf}
_UNARY = (
    "exp({})|exp(-{})|exp(-({})**2)|sin({})|cos({})|tanh({})|arctan({})|arcsinh({})|abs({})|"
    "sqrt(abs({}))|log1p(abs({}))|log(abs({}))|1/(1 + ({})**2)|1/cosh({})|expm1({})|({})**2|"
    "({})**3|abs({})**0.3|sqrt(1 + ({})**2)|maximum({}, 0)"
)
_DOMAINS = [(0, 1), (-1, 1), (0, 5), (-3, 10), (1, 2), (1e-3, 1e4), (0, inf), (1, inf), (-inf, inf)]


def _text(rng, depth):
    if not depth:
        number = round(10 ** rng.uniform(-1, 1), 2)
        return rng.choice(["t", "t", f"({number}*t)", f"(t - {number})", f"(t + {number})"])
    if rng.random() < 0.55:
        return rng.choice(_UNARY.split("|")).format(_text(rng, depth - 1))
    left, right = _text(rng, depth - 1), _text(rng, rng.integers(depth))
    return f"({left} {rng.choice(list('+-**/'))} {right})"


def from_text(text, domain, special=(), **options):
    """Return the draw of a formula in t, which also runs in long double."""
    g = eval(f"lambda t: {text}", _NAMES)
    g.text = text
    return Draw(g, domain, options, special)


def formula(rng):
    """Up to three levels of functions and arithmetic. One in three is to be relative."""
    while True:
        text, domain = _text(rng, rng.integers(1, 4)), _DOMAINS[rng.integers(len(_DOMAINS))]
        # A wave with thousands of periods only spends the budget.
        if domain[1] < 100 or not ("sin(" in text or "cos(" in text):
            return from_text(text, domain, relative=bool(rng.random() < 1 / 3))


# Each has a largest value, or a size in its body, of about 1.
FINITE = [
    *("1 + 0*x", "x", "sqrt(x)", "cos(3*x)", "exp(x - 1)", "x**0.1", "sqrt(x*(1 - x))*2"),
    *("abs(x - 0.3)", "1/(1 + 25*x*x)", "exp(-40*x)", "sin(20*x)", "x*log(x)*e", "0*x"),
]
# Each has a body about 1 wide, about 0.
WHOLE_LINE = ["exp(-x*x)", "1/(1 + x*x)", "1/cosh(x)", "tanh(x)", "arctan(x)", "exp(-abs(x))"]
HALF_LINE = ["exp(-x)", "1/(1 + x)", "sqrt(x)*exp(-x)*2", "x/(1 + x)", "exp(-x*x)", "(1 + x)**-0.5"]


def _on_interval(rng, feature, special):
    low, length = [(0, 1), (0, 1), (-1, 2), (0, 300), (2, 3), (0, 1e-6)][rng.integers(6)]
    text = f"(lambda x, r: {rng.choice(FINITE)} + {feature})((t - {low})/{length}, "
    text += f"({low + length} - t)/{length})"
    return from_text(text, (low, low + length), [low + length * x for x in special])


def _log_uniform(rng, least, most):
    """Half of the draws are at the very least."""
    return least * (most / least) ** max(rng.uniform(-1, 1), 0)


def hidden_bump(rng):
    place, width, height = rng.random(), _log_uniform(rng, 0.005, 0.05), _log_uniform(rng, 1e-6, 1)
    return _on_interval(rng, f"{height}*exp(-((x - {place})/{width})**2/2)", [place])


def hidden_layer(rng):
    x, width, height = (
        rng.choice(["x", "r"]),
        10 ** rng.uniform(-15, -2),
        _log_uniform(rng, 1e-8, 1),
    )
    return _on_interval(rng, f"{height}*({x}/{width})*exp(-{x}/{width})", [])


def hidden_peak(rng):
    whole, unit = rng.random() < 0.5, float(rng.choice([1, 1, 1e-3, 50]))
    place = 10 ** rng.uniform(0.7, 4) * (rng.choice([-1, 1]) if whole else 1)
    width, height = max(1, abs(place) / 20) * _log_uniform(rng, 1, 3), _log_uniform(rng, 1e-2, 1)
    text = f"{rng.choice(WHOLE_LINE if whole else HALF_LINE)} + "
    text += f"{height}*exp(-((x - {place})/{width})**2/2)"
    return from_text(f"(lambda x: {text})(t/{unit})", (-inf if whole else 0, inf), [place * unit])


HIDDEN = {f.__name__: f for f in (hidden_bump, hidden_layer, hidden_peak)}


def worst_miss(f, draw, t):
    """Return the largest error over the promise's scale on `converged_on`, and where it is.

    The truth is g in long double. Where g in float64 differs from that, f may follow either.
    """
    good = f.converged_on
    t = t[np.any([(low < t) & (t < high) for low, high in good] + [t != t], axis=0)]
    with np.errstate(all="ignore"):
        own, single = f(t), draw.g(t)
        exact = draw.g(t.astype(np.longdouble))
        nearby = [draw.g((t + 4 * side * np.spacing(t)).astype(np.longdouble)) for side in (-1, 1)]
        rough = np.fmax(*np.abs(nearby - exact))
        scale = f._model.scale(t, exact.astype(float)[:, None])[:, 0]
        errors = (np.fmin(np.abs(own - exact), np.abs(own - single)) - rough) / scale
        errors = np.where(np.isnan(own), inf, errors)
        # Where the two disagree grossly, g has left the floats, and there is no truth.
        known = np.abs(exact - single) <= 1e-3 * scale
    errors = np.append(np.nan_to_num(errors[known].astype(float), posinf=inf), 0)
    return errors.max(), np.append(t[known], math.nan)[errors.argmax()]
