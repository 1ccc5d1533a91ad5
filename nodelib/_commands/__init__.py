"""The ``nodelib`` command, the text files that it reads, and what it shares with the builder's."""

from ._cli import main
from ._outputs import check_output, file_kind
from ._terminal import Commands, import_object, kind_option, options

__all__ = [
    "Commands",
    "check_output",
    "file_kind",
    "import_object",
    "kind_option",
    "main",
    "options",
]
