"""Stored pickles keep loading, and new ones name nothing that can move."""

import copy
import copyreg
import inspect
import io
import pickle
import pickletools

import mpmath as mp
import my_weights
import numpy as np
import pytest
from truth import DATA

import nodelib
from nodelib import DoubleExp, Gaussian, SingleExp, lookup

FOLDERS = sorted(DATA.glob("pickles-*"))
# A pickle of a class itself names its module. If one of these moves, `_old_pickles` must say where.
HOMES = {
    "nodelib._public._approximation",
    "nodelib._public._approximation_nd",
    "nodelib._public._interpolant",
    "nodelib._public._plan",
    "nodelib._public._rule",
    "nodelib._runtime._store._weights",
}
T = np.array([1e-20, 0.25, 0.9])


class Unpickler(pickle.Unpickler):
    """The pickles of 1.0.0 hold arrays and numbers as NumPy 2 and mpmath 1.4 name them."""

    def find_class(self, module, name):
        if np.__version__ < "1.26":
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def read(path):
    data = path.read_bytes()
    if b"_make_mpf" in data and mp.__version__ < "1.4":
        pytest.skip("this mpmath cannot read the numbers of a newer one")
    return Unpickler(io.BytesIO(data)).load()


@pytest.fixture(params=[(folder, again) for folder in FOLDERS for again in (0, 1)], ids=str)
def stored(request):
    """Load a stored pickle by name; or load it, and pickle and load it anew."""
    folder, again = request.param

    def load(name):
        value = read(folder / f"{name}.pickle")
        return pickle.loads(pickle.dumps(value)) if again else value

    return load


def test_weights(stored):
    assert stored("single") == SingleExp(0.5, 1.5, 2, 3) and stored("double") == DoubleExp(0.5, 1)
    assert stored("gaussian") == Gaussian(2) and stored("custom_weight") == my_weights.bessel


def test_rules(stored):
    for name, fresh in {
        "rule": lookup(DoubleExp(0.5, 1, 2, 3), 0.6, n=21),
        "energy_rule": lookup("w2", n=11, kind="energy"),
        "custom_rule": lookup(my_weights.bessel, 1.3, n=21, table=DATA / "table-v1.h5"),
    }.items():
        rule = stored(name)
        assert repr(rule) == repr(fresh) and rule.precise().lambdas == fresh.precise().lambdas
        assert (rule.lower_bound, rule.proven) == (fresh.lower_bound, fresh.proven)
    assert stored("precise_rule").nodes == lookup("w2", n=11, kind="energy").precise().nodes


def test_interpolants(stored):
    p = stored("interpolant")
    np.testing.assert_allclose(p(T), p.rule.weight(T), atol=2 * p.rule.error_bound)
    np.testing.assert_allclose(stored("complex_interpolant")(T), np.outer(np.exp(-T * T), [1, 1j]))
    q = stored("precise_interpolant")
    assert mp.mp.dps == 15
    with mp.workdps(80):
        assert abs(q(q.rule.nodes[3]) - mp.exp(-(q.rule.nodes[3] ** 2))) < 1e-75


def test_approximations(stored):
    f = stored("approximation")
    np.testing.assert_allclose([*f(T), f.integral()], [*np.sqrt(T), 2 / 3], atol=1e-12)
    assert f.converged and f.error_estimate < 1e-12 and f.calls > f.n
    np.testing.assert_allclose(stored("complex_approximation").integral(), [np.pi, 1j], rtol=1e-11)
    np.testing.assert_allclose(stored("gaussian_approximation")(T), np.exp(-T * T), atol=1e-12)


@pytest.mark.parametrize("release", ["1.2.0", "1.3.0"])
def test_a_function_of_two_variables(release):
    s = read(DATA / f"pickles-{release}" / "surface.pickle")
    assert s.converged and s(0.25, 1.75) == pytest.approx(0.25, abs=1e-4)


def test_what_release_1_3_added():
    s, region, copy, f = (
        read(DATA / "pickles-1.3.0" / f"{name}.pickle")
        for name in ("three_variables", "compiled_region", "interpolant_copy", "half_digits")
    )
    assert s(0.5, 0.25, 1) == pytest.approx([0.5 + 1j, 0.25], abs=1e-3)
    assert region(0.5, 1.25) == pytest.approx(0.625, abs=1e-3) and "compiled" in repr(region)
    assert region.curves[0](0.5) == pytest.approx(0.625) and "region" in repr(region)
    assert copy._model.origin.table.startswith("standard.h5") and copy(0) == pytest.approx(1)
    assert f(0.5) == pytest.approx(np.exp(0.5), rel=1e-6) and f._model.has_floor


def test_the_class_of_two_variables_is_found_where_release_1_2_had_it():
    content = b"cnodelib._public._approximation2d\nApproximation2D\n."
    assert pickle.loads(content) is nodelib.Approximation2D


def test_plans(stored):
    plan = stored("plan")
    assert plan.fit(np.sqrt(plan.points * (1 - plan.points)))(0.1) == pytest.approx(0.3, abs=1e-12)
    plan = stored("distances_plan")
    assert plan.fit(plan.distances[1] ** 0.2)(1.5) == pytest.approx(0.5**0.2, abs=1e-12)


def test_errors_classes_and_functions(stored):
    assert all(error.args == ("a message",) for error in stored("errors"))
    assert type(stored("errors")[1]) is nodelib.InputError
    assert all(value is getattr(nodelib, value.__name__) for value in stored("names"))


@pytest.mark.parametrize("path", sorted(FOLDERS[0].iterdir()), ids=lambda path: path.stem)
def test_new_pickles_name_only_what_never_moves(path):
    [getattr(nodelib, name) for name in nodelib.__all__]
    content = pickle.dumps(read(path), protocol=2)
    named = {arg.split()[0] for op, arg, _ in pickletools.genops(content) if op.name == "GLOBAL"}
    ours = {module for module in named if module.startswith(("nodelib", "numpy"))}
    homes = HOMES if path.stem == "names" else set()
    assert ours and ours <= {"nodelib", "nodelib._pickles", "nodelib._errors", *homes}


@pytest.mark.parametrize("name", sorted(set(nodelib.__all__) - {"__version__"}))
def test_a_public_name_shows_its_source_or_is_an_error_known_by_that_name(name):
    value = getattr(nodelib, name)
    assert value.__module__ in {"nodelib", *HOMES}
    if isinstance(value, type) and issubclass(value, Exception):
        assert repr(value) == f"<class 'nodelib.{name}'>"
    else:
        assert f"{'class' if isinstance(value, type) else 'def'} {name}" in inspect.getsource(value)


class Mine(Gaussian):
    pass


def test_weights_are_copied_and_a_users_subclass_stays_itself():
    assert copy.deepcopy(DoubleExp(0.5, 1, 2, 3)) == DoubleExp(0.5, 1, 2, 3)
    assert pickle.loads(pickle.dumps(Mine(2))) == Mine(2) != Gaussian(2)


def test_a_pickle_from_the_future_says_so():
    restore, (kind, version, data) = copyreg.dispatch_table[Gaussian](Gaussian())
    with pytest.raises(nodelib.FileError, match="upgrade"):
        restore(kind, version + 1, data)
