"""A grid built into a table: reuse what is finished, compute the rest, write once."""

import json
import os
import platform
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from importlib.metadata import version
from typing import NamedTuple

from tqdm import tqdm

import nodelib
from nodelib import CustomWeight, FileError, InputError
from nodelib._runtime._base import digest, write_atomically
from nodelib._runtime._store import Key, Record, Table, open_table, table_image

from .._custom import check_assumptions, check_values
from .._solver import build_rule
from .._workers import workers
from ._grid import Grid, Ladder
from ._journal import Journal

_LIBRARIES = ("numpy", "scipy", "mpmath", "gmpy2", "python-flint", "h5py")


class Outcome(NamedTuple):
    rules: int
    computed: int


def build_table(
    grid: Grid,
    path: str,
    *,
    weights: Iterable[CustomWeight] = (),
    jobs: int = 1,
    dask: str | None = None,
    replace: bool = False,
    advice: str = "choose another file",
    reuse: bool = True,
    progress: bool = False,
) -> Outcome:
    """Make `path` the table of `grid`. The file there stays as it is until all is ready.

    Without `reuse` the old file is not read at all, and so is replaced whatever it holds. The
    `advice` ends the refusal of an old file that cannot be kept.
    """
    custom = custom_weights(grid.ladders, weights)
    checks = {name: check_values(weight) for name, weight in custom.items()}
    stamps = {"": ""} | {name: digest(*values) for name, values in checks.items()}
    journal, finished = Journal(path), False
    try:
        known = _existing(grid, path, custom, replace, advice) if reuse else {}
        for record, stamp in journal.records():
            if record.digits == grid.digits and stamp == stamps.get(record.key.space.name):
                known[record.key] = record
        schedule, computed = _Schedule(grid.ladders, known), 0
        bar = tqdm(total=schedule.remaining(), unit="rule", disable=not progress, smoothing=0.02)
        with bar, workers(min(jobs, schedule.remaining()), dask) as pool:
            running: set[Future[Record]] = set()
            while schedule.ready or running:
                while schedule.ready and len(running) < pool.slots:
                    key = schedule.ready.popleft()
                    weight = custom.get(key.space.name) or key.space.weight()
                    running.add(pool.executor.submit(build_rule, key, weight, grid.digits))
                done = pool.wait(running)
                running -= done
                # What succeeded is kept before any failure is raised.
                records = [f.result() for f in done if not (f.cancelled() or f.exception())]
                journal.add((record, stamps[record.key.space.name]) for record in records)
                for future in done:
                    schedule.finish(future.result())
                computed += len(done)
                bar.total = computed + schedule.remaining()
                bar.update(len(done))
        versions = {"nodelib": nodelib.__version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        image = table_image(schedule.table.values(), checks, grid.text, json.dumps(versions))
        write_atomically(path, image)  # it syncs the folder too, so the journal may go
        finished = True
    finally:
        journal.close(finished)
    return Outcome(len(schedule.table), computed)


class _Schedule:
    """Which rules to compute next. A ladder with `stop_at` is climbed one rule at a time."""

    def __init__(self, ladders: Iterable[Ladder], known: Mapping[Key, Record]) -> None:
        self.table: dict[Key, Record] = {}
        self.ready: deque[Key] = deque()
        self._known = dict(known)
        self._waiting: dict[Key, list[Ladder]] = {}
        self._count = 0
        for ladder in ladders:
            batches = [ladder.sizes] if ladder.stop_at > 0 else [(n,) for n in ladder.sizes[::-1]]
            for sizes in batches:
                self._climb(ladder._replace(sizes=sizes))

    def remaining(self) -> int:
        """Return the most rules that are still to be computed."""
        return self._count

    def finish(self, record: Record) -> None:
        self._known[record.key] = record
        for ladder in self._waiting.pop(record.key):
            self._count -= len(ladder.sizes)
            self._climb(ladder)

    def _climb(self, ladder: Ladder) -> None:
        for i, n in enumerate(ladder.sizes):
            key = Key(ladder.space, ladder.kind, n)
            if key not in self._known:
                if key not in self._waiting:
                    self.ready.append(key)
                self._waiting.setdefault(key, []).append(ladder._replace(sizes=ladder.sizes[i:]))
                self._count += len(ladder.sizes) - i
                return
            self.table[key] = self._known[key]
            if self.table[key].bounds.error_bound <= ladder.stop_at:
                return


def custom_weights(
    ladders: Iterable[Ladder], weights: Iterable[CustomWeight]
) -> dict[str, CustomWeight]:
    """Return by name those of `weights` that the ladders use, checked on their widest strip."""
    given = {weight.name: weight for weight in weights}
    widest: dict[str, float] = {}
    for space in (ladder.space for ladder in ladders if ladder.space.name):
        widest[space.name] = max(space.d, widest.get(space.name, 0))
    for name, d in widest.items():
        if name not in given:
            raise InputError(
                f"the grid uses the custom weight {name!r}; give its code with --code MODULE:NAME"
            )
        check_assumptions(given[name], d)
    return {name: given[name] for name in widest}


def is_vacant(path: str) -> bool:
    """Say whether there is no file at `path`, or an empty one, such as mktemp makes."""
    return not (os.path.exists(path) and os.path.getsize(path))


def _existing(
    grid: Grid, path: str, custom: Mapping[str, CustomWeight], replace: bool, advice: str
) -> dict[Key, Record]:
    """Return the rules at `path` that can be reused. Refuse to lose any without `replace`."""
    if is_vacant(path):
        return {}
    try:
        table = open_table(path)
        _check_reusable(table, grid, custom)
        records = table.records()
        lost = sorted(records.keys() - _reachable(grid, records))
        if lost and not replace:
            raise InputError(f"{path} holds {len(lost)} rules that the grid lacks, first {lost[0]}")
    except (FileError, InputError) as error:
        if replace:
            return {}
        raise type(error)(f"{error}; {advice}") from None
    return records


def _check_reusable(table: Table, grid: Grid, custom: Mapping[str, CustomWeight]) -> None:
    if table.digits != grid.digits:
        raise InputError(f"{table.path} has {table.digits} digits, and the grid {grid.digits}")
    for weight in custom.values():
        table.check_weight(weight)


def _reachable(grid: Grid, known: Mapping[Key, Record]) -> set[Key]:
    """Return the keys of the grid, less those past a rule that is known to end its ladder."""
    keys = set()
    for space, kind, sizes, stop_at in grid.ladders:
        for key in (Key(space, kind, n) for n in sizes):
            keys.add(key)
            if key in known and known[key].bounds.error_bound <= stop_at:
                break
    return keys
