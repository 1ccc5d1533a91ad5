"""The pure functions of the calculus of surfaces."""

import numpy as np
import pytest

from nodelib._making._surface_calculus._levels import distinct, first_past
from nodelib._making._surface_calculus._promises import Tested as Grid
from nodelib._making._surface_calculus._promises import least_sizes, lowest_floors
from nodelib._making._surface_calculus._tabulated import eliminated, separated


@pytest.mark.parametrize("count", [1, 30, 1000])
def test_the_first_float_past_a_mark_is_found_at_any_size(count):
    rng = np.random.default_rng(0)
    marks = rng.choice([-1, 1], count) * 10 ** rng.uniform(-300, 300, count)
    ends = np.full(count, 1.7e308)
    assert (first_past(lambda t: t >= marks, -ends, ends) == marks).all()


def test_points_that_nearly_coincide_count_once():
    t = np.array([0.5, 1e-9, 0.5 + 1e-9, 0.2, 7])
    assert distinct(t, 0, 1, np.array(1e-8)).tolist() == [0, 0.2, 0.5, 1]


def test_a_zero_between_two_points_raises_the_floor_to_the_error_there():
    values, errors = np.array([[1e-3], [5], [1e6], [-2e6]]), np.array([[1e-9], [1e-9], [1], [2]])
    assert least_sizes(values, False).ravel().tolist() == [1e-3, 5, 0, 2e6]
    assert lowest_floors(Grid([], values, errors), 1e-5, False) == pytest.approx(1e5)
    assert lowest_floors(Grid([], abs(values), errors), 1e-5, False) == 1


def test_a_blow_up_at_a_tip_does_not_loosen_the_other_places():
    x, u = np.geomspace(1e-12, 1, 20), np.linspace(0, 1, 11)
    errors = 1 + u / x[:, None]
    bound = np.outer(*separated(errors, [x > 0.1, u < 0.9]))
    assert (bound >= errors * (1 - 1e-15)).all() and bound[-1].max() < 3


def test_elimination_gives_a_matrix_from_a_few_of_its_rows_and_columns():
    rng = np.random.default_rng(0)
    matrix = 1e9 * rng.normal(size=(40, 3)) @ rng.normal(size=(3, 30))
    rows, columns, solver, mix = eliminated(matrix, 10)
    assert len(rows) == 3
    assert matrix[:, columns] @ mix @ solver @ matrix[rows] == pytest.approx(matrix, abs=1e-3)
