"""The ``nodelib`` command."""

from . import _cli_approximations, _cli_export, _cli_tables, _cli_values, _cli_vetting
from ._hints import naming_flags
from ._terminal import Commands

_COMMANDS = [
    *_cli_approximations.COMMANDS,
    *_cli_values.COMMANDS,
    *_cli_vetting.COMMANDS,
    *_cli_export.COMMANDS,
    *_cli_tables.COMMANDS,
]
main = Commands(
    "nodelib",
    commands=[naming_flags(command) for command in _COMMANDS],
    help="""Tables of optimal interpolation nodes, and fast approximations of costly functions.

    `list` and `show` read the tables of rules. The other commands make, vet, evaluate and export
    approximations of functions of one, two or three variables.
    """,
)
