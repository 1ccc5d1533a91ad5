"""The ground floor: errors, checks of arguments, and safe reading and writing of files."""

from . import _hdf5 as hdf5
from ._caching import cached_property
from ._checks import (
    Array,
    FloatArray,
    PathLike,
    file_name,
    integer,
    one_of,
    positive,
    read_only,
    real,
    real_array,
    value_array,
)
from ._errors import (
    AccuracyWarning,
    FileError,
    InputError,
    MissingExtraError,
    NodelibError,
    NoRuleError,
    require,
)
from ._files import csv_text, sync_folder, write_atomically
from ._hdf5 import digest
from ._meaning import check_meaning
from ._text import END_OF_FILE, decode, decode_blocks, read_text

__all__ = [
    "END_OF_FILE",
    "AccuracyWarning",
    "Array",
    "FileError",
    "FloatArray",
    "InputError",
    "MissingExtraError",
    "NoRuleError",
    "NodelibError",
    "PathLike",
    "cached_property",
    "check_meaning",
    "csv_text",
    "decode",
    "decode_blocks",
    "digest",
    "file_name",
    "hdf5",
    "integer",
    "one_of",
    "positive",
    "read_only",
    "read_text",
    "real",
    "real_array",
    "require",
    "sync_folder",
    "value_array",
    "write_atomically",
]
