"""Timing on a noisy machine, and printing."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any


def race(
    jobs: Mapping[Any, Callable[[], Any]], rounds: int = 15, budget: float = 3.0
) -> dict[Any, float]:
    """Return each job's best time in seconds.

    The jobs take turns, so that a slow spell of the machine falls on all alike. One that has used
    up `budget` seconds sits out the remaining rounds.
    """
    best, spent, repeats = (
        dict.fromkeys(jobs, float("inf")),
        dict.fromkeys(jobs, 0.0),
        dict.fromkeys(jobs, 1),
    )
    for _ in range(rounds):
        for name, job in jobs.items():
            if spent[name] < budget:
                start = time.perf_counter()
                for _ in range(repeats[name]):
                    job()
                elapsed = time.perf_counter() - start
                best[name], spent[name] = (
                    min(best[name], elapsed / repeats[name]),
                    spent[name] + elapsed,
                )
                repeats[name] = max(1, int(1e-3 / best[name]))
    return best


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    names = list(header)
    print(f"\n### {title}\n\n| {' | '.join(names)} |\n|{'---|' * len(names)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def short(value: float) -> str:
    """Return a number to two or three digits, without an exponent."""
    return f"{value:.1f}" if value < 20 else f"{float(f'{value:.3g}'):,.0f}"
