"""The command that turns a saved approximation into source code."""

import click

from nodelib._public._for_commands import export_file

from ._outputs import check_output


@click.command()
@click.argument("file")
@click.option(
    "-o", "--output", required=True, metavar="PATH", help="NAME.h for C and C++, or NAME.f90."
)
@click.option("--name", help="The function's name.  [default: that of the output]")
@click.option("--rtol", type=float, help="A looser tolerance, for a smaller table.")
@click.option(
    "--force",
    is_flag=True,
    help="Replace a file that is not an export, and do not warn of a missed tolerance.",
)
def export(file: str, output: str, name: str | None, rtol: float | None, force: bool) -> None:
    """Write a saved approximation as C or Fortran.

    The source needs nothing of nodelib.
    """
    check_output(output, file)
    export_file(file, output, name, force, rtol)


COMMANDS = [export]
