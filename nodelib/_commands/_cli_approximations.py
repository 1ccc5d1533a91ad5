"""The commands that make approximations: approximate, points and fit.

They import the fitting when they run, so that the other commands start without it.
"""

import re
from fractions import Fraction
from typing import Any

import click
from click.core import ParameterSource

from nodelib._public._for_commands import write_atomically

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


def _limit(text: str) -> float | str:
    """Return a limit of y: a number, or the name of a function."""
    try:
        return text if ":" in text else float(text)
    except ValueError:
        raise click.BadParameter(f"{text} is neither a number nor MODULE:FUNCTION") from None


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
    click.option(
        "--relative/--no-relative",
        default=None,
        help="Give each value to --rtol of itself, or only of the size of g.  [default: of the "
        "size, and small values keep half of the digits]",
    ),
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


def for_several_variables(arguments: dict[str, Any], unfit: str) -> dict[str, Any]:
    """Return the arguments that were typed. Those named in `unfit` must not be among them."""
    source = click.get_current_context().get_parameter_source
    given = {k: v for k, v in arguments.items() if source(k) is not ParameterSource.DEFAULT}
    for name in filter(given.__contains__, unfit.split()):
        raise click.UsageError(f"--{name} applies only to a function of one variable")
    return given


def _finish(f: Any, output: str) -> None:
    f.save(output)
    click.echo(f)
    if not f.converged:
        raise click.exceptions.Exit(MISSED)


@click.command("approximate")
@click.argument("function", metavar="MODULE:FUNCTION")
@_request
@click.option(
    "--y-domain",
    type=_limit,
    nargs=2,
    metavar="C D",
    help="The ends of y, for g(x, y). Each may be a MODULE:FUNCTION of x. --domain is then that of "
    "x, and the defaults are --rtol 1e-10, --max-calls 250000 and --check 800.",
)
@click.option(
    "--z-domain",
    type=float,
    nargs=2,
    metavar="E F",
    help="The ends of z, for g(x, y, z). --rtol is then 1e-6 by default.",
)
@click.option(
    "--curves",
    multiple=True,
    metavar="MODULE:FUNCTION",
    help="A hint: a curve y(x) across which g(x, y) is not smooth. May be repeated.",
)
@_search
@calling_options
@_saved
def approximate_function(
    function: str,
    y_domain: tuple[float | str, float | str] | None,
    z_domain: tuple[float, float] | None,
    curves: tuple[str, ...],
    output: str,
    force: bool,
    **request: Any,
) -> None:
    """Approximate a Python function, and save the result.

    It has one, two or three variables, and its values may be real, complex or arrays. A result that
    misses --rtol is saved too, with exit status 3.
    """
    if z_domain and not y_domain:
        raise click.UsageError("--z-domain needs --y-domain too")
    if curves and (z_domain or not y_domain):
        raise click.UsageError("--curves applies only to a function of two variables")
    code = [function, *curves, *(end for end in y_domain or () if isinstance(end, str))]
    inputs = *map(source_file, code), request["cache"], request["table"]
    check_output(output, *inputs, kind="approximation", force=force)
    if not y_domain:
        from nodelib._public._approximate import approximate

        given = {name: value for name, value in request.items() if value is not None}
        _finish(approximate(import_object(function), **given), output)
        return
    from nodelib._public._approximate_nd import approximate2d, approximate3d

    given = for_several_variables(request, _OF_ONE_VARIABLE)
    limits: Any = tuple(import_object(end) if isinstance(end, str) else end for end in y_domain)
    arguments = import_object(function), given.pop("domain"), limits
    if z_domain:
        _finish(approximate3d(*arguments, z_domain, **given), output)
    else:
        hints = list(map(import_object, curves)) or None
        _finish(approximate2d(*arguments, curves=hints, **given), output)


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
