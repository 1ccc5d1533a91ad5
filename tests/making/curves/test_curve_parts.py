"""The pure steps of the search for curves."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from nodelib._making._curves._arcs import unevenness
from nodelib._making._curves._branches import inverse
from nodelib._making._curves._locate import locate
from nodelib._making._curves._trace import predict

COUNT, STEP, UNIT = 60, 2.0**-7, 1e-10
RNG = np.random.default_rng(0)
PLACES = 0.5 + STEP * RNG.uniform(-2, 2, COUNT)
LEFT, RIGHT = RNG.uniform(0.5, 2, (2, COUNT, 1))


@pytest.fixture(autouse=True)
def silence():
    with np.errstate(all="ignore"):
        yield


def located(trouble):
    """Return what `locate` makes of it on a smooth background, and the calls for each line."""
    called = set()

    def lines(rows, t):
        called.update(zip(rows.repeat(t.shape[1]), t.ravel(), strict=True))
        values = np.exp(t) + trouble(t - PLACES[rows, None], LEFT[rows], RIGHT[rows])
        return values[..., None] / UNIT

    return locate(lines, *np.outer([0.5, STEP, 2.0**-53], np.ones(COUNT))), len(called) / COUNT


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("power", [0, 0.1, 1 / 3, 0.5, 1, 1.5, 2, 2.5])
def test_a_power_is_located_as_well_as_it_matters(power, sides):
    found, calls = located(
        lambda d, a, b: (
            np.where(d > 0, a, (sides - 1) * b * (1 if power % 2 else -1)) * abs(d) ** power
        )
    )
    assert np.all(np.abs(found.at - PLACES) <= 1.01 * found.width) and not found.resolved.any()
    assert np.all((found.width < 5e-16) | (found.width**power < 10 * UNIT))
    assert calls < (140 if sides == 1 else 300)


@pytest.mark.parametrize("width", [1e-6, 1e-4, 2e-3, 5e-3])
@pytest.mark.parametrize("front", [np.tanh, lambda t: np.hypot(t, 1), lambda t: 1 / (1 + t * t)])
def test_a_front_is_located_to_its_width(front, width):
    found, _ = located(lambda d, a, b: a * front(d / width))
    seen = np.isfinite(found.at)  # a ridge midway between two samples takes a second look
    assert seen.mean() > 0.9 and found.resolved.all()
    assert (
        np.all(np.abs(found.at - PLACES)[seen] < 5 * width)
        and np.median(np.abs(found.at - PLACES)[seen]) < width / 4
    )
    assert np.all((width / 20 < found.width[seen]) & (found.width[seen] < 4 * width))


@pytest.mark.parametrize(
    "smooth", [lambda d, a, b: np.sin(60 * a * d + 9 * b), lambda d, a, b: np.exp(100 * a * d)]
)
def test_waves_and_layers_beyond_the_window_are_no_trouble(smooth):
    found, calls = located(smooth)
    assert np.isnan(found.at).all() and calls < 20


@pytest.mark.parametrize("noise", [1e-15, 1e-9, 1e-4])
@pytest.mark.parametrize("at", [0.43, 1.1])
def test_a_prediction_knows_its_error(at, noise):
    t = np.linspace(0, 1, 12)
    v = np.exp(t) + noise / 2 * np.random.default_rng(1).uniform(-1, 1, 12)
    guess, error = predict(t, v, np.full(12, noise), at)
    assert abs(guess - np.exp(at)) < 8 * error and error < max(300 * noise, 1e-9)


def test_a_quarter_circle_is_even_only_about_its_top():
    angles = np.linspace(-np.pi / 4, np.pi / 4, 200)
    marks = np.column_stack([np.sin(angles), np.cos(angles), 0 * angles, 0 * angles])
    assert unevenness(marks, 0) == pytest.approx(1 + np.sqrt(2), rel=0.02)
    assert unevenness(marks, 1) == np.inf


@pytest.mark.parametrize("power", [1, 2])
def test_an_inverse_keeps_its_digits_up_to_a_fold(power):
    polynomial = 1 - Chebyshev.identity((-0.3, 0.5)) ** power
    x = 1 - 0.5**power * np.append(np.geomspace(1e-15, 1, 200), 0)
    y = inverse(polynomial, (0, 0.5), (1, 1 - 0.5**power))(x)
    assert np.abs(y - (1 - x) ** (1 / power)).max() < 1e-15
