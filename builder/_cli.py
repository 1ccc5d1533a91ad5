"""The subcommands of ``nodelib-build``."""

import hashlib
import re
import time
from pathlib import Path
from typing import Any

import click

from nodelib import CustomWeight, InputError
from nodelib._commands import Commands, check_output, import_object, kind_option, options
from nodelib._runtime._base import write_atomically
from nodelib._runtime._evaluation import cores
from nodelib._runtime._store import FAMILIES, MAX_N, PAPER_SPACES, open_table

from ._audit import origin_differences, rule_differences, verify_table
from ._building import (
    DEFAULT_DIGITS,
    Grid,
    Ladder,
    build_table,
    check_reachable,
    is_vacant,
    parse_grid,
    read_grid,
)
from ._errors import BuildError
from ._outputs import check_text_output

commands = Commands("nodelib-build", help="Build, audit and compare nodelib's tables.")

_SUMS = re.compile(rb"([0-9a-f]{64} [ *][^\n]*\.h5\r?(\n|\Z))*\Z")
_KEY = re.compile(r"^the key '(\w+)'|^(\w+)(?= must)")

_output = click.option("-o", "--output", required=True, metavar="FILE", help="The table to write.")
_code = click.option(
    "--code", multiple=True, metavar="MODULE:NAME", help="A CustomWeight that the table uses."
)
_force = click.option("--force", is_flag=True, help="Replace even files of another kind.")
_local = options(
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(1),
        default=cores,
        help="Processes.  [default: all cores]",
    ),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress bar."),
)
_running = options(
    _local, click.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler.")
)


def _weights(references: tuple[str, ...]) -> list[CustomWeight]:
    weights = [import_object(reference) for reference in references]
    for reference, weight in zip(references, weights, strict=True):
        if not isinstance(weight, CustomWeight):
            raise InputError(f"{reference} is not a nodelib.CustomWeight")
    return weights


def _build(grid: Grid, output: str, quiet: bool, **settings: Any) -> None:
    start = time.perf_counter()
    try:
        rules, computed = build_table(grid, output, progress=not quiet, **settings)
    except KeyboardInterrupt:
        click.echo(f"\nStopped. {output} is untouched; the same command will resume.", err=True)
        raise click.exceptions.Exit(130) from None
    click.echo(
        f"{output}: {rules} rules ({computed} computed, {rules - computed} reused) "
        f"in {time.perf_counter() - start:.1f} s"
    )


def _added_ladder(block: str, digits: int | None) -> Ladder:
    """Return what `add` is to build. A fault is told in its flags, and not in a grid's keys."""
    try:
        return parse_grid(f"digits = {digits}\n" * (digits is not None) + block, "").ladders[0]
    except InputError as error:
        reason = str(error).partition(": ")[2].replace("stop_at", "tol")
        raise InputError(_KEY.sub(r"--\1\2", reason)) from None


@commands.command()
@click.argument("grid")
@_output
@_code
@click.option(
    "--replace", "--force", is_flag=True, help="Go on even if something in the old file is lost."
)
@_running
def build(grid: str, output: str, code: tuple[str, ...], **settings: Any) -> None:
    """Build the table of a GRID file.

    Rules that the output already holds are reused, and an interrupted build resumes.
    """
    check_output(output, grid, kind="table", force=settings["replace"], flag="--replace")
    advice = "choose another file, or pass --replace to overwrite"
    _build(read_grid(grid), output, weights=_weights(code), advice=advice, **settings)


