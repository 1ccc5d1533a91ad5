"""Workers keep their signals from their parent, and their handlers from the children of g."""

import asyncio
import multiprocessing
import os
import signal
import time

import pytest
from sampled import UNIT, T, ask

from nodelib._making._sampling import Caller

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs signals"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning"),
]


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: "fork")


def stop_before_the_workers_are_up():
    for _ in range(5):
        with Caller(abs, UNIT, workers=2):
            pass


@pytest.mark.parametrize("work", [lambda: ask(abs, workers=2), stop_before_the_workers_are_up])
def test_the_parents_event_loop_hears_nothing_of_its_workers_signals(work):
    heard = []

    async def serve():
        loop, last = asyncio.get_running_loop(), asyncio.Event()
        for number in signal.SIGTERM, signal.SIGINT, signal.SIGUSR2:
            loop.add_signal_handler(number, heard.append, number)
        loop.add_signal_handler(signal.SIGUSR1, last.set)
        work()
        signal.raise_signal(signal.SIGUSR1)  # the loop still hears its own, and in order
        await asyncio.wait_for(last.wait(), 30)

    asyncio.run(serve())
    assert heard == []


def stuck_in_c(up):
    up.set()
    sum(range(10**14))


def asleep(up):
    try:
        up.set()
        time.sleep(60)
    except KeyboardInterrupt:
        os._exit(130)


@pytest.mark.parametrize(
    ("solver", "name", "status"),
    [(stuck_in_c, "SIGTERM", -15), (asleep, "SIGTERM", -15), (asleep, "SIGINT", 130)],
)
def test_a_process_that_g_forks_can_be_ended(solver, name, status):
    context = multiprocessing.get_context("fork")

    def g(t):
        up = context.Event()
        child = context.Process(target=solver, args=(up,))
        child.start()
        up.wait(30)
        os.kill(child.pid, getattr(signal, name))
        child.join(10)
        child.kill()
        child.join()
        return child.exitcode

    assert ask(g, T[:2], workers=2).tolist() == [status] * 2


def test_no_signal_stays_blocked():
    def blocked(_):
        return len(signal.pthread_sigmask(signal.SIG_BLOCK, []))

    before = blocked(0)
    assert ask(blocked, T[:2], workers=2).tolist() == [before] * 2 and blocked(0) == before
