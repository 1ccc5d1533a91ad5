"""The picture of an approximation shows where it lives, and where it is wrong."""

import io
import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from door_cases import fitted
from functions import HALF, LINE, UNIT
from numpy import exp
from scipy import special
from truth import DATA

import nodelib
from nodelib import AccuracyWarning, approximate
from nodelib._targets._plots import new_figure
from nodelib._targets._plots._axis import PlotAxis
from nodelib._targets._plots._view import sign_changes, used_width


def panels(f):
    figure = new_figure()
    f._draw(None, figure)
    return figure.axes


def shaded(ax):
    to_data = ax.transData.inverted()
    return [to_data.transform(patch.get_window_extent())[:, 0] for patch in ax.patches]


@pytest.mark.parametrize(
    ("g", "domain", "relative", "scales"),
    [
        (np.sqrt, UNIT, False, "linear linear"),
        (special.erfc, HALF, False, "linear linear"),
        (special.erfc, HALF, True, "linear log"),
        (np.cos, (0, 30), True, "linear linear"),
        (lambda t: 1 / (1 + t), (1e-5, 1e3), False, "log linear"),
        (lambda t: t**-1.5, (1e-5, 1e3), False, "log log"),
        (lambda t: exp(-t * t), (-1e6, 1e6), False, "symlog linear"),
        (lambda t: t**-2.7 * exp(-t / 1e4), (1e-3, 1e6), True, "log log"),
        (special.gamma, (1e-3, 30), None, "linear log"),
        (exp, (-700, 700), True, "linear log"),
        (lambda t: -exp(t), (0, 1000), True, "linear symlog"),
    ],
)
def test_the_axes_suit_the_function(g, domain, relative, scales):
    main, below = panels(approximate(g, domain, relative=relative))
    assert f"{main.get_xscale()} {main.get_yscale()}" == scales
    assert below.get_xlim() == main.get_xlim() and not main.patches
    main.figure.savefig(io.BytesIO(), dpi=20)  # any overflow would warn


def test_small_values_that_have_digits_are_shown():
    assert panels(approximate(exp, (0, 50)))[0].get_ylim()[0] < 2
    assert panels(approximate(lambda t: t**-0.8 * exp(-t), (1e-30, np.inf)))[0].get_xlim()[1] > 1


def test_an_infinite_domain_is_cut_to_where_the_function_lives():
    low, high = panels(approximate(lambda t: np.tanh(t - 1000), LINE))[0].get_xlim()
    assert 990 < low < 998 and 1002 < high < 1010


def test_a_pole_leaves_the_picture_but_a_peak_does_not():
    ax = panels(approximate(lambda t: 1 / t, (-1, 2)))[0]
    x, y = ax.lines[0].get_data()
    assert 5 < ax.get_ylim()[1] < 100 and np.isnan(y[x == 0]).all() and 0 in x
    assert panels(approximate(lambda t: 1 / (1 + 1e5 * t * t), (-1, 2)))[0].get_ylim()[1] > 1


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_values_beyond_matplotlibs_reach_are_drawn_in_a_unit(size):
    ax = panels(approximate(lambda t: 2 * size * t, UNIT))[0]
    assert ax.get_ylabel() == f"f / {size:.0e}" and 2 < ax.get_ylim()[1] < 2.5


def test_breakpoints_are_marked_and_a_jump_is_not_joined():
    f = approximate(lambda t: t + (t > 0.3), UNIT)
    for ax in panels(f):
        assert [a[0] for a, _ in ax.collections[0].get_segments()] == list(f.breakpoints[1:-1])
    assert np.nanmax(np.diff(panels(f)[0].lines[0].get_ydata())) < 0.01


def test_the_panel_has_every_sample_and_the_level_of_the_noise():
    with pytest.warns(AccuracyWarning):
        f = approximate(lambda t: round(math.cos(t), 6), UNIT)
    main, below = panels(f)
    *marks, tolerance = (line.get_ydata() for line in below.lines)
    assert "not converged" in main.get_title() and list(tolerance) == [1e-12] * 2
    assert sum(map(len, marks)) >= f.calls - 2 and 1e-7 < max(map(max, marks)) < 3e-6


def test_the_part_for_which_the_calls_ran_out_is_shown_and_shaded():
    with pytest.warns(AccuracyWarning):
        f = approximate(lambda t: math.sin(t) / t, HALF, max_calls=400)
    main = panels(f)[0]
    t = np.linspace(1e-3, main.get_xlim()[1] / 1.03, 5000)
    wrong = t[np.abs(f(t) - np.sin(t) / t) > 1e-9]
    covered = sum((low <= wrong) & (wrong <= high) for low, high in shaded(main))
    assert len(wrong) and covered.all()


def test_just_what_is_not_known_to_be_good_is_shaded():
    model = approximate(lambda t: max(t, 0.5), UNIT)._model
    partly = replace(model, converged=False, good=((model.pieces.edges[-2], 1.0),))
    ((low, high),) = shaded(panels(nodelib.Approximation(partly))[0])
    assert (low, high) == pytest.approx((0, 0.5), abs=1e-9)


