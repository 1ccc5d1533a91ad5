import pytest

from nodelib import InputError
from nodelib._runtime._store._spaces import Space
from nodelib_builder._building import parse_grid, read_grid

GRID = """# é
n = [{ from = 3, to = 7, step = 2 }, 11]
[[spaces]]
weight = "DoubleExp"
left = [0.5, 1]
right = [0.5, 1]
scale = 2
d = 0.5
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_grid_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "g.toml").write_bytes(GRID.replace("\n", newline).encode(encoding))
    ladders = read_grid(tmp_path / "g.toml").ladders
    pairs = (0.5, 0.5), (1, 0.5), (1, 1)  # the mirror image is stored once
    assert [ladder.space for ladder in ladders] == [Space("DoubleExp", "", *p, 1.0) for p in pairs]
    assert {ladder[1:3] for ladder in ladders} == {("optimal", (3, 5, 7, 11))}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("left", "lft", "block 1: unknown key 'lft'; did you mean 'left'"),
        ("spaces", "space", "did you mean 'spaces'"),
        ("step", "stride", "unknown key 'stride'"),
        ("DoubleExp", "Double", "weight must be one of"),
        ("DoubleExp", "Gaussian", "does not apply"),
        ("d = 0.5", "", "'d' is missing"),
        ("d = 0.5", "d = 0.8", "needs d < pi/"),
        ("d = 0.5", 'd = "0.5"', "d must be a real number"),
        ("d = 0.5", "d = 0,5", "not valid TOML.*line 8"),
        ("d = 0.5", "d = []", "empty"),
        ("d = 0.5", "d = 1e-9", "must be from"),
        ("d = 0.5", 'd = 0.5\nkinds = "best"', "kinds must"),
        ("11]", "1001]", "from 2 to 1000"),
        ("11]", "true]", "integer"),
        ("to = 7", "to = 99999999999", "n.to must"),
        ("# é", "digits = 100000", "digits must be from 20 to 500"),
        ("[0.5, 1]", str(list(range(1, 3000))), "limit of 50000 rules"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_grid(GRID.replace(old, new), "g.toml")
