"""nodelib beside what people would use instead, at 1e-12 of max|g| on (0, 1)."""

import ctypes
import gc
import math
import time
import timeit
import warnings
from dataclasses import dataclass, field
from functools import partial

import matplotlib.figure
import numpy as np
from bench_compiled import FUNCTIONS
from peers import PEERS, Function, Peer, Setting
from scipy import special
from timing import race, short, table

import nodelib

TOLERANCE = 1e-12
LONG = 10**5  # points in the longest array
COUNTS = (1, 10, 100, 1000, 10**4, 3 * 10**4, LONG)
DIRECT, EXP = "`scipy.special` itself", "`np.exp`, for scale"
RANDOM = np.random.default_rng(0).random(LONG)
NEAR_ENDS = np.concatenate([np.geomspace(1e-25, 1e-2, 500), 1 - np.geomspace(2.0**-53, 1e-2, 500)])


@dataclass
class Entry:
    peer: Peer
    setting: Setting
    f: Function
    calls: int
    interior: float
    ends: float
    times: dict[int, float] = field(default_factory=dict)

    @property
    def best(self) -> float:
        """The time for each point, at the number of points that suits it best."""
        return min(self.times.values())

    def job(self, count: int) -> partial:
        t = self.peer.margin + (1 - 2 * self.peer.margin) * RANDOM[:count]
        if count == 1:
            return partial(self.f, float(t[0]))
        return partial(self.f, t, **({"out": np.empty(count)} if self.peer.takes_out else {}))


def attempt(peer: Peer, setting: Setting, g: Function) -> Entry:
    sizes = []
    f = setting.make(lambda t: sizes.append(np.size(t)) or g(t))
    inner = np.linspace(0.0101, 0.9899, 1500)
    outer = NEAR_ENDS[(peer.margin < NEAR_ENDS) & (1 - peer.margin > NEAR_ENDS)]
    errors = [
        np.nan_to_num(np.abs(f(t) - g(t)), nan=np.inf).max(initial=0) / np.abs(g(inner)).max()
        for t in (inner, outer)
    ]
    return Entry(peer, setting, f, sum(sizes), *errors)


def best_entry(peer: Peer, g: Function) -> Entry:
    """Return the fastest setting that meets the tolerance, or else the most accurate."""
    entries, good = [], []
    for setting in peer.settings:
        entries.append(attempt(peer, setting, g))
        good = [e for e in entries if max(e.interior, e.ends) <= TOLERANCE]
        if good and peer.grows:
            break
    if not good:
        return min(entries, key=lambda e: (max(e.interior, TOLERANCE), e.ends, e.calls))
    jobs = {(i, count): entry.job(count) for i, entry in enumerate(good) for count in (10**4, LONG)}
    times = race(jobs, rounds=9, budget=0.2)
    return good[min(times, key=lambda job: times[job] / job[1])[0]]


def held_bytes() -> int | None:
    """Return the bytes that glibc's malloc has handed out, to C++ and NumPy alike."""

    class Info(ctypes.Structure):
        _fields_ = [("counts", ctypes.c_size_t * 10)]

    gc.collect()
    query = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if query is None:
        return None
    query.restype = Info
    counts = query().counts
    return counts[4] + counts[7]


def set_up(entry: Entry, g: Function) -> tuple[float, float]:
    """Return the milliseconds to make an approximation, and the kB that it holds."""
    before, kept, seconds = held_bytes(), [], []
    for _ in range(5):
        start = time.perf_counter()
        kept.append(entry.setting.make(g))
        seconds.append(time.perf_counter() - start)
    return 1e3 * min(seconds), np.nan if before is None else max(held_bytes() - before, 0) / 5e3


def compare(g: Function) -> list[Entry]:
    entries = [best_entry(peer, g) for peer in PEERS]
    for name, f in (DIRECT, g), (EXP, np.exp):
        peer = Peer(name, [], takes_out=isinstance(f, np.ufunc))
        entries.append(Entry(peer, Setting("", lambda g: g), f, 0, 0, 0))
    for count in COUNTS:
        jobs = {i: e.job(count) for i, e in enumerate(entries)}
        for i, seconds in race(jobs, rounds=60, budget=0.5).items():
            entries[i].times[count] = 1e9 * seconds / count
    return entries


