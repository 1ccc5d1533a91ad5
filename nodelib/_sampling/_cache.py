"""The file of samples: a header, then a line with a checksum for each sample. It only grows."""

import codecs
import contextlib
import errno
import json
import os
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base import FileError, InputError, PathLike, file_name
from ._task import PLAIN_ERRORS, Sample, plain_error

Key: TypeAlias = tuple[float, ...]  # the arguments of g

MAGIC = b"nodelib samples "
VERSION = 1
LONGEST_HEADER = 1000  # Bytes that are read of a file which may be anything.
SYNC_EVERY = 1.0  # Seconds. Only a power cut needs a sync, and each costs milliseconds.
RETRY_EVERY = 0.1  # Seconds between tries for a file that another run holds.

# The system's locks belong to a whole process, so its threads settle the matter here.
_holders: dict[tuple[int, str], list[int]] = {}


class Cache:
    """Holds `samples`, and writes down each that is added. One run at a time has the file."""

    def __init__(self, path: PathLike, domain: tuple[float, float], distances: bool) -> None:
        self.name = file_name("cache", path)
        self.samples: dict[Key, Sample] = {}
        self.domain = (float(domain[0]), float(domain[1]))
        self.first_domain = self.domain  # that of the run which made the file
        self._distances = bool(distances)
        self._line_is_open = False
        self._synced = time.monotonic()

    @contextlib.contextmanager
    def opened(self, while_waiting: Callable[[], None]) -> Iterator[None]:
        """Wait for the file, read it, and keep it open for `add`."""
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise FileError(f"cannot use {self.name} as a cache: it is not a regular file")
        place, me = (os.getpid(), os.path.realpath(self.name)), [threading.get_ident()]
        with contextlib.ExitStack() as stack:
            while (holder := _holders.setdefault(place, me)) is not me:
                if holder == me:
                    raise InputError(f"the cache {self.name} is in use by the call that calls g")
                while_waiting()
                time.sleep(RETRY_EVERY)
            stack.callback(_holders.pop, place)
            with self._explained("open"):
                self._file = stack.enter_context(open(self.name, "a+b", buffering=0))
                while not _lock(self._file.fileno()):
                    while_waiting()
                    time.sleep(RETRY_EVERY)
                self._read()
            stack.callback(self._sync_quietly)
            yield

    def add(self, samples: Mapping[Key, Sample]) -> None:
        """Write down the samples that are new."""
        new = {key: sample for key, sample in samples.items() if key not in self.samples}
        if new:
            with self._explained("write"):
                self._append(b"\n" * self._line_is_open + b"".join(map(_line, new, new.values())))
                self._line_is_open = False
                if time.monotonic() > self._synced + SYNC_EVERY:
                    os.fsync(self._file.fileno())
                    self._synced = time.monotonic()
            self.samples.update(new)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"the cache {self.name} {reason}; delete it, or name another file")

    def _read(self) -> None:
        settings = json.dumps({"domain": self.domain, "distances": self._distances})
        header = b"%s%d %s\n" % (MAGIC, VERSION, settings.encode())
        self._file.seek(0)
        start = self._file.read(LONGEST_HEADER)
        if header.startswith(start):  # new, or cut short as it was made
            self._append(header[len(start) :])
            return
        self._check_header(start.removeprefix(codecs.BOM_UTF8).partition(b"\n")[0])
        content = start + self._file.read()
        self.samples = dict(filter(None, map(_parsed, content.split(b"\n")[1:])))
        self._line_is_open = not content.endswith(b"\n")

    def _check_header(self, line: bytes) -> None:
        version, _, rest = line.removeprefix(MAGIC).partition(b" ")
        if not line.startswith(MAGIC) or not version.isdigit():
            raise FileError(f"{self.name} is not a cache of samples; name another file")
        if int(version) > VERSION:
            raise FileError(f"the cache {self.name} has version {int(version)}; upgrade nodelib")
        try:
            settings = json.loads(rest)
            low, high = map(float, settings["domain"])
            distances = settings["distances"]
        except (ValueError, TypeError, KeyError) as error:
            raise FileError(f"the first line of the cache {self.name} is damaged") from error
        self.first_domain = (low, high)
        if distances != self._distances:
            raise self.refusal(f"was made with distances={distances}")
        if distances and self.first_domain != self.domain:
            raise self.refusal(f"was made for the domain {self.first_domain}")

    def _append(self, content: bytes) -> None:
        while content:
            content = content[self._file.write(content) :]

    def _sync_quietly(self) -> None:
        with contextlib.suppress(OSError):  # too late to matter more than the result
            os.fsync(self._file.fileno())

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(f"cannot {verb} the cache {self.name}: {error.strerror}") from error


def _lock(descriptor: int) -> bool:
    """Try for a lock that ends with this process, and that its children do not inherit."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 0, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # A file system without locks still has the checksums to keep mixed lines out.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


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
        t, *distances = map(float, record["at"])
        if "error" in record:
            return (t, *distances), PLAIN_ERRORS[record["error"]](record["message"])
        value = np.array(record["real"], np.complex128 if "imag" in record else np.float64)
        if "imag" in record:
            value.imag = record["imag"]
        return (t, *distances), value
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
