"""The layout of a table file, written and read. docs/formats.md describes it."""

import os
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from nodelib._runtime._base import Array, FileError, FloatArray, InputError, hdf5

from ._record import MAX_DIGITS, MAX_N, MIN_DIGITS, Bounds, Key, Record, tail_widths
from ._spaces import FAMILIES, KINDS, Space
from ._weights import CustomWeight

FORMAT, VERSION = "nodelib table", 1
MAX_RULES, MAX_NODES, MAX_GRID_BYTES = 50_000, 5_000_000, 2**20

SPACE = np.dtype([("family", "S12"), ("name", "S48"), *((f, "<f8") for f in Space._fields[2:])])
RULE = np.dtype(
    [
        ("space", "<u4"),
        ("kind", "S8"),
        ("n", "<u4"),
        ("start", "<u4"),
        *((field, "<f8") for field in Bounds._fields),
        ("proven", "u1"),
        ("checksum", "S16"),
    ]
)
CHECK = np.dtype([("name", "S48"), ("x", "<f8"), ("log_weight", "<f8")])
_BATCH = 256  # rules read for each opening of the file


class Table:
    """A table's checked index. The rules stay on disk until `read` is asked for them."""

    def __init__(self, path: str, name: str, digits: int, index: tuple[Array, ...]) -> None:
        spaces, self.rules, self.checks, grid, versions = index
        self.path, self.name, self.digits = path, name, digits
        self.spaces = tuple(
            Space(family.decode(), name.decode(), *rest) for family, name, *rest in spaces.tolist()
        )
        self.grid: str = grid.item().decode()
        self.versions: str = versions.item().decode()

    def key(self, row: int) -> Key:
        rule = self.rules[row]
        return Key(self.spaces[rule["space"]], rule["kind"].decode(), int(rule["n"]))

    def keys(self) -> list[Key]:
        return [self.key(row) for row in range(len(self.rules))]

    def bounds(self, row: int) -> Bounds:
        return Bounds(*(float(self.rules[field][row]) for field in Bounds._fields))

    def read(self, row: int) -> Record:
        """Return one rule, checked against its checksum."""
        return next(self.read_many([row]))

    def records(self) -> dict[Key, Record]:
        """Return all the rules, each checked against its checksum."""
        return {record.key: record for record in self.read_many(range(len(self.rules)))}

    def read_many(self, rows: Iterable[int]) -> Iterator[Record]:
        rows = list(rows)
        node_width, lambda_width = tail_widths(self.digits)
        for first in range(0, len(rows), _BATCH):
            with hdf5.reading(self.path, FORMAT, VERSION) as file:
                columns = [
                    file.dataset("nodes", "<f8", (MAX_NODES,)),
                    file.dataset("lambdas", "<f8", (MAX_NODES,)),
                    file.dataset("node_tails", "u1", (MAX_NODES, node_width)),
                    file.dataset("lambda_tails", "u1", (MAX_NODES, lambda_width)),
                ]
                energies = file.dataset("energies", f"S{2 * MAX_DIGITS}", (MAX_RULES,))
                batch = [self._record(r, columns, energies) for r in rows[first : first + _BATCH]]
            yield from batch

    def read_nodes(self, rows: list[int]) -> list[FloatArray]:
        """Return just the float64 nodes of some rules: several times quicker, but unchecked.

        A checksum covers all of a rule, so whoever uses these must bound their error afresh.
        """
        if not rows:
            return []
        with hdf5.reading(self.path, FORMAT, VERSION) as file:
            column = file.dataset("nodes", "<f8", (MAX_NODES,))
            spans = self.rules[["start", "n"]][rows].tolist()
            found = [column.rows(start, n) for start, n in spans]
            for row, nodes in zip(rows, found, strict=True):
                if len(nodes) != self.rules["n"][row] or not np.all(nodes[1:] > nodes[:-1]):
                    raise file.damaged(f"the nodes of the rule {self.key(row)} are not in order")
        return found

    def _record(self, row: int, columns: list[hdf5.Dataset], energies: hdf5.Dataset) -> Record:
        key, start = self.key(row), int(self.rules["start"][row])
        nodes, lambdas, node_tails, lambda_tails = (c.rows(start, key.n) for c in columns)
        energy = energies.rows(row, 1)[0].decode() if key.kind == "energy" else ""
        arrays = nodes, lambdas, node_tails, lambda_tails
        record = Record(key, self.digits, *arrays, self.bounds(row), energy, self.name)
        shapes = node_tails.shape, lambda_tails.shape, nodes.shape, lambdas.shape
        if shapes != (*((key.n, width) for width in tail_widths(self.digits)), (key.n,), (key.n,)):
            raise FileError(f"{self.path} is damaged: the rule {key} is incomplete")
        if record.checksum().encode() != self.rules["checksum"][row]:
            raise FileError(f"{self.path} is damaged: the rule {key} fails its checksum")
        return record

    def check_weight(self, weight: CustomWeight) -> None:
        """Refuse code that is not the weight for which the rules of its name were built."""
        checks = self.checks[self.checks["name"] == weight.name.encode()]
        found = -weight._float_field(checks["x"].copy())
        wrong = ~np.isclose(found, checks["log_weight"], rtol=1e-12, atol=1e-12)
        if wrong.any():
            i = int(np.argmax(wrong))
            raise InputError(
                f"{weight} is not the weight that {self.path} was built for: "
                f"log w({checks['x'][i]}) is {found[i]}, not {checks['log_weight'][i]}"
            )


