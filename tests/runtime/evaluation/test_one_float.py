"""A call with one float goes straight to C, and the classes behave as plain Python ones do."""

import copy
import gc
import inspect
import os
import pickle
import pydoc
import subprocess
import sys
import weakref
from functools import cache

import numpy as np
import pytest

import nodelib
from nodelib import Approximation, InputError, Interpolant

RULE = nodelib.lookup(nodelib.Gaussian(), 2, tol=1e-15)


@cache
def model():
    return nodelib.approximate(lambda t: np.exp(-t * t), (-2, 2))._model


def make(cls):
    return cls(model()) if issubclass(cls, Approximation) else cls(RULE, RULE.weight(RULE.nodes))


def bell(t):
    return pytest.approx(np.exp(-t * t), abs=1e-11)


@pytest.fixture(params=[Approximation, Interpolant])
def f(request, backend):
    return make(request.param)


@pytest.mark.parametrize("t", [0.3, np.float64(0.3), -1, -1.0, 2.0])
def test_one_number_runs_no_python_and_gives_what_an_array_does(f, backend, t):
    events, before = [], sys.getprofile()
    sys.setprofile(lambda frame, event, argument: events.append(event))
    value = f(t)
    sys.setprofile(before)
    assert type(value) is float and value == bell(t)
    if backend != "numpy" and type(f).__mro__[-2].__module__ == "nodelib._kernel":
        assert "call" not in events
        assert value == f(np.full(100, t))[50]


def test_the_compiled_base_is_used_whenever_the_kernel_is():
    compiled = any(base.__module__ == "nodelib._kernel" for base in Approximation.__mro__)
    assert compiled == (nodelib.backend() != "numpy")


def test_the_method_its_signature_and_its_help_are_there(f):
    name, *keywords = inspect.signature(f).parameters
    assert name in "tx" and {"out", "workers"} <= set(keywords)
    assert "Threads for a large array" in pydoc.render_doc(type(f))
    assert f.__call__(0.3) == type(f).__call__(f, 0.3) == f(**{name: 0.3}) == f(0.3, workers=1)


def test_wrong_calls_get_pythons_own_messages(f):
    with pytest.raises(TypeError, match=r"__call__\(\) missing 1 required"):
        f()
    with pytest.raises(TypeError, match="takes 2 positional arguments but 3"):
        f(0.3, 0.3)
    with pytest.raises(TypeError, match="unexpected keyword argument 'axis'"):
        f(0.3, axis=0)
    with pytest.raises(InputError, match="must be a number"):
        f(10**400)


def test_a_point_outside_raises_unless_nan_is_asked_for(backend):
    f = make(Approximation)
    for t in 2.5, 3, -np.inf:
        with pytest.raises(InputError, match="outside the domain"):
            f(t)
        assert np.isnan(f(t, outside="nan"))
    assert np.isnan(f(np.nan))


def test_copies_weak_references_and_attributes_work(f):
    f.label, reference = "mine", weakref.ref(f)
    assert reference() is f and vars(f)["label"] == "mine"
    for other in copy.copy(f), copy.deepcopy(f), pickle.loads(pickle.dumps(f)):
        assert type(other) is type(f) and other(0.3) == bell(0.3)


@pytest.mark.parametrize("cls", [Approximation, Interpolant])
def test_a_subclass_may_inherit_or_override_the_call(backend, cls):
    class Doubled(cls):
        def __call__(self, t):
            return 2 * super().__call__(t)

    assert make(Doubled)(0.3) / 2 == make(type("Same", (cls,), {}))(0.3) == bell(0.3)


@pytest.mark.parametrize("cls", [Approximation, Interpolant])
def test_an_instance_lets_go_of_its_kernel_and_its_class(backend, cls):
    subclass = type("Passing", (cls,), {})
    f = make(subclass)
    f.cycle, kernel, references = f, f._kernel, [weakref.ref(f), weakref.ref(subclass)]
    del f, subclass
    gc.collect()
    alone = object()
    assert [reference() for reference in references] == [None, None]
    assert sys.getrefcount(kernel) == sys.getrefcount(alone)


def test_an_instance_that_was_never_set_up_raises():
    with pytest.raises(AttributeError):
        object.__new__(Approximation)(0.3)


def test_asking_for_numpy_keeps_the_compiled_module_out_of_the_process():
    program = (
        "import sys, nodelib; rule = nodelib.lookup(nodelib.Gaussian(), 2, tol=1e-15);"
        "print(round(rule.interpolate(rule.weight)(0.0), 9), 'nodelib._kernel' in sys.modules)"
    )
    env = os.environ | {"NODELIB_BACKEND": "numpy"}
    found = subprocess.check_output([sys.executable, "-c", program], env=env, text=True)
    assert found.split() == ["1.0", "False"]
