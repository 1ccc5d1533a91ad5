"""The commands that vet a saved file: info, check and plot."""

import dataclasses
import json
import math
from typing import Any

import click

from nodelib._public._approximation import Approximation
from nodelib._public._for_commands import (
    FAMILIES,
    PAPER_SPACES,
    SHIPPED,
    about_approximation,
    about_table,
    load_whole,
    open_table,
    save_picture,
    shipped,
)
from nodelib._public._load import load

from ._cli_approximations import MISSED, calling_options, distances_option, for_several_variables
from ._cli_tables import named_rule, rule_options
from ._outputs import check_output, file_kind, force_option
from ._terminal import format_option, import_object, source_file

_MOST_LISTED = 12  # entries of a list in text; JSON has them all
_format = format_option("text", "json")


def _strict(value: Any) -> Any:
    """JSON has no infinity. The strings that stand for it are read by Python and JavaScript."""
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def _echo_json(facts: dict[str, Any]) -> None:
    strict = {name: _strict(value) for name, value in facts.items()}
    click.echo(json.dumps(strict, indent=1, allow_nan=False))


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, list):  # a file's own text must not steer the terminal
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
    if len(value) > _MOST_LISTED:
        value = [*value[: _MOST_LISTED - 2], "...", value[-1]]
    return " ".join(map(str, value)) or "()"


@click.command()
@click.argument("file")
@_format
def info(file: str, style: str) -> None:
    """Describe a saved approximation, or a table."""
    kind = file_kind(file)
    if kind == "table":
        facts = about_table(open_table(file))
    elif file in SHIPPED and kind != "approximation":
        facts = about_table(shipped(file))
    else:
        facts = about_approximation(load_whole(file))
    if style == "json":
        _echo_json(facts)
    else:
        click.echo("\n".join(f"{name:16}{_text(value)}" for name, value in facts.items()))


@click.command()
@click.argument("file")
@click.argument("function", metavar="MODULE:FUNCTION")
@click.option("--calls", type=int, default=1000, show_default=True, help="The number of points.")
@distances_option
@calling_options
@_format
def check(file: str, function: str, style: str, **settings: Any) -> None:
    """Compare a saved approximation with its function.

    The points are new. The exit status is 3 if it misses its tolerance.
    """
    f = load_whole(file)
    if not isinstance(f, Approximation):
        settings = for_several_variables(settings, "distances")
    result = f.check(import_object(function), **settings)
    if style == "json":
        _echo_json(dataclasses.asdict(result))
    else:
        click.echo(result)
    if not result.passed:
        raise click.exceptions.Exit(MISSED)


@click.command()
@click.argument("subject", metavar="FILE_OR_WEIGHT")
@rule_options
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@force_option
def plot(subject: str, output: str, force: bool, **given: Any) -> None:
    """Draw a saved approximation with its misses, or a rule.

    A rule is named as for `show`.
    """
    families = {name.lower(): name for name in (*FAMILIES, *PAPER_SPACES)}
    family = families.get(subject.lower())
    inputs = [given["table"], source_file(given["code"])] if family else [subject]
    check_output(output, *inputs, kind="picture", force=force)
    save_picture(named_rule(family, given) if family else load(subject), output)


COMMANDS = [info, check, plot]
