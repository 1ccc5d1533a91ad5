"""The numbers that pass from Python to C: their names, and C's checks of them."""

import numpy as np
import pytest
from made_up import mixed

from nodelib._runtime._evaluation import _backend
from nodelib._runtime._evaluation._packing import numbers, record

pytestmark = pytest.mark.skipif(not _backend.compiled(), reason="no compiled kernel")


def test_fields_go_by_name_and_all_must_match():
    assert record("GROUP", k_high=4, k_low=3, shift=2, size=1).tolist() == [1, 2, 3, 4]
    with pytest.raises(TypeError, match=r"\['k_high', 'k_top'\] of GROUP"):
        record("GROUP", k_top=4, k_low=3, shift=2, size=1)


def test_a_kernel_that_is_cut_short_too_long_or_nested_is_refused():
    packed = mixed(5, 2).packed()
    nested = numbers("pieces", 2, 1, [-1, 3], np.zeros((4, 2))) + packed
    for content in *(packed[:end] for end in range(0, len(packed), 8)), packed + bytes(8), nested:
        with pytest.raises(ValueError, match="sizes"):
            _backend.compiled().Kernel("portable", content)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("name", _backend.available()[:-1])
def test_no_damaged_number_makes_a_kernel_write_out_of_bounds(name, width):
    """Under .ci/sanitize, this also shows that it reads nothing out of bounds."""
    good = np.frombuffer(mixed(5, width).packed())
    t, outcomes = np.append(np.linspace(-1.5, 3.5, 41), [np.nan, np.inf]), set()
    for place in range(len(good)):
        for value in np.nan, -np.inf, 1e300, 0, 2:
            damaged, memory = good.copy(), np.full(len(t) * width + 16, 77.0)
            damaged[place] = value
            try:
                kernel = _backend.compiled().Kernel(name, damaged.tobytes())
            except ValueError:
                outcomes.add("refused")
                continue
            kernel.many(t, memory[8:-8])
            outcomes.add("kept in" if memory[:8].sum() == memory[-8:].sum() == 616 else "spilled")
    assert outcomes == {"refused", "kept in"}
