"""The commands that use a saved approximation: eval and integral."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import numpy as np

from nodelib._public._approximation import Approximation
from nodelib._public._approximation_nd import Approximation2D
from nodelib._public._load import load
from nodelib._runtime._base import AccuracyWarning, Array, InputError
from nodelib._runtime._evaluation import as_columns

from ._points import read_points
from ._sources import label, read_blocks
from ._terminal import output_is_closed

_BATCH = 2**15  # values that are held as text at a time, which costs about 150 bytes each
# Unknown options are let through because they are negative numbers.
_TAKES_NUMBERS = {"ignore_unknown_options": True}


def _load(file: str) -> Approximation | Approximation2D:
    f: Approximation | Approximation2D = load(file)
    if not f.converged:
        click.echo(
            f"Warning: {file} did not converge; its error is about {f.error_estimate:.1e}", err=True
        )
    return f


def _echo(values: Array) -> None:
    """Print a line for each row, with the fewest digits that give the same floats back."""
    columns = as_columns(values)
    line = ",".join(["%r"] * columns.shape[1]) + "\n"
    # With color, click does not search the text for colours to remove.
    click.echo(line * len(columns) % tuple(columns.ravel().tolist()), nl=False, color=True)


def _echo_values(function: Callable[[Array], Array], batches: Iterable[Sequence[float]]) -> None:
    show = warnings.showwarning

    def show_once(message: Any, category: type[Warning], *rest: Any) -> None:
        show(message, category, *rest)
        if category is AccuracyWarning:  # or each batch would repeat it
            warnings.simplefilter("ignore", AccuracyWarning)

    # An even number, which keeps pairs together.
    step = 2 * max(1, _BATCH // 2 // int(np.prod(function(np.empty(0)).shape[1:])))
    with warnings.catch_warnings():
        warnings.showwarning = show_once  # type: ignore[assignment]
        for batch in batches:
            for start in range(0, len(batch), step):
                _echo(function(np.array(batch[start : start + step])))
                if output_is_closed():  # the input may have no end
                    return


@click.command("eval", context_settings=_TAKES_NUMBERS)
@click.argument("file")
@click.argument("t", nargs=-1, type=float)
@click.option("--input", "source", metavar="FILE", help="Read the points from a file.")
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
    help="Print the derivative, or both partial ones, instead of the value.",
)
def evaluate(
    file: str, t: tuple[float, ...], source: str | None, outside: str, derivative: bool
) -> None:
    """Evaluate a saved approximation.

    The points are T..., or come from a file or standard input. Each gives a line, as soon as it is
    read. Components, and real and imaginary parts, are separated by commas.

    For two variables, give x and y in turn; in a file, a pair to a line, or columns x and y.
    """
    if t and source:
        raise InputError("give the points as arguments or with --input, not both")
    f, name = _load(file), source or "-"
    if isinstance(f, Approximation):
        function = f.derivative if derivative else f
        batches = [t] if t else read_points(read_blocks(name), label(name))
        _echo_values(lambda points: function(points, outside=outside), batches)
        return
    if len(t) % 2:
        raise InputError(f"{file} has two variables: give x and y for each point")
    parts = [f.derivative(0), f.derivative(1)] if derivative else [f]
    _echo_values(
        lambda xy: np.column_stack([s(xy[::2], xy[1::2], outside=outside) for s in parts]),
        [t] if t else read_points(read_blocks(name), label(name), ("x", "y")),
    )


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
    if limits and isinstance(f, Approximation2D):
        raise InputError(f"{file} has two variables, and is integrated over its whole rectangle")
    _echo(np.array([f.integral(*limits) if isinstance(f, Approximation) else f.integral()]))


COMMANDS = [evaluate, integral]
