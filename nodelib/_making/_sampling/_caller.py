"""Calling the user's function on a batch of points."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError, PathLike
from nodelib._runtime._evaluation import Points

from ._cache import Cache
from ._choice import choose_workers
from ._invocation import Invocation, Reply, Sample
from ._probes import vet
from ._progress import Progress
from ._signature import Domain, Key, Signature

FAILURES = (ArithmeticError, ValueError)  # With these, g says that it has no value at a point.
MISUSES = (TypeError, IndexError, AttributeError)  # With these, it may be asking for an array.


class Caller:
    """Gives g at points, and counts them. Use it in a ``with`` block.

    Unless told otherwise it passes one point at a time. That costs a costly function nothing,
    and cannot be misread by one that takes an array without treating it point by point.

    `calls` counts the points asked for, whether or not the cache had them, so that a search runs
    alike with any cache and any workers. It leaves out the calls that vet a cache, and those that
    find out how g takes arrays.

    g has a variable for each of the `domains`. `rtol` and `relative` are the promise's, and say
    which changes of g spoil a cache.
    """

    def __init__(
        self,
        g: Callable[..., Any],
        *domains: Domain,
        distances: bool = False,
        vectorized: bool | None = None,
        workers: Any = 1,
        cache: PathLike | None = None,
        progress: bool | None = False,
        rtol: float = 1e-12,
        relative: bool | None = True,
    ) -> None:
        assert len(domains) == 1 or not distances
        self._signature = Signature(
            tuple((float(a), float(b)) for a, b in domains), bool(distances)
        )
        self._signature.refuse_misfit(g)
        self._at_end = self._signature.at_end
        self._promise = rtol, bool(relative)
        self._workers = choose_workers(g, workers)
        self._cache = None if cache is None else Cache(cache, self._signature)
        self._progress = Progress(progress)
        self._numbers = itertools.count()
        # g's conventions; each is None until it is known.
        self._vectorized = None if vectorized is None else bool(vectorized)
        self._points_last: bool | None = None
        self._shape: tuple[int, ...] | None = None
        self.calls = 0
        self.errors: dict[Any, Exception] = {}  # by t, or by (x, y, ...)

    def __enter__(self) -> "Caller":
        with contextlib.ExitStack() as stack:
            stack.callback(self._workers.stop)
            self._workers.start()  # first, as a process should fork before it has threads
            stack.enter_context(self._progress.shown())
            if self._cache:
                stack.enter_context(self._cache.opened(self._say_waiting))
                self._progress.note = "checking the cache"
                vet(self._cache, lambda keys: self._sample(keys, lambda _: None), *self._promise)
                self._progress.note = ""
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def report(self, pieces: int, error: float, noun: str = "piece") -> None:
        """Take note of how the search stands."""
        self._progress.pieces, self._progress.error, self._progress.noun = pieces, error, noun

    def __call__(self, points: Points) -> Array:
        """Do as `at`, for a function of one variable."""
        assert len(self._signature.domains) == 1
        return self.at(*points[: self._signature.width])

    def at(self, *arguments: FloatArray) -> Array:
        """Return a row for each point, given a vector for each argument of g. Infinities stay.

        Where g raises an `ArithmeticError` or a `ValueError`, or anything at all exactly at an
        end or on an edge, the row is NaN and the exception is in `errors`. If g raises at every
        point of the first batch, that is an `InputError`.
        """
        assert len(arguments) == self._signature.width
        keys = list(zip(*(part.tolist() for part in arguments), strict=True))
        stored = self._cache.values if self._cache else {}
        missing = [key for key in dict.fromkeys(keys) if key not in stored]
        first = not self.calls
        self._progress.calls = self.calls + len(keys) - len(missing)
        self._progress.cached += sum(key in stored for key in keys)
        self.calls += len(keys)
        fresh = dict(zip(missing, self._sample(missing, self._keep), strict=True))
        samples = [fresh[key] if key in fresh else stored[key] for key in keys]
        errors = [sample for sample in samples if isinstance(sample, Exception)]
        if first and errors and len(errors) == len(keys):
            raise InputError(
                f"g raised {errors[0]!r} at {self._signature.place(keys[0])}, and failed at every "
                "other point tried"
            ) from errors[0]
        return self._rows(keys, samples)

    def _say_waiting(self) -> None:
        self._progress.note = "waiting for another run to finish with the cache"

    def _keep(self, samples: dict[Key, Sample]) -> None:
        self._progress.calls += len(samples)
        if self._cache:
            self._cache.add(samples)

    def _sample(
        self, keys: Sequence[Key], keep: Callable[[dict[Key, Sample]], None]
    ) -> list[Sample]:
        """Call g at each point, and hand the samples to `keep` as they arrive."""
        if self._vectorized is None and keys:
            samples, stop = self._learn(keys, keep)
        else:
            samples, stop = self._gather(keys, bool(self._vectorized), keep)
        if isinstance(stop, TypeError) and self._shape is None:
            self._signature.explain(self._workers.g, stop)
        if stop is not None:
            raise stop
        return [samples[key] for key in keys]

    def _learn(
        self, keys: Sequence[Key], keep: Callable[[dict[Key, Sample]], None]
    ) -> tuple[dict[Key, Sample], Exception | None]:
        """Do as `_gather`, with single numbers, or with arrays if g takes no number at all."""
        held: dict[Key, Sample] = {}  # failures, which may yet prove to be refusals of numbers

        def attempt(vectorized: bool) -> tuple[dict[Key, Sample], Exception | None]:
            def hold(samples: dict[Key, Sample]) -> None:
                held.update(samples)
                if any(_is_value(new) and not self._at_end(key) for key, new in samples.items()):
                    self._vectorized = vectorized
                if self._vectorized is not None:
                    keep(held)
                    held.clear()

            held.clear()
            return self._gather(keys, vectorized, hold)

        samples, stop = attempt(vectorized=False)
        refused = any(isinstance(sample, ValueError) for sample in samples.values())
        if self._vectorized is None and (isinstance(stop, MISUSES) or (refused and stop is None)):
            as_arrays, second_stop = attempt(vectorized=True)
            # If neither works, believe the attempt that g did not reject for its type.
            if self._vectorized or (stop and not isinstance(second_stop, (*MISUSES, Warning))):
                samples, stop = as_arrays, second_stop
        if self._vectorized is None and stop is None:
            keep(samples)
        return samples, stop

    def _gather(
        self, keys: Sequence[Key], vectorized: bool, keep: Callable[[dict[Key, Sample]], None]
    ) -> tuple[dict[Key, Sample], Exception | None]:
        """Return the samples, or those that came before an error that ends the work, and that."""
        samples: dict[Key, Sample] = {}
        count = min(len(keys), self._workers.count) if vectorized else len(keys)
        # Dealt like cards, since neighbours tend to cost the same.
        groups = [keys[i::count] for i in range(count)]
        while groups:
            numbered = {next(self._numbers): group for group in groups}
            invocations = [
                self._invocation(number, group, vectorized) for number, group in numbered.items()
            ]
            groups = []
            with contextlib.closing(self._workers.run(invocations)) as arrivals:
                for replies in arrivals:
                    stop = None
                    for reply in replies:
                        group = numbered[reply.number]
                        if self._is_fatal(reply, group):
                            stop = stop or reply.error
                        elif reply.error is not None and len(group) > 1:
                            groups += [[key] for key in group]  # to find which points g refuses
                        else:
                            new = self._unpack(reply, group)
                            samples.update(new)
                            keep(new)
                    if stop is not None:
                        return samples, stop
        return samples, None

    def _invocation(self, number: int, group: Sequence[Key], vectorized: bool) -> Invocation:
        return Invocation(
            number=number,
            arguments=np.array(group).T,
            variables=self._signature.variables,
            vectorized=vectorized,
            points_last=self._points_last,
        )

    def _is_fatal(self, reply: Reply, group: Sequence[Key]) -> bool:
        if reply.error is None:
            return False
        if reply.malformed:
            return len(group) > 1 or not self._at_end(group[0])
        return not isinstance(reply.error, FAILURES) and not any(map(self._at_end, group))

    def _unpack(self, reply: Reply, group: Sequence[Key]) -> dict[Key, Sample]:
        if reply.error is not None:
            return {group[0]: reply.error}
        if self._points_last is None:
            self._points_last = reply.points_last
        return {key: reply.values[i, ...] for i, key in enumerate(group)}

    def _rows(self, keys: Sequence[Key], samples: Sequence[Sample]) -> Array:
        """Join samples into one array. g is free to return anything at an end."""
        pairs = list(zip(keys, samples, strict=True))
        if self._shape is None:
            inner_first = sorted(pairs, key=lambda pair: self._at_end(pair[0]))
            shapes = (np.asarray(new).shape for _, new in inner_first if _is_value(new))
            self._shape = next(shapes, None)
        shape, rows = self._shape or (), []
        for key, sample in pairs:
            if isinstance(sample, Exception):
                self.errors[key[0] if len(self._signature.domains) == 1 else key] = sample
                rows.append(np.full(shape, np.nan))
            elif sample.shape == shape:
                rows.append(sample)
            elif not _is_value(sample):
                rows.append(np.full(shape, sample))
            elif self._at_end(key):
                rows.append(np.full(shape, np.nan))
            else:
                raise InputError(
                    f"g returned the shape {sample.shape} at {self._signature.place(key)}, and "
                    f"{shape} before"
                )
        return np.array(rows).reshape(len(rows), *shape)


def _is_value(sample: Sample) -> bool:
    """Tell whether a sample shows g's conventions, as a lone NaN or infinity does not."""
    return not isinstance(sample, Exception) and bool(sample.ndim or np.isfinite(sample))
