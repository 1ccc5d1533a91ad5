"""The commands that vet a saved file: info, check and plot."""

import dataclasses
import json
import math
from typing import Any

import click

from nodelib._public._approximation import Approximation
from nodelib._public._approximation_nd import Approximation2D
from nodelib._public._load import load
from nodelib._runtime._models import CompiledSurface
from nodelib._runtime._store import FAMILIES, PAPER_SPACES, SHIPPED, Table, open_table, shipped

from ._cli_approximations import MISSED, calling_options, distances_option, for_two_variables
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
    if not isinstance(value, list):
        return str(value)
    if len(value) > _MOST_LISTED:
        value = [*value[: _MOST_LISTED - 2], "...", value[-1]]
    return " ".join(map(str, value)) or "()"


def _load_whole(file: str) -> Approximation | Approximation2D:
    """Load an approximation, and look for the damage that `load` does not."""
    from ._table_check import check_table

    f: Approximation | Approximation2D = load(file)
    if isinstance(f, Approximation):
        check_table(f._model, file)
    return f


def _about_approximation(f: Approximation) -> dict[str, Any]:
    model = f._model
    return {
        "kind": "approximation",
        "domain": list(f.domain),
        "shape": list(model.shape),
        "complex": model.complex,
        "converged": f.converged,
        "relative": model.promise.relative,
        "rtol": model.promise.rtol,
        "size": model.promise.size,
        "error_estimate": f.error_estimate,
        "compiled": model.compiled is not None,
        "table_bytes": model.compiled.table.nbytes if model.compiled else 0,
        "calls": f.calls,
        "n": f.n,
        "pieces": len(f.breakpoints) - 1,
        "breakpoints": f.breakpoints.tolist(),
    }


def _about_surface(s: Approximation2D) -> dict[str, Any]:
    surface, promise = s._surface, s._surface.promise
    return {
        "kind": "approximation of two variables",
        "domain": list(s.domain[0]),
        "y_domain": list(s.domain[1]),
        "converged": s.converged,
        "relative": promise.relative,
        "rtol": promise.rtol,
        "size": promise.size,
        "error_estimate": s.error_estimate,
        "compiled": isinstance(surface, CompiledSurface),
        "table_bytes": surface.table.nbytes if isinstance(surface, CompiledSurface) else 0,
        "calls": s.calls,
        "rank": s.rank,
    }


def _about_table(table: Table) -> dict[str, Any]:
    return {
        "kind": "table",
        "rules": len(table.rules),
        "proven": int(table.rules["proven"].astype(bool).sum()),
        "spaces": len(table.spaces),
        "weights": sorted({space.name or space.family for space in table.spaces}),
        "kinds": sorted({kind.decode() for kind in table.rules["kind"]}),
        "largest_n": int(table.rules["n"].max(initial=0)),
        "digits": table.digits,
    }


@click.command()
@click.argument("file")
@_format
def info(file: str, style: str) -> None:
    """Describe a saved approximation, or a table."""
    kind = file_kind(file)
    if kind == "table":
        facts = _about_table(open_table(file))
    elif file in SHIPPED and kind != "approximation":
        facts = _about_table(shipped(file))
    else:
        f = _load_whole(file)
        facts = _about_approximation(f) if isinstance(f, Approximation) else _about_surface(f)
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
    f = _load_whole(file)
    if isinstance(f, Approximation2D):
        settings = for_two_variables(settings, "distances")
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
    from nodelib._targets._plots import (
        FIGURE_SIZE,
        MAPS_SIZE,
        draw_maps,
        draw_panels,
        new_figure,
        plot_rule,
        save_figure,
    )

    families = {name.lower(): name for name in (*FAMILIES, *PAPER_SPACES)}
    family = families.get(subject.lower())
    inputs = [given["table"], source_file(given["code"])] if family else [subject]
    check_output(output, *inputs, kind="picture", force=force)
    if family:
        figure = new_figure(figsize=(7, 4))
        plot_rule(named_rule(family, given), figure.subplots())
    elif isinstance(f := load(subject), Approximation2D):
        figure = new_figure(figsize=MAPS_SIZE)
        draw_maps(f._surface, figure)
    else:
        figure = new_figure(figsize=FIGURE_SIZE)
        draw_panels(f._model, figure)
    save_figure(figure, output)


COMMANDS = [info, check, plot]