def _index_digest(digits: int, *parts: Array) -> str:
    return hdf5.digest(np.array(digits, "<i8"), *parts)


def open_table(path: str, *, installed: bool = False) -> Table:
    """Read a table's index, and check all of it against its checksum."""
    name = os.path.basename(path) + ", shipped with nodelib" * installed
    with hdf5.reading(path, FORMAT, VERSION) as file:
        digits = file.attribute("digits")
        if not isinstance(digits, int) or not MIN_DIGITS <= digits <= MAX_DIGITS:
            raise file.damaged("its number of digits is not valid")
        parts = spaces, rules, *_ = (
            file.array("spaces", SPACE, (MAX_RULES,)),
            file.array("rules", RULE, (MAX_RULES,)),
            file.array("weight_checks", CHECK, (10 * MAX_RULES,)),
            file.array("grid", f"S{MAX_GRID_BYTES}", ()),
            file.array("versions", "S4096", ()),
        )
        if _index_digest(digits, *parts) != file.attribute("checksum"):
            raise file.damaged("its index fails its checksum")
        if not (
            np.all((rules["space"] < len(spaces)) & (rules["n"] >= 2) & (rules["n"] <= MAX_N))
            and np.all(sum(rules["kind"] == kind.encode() for kind in KINDS))
            and np.all(sum(spaces["family"] == family.encode() for family in FAMILIES))
            and np.all((spaces["d"] > 0) & np.isfinite(spaces["d"]))
        ):
            raise file.damaged("its index names a space, a kind or an n that cannot be")
        return Table(path, name, digits, parts)


def table_image(
    records: Iterable[Record],
    checks: Mapping[str, tuple[FloatArray, FloatArray]],
    grid: str,
    versions: str,
) -> bytes:
    """Return the bytes of a table. `checks` maps a custom weight's name to (x, log w(x))."""
    records = sorted(records, key=lambda record: record.key)
    (digits,) = {record.digits for record in records}
    spaces = {space: i for i, space in enumerate(dict.fromkeys(r.key.space for r in records))}
    rows, start = [], 0
    for record in records:
        space, kind, n = record.key
        proven = space.family != "custom"
        rows.append((spaces[space], kind, n, start, *record.bounds, proven, record.checksum()))
        start += n
    check_rows = [
        (name, *row) for name in sorted(checks) for row in zip(*checks[name], strict=True)
    ]
    index = {
        "spaces": np.array([tuple(space) for space in spaces], SPACE),
        "rules": np.array(rows, RULE),
        "weight_checks": np.array(check_rows, CHECK),
        "grid": hdf5.text_array(grid),
        "versions": hdf5.text_array(versions),
    }
    data = {
        name: np.concatenate([getattr(record, name) for record in records])
        for name in ("nodes", "lambdas", "node_tails", "lambda_tails")
    }
    attributes: dict[str, str | int] = {
        "format": FORMAT,
        "format_version": VERSION,
        "digits": digits,
        "checksum": _index_digest(digits, *index.values()),
    }
    energies = np.array([record.energy for record in records], "S")
    return hdf5.image(attributes, {**index, **data, "energies": energies})
