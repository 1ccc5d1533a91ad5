"""The commands that show tables and rules: list and show."""

import json
from collections.abc import Callable
from typing import Any

import click

from nodelib._public._for_commands import (
    FAMILIES,
    KINDS,
    PAPER_SPACES,
    SHIPPED,
    DoubleExp,
    Gaussian,
    InputError,
    SingleExp,
    csv_text,
    listed_rules,
    open_table,
    shipped,
)
from nodelib._public._rule import Rule, lookup

from ._terminal import format_option, import_object, kind_option, options

_format = format_option("text", "csv", "json")
rule_options: Callable[[Any], Any] = options(
    click.option("--left", type=float, help="Left exponent of SingleExp or DoubleExp."),
    click.option("--right", type=float, help="Right exponent."),
    click.option("--scale", type=float, help="Scale of the weight.  [default: 1]"),
    click.option("--amplitude", type=float, help="Amplitude of the weight.  [default: 1]"),
    click.option(
        "--code", metavar="MODULE:NAME", help="The CustomWeight, for the weight 'custom'."
    ),
    click.option("--d", type=float, help="Half-width of the strip."),
    click.option("--n", type=int, help="Exact number of nodes."),
    click.option("--tol", type=float, help="In place of --n: the bound to meet."),
    kind_option,
    click.option("--exact", is_flag=True, help="Serve this very space and any n: do not round."),
    click.option("--table", metavar="FILE", help="A table of your own."),
)
_PARAMETERS = {
    "SingleExp": ("left", "right", "scale", "amplitude"),
    "DoubleExp": ("left", "right", "scale", "amplitude"),
    "Gaussian": ("scale",),
    "custom": ("code",),
}
_WEIGHTS = click.Choice([*FAMILIES, *PAPER_SPACES], case_sensitive=False)


def named_rule(family: str, given: dict[str, Any]) -> Rule:
    search = {name: given.pop(name) for name in ("d", "n", "tol", "kind", "table", "exact")}
    given = {name: value for name, value in given.items() if value is not None}
    for name in given.keys() - set(_PARAMETERS.get(family, ())):
        raise InputError(f"--{name} does not apply to {family}")
    if family in PAPER_SPACES:
        return lookup(family, **search)
    for name in {"left", "right", "code"}.intersection(_PARAMETERS[family]) - given.keys():
        raise InputError(f"{family} needs --{name}")
    if search["d"] is None:
        raise InputError(f"{family} needs --d")
    makers: dict[str, Any] = {"SingleExp": SingleExp, "DoubleExp": DoubleExp, "Gaussian": Gaussian}
    weight = import_object(given["code"]) if family == "custom" else makers[family](**given)
    return lookup(weight, **search)


def _echo_rows(rows: list[dict[str, Any]], style: str) -> None:
    if style == "json":
        click.echo(json.dumps(rows, indent=1))
    elif style == "csv" and rows:
        click.echo(csv_text(rows), nl=False)
    elif rows:
        lines = [list(rows[0]), *([str(value) for value in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        click.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


@click.command("list")
@click.argument("table", required=False)
@click.option(
    "--weight", type=click.Choice(FAMILIES, case_sensitive=False), help="Only this family."
)
@click.option("--kind", type=click.Choice(KINDS), help="Only this kind of rule.")
@_format
def list_rules(table: str | None, weight: str | None, kind: str | None, style: str) -> None:
    """List what TABLE, or the shipped tables, hold.

    Text has a line for each space and kind. CSV and JSON have a row for each rule.
    """
    named = [shipped(name) for name in SHIPPED if table in (None, name)]
    rows: list[dict[str, Any]] = []
    ladders: dict[Any, list[dict[str, Any]]] = {}
    for source in named or [open_table(str(table))]:
        for space, facts in listed_rules(source):
            if weight in (None, space.family) and kind in (None, facts["kind"]):
                rows.append(space._asdict() | facts)
                ladders.setdefault((space, facts["kind"], source.digits), []).append(rows[-1])
    if style == "text":
        rows = [
            {
                "space": space,
                "kind": own_kind,
                "rules": len(ladder),
                "n": f"{ladder[0]['n']} to {ladder[-1]['n']}",
                "digits": digits,
                "lowest bound": f"{ladder[-1]['error_bound']:.2e}"
                + " (unproven)" * bool(space.name),
            }
            for (space, own_kind, digits), ladder in ladders.items()
        ]
    _echo_rows(rows, style)


@click.command()
@click.argument("weight", type=_WEIGHTS, metavar="WEIGHT")
@rule_options
@click.option("--precise", is_flag=True, help="Print all stored digits (needs mpmath).")
@_format
def show(weight: str, precise: bool, style: str, **given: Any) -> None:
    """Print a rule's bounds, nodes and lambdas.

    WEIGHT is SingleExp, DoubleExp, Gaussian, custom, or w1 to w7.
    """
    rule = named_rule(weight, given)
    nodes, lambdas = rule.nodes.tolist(), rule.lambdas.tolist()
    if precise:
        exact = rule.precise()
        nodes, lambdas = (
            [value.context.nstr(value, exact.digits) for value in column]
            for column in (exact.nodes, exact.lambdas)
        )
    names = ("d", "n", "kind", "error_bound", "lower_bound", "energy_bound", "proven")
    facts = {"weight": repr(rule.weight)} | {name: getattr(rule, name) for name in names}
    if style == "json":
        click.echo(json.dumps(facts | {"nodes": nodes, "lambdas": lambdas}, indent=1))
        return
    if style == "text":
        click.echo("".join(f"{k:13}{v}\n" for k, v in facts.items() if v is not None))
    _echo_rows([{"index": i, "node": nodes[i], "lambda": lambdas[i]} for i in range(rule.n)], style)


COMMANDS = [list_rules, show]
