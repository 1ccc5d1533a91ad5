"""The doors of two and three variables: their arguments, arrays of every layout, and files."""

import pickle
import tracemalloc

import numpy as np
import pytest
from door_cases import CASES, RTOL, UNIT, fitted, truth
from numpy import nan

import nodelib
from nodelib import InputError
from nodelib._public import _broadcasting

every_kind = pytest.mark.parametrize("name", CASES)
both_ways = pytest.mark.parametrize("compiled", [False, True])


def layouts(ndim):
    """Yield points within every case's domain: grids, scatters, and all between."""
    rng = np.random.default_rng(0)
    for shapes in [
        [(), (), ()],
        [(23,), (23,), (23,)],
        [(7, 1, 1), (5, 1), (3,)],
        [(4,), (6, 1), ()],
        [(3, 1, 4), (5, 1), (3, 1, 1)],
        [(6, 1), (6, 5), (5,)],
        [(0,), (2, 1), ()],
    ]:
        x, y, z = (rng.random(shape) for shape in shapes)
        points = [0.5 + np.asarray(x) / 2, 0.5 + np.asarray(y) / 4, np.asarray(z)][:ndim]
        yield points
        yield [
            np.array(t, dtype, order="F")
            for t, dtype in zip(points, ["f4", ">f8", "g"], strict=False)
        ]


@every_kind
@both_ways
@pytest.mark.parametrize("block", [5, 2**16])
def test_points_broadcast_and_the_shape_of_a_value_comes_last(name, compiled, block, monkeypatch):
    monkeypatch.setattr(_broadcasting, "_BLOCK", block)
    monkeypatch.setattr(_broadcasting, "_GRID_BLOCK", block)
    s = fitted(name, compiled)
    for points in layouts(len(s.domain)):
        wanted, found = truth(name, *points), s(*points)
        assert np.shape(found) == wanted.shape and np.asarray(found).dtype == wanted.dtype
        assert isinstance(found, np.ndarray if wanted.ndim else float)
        np.testing.assert_allclose(found, wanted, atol=10 * RTOL)
        for out in np.empty_like(wanted), np.empty((*wanted.shape, 2), wanted.dtype)[..., 0]:
            assert s(*points, out) is out and np.array_equal(out, found)


@both_ways
def test_out_may_be_an_argument_and_is_then_kept_on_an_error(compiled):
    s, x = fitted("plain", compiled), np.linspace(0, 2, 100_000)
    wanted, y = s(x, 2), np.r_[np.ones(len(x) - 1), 9]
    with pytest.raises(InputError):
        s(x, y, out=x)
    assert s(x, 2, out=x) is x and np.array_equal(x, wanted)


@both_ways
@pytest.mark.parametrize(
    ("name", "point", "words"),
    [
        ("relative", (1, 0.1), r"y=0.1 is outside the domain \[0.5, 3.0\]"),
        ("matrix", (-1, 0.5), r"x=-1.0 is outside"),
        ("three", (0.5, 0.5, -2), r"z=-2.0 is outside"),
        ("region", (0.5, 1), r"y=1.0 is outside the region: at x=0.. its limits are \[0, 0\."),
    ],
)
def test_a_point_outside_is_refused_or_nan(name, point, words, compiled):
    s, points = fitted(name, compiled), [np.array([0.6, nan, t]) for t in point]
    for arguments in point, points, np.ix_(*points):
        with pytest.raises(InputError, match=words):
            s(*arguments)
    lost = np.isnan(s(*points, outside="nan")).reshape(3, -1)
    assert lost[1:].all() and not lost[0].any() and np.isnan(s(*(t[:2] for t in points))[1]).all()


