"""The ``nodelib`` command, the text files that it reads, and what it shares with the builder's."""

from ._cli import main
from ._terminal import Commands, check_output, import_object, options

__all__ = ["Commands", "check_output", "import_object", "main", "options"]
