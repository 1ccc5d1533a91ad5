"""Tables of cells on every back end, whole and damaged."""

import numpy as np
import pytest

from nodelib._runtime._evaluation import (
    CONSTANT,
    DISTANCE,
    LOGARITHM,
    OCTAVE,
    SKEW,
    ZONE,
    Axis,
    CellFunction,
    CellTable,
    _backend,
    table_kernel,
)

ODD = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, -5e-324, 1.7e308, -1.7e308]
compiled_backends = pytest.mark.parametrize("name", _backend.available()[:-1])


def evaluate(table, t):
    out = np.empty((len(t), table.width))
    return table_kernel(table).many(np.array(t, float), out), out


def stairs(count, width=1):
    """Return a table of t * (1 + floor(t)) + the component's number, on [0, count)."""
    zones, octaves = np.zeros(count + 2, ZONE), np.zeros(count + 2, OCTAVE)
    steps, cells = np.arange(count), np.zeros((count + 2, width, 8))
    zones["start"], octaves["offset"] = np.r_[-np.inf, steps, count], np.arange(count + 2)
    zones["anchor"][1:-1], zones["kind"][1:-1] = steps - 2, DISTANCE  # v is in [2, 3): x in [-1, 0)
    zones["offset"] = np.arange(count + 2) - 1024 * (zones["kind"] != CONSTANT)
    cells[1:-1, :, 0] = ((steps + 1) ** 2)[:, None] + np.arange(width)
    cells[1:-1, :, 1], cells[[0, -1], :, 0] = (steps + 1)[:, None], np.nan
    return CellTable((Axis((0, np.nextafter(count, 0)), zones, octaves, len(cells)),), cells)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("count", [1, 2, 7, 14, 15, 16, 17, 33, 62, 63, 127, 128, 129, 1000])
def test_every_point_finds_its_zone_among_any_number(count, width, backend):
    rng, steps = np.random.default_rng(0), np.arange(count)
    t = rng.permutation(np.r_[steps, np.nextafter(steps + 1, 0), rng.uniform(0, count, 700)])
    for points in t, np.sort(t), np.r_[t, np.nan]:
        outside, found = evaluate(stairs(count, width), points)
        wanted = (points * (1 + np.floor(points)))[:, None] + np.arange(width)
        assert not outside
        np.testing.assert_allclose(found, wanted, rtol=1e-15, atol=1e-15)
    outside, found = evaluate(stairs(count, width), [*t, count, -5e-324, np.inf, -np.inf])
    assert outside
    assert np.isnan(found[-4:]).all()


def test_a_logarithm_keeps_the_bits_that_its_sum_would_lose(backend):
    """With v = -log2(t) + SKEW in [512, 1024), 128 cells hold t itself."""
    zones = np.array([(-np.inf, 0.0, -1032, 0, LOGARITHM)], ZONE)
    cells = np.zeros((128, 1, 8))
    cells[:, 0, 0], cells[:, 0, 1], cells[:, 0, 2] = 2.0 ** -np.arange(514, 1026, 4), SKEW, -2
    table = CellTable((Axis((0, 1), zones, np.array([(0, 7, 1)], OCTAVE), 128),), cells)
    t = 2 ** np.random.default_rng(0).uniform(-1020, -513, 999)
    np.testing.assert_allclose(evaluate(table, t)[1][:, 0], t, rtol=1e-15)
    np.testing.assert_allclose(list(map(table_kernel(table).one, t)), t, rtol=1e-15)


@compiled_backends
def test_a_table_that_is_cut_short_or_out_of_order_is_refused(name):
    table = stairs(3)
    packed = CellFunction.of(table).packed()
    table.axes[0].zones["start"][2] = 7
    for content in (
        *(packed[:end] for end in range(0, len(packed), 8)),
        CellFunction.of(table).packed(),
    ):
        with pytest.raises(ValueError, match="sizes"):
            _backend.compiled().Kernel(name, content)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("count", [3, 20, 200])
@compiled_backends
def test_no_content_leads_a_load_out_of_the_table(name, count, width):
    """A wild index would crash this; a near one shows under .ci/sanitize."""
    rng, good = (
        np.random.default_rng(0),
        np.frombuffer(CellFunction.of(stairs(count, width)).packed(), np.uint64),
    )
    t = np.r_[ODD, rng.uniform(-1, count + 1, 250), rng.integers(2**63, size=41).view(float)]
    memory, accepted = np.full(len(t) * width + 16, 77.0), 0
    anchors = 10 + 2 * width + count + 2 + 15  # from here to the cells, nothing is checked
    unchecked = np.arange(anchors, anchors + 3 * (count + 2 + 15))
    for trial in range(200):
        damaged = good.copy()
        places = rng.integers(len(good), size=1) if trial % 2 else unchecked
        noise = rng.integers(2**64, size=len(places), dtype=np.uint64)
        damaged[places] ^= noise >> np.uint64(rng.integers(64))
        try:
            kernel = _backend.compiled().Kernel(name, damaged.tobytes())
        except ValueError:
            continue
        accepted += 1
        kernel.many(t, memory[8:-8])
        for x in t[:20] if width == 1 else ():
            kernel.one(x)
    assert accepted > 100
    assert memory[:8].sum() == memory[-8:].sum() == 616