def row(entries: list[Entry], compiled: list[Entry]) -> list[str]:
    """Return one method's figures, from its entry for each function."""
    peer, times = entries[0].peer, np.array([e.best for e in entries])
    ratio = np.median(times / [e.best for e in compiled])
    error, calls, cost = "–", "–", ["–", "–"]
    if entries[0].calls:
        error = f"{max(max(e.interior, e.ends) for e in entries):.0e}".replace("inf", "NaN")
        calls = f"{np.median([e.calls for e in entries]):,.0f}"
        cost = [*map(short, np.median([*map(set_up, entries, FUNCTIONS.values())], axis=0))]
    one = short(np.median([e.times[1] for e in entries]))
    return [peer.name, *map(short, times), short(ratio), one, calls, *cost, error]


def harder_cases() -> str:
    """Return what a compiled approximation costs where it has more to do."""
    u, out, line = RANDOM, np.empty(LONG), (-np.inf, np.inf)
    base = nodelib.approximate(next(iter(FUNCTIONS.values())), (0, 1))
    cases = {
        "": (base, u),
        "points from 1e-300 to 1, even in log t": (base, 10 ** (-300 * u)),
        "the normal cdf with `relative=True`, from −37 to 8": (
            nodelib.approximate(special.ndtr, line, relative=True),
            45 * u - 37,
        ),
        "|sin t| in ten pieces": (
            nodelib.approximate(lambda t: abs(np.sin(t)), (0, 10 * np.pi)),
            10 * np.pi * u,
        ),
    }
    times = race({k: partial(f.compile(), t, out=out) for k, (f, t) in cases.items()}, rounds=200)
    base_time, functions = times.pop(""), {f for f, _ in cases.values()}
    seconds = race({f: f.compile for f in functions}).values()
    sizes = [f.compile()._model.compiled.table.nbytes / 1e3 for f in functions]
    one = {f: timeit.Timer("f(0.3)", globals={"f": f}) for f in (base.compile(), math.exp)}
    ours, theirs = race({f: partial(timer.timeit, 2000) for f, timer in one.items()}, 100).values()
    return "\n".join(
        [
            "Against the first entry of the table, a compiled approximation takes:\n",
            *(f"- {time / base_time:.1f} times as long for {name}" for name, time in times.items()),
            f"\nThese compile in {short(1e3 * min(seconds))} to {short(1e3 * max(seconds))} ms, to "
            f"tables of {short(min(sizes))} to {short(max(sizes))} kB. One Python float takes "
            f"{ours / theirs:.1f} times a call of `math.exp`.",
        ]
    )


def plot(results: dict[str, list[Entry]], path: str) -> None:
    figure = matplotlib.figure.Figure(figsize=(12, 3.8), layout="constrained")
    for ax, (name, entries) in zip(
        figure.subplots(1, 3, sharey=True), results.items(), strict=True
    ):
        for e in entries:
            if e.peer.name == EXP:
                continue
            ours = {"color": "k" if e is entries[0] else "0.55", "linewidth": 2.5}
            style = ours if e.peer.name.startswith("nodelib") else {"linewidth": 1.2}
            dashes = "-" if max(e.interior, e.ends) <= TOLERANCE and not e.peer.margin else "--"
            label = e.peer.name.replace("`", "")
            ax.loglog(COUNTS, [e.times[c] for c in COUNTS], dashes, label=label, **style)
        ax.set(title=name, xlabel="points in a call")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("ns a point")
    title = "dashed: misses 1e-12, or the ends"
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False, title=title
    )
    figure.savefig(path, dpi=100)


def main(picture: str) -> None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # peers warn of the settings that do not converge
        results = {name: compare(g) for name, g in FUNCTIONS.items()}
        methods = [list(entries) for entries in zip(*results.values(), strict=True)]
        rows = [row(entries, methods[0]) for entries in methods]
    times = [f"ns a point: {name.split('(')[0]}" for name in FUNCTIONS]
    others = ["over compiled", "ns for one float", "calls of g", "set-up, ms", "held, kB"]
    table("Against peers", ["method", *times, *others, "worst error"], rows)
    print(f"\n{harder_cases()}\n\nThe settings that were chosen:\n")
    for entries in methods:
        if entries[0].setting.label:
            print(f"- {entries[0].peer.name}: {'; '.join(e.setting.label for e in entries)}")
    plot(results, picture)
