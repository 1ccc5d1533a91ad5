"""The commands that use a saved approximation: eval and integral."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import numpy as np

from nodelib._public._approximation import Approximation
from nodelib._public._for_commands import (
    NAMES,
    AccuracyWarning,
    Array,
    InputError,
    as_columns,
    error_text,
)
from nodelib._public._load import load

from ._layouts import wanted_columns
from ._points import read_points
from ._sources import label, read_blocks
from ._terminal import output_is_closed

_BATCH = 2**15  # values that are held as text at a time, which costs about 150 bytes each
# Unknown options are let through because they are negative numbers.
_TAKES_NUMBERS = {"ignore_unknown_options": True}


def _load(file: str) -> Any:
    f = load(file)
    if not f.converged:
        click.echo(
            f"Warning: {file} did not converge; its error is about {error_text(f)}", err=True
        )
    return f


def _echo(values: Array) -> None:
    """Print a line for each row, with the fewest digits that give the same floats back."""
    columns = as_columns(values)
    line = ",".join(["%r"] * columns.shape[1]) + "\n"
    # With color, click does not search the text for colours to remove.
    click.echo(line * len(columns) % tuple(columns.ravel().tolist()), nl=False, color=True)


def _echo_values(
    function: Callable[[Array], Array], batches: Iterable[Sequence[float]], count: int
) -> None:
    """Print `function` of rows of `count` coordinates, which the batches give in turn."""
    show = warnings.showwarning

    def show_once(message: Any, category: type[Warning], *rest: Any) -> None:
        show(message, category, *rest)
        if category is AccuracyWarning:  # or each batch would repeat it
            warnings.simplefilter("ignore", AccuracyWarning)

    step = count * max(1, _BATCH // int(np.prod(function(np.empty((0, count))).shape[1:])))
    with warnings.catch_warnings():
        warnings.showwarning = show_once  # type: ignore[assignment]
        for batch in batches:
            for start in range(0, len(batch), step):
                _echo(function(np.reshape(batch[start : start + step], (-1, count))))
                if output_is_closed():  # the input may have no end
                    return


@click.command("eval", context_settings=_TAKES_NUMBERS)
@click.argument("file")
@click.argument("t", nargs=-1, type=float)
@click.option("--input", "source", metavar="FILE", help="Read the points from a file.")
@click.option(
    "--columns",
    metavar="A,B",
    help="The file's columns that hold the points: their names, or their numbers from 1.",
)
@click.option(
    "--outside",
    type=click.Choice(["raise", "nan"]),
    default="raise",
    show_default=True,
    help="What a point outside the domain gives: an error, or nan.",
)
@click.option(
    "--derivative",
    is_flag=True,
    help="Print the derivative, or each partial one in turn, instead of the value.",
)
def evaluate(
    file: str,
    t: tuple[float, ...],
    source: str | None,
    columns: str | None,
    outside: str,
    derivative: bool,
) -> None:
    """Evaluate a saved approximation.

    The points are T..., or come from a file or standard input. Each gives a line, as soon as it is
    read. Components, and real and imaginary parts, are separated by commas.

    For several variables, give x, y and any z in turn. A file has a point on each line: in the
    columns of those names, or in its only columns of numbers, or in those of --columns.
    """
    if t and source:
        raise InputError("give the points as arguments or with --input, not both")
    if t and columns:
        raise InputError("--columns chooses from a file, and not from arguments")
    f, name = _load(file), source or "-"
    variables = ("t",) if isinstance(f, Approximation) else tuple(NAMES[: len(f.domain)])
    wanted, count = wanted_columns(variables, columns), len(variables)
    if len(t) % count:
        listed = f"{', '.join(variables[:-1])} and {variables[-1]}"
        raise InputError(f"{file} has {count} variables: give {listed} for each point")
    parts = [f]
    if derivative:
        parts = [f.derivative] if count == 1 else [f.derivative(axis) for axis in range(count)]

    def values(points: Array) -> Array:
        found = [part(*points.T, outside=outside) for part in parts]
        return np.stack(found, axis=1)

    _echo_values(values, [t] if t else read_points(read_blocks(name), label(name), wanted), count)


@click.command(context_settings=_TAKES_NUMBERS)
@click.argument("file")
@click.argument("limits", nargs=-1, type=float, metavar="[A B]")
def integral(file: str, limits: tuple[float, ...]) -> None:
    """Integrate a saved approximation.

    The limits are A and B, or else the ends of its domain. Components, and real and imaginary
    parts, are separated by commas.
    """
    if len(limits) not in (0, 2):
        raise click.UsageError("give both limits A and B, or neither")
    f = _load(file)
    if limits and not isinstance(f, Approximation):
        raise InputError(f"{file} has several variables, and is integrated over its whole domain")
    _echo(np.array([f.integral(*limits)]))


COMMANDS = [evaluate, integral]