def test_a_long_thin_grid_takes_little_more_memory_than_its_result():
    s, y = fitted("plain"), np.linspace(0.5, 3, 3_000_000)
    tracemalloc.start()
    values = s([[0], [2]], y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes + 50e6 and abs(values[1] - np.exp(-2 * y)).max() < 10 * RTOL


@pytest.mark.parametrize(
    ("name", "use", "words"),
    [
        ("plain", lambda s: s([1, 2], [1, 2, 3]), "do not broadcast"),
        ("plain", lambda s: s(1j, 1), "x must be real"),
        ("plain", lambda s: s(1, 1, outside="zero"), "outside must be one of"),
        ("plain", lambda s: s([1, 2], 1, out=np.empty(3)), "out must be"),
        (
            "complex three",
            lambda s: s(1, 1, 1, out=np.empty(2)),
            r"complex128 array of shape \(2,\)",
        ),
        ("plain", lambda s: s.fix(), "just one of x=, y="),
        ("plain", lambda s: s.fix(z=1), "just one of x=, y="),
        ("plain", lambda s: s.fix(x=21), "outside the domain"),
        ("plain", lambda s: s.derivative(2), "axis must be 0 for x or 1 for y,"),
        ("plain", lambda s: s.solve(1, x=1, y=1), "just one"),
        ("plain", lambda s: s.solve(1, y=4), "y=4.0 is outside the domain"),
        ("plain", lambda s: s.check(None), "must be a function"),
        ("plain", lambda s: s.check(np.exp), r"call approximate\("),
        ("three", lambda s: s.fix(x=0, y=0, z=0), "one or two of x=, y=, z="),
        ("three", lambda s: s.solve(0.5, x=1), "takes two of"),
        ("three", lambda s: s.integral(True), "or 2 for z"),
    ],
)
def test_misuse_is_named(name, use, words):
    with pytest.raises(InputError, match=words):
        use(fitted(name))


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("approximate", [np.hypot, UNIT], "call approximate2d"),
        ("approximate", [lambda x, y: x, UNIT, (0, np.inf)], "call approximate2d"),
        ("approximate2d", [lambda x, y, z: x, UNIT, UNIT, UNIT], "too many; .* approximate3d"),
        ("approximate2d", [lambda x, y, z: x, UNIT, UNIT], "call approximate3d"),
        ("approximate3d", [lambda a, b, c, d: a, UNIT, UNIT, UNIT], "hold any others fixed"),
        ("approximate3d", [lambda *p: 1, UNIT, UNIT, UNIT, [0, 1]], "hold any others fixed"),
        ("approximate3d", [lambda *p: 1, UNIT, UNIT, (0, abs)], "each limit must be a number"),
        ("approximate3d", [lambda *p: 1, UNIT, UNIT, (1, 0)], "z_domain"),
        ("approximate3d", [3, UNIT, UNIT, UNIT], "must be a function"),
    ],
)
def test_the_wrong_door_says_which_is_right_and_makes_no_cache(call, arguments, words, tmp_path):
    with pytest.raises(InputError, match=words):
        getattr(nodelib, call)(*arguments, cache=tmp_path / "cache")
    assert not list(tmp_path.iterdir())


def test_each_method_takes_the_axis_that_it_is_given():
    s, close = fitted("three"), {"abs": 1e-3}
    assert s.fix(y=0.5)(0.2, 1) == pytest.approx(np.exp(-1.1), **close)
    assert s.fix(z=1, x=0.2)(0.5) == pytest.approx(np.exp(-1.1), **close)
    assert s.integral(-1)(0.2, 0.5) == pytest.approx(np.exp(-0.1), **close)
    assert s.derivative(1)(0.2, 0.5, 1) == pytest.approx(-0.2 * np.exp(-1.1), **close)
    assert s.antiderivative(2)(0, 0.5, 1) == pytest.approx(1 - np.exp(-1), **close)
    assert s.solve(np.exp(-1.1), z=1, x=[0.2, 0.4]) == pytest.approx([0.5, 0.25], **close)
    kinds = type(s.fix(x=0)), type(s.fix(x=0, y=0)), type(s.compile())
    assert kinds == (nodelib.Approximation2D, nodelib.Approximation, nodelib.Approximation3D)


def test_curves_leave_out_the_limits():
    (curve,) = fitted("curve").curves
    assert (
        curve(0.6) == pytest.approx(0.5) and fitted("region").curves == fitted("plain").curves == ()
    )
    assert "curves=1" in repr(fitted("curve")) and "region" not in repr(fitted("curve"))
    assert "a region within" in repr(fitted("region"))


@every_kind
@both_ways
def test_files_and_pickles_give_the_same_object(name, compiled, tmp_path):
    s = fitted(name, compiled)
    s.save(tmp_path / "s.h5")
    points = np.full((len(s.domain), 2), [0.6, 0.7])
    for copy in nodelib.load(tmp_path / "s.h5"), pickle.loads(pickle.dumps(s)):
        assert repr(copy) == repr(s) and np.array_equal(copy(*points), s(*points))
    assert ("(relative)" if name == "relative" else "(absolute)") in repr(s)


def test_a_warning_points_at_the_users_line():
    with pytest.warns(nodelib.AccuracyWarning) as caught:
        nodelib.approximate(np.sin, (0, 1e4), max_calls=60)
    assert {warning.filename for warning in caught} == {__file__}