@commands.command()
@click.option(
    "--weight",
    type=click.Choice([*FAMILIES, *PAPER_SPACES], case_sensitive=False),
    required=True,
    help="A family of weights, or one of the paper's spaces.",
)
@click.option("--left", type=float, help="Left exponent of SingleExp or DoubleExp.")
@click.option("--right", type=float, help="Right exponent.")
@click.option("--d", type=float, help="Half-width of the strip, for scale 1.")
@click.option("--n", type=int, help="Number of nodes.")
@click.option("--tol", type=float, help="In place of --n: build a ladder down to this bound.")
@kind_option
@click.option("--digits", type=int, help=f"For a new table.  [default: {DEFAULT_DIGITS}]")
@_output
@_code
@_running
def add(
    weight: str,
    left: float | None,
    right: float | None,
    d: float | None,
    n: int | None,
    tol: float | None,
    kind: str,
    digits: int | None,
    output: str,
    code: tuple[str, ...],
    **settings: Any,
) -> None:
    """Add a rule to a table, or start a table with it. No grid file is needed."""
    if (n is None) == (tol is None):
        raise InputError("give either --n or --tol")
    check_output(output)
    weights, text = _weights(code), f"digits = {DEFAULT_DIGITS if digits is None else digits}\n"
    if weight == "custom" and not weights:
        raise InputError("a custom weight needs --code MODULE:NAME")
    if not is_vacant(output):
        table = open_table(output)
        if digits not in (None, table.digits):
            raise InputError(f"{output} has {table.digits} digits, not {digits}")
        text = table.grid
    sizes = n if tol is None else sorted({min(round(2 * 1.1**k), MAX_N) for k in range(67)})
    name = weights[-1].name if weight == "custom" else None
    block = {"weight": weight, "name": name, "left": left, "right": right, "d": d, "kinds": kind}
    # energy_n is spelt out so that a default at the top of the table's grid cannot apply.
    block |= {"n": sizes, "energy_n": sizes if kind == "energy" else None, "stop_at": tol}  # type: ignore[dict-item]
    added = "\n[[spaces]]\n" + "".join(f"{k} = {v!r}\n" for k, v in block.items() if v is not None)
    ladder = _added_ladder(added, digits)
    grid = parse_grid(text if added in text else text + added, output)
    if tol:
        check_reachable(ladder, weights)
    _build(grid, output, weights=weights, **settings)
    table = open_table(output)
    bounds = [table.bounds(i)[0] for i, key in enumerate(table.keys()) if key[:2] == ladder[:2]]
    if tol and min(bounds) > tol:
        raise BuildError(f"even {MAX_N} nodes give only a bound of {min(bounds):.3g}")


@commands.command()
@click.argument("folder", default="tables", type=click.Path(exists=True, file_okay=False))
@_code
@_force
@_running
def regenerate(folder: str, code: tuple[str, ...], force: bool, **settings: Any) -> None:
    """Compute every table of FOLDER afresh from its grid.

    SHA256SUMS is written too.
    FOLDER is `tables` by default. Each NAME.toml in it gives NAME.h5.
    """
    grids = {
        path.with_suffix(".h5"): read_grid(path) for path in sorted(Path(folder).glob("*.toml"))
    }
    if not grids:
        raise InputError(f"{folder} holds no grid files (*.toml)")
    for path in grids:
        check_output(str(path), kind="table", force=force)
    sums_path = Path(folder, "SHA256SUMS")
    check_text_output(sums_path, _SUMS, "a list of tables' sums", force)
    for path, grid in grids.items():
        _build(grid, str(path), weights=_weights(code), reuse=False, **settings)
        present = (table for table in grids if table.exists())
        sums = (
            f"{hashlib.sha256(table.read_bytes()).hexdigest()}  {table.name}\n" for table in present
        )
        write_atomically(sums_path, "".join(sums).encode())


@commands.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--sample", type=click.IntRange(0), help="Prove only so many rules; check all checksums."
)
@click.option("--seed", type=int, default=0, show_default=True, help="Of the sample.")
@_code
@_local
def verify(files: tuple[str, ...], code: tuple[str, ...], quiet: bool, **settings: Any) -> None:
    """Prove every rule of the tables again.

    It uses the stored numbers alone.
    Each bad rule is named, and the exit status is then 1.
    """
    bad = 0
    for file in files:
        table = open_table(file)
        proved, faults = verify_table(table, weights=_weights(code), progress=not quiet, **settings)
        for fault in faults:
            click.echo(f"BAD {fault}")
        click.echo(
            f"{file}: {len(table.rules)} checksums and {proved} rules checked, {len(faults)} bad"
        )
        bad += len(faults)
    raise click.exceptions.Exit(1 if bad else 0)


@commands.command()
@click.argument("old")
@click.argument("new")
def diff(old: str, new: str) -> None:
    """Say what changed from table OLD to NEW. The exit status is 1 if any rule did."""
    tables = open_table(old), open_table(new)
    changes = rule_differences(*tables)
    click.echo("\n".join([*origin_differences(*tables), *(changes or ["the rules are identical"])]))
    raise click.exceptions.Exit(1 if changes else 0)


@commands.command()
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="Where to write plots and CSV files."
)
@click.option(
    "--n", "sizes", type=int, multiple=True, help="Only these n.  [default: 11, 21, ..., 201]"
)
@_force
@_local
def study(output: str, sizes: tuple[int, ...], quiet: bool, **settings: Any) -> None:
    """Redo the paper's experiments from the shipped tables."""
    from ._study import run_study

    chosen = sorted(set(sizes)) or list(range(11, 202, 10))
    run_study(Path(output), chosen, progress=not quiet, **settings)
    click.echo(f"wrote the plots and CSV files to {output}")
