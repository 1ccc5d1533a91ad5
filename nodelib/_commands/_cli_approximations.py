"""The commands that make and use approximations: approximate, points, fit and eval."""

import sys
from fractions import Fraction
from typing import Any

import click
import numpy as np

from .._approximations import Approximation, load
from .._base import InputError, decode, read_text, write_atomically
from .._evaluation import as_columns
from .._fitting import DECAYS, approximate, plan
from ._outputs import check_output, force_option
from ._plan_file import plan_text, read_plan
from ._sheet import MAX_BYTES, read_points
from ._terminal import import_object, options

_NOT_CONVERGED = 3  # the exit status


def _exponent(text: str) -> float | None:
    try:
        return None if text.lower() in ("none", "auto") else float(Fraction(text))
    except (ZeroDivisionError, OverflowError):
        raise ValueError(f"{text} is not a number") from None


_request = options(
    click.option(
        "--domain",
        type=float,
        nargs=2,
        required=True,
        metavar="A B",
        help="The ends; inf is allowed.",
    ),
    click.option(
        "--exponents",
        type=_exponent,
        nargs=2,
        metavar="LEFT RIGHT",
        help="End behaviour, such as 1/2, or auto. Negative for a blow-up.",
    ),
    click.option("--decay", type=click.Choice(DECAYS), default="algebraic", show_default=True),
    click.option("--d", type=float, help="Half-width of the strip, if known."),
    click.option("--n", type=int, help="The most nodes."),
    click.option(
        "--rtol", type=float, default=1e-12, show_default=True, help="Relative to max|g|."
    ),
    click.option("--distances", is_flag=True, help="g also takes exact distances from the ends."),
    click.option("--scale", type=float, help="Length on which g varies, for an infinite domain."),
    click.option("--center", type=float, help="Where g varies, on the whole line."),
)
_saved = options(
    click.option("-o", "--output", required=True, metavar="FILE", help="The HDF5 file to write."),
    force_option,
)


def _read(name: str) -> tuple[str, str]:
    """Return the text of a file or of standard input, and what to call it."""
    if name != "-":
        return read_text(name, MAX_BYTES), name
    content = sys.stdin.buffer.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"standard input is larger than the limit of {MAX_BYTES} bytes")
    return decode(content, "standard input"), "standard input"


def _finish(f: Approximation, output: str) -> None:
    f.save(output)
    click.echo(f)
    if not f.converged:
        raise click.exceptions.Exit(_NOT_CONVERGED)


@click.command("approximate")
@click.argument("function", metavar="MODULE:FUNCTION")
@_request
@_saved
def approximate_function(function: str, output: str, force: bool, **request: Any) -> None:
    """Approximate a Python function, and save the result.

    A result that misses --rtol is saved too, with exit status 3.
    """
    check_output(output, function.rpartition(":")[0], kind="approximation", force=force)
    _finish(approximate(import_object(function), **request), output)


@click.command()
@_request
@click.option("-o", "--output", metavar="FILE", help="The CSV file to write.  [default: print it]")
@click.option("--force", is_flag=True, help="Overwrite the file if it exists.")
def points(output: str | None, force: bool, **request: Any) -> None:
    """Write the points at which a function is needed, as CSV.

    Fill in the column `value`, keep the others, and run `nodelib fit`.
    """
    if output is None:
        click.echo(plan_text(plan(**request)), nl=False)
    else:
        check_output(output, kind="plan", force=force)
        write_atomically(output, plan_text(plan(**request)).encode())


@click.command()
@click.argument("file")
@_saved
def fit(file: str, output: str, force: bool) -> None:
    """Make an approximation from a filled-in FILE of points (- for standard input).

    A result that misses its tolerance is saved too, with exit status 3.
    """
    check_output(output, file, kind="approximation", force=force)
    planned, values = read_plan(*_read(file))
    _finish(planned.fit(values), output)


# Unknown options are let through because they are negative numbers.
@click.command(
    "eval", context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]}
)
@click.argument("file")
@click.argument("t", nargs=-1, type=float)
@click.option("--input", "source", metavar="FILE", help="Read the points from a file.")
@click.option("--outside", type=click.Choice(["raise", "nan"]), default="raise", show_default=True)
def evaluate(file: str, t: tuple[float, ...], source: str | None, outside: str) -> None:
    """Evaluate a saved approximation at T..., or at points from a file or standard input.

    Each point gives a line. Components, and real and imaginary parts, are separated by commas.
    """
    if t and source:
        raise InputError("give the points as arguments or with --input, not both")
    f = load(file)
    if not f.converged:
        click.echo(
            f"Warning: {file} did not converge; its error is about {f.error_estimate:.1e}", err=True
        )
    values = f(np.array(t or read_points(*_read(source or "-"))), outside=outside)
    if len(values):
        click.echo("\n".join(",".join(map(repr, row)) for row in as_columns(values).tolist()))


COMMANDS = [approximate_function, points, fit, evaluate]
