"""What the commands need beside the public names. They have no other way into the package."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nodelib._runtime._base import (
    END_OF_FILE,
    AccuracyWarning,
    Array,
    FileError,
    InputError,
    NodelibError,
    csv_text,
    decode,
    decode_blocks,
    hdf5,
    write_atomically,
)
from nodelib._runtime._evaluation import as_columns
from nodelib._runtime._models import (
    NAMES,
    SURFACE_FORMATS,
    Model,
    describe,
    estimate_kind,
    estimate_text,
    has_curved_limits,
    model_body,
    shown_domain,
    table_bytes,
)
from nodelib._runtime._store import (
    FAMILIES,
    KINDS,
    PAPER_SPACES,
    SHIPPED,
    DoubleExp,
    Gaussian,
    SingleExp,
    Space,
    Table,
    open_table,
    shipped,
)
from nodelib._version import __version__

from ._fitted import Fitted
from ._load import load
from ._rule import Rule

__all__ = [
    "END_OF_FILE",
    "FAMILIES",
    "KINDS",
    "NAMES",
    "PAPER_SPACES",
    "SHIPPED",
    "AccuracyWarning",
    "Array",
    "DoubleExp",
    "FileError",
    "Gaussian",
    "InputError",
    "NodelibError",
    "SingleExp",
    "__version__",
    "about_approximation",
    "about_table",
    "as_columns",
    "csv_text",
    "decode",
    "decode_blocks",
    "error_text",
    "export_file",
    "hdf5_kind",
    "listed_rules",
    "load_whole",
    "open_table",
    "save_picture",
    "shipped",
    "write_atomically",
]
_HDF5_KINDS = {
    "nodelib table": "table",
    **dict.fromkeys(["nodelib approximation", *SURFACE_FORMATS], "approximation"),
}
_COUNTS = {1: "", 2: " of two variables", 3: " of three variables"}


def hdf5_kind(path: str) -> str | None:
    """Return "table" or "approximation" for a file that declares itself one."""
    return _HDF5_KINDS.get(hdf5.format_of(path) or "")


def load_whole(path: str) -> Any:
    """Load an approximation, and look for the damage that `load` has no time for."""
    from ._table_check import check_table

    f = load(path)
    if isinstance(f._numbers, Model):
        check_table(f._numbers, path)
    return f


def error_text(f: Fitted) -> str:
    return estimate_text(f._numbers)


def export_file(path: str, output: str, name: str | None, force: bool, rtol: float | None) -> None:
    load(path)._export(output, name, force, rtol)


def save_picture(subject: Fitted | Rule, path: str) -> None:
    """Draw what ``subject.plot()`` does, without a display."""
    from nodelib._targets._plots import new_figure, save_figure

    figure = new_figure()
    if isinstance(subject, Rule):
        figure.set_size_inches(7, 4)
        subject.plot(figure.subplots())
    else:
        subject._draw(None, figure)
    save_figure(figure, path)


def about_approximation(f: Fitted) -> dict[str, Any]:
    """Return the facts that ``nodelib info`` prints."""
    result, words = f._numbers, describe(f._numbers)
    domains = [result.domain] if isinstance(result, Model) else shown_domain(result)
    facts = {
        "kind": "approximation" + _COUNTS[len(domains)],
        **dict(zip(["domain", "y_domain", "z_domain"], map(list, domains), strict=False)),
        "shape": list(result.shape),
        "complex": result.complex,
        "converged": result.converged,
        "relative": result.promise.relative,
        "rtol": result.promise.rtol,
        "size": result.promise.size,
        "error_estimate": result.error_estimate,
        "error_kind": estimate_kind(result),
        "compiled": table_bytes(result) > 0,
        "table_bytes": table_bytes(result),
        "calls": result.calls,
    }
    if isinstance(result, Model):
        edges = result.pieces.edges.tolist()
        facts |= {"n": result.n, "pieces": len(edges) - 1, "breakpoints": edges}
        if origin := result.origin:
            facts |= {"weight": origin.weight, "d": origin.d, "rule_n": origin.n}
            facts |= {"error_bound": origin.error_bound, "proven": origin.proven}
    else:
        facts["rank"] = sum(max(part.ranks) for part in result.sums)
        if result.ndim == 2:
            curves = result.bands.curves[1:-1] if result.bands else ()
            facts |= {"curved_limits": has_curved_limits(result), "curves": len(curves)}
            facts |= {f"curve_{i + 1}": _course(curve) for i, curve in enumerate(curves)}
    shown = ["Source", "Table", "Bound", "Copy", "Promise"]
    return facts | {label.lower(): words[label] for label in shown if label in words}


def _course(curve: Model) -> list[tuple[float, float]]:
    """Return a few points (x, y) along a curve."""
    x = np.array(curve.domain)
    if np.isfinite(x).all():
        x = np.linspace(x[0], x[1], 5)
    else:
        with np.errstate(all="ignore"):
            x = np.unique(model_body(curve).t(np.linspace(-2, 2, 5)).clip(*x))
    x[np.abs(x) < 1e-9 * np.ptp(x)] = 0
    points = np.column_stack([x, curve.columns(x)]).tolist()
    return [(float(f"{x:.6g}"), float(f"{y:.6g}")) for x, y in points]


def about_table(table: Table) -> dict[str, Any]:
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


def listed_rules(table: Table) -> Iterator[tuple[Space, dict[str, Any]]]:
    """Yield the space of each rule, and what ``nodelib list`` prints of it."""
    for row, (space, kind, n) in enumerate(table.keys()):
        bounds = {k: None if math.isnan(v) else v for k, v in table.bounds(row)._asdict().items()}
        proven = bool(table.rules["proven"][row])
        yield space, {"kind": kind, "n": n, "digits": table.digits, **bounds, "proven": proven}
