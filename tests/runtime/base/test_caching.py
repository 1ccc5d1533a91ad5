import threading

from nodelib._runtime._base import cached_property


class Slow:
    def __init__(self, work):
        self.work = work

    @cached_property
    def value(self):
        return [self.work()]


def test_one_instance_never_waits_for_another_and_computes_once():
    started, release = threading.Event(), threading.Event()
    first = Slow(lambda: (started.set(), release.wait(5))[1])
    thread = threading.Thread(target=lambda: first.value)
    thread.start()
    started.wait()
    second = Slow(release.set)
    assert second.value is second.value
    thread.join()
    assert first.value == [True]
