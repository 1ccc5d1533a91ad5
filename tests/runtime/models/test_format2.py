"""Files and pickles of formats 2 and 3: stored ones open whole, and damaged ones are refused."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from truth import DATA

import nodelib
from nodelib._pickles import restore
from nodelib._runtime._base import hdf5
from nodelib._runtime._models import _layout
from nodelib._runtime._models._file import FORMAT

T = np.r_[1e-300, 1e-20, np.linspace(0.01, 5, 97), 1 - 2.0**-53, 1, 3, 50, 600, 1e300]
ODD = np.r_[T, -T, 0, -0.0, 5e-324, np.inf, -np.inf, np.nan]
COMPILED = DATA / "approximation-compiled-v2.h5"


def g(t):
    """The function of the stored files, on (0, inf) and with relative=True."""
    with np.errstate(all="ignore"):
        return np.where(t < 1, 1 / np.sqrt(t) + 1, np.where(t < 3, 2 + np.cos(t), np.exp(-t) / t))


def opened(path):
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else nodelib.load(path)


def mended(arrays, path):
    """Write arrays with a checksum that fits them, and load them."""
    attributes = {"format": FORMAT, "format_version": 3, "checksum": hdf5.digest(*arrays.values())}
    path.write_bytes(hdf5.image(attributes, arrays))
    return nodelib.load(path)


def stored_arrays():
    return {k: a.copy() for k, a in _layout.to_arrays(nodelib.load(COMPILED)._model).items()}


@pytest.mark.parametrize("ending", ["v2.h5", "1.1.0.pickle"])
@pytest.mark.parametrize("kind", ["", "compiled-"])
def test_stored_files_open_whole(kind, ending, backend):
    f = opened(DATA / f"approximation-{kind}{ending}")
    np.testing.assert_allclose(f(T), g(T), rtol=1e-12)
    assert (f.domain, f.converged, f(0), f(np.inf)) == ((0, np.inf), True, np.inf, 0)
    assert (f.n, f.calls, len(f._model.sample_t)) == (105, 163, 159)
    assert {1.0, 3.0} < set(f.breakpoints)
    assert f._model.promise.relative
    assert 0 < f.error_estimate <= 1e-12
    assert ("compiled" in repr(f)) == bool(kind)
    assert f.integral(0, 3) == pytest.approx(7 + np.sin(3) - np.sin(1), rel=1e-12)
    parts = f._model.pieces.parts
    assert {part.variable.kind if hasattr(part, "p") else "rule" for part in parts} == {
        "rule",
        "linear",
        "sinh",
    }


def test_a_stored_file_of_format_3_opens_whole(backend):
    """It holds √t on (0, 1) and sin(1/(2 - t)) on (1, 2), from 300 calls at rtol=1e-8."""
    f, t = nodelib.load(DATA / "approximation-v3.h5"), np.linspace(0.14, 1.97, 100)
    np.testing.assert_allclose(f(t), np.where(t < 1, np.sqrt(t), np.sin(1 / (2 - t))), atol=1e-8)
    np.testing.assert_allclose(f.converged_on, [[0.1339746, 1.9725256]], atol=1e-7)
    assert "compiled" in repr(f) and (f.converged, f.calls) == (False, 300)
    assert [f._model.laws[0].at, *f._model.laws[0].law.limit] == pytest.approx([1, 1])


def test_loading_and_calling_a_compiled_file_imports_neither_fitting_nor_compiling():
    code = f"import sys, nodelib; nodelib.load({str(COMPILED)!r})([0.5]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "nodelib._runtime._models" in modules
    assert not [m for m in ("._fitting", "._sampling", "._compiling", "._export") if m in modules]


@pytest.mark.parametrize(
    ("name", "field", "value", "fault"),
    [
        ("zones", "start", np.nan, "not in order"),
        ("zones", "start", 1e300, "not in order"),
        ("zones", "anchor", np.inf, "no table"),
        ("zones", "kind", 3, "no table"),
        ("zones", "shift", -(2**15), "no table"),
        ("zones", "offset", 2**31 - 1, "lacks cells"),
        ("zones", "offset", -(2**31), "lacks cells"),
        ("octaves", "offset", -1, "lacks cells"),
        ("octaves", "offset", 2**63 - 1, "lacks cells"),
        ("octaves", "bits", 53, "no table"),
        ("octaves", "bits", 40, "lacks cells"),
        ("octaves", "exponential", 2, "no table"),
        ("series", "p", 2**32 - 1, "do not fit"),
        ("series", "kind", b"cubic", "no series"),
        ("series", "half", 0, "no series"),
        ("rules", "n", 3, "do not fit"),
        ("rules", "high", 0.25, "describe no domain|past its map"),
    ],
)
def test_crafted_damage_is_named(name, field, value, fault, tmp_path):
    arrays = stored_arrays()
    arrays[name][field][min(2, len(arrays[name]) - 1)] = value
    with pytest.raises(nodelib.FileError, match=f"damaged: .*({fault})"):
        mended(arrays, tmp_path / "f.h5")


def test_no_array_can_be_cut_short(tmp_path):
    for name, array in stored_arrays().items():
        for part in {len(array) - 1, 0} if array.ndim and len(array) else ():
            if name == "zones" and part:  # the zone before would serve in place of the last
                continue
            with pytest.raises(nodelib.FileError, match="damaged"):
                mended(stored_arrays() | {name: array[:part]}, tmp_path / "f.h5")


def test_random_damage_to_a_file_is_found_or_harmless(tmp_path):
    rng, content, path = np.random.default_rng(0), COMPILED.read_bytes(), tmp_path / "f.h5"
    wanted, refused = nodelib.load(COMPILED)(T), 0
    for place in rng.integers(len(content), size=60):
        damaged = bytearray(content)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            np.testing.assert_array_equal(nodelib.load(path)(T), wanted)
        except nodelib.FileError:
            refused += 1
    assert refused > 40


@pytest.mark.parametrize("with_table", [False, True])
def test_random_damage_under_a_mended_checksum_never_indexes_astray(with_table, backend):
    """What passes the checks is some other function. .ci/sanitize watches its loads."""
    rng, good, outcomes = np.random.default_rng(0), stored_arrays(), set()
    table = ["zones", "octaves", "cells"]
    if not with_table:
        good |= {name: good[name][:0] for name in table}
    pieces = ["edges", "is_rule", "rules", "series", "nodes", "rows"]
    for name in rng.choice(["settings", *(table if with_table else pieces)], 150):
        content = bytearray(good[name].tobytes())
        for place in rng.integers(len(content), size=rng.integers(1, 4)):
            content[place] = rng.choice([0, 0x7F, 0x80, 0xFF, rng.integers(256)])
        data = {k: (a.shape, a.tobytes()) for k, a in good.items()}
        data[name] = good[name].shape, bytes(content)
        try:
            f = restore("approximation", 1, {"arrays": data})
        except nodelib.InputError:
            outcomes.add("refused")
            continue
        assert f(ODD, outside="nan").shape == ODD.shape
        outcomes.add("evaluated")
    assert outcomes == {"refused", "evaluated"}


@pytest.mark.parametrize("estimate", [np.nan, -1e-13, np.inf])
def test_a_converged_file_without_a_true_estimate_is_refused(estimate, tmp_path):
    arrays = stored_arrays()
    arrays["settings"]["error_estimate"] = estimate
    with pytest.raises(nodelib.FileError, match="damaged: its estimate"):
        mended(arrays, tmp_path / "f.h5")


def test_a_value_with_as_many_axes_as_can_be_fitted_is_loaded_again(tmp_path):
    shape = (2,) + (1,) * 30
    nodelib.approximate(lambda t: np.full(shape, t), (0, 1)).save(tmp_path / "f.h5")
    np.testing.assert_allclose(nodelib.load(tmp_path / "f.h5")(0.5), np.full(shape, 0.5))
