"""`nodelib info` and `nodelib check` find a compiled table that disagrees with its pieces."""

from dataclasses import replace

import numpy as np
import pytest
from compiled_cases import CASES, compiled
from truth import DATA

import nodelib
from nodelib._public._table_check import check_table

OLD = DATA / "approximation-compiled-v2.h5"


def with_cells(model, cells):
    table = replace(model.compiled.table, cells=cells)
    return replace(model, compiled=replace(model.compiled, table=table))


@pytest.mark.parametrize("command", ["info bad.h5", "check bad.h5 math:sqrt"])
def test_the_commands_refuse_it(cli, command):
    model = nodelib.load(DATA / "approximation-v1.h5").compile()._model
    cells = model.compiled.table.cells.copy()
    cells[len(cells) // 2, :, 3] += 1e-9
    nodelib.Approximation(with_cells(model, cells)).save("bad.h5")
    assert nodelib.load("bad.h5").converged
    assert "bad.h5 is damaged: its compiled table disagrees" in cli(command, status=1)


def test_a_table_of_an_earlier_release_passes(cli):
    assert "compiled        yes" in cli(f"info {OLD}")


def test_a_wrong_term_is_found_in_any_cell_that_a_point_can_reach():
    model, rng = nodelib.load(OLD)._model, np.random.default_rng(0)
    shape, (low, high) = model.compiled.table.cells.shape, np.clip(model.domain, -1e3, 1e3)
    # With its own number in each cell, a table tells which one serves a point.
    numbered = np.zeros(shape)
    numbered[:, :, 0] = np.arange(shape[0])[:, None]
    sizes = 10 ** rng.uniform(-300, 300, 9999)
    t = np.r_[rng.uniform(low, high, 9999), sizes, -sizes, model.pieces.edges]
    t = t[(model.domain[0] <= t) & (t <= model.domain[1])]
    reached = np.unique(with_cells(model, numbered).columns(t)[:, 0]).astype(int)
    assert len(reached) > shape[0] / 2
    for cell in rng.choice(reached, 30):
        cells = model.compiled.table.cells.copy()
        cells[cell, rng.integers(shape[1]), rng.integers(shape[2])] = np.nan
        with pytest.raises(nodelib.FileError, match="disagrees"):
            check_table(with_cells(model, cells), "f.h5")


@pytest.mark.sweep
@pytest.mark.parametrize("name", CASES)
def test_a_sound_table_passes_and_one_that_is_a_little_off_does_not(name):
    model = compiled(name)._model
    check_table(model, name)
    off = 1e-6 if name == "far_from_0" else 1e-10  # there, four ulps of t do more than 1e-10
    with pytest.raises(nodelib.FileError, match="disagrees"):
        check_table(with_cells(model, model.compiled.table.cells * (1 - off)), name)
