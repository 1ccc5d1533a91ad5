"""One rule from start to finish: float64 nodes, refinement, λ, certificate, record."""

import math

import mpmath as mp
import numpy as np

from nodelib import Weight
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._store import (
    Bounds,
    Key,
    Record,
    dyadics,
    multiprecision,
    tail_bits,
    tail_widths,
)

from .._errors import BuildError
from .._problem import Problem, spare_bits, working_precision
from .._proof import Enclosure, certify
from ._blaschke import Blaschke
from ._energy import energy_nodes
from ._optimal import optimal_nodes
from ._refine import lift, refine_energy, refine_optimal


def encode_tails(numbers: Array, heads: FloatArray, digits: int, width: int) -> Array:
    """Return the tails that carry float64 `heads` to the high-precision `numbers`."""
    tails = (
        int(mp.nint(mp.ldexp(number / head - 1, tail_bits(digits)))) if head else 0
        for number, head in zip(numbers, heads.tolist(), strict=True)
    )
    try:
        content = b"".join(tail.to_bytes(width, "big", signed=True) for tail in tails)
    except OverflowError:
        raise BuildError(
            "the nodes lie too close together for float64 to tell their λ; centre the weight on 0"
        ) from None
    return np.frombuffer(content, np.uint8).reshape(len(heads), width)


def build_rule(key: Key, weight: Weight, digits: int) -> Record:
    """Return the rule `key` of `weight` to `digits` digits, or raise `BuildError`."""
    try:
        with np.errstate(all="ignore"):
            return _build(key, Problem(weight, key.space.d), digits)
    except BuildError as error:
        raise BuildError(f"cannot build {key}: {error}") from None


def _build(key: Key, problem: Problem, digits: int) -> Record:
    rough = energy_nodes(problem, key.n)
    spare = spare_bits(problem, rough)
    node_width, lambda_width = tail_widths(digits)
    with working_precision(digits, spare):
        if key.kind == "energy":
            refined = refine_energy(problem, rough, digits)
        else:
            refined = refine_optimal(problem, optimal_nodes(problem, rough), digits)
        nodes = np.array([float(node) for node in refined])
        node_tails = encode_tails(refined, nodes, digits, node_width)
        # Everything from here on belongs to the nodes exactly as they are stored.
        exact = dyadics(nodes, node_tails, digits)
        stored = [mp.mpf(pair) for pair in exact]
        precise_lambdas = Blaschke(stored, problem.d, spare).lambdas()
        lambdas = Blaschke(lift(nodes), problem.d, spare).lambdas().astype(np.float64)
        lambda_tails = encode_tails(precise_lambdas, lambdas, digits, lambda_width)
        certificate = certify(problem, Enclosure(problem, exact), nodes)
        upper, lower = certificate.error_bound(), certificate.lower_bound()
        energy, energy_bound = "", math.nan
        if key.kind == "energy":
            field = mp.fsum(problem.weight._field(node, multiprecision()) for node in stored)
            total = mp.log(abs(mp.fprod(precise_lambdas))) + field * (key.n - 1) / key.n
            energy, energy_bound = mp.nstr(total, digits + 3), float(mp.exp(-total / key.n))
        elif upper > lower * (1 + 1e-6):
            raise BuildError("the certificate does not show equal peaks")
    bounds = Bounds(upper, lower, energy_bound)
    return Record(key, digits, nodes, lambdas, node_tails, lambda_tails, bounds, energy)
