"""HDF5 access that distrusts the file, takes no locks on it, and never holds it open."""

import io
import math
import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from operator import gt
from typing import Any

import h5py
import numpy as np
from h5py._objects import phil

from ._checks import Array
from ._errors import FileError, NodelibError

DEFLATED_ABOVE = 1024  # bytes. Deflate has a checksum of its own, which HDF5 tests on every read.
_CHUNK_ROWS = 4096
_MAX_CHUNK_BYTES = 2**23
_WORTH_OPENSSL = 2**20  # bytes, from which OpenSSL's speed makes up for the 3 ms of loading it
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}

# `phil` is h5py's own re-entrant lock, and the only one taken here: h5py holds it while it runs a
# user's callback, so a second lock would be taken in both orders. A fork waits for it, or the child
# could inherit it from a thread that is gone. h5py sees to that itself only in its newer releases.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=phil.acquire, after_in_parent=phil.release, after_in_child=phil.release
    )


def _sha256(size: int) -> Any:
    """Return a new hash for so many bytes. Python's own is slower, but loads at once."""
    if size < _WORTH_OPENSSL and "hashlib" not in sys.modules:
        with suppress(ImportError):
            return import_module("_sha2" if sys.version_info >= (3, 12) else "_sha256").sha256()
    return import_module("hashlib").sha256()


def digest(*arrays: Array) -> str:
    """Return the SHA-256 of the arrays' bytes, one after another."""
    total = _sha256(sum(array.nbytes for array in arrays))
    for array in arrays:
        total.update(array.tobytes())
    return str(total.hexdigest())


def text_array(text: str) -> Array:
    """Return `text` as a fixed-length string: variable-length ones live in an unchecked heap."""
    content = text.encode()
    return np.array(content, h5py.string_dtype("utf-8", max(1, len(content))))


