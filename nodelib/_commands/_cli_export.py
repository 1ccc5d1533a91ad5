"""The command that turns a saved approximation into source code."""

import click

from nodelib._public._approximation import Approximation
from nodelib._public._load import load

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
    help="Export even what did not converge, and replace a file that is not an export.",
)
def export(file: str, output: str, name: str | None, rtol: float | None, force: bool) -> None:
    """Write a saved approximation as C or Fortran.

    The source needs nothing of nodelib.
    """
    from nodelib._targets import _export

    check_output(output, file)
    f = load(file)
    model = f._model if isinstance(f, Approximation) else f._surface
    _export.export(model, output, name=name, force=force, rtol=rtol)


COMMANDS = [export]
