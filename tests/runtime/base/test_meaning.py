"""Masks, times and units do not turn into bare numbers silently."""

import datetime
import warnings
from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from truth import DATA

import nodelib
from nodelib._runtime._base import integer, real, real_array, value_array

SQRT = nodelib.load(DATA / "approximation-v1.h5")
MASKED, SPAN = np.ma.masked_equal([0.25, 1], 1), np.timedelta64(1, "ns")


@pytest.mark.parametrize("check", [real_array, value_array])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([MASKED, MASKED], "masked"),
        (deque([([0, 0], MASKED)]), "masked"),
        ([0.5, np.ma.masked], "masked"),
        (np.array([SPAN], object), "time span"),
        (np.array([np.datetime64(1, "ns")], object), "date"),
        ([SPAN, 0.5], "time span"),
        ([np.array([SPAN]), np.ones(1)], "time span"),
        ([datetime.timedelta(1), datetime.date.min], "must be a number"),
    ],
)
def test_masks_and_times_are_refused_at_any_depth(check, value, message):
    with pytest.raises(nodelib.InputError, match=message):
        check("t", value)


def test_so_are_times_as_scalar_arguments():
    with pytest.raises(nodelib.InputError, match="time span"):
        real("a", SPAN)
    with pytest.raises(nodelib.InputError, match="must be an integer"):
        integer("n", SPAN, 0)


def test_what_loses_nothing_is_taken():
    for value in np.ma.array(0.25), Fraction(1, 4), Decimal("0.25"), np.float32(0.25):
        assert real_array("t", [[value]]).tolist() == [[0.25]] == [[real("t", value)]]


def test_a_list_that_holds_itself_is_refused():
    endless = []
    endless.append(endless)
    with pytest.raises(nodelib.InputError):
        real_array("t", endless)


def stand_in(value, unit):
    """An array with a unit, made as unyt makes one, for where no library of units is installed."""
    array = np.asarray(value).view(type("Quantity", (np.ndarray,), {}))
    array.units = type("Unit", (str,), {"__module__": "unyt.unit_object"})(unit)
    return array


@pytest.fixture(scope="module", params=["stand-in", "pint", "astropy.units", "unyt"])
def quantity(request):
    if request.param == "stand-in":
        return stand_in
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        library = pytest.importorskip(request.param)
    return library.unyt_array if request.param == "unyt" else library.Quantity


@pytest.mark.filterwarnings("ignore:The unit of the quantity is stripped")
def test_a_unit_gets_a_warning_and_the_numbers_stay(quantity):
    for t in quantity([0.25], "percent"), [quantity([0.25], "m")]:
        with pytest.warns(UserWarning, match="t has the unit") as caught:
            assert SQRT(t).item() == pytest.approx(0.5)
        assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="the value of g has the unit"):
        f = nodelib.approximate(lambda t: quantity(np.sqrt(t), "m"), (0, 1))
    assert f(0.25) == pytest.approx(0.5)
    assert SQRT(quantity([0.25], "")) == pytest.approx([0.5])


def test_a_scalar_argument_in_per_cent_is_converted_or_warned_of(quantity):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        number = real("a", quantity(25.0, "percent"))
    assert (number, len(caught)) in [(0.25, 0), (25, 1)]
