"""nodelib beside what people would use instead, at 1e-12 of max|g| on (0, 1)."""

import ctypes
import gc
import time
import tracemalloc
import warnings
from dataclasses import dataclass, field
from functools import partial

import matplotlib.figure
import numpy as np
from peers import PEERS, Function, Peer, Setting
from scipy import special
from timing import race, short, table

TOLERANCE = 1e-12
COUNTS = (1, 100, 10**4, 10**6)
FUNCTIONS = {
    "betainc(1/2, 3/2, t)": lambda t: special.betainc(0.5, 1.5, t),
    "ellipe(t)": special.ellipe,
    "jv(1/3, 10 t)": lambda t: special.jv(1 / 3, 10 * t),
}
DIRECT = "scipy.special"
RANDOM = np.random.default_rng(0).random(10**6)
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

    def job(self, count: int) -> partial:
        t = self.peer.margin + (1 - 2 * self.peer.margin) * RANDOM[:count]
        return partial(self.f, float(t[0]) if count == 1 else t)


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
    times = race({i: entry.job(10**5) for i, entry in enumerate(good)}, rounds=9, budget=0.2)
    return good[min(times, key=times.get)]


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


def set_up(entry: Entry, g: Function) -> tuple[str, str]:
    """Return the milliseconds to make a stand-in, and the kB that it holds."""
    before, kept, seconds = held_bytes(), [], []
    for _ in range(5):
        start = time.perf_counter()
        kept.append(entry.setting.make(g))
        seconds.append(time.perf_counter() - start)
    memory = "?" if before is None else short(max(held_bytes() - before, 0) / 5e3)
    return short(1e3 * min(seconds)), memory


def peak_megabytes(entry: Entry) -> str:
    """Return the peak of NumPy's memory for 1e4 points."""
    job = entry.job(10**4)
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return short(peak / 1e6)


def facts(entry: Entry, g: Function) -> list[object]:
    if not entry.calls:
        return ["–"] * 6
    label = f"defaults: n = {entry.f.n}" if entry.peer is PEERS[0] else entry.setting.label
    ends = f"{entry.ends:.0e}".replace("inf", "NaN") if entry.ends else "–"
    return [label, entry.calls, f"{entry.interior:.0e}", ends, *set_up(entry, g)]


def repeat(job: partial, times: int) -> None:
    for _ in range(times):
        job()


def compare(name: str, g: Function) -> list[Entry]:
    entries = [best_entry(peer, g) for peer in PEERS]
    entries.append(Entry(Peer(DIRECT, []), Setting("", lambda g: g), g, 0, 0, 0))
    for count in COUNTS:
        jobs = {i: entry.job(count) for i, entry in enumerate(entries)}
        for i, entry in enumerate(entries):
            if "Barycentric" in entry.peer.name and count > 10**4:  # too large for one call
                jobs[i] = partial(repeat, entry.job(10**4), count // 10**4)
        for i, seconds in race(jobs, rounds=25, budget=1.5).items():
            entries[i].times[count] = 1e9 * seconds / count
    table(
        name,
        [
            "method",
            "setting",
            "calls",
            "error inside",
            "error at ends",
            "set-up, ms",
            "held, kB",
            "MB for 1e4",
        ]
        + [f"ns a point: {c}" for c in ("1", "100", "1e4", "1e6")],
        (
            [e.peer.name, *facts(e, g), peak_megabytes(e), *(short(e.times[c]) for c in COUNTS)]
            for e in entries
        ),
    )
    return entries


def plot(results: dict[str, list[Entry]], path: str) -> None:
    figure = matplotlib.figure.Figure(figsize=(12, 3.8), layout="constrained")
    for ax, (name, entries) in zip(
        figure.subplots(1, 3, sharey=True), results.items(), strict=True
    ):
        for e in entries:
            style = {"color": "k", "linewidth": 2.5} if e is entries[0] else {"linewidth": 1.2}
            dashes = "-" if max(e.interior, e.ends) <= TOLERANCE and not e.peer.margin else "--"
            ax.loglog(COUNTS, [e.times[c] for c in COUNTS], dashes, label=e.peer.name, **style)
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
        results = {name: compare(name, g) for name, g in FUNCTIONS.items()}
    rows = []
    for i, entry in enumerate(next(iter(results.values()))):
        # The last way spares AAA its matrix of 1e6 rows, which no cache holds.
        ways = [
            ("1e6 points", 10**6, 10**6),
            ("one float", 1, 1),
            ("1e6 points, 1e4 at a time", 10**4, 10**6),
        ]
        wanted = 3 if "AAA" in entry.peer.name else int(bool(entry.peer.margin) or not entry.calls)
        for label, theirs, ours in ways[:wanted]:
            ratios = (short(r[i].times[theirs] / r[0].times[ours]) for r in results.values())
            rows.append([f"{entry.peer.name}, {label}", *ratios])
    table("Peer's time over nodelib's", ["peer", *results], rows)
    plot(results, picture)
