"""The file of samples: a header, then a line with a checksum for each sample. It only grows."""

import codecs
import contextlib
import json
import os
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FileError, InputError, PathLike, file_name, sync_folder

from ._invocation import PLAIN_ERRORS, Sample, is_finite, plain_error
from ._locks import exclusive
from ._signature import Key, Signature

MAGIC = b"nodelib samples "
# Each version adds one of these. A file has the lowest that serves it, which more releases read.
DOMAINS = ("domain", "y_domain", "z_domain")
VERSION = len(DOMAINS)
LONGEST_HEADER = 1000  # Bytes that are read of a file which may be anything.
SYNC_EVERY = 1.0  # Seconds. Only a power cut needs a sync, and each costs milliseconds.


class Cache:
    """Writes down each sample that is added. One run at a time has the file.

    Only finite `values` are given back. A failure says too little of g to show whether g has been
    mended since, and may have been an accident, so each run tries it again.
    """

    def __init__(self, path: PathLike, signature: Signature) -> None:
        self.name = file_name("cache", path)
        self.values: dict[Key, Array] = {}
        self.signature = signature
        self.made_for = signature  # that of the run which made the file
        self._failed: set[Key] = set()
        self._line_is_open = False
        self._synced = time.monotonic()

    @contextlib.contextmanager
    def opened(self, while_waiting: Callable[[], None]) -> Iterator[None]:
        """Wait for the file, read it, and keep it open for `add`."""
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise FileError(f"cannot use {self.name} as a cache: it is not a regular file")
        with contextlib.ExitStack() as stack:
            with self._explained("open"):
                self._file = stack.enter_context(exclusive(self.name, while_waiting))
                self._read()
            stack.callback(self._sync_quietly)
            yield

    def add(self, samples: Mapping[Key, Sample]) -> None:
        """Write down the samples that are news."""
        new = {
            key: sample
            for key, sample in samples.items()
            if key not in self.values and (key not in self._failed or is_finite(sample))
        }
        if new:
            with self._explained("write"):
                self._append(b"\n" * self._line_is_open + b"".join(map(_line, new, new.values())))
                self._line_is_open = False
                if time.monotonic() > self._synced + SYNC_EVERY:
                    os.fsync(self._file.fileno())
                    self._synced = time.monotonic()
            self._hold(new)

    def _hold(self, samples: Mapping[Key, Sample]) -> None:
        for key, sample in samples.items():
            if is_finite(sample):
                self.values[key] = sample
            else:
                self._failed.add(key)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"the cache {self.name} {reason}; delete it, or name another file")

    def _read(self) -> None:
        header = _header(self.signature)
        self._file.seek(0)
        start = self._file.read(LONGEST_HEADER)
        if header.startswith(start):  # new, or cut short as it was made
            self._append(header[len(start) :])
            sync_folder(os.path.dirname(os.path.realpath(self.name)))
            return
        self._check_header(start.removeprefix(codecs.BOM_UTF8).partition(b"\n")[0])
        content = start + self._file.read()
        records = filter(None, map(_parsed, content.split(b"\n")[1:]))
        self._hold({key: sample for key, sample in records if len(key) == self.signature.width})
        self._line_is_open = not content.endswith(b"\n")

    def _check_header(self, line: bytes) -> None:
        version, _, rest = line.removeprefix(MAGIC).partition(b" ")
        if not line.startswith(MAGIC) or not version.isdigit():
            raise FileError(f"{self.name} is not a cache of samples; name another file")
        if int(version) > VERSION:
            raise FileError(f"the cache {self.name} has version {int(version)}; upgrade nodelib")
        try:
            settings = json.loads(rest)
            names = [DOMAINS[0], *(name for name in DOMAINS[1:] if name in settings)]
            domains = tuple((float(low), float(high)) for low, high in map(settings.get, names))
            theirs = self.made_for = Signature(domains, settings["distances"])
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            raise FileError(f"the first line of the cache {self.name} is damaged") from error
        if theirs.variables != self.signature.variables:
            calls = (f"g({', '.join(s.variables)})" for s in (theirs, self.signature))
            raise self.refusal("was made for a function {}, not {}".format(*calls))
        if theirs.distances != self.signature.distances:
            raise self.refusal(f"was made with distances={theirs.distances}")
        if theirs.distances and theirs != self.signature:
            raise self.refusal(f"was made for the domain {theirs.region()}")

    def _append(self, content: bytes) -> None:
        while content:
            content = content[self._file.write(content) :]

    def _sync_quietly(self) -> None:
        # It is too late to matter more than the result. In a child of g, the file is closed.
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(f"cannot {verb} the cache {self.name}: {error.strerror}") from error


def _header(signature: Signature) -> bytes:
    settings = {"domain": signature.domains[0], "distances": signature.distances}
    settings.update(zip(DOMAINS, signature.domains, strict=False))
    return b"%s%d %s\n" % (MAGIC, len(signature.domains), json.dumps(settings).encode())


def _line(key: Key, sample: Sample) -> bytes:
    record: dict[str, Any] = {"at": key}
    if isinstance(sample, Exception):
        error = plain_error(sample)
        record.update(error=type(error).__name__, message=str(error))
    else:
        record["real"] = sample.real.tolist()
        if sample.dtype.kind == "c":
            record["imag"] = sample.imag.tolist()
    text = json.dumps(record).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _parsed(line: bytes) -> tuple[Key, Sample] | None:
    """Return what a line holds, or None if it is torn or damaged."""
    checksum, _, text = line.strip().partition(b" ")
    try:
        if int(checksum, 16) != zlib.crc32(text):
            return None
        record = json.loads(text)
        key = tuple(map(float, record["at"]))
        if "error" in record:
            return key, PLAIN_ERRORS[record["error"]](record["message"])
        value = np.array(record["real"], np.complex128 if "imag" in record else np.float64)
        if "imag" in record:
            value.imag = record["imag"]
        return key, value
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