def test_plot_returns_the_main_axes_or_the_one_it_was_given():
    f = nodelib.load(DATA / "approximation-complex-v1.h5")
    ax = f.plot()
    assert ax is ax.figure.axes[0] is plt.gca() and len(ax.figure.axes) == 2
    plt.close(ax.figure)
    own = new_figure().subplots()
    assert f.plot(own) is own and own.figure.axes == [own]
    assert [text.get_text() for text in own.get_legend().texts][:2] == ["Re f[0]", "Im f[0]"]


@pytest.mark.parametrize(
    "axis",
    [PlotAxis(-1, 3), PlotAxis(1e-9, 10, "log"), PlotAxis(-1e3, 1e7, "symlog", 0.1)],
    ids=str,
)
def test_an_axis_places_numbers_as_matplotlib_does(axis):
    ax, places = new_figure().subplots(), np.linspace(0, 1, 41)
    with np.errstate(all="ignore"):
        axis.apply(ax, "x", 0)
        t = axis.at(places)
        np.testing.assert_allclose(axis.place(t), places, atol=1e-12)
    drawn = (ax.transData - ax.transAxes).transform(np.column_stack([t, 0 * t]))[:, 0]
    np.testing.assert_allclose(drawn, places, atol=1e-9)


def test_the_measures_of_a_picture():
    t = np.linspace(0, 1, 1000)
    assert used_width(PlotAxis(0, 1), t, np.ones(1000)) == pytest.approx(0.8, abs=0.011)
    assert used_width(PlotAxis(0, 100), t, np.ones(1000)) == 0.01
    assert sign_changes(np.array([[1, 0, -1, np.nan, 2], [1, 0, 1, 1, 1]]).T) == 2


def maps(s):
    """Return the meshes of values, and the clouds of misses."""
    drawn = [each for ax in panels(s) if ax.get_xlabel() for each in ax.collections]
    return (
        [c for c in drawn if type(c).__name__ == kind] for kind in ("QuadMesh", "PathCollection")
    )


def test_a_map_has_the_values_on_a_scale_that_suits_them_and_the_misses():
    s = fitted("relative")
    (mesh,), (dots,) = maps(s)
    assert mesh.norm(1e-26) == pytest.approx(0.5, abs=0.1) and mesh.get_array().max() < 1
    assert len(dots.get_offsets()) > 500 and dots.get_array().max() <= s._surface.promise.rtol


def test_three_variables_are_slices_of_each_value():
    meshes, clouds = maps(fitted("complex three"))
    assert len(meshes) == 9 and "3 of 4 values" in meshes[0].figure.texts[0].get_text()
    assert [mesh.axes.get_title() for mesh in meshes[3:6]] == [
        f"Im s[0], z = {z}" for z in (0.1, 0.5, 0.9)
    ]
    assert meshes[5].get_array().max() == pytest.approx(np.sin(0.9), abs=0.01)
    assert [c.axes.get_xlabel() + c.axes.get_ylabel() for c in clouds] == ["xy", "xz", "yz"]
    own = new_figure().subplots()
    assert fitted("three").plot(own) is own and own.get_title().startswith("z = ")


def test_curves_and_limits_are_drawn_and_the_outside_is_blank():
    (mesh,), _ = maps(fitted("region"))
    assert np.ma.getmaskarray(mesh.get_array()).mean() == pytest.approx(4 / 9, abs=0.01)
    x, y = mesh.axes.lines[-1].get_data()
    np.testing.assert_allclose(y, 0.5 + x * x, atol=1e-9)
    (mesh,), _ = maps(fitted("curve"))
    ((x, y),) = (line.get_data() for line in mesh.axes.lines)
    np.testing.assert_allclose(y, 0.3 + x / 3, atol=1e-9)


def test_a_rule_and_its_interpolant_are_drawn():
    rule = nodelib.lookup(nodelib.Gaussian(), 1, n=11)
    ax = rule.interpolate(lambda x: exp(-x * x) * np.cos(x)).plot()
    plt.close(ax.figure)
    x, y = ax.lines[1].get_data()
    assert len(x) > 5 and np.isin(x, rule.nodes).all() and np.allclose(y, exp(-x * x) * np.cos(x))
    for bound in ax.figure.axes[1], rule.plot(new_figure().subplots()):
        assert 0.99 < bound.lines[0].get_ydata().max() / rule.error_bound <= 1


def test_a_limit_that_grows_for_ever_is_shown_as_far_as_x_is():
    s = nodelib.approximate2d(lambda x, y: exp(-x - y), HALF, (0, abs), 1e-4, vectorized=True)
    (mesh,), _ = maps(s)
    assert mesh.axes.get_ylim() == pytest.approx(mesh.axes.get_xlim())
    assert s.domain == (HALF, HALF) and "a region within" in repr(s)