class Dataset:
    """A vetted dataset. h5py's own class would double the time of a first lookup."""

    def __init__(self, identifier: Any, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
        self._identifier, self._dtype, self._shape = identifier, dtype, shape

    def whole(self) -> Array:
        return self._read(self._shape, h5py.h5s.ALL, h5py.h5s.ALL)

    def rows(self, start: int, count: int) -> Array:
        """Return so many rows, or as many as there are."""
        shape = (max(0, min(count, self._shape[0] - start)), *self._shape[1:])
        if not math.prod(shape):
            return np.empty(shape, self._dtype)
        part = self._identifier.get_space()
        part.select_hyperslab((start,) + (0,) * len(shape[1:]), shape)
        return self._read(shape, h5py.h5s.create_simple(shape), part)

    def _read(self, shape: tuple[int, ...], target: Any, source: Any) -> Array:
        array = np.zeros(shape, self._dtype)
        if array.size:
            self._identifier.read(target, source, array)
        return array


class Reader:
    """An open file, whose objects are vetted before a byte of their data is read."""

    def __init__(self, file: Any, path: str) -> None:
        self._file, self._path = file.id, path

    def damaged(self, reason: str) -> FileError:
        return FileError(f"{self._path} is damaged: {reason}")

    def attribute(self, name: str) -> Any:
        """Return a scalar attribute of the root, as int or str; None if it is not one."""
        if not h5py.h5a.exists(self._file, name.encode()):
            return None
        attribute = h5py.h5a.open(self._file, name.encode())
        dtype = attribute.dtype
        if attribute.shape != () or dtype.kind not in "Siu":
            return None
        attribute.read(array := np.zeros((), dtype))
        value = array.item()
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    def dataset(self, name: str, dtype: Any, max_shape: tuple[int, ...]) -> Dataset:
        """Return a dataset stored in this very file, of this dtype and at most this shape."""
        links, key = self._file.links, name.encode()
        if not links.exists(key):
            raise self.damaged(f"it has no dataset {name!r}")
        if links.get_info(key).type != h5py.h5l.TYPE_HARD:
            raise self.damaged(f"{name!r} is a link, and links are never followed")
        dataset = h5py.h5o.open(self._file, key)
        if not isinstance(dataset, h5py.h5d.DatasetID):
            raise self.damaged(f"{name!r} is not a dataset")
        properties = dataset.get_create_plist()
        layout = properties.get_layout()
        if layout == h5py.h5d.VIRTUAL or properties.get_external_count():
            raise self.damaged(f"{name!r} keeps its data in another file")
        if {properties.get_filter(i)[0] for i in range(properties.get_nfilters())} - _FILTERS:
            raise self.damaged(f"{name!r} needs a filter plug-in, and none is ever loaded")
        found, wanted, shape = dataset.dtype, np.dtype(dtype), dataset.shape
        if found != wanted and not (wanted.kind == found.kind == "S" and found <= wanted):
            raise self.damaged(f"{name!r} has the type {found}, not {wanted}")
        if shape is None or len(shape) != len(max_shape) or any(map(gt, shape, max_shape)):
            raise self.damaged(f"{name!r} declares the size {shape}, past the limit {max_shape}")
        chunk = properties.get_chunk() if layout == h5py.h5d.CHUNKED else ()
        if math.prod(chunk) * found.itemsize > _MAX_CHUNK_BYTES:
            raise self.damaged(f"{name!r} declares chunks past the size limit")
        return Dataset(dataset, found, shape)

    def array(self, name: str, dtype: Any, max_shape: tuple[int, ...]) -> Array:
        return self.dataset(name, dtype, max_shape).whole()


def format_of(path: str) -> str | None:
    """Return the format that a regular file declares, or None if it is not HDF5 or has none."""
    try:
        with open(path, "rb") as raw, phil, h5py.File(raw, "r") as file:
            found = Reader(file, path).attribute("format")
    except Exception:  # h5py maps HDF5's failures onto a dozen built-in types
        return None
    return found if isinstance(found, str) else None


@contextmanager
def reading(path: str, format_name: str, newest: int) -> Iterator[Reader]:
    """Open a file of the named format. Whatever goes wrong inside becomes a `FileError`."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise FileError(f"cannot read {path}: it is not a regular file")
        raw = open(path, "rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    try:
        # Given a Python file, HDF5 takes no file lock, so lock-less file systems work.
        with raw, phil, h5py.File(raw, "r") as file:
            reader = Reader(file, path)
            found, version = reader.attribute("format"), reader.attribute("format_version")
            if found != format_name:
                what = f"its format is {found!r}" if found else "it has no format attribute"
                raise FileError(f"{path} is not a {format_name}: {what}")
            if not isinstance(version, int) or version < 1:
                raise reader.damaged("it has no valid format version")
            if version > newest:
                raise FileError(
                    f"{path} has format version {version}, newer than the {newest} that this "
                    "nodelib reads; upgrade nodelib"
                )
            yield reader
    except NodelibError:
        raise
    except Exception as error:  # h5py maps HDF5's failures onto a dozen built-in types
        cause = "it is not an HDF5 file" if "signature not found" in str(error) else error
        raise FileError(f"{path} is damaged or not a {format_name}: {cause}") from error


def _create(buffer: io.BytesIO) -> Any:
    """Start a file in `buffer`. Older h5py.File has no way to keep the time out of the root."""
    access, creation = h5py.h5p.create(h5py.h5p.FILE_ACCESS), h5py.h5p.create(h5py.h5p.FILE_CREATE)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, buffer)
    # From the 1.10 format on, all of HDF5's own metadata carries checksums.
    access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    creation.set_obj_track_times(False)
    return h5py.File(h5py.h5f.create(b"image", h5py.h5f.ACC_TRUNC, fcpl=creation, fapl=access))


def image(attributes: Mapping[str, str | int], datasets: Mapping[str, Array]) -> bytes:
    """Return the bytes of a file. Equal content gives equal bytes: no times are recorded."""
    buffer = io.BytesIO()
    with phil, _create(buffer) as file:
        for name, value in attributes.items():
            file.attrs[name] = text_array(value) if isinstance(value, str) else np.int64(value)
        for name, data in datasets.items():
            options: dict[str, Any] = {}
            if data.ndim and data.nbytes > DEFLATED_ABOVE:
                rows = min(len(data), _CHUNK_ROWS, max(1, 2**20 // data[:1].nbytes))
                options = {
                    "chunks": (rows, *data.shape[1:]),
                    "compression": "gzip",
                    "compression_opts": 9,
                    "shuffle": data.dtype.kind in "fV",
                }
            file.create_dataset(name, data=data, track_times=False, **options)
    return buffer.getvalue()
