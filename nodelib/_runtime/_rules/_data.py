"""A rule for the weight that was asked for: a tabulated one carried over, or interpolated."""

import math
from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray, InputError, read_only
from nodelib._runtime._store import Bounds, Record, Symmetry, Weight

_VANISHED = 1400  # a rise of Q, past which w times any float has underflowed


@dataclass(frozen=True, eq=False, repr=False)
class RuleData:
    """The numbers of a rule. The public `Rule` documents them, and adds the methods."""

    weight: Weight
    d: float
    n: int
    kind: str
    nodes: FloatArray
    lambdas: FloatArray
    error_bound: float
    lower_bound: float
    energy_bound: float | None
    proven: bool
    _record: Record | None  # None for interpolated nodes
    _symmetry: Symmetry


def tail(rule: RuleData, outward: int) -> FloatArray:
    """Return points at doubling distances past the nodes, up to one where w has vanished."""
    field, (inner, last) = rule.weight._float_field, rule.nodes[::outward][-2:]
    gone, strides = field(rule.nodes).min() + _VANISHED, [last - inner]
    while field(np.array(last + strides[-1])) < gone:
        strides.append(2 * strides[-1])
    return np.asarray(last + np.array(strides))


def scaled_bounds(bounds: Bounds, amplitude: float, n: int) -> Bounds:
    """Return the bounds for a weight `amplitude` times as large, rounded outward."""
    upper, lower = bounds.error_bound * amplitude, bounds.lower_bound * amplitude
    if math.frexp(amplitude)[0] != 0.5 or lower < 1e-300:  # the products were rounded
        upper, lower = math.nextafter(upper, math.inf), math.nextafter(lower, 0)
    # F counts the field n - 1 times.
    return Bounds(upper, lower, bounds.energy_bound * amplitude ** ((n - 1) / n))


def float_lambdas(nodes: FloatArray, d: float) -> FloatArray:
    """Return the λ of nodes that no table holds to the last bit."""
    factors = np.tanh((nodes[:, None] - nodes) * (np.pi / (4 * d)))
    np.fill_diagonal(factors, 1)
    return np.asarray(1 / factors.prod(axis=1))


def check_scale(scale: float) -> None:
    if not 1e-280 < scale < 1e280:
        raise InputError(f"scale={scale} puts the nodes outside the range of float64")


def interpolated_rule(
    weight: Weight, d: float, nodes: FloatArray, error_bound: float, lower_bound: float
) -> RuleData:
    """Return the rule of nodes that no table holds."""
    return RuleData(
        weight=weight,
        d=d,
        n=len(nodes),
        kind="optimal",
        nodes=read_only(nodes),
        lambdas=read_only(float_lambdas(nodes, d)),
        error_bound=error_bound,
        lower_bound=lower_bound,
        energy_bound=None,
        proven=False,
        _record=None,
        _symmetry=Symmetry(),
    )


def carried_rule(record: Record, symmetry: Symmetry, weight: Weight, d: float) -> RuleData:
    """Return the rule for (`weight`, `d`), which is the record's space under `symmetry`."""
    space, kind, n = record.key
    check_scale(symmetry.scale)
    nodes = record.nodes / symmetry.scale
    # Any scale but a power of two rounds the nodes anew, and λ must follow them.
    exact = math.frexp(symmetry.scale)[0] == 0.5
    lambdas = record.lambdas if exact else float_lambdas(nodes, d)
    if symmetry.mirrored:
        nodes, lambdas = 0.0 - nodes[::-1], (-1) ** (n - 1) * lambdas[::-1]
    upper, lower, energy = scaled_bounds(record.bounds, symmetry.amplitude, n)
    return RuleData(
        *(weight, d, n, kind, read_only(nodes), read_only(lambdas)),
        *(upper, lower, energy if kind == "energy" else None, space.family != "custom"),
        *(record, symmetry),
    )
