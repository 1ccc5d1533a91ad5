"""The ground floor: errors, checks of arguments, floats as an ordered set, and safe files."""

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
from ._floats import EPSILON, OUTWARD, TINIEST, at_ranks, bisect, floats_between, halfway, ranks
from ._hdf5 import digest
from ._meaning import check_meaning
from ._text import END_OF_FILE, decode, decode_blocks, read_text

__all__ = [
    "END_OF_FILE",
    "EPSILON",
    "OUTWARD",
    "TINIEST",
    "AccuracyWarning",
    "Array",
    "FileError",
    "FloatArray",
    "InputError",
    "MissingExtraError",
    "NoRuleError",
    "NodelibError",
    "PathLike",
    "at_ranks",
    "bisect",
    "cached_property",
    "check_meaning",
    "csv_text",
    "decode",
    "decode_blocks",
    "digest",
    "file_name",
    "floats_between",
    "halfway",
    "hdf5",
    "integer",
    "one_of",
    "positive",
    "ranks",
    "read_only",
    "read_text",
    "real",
    "real_array",
    "require",
    "sync_folder",
    "value_array",
    "write_atomically",
]
