"""Finished rules of an unfinished build, kept so that any interruption loses none of them."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from nodelib import FileError
from nodelib._runtime._base import digest
from nodelib._runtime._store import Bounds, Key, Record, Space, tail_widths

# File systems allow 255 bytes in a name, and SQLite adds "-journal" to that of its own journal.
_LONGEST_NAME = 255 - len(".partial-journal")


def journal_path(table_path: str) -> str:
    """Return FILE.partial, with FILE's name abridged if it is too long for that."""
    folder, name = os.path.split(table_path)
    if len(os.fsencode(name)) > _LONGEST_NAME:
        name = f"{name[:30]}-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}"
    return os.path.join(folder, f"{name}.partial")


def _checksum(header: str, content: bytes) -> str:
    return digest(np.frombuffer(header.encode() + content, np.uint8))


def _row(record: Record, stamp: str) -> tuple[str, str, bytes, str]:
    header = json.dumps([record.key, record.digits, record.bounds, record.energy])
    arrays = record.nodes, record.lambdas, record.node_tails, record.lambda_tails
    content = b"".join(array.tobytes() for array in arrays)
    return stamp, header, content, _checksum(header, content)


class Journal:
    """An SQLite file beside the table. It is scratch: it goes when the table is written."""

    def __init__(self, table_path: str) -> None:
        self.path = journal_path(table_path)
        with self._errors():
            self._db = sqlite3.connect(self.path, isolation_level=None, timeout=0)
            try:
                # The lock is held until `close`, which keeps a second build off the same table.
                self._db.executescript(
                    "PRAGMA locking_mode=EXCLUSIVE; PRAGMA synchronous=FULL; BEGIN EXCLUSIVE;"
                    "CREATE TABLE IF NOT EXISTS rules_v1 (stamp, header, content, checksum);"
                    "COMMIT"
                )
            except sqlite3.Error:
                self._db.close()
                raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise FileError(f"another build is using {self.path}") from None
            advice = (
                "check the folder and its free space, then run the build again"
                if isinstance(error, sqlite3.OperationalError)
                else "delete it to start afresh"
            )
            raise FileError(f"cannot use the journal {self.path}: {error}; {advice}") from None

    def add(self, entries: Iterable[tuple[Record, str]]) -> None:
        """Keep records, each with the stamp that identifies the code of a custom weight.

        They are synced together, so that a slow disk does not hold up many workers.
        """
        rows = [_row(record, stamp) for record, stamp in entries]
        with self._errors(), self._db:
            self._db.execute("BEGIN")
            self._db.executemany("INSERT INTO rules_v1 VALUES (?, ?, ?, ?)", rows)

    def records(self) -> Iterator[tuple[Record, str]]:
        """Yield the intact records with their stamps."""
        with self._errors():
            rows = self._db.execute("SELECT * FROM rules_v1").fetchall()
        for stamp, header, content, checksum in rows:
            if _checksum(header, content) != checksum:
                continue
            (space, kind, n), digits, bounds, energy = json.loads(header)
            nodes, lambdas = np.frombuffer(content, np.float64, 2 * n).reshape(2, n)
            tails = np.frombuffer(content, np.uint8, offset=16 * n)
            node_tails, lambda_tails = np.split(tails, [n * tail_widths(digits)[0]])
            arrays = nodes, lambdas, node_tails.reshape(n, -1), lambda_tails.reshape(n, -1)
            key = Key(Space(*space), kind, n)
            yield Record(key, digits, *arrays, Bounds(*bounds), energy), stamp

    def close(self, finished: bool) -> None:
        """Close the journal, and delete it if it has nothing more to give."""
        try:
            spent = finished or not self._db.execute("SELECT 1 FROM rules_v1").fetchone()
        except sqlite3.Error:
            spent = False
        self._db.close()
        if spent:
            with suppress(OSError):  # a journal that stays does no harm
                os.unlink(self.path)
