"""The ``nodelib`` command."""

from . import _cli_approximations, _cli_tables, _cli_values
from ._terminal import Commands

main = Commands(
    "nodelib",
    commands=[*_cli_approximations.COMMANDS, *_cli_values.COMMANDS, *_cli_tables.COMMANDS],
    help="Fast, accurate stand-ins for functions with singular ends or infinite domains.",
)
