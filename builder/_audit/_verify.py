"""Proving a table's rules again from their stored numbers. No node is solved for."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from nodelib import CustomWeight, InputError, NodelibError, Weight
from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import Key, Record, Space, Table, canonical

from .._custom import check_assumptions
from .._problem import Problem, energy_derivatives, peak_jacobian, spare_bits, working_precision
from .._proof import Certificate, Enclosure, certify
from .._workers import run_all
from ._naming import rule_name


class Report(NamedTuple):
    proved: int  # how many rules were put to the proof
    faults: list[str]


def verify_table(
    table: Table,
    *,
    weights: Iterable[CustomWeight] = (),
    sample: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: bool = False,
) -> Report:
    """Check every checksum, and prove all the rules, or a random `sample` of them."""
    keys, custom = table.keys(), {weight.name: weight for weight in weights}
    faults = [(key, "it is listed twice") for key, count in Counter(keys).items() if count > 1]
    for key, proven in zip(keys, table.rules["proven"], strict=True):
        if proven and key.space.family == "custom":
            faults.append((key, "its bounds are marked as proven, and a custom weight's are not"))
    records = list(_intact(table, faults))
    if sample is not None and sample < len(records):
        records = random.Random(seed).sample(records, sample)
    found: dict[Space, Weight | str] = {}
    tasks = []
    for record in records:
        space = record.key.space
        if space not in found:
            found[space] = _weight(table, space, custom)
        if isinstance(weight := found[space], str):
            faults.append((record.key, weight))
        else:
            tasks.append((record, weight))
    results = run_all(rule_faults, tasks, jobs, progress)
    faults += [(task[0].key, "; ".join(r)) for task, r in zip(tasks, results, strict=True) if r]
    return Report(len(tasks), [f"{rule_name(key)}: {fault}" for key, fault in faults])


def _intact(table: Table, faults: list[tuple[Key, str]]) -> Iterator[Record]:
    """Yield the rules that pass their checksums, and note the others."""
    for first in range(0, len(table.rules), 256):
        rows = range(first, min(first + 256, len(table.rules)))
        try:
            yield from list(table.read_many(rows))
        except NodelibError:
            for row in rows:
                try:
                    yield table.read(row)
                except NodelibError as error:
                    faults.append((table.key(row), str(error)))


def _weight(table: Table, space: Space, custom: dict[str, CustomWeight]) -> Weight | str:
    """Return a space's weight, or why it cannot be had."""
    if space.family == "custom" and space.name not in custom:
        return "it cannot be checked without its weight; give --code MODULE:NAME"
    try:
        weight = custom[space.name] if space.family == "custom" else space.weight()
        if isinstance(weight, CustomWeight):
            table.check_weight(weight)
            check_assumptions(weight, space.d)
        if canonical(weight, space.d)[0] != space:
            return "its space needs left >= right, and no name or exponent that its family lacks"
    except InputError as error:
        return str(error)
    return weight


def rule_faults(record: Record, weight: Weight) -> list[str]:
    """Return all that is wrong with one rule."""
    nodes, problem = record.nodes, Problem(weight, record.key.space.d)
    if not (np.isfinite(nodes).all() and np.isfinite(record.lambdas).all()):
        return ["it holds numbers that are not finite"]
    if not np.all(np.diff(nodes) > 0):
        return ["its nodes are not in increasing order"]
    try:
        with (
            np.errstate(all="ignore"),
            working_precision(record.digits, spare_bits(problem, nodes)),
        ):
            rule = Enclosure(problem, record.precise_nodes())
            certificate = certify(problem, rule, nodes, record.digits)
            return [
                *_copy_faults(record, problem, rule),
                *_node_faults(record, problem, rule, certificate),
                *_bound_faults(record, certificate),
                *_energy_faults(record, rule),
            ]
    except (NodelibError, ArithmeticError, ValueError) as error:
        return [f"it could not be proven: {error}"]


def _close(stored: Iterable[Any], true: Iterable[Any], tolerance: Any) -> bool:
    return all(abs(arb(a) / b - 1) <= tolerance for a, b in zip(stored, true, strict=True))


def _copy_faults(record: Record, problem: Problem, rule: Enclosure) -> Iterator[str]:
    nodes = record.nodes.tolist()
    if [float(m * Fraction(2) ** e) for m, e in record.precise_nodes()] != nodes:
        yield "its float64 nodes are not the precise ones rounded"
    if not _close(record.precise_lambdas(), rule.lambdas(), arb(10) ** -record.digits):
        yield "its precise λ do not belong to its nodes"
    if not _close(record.lambdas.tolist(), Enclosure(problem, nodes).lambdas(), 2.0**-53):
        yield "its float64 λ do not belong to its float64 nodes"


def _node_faults(
    record: Record, problem: Problem, rule: Enclosure, certificate: Certificate
) -> Iterator[str]:
    """Check the defining equations, whose residual the Jacobian turns into the nodes' error."""
    nodes = record.nodes
    if record.key.kind == "energy":
        residual, jacobian = rule.energy_gradient(), energy_derivatives(problem, nodes)[1]
        fault = "its nodes are not stationary"
    else:
        residual = [level - certificate.levels[0] for level in certificate.levels]
        jacobian, fault = (
            peak_jacobian(problem, nodes, certificate.peaks),
            "its peaks are not equal",
        )
    scaled = [r * arb(10) ** record.digits for r in residual]
    middle: FloatArray = np.array([float(r.mid()) for r in scaled])
    error = np.abs(np.linalg.solve(jacobian, middle)[: len(nodes)])
    sharp = all(r.rad() < 1e-6 for r in scaled)
    if not (sharp and np.all(error <= np.abs(nodes) + 1e-3 * np.abs(nodes).max())):
        yield f"{fault} to {record.digits} digits"


def _bound_faults(record: Record, certificate: Certificate) -> Iterator[str]:
    upper, lower, _ = record.bounds
    if not certificate.proves_upper(upper):
        yield f"its error_bound {upper!r} is below sup|B w|"
    elif not upper <= certificate.error_bound() * (1 + 1e-7):
        yield f"its error_bound {upper!r} is needlessly high"
    if not certificate.proves_lower(lower):
        yield f"its lower_bound {lower!r} is above the lowest peak"
    elif not lower >= certificate.lower_bound() * (1 - 1e-7):
        yield f"its lower_bound {lower!r} is needlessly low"


def _energy_faults(record: Record, rule: Enclosure) -> Iterator[str]:
    if record.key.kind != "energy":
        if not math.isnan(record.bounds.energy_bound):
            yield "it has an energy_bound, and is no energy rule"
        return
    energy = rule.energy()
    if not _close([record.energy], [energy], arb(10) ** -record.digits):
        yield "its F is not the energy of its nodes"
    if not _close([record.bounds.energy_bound], [(-energy / record.key.n).exp()], 2.0**-52):
        yield "its energy_bound is not exp(-F/n)"
