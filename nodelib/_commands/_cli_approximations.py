"""The commands that make approximations: approximate, points and fit.

They import the fitting when they run, so that the other commands start without it.
"""

import re
from fractions import Fraction
from typing import Any

import click
from click.core import ParameterSource

from nodelib._public._approximation import Approximation
from nodelib._public._approximation_nd import Approximation2D
from nodelib._runtime._base import write_atomically

from ._outputs import check_output, force_option
from ._sources import label, read_whole
from ._terminal import import_object, options, source_file

MISSED = 3  # the exit status for an approximation that misses its tolerance
# These are the fitting's, which a test holds them to.
DECAYS = ("algebraic", "exponential", "gaussian")
_OF_ONE_VARIABLE = "exponents decay d n distances scale center table points"


def _number(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise click.BadParameter(f"{text} is not a number") from None


def _exponent(text: str) -> float | None:
    return None if text.lower() in ("none", "auto") else _number(text)


def _workers(text: str) -> int:
    # The library's own message offers pools, which a shell cannot give.
    if not re.fullmatch(r"-1|[1-9]\d*", text):
        raise click.BadParameter(f"give a number of processes, or -1 for all cores, not {text}")
    return int(text)


distances_option = click.option(
    "--distances", is_flag=True, help="g also takes exact distances from the ends."
)
calling_options = options(
    click.option(
        "--workers",
        type=_workers,
        default="1",
        metavar="N",
        help="Processes that call g; -1 for all cores.",
    ),
    click.option(
        "--vectorized/--no-vectorized",
        default=None,
        help="Pass g arrays of points, or single ones.  [default: single, if it takes them]",
    ),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show progress.  [default: on a terminal, once the work proves slow]",
    ),
)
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
    click.option(
        "--decay",
        type=click.Choice(DECAYS),
        default="algebraic",
        show_default=True,
        help="How g falls off at an infinite end: as a power of t, as exp(-t), or as exp(-t^2).",
    ),
    click.option("--d", type=float, help="Half-width of the strip, if known."),
    click.option("--n", type=int, help="The most nodes."),
    click.option(
        "--rtol", type=float, default=1e-12, show_default=True, help="The relative tolerance."
    ),
    distances_option,
    click.option("--scale", type=float, help="Length on which g varies, for an infinite domain."),
    click.option("--center", type=float, help="Where g varies, on the whole line."),
    click.option("--table", metavar="FILE", help="Take the rules from a table of your own."),
)
_search = options(
    click.option("--relative", is_flag=True, help="Give each value to --rtol of itself."),
    click.option(
        "--points",
        type=_number,
        multiple=True,
        metavar="T",
        help="A place where something happens, such as a kink. May be repeated.",
    ),
    click.option(
        "--max-calls", type=int, help="The most calls of g.  [default: 5000, and --check]"
    ),
    click.option(
        "--check",
        type=int,
        metavar="N",
        help="New points that the result must pass: more find narrower features, and 0 takes the "
        "fewest calls.  [default: about 20]",
    ),
    click.option("--cache", metavar="FILE", help="Keep every sample, and go on from those kept."),
)
_saved = options(
    click.option("-o", "--output", required=True, metavar="FILE", help="The HDF5 file to write."),
    force_option,
)


def for_two_variables(arguments: dict[str, Any], unfit: str) -> dict[str, Any]:
    """Return the arguments that were typed. Those named in `unfit` must not be among them."""
    source = click.get_current_context().get_parameter_source
    given = {k: v for k, v in arguments.items() if source(k) is not ParameterSource.DEFAULT}
    for name in filter(given.__contains__, unfit.split()):
        raise click.UsageError(f"--{name} applies only to a function of one variable")
    return given


def _finish(f: Approximation | Approximation2D, output: str) -> None:
    f.save(output)
    click.echo(f)
    if not f.converged:
        raise click.exceptions.Exit(MISSED)


@click.command("approximate")
@click.argument("function", metavar="MODULE:FUNCTION")
@_request
@click.option(
    "--y-domain",
    type=float,
    nargs=2,
    metavar="C D",
    help="The ends of y, for a function g(x, y). --domain is then that of x, and the defaults are "
    "--rtol 1e-10, --max-calls 250000 and --check 800.",
)
@_search
@calling_options
@_saved
def approximate_function(
    function: str, y_domain: tuple[float, float] | None, output: str, force: bool, **request: Any
) -> None:
    """Approximate a Python function, and save the result.

    A result that misses --rtol is saved too, with exit status 3.
    """
    from nodelib._public._approximate import approximate

    inputs = source_file(function), request["cache"], request["table"]
    check_output(output, *inputs, kind="approximation", force=force)
    if y_domain:
        from nodelib._public._approximate_nd import approximate2d

        given = for_two_variables(request, _OF_ONE_VARIABLE)
        x_domain = given.pop("domain")
        _finish(approximate2d(import_object(function), x_domain, y_domain, **given), output)
    else:
        _finish(approximate(import_object(function), **request), output)


@click.command()
@_request
@click.option("-o", "--output", metavar="FILE", help="The CSV file to write.  [default: print it]")
@click.option("--force", is_flag=True, help="Overwrite the file if it exists.")
def points(output: str | None, force: bool, **request: Any) -> None:
    """Write the points at which a function is needed, as CSV.

    Fill in the column `value`, keep the others, and run `nodelib fit`.
    """
    from nodelib._public._plan import plan

    from ._plan_file import plan_text

    if output is None:
        click.echo(plan_text(plan(**request)), nl=False)
    else:
        check_output(output, request["table"], kind="plan", force=force)
        write_atomically(output, plan_text(plan(**request)).encode())


@click.command()
@click.argument("file")
@click.option("--rtol", type=float, help="The tolerance to judge by.  [default: the plan's]")
@_saved
def fit(file: str, rtol: float | None, output: str, force: bool) -> None:
    """Make an approximation from a filled-in FILE of points.

    FILE is - for standard input. A result that misses its tolerance is saved too, with exit
    status 3.
    """
    from ._plan_file import fit_plan

    check_output(output, file, kind="approximation", force=force)
    _finish(fit_plan(read_whole(file), label(file), rtol), output)


COMMANDS = [approximate_function, points, fit]
